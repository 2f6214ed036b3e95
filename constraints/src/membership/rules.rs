//! Membership rules as prop rules, over the domains of one constraint packed into words.
//!
//! Invariant: each column's values are consecutive bits, and the bit after them is never set. An
//! addition then carries into that bit just where a domain is not empty.

use std::ops::Range;

use sapwood_schedule::PropRules;
use sapwood_schedule::bits::{BLOCK, Blocks, ones};
use smallvec::{SmallVec, smallvec};

/// A set of values of the columns.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Domains(SmallVec<[u64; 2]>);

impl Clone for Domains {
    fn clone(&self) -> Self {
        Domains(SmallVec::from_slice(&self.0))
    }
}

impl Domains {
    /// Whether the value at `bit` is in the set.
    pub fn contains(&self, bit: usize) -> bool {
        has(&self.0, bit)
    }

    /// Takes the value at `bit` out.
    pub fn remove(&mut self, bit: usize) {
        self.0[bit / 64] &= !(1 << (bit % 64));
    }

    pub(super) fn insert(&mut self, bit: usize) {
        self.0[bit / 64] |= 1 << (bit % 64);
    }
}

fn has(words: &[u64], bit: usize) -> bool {
    words[bit / 64] >> (bit % 64) & 1 == 1
}

/// The rules of one constraint.
#[derive(Clone, Debug)]
pub struct MembershipRules {
    columns: Vec<Range<usize>>,
    whole: Domains,
    /// The bit after each column.
    guards: Domains,
    pub(super) words: usize,
    /// For each rule, the values outside its premise, and the values that it removes.
    outside: Vec<u64>,
    bodies: Vec<u64>,
    /// For each value, the rules whose premise admits it. With these, all are tested at once.
    admitting: Vec<Vec<usize>>,
}

impl MembershipRules {
    /// No rules yet, for columns with so many values.
    pub(super) fn new(sizes: impl Iterator<Item = usize>) -> Self {
        let mut end = 0;
        let place = |size: usize| {
            end += size + 1;
            end - size - 1..end - 1
        };
        let columns: Vec<_> = sizes.map(place).collect();
        let words = end.div_ceil(64);
        let (mut whole, mut guards) = (Domains(smallvec![0; words]), Domains(smallvec![0; words]));
        for column in &columns {
            column.clone().for_each(|bit| whole.insert(bit));
            guards.insert(column.end);
        }
        MembershipRules {
            columns,
            whole,
            guards,
            words,
            outside: Vec::new(),
            bodies: Vec::new(),
            admitting: vec![Vec::new(); end],
        }
    }

    pub(super) fn nothing(&self) -> Domains {
        Domains(smallvec![0; self.words])
    }

    pub(super) fn push(&mut self, outside: &Domains, body: &Domains) {
        let rule = self.count();
        for (bit, rules) in self.admitting.iter_mut().enumerate() {
            rules.resize(rule / BLOCK + 1, 0);
            rules[rule / BLOCK] |= usize::from(!outside.contains(bit)) << (rule % BLOCK);
        }
        self.outside.extend(&outside.0);
        self.bodies.extend(&body.0);
    }

    /// The bits of each column's values.
    pub fn columns(&self) -> &[Range<usize>] {
        &self.columns
    }

    /// Every value of every column: the bottom of the lattice.
    pub fn whole(&self) -> Domains {
        self.whole.clone()
    }

    /// Whether `rule` removes the value at `bit`.
    pub fn removes(&self, rule: usize, bit: usize) -> bool {
        has(self.row(&self.bodies, rule), bit)
    }

    #[inline]
    fn row<'a>(&self, rows: &'a [u64], rule: usize) -> &'a [u64] {
        &rows[rule * self.words..][..self.words]
    }

    #[inline(always)]
    fn meets(&self, rows: &[u64], rule: usize, domains: &Domains) -> bool {
        if self.words == 1 {
            return rows[rule] & domains.0[0] != 0;
        }
        self.row(rows, rule).iter().zip(&domains.0).any(|(a, b)| a & b != 0)
    }

    /// Whether these words leave a value in every column.
    fn inhabited(&self, words: impl Iterator<Item = u64>) -> bool {
        let mut carry = false;
        words.zip(self.whole.0.iter().zip(&self.guards.0)).all(|(word, (&whole, &guards))| {
            let sum;
            (sum, carry) = word.carrying_add(whole, carry);
            sum & guards == guards
        })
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
        !self.meets(&self.outside, rule, domains)
    }

    #[inline]
    fn changes(&self, rule: usize, domains: &Domains) -> bool {
        self.meets(&self.bodies, rule, domains)
    }

    #[inline]
    fn apply(&self, rule: usize, domains: &mut Domains) -> bool {
        let changes = self.changes(rule, domains);
        if changes {
            let body = self.row(&self.bodies, rule);
            domains.0.iter_mut().zip(body).for_each(|(word, body)| *word &= !body);
        }
        changes
    }

    #[inline]
    fn can_hold(&self, rule: usize, domains: &Domains) -> bool {
        if self.words == 1 {
            let sum = (domains.0[0] & !self.outside[rule]) + self.whole.0[0];
            return sum & self.guards.0[0] == self.guards.0[0];
        }
        let outside = self.row(&self.outside, rule);
        self.inhabited(domains.0.iter().zip(outside).map(|(word, outside)| word & !outside))
    }

    fn keep_holding(&self, set: &mut [usize], domains: &Domains) -> bool {
        for (first, &word) in (0..).step_by(64).zip(&domains.0) {
            for bit in ones(word) {
                set.iter_mut()
                    .zip(&self.admitting[first + bit])
                    .for_each(|(set, rules)| *set &= rules);
            }
        }
        true
    }

    fn keep_hopeful(&self, set: &mut [usize], domains: &Domains) {
        // Those that admit no value of the column so far.
        let mut lost = Blocks::from_slice(set);
        let lost = &mut lost[..];
        for (first, (word, guards)) in (0..).step_by(64).zip(domains.0.iter().zip(&self.guards.0)) {
            for bit in ones(word | guards) {
                if guards >> bit & 1 == 0 {
                    lost.iter_mut()
                        .zip(&self.admitting[first + bit])
                        .for_each(|(lost, rules)| *lost &= !rules);
                } else {
                    for (set, lost) in set.iter_mut().zip(lost.iter_mut()) {
                        *set &= !*lost;
                        *lost = *set;
                    }
                }
            }
        }
    }

    fn is_top(&self, domains: &Domains) -> bool {
        !self.inhabited(domains.0.iter().copied())
    }
}
