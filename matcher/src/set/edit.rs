//! Adding, removing and replacing the rules of a matcher.
//!
//! Invariant: every edit is compiled first and then made all at once, or not at all.

use std::path::Path;

use sapwood_syntax::Source;

use super::rules::{Change, Script};
use super::{Candidate, Matcher, Numbering};
use crate::{Builder, Error, RuleFile, RuleId, files};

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
    fn make(&mut self, mut change: Change) -> Result<Script, Error> {
        let Matcher { rules, tables, candidates, candidates_of, .. } = self;
        let leaving = change.remove.iter().filter_map(|id| candidates_of.get(id)).flatten();
        let remove: Vec<_> =
            leaving.map(|&id| (candidates[id].pattern, candidates[id].tag(id))).collect();
        let mut insert = Vec::new();
        for rule in &change.insert {
            for (index, variant) in rule.body.variants().enumerate() {
                let id = candidates.insert(Candidate::new(rule, index));
                insert.push((&variant.items[..], candidates[id].tag(id)));
            }
        }
        let result = tables.edit(&remove, &insert);
        // If the tables refuse the edit, it is the new candidates that go.
        let gone: Vec<u32> = if result.is_ok() {
            remove.iter().map(|(_, tag)| tag.id).collect()
        } else {
            insert.iter().map(|(_, tag)| tag.id).collect()
        };
        for id in gone {
            candidates[id].rule = None;
            candidates.release(id);
        }
        let patterns = match result {
            Ok(patterns) => patterns,
            Err(error) => {
                let error = rules.explain(error, tables.options());
                rules.abandon(change);
                return Err(error);
            }
        };
        for id in &change.remove {
            candidates_of.remove(id);
        }
        for (pattern, (_, tag)) in patterns.into_iter().zip(insert) {
            candidates[tag.id].pattern = pattern;
            candidates_of.entry(candidates[tag.id].id).or_default().push(tag.id);
        }
        self.pristine = false;
        // An edit rebuilds frozen arrays.
        self.trusted = true;
        self.warnings = std::mem::take(&mut change.warnings);
        Ok(self.rules.commit(change))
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
