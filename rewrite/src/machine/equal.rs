//! Compares terms on the heap.
//!
//! Under the outermost strategy a comparison that fails also notes how deep it had to look. A later
//! step that is deeper than that cannot change its outcome.
//!
//! Invariant: a term with no arguments is made once, and a small integer has one word. So two such
//! terms at different places differ.

use std::collections::VecDeque;

use sapwood_matcher::{Equality, TableAccess};
use smallvec::SmallVec;

use super::state::Run;
use crate::code::string::Text;
use crate::code::{LITERAL, NUMBER, Ref, STRING, literal};
use crate::view::Cell;

/// After this many pairs of subterms, a comparison starts again in the way that heeds sharing.
const QUICK_PAIRS: usize = 1 << 22;
/// The same for a comparison that looks for the least deep difference, and so needs more memory.
const SHALLOW_PAIRS: usize = 1 << 16;

/// What the roots of two terms at different places say.
enum Roots {
    Different,
    /// They are equal literals.
    Equal,
    /// They are alike, and have so many arguments.
    Alike(usize),
}

impl Run<'_> {
    /// Whether two terms are equal, modulo commutativity if the rules ask for that.
    pub(super) fn equal(&mut self, a: Ref, b: Ref) -> bool {
        if self.machine.program.has_collections() {
            return self.machine.store(self.context).are_equal(a, b);
        }
        let declarations = self.context.matcher.rule_set().declarations();
        let quick = if declarations.equality_is_commutative() {
            None
        } else if self.machine.program.shapes.paired {
            self.equal_by_levels(a, b)
        } else {
            self.equal_as_trees(a, b)
        };
        quick.unwrap_or_else(|| {
            self.machine.inspected_depth = u32::MAX;
            let view = self.machine.store(self.context).term(a);
            Equality::default().equal(&view, declarations, view.root(), Cell::at(b))
        })
    }

    /// Notes that the outcome of a test may depend on all of `terms`.
    pub(super) fn note_inspected(&mut self, terms: &[Ref]) {
        let store = self.machine.store(self.context);
        if store.shapes.paired && terms.iter().any(|&term| !store.fields(term).is_empty()) {
            self.machine.inspected_depth = u32::MAX;
        }
    }

    #[inline(always)]
    fn compare_roots(&self, a: Ref, b: Ref) -> Roots {
        if (a | b) >= NUMBER {
            return Roots::Different;
        }
        let words = &self.machine.heap.words[..];
        let shapes = &self.machine.program.shapes;
        let header = words[a as usize];
        // The two headers of a pair stand for the same symbol and state.
        if (header ^ words[b as usize]) & !u32::from(shapes.paired) != 0 {
            return Roots::Different;
        }
        let are_equal = match shapes.layouts[header as usize] {
            0 => false,
            LITERAL => {
                literal::payload(&words[a as usize..]) == literal::payload(&words[b as usize..])
            }
            STRING => Text::at(words, a).as_bytes(words) == Text::at(words, b).as_bytes(words),
            arity => return Roots::Alike(arity as usize),
        };
        if are_equal { Roots::Equal } else { Roots::Different }
    }

    /// Compares two terms by their headers, and keeps no record of the pairs that it has seen. On
    /// shared terms that can take exponential time, so it gives up after [`QUICK_PAIRS`].
    #[inline]
    fn equal_as_trees(&self, a: Ref, b: Ref) -> Option<bool> {
        let words = &self.machine.heap.words[..];
        let mut pairs = SmallVec::<[(Ref, Ref); 32]>::from_slice(&[(a, b)]);
        for _ in 0..QUICK_PAIRS {
            let Some((mut a, mut b)) = pairs.pop() else { return Some(true) };
            // Last arguments are followed at once, so that lists and numerals need no stack.
            while a != b {
                let last = match self.compare_roots(a, b) {
                    Roots::Different => return Some(false),
                    Roots::Equal => break,
                    Roots::Alike(arity) => arity,
                };
                let fields = |field: usize| (words[a as usize + field], words[b as usize + field]);
                pairs.extend((1..last).map(fields));
                (a, b) = fields(last);
            }
        }
        None
    }

    /// Compares two terms breadth first, and notes the depth of the first difference.
    fn equal_by_levels(&mut self, a: Ref, b: Ref) -> Option<bool> {
        let mut queue = VecDeque::new();
        let mut next = Some((a, b, 0));
        for _ in 0..SHALLOW_PAIRS {
            let Some((a, b, depth)) = next else { return Some(true) };
            match if a == b { Roots::Equal } else { self.compare_roots(a, b) } {
                Roots::Different => {
                    self.machine.inspected_depth = self.machine.inspected_depth.max(depth);
                    return Some(false);
                }
                Roots::Equal => {}
                Roots::Alike(arity) => {
                    let field =
                        |term: Ref, field: usize| self.machine.heap.words[term as usize + field];
                    queue.extend(
                        (1..=arity).map(|index| (field(a, index), field(b, index), depth + 1)),
                    );
                }
            }
            next = queue.pop_front();
        }
        None
    }
}
