//! The patterns of a matcher that are searched, each stored once and tied to the tables.
//!
//! Invariant: a program is present exactly while some candidate uses it.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_base::Slab;
use sapwood_tables::{Forest, Pattern};

use crate::rule::searched::{Kind, SearchPattern};

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub pattern: Arc<SearchPattern>,
    /// For each of its nodes, the tables' pattern.
    pub linear: Box<[Pattern]>,
    uses: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Programs {
    pub all: Slab<Program>,
    numbers: HashMap<Arc<SearchPattern>, u32>,
}

impl Programs {
    /// The number of the program for `pattern`, which is `root` in `forest`.
    pub fn hold(&mut self, pattern: &Arc<SearchPattern>, forest: &Forest, root: Pattern) -> u32 {
        let number = *self.numbers.entry(pattern.clone()).or_insert_with(|| {
            self.all.insert(Program {
                pattern: pattern.clone(),
                linear: linear_patterns(pattern, forest, root),
                uses: 0,
            })
        });
        self.all[number].uses += 1;
        number
    }

    pub fn release(&mut self, number: u32) {
        self.all[number].uses -= 1;
        if self.all[number].uses == 0 {
            self.numbers.remove(&std::mem::take(&mut self.all[number]).pattern);
            self.all.release(number);
        }
    }
}

/// Walks the two forms of a pattern in step, which both are in prefix order.
fn linear_patterns(pattern: &SearchPattern, forest: &Forest, root: Pattern) -> Box<[Pattern]> {
    let mut pending = vec![root];
    let linear = pattern.nodes.iter().filter_map(|node| {
        let written = pending.pop()?;
        let linear = if node.marker.is_some() { forest.args(written)[0] } else { written };
        match node.kind {
            Kind::Bind(_) => pending.push(linear),
            Kind::Either | Kind::Apply(_) => pending.extend(forest.args(linear).iter().rev()),
            Kind::Any | Kind::Literal { .. } => {}
        }
        Some(linear)
    });
    linear.collect()
}
