//! Writes a term in the syntax of the rules, a block at a time and without recursion.
//!
//! A result can have many millions of nodes, so each header's text is made only once.
//!
//! Invariant: a block never ends within a name or a literal, so each block is valid UTF-8.

use hashbrown::HashMap;
use sapwood_matcher::{Head, Printer};

use super::store::Store;
use crate::code::{COLLECTION, NO_TERM, Ref, arity_of};

/// The text is handed on whenever it has this many bytes.
const BLOCK_BYTES: usize = 1 << 16;
/// The most bytes of a short spelling. Such a spelling is copied whole and then cut, which costs no
/// call and no branch.
const SHORT_BYTES: usize = 16;
/// Only so many headers can have short spellings, as those lie in an array.
const SHORT_HEADERS: usize = 1 << 16;

/// The text of a head, padded to a fixed size. Its length is 0 until it is known.
#[derive(Clone, Copy, Default)]
struct ShortSpelling {
    bytes: [u8; SHORT_BYTES],
    len: u32,
}

/// The text for each header met so far: a leaf, or what comes before a first argument.
struct Spellings<'a> {
    store: Store<'a>,
    printer: Printer<'a>,
    short: Vec<ShortSpelling>,
    long: HashMap<usize, String>,
    scratch: String,
}

impl Spellings<'_> {
    /// Appends the head of `term`, which has this header.
    #[inline(always)]
    fn write(&mut self, term: Ref, header: usize, out: &mut Vec<u8>) {
        match self.short.get(header) {
            Some(short) if short.len > 0 => {
                let end = out.len() + short.len as usize;
                out.extend_from_slice(&short.bytes);
                out.truncate(end);
            }
            _ => self.write_slowly(term, header, out),
        }
    }

    /// Appends a head that has no short spelling, and keeps its text for the next time.
    fn write_slowly(&mut self, term: Ref, header: usize, out: &mut Vec<u8>) {
        if let Some(long) = self.long.get(&header) {
            return out.extend_from_slice(long.as_bytes());
        }
        let text = &mut self.scratch;
        text.clear();
        let Store { signature, declarations, .. } = self.store;
        if let Some(Head::Symbol(symbol)) = self.store.head(term)
            && self.store.arity(term) > 0
        {
            let name = signature.name(symbol);
            text.push_str(if declarations.is_list(name) {
                "["
            } else {
                self.printer.opening(name)
            });
        } else if let Some(head) = self.store.head(term) {
            self.printer.write_head(self.store.signature, head, text);
        } else if let Some(large) = self.store.integer(term) {
            text.push_str(&large.to_string());
        }
        out.extend_from_slice(text.as_bytes());
        // Different literals share a header, and so do collections with and without elements. So their
        // text cannot be kept.
        if self.store.shapes.layouts[header] >= COLLECTION {
            return;
        }
        if text.len() <= SHORT_BYTES && header < SHORT_HEADERS {
            self.short.resize(self.short.len().max(header + 1), ShortSpelling::default());
            let short = &mut self.short[header];
            short.bytes[..text.len()].copy_from_slice(text.as_bytes());
            short.len = text.len() as u32;
        } else {
            self.long.insert(header, text.clone());
        }
    }
}

const END_OF_LIST: Ref = NO_TERM;

/// A term that is yet to be written.
struct PendingTerm {
    /// [`END_OF_LIST`] stands for the square bracket after a list's last element.
    term: Ref,
    /// How many brackets close after it.
    brackets: usize,
    /// If this is not 0, the term is a collection of which so many elements have been written.
    written: u32,
}

/// The next element of a collection, and the brackets that close after it. The others stay `pending`.
fn next_element(
    store: Store<'_>,
    collection: PendingTerm,
    pending: &mut Vec<PendingTerm>,
) -> (Ref, usize) {
    let PendingTerm { term, brackets, written } = collection;
    let is_last = written as usize + 1 == store.arity(term);
    if !is_last {
        pending.push(PendingTerm { written: written + 1, ..collection });
    }
    (store.argument(term, written as usize), if is_last { brackets } else { 0 })
}

/// Gives `sink` the text of `root`, in blocks.
pub(super) fn write_blocks<E>(
    store: Store<'_>,
    root: Ref,
    mut sink: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let Store { words, shapes, declarations, .. } = store;
    let printer = Printer::new(declarations);
    let separator = printer.separator() as u8;
    let mut spellings = Spellings {
        store,
        printer,
        short: Vec::new(),
        long: HashMap::new(),
        scratch: String::new(),
    };
    let mut out = Vec::new();
    let mut pending = vec![PendingTerm { term: root, brackets: 0, written: 0 }];
    while let Some(next) = pending.pop() {
        let (mut term, mut brackets) = match next.written {
            0 => (next.term, next.brackets),
            _ => next_element(store, next, &mut pending),
        };
        // This goes down through first arguments to a leaf, and leaves the others pending.
        loop {
            if term == END_OF_LIST {
                out.push(b']');
                break;
            }
            let header = shapes.header(words, term) as usize;
            let layout = shapes.layouts[header];
            let arity =
                if layout == COLLECTION { store.arity(term) as u32 } else { arity_of(layout) };
            spellings.write(term, header, &mut out);
            let is_list = arity > 0 && out.last() == Some(&b'[');
            if out.len() >= BLOCK_BYTES {
                sink(&out)?;
                out.clear();
            }
            if arity == 0 {
                break;
            }
            // The last argument closes this term's bracket, and those that would have followed it.
            if is_list {
                pending.push(PendingTerm { term: END_OF_LIST, brackets, written: 0 });
            }
            brackets = if is_list { 0 } else { brackets + 1 };
            if layout == COLLECTION {
                (term, brackets) =
                    next_element(store, PendingTerm { term, brackets, written: 0 }, &mut pending);
                continue;
            }
            for field in (2..=arity).rev() {
                pending.push(PendingTerm {
                    term: words[(term + field) as usize],
                    brackets,
                    written: 0,
                });
                brackets = 0;
            }
            term = words[term as usize + 1];
            // Along a chain of one unary symbol, such as a numeral, only the header needs reading.
            while arity == 1
                && !is_list
                && words.get(term as usize) == Some(&(header as u32))
                && out.len() < BLOCK_BYTES
            {
                spellings.write(term, header, &mut out);
                brackets += 1;
                term = words[term as usize + 1];
            }
        }
        out.resize(out.len() + brackets, b')');
        if pending.last().is_some_and(|next| next.term != END_OF_LIST) {
            out.push(separator);
        }
    }
    sink(&out)
}
