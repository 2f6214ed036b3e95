//! Turns rules whose bindings are searched for back into variants, for the engines that need those.
//!
//! Invariant: the rules match just as before, and keep their numbers.

use std::borrow::Cow;

use sapwood_syntax::ast::Builtin;
use sapwood_syntax::{Annotate, Diagnostics};

use super::rules::Script;
use crate::rule::{Body, Condition, Piece, Template};
use crate::{CompiledRule, Error, Matcher, raise};

impl Matcher {
    /// Gives every rule its variants, now and after later edits. `user` is what needs them, for the
    /// error about each thing that has none.
    pub(crate) fn expand(&mut self, user: &str) -> Result<(), Error> {
        if !self.is_searched() {
            self.rules.admission.expands_all = true;
            return Ok(());
        }
        let mut diagnostics = Diagnostics::default();
        let in_rules = self.rules().filter_map(|rule| {
            let (what, span) = rule.body.theory?;
            Some(rule.text.source().error(span, what))
        });
        for place in self
            .rules
            .declarations
            .first_theory(self.rules.admission.permutes)
            .cloned()
            .into_iter()
            .chain(in_rules)
        {
            let message = format!("{user} does not support {}", place.message());
            let help = "it can be matched, with `sapwood match` or a `Matcher`";
            diagnostics.push(place.with_message(message).with_help(help));
        }
        raise::on_errors(diagnostics)?;
        let admission = self.rules.admission;
        self.rules.admission.expands_all = true;
        let script =
            Script { remove: self.rules().map(|rule| rule.id).collect(), ..self.rules.script() };
        let expanded = self.rules.replay(&script).and_then(|change| self.make(change));
        expanded.map(drop).inspect_err(|_| self.rules.admission = admission)
    }

    /// The same for a caller who cannot change this matcher.
    pub(crate) fn with_variants(&self, user: &str) -> Result<Cow<'_, Matcher>, Error> {
        let mut matcher = Cow::Borrowed(self);
        if self.is_searched() {
            matcher.to_mut().expand(user)?;
        }
        Ok(matcher)
    }

    /// The same, where an unordered symbol gets a variant for each order of its arguments too. Variants
    /// compare terms as they are written, so no rule may then compare any.
    pub(crate) fn with_permutations(&self, user: &str) -> Result<Cow<'_, Matcher>, Error> {
        if self.rules.declarations.first_theory(false).is_none() {
            return self.with_variants(user);
        }
        let mut matcher = self.clone();
        matcher.rules.admission.permutes = true;
        matcher.expand(user)?;
        let mut diagnostics = Diagnostics::default();
        for rule in matcher.rules().filter(|rule| compares_terms(&rule.body)) {
            let error =
                rule.error(format!("{user} does not support comparing terms modulo `unordered`"));
            diagnostics
                .push(error.with_help("a repeated variable, `==`, `!=` and `free` compare terms"));
        }
        raise::on_errors(diagnostics)?;
        Ok(Cow::Owned(matcher))
    }
}

fn compares_terms(body: &Body) -> bool {
    let is_value = |side: &Template| matches!(side[0], Piece::Expression(_));
    let compares = |condition: &Condition| matches!(condition, Condition::Compare(_, left, right) if !is_value(left) && !is_value(right));
    let mut builtins = body.expressions().flat_map(|(expression, _)| expression.builtins());
    body.variants().any(|variant| !variant.repeats.is_empty())
        || body.conditions.iter().any(compares)
        || builtins.any(|builtin| builtin == Builtin::Free)
}
