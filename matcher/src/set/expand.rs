//! Turns rules whose bindings are searched for back into variants, for the engines that need those.
//!
//! Invariant: the rules match just as before, and keep their numbers.

use std::borrow::Cow;

use sapwood_syntax::{Annotate, Diagnostics};

use super::rules::Script;
use crate::{Error, Matcher, raise};

impl Matcher {
    /// Gives every rule its variants, now and after later edits. `user` is what needs them, for the
    /// error about each thing that has none.
    pub(crate) fn expand(&mut self, user: &str) -> Result<(), Error> {
        if !self.is_searched() {
            self.rules.admission.expands_all = true;
            return Ok(());
        }
        self.refuse_theories(user)?;
        let admission = self.rules.admission;
        self.rules.admission.expands_all = true;
        let script =
            Script { remove: self.rules().map(|rule| rule.id).collect(), ..self.rules.script() };
        let expanded = self.rules.replay(&script).and_then(|change| self.make(change));
        expanded.map(drop).inspect_err(|_| self.rules.admission = admission)
    }

    fn refuse_theories(&self, user: &str) -> Result<(), Error> {
        let mut diagnostics = Diagnostics::default();
        let in_rules = self.rules().filter_map(|rule| {
            let (what, span) = rule.body.theory?;
            Some(rule.text.source().error(span, what))
        });
        for place in self.rules.declarations.first_theory().cloned().into_iter().chain(in_rules) {
            let message = format!("{user} does not support {}", place.message());
            let help = "it can be matched, with `sapwood match` or a `Matcher`";
            diagnostics.push(place.with_message(message).with_help(help));
        }
        raise::on_errors(diagnostics).map(drop)
    }

    /// As [`Matcher::expand`], for a caller who cannot change this matcher.
    pub(crate) fn with_variants(&self, user: &str) -> Result<Cow<'_, Matcher>, Error> {
        let mut matcher = Cow::Borrowed(self);
        if self.is_searched() {
            // A refusal need not wait for the copy.
            self.refuse_theories(user)?;
            matcher.to_mut().expand(user)?;
        }
        Ok(matcher)
    }

    /// Whether some rule or declaration has what no variant can express.
    pub(crate) fn has_theories(&self) -> bool {
        self.rules.declarations.first_theory().is_some()
            || self.rules().any(|rule| rule.body.theory.is_some())
    }
}
