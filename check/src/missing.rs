//! Calls of declared operations that no rule handles.
//!
//! Invariant: an example is a call on constructors alone, and no rule applies anywhere in it.

use hashbrown::HashMap;
use sapwood_matcher::{CompiledRule, Key, Rule};

use super::Analysis;
use super::conditions::is_unconditional;
use super::finding::{Finding, Kind};
use super::instances::TRIES;
use super::log::Log;
use super::search::{Answer, Question};
use super::sketch::{Atom, Sketch};
use super::sorts::Universe;

impl Analysis<'_> {
    /// Whether no rule applies anywhere in a term.
    fn is_stuck(&mut self, term: &Sketch) -> bool {
        let places = [vec![0], self.symbols.active(term)].concat();
        let rules = self.rules_at(term, &places);
        places
            .iter()
            .zip(rules)
            .all(|(&at, rules)| matches!(self.first_rule(&rules, term, at), Ok(None)))
    }

    /// For each declared operation, a smallest call on constructors that no rule handles.
    pub fn missing(&mut self, log: &mut Log) {
        let (universe, matcher) =
            (Universe::new(&self.sorts, |it| it.constructor), self.symbols.matcher);
        let mut by_root = HashMap::<Atom, Vec<(&Rule, Sketch)>>::new();
        for rule in matcher
            .rules()
            .filter(|rule| rule.body().right.is_some())
            .take(if self.sorts.declared.is_empty() { 0 } else { usize::MAX })
        {
            self.forms(rule)
                .into_iter()
                .for_each(|(_, form)| by_root.entry(form.atoms[0]).or_default().push((rule, form)));
        }
        let (mut sampled, mut hard) = (Vec::new(), Vec::new());
        for operation in self.sorts.declared.clone().iter().filter(|it| !it.constructor) {
            let (call, Key::Name(name, _)) =
                (self.call(operation), self.symbols.key(operation.symbol))
            else {
                continue;
            };
            let (name, forms) =
                (format!("`{name}`"), by_root.remove(&call.atoms[0]).unwrap_or_default());
            let ask =
                |hopeful| Question { universe: &universe, rival: None, inside: true, hopeful };
            if let Answer::Handled(_) = self.search(&call, &ask(false)) {
                continue;
            }
            let mut examples = match self.search(&call, &ask(true)) {
                Answer::Escapes(atoms) => vec![self.generic(&atoms)],
                Answer::Handled(_) => Vec::new(),
                Answer::TooHard => {
                    hard.push(name);
                    continue;
                }
            };
            let mut rules: Vec<&Rule> = forms.iter().map(|it| it.0).collect();
            rules.dedup_by_key(|rule| rule.id());
            for (_, form) in forms.iter().filter(|it| !is_unconditional(it.0)) {
                let constructed =
                    |this: &Self, atom| this.sorts.of(atom).is_none_or(|it| it.constructor);
                let stuck = |this: &mut Self, term: &Sketch| {
                    (term.atoms[1..].iter().all(|&atom| constructed(this, atom))
                        && this.is_stuck(term))
                    .then(|| term.atoms.clone())
                };
                examples.extend(self.find_instance(&form.atoms, &universe, &rules, stuck));
            }
            match examples.into_iter().min_by_key(Vec::len) {
                Some(example) => {
                    let message = format!("no rule handles some calls of {name}");
                    log.add(Finding::new(
                        Kind::Missing,
                        message,
                        rules,
                        Some(self.symbols.print(&example)),
                    ));
                }
                None => sampled.push(name),
            }
        }
        log.list(&sampled, &format!("missing calls that only conditions could leave were sought among at most {} for each rule of", TRIES + 32));
        log.list(&hard, "there are too many cases to find the missing calls of");
    }
}
