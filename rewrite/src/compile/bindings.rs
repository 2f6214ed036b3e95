//! The code that binds the variables of a pattern, and checks those that it repeats.
//!
//! It loads every node of the pattern, and leaves the loads that nothing uses to the liveness pass.
//!
//! Invariant: the linear pattern is known to match, so the loads need no tests.

use sapwood_matcher::Symbol;
use sapwood_matcher::rule::{Place, Variant};
use sapwood_tables::Item;

use super::compare::require_equal;
use super::conditions::condition_pattern;
use super::continuation::Application;
use super::known::Computation;
use super::paths::Path;
use super::terms::TermEmitter;
use crate::code::Reg;

/// The place of the node at which a pattern matches.
const ROOT: Place = 0;
/// Stands for a redex that is not built, as nothing needs it whole.
const NOT_BUILT: Reg = Reg::MAX;

/// A term in a register.
#[derive(Clone, Copy, Debug)]
pub(super) struct Value {
    pub reg: Reg,
    /// Whether it is known to be in normal form.
    pub normal: bool,
}

/// The subterm that one node of a pattern has matched.
#[derive(Clone, Copy)]
struct Subterm {
    value: Value,
    /// Where its arguments start in the list of subterms, if the pattern looks at them.
    first_argument: usize,
}

impl Subterm {
    fn new(value: Value) -> Self {
        Subterm { value, first_argument: 0 }
    }
}

/// The values of a rule's variables: first the left side's, then those that conditions bind.
#[derive(Default)]
pub(super) struct Bindings {
    /// A search binds them in any order, so some may still be `None`.
    values: Vec<Option<Value>>,
}

impl Bindings {
    pub fn get(&self, variable: u32) -> Value {
        self.find(variable).expect("a variable is bound before it is used")
    }

    pub fn find(&self, variable: u32) -> Option<Value> {
        self.values.get(variable as usize).copied().flatten()
    }

    /// How many variables the patterns so far have.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Makes room for a search, after which there are so many variables.
    pub fn reserve(&mut self, variables: usize) {
        self.values.resize(variables, None);
    }

    pub fn set(&mut self, variable: u32, value: Value) {
        self.values[variable as usize] = Some(value);
    }

    pub fn unset(&mut self, variable: u32) {
        self.values[variable as usize] = None;
    }

    /// Binds the variables of a left side. The arguments of `redex` are in registers already.
    pub fn bind_left_side(
        &mut self,
        terms: &mut TermEmitter<'_>,
        path: &mut Path<'_>,
        variant: &Variant,
        redex: Application<'_>,
    ) {
        let needs_whole = variant.bindings.contains(&ROOT)
            || variant.repeats.iter().any(|&(_, place)| place == ROOT)
            || terms.program.is_literal_type(redex.symbol);
        let reg = if needs_whole { terms.build(redex.symbol, redex.args) } else { NOT_BUILT };
        let root = Value { reg, normal: false };
        let subterms = load_subterms(terms, &variant.items, root, Some(redex.args));
        self.bind(terms, path, variant, &subterms);
    }

    /// Binds the variables of a condition's pattern, which matches the normal form in `reg`.
    pub fn bind_condition(
        &mut self,
        terms: &mut TermEmitter<'_>,
        path: &mut Path<'_>,
        variant: &Variant,
        reg: Reg,
    ) {
        let root = Value { reg, normal: true };
        let subterms = load_subterms(terms, condition_pattern(variant), root, None);
        self.bind(terms, path, variant, &subterms);
    }

    fn bind(
        &mut self,
        terms: &mut TermEmitter<'_>,
        path: &mut Path<'_>,
        variant: &Variant,
        subterms: &[Subterm],
    ) {
        let mut places = vec![subterms[0]];
        for &(parent, index) in &variant.steps {
            places.push(subterms[places[parent as usize].first_argument + index as usize]);
        }
        self.values
            .extend(variant.bindings.iter().map(|&place| Some(places[place as usize].value)));
        for &(variable, place) in &variant.repeats {
            require_equal(terms, path, self.get(variable).reg, places[place as usize].value.reg);
        }
    }
}

/// Loads the subterm for each node of `pattern`. The root comes first in the list, and the arguments
/// of a node lie together. `root_args` has the root's arguments, if they need no loading.
fn load_subterms(
    terms: &mut TermEmitter<'_>,
    pattern: &[Item],
    root: Value,
    mut root_args: Option<&[Reg]>,
) -> Vec<Subterm> {
    let mut subterms = vec![Subterm::new(root)];
    // The pattern is in prefix order, so its next item belongs to the subterm on top of this stack.
    let mut pending = vec![0];
    let mut items = pattern.iter();
    while let Some(&item) = items.next()
        && let Some(index) = pending.pop()
    {
        let Item::Op(op, arity) = item else { continue };
        let symbol = terms.adopt(Symbol::new(op.0));
        if let Some(ty) = terms.program.literal_type(symbol) {
            terms.learn_type(subterms[index].value.reg, ty);
            // To the tables a literal is its type over its value, but on the heap it is one term.
            items.next();
            continue;
        }
        let parent = subterms[index].value;
        let plan = terms.plan(symbol);
        let (args, normal) = match root_args.take() {
            Some(args) => (args.to_vec(), !terms.is_outermost()),
            None => (load_arguments(terms, parent.reg, symbol, arity), parent.normal),
        };
        let first_argument = subterms.len();
        subterms[index].first_argument = first_argument;
        for (argument, reg) in args.into_iter().enumerate() {
            subterms.push(Subterm::new(Value { reg, normal: normal && plan.is_active(argument) }));
        }
        pending.extend((first_argument..subterms.len()).rev());
    }
    subterms
}

/// Loads the arguments of `term`, whose root is known to be `symbol`.
pub(super) fn load_arguments(
    terms: &mut TermEmitter<'_>,
    term: Reg,
    symbol: Symbol,
    arity: u32,
) -> Vec<Reg> {
    let args: Vec<Reg> = (0..arity).map(|argument| terms.load(term, argument)).collect();
    // The right side may spell out a part of the left, which need not be made again.
    terms.known.learn(Computation::Build(symbol, args[..].into()), term);
    args
}
