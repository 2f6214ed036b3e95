//! Cuts a stream of terms into pieces that can be read apart, on different threads.
//!
//! Invariant: a cut falls only between two terms, so a file of any length needs memory for a few
//! chunks and its largest term.

use std::io::{self, Read};

use crate::decode::Decoder;
use crate::{Format, Locator, Source};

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

/// Follows brackets through comments and quotes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nesting {
    pub depth: usize,
    /// The byte that ends the comment or quotation that we are in.
    pub until: Option<u8>,
    escaped: bool,
}

impl Nesting {
    #[inline]
    pub fn advance(&mut self, byte: u8, format: Format) {
        match self.until {
            Some(_) if self.escaped => self.escaped = false,
            Some(b'"') if byte == b'\\' => self.escaped = true,
            Some(end) => self.until = (byte != end && byte != b'\n').then_some(end),
            None if byte.is_ascii_alphanumeric() => {}
            None if byte == b'(' || byte == b'{' && format == Format::Rules => self.depth += 1,
            None if byte == b')' || byte == b'}' && format == Format::Rules => {
                self.depth = self.depth.saturating_sub(1);
            }
            None if format.comments().contains(&byte) => self.until = Some(b'\n'),
            None => self.until = format.quotes().contains(&byte).then_some(byte),
        }
    }
}

/// Whether `text` ends with a bracket still open, so that a prompt should ask for more.
pub fn is_unfinished(format: Format, text: &str) -> bool {
    let mut nesting = Nesting::default();
    text.bytes().for_each(|byte| nesting.advance(byte, format));
    nesting.depth > 0
}

/// The chunks of a stream of terms, decoded.
pub struct Chunks<R> {
    input: Option<R>,
    format: Format,
    size: usize,
    decoder: Decoder,
    pending: Chunk,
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
            decoder: Default::default(),
            pending,
            scanned: 0,
            nesting: Default::default(),
        }
    }

    /// Where the first term starts that may begin the next chunk.
    fn find_cut(&mut self) -> Option<usize> {
        let bytes = self.pending.text.as_bytes();
        while let Some(&byte) = bytes.get(self.scanned) {
            let at = self.scanned;
            // A cut within a line would clip that line in messages, so it is the second choice.
            if at >= self.size
                && (self.nesting.depth, self.nesting.until) == (0, None)
                && (bytes[at - 1] == b'\n'
                    || at >= 2 * self.size && bytes[at - 1].is_ascii_whitespace())
                && !self.pending.text[at..].starts_with(crate::cursor::is_blank)
                && !self.format.comments().contains(&byte)
                && (byte != b'(' || self.format == Format::Ari)
            {
                return Some(at);
            }
            self.nesting.advance(byte, self.format);
            self.scanned += 1;
        }
        None
    }
}

impl<R: Read> Iterator for Chunks<R> {
    type Item = io::Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut block = Vec::new();
        let cut = loop {
            if let Some(cut) = self.find_cut() {
                break cut;
            }
            let Some(input) = &mut self.input else { break self.pending.text.len() };
            block.clear();
            if let Err(error) = input.take(self.size.min(1 << 16) as u64).read_to_end(&mut block) {
                (self.input, self.scanned) = (None, 0);
                self.pending.text.clear();
                return Some(Err(error));
            }
            self.decoder.feed(&block, block.is_empty(), &mut self.pending.text);
            if block.is_empty() {
                self.input = None;
            }
        };
        let (line, column) = Locator::new(self.pending.source("")).locate(cut);
        let rest = Chunk { text: self.pending.text.split_off(cut), line, column };
        self.scanned = 0;
        (cut > 0).then(|| Ok(std::mem::replace(&mut self.pending, rest)))
    }
}
