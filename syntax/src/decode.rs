//! Bytes to text, as people's editors save it. Every reader's input passes through here.
//!
//! Invariant: the text has no byte-order mark and only LF line ends, and does not depend on how
//! the bytes were cut into blocks.

use std::io::{self, BufRead};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8 or UTF-16, with or without a mark. Bytes that are not UTF-8 are Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    Decoder::default().feed(bytes, true, &mut text);
    text
}

/// The decoded lines of a stream, each as soon as it has come.
pub struct Lines<R> {
    input: Option<R>,
    decoder: Decoder,
    text: String,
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
        while let Some(input) =
            self.input.as_mut().filter(|_| !self.text[searched..].contains('\n'))
        {
            self.text.drain(..std::mem::take(&mut self.taken));
            searched = self.text.len();
            let block = match input.fill_buf() {
                Ok(block) => block,
                Err(error) => return Some(Err(error)),
            };
            let len = block.len();
            self.decoder.feed(block, len == 0, &mut self.text);
            input.consume(len);
            self.input.take_if(|_| len == 0);
        }
        let line = self.text[self.taken..].split_inclusive('\n').next()?;
        self.taken += line.len();
        Some(Ok(line.trim_end_matches('\n').to_owned()))
    }
}

#[derive(Default)]
pub(crate) struct Decoder {
    /// `None` until enough bytes have come to tell; then the UTF-16 decoder, if that is the encoding.
    wide: Option<Option<encoding_rs::Decoder>>,
    pending: Vec<u8>,
    after_cr: bool,
}

impl Decoder {
    pub fn feed(&mut self, block: &[u8], last: bool, out: &mut String) {
        let joined;
        let mut bytes = block;
        if !self.pending.is_empty() {
            joined = [&std::mem::take(&mut self.pending), block].concat();
            bytes = &joined;
        }
        if self.wide.is_none() && bytes.len() < 4 && !last {
            self.pending = bytes.to_vec();
            return;
        }
        let wide = self.wide.get_or_insert_with(|| {
            let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
                [1..=127, 0, _, 0, ..] | [1..=127, 0] => (UTF_16LE, 0),
                [0, 1..=127, 0, ..] | [0, 1..=127] => (UTF_16BE, 0),
                _ => (UTF_8, 0),
            });
            bytes = &bytes[mark..];
            (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling())
        });
        let start = out.len();
        match wide {
            Some(decoder) => {
                out.reserve(2 * bytes.len() + 16);
                let _always_room = decoder.decode_to_string(bytes, out, last);
            }
            None => self.pending = narrow(bytes, last, out).to_vec(),
        }
        self.unify_line_ends(out, start);
    }

    fn unify_line_ends(&mut self, text: &mut String, start: usize) {
        if text.len() == start
            || !self.after_cr && memchr::memchr(b'\r', &text.as_bytes()[start..]).is_none()
        {
            return;
        }
        for c in text.split_off(start).chars() {
            if !(self.after_cr && c == '\n') {
                text.push(if c == '\r' { '\n' } else { c });
            }
            self.after_cr = c == '\r';
        }
    }
}

/// Decodes `bytes`, and returns the end of a character that the next block may complete.
fn narrow<'b>(mut bytes: &'b [u8], last: bool, out: &mut String) -> &'b [u8] {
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
        if error.error_len().is_none() && !last {
            return rest;
        }
        out.push_str(&WINDOWS_1252.decode_without_bom_handling(&rest[..1]).0);
        bytes = &rest[1..];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text_however_it_is_cut() {
        let (saved, clean) = ("f(é)\r\n\r“x”\r", "f(é)\n\n“x”\n");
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
                let (mut decoder, mut text) = (Decoder::default(), String::new());
                bytes.chunks(size).for_each(|block| decoder.feed(block, false, &mut text));
                decoder.feed(&[], true, &mut text);
                assert_eq!(text, clean);
            }
        }
    }
}
