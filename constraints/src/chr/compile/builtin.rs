//! The built-in predicates and control constructs, by name.
//!
//! Invariant: each built-in has one arity, so the compiler can take its arguments by position.

use sapwood_syntax::prolog::{Clauses, Node};

use crate::chr::code::{Accept, TypeTest};

#[derive(Clone, Copy)]
pub(in crate::chr) enum Builtin {
    True,
    Fail,
    And,
    Or,
    IfThen,
    Not,
    Unify,
    NotUnifiable,
    Is,
    Same,
    NotSame,
    /// A comparison of the values of two expressions.
    Compare(Accept),
    /// A comparison of two terms in the standard order.
    Order(Accept),
    TypeTest(TypeTest),
}

/// The outcomes that an inequality accepts. The standard order has the same ones, after an `@`.
fn inequality(name: &str) -> Option<Accept> {
    match name {
        "<" => Some(Accept::LESS),
        "=<" => Some(Accept::LESS.or(Accept::EQUAL)),
        ">" => Some(Accept::GREATER),
        ">=" => Some(Accept::GREATER.or(Accept::EQUAL)),
        _ => None,
    }
}

impl Builtin {
    pub fn named(name: &str, arity: u32) -> Option<Self> {
        Some(match (name, arity) {
            ("true" | "otherwise", 0) => Builtin::True,
            ("fail" | "false", 0) => Builtin::Fail,
            (",", 2) => Builtin::And,
            (";" | "|", 2) => Builtin::Or,
            ("->", 2) => Builtin::IfThen,
            ("\\+" | "not", 1) => Builtin::Not,
            ("=", 2) => Builtin::Unify,
            ("\\=", 2) => Builtin::NotUnifiable,
            ("is", 2) => Builtin::Is,
            ("==", 2) => Builtin::Same,
            ("\\==", 2) => Builtin::NotSame,
            ("=:=", 2) => Builtin::Compare(Accept::EQUAL),
            ("=\\=", 2) => Builtin::Compare(Accept::LESS.or(Accept::GREATER).or(Accept::UNORDERED)),
            (_, 2) => match name.strip_prefix('@') {
                Some(name) => Builtin::Order(inequality(name)?),
                None => Builtin::Compare(inequality(name)?),
            },
            ("var", 1) => Builtin::TypeTest(TypeTest::Var),
            ("nonvar", 1) => Builtin::TypeTest(TypeTest::Nonvar),
            ("atom", 1) => Builtin::TypeTest(TypeTest::Atom),
            ("number", 1) => Builtin::TypeTest(TypeTest::Number),
            ("integer", 1) => Builtin::TypeTest(TypeTest::Integer),
            ("float", 1) => Builtin::TypeTest(TypeTest::Float),
            ("string", 1) => Builtin::TypeTest(TypeTest::String),
            ("atomic", 1) => Builtin::TypeTest(TypeTest::Atomic),
            ("compound", 1) => Builtin::TypeTest(TypeTest::Compound),
            ("callable", 1) => Builtin::TypeTest(TypeTest::Callable),
            ("is_list", 1) => Builtin::TypeTest(TypeTest::IsList),
            ("ground", 1) => Builtin::TypeTest(TypeTest::Ground),
            _ => return None,
        })
    }

    /// The built-in that the goal at `node` calls, if it calls one.
    pub fn at(clauses: &Clauses, node: Node) -> Option<Self> {
        let (name, arity) = clauses.functor(node)?;
        Builtin::named(name, arity)
    }
}

/// The goals within `node` that are not control constructs.
pub(super) fn simple_goals(clauses: &Clauses, node: Node) -> Vec<Node> {
    let mut goals = Vec::new();
    let mut stack = vec![node];
    while let Some(node) = stack.pop() {
        match Builtin::at(clauses, node) {
            Some(Builtin::And | Builtin::Or | Builtin::IfThen | Builtin::Not) => {
                stack.extend(clauses.args(node).into_iter().rev());
            }
            _ => goals.push(node),
        }
    }
    goals
}

/// Whether this is one of Prolog's ways to search, to call, or to change its clauses.
pub(super) fn needs_prolog(name: &str) -> bool {
    const NAMES: &str = "! *-> call once repeat between member memberchk append select nth0 nth1 \
        findall forall bagof setof aggregate_all maplist catch throw assert asserta assertz \
        retract retractall find_chr_constraint current_chr_constraint format functor arg =.. length \
        : dif freeze when copy_term sum_list reverse msort predsort atom_codes atom_length \
        nb_setval nb_getval b_setval b_getval";
    NAMES.split_whitespace().any(|known| known == name)
}
