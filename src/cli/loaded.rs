//! Either kind of rule file, for the commands that take both.

use sapwood::cover::Grammar;
use sapwood::{Format, Matcher, RuleId, Terms};
use sapwood_matcher::TableAccess;
use sapwood_syntax::Declarations;

use super::cover;
use super::failure::{Failure, Outcome};
use super::input::{self, Input};

pub enum Loaded {
    Patterns(Box<Matcher>),
    Grammar(Box<Grammar>),
}

impl Loaded {
    pub fn stats(&self) -> String {
        match self {
            Loaded::Patterns(matcher) => matcher.stats().to_string(),
            Loaded::Grammar(grammar) => cover::describe(grammar) + "\n",
        }
    }

    /// The rule with this name or number.
    pub fn rule(&self, name: &str) -> Outcome<RuleId> {
        let found = match self {
            Loaded::Patterns(matcher) => matcher.rule_named(name).map(|rule| rule.id()),
            Loaded::Grammar(grammar) => {
                name.parse().ok().map(RuleId::new).filter(|&id| grammar.rule(id).is_some())
            }
        };
        found.ok_or_else(|| Failure::Usage(format!("there is no rule `{name}`")))
    }

    pub fn name(&self, id: RuleId) -> String {
        match self {
            Loaded::Patterns(matcher) if let Some(rule) = matcher.rule(id) => rule.name().into(),
            _ => id.to_string(),
        }
    }

    /// Streams terms in the syntax of these rules.
    pub fn each_piece(&self, inputs: &[Input], mut work: impl FnMut(&Terms) -> Outcome) -> Outcome {
        let plain = Declarations::new(Format::Rules);
        let declarations = match self {
            Loaded::Patterns(matcher) => matcher.rule_set().declarations(),
            Loaded::Grammar(_) => &plain,
        };
        input::each_piece(inputs, declarations, true, |_, terms| work(terms))
    }
}
