//! Equations over rational trees, solved in almost linear time.
//!
//! Invariant: once the equations have no solution, they never have one again.

mod collect;
mod graph;
mod number;
mod print;
mod scan;
mod solve;
mod solved;
mod term;

use hashbrown::HashMap;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::prolog::read_formula;
use sapwood_syntax::{Diagnostics, Family, Source, decode};

pub(crate) use self::graph::{Graph, Shape, Value};
pub(crate) use self::number::compare_numbers;
pub(crate) use self::print::{ARGUMENT, Names, Printer};
pub(crate) use self::solve::{Mark, Mode};
pub use self::solved::Solved;
pub use self::term::{Constant, Term};

/// A term of the [`Equations`] that made it, and of their clones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TermId(Value);

#[derive(Clone, Debug)]
struct Variable {
    name: String,
    value: Value,
    quantified: bool,
}

/// A conjunction of equations between finite or infinite trees, solved as it grows.
///
/// To take an equation back, keep a clone.
///
/// ```
/// # use sapwood_constraints::unify::Equations;
/// let mut equations = Equations::parse("exists V, W, Z: W = X, f(X) = f(g(W,Z)), f(Z) = f(f(V))")?;
/// assert_eq!(equations.solved().unwrap().to_string(), "exists V, Z: X = g(X,Z), Z = f(V)");
/// assert!(!equations.is_finite());
///
/// let (x, a) = (equations.variable("X"), equations.constant("a"));
/// assert!(!equations.unify(x, a));
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Equations {
    graph: Graph,
    variables: Vec<Variable>,
    places: HashMap<String, usize>,
    solvable: bool,
}

impl Default for Equations {
    fn default() -> Self {
        Equations {
            graph: Graph::new(),
            variables: Default::default(),
            places: Default::default(),
            solvable: true,
        }
    }
}

impl Equations {
    /// No equations.
    pub fn new() -> Self {
        Equations::default()
    }

    /// Solves a formula such as `exists V, W: X = f(V), g(W) = Y`, whose terms are Prolog's.
    pub fn parse(formula: &str) -> Result<Self, Error> {
        Equations::read("<formula>", formula.as_bytes())
    }

    /// The same for the bytes of a file, which messages call `name`.
    pub fn read(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let mut diagnostics = Diagnostics::default();
        let text = decode(bytes);
        let formula = read_formula(Source::new(name, &text), &mut diagnostics);
        raise::on_errors_in_file(diagnostics, Source::new(name, &text), Family::Formula)?;
        let (clauses, mut this) = (&formula.clauses, Equations::new());
        this.solvable = !formula.absurd;
        formula.exists.iter().for_each(|&name| _ = this.exists(clauses.text(name)));
        for &(left, right) in &formula.equations {
            let [left, right] = [left, right].map(|side| {
                this.graph.import(clauses, side, |graph, name| {
                    let (variables, name) = (&mut this.variables, clauses.text(name));
                    let place = place(graph, variables, &mut this.places, name);
                    variables[place].value
                })
            });
            this.unify(TermId(left), TermId(right));
        }
        Ok(this)
    }

    /// The variable of this name, which is free if it is new.
    pub fn variable(&mut self, name: &str) -> TermId {
        let place = place(&mut self.graph, &mut self.variables, &mut self.places, name);
        TermId(self.variables[place].value)
    }

    /// The variable of this name, which from now on is existentially quantified.
    pub fn exists(&mut self, name: &str) -> TermId {
        let variable = self.variable(name);
        self.variables[self.places[name]].quantified = true;
        variable
    }

    /// A new quantified variable with no name.
    pub fn fresh(&mut self) -> TermId {
        TermId(self.graph.variable())
    }

    /// An atom, a number or a string.
    pub fn constant(&mut self, constant: impl Into<Constant>) -> TermId {
        TermId(self.graph.constant(constant.into()))
    }

    /// The term `name(args)`.
    pub fn compound(&mut self, name: &str, args: &[TermId]) -> TermId {
        let symbol = self.graph.symbol(name, args.len());
        let args: smallvec::SmallVec<[Value; 4]> = args.iter().map(|&arg| self.own(arg)).collect();
        TermId(self.graph.apply(symbol, args))
    }

    /// A term from elsewhere means nothing here, and must not panic.
    fn own(&self, TermId(value): TermId) -> Value {
        if self.graph.has(value) { value } else { Value::NIL }
    }

    /// Adds `a = b`, and says whether there is still a solution in rational trees.
    pub fn unify(&mut self, a: TermId, b: TermId) -> bool {
        self.solvable = self.solvable && self.graph.unify(self.own(a), self.own(b), Mode::Tell);
        self.solvable
    }

    /// Whether there is a solution in finite trees. It takes linear time, so ask once, at the end.
    pub fn is_finite(&mut self) -> bool {
        self.solvable && self.graph.is_finite()
    }

    /// A term under the most general solution, if there is one.
    pub fn term(&self, term: TermId) -> Option<Term<'_>> {
        self.solvable.then(|| Term { graph: &self.graph, names: None, value: self.own(term) })
    }

    /// The solved form, if there is a solution: what the equations say about the free variables.
    pub fn solved(&self) -> Option<Solved> {
        self.solvable.then(|| solved::solved(&self.graph, &self.variables))
    }

    /// The comparisons and the steps of the union-find so far.
    pub fn steps(&self) -> u64 {
        self.graph.steps()
    }
}

fn place(
    graph: &mut Graph,
    variables: &mut Vec<Variable>,
    places: &mut HashMap<String, usize>,
    name: &str,
) -> usize {
    *places.entry_ref(name).or_insert_with(|| {
        variables.push(Variable { name: name.into(), value: graph.variable(), quantified: false });
        variables.len() - 1
    })
}
