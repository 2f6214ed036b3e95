//! The [operations](Operation) on collections, which both back ends call.
//!
//! | Module | Job |
//! |---|---|
//! | `ropes` | keeps the elements |
//! | `pending` | records which matches have not been looked for |
//! | `indexes` | orders the elements of large bags by their parts |
//! | `bags`, `combine` | make canonical terms, and take elements out of bags |
//! | `picks`, `lists` | find the elements that fit a pattern |
//! | `choose` | picks the next rule to try |
//!
//! Invariant: an operation that finds no room has changed nothing that matters, and can run again.

mod bags;
mod choose;
mod combine;
mod indexes;
mod lists;
mod pending;
mod picks;
mod ropes;

use sapwood_matcher::rule::skeleton::Reading;
use smallvec::SmallVec;

use super::heap::{Heap, NoRoom};
use super::state::{Machine, Run};
use super::stop::Stop;
use crate::code::collection::{Collection, ELEMENTS, Filter, Operation, UNSEARCHED, Yield};
use crate::code::rope::{Entry, LEAF};
use crate::code::{HostId, NO_TERM, NUMBER, Ref};
use crate::view::Store;

type Elements = SmallVec<[Ref; LEAF]>;
type Entries = SmallVec<[Entry; LEAF]>;

/// The operands of an [`Operation::Combine`], with its fields.
#[derive(Clone, Copy)]
struct Operands<'o> {
    kind: &'o Collection,
    terms: &'o [Ref],
    spliced: &'o [bool],
    takes_any_sequence: bool,
    is_sequence: bool,
}

/// The position that a count stands for.
#[inline]
fn position(count: u32) -> usize {
    (count - NUMBER) as usize
}

#[inline]
fn count(position: usize) -> u32 {
    NUMBER + position as u32
}

/// How many elements these entries stand for.
fn length(entries: &[Entry]) -> usize {
    entries.iter().map(|entry| entry.copies as usize).sum()
}

impl Heap {
    /// The rope of a collection.
    #[inline(always)]
    fn elements(&self, collection: Ref) -> Ref {
        self.words[collection as usize + ELEMENTS]
    }

    /// How many elements a collection has.
    #[inline(always)]
    fn length(&self, collection: Ref) -> usize {
        self.ropes().len(self.elements(collection))
    }

    /// Whether `bag` is long enough to be worth indexes. The shape of its rope must play no part in that.
    #[inline]
    fn is_indexed(&self, bag: Ref) -> bool {
        self.length(bag) > LEAF
    }

    #[inline(always)]
    fn each_entry(&self, collection: Ref, mut each: impl FnMut(Entry)) {
        let (ropes, rope) = (self.ropes(), self.elements(collection));
        match ropes.plain(rope) {
            Some(elements) => {
                elements.iter().for_each(|&element| each(Entry { element, copies: 1 }))
            }
            None => ropes.entries(rope, 0).for_each(each),
        }
    }

    /// The elements of a collection that is known to be short.
    fn gather(&self, collection: Ref) -> Elements {
        self.ropes().iter(self.elements(collection), 0).collect()
    }

    /// Calls `each` with the entries that a variable with this value takes below the symbol of `kind`.
    /// Tells whether it can stand there at all.
    #[inline(always)]
    fn spread(
        &self,
        kind: &Collection,
        value: Ref,
        is_spliced: bool,
        mut each: impl FnMut(Entry),
    ) -> bool {
        if is_spliced || (kind.is_associative && kind.owns(&self.words, value)) {
            self.each_entry(value, each);
            return is_spliced || self.length(value) > 1;
        }
        if !kind.is_identity(&self.words, value) {
            each(Entry { element: value, copies: 1 });
        }
        true
    }

    /// What is made of `len` elements that begin with `first`, if that needs no new collection.
    #[inline]
    fn short_cut(
        kind: &Collection,
        yields: Yield,
        len: usize,
        first: impl FnOnce() -> Ref,
    ) -> Option<Ref> {
        match (yields, len) {
            (Yield::Sequence | Yield::Nothing, 0) => Some(kind.empty),
            (Yield::Nothing, _) => Some(NO_TERM),
            (Yield::Joined, 0) => Some(kind.identity),
            (Yield::Joined, 1) => Some(first()),
            _ => None,
        }
    }

    /// A new collection, with no indexes.
    #[inline]
    fn wrap(&mut self, kind: &Collection, rope: Ref, pending: u32) -> Result<Ref, NoRoom> {
        self.allocate(&[kind.header, rope, NO_TERM, pending])
    }

    /// A list with these elements, or a bag if they are sorted and differ.
    #[inline]
    fn list(&mut self, kind: &Collection, elements: &[Ref], pending: u32) -> Result<Ref, NoRoom> {
        if elements.is_empty() {
            return Ok(kind.empty);
        }
        let rope = self.rope(elements)?;
        self.wrap(kind, rope, pending)
    }

    #[inline(never)]
    fn open(&mut self, kind: &Collection, reading: Reading, term: Ref) -> Result<Ref, NoRoom> {
        let is_own = kind.owns(&self.words, term);
        let mut elements = Elements::new();
        match reading {
            Reading::Own | Reading::OwnOrAlone if is_own => return Ok(term),
            Reading::Alone if is_own && kind.is_associative => return Ok(NO_TERM),
            Reading::Swapped if self.length(term) < 2 => return Ok(NO_TERM),
            Reading::Swapped => {
                elements = self.gather(term);
                elements.swap(0, 1);
            }
            _ if kind.is_identity(&self.words, term) => {}
            _ => elements.push(term),
        }
        self.list(kind, &elements, UNSEARCHED)
    }
}

impl Run<'_> {
    #[inline(always)]
    fn store(&self) -> Store<'_> {
        self.machine.store(self.context)
    }

    /// Whether the tables say that `element` has the skeleton of `filter`.
    #[inline(always)]
    pub(super) fn accepts(&mut self, filter: Filter, element: Ref) -> bool {
        let Some(candidate) = filter else { return true };
        let Machine { program, heap, .. } = &mut *self.machine;
        let header = program.shapes.header(&heap.words, element);
        program.accepts(self.context.matcher, header, candidate)
    }

    #[inline(never)]
    fn ask_host(
        &mut self,
        kind: &Collection,
        hosts: &[(u32, HostId)],
        term: Ref,
    ) -> Result<Ref, NoRoom> {
        let heap = &self.machine.heap;
        let len = kind.owns(&heap.words, term).then(|| heap.length(term) as u32);
        let Some(&(_, host)) = hosts.iter().find(|(arity, _)| Some(*arity) == len) else {
            return Ok(NO_TERM);
        };
        let elements = heap.gather(term);
        let reply = self.call_host(host, &elements)?;
        self.machine.replies.clear();
        Ok(reply)
    }

    /// Does an operation for a back end. If that stops for the driver, it can run again.
    #[inline(always)]
    pub(crate) fn collect_with(
        &mut self,
        kind: &Collection,
        operation: &Operation,
        args: &[Ref],
    ) -> Result<Ref, Stop> {
        let start = self.machine.heap.next;
        self.operate_on(kind, operation, args)
            .map_err(|no_room| self.machine.start_again(start, no_room))
    }

    #[inline(always)]
    pub(super) fn operate_on(
        &mut self,
        kind: &Collection,
        operation: &Operation,
        args: &[Ref],
    ) -> Result<Ref, NoRoom> {
        let heap = &mut self.machine.heap;
        let or_nothing = |holds: bool| if holds { args[0] } else { NO_TERM };
        Ok(match *operation {
            Operation::Combine { ref spliced, takes_any_sequence, is_sequence } => {
                self.combine(Operands {
                    kind,
                    terms: args,
                    spliced,
                    takes_any_sequence,
                    is_sequence,
                })?
            }
            Operation::Open(reading) => heap.open(kind, reading, args[0])?,
            Operation::Fits { least, most } => {
                or_nothing((least as usize..=most as usize).contains(&heap.length(args[0])))
            }
            Operation::IsPart => {
                let left: usize = args[1..].iter().map(|&rest| heap.length(rest)).sum();
                or_nothing(left == 0 || heap.length(args[0]) - left >= kind.least_part())
            }
            Operation::Host(ref hosts) => self.ask_host(kind, hosts, args[0])?,
            Operation::Mark { attempt } => heap.mark(kind, args[0], attempt, position(args[1]))?,
            Operation::Next(ref pick) => self.next_element(kind, pick, args)?,
            Operation::NextPending { attempt, filter } => {
                self.next_pending(args[0], args[1], attempt, filter)
            }
            Operation::Pending => {
                heap.ropes().get(heap.log(args[0]), position(args[1])).unwrap_or(NO_TERM)
            }
            Operation::NextPart { empty } => self.next_part(kind, args[0], args[1], empty)?,
            Operation::Without { ref spliced, yields } => {
                self.without(kind, args[0], &args[1..], spliced, yields)?
            }
            Operation::At { offset, filter } => {
                let index = position(args[1]) + offset as usize;
                let element = heap.element_at(heap.elements(args[0]), index);
                element.filter(|&element| self.accepts(filter, element)).unwrap_or(NO_TERM)
            }
            Operation::Seek(ref seek) => self.seek(seek, args[0], position(args[1]), args[2]),
            Operation::Follows { offset, spliced, in_any_order } => {
                let start = position(args[1]) + offset as usize;
                self.follows(kind, args[0], start, args[2], spliced, in_any_order)
            }
            Operation::Slice { offset, yields } => {
                let start = position(args[1]) + offset as usize;
                heap.sublist(kind, args[0], start, position(args[2]), yields)?
            }
        })
    }
}
