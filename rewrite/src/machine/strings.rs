//! Joins and cuts strings on the heap, in time that follows the shorter part where that can be.
//!
//! A long result gets free bytes on both sides. So a string that is built a piece at a time, at either
//! end, is copied only when it has grown by half.
//!
//! Invariant: a string keeps alive no buffer that is more than a few times its size.

use sapwood_matcher::arithmetic::MAX_STRING_BYTES;

use super::heap::NoRoom;
use super::state::Machine;
use crate::code::string::{self, END_OF_USED, FIRST_USED, STRING_FIELDS, Text};
use crate::code::{LiteralHeaders, Ref};

const STRING_WORDS: usize = 1 + STRING_FIELDS as usize;
/// A shorter string gets no free bytes, as copying it costs no more than keeping them would.
const LEAST_GROWING: usize = 48;
/// A part of a string shares its buffer if that is at most so many times as large as the part.
const MOST_SHARING: usize = 8;

/// Where the character `at` starts in UTF-8 `bytes` of so many `characters`. It is sought from the
/// nearer end, so that taking a string apart from either end takes linear time.
fn offset_of(bytes: &[u8], characters: usize, at: usize) -> usize {
    const CONTINUATIONS: std::ops::Range<u8> = 0x80..0xc0;
    let mut starts = (0..bytes.len()).filter(|&offset| !CONTINUATIONS.contains(&bytes[offset]));
    let found = match characters - at {
        0 => None,
        after if after < at => starts.nth_back(after - 1),
        _ => starts.nth(at),
    };
    found.unwrap_or(bytes.len())
}

impl Machine {
    /// The string `left` followed by `right`; `None` if that is too long.
    pub(super) fn concat(&mut self, left: Ref, right: Ref) -> Result<Option<Ref>, NoRoom> {
        let front = Text::at(&self.heap.words, left);
        let back = Text::at(&self.heap.words, right);
        let bytes = front.bytes + back.bytes;
        if front.bytes == 0 || back.bytes == 0 {
            return Ok(Some(if front.bytes == 0 { right } else { left }));
        } else if bytes > MAX_STRING_BYTES {
            return Ok(None);
        }
        self.heap.require(STRING_WORDS)?;
        let characters = front.characters + back.characters;
        let joined = if self.extend(front, Text { start: front.end(), ..back }, back) {
            Text { bytes, characters, ..front }
        } else if let Some(start) = back.start.checked_sub(front.bytes)
            && self.extend(back, Text { start, ..front }, front)
        {
            Text { start, bytes, characters, ..back }
        } else {
            let free = if bytes < LEAST_GROWING { 0 } else { bytes / 2 };
            let joined = self.new_buffer(bytes, characters, free)?;
            self.copy(front, joined);
            self.copy(back, Text { start: joined.start + front.bytes, ..joined });
            joined
        };
        self.make_string(joined)
    }

    /// Makes the bytes of `addition` stand at `place` in the buffer of `text`, next to that string,
    /// and tells whether it could.
    #[inline]
    fn extend(&mut self, text: Text, place: Text, addition: Text) -> bool {
        let place = Text { buffer: text.buffer, ..place };
        let words = &mut self.heap.words;
        let first_used = text.buffer as usize + FIRST_USED;
        let end_of_used = text.buffer as usize + END_OF_USED;
        if place.start == words[end_of_used] as usize && place.end() <= text.capacity(words) {
            words[end_of_used] = place.end() as u32;
        } else if place.end() == words[first_used] as usize {
            words[first_used] = place.start as u32;
        } else {
            // The bytes may be there already, as when a brace is run again after a collection.
            let is_used = place.start >= words[first_used] as usize
                && place.end() <= words[end_of_used] as usize;
            return is_used && place.as_bytes(words) == addition.as_bytes(words);
        }
        self.copy(addition, place);
        true
    }

    /// The characters of `term` from `start` up to `end`, if it has those.
    pub(super) fn slice(&mut self, term: Ref, start: i64, end: i64) -> Result<Option<Ref>, NoRoom> {
        let words = &self.heap.words;
        let whole = Text::at(words, term);
        if start < 0 || end < start || end > whole.characters as i64 {
            return Ok(None);
        }
        let characters = (end - start) as usize;
        let mut part =
            Text { start: whole.start + start as usize, bytes: characters, characters, ..whole };
        // Only in ASCII is each character a byte.
        if whole.bytes != whole.characters {
            let offset = |at: i64| offset_of(whole.as_bytes(words), whole.characters, at as usize);
            let first = offset(start);
            part = Text { start: whole.start + first, bytes: offset(end) - first, ..part };
        }
        if part.bytes * MOST_SHARING < whole.capacity(words)
            && whole.capacity(words) > LEAST_GROWING
        {
            let copy = self.new_buffer(part.bytes, characters, 0)?;
            self.copy(part, copy);
            part = copy;
        }
        self.make_string(part)
    }

    /// A string in a new buffer, with so many `free` bytes on each side. Its bytes are yet to be set.
    #[inline]
    fn new_buffer(&mut self, bytes: usize, characters: usize, free: usize) -> Result<Text, NoRoom> {
        let capacity = bytes + 2 * free;
        let words = string::buffer_words(capacity);
        self.heap.require(words + STRING_WORDS)?;
        let prefix =
            string::buffer_prefix(self.program.buffer_header(), capacity, free..free + bytes);
        let buffer = self.heap.push(prefix);
        self.heap.next += words - prefix.len();
        Ok(Text { buffer, start: free, bytes, characters })
    }

    /// Copies the bytes of `from` to the start of `to`.
    #[inline]
    fn copy(&mut self, from: Text, to: Text) {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.heap.words);
        bytes.copy_within(from.range(), to.range().start);
    }

    #[inline]
    fn make_string(&mut self, text: Text) -> Result<Option<Ref>, NoRoom> {
        let Some(LiteralHeaders { strings, .. }) = &self.program.shapes.literals else {
            return Ok(None);
        };
        let header = strings.get(text.as_bytes(&self.heap.words));
        self.heap.allocate(&text.encode(header)).map(Some)
    }
}
