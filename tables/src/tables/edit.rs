//! Changing the patterns of tables in place.
//!
//! Invariant: an edit that fails leaves the forest, the states and their ids as they were. It may
//! move cells, and so renews the layout but not the version.

use smallvec::SmallVec;

use super::{Form, Kind, Options, Tables};
use crate::lazy::Lazy;
use crate::{BuildError, Forest, Item, OverBudget, Pattern, Tag, Unique};

impl Tables {
    /// Adds the patterns `insert` and takes away the tags `remove`, all or nothing, and returns the
    /// patterns added. Live and lazy tables change only where they must; split and simple ones,
    /// which the paper does not maintain, are rebuilt.
    ///
    /// The patterns in an error are those of the forest that comes with it.
    pub fn edit(
        &mut self,
        remove: &[(Pattern, Tag)],
        insert: &[(&[Item], Tag)],
    ) -> Result<Vec<Pattern>, (BuildError, Box<Forest>)> {
        if !matches!(self.kind, Kind::Live(_) | Kind::Lazy(_) | Kind::Theories(_)) {
            return self.rebuild_with(remove, insert);
        }
        self.layout = Unique::default();
        // Only an insertion can fail, so the removals wait until all insertions have succeeded.
        let mut added = Vec::with_capacity(insert.len());
        for &(items, tag) in insert {
            match self.insert(items, tag) {
                Ok(pattern) => added.push(pattern),
                Err(OverBudget) => {
                    for (&pattern, &(_, tag)) in added.iter().zip(insert).rev() {
                        self.remove(pattern, tag);
                    }
                    // This error names no pattern, so an empty forest will do.
                    return Err((BuildError::OverBudget, Box::default()));
                }
            }
        }
        for &(pattern, tag) in remove {
            self.remove(pattern, tag);
        }
        self.version = Unique::default();
        Ok(added)
    }

    /// Edits a copy of the forest, and replaces the tables by editable ones that are built from it.
    fn rebuild_with(
        &mut self,
        remove: &[(Pattern, Tag)],
        insert: &[(&[Item], Tag)],
    ) -> Result<Vec<Pattern>, (BuildError, Box<Forest>)> {
        let mut forest = self.forest.clone();
        let mut added = Vec::with_capacity(insert.len());
        for &(items, tag) in insert {
            added.push(forest.insert(items, tag));
        }
        for &(pattern, tag) in remove {
            forest.remove(pattern, tag, |_, _| {});
        }
        *self = Tables::build(forest, Options { editable: true, ..self.options })?;
        Ok(added)
    }

    /// Adds one pattern to live or lazy tables. After an error, they are as before.
    fn insert(&mut self, items: &[Item], tag: Tag) -> Result<Pattern, OverBudget> {
        let Tables { forest, kind, options, .. } = self;
        let mut created = SmallVec::<[Pattern; 16]>::new();
        let root = forest.insert_with(items, tag, |pattern| created.push(pattern));
        match kind {
            Kind::Lazy(lazy) => {
                for &pattern in &created {
                    lazy.add(forest, pattern);
                }
            }
            Kind::Theories(theories) => {
                for &pattern in &created {
                    theories.add(forest, pattern);
                }
            }
            Kind::Live(live) => {
                live.set_budget(options.eager_budget(forest));
                for (index, &pattern) in created.iter().enumerate() {
                    if live.add(forest, pattern).is_ok() {
                        continue;
                    }
                    if options.form == Form::Auto {
                        // The caller left the form open, so the tables turn lazy and do not fail.
                        *kind = Kind::Lazy(Lazy::build(forest));
                        return Ok(root);
                    }
                    // A subpattern can be removed only after those that enclose it.
                    for &added in created[..index].iter().rev() {
                        live.remove(forest, added);
                    }
                    forest.remove(root, tag, |_, _| {});
                    return Err(OverBudget);
                }
                live.select(root, true);
            }
            _ => unreachable!("only live and lazy tables are edited in place"),
        }
        Ok(root)
    }

    /// Takes one tag off a pattern of live or lazy tables.
    fn remove(&mut self, root: Pattern, tag: Tag) {
        let Tables { forest, kind, .. } = self;
        forest.remove(root, tag, |forest, pattern| match kind {
            Kind::Live(live) => live.remove(forest, pattern),
            Kind::Lazy(lazy) => lazy.remove(forest, pattern),
            Kind::Theories(theories) => theories.remove(forest, pattern),
            _ => unreachable!("only live and lazy tables are edited in place"),
        });
        if let Kind::Live(live) = kind {
            // The pattern is still reported if it has another tag.
            live.select(root, !forest.tags(root).is_empty());
        }
    }
}
