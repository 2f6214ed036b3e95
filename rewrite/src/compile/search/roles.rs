//! What each argument of a collection needs from the search, given how the rule uses its variables.
//!
//! Invariant: if the rule applies in any way, it also does in one that gives each argument only what
//! its role allows.

use sapwood_matcher::rule::skeleton::{Argument, Collection, Kind, Node, Search, Takes};
use sapwood_matcher::rule::{Body, Condition, Piece};
use sapwood_matcher::{CompiledRule, Symbol};

use crate::code::{Candidate, collection};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It takes one element, or perhaps none.
    Single,
    /// It takes many, and nothing depends on which.
    Idle,
    /// It takes many, and each way has to be tried.
    Chosen,
}

/// How one variable is used.
#[derive(Clone, Copy, Default)]
struct Uses {
    occurrences: u32,
    /// Whether a condition, a brace or another pattern has it.
    is_tested: bool,
    /// Whether the rule can apply only if it is a literal or a truth value.
    is_literal: bool,
    /// Whether it is repeated in such a way that one element does as well as several.
    one_suffices: bool,
}

pub(in crate::compile) struct Roles {
    uses: Vec<Uses>,
}

/// Whether `node` names the root of the terms that it matches.
pub(super) fn has_symbol(node: &Node) -> bool {
    matches!(node.kind, Kind::Free(..) | Kind::Literal(_, Some(_)))
}

/// Calls `each` with the variables that a condition reads, but for those of its pattern.
pub(super) fn each_read(condition: &Condition, mut each: impl FnMut(u32)) {
    let (first, second) = match condition {
        Condition::Guard(guard) => return guard.variables().for_each(each),
        Condition::Compare(_, left, right) => (left, Some(right)),
        Condition::Reduces(term, _) => (term, None),
    };
    for piece in first.iter().chain(second.into_iter().flatten()) {
        match piece {
            Piece::Variable(variable) => each(*variable),
            Piece::Expression(brace) => brace.variables().for_each(&mut each),
            Piece::Symbol(_) => {}
        }
    }
}

impl Roles {
    /// The roles in `search`, which is one of the patterns of `body` and follows those that bind the first
    /// `earlier` variables. `root` is the collection that it rewrites, if it is a left side at one.
    pub fn new(
        body: &Body,
        search: &Search,
        earlier: usize,
        root: Option<&collection::Collection>,
        is_bag: &dyn Fn(Symbol) -> bool,
    ) -> Self {
        let mut uses = vec![Uses::default(); body.variables.len()];
        uses[..earlier].iter_mut().for_each(|uses| uses.is_tested = true);
        let mut test = |variable: u32| uses[variable as usize].is_tested = true;
        for condition in &body.conditions {
            each_read(condition, &mut test);
        }
        // A later pattern tests the variables that it shares with those before it.
        let patterns = Vec::from_iter(body.patterns());
        for pair in patterns.windows(2) {
            let mut test_if_earlier = |variable: u32| {
                if (variable as usize) < pair[0].variables {
                    test(variable);
                }
            };
            for variant in &pair[1].variants {
                variant.repeats.iter().for_each(|&(variable, _)| test_if_earlier(variable));
                variant.search.iter().for_each(|search| search.each_variable(&mut test_if_earlier));
            }
        }
        for (brace, is_guard) in body.expressions() {
            brace.variables().for_each(|variable| uses[variable as usize].is_tested = true);
            // Any other brace may well yield `false`, and then need not have read all that.
            if is_guard || !brace.may_skip() {
                brace.always_read(|variable| uses[variable as usize].is_literal = true);
            }
        }
        search.each_variable(|variable| uses[variable as usize].occurrences += 1);
        let mut roles = Roles { uses };
        roles.find_where_one_suffices(search, root.is_some_and(|root| root.is_associative), is_bag);
        roles
    }

    /// A variable that stands only in bags of one symbol, beside something that takes whatever is left,
    /// can give up all but one of its elements to that. So it is in `xor(?x, ?x)`.
    fn find_where_one_suffices(
        &mut self,
        search: &Search,
        is_extended: bool,
        is_bag: &dyn Fn(Symbol) -> bool,
    ) {
        let mut places = vec![Vec::new(); self.uses.len()];
        search.root.each(&mut |node: &Node| {
            let Kind::Collection(collection) = &node.kind else { return };
            let has_rest = (is_extended && std::ptr::eq(node, &search.root))
                || collection.arguments.iter().any(|argument| self.role(argument) == Role::Idle);
            for argument in
                collection.arguments.iter().filter(|_| has_rest && is_bag(collection.symbol))
            {
                if let (Takes::Several, Kind::Any, &[variable]) =
                    (argument.takes, &argument.node.kind, &argument.node.variables[..])
                {
                    places[variable as usize].push(collection.symbol);
                }
            }
        });
        for (uses, places) in self.uses.iter_mut().zip(places) {
            uses.one_suffices = !uses.is_tested
                && uses.occurrences > 1
                && places.len() == uses.occurrences as usize
                && places.iter().all(|&symbol| symbol == places[0]);
        }
    }

    pub(super) fn role(&self, argument: &Argument) -> Role {
        let mut uses = argument.node.variables.iter().map(|&variable| self.uses[variable as usize]);
        if argument.takes == Takes::One
            || uses.clone().any(|uses| uses.is_literal || uses.one_suffices)
        {
            Role::Single
        } else if argument.node.kind == Kind::Any
            && uses.all(|uses| uses.occurrences == 1 && !uses.is_tested)
        {
            Role::Idle
        } else {
            Role::Chosen
        }
    }

    /// The argument that chooses first, if each of the two in `pattern` takes one of two terms, and a failure
    /// of the rule takes no step.
    pub fn first_of_pair(&self, candidate: &Candidate, pattern: &Collection) -> Option<usize> {
        let body = candidate.rule.body();
        let search = candidate.pattern().search.as_ref()?;
        let mut collections = 0;
        search.root.each(&mut |node: &Node| {
            collections += usize::from(matches!(node.kind, Kind::Collection(_)))
        });
        let only_guards =
            body.conditions.iter().all(|condition| matches!(condition, Condition::Guard(_)));
        let rank = |argument: &Argument| match self.role(argument) {
            Role::Single if !argument.may_vanish => Some(1 + u8::from(has_symbol(&argument.node))),
            Role::Idle if argument.takes == Takes::Several => Some(0),
            _ => None,
        };
        let [first, second] = &pattern.arguments[..] else { return None };
        let is_simple = collections == 1 && only_guards && body.calls.is_empty();
        is_simple.then_some(usize::from(rank(second)? > rank(first)?))
    }

    /// The arguments of a bag at which a new element may stand, if every new match has one at some such.
    pub fn anchors(&self, pattern: &Collection) -> Vec<usize> {
        let arguments = &pattern.arguments;
        if arguments.iter().any(|argument| self.role(argument) == Role::Chosen) {
            return Vec::new();
        }
        // Of two equal arguments, the first finds all that the second would.
        let is_anchor = |&index: &usize| {
            self.role(&arguments[index]) == Role::Single
                && !arguments[..index].contains(&arguments[index])
        };
        (0..arguments.len()).filter(is_anchor).collect()
    }
}
