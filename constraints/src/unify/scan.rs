//! One walk that finds a tree's hash, its variables, and whether it is finite.
//!
//! Invariant: equal trees have equal hashes, however they are shared. A variable hashes as the
//! root of its class, so a hash holds until one of the tree's variables is bound.

use sapwood_base::mix;

use super::graph::{BIG, BOUND, FLOAT, FREE, Graph, LOCAL, VARIABLE, Value};

/// A hash as a cell keeps it.
fn note(hash: u64) -> u32 {
    (hash as u32).max(1)
}

#[derive(Clone, Copy, Debug)]
struct Frame {
    cell: u32,
    next: u32,
    hash: u64,
    ground: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    walk: u32,
    /// By cell: the last walk to reach it, and its hash, which is 0 while the walk is inside it.
    visits: Vec<(u32, u32)>,
    stack: Vec<Frame>,
}

impl Graph {
    /// The hash of a tree. Its variables are added to `variables`, some perhaps twice.
    #[inline]
    pub fn scan(&mut self, value: Value, variables: &mut Vec<u32>) -> u64 {
        let value = self.resolve(value);
        let Some(root) = value.as_cell() else { return value.0 };
        if matches!(self.cells[root].kind, VARIABLE | LOCAL) {
            variables.push(root);
            return value.0;
        }
        self.begin_walk();
        // Cycles can be unrolled in many ways, which have only their root in common.
        self.walk(root, variables).unwrap_or(self.cells[root].kind).into()
    }

    /// Whether no tree at all has a cycle.
    pub fn is_finite(&mut self) -> bool {
        self.begin_walk();
        let mut variables = Vec::new();
        (0..self.cells.bound() as u32).all(|cell| {
            variables.clear();
            self.cells[cell].kind >= FREE || self.walk(cell, &mut variables).is_some()
        })
    }

    fn begin_walk(&mut self) {
        let scan = &mut self.scan;
        if scan.walk == u32::MAX {
            *scan = Scratch::default();
        }
        scan.walk += 1;
        scan.visits.resize(self.cells.bound(), (0, 0));
    }

    /// The hash, unless the tree has a cycle. Ground subtrees remember theirs, and are walked once.
    fn walk(&mut self, start: u32, variables: &mut Vec<u32>) -> Option<u32> {
        let (mut value, mut cyclic) = (Value::cell(start), false);
        loop {
            let mut known = match value.as_cell().map(|cell| self.find(cell)) {
                None => Some((value.0, true)),
                Some(root) => self.enter(root, variables, &mut cyclic),
            };
            value = loop {
                let Some(frame) = self.scan.stack.last_mut() else {
                    return known.filter(|_| !cyclic).map(|(hash, _)| hash as u32);
                };
                if let Some((hash, ground)) = known {
                    (frame.hash, frame.ground) = (mix(frame.hash, hash), frame.ground && ground);
                }
                let Frame { cell, next, hash, ground } = *frame;
                frame.next += 1;
                if let Some(&arg) = self.args[self.cells[cell].args()].get(next as usize) {
                    break arg;
                }
                self.scan.stack.pop();
                self.scan.visits[cell as usize].1 = note(hash);
                // What is ground within a trial may not be after it.
                if ground && self.trials == 0 {
                    self.cells[cell].note = note(hash);
                }
                known = Some((note(hash).into(), ground));
            };
        }
    }

    /// A root's hash and whether it is ground; or it becomes the walk's next frame.
    #[inline]
    fn enter(&mut self, root: u32, found: &mut Vec<u32>, cyclic: &mut bool) -> Option<(u64, bool)> {
        let (cell, visit) = (&mut self.cells[root], &mut self.scan.visits[root as usize]);
        match cell.kind {
            VARIABLE | LOCAL => {
                found.push(root);
                Some((Value::cell(root).0, false))
            }
            BOUND => Some((cell.data, true)),
            FLOAT => Some((note(mix(0, cell.data)).into(), true)),
            _ if cell.note != 0 => Some((cell.note.into(), true)),
            BIG => {
                let (sign, words) = self.bigs[cell.data as u32].as_sign_words();
                let words = words.iter().map(|&word| u128::from(word) as u64);
                cell.note = note(words.fold(sign as u64, mix));
                Some((cell.note.into(), true))
            }
            _ if visit.0 == self.scan.walk => {
                *cyclic |= visit.1 == 0;
                Some((visit.1.into(), false))
            }
            symbol => {
                *visit = (self.scan.walk, 0);
                let hash = mix(0, symbol.into());
                self.scan.stack.push(Frame { cell: root, next: 0, hash, ground: true });
                None
            }
        }
    }
}
