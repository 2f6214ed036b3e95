//! A hash table of the integers that patterns name, which emitted code searches without a branch.
//!
//! Invariant: each integer is within `probes` buckets of the one that it hashes to, and an empty
//! bucket holds the number of integers.

use crate::emit::Language;
use crate::emit::text::Text;

/// Its powers are tried as multipliers.
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
const TRIES: usize = 64;

struct Table {
    multiplier: u64,
    buckets: Vec<u32>,
    probes: usize,
}

fn fill(values: &[i64], multiplier: u64, bits: u32) -> Table {
    let empty = values.len() as u32;
    let mut table = Table { multiplier, buckets: vec![empty; 1 << bits], probes: 1 };
    for (number, &value) in (0..).zip(values) {
        let home = ((value as u64).wrapping_mul(multiplier) >> (64 - bits)) as usize;
        let mut probes = 1;
        while table.buckets[(home + probes - 1) % (1 << bits)] != empty {
            probes += 1;
        }
        table.buckets[(home + probes - 1) % (1 << bits)] = number;
        table.probes = table.probes.max(probes);
    }
    table
}

pub(super) fn write(values: &[i64], text: &mut Text) {
    // With seven buckets in eight empty, some multiplier puts a few dozen integers all at home.
    let bits = (8 * values.len()).next_power_of_two().ilog2().max(1);
    let mut best = fill(values, GOLDEN_RATIO, bits);
    let mut multiplier = GOLDEN_RATIO;
    for _ in 1..TRIES {
        multiplier = multiplier.wrapping_mul(GOLDEN_RATIO);
        let table = fill(values, multiplier, bits);
        if table.probes < best.probes {
            best = table;
        }
    }
    text.line(match text.language {
        Language::Rust => format!("const MULTIPLIER: u64 = {:#x};", best.multiplier),
        Language::C => format!("#define {} {:#x}ULL", text.name("MULTIPLIER"), best.multiplier),
    });
    text.constant("bucket_bits", bits as usize);
    text.constant("probes", best.probes);
    text.array("buckets", "A hash table of the integers that patterns name.", best.buckets);
}
