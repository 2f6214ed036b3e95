//! Declared sorts, and the sets of terms that holes range over.
//!
//! Invariant: a sort is *closed* in a universe only if all its terms there start with a listed
//! symbol, and it has some. Any other hole may be a symbol that no rule mentions.

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{Key, TableAccess};
use sapwood_syntax::ANY_SORT;

use super::sketch::{ANY, Atom, INT, STR, Sketch, Sort, Symbols};

#[derive(Clone, Debug)]
pub(super) struct Declared {
    pub symbol: u32,
    pub arguments: Vec<Sort>,
    pub result: Sort,
    pub constructor: bool,
}

#[derive(Default)]
pub(super) struct Sorts {
    pub names: Vec<String>,
    pub declared: Vec<Declared>,
    by_symbol: HashMap<u32, usize>,
    /// The sorts where a rule has put what the declarations do not allow.
    pub broken: HashSet<Sort>,
}

impl Sorts {
    pub fn new(symbols: &mut Symbols<'_>) -> Self {
        let declarations = symbols.matcher.rule_set().declarations();
        let mut sorts =
            Sorts { names: [ANY_SORT, "int", "str"].map(String::from).into(), ..Sorts::default() };
        // In REC these names are not built in.
        let builtin = declarations.format() == sapwood_matcher::Format::Rules;
        let mut numbers: HashMap<&str, Sort> =
            [(ANY_SORT, ANY), ("int", INT), ("str", STR)].into_iter().filter(|_| builtin).collect();
        for symbol in declarations.symbols() {
            let numbered = symbol.sorts.iter().map(|name| {
                *numbers.entry(name).or_insert_with(|| {
                    sorts.names.push(name.clone());
                    sorts.names.len() as Sort - 1
                })
            });
            let mut arguments: Vec<Sort> = numbered.collect();
            let Some(result) = arguments.pop() else { continue };
            let (constructor, symbol) =
                (symbol.constructor, symbols.intern(Key::Name(&symbol.name, symbol.arity)));
            sorts.by_symbol.insert(symbol, sorts.declared.len());
            sorts.declared.push(Declared { symbol, arguments, result, constructor });
        }
        sorts
    }

    pub fn of(&self, atom: Atom) -> Option<&Declared> {
        let Atom::Symbol(symbol) = atom else { return None };
        self.by_symbol.get(&symbol).map(|&at| &self.declared[at])
    }

    /// Each place whose sort is declared, with that sort.
    pub fn places<'s>(&'s self, sketch: &'s Sketch) -> impl Iterator<Item = (usize, Sort)> {
        let declared =
            sketch.atoms.iter().enumerate().filter_map(|(at, &atom)| Some((at, self.of(atom)?)));
        declared
            .flat_map(|(at, it)| sketch.children(at).zip(it.arguments.iter().copied()))
            .filter(|it| it.1 != ANY)
    }

    /// Gives each hole the sort of a place where it stands.
    pub fn infer(&self, sketch: &mut Sketch) {
        let hole = |(at, sort)| {
            if let Atom::Hole(number, ANY) = sketch.atoms[at] { Some((number, sort)) } else { None }
        };
        let sorts: HashMap<u32, Sort> = self.places(sketch).filter_map(hole).collect();
        for atom in sketch.atoms.iter_mut().filter(|_| !sorts.is_empty()) {
            if let Atom::Hole(number, sort @ ANY) = atom {
                *sort = sorts.get(number).copied().unwrap_or(ANY);
            }
        }
    }
}

/// The terms over some of the declared symbols.
#[derive(Default)]
pub(super) struct Universe {
    /// By sort; none if it is not closed.
    symbols: Vec<Vec<Declared>>,
    /// By sort, the size of a smallest term and the place of its symbol.
    smallest: Vec<Option<(usize, usize)>>,
}

impl Universe {
    pub fn new(sorts: &Sorts, admits: impl Fn(&Declared) -> bool) -> Self {
        let mut symbols = vec![Vec::new(); sorts.names.len()];
        let mut constructed = vec![false; sorts.names.len()];
        sorts.declared.iter().for_each(|it| constructed[it.result as usize] |= it.constructor);
        // Constructors first, so that examples are made of them where sizes are equal.
        for constructors in [true, false] {
            let wanted =
                |it: &&Declared| it.constructor == constructors && constructed[it.result as usize];
            for declared in sorts
                .declared
                .iter()
                .filter(wanted)
                .filter(|it| admits(it) && !sorts.broken.contains(&it.result))
            {
                symbols[declared.result as usize].push(declared.clone());
            }
        }
        let smallest = symbols.iter().map(|symbols| symbols.is_empty().then_some((1, 0))).collect();
        let (mut universe, mut changed) = (Universe { symbols, smallest }, true);
        while std::mem::take(&mut changed) {
            for sort in 0..universe.symbols.len() {
                let size = |it: &Declared| {
                    it.arguments.iter().try_fold(1usize, |sum, &arg| {
                        Some(sum.saturating_add(universe.smallest[arg as usize]?.0))
                    })
                };
                let best = universe.symbols[sort]
                    .iter()
                    .enumerate()
                    .filter_map(|(at, it)| Some((size(it)?, at)))
                    .min();
                if best.is_some_and(|best| universe.smallest[sort].is_none_or(|old| best.0 < old.0))
                {
                    (universe.smallest[sort], changed) = (best, true);
                }
            }
        }
        // A sort with no finite terms, or only huge ones, stays open.
        for (symbols, smallest) in universe.symbols.iter_mut().zip(&mut universe.smallest) {
            if smallest.is_none_or(|(size, _)| size > 10_000) {
                (*symbols, *smallest) = (Vec::new(), None);
            }
        }
        universe
    }

    /// The symbols of a sort, if it is closed.
    pub fn symbols(&self, sort: Sort) -> &[Declared] {
        self.symbols.get(sort as usize).map_or(&[], Vec::as_slice)
    }

    fn first(&self, sort: Sort) -> Option<(usize, &Declared)> {
        let (size, at) = (*self.smallest.get(sort as usize)?)?;
        Some((size, self.symbols(sort).get(at)?))
    }

    /// The size of a smallest instance.
    pub fn size(&self, atoms: &[Atom]) -> usize {
        let size = |atom: &Atom| {
            if let Atom::Hole(_, sort) = atom { self.first(*sort).map(|it| it.0) } else { None }
        };
        atoms.iter().map(|atom| size(atom).unwrap_or(1)).sum()
    }

    /// A smallest instance but for the open holes, which stay.
    pub fn complete(&self, atoms: &[Atom]) -> Vec<Atom> {
        let (mut next, mut fillings) = (fresh(atoms), HashMap::new());
        for (number, sort) in super::sketch::holes(atoms) {
            let (mut filling, mut stack) =
                (Vec::new(), Vec::from_iter(self.first(sort).map(|_| sort)));
            while let Some(sort) = stack.pop() {
                next += 1;
                let first = self.first(sort).map(|it| it.1);
                filling.push(first.map_or(Atom::Hole(next, sort), |it| Atom::Symbol(it.symbol)));
                stack.extend(first.iter().flat_map(|it| it.arguments.iter().rev()));
            }
            fillings.extend((!filling.is_empty()).then_some((number, filling)));
        }
        super::sketch::fill(atoms, &fillings)
    }

    /// A term once for each symbol that can stand in one of its closed holes.
    pub fn split(&self, atoms: &[Atom], (number, sort): (u32, Sort)) -> Vec<Vec<Atom>> {
        let case = |declared: &Declared| {
            let arguments = (fresh(atoms)..)
                .zip(&declared.arguments)
                .map(|(number, &sort)| Atom::Hole(number, sort));
            let filling = [Atom::Symbol(declared.symbol)].into_iter().chain(arguments).collect();
            super::sketch::fill(atoms, &HashMap::from_iter([(number, filling)]))
        };
        self.symbols(sort).iter().map(case).collect()
    }
}

/// A number above those of all holes.
fn fresh(atoms: &[Atom]) -> u32 {
    atoms
        .iter()
        .map(|atom| if let Atom::Hole(number, _) = atom { number + 1 } else { 0 })
        .max()
        .unwrap_or(0)
}
