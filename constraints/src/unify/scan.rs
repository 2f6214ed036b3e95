//! One walk that finds a tree's hash, its variables, and whether it is finite.
//!
//! Invariant: equal trees have equal hashes, however they are shared. A variable hashes as the
//! root of its class, so a hash holds until one of the tree's variables is bound.

use sapwood_base::mix;

use super::cell::{BIG, BOUND, FLOAT, LOCAL, NO_HASH, VARIABLE};
use super::graph::Graph;
use super::value::Value;
use super::walk::{Visit, WalkFrame};

/// What the walk has learnt about a subtree.
#[derive(Clone, Copy)]
struct Summary {
    hash: u64,
    /// Whether the subtree is known to have no variable.
    ground: bool,
}

/// A hash as a cell keeps it: in 32 bits, and never [`NO_HASH`].
fn shorten(hash: u64) -> u32 {
    (hash as u32).max(NO_HASH + 1)
}

impl Graph {
    /// The hash of a tree. Its variables are added to `variables`, some perhaps twice.
    #[inline]
    pub fn scan(&mut self, value: Value, variables: &mut Vec<u32>) -> u64 {
        let value = self.resolve(value);
        let Some(root) = value.as_cell() else { return value.word() };
        // A lone variable is a common key, and needs no walk.
        if matches!(self.cells[root].kind, VARIABLE | LOCAL) {
            variables.push(root);
            return value.word();
        }
        self.walk.begin(self.cells.bound());
        // A cycle can be unrolled in many ways, so a cyclic tree hashes as its root's symbol alone.
        self.hash_if_finite(root, variables).unwrap_or(self.cells[root].kind).into()
    }

    /// Whether no tree in the whole graph has a cycle.
    pub fn is_finite(&mut self) -> bool {
        // All cells share one walk, so that each is visited once.
        self.walk.begin(self.cells.bound());
        let mut variables = Vec::new();
        for cell in 0..self.cells.bound() as u32 {
            variables.clear();
            if self.cells[cell].is_compound() && self.hash_if_finite(cell, &mut variables).is_none()
            {
                return false;
            }
        }
        true
    }

    /// The hash, unless the tree has a cycle. Ground subtrees remember theirs, and are walked once.
    fn hash_if_finite(&mut self, start: u32, variables: &mut Vec<u32>) -> Option<u32> {
        let mut value = Value::cell(start);
        let mut cyclic = false;
        loop {
            let mut finished = match value.as_cell() {
                None => Some(Summary { hash: value.word(), ground: true }),
                Some(cell) => {
                    let root = self.find(cell);
                    self.enter(root, variables, &mut cyclic)
                }
            };
            // Finished subtrees are folded into their parents, until one has an argument left.
            value = loop {
                let Some(frame) = self.walk.stack.last_mut() else {
                    return if cyclic { None } else { finished.map(|tree| tree.hash as u32) };
                };
                if let Some(argument) = finished {
                    frame.hash = mix(frame.hash, argument.hash);
                    frame.ground &= argument.ground;
                }
                let WalkFrame { cell, next_argument, hash, ground } = *frame;
                frame.next_argument += 1;
                if let Some(&arg) = self.args[self.cells[cell].args()].get(next_argument as usize) {
                    break arg;
                }
                self.walk.stack.pop();
                let hash = shorten(hash);
                self.walk.visits[cell as usize].hash = hash;
                // What is ground within a trial may not be after it.
                if ground && self.trials == 0 {
                    self.cells[cell].note = hash;
                }
                finished = Some(Summary { hash: hash.into(), ground });
            };
        }
    }

    /// Summarises a class if its arguments need no walk. Otherwise pushes a frame for it, and
    /// returns `None`.
    #[inline]
    fn enter(&mut self, root: u32, variables: &mut Vec<u32>, cyclic: &mut bool) -> Option<Summary> {
        let cell = &mut self.cells[root];
        let visit = &mut self.walk.visits[root as usize];
        match cell.kind {
            VARIABLE | LOCAL => {
                variables.push(root);
                Some(Summary { hash: Value::cell(root).word(), ground: false })
            }
            BOUND => Some(Summary { hash: cell.data, ground: true }),
            FLOAT => Some(Summary { hash: shorten(mix(0, cell.data)).into(), ground: true }),
            _ if cell.note != NO_HASH => Some(Summary { hash: cell.note.into(), ground: true }),
            BIG => {
                let (sign, words) = self.bigs[cell.big()].as_sign_words();
                // The width of a word depends on the target.
                let words = words.iter().map(|&word| u128::from(word) as u64);
                cell.note = shorten(words.fold(sign as u64, mix));
                Some(Summary { hash: cell.note.into(), ground: true })
            }
            _ if visit.walk == self.walk.number => {
                // A term that is reached from inside itself has no hash yet.
                *cyclic |= visit.hash == NO_HASH;
                Some(Summary { hash: visit.hash.into(), ground: false })
            }
            symbol => {
                *visit = Visit { walk: self.walk.number, hash: NO_HASH };
                let hash = mix(0, symbol.into());
                self.walk.stack.push(WalkFrame {
                    cell: root,
                    next_argument: 0,
                    hash,
                    ground: true,
                });
                None
            }
        }
    }
}
