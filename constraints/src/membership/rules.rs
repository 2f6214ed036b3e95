//! Membership rules for the scheduler, over the domains of one constraint packed into words. Such a
//! rule says that once each domain lies within its premise, some values can be removed.
//!
//! Each column's values are consecutive bits, followed by one *carry bit*. Adding all ones to a
//! column's bits carries into that bit just where its domain is not empty, so one addition tests
//! every column. Here the columns have three and two values, and the lowest bit is on the right:
//!
//! ```text
//!   0 00 0 010    the domains, of which the second is empty
//! + 0 11 0 111    all values
//! = 0 11 1 001    only the first carry bit is set
//! ```
//!
//! Invariant: a set of values never has a carry bit set.

use std::ops::Range;

use sapwood_schedule::PropRules;
use sapwood_schedule::bits::{BLOCK, Blocks, ones};
use smallvec::{SmallVec, smallvec};

pub(super) const WORD_BITS: usize = u64::BITS as usize;

/// A set of values of the columns.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Domains(SmallVec<[u64; 2]>);

impl Clone for Domains {
    fn clone(&self) -> Self {
        // This copies the words at once, where the derived clone would take them one by one.
        Domains(SmallVec::from_slice(&self.0))
    }
}

impl Domains {
    fn empty(words: usize) -> Self {
        Domains(smallvec![0; words])
    }

    /// Whether the value at `bit` is in the set.
    pub fn contains(&self, bit: usize) -> bool {
        has_bit(&self.0, bit)
    }

    /// Takes the value at `bit` out.
    pub fn remove(&mut self, bit: usize) {
        self.0[bit / WORD_BITS] &= !(1 << (bit % WORD_BITS));
    }

    pub(super) fn insert(&mut self, bit: usize) {
        self.0[bit / WORD_BITS] |= 1 << (bit % WORD_BITS);
    }
}

fn has_bit(words: &[u64], bit: usize) -> bool {
    words[bit / WORD_BITS] >> (bit % WORD_BITS) & 1 == 1
}

/// The rules of one constraint.
#[derive(Clone, Debug)]
pub struct MembershipRules {
    columns: Vec<Range<usize>>,
    /// Every value of every column.
    whole: Domains,
    /// The bit after each column.
    carry_bits: Domains,
    /// How many words a set of values takes.
    pub(super) words: usize,
    /// A row of words for each rule: the values outside its premise.
    outside: Vec<u64>,
    /// A row of words for each rule: the values that it removes.
    bodies: Vec<u64>,
    /// For each value, the set of rules whose premise admits it. With these, all rules are tested at
    /// once.
    admitting: Vec<Vec<usize>>,
}

impl MembershipRules {
    /// An empty set of rules, for columns with so many values.
    pub(super) fn new(sizes: impl Iterator<Item = usize>) -> Self {
        let mut columns = Vec::new();
        let mut bits = 0;
        for size in sizes {
            columns.push(bits..bits + size);
            // One more bit takes the column's carry.
            bits += size + 1;
        }
        let words = bits.div_ceil(WORD_BITS);
        let mut whole = Domains::empty(words);
        let mut carry_bits = Domains::empty(words);
        for column in &columns {
            for bit in column.clone() {
                whole.insert(bit);
            }
            carry_bits.insert(column.end);
        }
        MembershipRules {
            columns,
            whole,
            carry_bits,
            words,
            outside: Vec::new(),
            bodies: Vec::new(),
            admitting: vec![Vec::new(); bits],
        }
    }

    pub(super) fn no_values(&self) -> Domains {
        Domains::empty(self.words)
    }

    /// Adds the rule that removes the values of `body` once no value of `outside` is left.
    pub(super) fn push(&mut self, outside: &Domains, body: &Domains) {
        let rule = self.count();
        for (bit, rules) in self.admitting.iter_mut().enumerate() {
            rules.resize(rule / BLOCK + 1, 0);
            if !outside.contains(bit) {
                rules[rule / BLOCK] |= 1 << (rule % BLOCK);
            }
        }
        self.outside.extend(&outside.0);
        self.bodies.extend(&body.0);
    }

    /// The bits of each column's values.
    pub fn columns(&self) -> &[Range<usize>] {
        &self.columns
    }

    /// Every value of every column. Smaller domains are higher in the lattice, so this is its bottom.
    pub fn whole(&self) -> Domains {
        self.whole.clone()
    }

    /// Whether `rule` removes the value at `bit`.
    pub fn removes(&self, rule: usize, bit: usize) -> bool {
        has_bit(self.row(&self.bodies, rule), bit)
    }

    #[inline]
    fn row<'a>(&self, rows: &'a [u64], rule: usize) -> &'a [u64] {
        &rows[rule * self.words..][..self.words]
    }

    /// Whether a rule's row shares a value with `domains`.
    #[inline(always)]
    fn intersects(&self, rows: &[u64], rule: usize, domains: &Domains) -> bool {
        if self.words == 1 {
            return rows[rule] & domains.0[0] != 0;
        }
        self.row(rows, rule).iter().zip(&domains.0).any(|(a, b)| a & b != 0)
    }

    /// Whether these words leave a value in every column.
    fn no_column_is_empty(&self, words: impl Iterator<Item = u64>) -> bool {
        let mut carry = false;
        for (word, (&whole, &carry_bits)) in words.zip(self.whole.0.iter().zip(&self.carry_bits.0))
        {
            // A column may lie across two words, so the carry is passed on.
            let (sum, carry_out) = word.carrying_add(whole, carry);
            if sum & carry_bits != carry_bits {
                return false;
            }
            carry = carry_out;
        }
        true
    }
}

impl PropRules for MembershipRules {
    type Element = Domains;

    fn count(&self) -> usize {
        self.outside.len() / self.words
    }

    fn witness(&self, rule: usize) -> Domains {
        let outside = self.row(&self.outside, rule);
        Domains(self.whole.0.iter().zip(outside).map(|(whole, outside)| whole & !outside).collect())
    }

    #[inline]
    fn holds(&self, rule: usize, domains: &Domains) -> bool {
        !self.intersects(&self.outside, rule, domains)
    }

    #[inline]
    fn changes(&self, rule: usize, domains: &Domains) -> bool {
        self.intersects(&self.bodies, rule, domains)
    }

    #[inline]
    fn apply(&self, rule: usize, domains: &mut Domains) -> bool {
        let changes = self.changes(rule, domains);
        if changes {
            let body = self.row(&self.bodies, rule);
            for (word, body) in domains.0.iter_mut().zip(body) {
                *word &= !body;
            }
        }
        changes
    }

    #[inline]
    fn can_hold(&self, rule: usize, domains: &Domains) -> bool {
        // The premise can still hold if each domain has a value that it admits.
        if self.words == 1 {
            let sum = (domains.0[0] & !self.outside[rule]) + self.whole.0[0];
            return sum & self.carry_bits.0[0] == self.carry_bits.0[0];
        }
        let outside = self.row(&self.outside, rule);
        self.no_column_is_empty(
            domains.0.iter().zip(outside).map(|(word, outside)| word & !outside),
        )
    }

    fn keep_holding(&self, set: &mut [usize], domains: &Domains) -> bool {
        // A premise holds if it admits every value that is left.
        for (first_bit, &word) in (0..).step_by(WORD_BITS).zip(&domains.0) {
            for bit in ones(word) {
                for (block, admitting) in set.iter_mut().zip(&self.admitting[first_bit + bit]) {
                    *block &= admitting;
                }
            }
        }
        // Every rule has been tested, so the scheduler need test none.
        true
    }

    /// Keeps the rules for which `can_hold` is true, all at once.
    fn keep_hopeful(&self, set: &mut [usize], domains: &Domains) {
        // These are the rules that admit none of the values seen so far in the current column.
        let mut unsupported = Blocks::from_slice(set);
        let unsupported = &mut unsupported[..];
        let words = domains.0.iter().zip(&self.carry_bits.0);
        for (first_bit, (word, carry_bits)) in (0..).step_by(WORD_BITS).zip(words) {
            for bit in ones(word | carry_bits) {
                let is_value = carry_bits >> bit & 1 == 0;
                if is_value {
                    let admitting = &self.admitting[first_bit + bit];
                    for (block, admitting) in unsupported.iter_mut().zip(admitting) {
                        *block &= !admitting;
                    }
                } else {
                    // The column ends: its unsupported rules go, and the others face the next one.
                    for (block, unsupported) in set.iter_mut().zip(unsupported.iter_mut()) {
                        *block &= !*unsupported;
                        *unsupported = *block;
                    }
                }
            }
        }
    }

    fn is_top(&self, domains: &Domains) -> bool {
        !self.no_column_is_empty(domains.0.iter().copied())
    }
}
