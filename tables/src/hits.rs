//! Lists what labelled nodes report, with as few branches on the subject as possible.
//!
//! Invariant: a pool ends in [`PADDING`] spare words, so an output can be copied in whole blocks.

use std::ops::Range;

use crate::State;
use crate::frozen::{Word, widen};

pub(crate) const PADDING: usize = 8;

/// Nodes are taken this many at a time, so that their hits stay in the processor's cache.
const BATCH: usize = 256;

/// A tag reported at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C)]
pub struct Hit {
    /// The node's place among the labels.
    pub node: u32,
    /// The id of the tag.
    pub id: u32,
}

/// The first nodes of `nodes`, as many as one call of [`list`] takes.
pub(crate) fn batch(nodes: Range<usize>) -> Range<usize> {
    nodes.start..nodes.end.min(nodes.start + BATCH)
}

/// Appends the hits of a batch. `spans` has the start and length in `pool` of each state's output.
#[inline(never)]
pub(crate) fn list<S: Word, P: Word>(
    spans: &[[S; 2]],
    pool: &[P],
    states: &[State],
    batch: Range<usize>,
    out: &mut Vec<Hit>,
) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[allow(unsafe_code)]
        // SAFETY: the processor has just been asked.
        return unsafe { list_wide(spans, pool, states, batch, out) };
    }
    copy(spans, pool, states, batch, out);
}

/// The same code, where a block of hits takes two stores and not four.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn list_wide<S: Word, P: Word>(
    spans: &[[S; 2]],
    pool: &[P],
    states: &[State],
    batch: Range<usize>,
    out: &mut Vec<Hit>,
) {
    copy(spans, pool, states, batch, out);
}

#[inline(always)]
fn copy<S: Word, P: Word>(
    spans: &[[S; 2]],
    pool: &[P],
    states: &[State],
    batch: Range<usize>,
    out: &mut Vec<Hit>,
) {
    // Most nodes report nothing, and which ones cannot be predicted: sift them without a branch.
    let (mut sifted, mut count) = ([(0, [S::zeroed(); 2]); BATCH], 0);
    for (node, state) in (batch.start as u32..).zip(&states[batch]) {
        let span = spans[state.0 as usize];
        sifted[count % BATCH] = (node, span);
        count += usize::from(widen(span[1]) != 0);
    }
    let mut hits = std::mem::take(out);
    for &(node, span) in &sifted[..count] {
        let [mut start, len] = span.map(|word| widen(word) as usize);
        let end = hits.len() + len;
        while let Some(block) = pool[start..].first_chunk::<PADDING>() {
            hits.extend_from_slice(&block.map(|id| Hit { node, id: widen(id) }));
            start += PADDING;
            if hits.len() >= end {
                break;
            }
        }
        hits.truncate(end);
    }
    *out = hits;
}
