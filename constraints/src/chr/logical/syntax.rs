//! Questions about the parts of a rule as it was read, and the spelling of new names.
//!
//! Invariant: nothing here recurses on a term.

use hashbrown::HashSet;
use sapwood_syntax::prolog::{Clauses, Kind, Name, Node, write_atom};

use crate::chr::arithmetic::Function;
use crate::chr::compile::Builtin;

/// Whether an antecedent or a guard's conjunct is a comparison.
pub(super) fn is_comparison(clauses: &Clauses, node: Node) -> bool {
    use Builtin::{Compare, NotSame, NotUnifiable, Order, Same, Unify};
    matches!(
        Builtin::at(clauses, node),
        Some(Compare(_) | Order(_) | Same | NotSame | Unify | NotUnifiable)
    )
}

/// The goals of a conjunction, apart from `true`.
pub(super) fn without_true(clauses: &Clauses, goals: &[Node]) -> impl Iterator<Item = Node> {
    goals.iter().copied().filter(|&goal| clauses.functor(goal) != Some(("true", 0)))
}

/// The atom `A` of an assertion that is `A` or `del(A)`.
pub(in crate::chr) fn without_del(clauses: &Clauses, assertion: Node) -> Node {
    clauses.single(assertion, "del").unwrap_or(assertion)
}

/// The first variable in a term, named or not.
pub(in crate::chr) fn first_variable(clauses: &Clauses, term: Node) -> Option<Node> {
    first_free_variable(clauses, term, &HashSet::new())
}

/// The first variable in a term that is not among the `bound` ones.
pub(super) fn first_free_variable(
    clauses: &Clauses,
    term: Node,
    bound: &HashSet<Name>,
) -> Option<Node> {
    clauses.subterm(term).find(|&node| match clauses.kind(node) {
        Kind::Variable(name) => !bound.contains(&name),
        kind => kind == Kind::Anonymous,
    })
}

/// The outermost terms within `term` that Logical Algorithms evaluate: arithmetic functions of
/// numbers and variables.
pub(super) fn expressions(clauses: &Clauses, term: Node) -> Vec<Node> {
    // For each subterm whose parent is still to come, this says whether it may be a number.
    let mut numeric = Vec::new();
    let mut found = Vec::new();
    for node in clauses.subterm(term) {
        let Some((name, arity)) = clauses.functor(node) else {
            numeric.push(!matches!(clauses.kind(node), Kind::Str(_)));
            continue;
        };
        let args = numeric.split_off(numeric.len() - arity as usize);
        let is_expression = Function::named(name, arity).is_some() && !args.contains(&false);
        if is_expression {
            // The expressions inside this one were found last, and are not outermost.
            let first = *clauses.subterm(node).start();
            found.truncate(found.partition_point(|&earlier| earlier < first));
            found.push(node);
        }
        numeric.push(is_expression);
    }
    found
}

/// The outermost expressions in the arguments of an atom, from the left.
pub(in crate::chr) fn expressions_in_arguments(clauses: &Clauses, atom: Node) -> Vec<Node> {
    clauses.args(atom).into_iter().flat_map(|arg| expressions(clauses, arg)).collect()
}

/// `name`, with as many underscores after it as make it new.
pub(super) fn unused_name(mut name: String, is_taken: impl Fn(&str) -> bool) -> String {
    while is_taken(&name) {
        name.push('_');
    }
    name
}

/// A name as an atom, in quotes if it needs them.
pub(super) fn quoted(name: &str) -> String {
    let mut text = String::new();
    write_atom(name, &mut text);
    text
}
