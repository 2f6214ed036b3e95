//! The sorts that a rule file declares, and the sorts of its symbols.
//!
//! Invariant: the four built-in sorts come first, whether or not the file's format has them.

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{Format, Key};
use sapwood_syntax::ANY_SORT;

use crate::sketch::{ANY, Atom, FLOAT, Hole, INT, STR, Sketch, Sort};
use crate::symbols::Symbols;

/// The built-in sorts, in the order of their numbers.
const BUILT_IN: [(&str, Sort); 4] = [(ANY_SORT, ANY), ("int", INT), ("str", STR), ("float", FLOAT)];

/// A symbol whose sorts are declared.
#[derive(Clone, Debug)]
pub(crate) struct Declared {
    pub symbol: u32,
    pub arguments: Vec<Sort>,
    pub result: Sort,
    /// Whether it is a constructor, and not an operation.
    pub is_constructor: bool,
}

#[derive(Default)]
pub(crate) struct Sorts {
    /// The name of each sort.
    pub names: Vec<String>,
    pub declared: Vec<Declared>,
    /// The index of each symbol in `declared`.
    by_symbol: HashMap<u32, usize>,
    /// The sorts where a rule has put what the declarations do not allow.
    pub broken: HashSet<Sort>,
}

impl Sorts {
    pub fn new(symbols: &mut Symbols<'_>) -> Self {
        let declarations = symbols.declarations();
        let mut sorts = Sorts::default();
        sorts.names.extend(BUILT_IN.map(|(name, _)| name.to_owned()));
        let mut by_name = HashMap::<&str, Sort>::new();
        // In REC these names are not built in, and a sort called `int` is a new one.
        if declarations.format() == Format::Rules {
            // A file may also declare a sort `float` of its own.
            by_name.extend(BUILT_IN.into_iter().filter(|(name, _)| !declarations.has_sort(name)));
        }
        for declaration in declarations.symbols() {
            let mut arguments = Vec::new();
            for name in &declaration.sorts {
                arguments.push(*by_name.entry(name).or_insert_with(|| {
                    sorts.names.push(name.clone());
                    sorts.names.len() as Sort - 1
                }));
            }
            // The result's sort is the last. A symbol may be declared without any.
            let Some(result) = arguments.pop() else { continue };
            let symbol = symbols.intern(Key::Name(&declaration.name, declaration.arity));
            let is_constructor = declaration.constructor;
            sorts.by_symbol.insert(symbol, sorts.declared.len());
            sorts.declared.push(Declared { symbol, arguments, result, is_constructor });
        }
        sorts
    }

    pub fn declaration(&self, atom: Atom) -> Option<&Declared> {
        let Atom::Symbol(symbol) = atom else { return None };
        self.by_symbol.get(&symbol).map(|&index| &self.declared[index])
    }

    /// For each declared operation, its most general call: the one whose arguments are all holes.
    pub fn calls(&self, symbols: &Symbols<'_>) -> Vec<Sketch> {
        let call = |operation: &Declared| symbols.sketch(operation.applied_to_holes(0));
        self.declared.iter().filter(|declared| !declared.is_constructor).map(call).collect()
    }

    /// Each place whose parent declares a sort for it, with that sort.
    pub fn sorted_places<'s>(&'s self, sketch: &'s Sketch) -> impl Iterator<Item = (usize, Sort)> {
        let arguments = |parent: usize| {
            let declared = self.declaration(sketch.atoms[parent])?;
            Some(sketch.children(parent).zip(declared.arguments.iter().copied()))
        };
        (0..sketch.atoms.len()).filter_map(arguments).flatten().filter(|&(_, sort)| sort != ANY)
    }

    /// Gives each hole that has no sort that of a place where it stands.
    pub fn infer(&self, sketch: &mut Sketch) {
        let mut inferred = HashMap::new();
        for (at, sort) in self.sorted_places(sketch) {
            if let Atom::Hole(Hole { number, sort: ANY }) = sketch.atoms[at] {
                inferred.insert(number, sort);
            }
        }
        if inferred.is_empty() {
            return;
        }
        for atom in &mut sketch.atoms {
            if let Atom::Hole(hole) = atom
                && hole.sort == ANY
                && let Some(&sort) = inferred.get(&hole.number)
            {
                hole.sort = sort;
            }
        }
    }
}

impl Declared {
    /// The symbol with a hole for each argument, numbered from `first_number`.
    pub fn applied_to_holes(&self, first_number: u32) -> Vec<Atom> {
        let holes = (first_number..).zip(&self.arguments);
        let mut atoms = vec![Atom::Symbol(self.symbol)];
        atoms.extend(holes.map(|(number, &sort)| Atom::hole(number, sort)));
        atoms
    }
}
