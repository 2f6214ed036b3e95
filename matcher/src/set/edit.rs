//! Adding, removing and replacing the rules of a matcher.
//!
//! Invariant: every edit is compiled first and then made all at once, or not at all.

use std::path::Path;
use std::sync::Arc;

use sapwood_syntax::Source;
use sapwood_tables::{Forest, Options, Tables};

use super::rules::{Change, Script};
use super::{Candidate, Matcher, Numbering};
use crate::{Builder, Error, Rule, RuleFile, RuleId, files};

/// # Editing
///
/// An edit changes only the states that the rule's new or departing subpatterns touch. If it
/// fails, the matcher is exactly as it was. Frozen tables are rebuilt in the live form at their
/// first edit, unless [`Builder::editable`](crate::Builder::editable) kept them so; split and
/// simple tables are rebuilt at each.
///
/// ```
/// # use sapwood_matcher::{Buffers, Builder, Terms};
/// let mut matcher = Builder::new().editable(true).parse("neg(neg(?x))")?;
/// let terms = Terms::parse("add(y, y)")?;
/// let twice = matcher.add("twice: add(?x, ?x)")?;
/// assert_eq!(matcher.find_all(&terms, &mut Buffers::new()).count(), 1);
/// matcher.remove(twice)?;
/// assert_eq!(matcher.find_all(&terms, &mut Buffers::new()).count(), 0);
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
impl Matcher {
    /// Adds one rule, after all the others.
    pub fn add(&mut self, rule: &str) -> Result<RuleId, Error> {
        let Some(id) = self.rules.last.checked_add(1).map(RuleId::new) else {
            return Err(Error::Unsupported("every rule number has been used".into()));
        };
        self.edit(Source::new("<rule>", rule.trim()), Numbering::Given(&[id]))?;
        Ok(id)
    }

    /// Adds any number of rules and declarations.
    pub fn extend(&mut self, rules: &str) -> Result<Vec<RuleId>, Error> {
        self.extend_from(Source::new("<rules>", rules))
    }

    /// Removes a rule.
    pub fn remove(&mut self, id: RuleId) -> Result<(), Error> {
        self.rules.get(id).ok_or(Error::NoSuchRule(id))?;
        let declarations = self.rules.declarations.clone();
        self.apply(Change {
            declarations,
            remove: vec![id],
            insert: Vec::new(),
            laws: self.rules.laws.clone(),
            warnings: Vec::new(),
        })
    }

    /// Puts another rule in the place of one, with its number.
    pub fn replace(&mut self, id: RuleId, rule: &str) -> Result<(), Error> {
        self.replace_from(id, Source::new("<rule>", rule.trim()))
    }

    /// Takes back the last edit, and tells whether there was one to take back. A rule that returns
    /// has its old number. [`Builder::history`](crate::Builder::history) says how many are kept.
    pub fn undo(&mut self) -> Result<bool, Error> {
        let Some(script) = self.undo.pop_back() else { return Ok(false) };
        match self.rules.replay(&script).and_then(|change| self.make(change)) {
            Ok(_) => Ok(true),
            Err(error) => {
                self.undo.push_back(script);
                Err(error)
            }
        }
    }

    /// Becomes what opening the file at `path` would give, numbers included, by changing only what
    /// differs. The edits made so far can no longer be undone.
    pub fn reload(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        let builder = Builder {
            admission: self.rules.admission,
            include_folders: self.rules.declarations.include_folders.clone(),
            fields: self.rules.declarations.given_fields.clone(),
            ..Builder::new().format(self.format())
        };
        let name = path.as_ref().to_string_lossy();
        let bytes = files::read(path.as_ref())?;
        let (target, warnings) = RuleFile::new(&name, &bytes).into_rules(&builder)?;
        // A pattern that stays is inserted before it is removed, so the tables do not see it move.
        let script =
            Script { remove: self.rules().map(|rule| rule.id).collect(), ..target.script() };
        let change = self.rules.replay(&script)?;
        self.apply(Change { warnings, ..change })?;
        self.rules.last = target.last;
        self.undo.clear();
        Ok(())
    }

    fn edit(&mut self, source: Source<'_>, numbering: Numbering<'_>) -> Result<(), Error> {
        let change = self.rules.read(source, numbering)?;
        self.apply(change)
    }

    /// Makes a change, and remembers how to undo it.
    fn apply(&mut self, change: Change) -> Result<(), Error> {
        let undo = self.make(change)?;
        self.undo.push_back(undo);
        if self.undo.len() > self.history {
            self.undo.pop_front();
        }
        Ok(())
    }

    /// Makes a change in the tables and then in the rules, and returns the script that undoes it.
    pub(super) fn make(&mut self, mut change: Change) -> Result<Script, Error> {
        // Under other laws all the rules are new, and so are the tables.
        let fresh = (!self.rules.keeps_laws(&change)).then(|| {
            let options = self.tables.options();
            match &change.laws {
                Some(laws) => Ok(Tables::with_laws(laws.by_op.clone(), options)),
                None => Tables::build(Forest::default(), Options { editable: false, ..options })
                    .map_err(|error| self.rules.explain(error, options)),
            }
        });
        let edited = fresh
            .transpose()
            .and_then(|fresh| self.edit_tables(fresh, &change.remove, &change.insert));
        if let Err(error) = edited {
            self.rules.abandon(change);
            return Err(error);
        }
        self.pristine = false;
        // An edit rebuilds frozen arrays.
        self.trusted = true;
        self.warnings = std::mem::take(&mut change.warnings);
        Ok(self.rules.commit(change))
    }

    /// Takes the rules `leaving` out of the tables and puts `coming` in, all or nothing. If `fresh`
    /// tables are given, all rules must be leaving, and those take the place of the present ones.
    pub(super) fn edit_tables(
        &mut self,
        mut fresh: Option<Tables>,
        leaving: &[RuleId],
        coming: &[Arc<Rule>],
    ) -> Result<(), Error> {
        let Matcher { rules, tables, candidates, candidates_of, programs, .. } = self;
        let old = leaving.iter().filter_map(|id| candidates_of.get(id)).flatten();
        let remove: Vec<_> =
            old.map(|&id| (candidates[id].pattern, candidates[id].tag(id))).collect();
        let mut insert = Vec::new();
        for rule in coming {
            let whole = rule.body.searched.iter().map(|pattern| &pattern.items[..]);
            let variants = rule.body.variants().map(|variant| &variant.items[..]);
            for (index, items) in whole.chain(variants).enumerate() {
                let id = candidates.insert(Candidate::new(rule, index));
                insert.push((items, candidates[id].tag(id)));
            }
        }
        let result = match &mut fresh {
            Some(fresh) => fresh.edit(&[], &insert),
            None => tables.edit(&remove, &insert),
        };
        let patterns = match result {
            Ok(patterns) => patterns,
            Err(error) => {
                for (_, tag) in insert {
                    candidates[tag.id].rule = None;
                    candidates.release(tag.id);
                }
                return Err(rules.explain(error, tables.options()));
            }
        };
        if let Some(fresh) = fresh {
            *tables = fresh;
        }
        for (_, tag) in remove {
            if candidates[tag.id].rule.take().is_some_and(|rule| rule.body.searched.is_some()) {
                programs.release(candidates[tag.id].program);
            }
            candidates.release(tag.id);
        }
        for id in leaving {
            candidates_of.remove(id);
        }
        for (pattern, (_, tag)) in patterns.into_iter().zip(insert) {
            let candidate = &mut candidates[tag.id];
            candidate.pattern = pattern;
            if let Some(searched) =
                candidate.rule.as_ref().and_then(|rule| rule.body.searched.as_ref())
            {
                candidate.program = programs.hold(searched, pattern);
            }
            candidates_of.entry(candidate.id).or_default().push(tag.id);
        }
        Ok(())
    }
}

/// Edits whose text has a place in a file, at which errors then point.
pub trait LocatedEdits {
    /// As [`Matcher::extend`].
    fn extend_from(&mut self, source: Source<'_>) -> Result<Vec<RuleId>, Error>;

    /// As [`Matcher::replace`].
    fn replace_from(&mut self, id: RuleId, source: Source<'_>) -> Result<(), Error>;
}

impl LocatedEdits for Matcher {
    fn extend_from(&mut self, source: Source<'_>) -> Result<Vec<RuleId>, Error> {
        let before = self.rules.last;
        self.edit(source, Numbering::Fresh)?;
        Ok((before..self.rules.last).map(|before| RuleId::new(before + 1)).collect())
    }

    fn replace_from(&mut self, id: RuleId, source: Source<'_>) -> Result<(), Error> {
        self.rules.get(id).ok_or(Error::NoSuchRule(id))?;
        self.edit(source, Numbering::Given(&[id]))
    }
}
