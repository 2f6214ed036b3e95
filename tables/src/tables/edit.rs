//! Changing the patterns of tables in place.
//!
//! Invariant: an edit that fails leaves the forest, the states and their ids as they were. It may
//! move cells, and so renews the layout but not the version.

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
        if !matches!(self.kind, Kind::Live(_) | Kind::Lazy(_)) {
            let mut forest = self.forest.clone();
            let added = insert.iter().map(|&(items, tag)| forest.insert(items, tag)).collect();
            remove.iter().for_each(|&(pattern, tag)| forest.remove(pattern, tag, |_, _| {}));
            *self = Tables::build(forest, Options { editable: true, ..self.options })?;
            return Ok(added);
        }
        self.layout = Unique::default();
        let mut added = Vec::with_capacity(insert.len());
        for &(items, tag) in insert {
            match self.insert(items, tag) {
                Ok(pattern) => added.push(pattern),
                Err(OverBudget) => {
                    added
                        .iter()
                        .zip(insert)
                        .rev()
                        .for_each(|(&pattern, &(_, tag))| self.remove(pattern, tag));
                    return Err((BuildError::OverBudget, Box::default()));
                }
            }
        }
        remove.iter().for_each(|&(pattern, tag)| self.remove(pattern, tag));
        self.version = Unique::default();
        Ok(added)
    }

    fn insert(&mut self, items: &[Item], tag: Tag) -> Result<Pattern, OverBudget> {
        let Tables { forest, kind, options, .. } = self;
        let mut created = smallvec::SmallVec::<[Pattern; 16]>::new();
        let root = forest.insert_with(items, tag, |pattern| created.push(pattern));
        match kind {
            Kind::Lazy(lazy) => created.iter().for_each(|&pattern| lazy.add(forest, pattern)),
            Kind::Live(live) => {
                live.set_budget(options.eager_budget(forest));
                match created.iter().position(|&pattern| live.add(forest, pattern).is_err()) {
                    None => live.select(root, true),
                    Some(_) if options.form == Form::Auto => {
                        *kind = Kind::Lazy(Lazy::build(forest))
                    }
                    Some(done) => {
                        created[..done]
                            .iter()
                            .rev()
                            .for_each(|&pattern| live.remove(forest, pattern));
                        forest.remove(root, tag, |_, _| {});
                        return Err(OverBudget);
                    }
                }
            }
            _ => unreachable!("only live and lazy tables are edited in place"),
        }
        Ok(root)
    }

    fn remove(&mut self, root: Pattern, tag: Tag) {
        let Tables { forest, kind, .. } = self;
        forest.remove(root, tag, |forest, pattern| match kind {
            Kind::Live(live) => live.remove(forest, pattern),
            Kind::Lazy(lazy) => lazy.remove(forest, pattern),
            _ => unreachable!("only live and lazy tables are edited in place"),
        });
        if let Kind::Live(live) = kind {
            live.select(root, !forest.tags(root).is_empty());
        }
    }
}
