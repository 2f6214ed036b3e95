//! Strings on the heap. A string is a view of some bytes in a *buffer*, which others may share.
//!
//! ```text
//! string   | header | buffer | start | bytes | characters |
//! buffer   | header | words  | first used | end of used | ..free.. used ..free.. |
//! ```
//!
//! The last three fields of a string are numbers, so the collector takes it for an application. A
//! buffer has the layout of a number. Its free bytes let a string grow at either end without a copy.
//!
//! Invariant: the used bytes of a buffer never change, and a string's bytes are UTF-8 among them.

use std::ops::Range;

use super::literal::PAYLOAD;
use super::words::{Header, NUMBER, Ref, WORD_BYTES};

/// The fields of a string, after its header.
pub(crate) const STRING_FIELDS: u32 = 4;
/// The field that counts its characters.
#[cfg(feature = "native")]
pub(crate) const CHARACTERS_FIELD: u32 = 4;

/// The fields of a buffer that bound its used bytes, and the words before those bytes.
pub(crate) const FIRST_USED: usize = 2;
pub(crate) const END_OF_USED: usize = 3;
pub(crate) const BUFFER_PREFIX: usize = 4;

/// The fields of a string.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Text {
    pub buffer: Ref,
    /// Where its bytes start among those of the buffer.
    pub start: usize,
    pub bytes: usize,
    pub characters: usize,
}

impl Text {
    /// The string at `term`.
    #[inline]
    pub fn at(words: &[u32], term: Ref) -> Text {
        let fields = &words[term as usize + 1..][..STRING_FIELDS as usize];
        let number = |index: usize| (fields[index] - NUMBER) as usize;
        Text { buffer: fields[0], start: number(1), bytes: number(2), characters: number(3) }
    }

    /// The whole of `text`, at the start of `buffer`.
    pub fn whole(buffer: Ref, text: &str) -> Text {
        Text { buffer, start: 0, bytes: text.len(), characters: text.chars().count() }
    }

    #[inline]
    pub fn encode(self, header: Header) -> [u32; 1 + STRING_FIELDS as usize] {
        let number = |count: usize| NUMBER + count as u32;
        [header, self.buffer, number(self.start), number(self.bytes), number(self.characters)]
    }

    /// Where its bytes end among those of the buffer.
    #[inline]
    pub fn end(self) -> usize {
        self.start + self.bytes
    }

    /// Where its bytes lie among those of the whole heap.
    #[inline]
    pub fn range(self) -> Range<usize> {
        let first = (self.buffer as usize + BUFFER_PREFIX) * WORD_BYTES + self.start;
        first..first + self.bytes
    }

    #[inline]
    pub fn as_bytes(self, words: &[u32]) -> &[u8] {
        &bytemuck::cast_slice(words)[self.range()]
    }

    pub fn as_str(self, words: &[u32]) -> &str {
        str::from_utf8(self.as_bytes(words)).unwrap_or_default()
    }

    /// How many bytes its buffer has room for.
    #[inline]
    pub fn capacity(self, words: &[u32]) -> usize {
        (words[self.buffer as usize + 1] as usize + PAYLOAD - BUFFER_PREFIX) * WORD_BYTES
    }
}

/// All the words of a buffer with room for so many bytes.
#[inline]
pub(crate) fn buffer_words(capacity: usize) -> usize {
    BUFFER_PREFIX + capacity.div_ceil(WORD_BYTES)
}

/// The first words of such a buffer, of which the bytes in `used` are to be filled.
#[inline]
pub(crate) fn buffer_prefix(
    header: Header,
    capacity: usize,
    used: Range<usize>,
) -> [u32; BUFFER_PREFIX] {
    [header, (buffer_words(capacity) - PAYLOAD) as u32, used.start as u32, used.end as u32]
}

/// The words of a buffer that holds `text`. Its last bytes count as used, so it never changes.
pub(crate) fn encode_buffer(header: Header, text: &str) -> Vec<u32> {
    let capacity = text.len().next_multiple_of(WORD_BYTES);
    let mut words = buffer_prefix(header, capacity, 0..capacity).to_vec();
    words.resize(buffer_words(capacity), 0);
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut words[BUFFER_PREFIX..]);
    bytes[..text.len()].copy_from_slice(text.as_bytes());
    words
}
