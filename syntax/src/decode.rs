//! Bytes to text, as people's editors save it. Every reader's input passes through here.
//!
//! It uses no crate for these three encodings, as each build script would have to compile it.
//!
//! Invariant: the text has no byte-order mark and only LF line ends, and does not depend on how
//! the bytes were cut into blocks.

use std::io::{self, BufRead};

/// The bytes that are needed to tell the encoding.
const PROBE: usize = 4;

/// Windows-1252 from 0x80 to 0x9f. Every other byte is the character with its number.
const WINDOWS_1252: [u16; 32] = [
    0x20ac, 0x0081, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160, 0x2039,
    0x0152, 0x008d, 0x017d, 0x008f, 0x0090, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014,
    0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0x009d, 0x017e, 0x0178,
];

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
    /// With the way to read two bytes.
    Utf16(fn([u8; 2]) -> u16),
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
            let (mode, mark_len) = detect_encoding(bytes);
            bytes = &bytes[mark_len..];
            self.mode = mode;
        }
        let start = out.len();
        let unfinished = match self.mode {
            Mode::Utf16(unit) => decode_utf16(bytes, unit, last, out),
            _ => decode_utf8(bytes, last, out),
        };
        self.pending = unfinished.to_vec();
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
fn detect_encoding(bytes: &[u8]) -> (Mode, usize) {
    let little = Mode::Utf16(u16::from_le_bytes);
    let big = Mode::Utf16(u16::from_be_bytes);
    match bytes {
        [0xef, 0xbb, 0xbf, ..] => (Mode::Utf8, 3),
        [0xff, 0xfe, ..] => (little, 2),
        [0xfe, 0xff, ..] => (big, 2),
        // Without a mark, UTF-16 shows by the zeros beside its ASCII characters.
        [1..=127, 0, _, 0, ..] | [1..=127, 0] => (little, 0),
        [0, 1..=127, 0, ..] | [0, 1..=127] => (big, 0),
        _ => (Mode::Utf8, 0),
    }
}

/// As [`decode_utf8`]. What is not UTF-16 becomes the replacement character.
fn decode_utf16<'b>(
    bytes: &'b [u8],
    unit: fn([u8; 2]) -> u16,
    last: bool,
    out: &mut String,
) -> &'b [u8] {
    let (mut pairs, _) = bytes.as_chunks();
    // The first half of a surrogate pair waits for the second.
    if let [whole @ .., end] = pairs
        && (0xd800..0xdc00).contains(&unit(*end))
    {
        pairs = whole;
    }
    let units = pairs.iter().map(|&pair| unit(pair));
    out.extend(char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
    let rest = &bytes[2 * pairs.len()..];
    if last && !rest.is_empty() {
        out.push(char::REPLACEMENT_CHARACTER);
        return &[];
    }
    rest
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
        let special = WINDOWS_1252.get(usize::from(rest[0]) - 0x80);
        out.push(
            special.and_then(|&number| char::from_u32(number.into())).unwrap_or(rest[0].into()),
        );
        bytes = &rest[1..];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_bytes_are_decoded_as_browsers_do() {
        for byte in 0x80..=0xff {
            let bytes = [b'a', byte, b'b'];
            assert_eq!(decode(&bytes), encoding_rs::WINDOWS_1252.decode(&bytes).0);
        }
        // Every short sequence of a letter and the two halves of a surrogate pair, whole or cut.
        let units = [0x61u16, 0xd83d, 0xde00];
        for number in 0..81 {
            let sequence =
                [0xfeff].into_iter().chain([1, 3, 9, 27].map(|digit| units[number / digit % 3]));
            let bytes: Vec<u8> = sequence.flat_map(u16::to_le_bytes).collect();
            for bytes in [&bytes[..], &bytes[..bytes.len() - 1]] {
                let mut decoder = Decoder::default();
                let mut text = String::new();
                for byte in bytes.chunks(1) {
                    decoder.feed(byte, false, &mut text);
                }
                decoder.feed(&[], true, &mut text);
                assert_eq!(text, encoding_rs::UTF_16LE.decode(bytes).0);
                assert_eq!(text, decode(bytes));
            }
        }
    }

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
            encoding_rs::WINDOWS_1252.encode(saved).0.to_vec(),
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
