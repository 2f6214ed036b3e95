//! A conjunction of equations as a caller builds it, with named variables.
//!
//! Invariant: once the equations have no solution, they never have one again.

use hashbrown::HashMap;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::prolog::{Clauses, Node, read_formula};
use sapwood_syntax::{Diagnostics, Family, Source, decode};
use smallvec::SmallVec;

use super::graph::Graph;
use super::solve::Mode;
use super::solved::{FormulaVariable, Solved, solved_form};
use super::term::{Constant, Term};
use super::value::Value;

/// A term of the [`Equations`] that made it, and of their clones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TermId(Value);

/// The named variables, in order of appearance.
#[derive(Clone, Debug, Default)]
struct FormulaVariables {
    list: Vec<FormulaVariable>,
    /// The place of each name in `list`.
    places: HashMap<String, usize>,
}

impl FormulaVariables {
    /// The variable of this name, which is free if it is new.
    fn get_or_add(&mut self, graph: &mut Graph, name: &str) -> &mut FormulaVariable {
        let place = *self.places.entry_ref(name).or_insert_with(|| {
            let value = graph.variable();
            self.list.push(FormulaVariable { name: name.into(), value, quantified: false });
            self.list.len() - 1
        });
        &mut self.list[place]
    }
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
    variables: FormulaVariables,
    solvable: bool,
}

impl Default for Equations {
    fn default() -> Self {
        Equations { graph: Graph::new(), variables: FormulaVariables::default(), solvable: true }
    }
}

impl Equations {
    /// The empty conjunction.
    pub fn new() -> Self {
        Equations::default()
    }

    /// Solves a formula such as `exists V, W: X = f(V), g(W) = Y`, whose terms are Prolog's.
    pub fn parse(formula: &str) -> Result<Self, Error> {
        Equations::read("<formula>", formula.as_bytes())
    }

    /// Solves the formula in the bytes of a file, which messages call `name`.
    pub fn read(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let mut diagnostics = Diagnostics::default();
        let text = decode(bytes);
        let source = Source::new(name, &text);
        let formula = read_formula(source, &mut diagnostics);
        raise::on_errors_in_file(diagnostics, source, Family::Formula)?;

        let mut equations = Equations::new();
        equations.solvable = !formula.absurd;
        for &name in &formula.exists {
            equations.exists(formula.clauses.text(name));
        }
        for &(left, right) in &formula.equations {
            let left = equations.import(&formula.clauses, left);
            let right = equations.import(&formula.clauses, right);
            equations.unify(left, right);
        }
        Ok(equations)
    }

    fn import(&mut self, clauses: &Clauses, node: Node) -> TermId {
        TermId(self.graph.import(clauses, node, |graph, name| {
            self.variables.get_or_add(graph, clauses.text(name)).value
        }))
    }

    /// The variable of this name, which is free if it is new.
    pub fn variable(&mut self, name: &str) -> TermId {
        TermId(self.variables.get_or_add(&mut self.graph, name).value)
    }

    /// The variable of this name, which from now on is existentially quantified.
    pub fn exists(&mut self, name: &str) -> TermId {
        let variable = self.variables.get_or_add(&mut self.graph, name);
        variable.quantified = true;
        TermId(variable.value)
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
        let args: SmallVec<[Value; 4]> = args.iter().map(|&arg| self.value_of(arg)).collect();
        TermId(self.graph.apply(symbol, args))
    }

    /// The value of a term. A term of other equations means nothing here but must not cause a
    /// panic, so one that this graph cannot have reads as `[]`.
    fn value_of(&self, TermId(value): TermId) -> Value {
        if self.graph.has(value) { value } else { Value::NIL }
    }

    /// Adds `a = b`, and says whether there is still a solution in rational trees.
    pub fn unify(&mut self, a: TermId, b: TermId) -> bool {
        self.solvable =
            self.solvable && self.graph.unify(self.value_of(a), self.value_of(b), Mode::Tell);
        self.solvable
    }

    /// Whether there is a solution in finite trees. It takes linear time, so ask once, at the end.
    pub fn is_finite(&mut self) -> bool {
        self.solvable && self.graph.is_finite()
    }

    /// A term under the most general solution, if there is one.
    pub fn term(&self, term: TermId) -> Option<Term<'_>> {
        self.solvable.then(|| Term::unnamed(&self.graph, self.value_of(term)))
    }

    /// The solved form, if there is a solution: what the equations say about the free variables.
    pub fn solved(&self) -> Option<Solved> {
        self.solvable.then(|| solved_form(&self.graph, &self.variables.list))
    }

    /// The number of comparisons and of steps of the union-find so far.
    pub fn steps(&self) -> u64 {
        self.graph.steps()
    }
}
