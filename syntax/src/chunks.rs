//! Cuts a stream of terms into pieces that can be read apart, on different threads.
//!
//! Invariant: a cut falls only between two terms, so a file of any length needs memory for a few
//! chunks and its largest term.

use std::io::{self, Read};

use crate::cursor::is_blank;
use crate::decode::Decoder;
use crate::{Format, Locator, Source};

/// The most bytes that are read from the stream at once.
const LARGEST_BLOCK: usize = 1 << 16;

/// Whole terms, and where they start in their file.
#[derive(Clone, Debug)]
pub struct Chunk {
    text: String,
    line: usize,
    column: usize,
}

impl Chunk {
    /// The chunk as a part of the file `name`.
    pub fn source<'a>(&'a self, name: &'a str) -> Source<'a> {
        Source { line: self.line, column: self.column, ..Source::new(name, &self.text) }
    }
}

/// Counts the open brackets of a text, a byte at a time, except those in comments and quotes.
#[derive(Clone, Debug, Default)]
struct Nesting {
    depth: usize,
    /// The byte that ends the comment or quotation that we are in.
    closer: Option<u8>,
    /// Whether the last byte was a backslash in a string.
    escaped: bool,
}

impl Nesting {
    #[inline]
    fn advance(&mut self, byte: u8, format: Format) {
        match self.closer {
            Some(_) if self.escaped => self.escaped = false,
            Some(b'"') if byte == b'\\' => self.escaped = true,
            // A line break ends a quotation too, so a stray quote hides no more than its line.
            Some(closer) if byte == closer || byte == b'\n' => self.closer = None,
            Some(_) => {}
            // Most bytes are of this kind, so it is tested first.
            None if byte.is_ascii_alphanumeric() => {}
            None if byte == b'(' || (matches!(byte, b'{' | b'[') && format == Format::Rules) => {
                self.depth += 1
            }
            None if byte == b')' || (matches!(byte, b'}' | b']') && format == Format::Rules) => {
                self.depth = self.depth.saturating_sub(1);
            }
            None if format.comments().contains(&byte) => self.closer = Some(b'\n'),
            None if format.quotes().contains(&byte) => self.closer = Some(byte),
            None => {}
        }
    }

    /// Whether no bracket, comment or quotation is open.
    #[inline]
    fn is_outside(&self) -> bool {
        self.depth == 0 && self.closer.is_none()
    }
}

/// Whether `text` ends with a bracket still open, so that a prompt should ask for more.
pub fn is_unfinished(format: Format, text: &str) -> bool {
    let mut nesting = Nesting::default();
    for byte in text.bytes() {
        nesting.advance(byte, format);
    }
    nesting.depth > 0
}

/// The chunks of a stream of terms, decoded.
pub struct Chunks<R> {
    /// `None` once the stream has ended or failed.
    input: Option<R>,
    format: Format,
    /// The fewest bytes in any chunk but the last.
    size: usize,
    decoder: Decoder,
    /// The text that has been decoded, and not yet returned.
    pending: Chunk,
    /// How many bytes of `pending` have been given to `nesting`.
    scanned: usize,
    nesting: Nesting,
}

impl<R: Read> Chunks<R> {
    /// Chunks of about `size` bytes.
    pub fn new(input: R, format: Format, size: usize) -> Self {
        let pending = Chunk { text: String::new(), line: 1, column: 1 };
        Chunks {
            input: Some(input),
            format,
            size: size.max(1),
            decoder: Decoder::default(),
            pending,
            scanned: 0,
            nesting: Nesting::default(),
        }
    }

    /// Scans on to the first place where the next chunk may begin, if the pending text has one.
    fn find_cut(&mut self) -> Option<usize> {
        let bytes = self.pending.text.as_bytes();
        while let Some(&byte) = bytes.get(self.scanned) {
            let at = self.scanned;
            if at >= self.size && self.nesting.is_outside() && self.can_cut_before(at) {
                return Some(at);
            }
            self.nesting.advance(byte, self.format);
            self.scanned += 1;
        }
        None
    }

    /// Whether a chunk may begin at the byte `at`, which is outside all brackets.
    #[inline]
    fn can_cut_before(&self, at: usize) -> bool {
        let text = &self.pending.text;
        let previous = text.as_bytes()[at - 1];
        let next = text.as_bytes()[at];
        // A cut within a line would clip that line in messages, so it is the second choice.
        let follows_gap =
            previous == b'\n' || (at >= 2 * self.size && previous.is_ascii_whitespace());
        // Only in ARI does a bracket start a term. Elsewhere it belongs to the name before it.
        follows_gap
            && !text[at..].starts_with(is_blank)
            && !self.format.comments().contains(&next)
            && (next != b'(' || self.format == Format::Ari)
    }
}

impl<R: Read> Iterator for Chunks<R> {
    type Item = io::Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        // Blocks are read until the text has a cut. At the end of the stream, all that is left is
        // the last chunk.
        let mut block = Vec::new();
        let cut = loop {
            if let Some(cut) = self.find_cut() {
                break cut;
            }
            let Some(input) = &mut self.input else { break self.pending.text.len() };
            block.clear();
            let block_size = self.size.min(LARGEST_BLOCK) as u64;
            if let Err(error) = input.take(block_size).read_to_end(&mut block) {
                self.input = None;
                self.scanned = 0;
                self.pending.text.clear();
                return Some(Err(error));
            }
            self.decoder.feed(&block, block.is_empty(), &mut self.pending.text);
            if block.is_empty() {
                self.input = None;
            }
        };
        if cut == 0 {
            return None;
        }
        // The rest keeps its place in the file, for messages. `nesting` needs no reset, since
        // nothing is open at a cut.
        let (line, column) = Locator::new(self.pending.source("")).locate(cut);
        let rest = Chunk { text: self.pending.text.split_off(cut), line, column };
        self.scanned = 0;
        Some(Ok(std::mem::replace(&mut self.pending, rest)))
    }
}
