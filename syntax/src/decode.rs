//! Bytes to text, as people's editors save it. Every reader's input passes through here.
//!
//! Invariant: the text has no byte-order mark and only LF line ends, and does not depend on how
//! the bytes were cut into blocks.

use std::io::{self, BufRead};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The bytes that are needed to tell the encoding.
const PROBE: usize = 4;

/// Decodes UTF-8 or UTF-16, with or without a mark. Bytes that are not UTF-8 are Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    Decoder::default().feed(bytes, true, &mut text);
    text
}

/// The decoded lines of a stream, each as soon as it has come.
pub struct Lines<R> {
    /// `None` once the stream has ended.
    input: Option<R>,
    decoder: Decoder,
    text: String,
    /// How many bytes of `text` have been returned as lines.
    taken: usize,
}

impl<R: BufRead> Lines<R> {
    /// The lines of `input`, without their line ends.
    pub fn new(input: R) -> Self {
        Lines { input: Some(input), decoder: Decoder::default(), text: String::new(), taken: 0 }
    }

    /// Whether the next line can be had without waiting.
    pub fn has_line(&self) -> bool {
        self.text[self.taken..].contains('\n')
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = io::Result<String>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut searched = self.taken;
        while let Some(input) = &mut self.input
            && !self.text[searched..].contains('\n')
        {
            self.text.drain(..self.taken);
            self.taken = 0;
            // Only what is new is searched, so that a long line takes linear time.
            searched = self.text.len();
            let block = match input.fill_buf() {
                Ok(block) => block,
                Err(error) => return Some(Err(error)),
            };
            let len = block.len();
            // An empty block is the end of the stream.
            self.decoder.feed(block, len == 0, &mut self.text);
            input.consume(len);
            if len == 0 {
                self.input = None;
            }
        }
        let line = self.text[self.taken..].split_inclusive('\n').next()?;
        self.taken += line.len();
        Some(Ok(line.trim_end_matches('\n').to_owned()))
    }
}

/// The encoding of a stream.
#[derive(Default)]
enum Mode {
    /// Too few bytes have come to tell.
    #[default]
    Unknown,
    /// UTF-8, with Windows-1252 for each byte that is not valid.
    Utf8,
    Utf16(encoding_rs::Decoder),
}

/// Decodes a stream a block at a time.
#[derive(Default)]
pub(crate) struct Decoder {
    mode: Mode,
    /// Bytes that cannot be decoded until more have come.
    pending: Vec<u8>,
    /// Whether the last character was CR, so that an LF after it ends no further line.
    after_cr: bool,
}

impl Decoder {
    /// Appends the text of `block` to `out`. `last` says that no block follows.
    pub fn feed(&mut self, block: &[u8], last: bool, out: &mut String) {
        let joined;
        let mut bytes = block;
        if !self.pending.is_empty() {
            joined = [&std::mem::take(&mut self.pending), block].concat();
            bytes = &joined;
        }
        if let Mode::Unknown = self.mode {
            if bytes.len() < PROBE && !last {
                self.pending = bytes.to_vec();
                return;
            }
            let (encoding, mark_len) = detect_encoding(bytes);
            bytes = &bytes[mark_len..];
            self.mode = if encoding == UTF_8 {
                Mode::Utf8
            } else {
                Mode::Utf16(encoding.new_decoder_without_bom_handling())
            };
        }
        let start = out.len();
        if let Mode::Utf16(decoder) = &mut self.mode {
            // The decoder never grows `out`. Two bytes become at most three, and the rest is for
            // what it has held back from the block before.
            out.reserve(2 * bytes.len() + 16);
            let _always_room = decoder.decode_to_string(bytes, out, last);
        } else {
            self.pending = decode_utf8(bytes, last, out).to_vec();
        }
        self.unify_line_ends(out, start);
    }

    /// Turns each CR LF and each lone CR in `text[start..]` into LF.
    fn unify_line_ends(&mut self, text: &mut String, start: usize) {
        let new = &text.as_bytes()[start..];
        if new.is_empty() || (!self.after_cr && memchr::memchr(b'\r', new).is_none()) {
            return;
        }
        for c in text.split_off(start).chars() {
            match c {
                '\n' if self.after_cr => {}
                '\r' => text.push('\n'),
                _ => text.push(c),
            }
            self.after_cr = c == '\r';
        }
    }
}

/// The encoding of a text that starts with `bytes`, and the length of its byte-order mark.
fn detect_encoding(bytes: &[u8]) -> (&'static Encoding, usize) {
    if let Some(marked) = Encoding::for_bom(bytes) {
        return marked;
    }
    // Without a mark, UTF-16 shows by the zeros beside its ASCII characters.
    let encoding = match bytes {
        [1..=127, 0, _, 0, ..] | [1..=127, 0] => UTF_16LE,
        [0, 1..=127, 0, ..] | [0, 1..=127] => UTF_16BE,
        _ => UTF_8,
    };
    (encoding, 0)
}

/// Decodes `bytes`, and returns those at the end whose character the next block may complete.
fn decode_utf8<'b>(mut bytes: &'b [u8], last: bool, out: &mut String) -> &'b [u8] {
    loop {
        let error = match str::from_utf8(bytes) {
            Ok(text) => {
                out.push_str(text);
                return &[];
            }
            Err(error) => error,
        };
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        out.push_str(&String::from_utf8_lossy(valid));
        let is_cut_short = error.error_len().is_none();
        if is_cut_short && !last {
            return rest;
        }
        let (character, _) = WINDOWS_1252.decode_without_bom_handling(&rest[..1]);
        out.push_str(&character);
        bytes = &rest[1..];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text_however_it_is_cut() {
        let saved = "f(é)\r\n\r“x”\r";
        let clean = "f(é)\n\n“x”\n";
        let wide = |to_bytes: fn(u16) -> [u8; 2], mark: &str| -> Vec<u8> {
            format!("{mark}{saved}").encode_utf16().flat_map(to_bytes).collect()
        };
        for bytes in [
            saved.as_bytes().to_vec(),
            format!("\u{feff}{saved}").into_bytes(),
            WINDOWS_1252.encode(saved).0.to_vec(),
            wide(u16::to_le_bytes, "\u{feff}"),
            wide(u16::to_be_bytes, "\u{feff}"),
            wide(u16::to_le_bytes, ""),
            wide(u16::to_be_bytes, ""),
        ] {
            assert_eq!(decode(&bytes), clean);
            for size in 1..6 {
                let mut decoder = Decoder::default();
                let mut text = String::new();
                for block in bytes.chunks(size) {
                    decoder.feed(block, false, &mut text);
                }
                decoder.feed(&[], true, &mut text);
                assert_eq!(text, clean);
            }
        }
    }
}
