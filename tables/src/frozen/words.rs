//! Arrays of the narrowest unsigned integers that hold their values.
//!
//! Invariant: the width changes how an array is stored, but never the values that are read from it.

/// An unsigned integer of at most 32 bits.
pub(crate) trait Word: bytemuck::Pod + Into<u32> {}

impl<W: bytemuck::Pod + Into<u32>> Word for W {}

/// An array of 8-, 16- or 32-bit integers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Words {
    U8(Vec<u8>),
    U16(Vec<u16>),
    U32(Vec<u32>),
}

/// Runs `$body` with `$slice` bound to the array at its own type.
macro_rules! with_words {
    ($words:expr, $slice:ident => $body:expr) => {
        match $words {
            $crate::frozen::Words::U8($slice) => $body,
            $crate::frozen::Words::U16($slice) => $body,
            $crate::frozen::Words::U32($slice) => $body,
        }
    };
}
pub(crate) use with_words;

/// Converts a word of any width.
#[inline]
pub(crate) fn widen(word: impl Word) -> u32 {
    word.into()
}

impl Words {
    /// Stores `values` at the least width that holds them all.
    pub fn narrow(values: Vec<u32>) -> Self {
        match values.iter().max().copied().unwrap_or(0) {
            ..=0xff => Words::U8(values.iter().map(|&value| value as u8).collect()),
            0x100..=0xffff => Words::U16(values.iter().map(|&value| value as u16).collect()),
            _ => Words::U32(values),
        }
    }

    /// Widens an array of bytes, and leaves any other as it is.
    pub(crate) fn at_least_16_bits(self) -> Self {
        match self {
            Words::U8(bytes) => Words::U16(bytes.into_iter().map(u16::from).collect()),
            wider => wider,
        }
    }

    /// The number of values.
    #[inline]
    pub fn count(&self) -> usize {
        with_words!(self, words => words.len())
    }

    /// The bytes per value.
    pub fn width(&self) -> usize {
        match self {
            Words::U8(_) => 1,
            Words::U16(_) => 2,
            Words::U32(_) => 4,
        }
    }

    /// The value at `at`.
    #[inline]
    pub fn get(&self, at: usize) -> u32 {
        with_words!(self, words => widen(words[at]))
    }

    /// The values.
    pub fn iter(&self) -> impl Iterator<Item = u32> {
        (0..self.count()).map(|at| self.get(at))
    }

    /// Reads the array as pairs, and returns the pair at `at`.
    #[inline]
    pub(crate) fn pair(&self, at: usize) -> [u32; 2] {
        with_words!(self, words => words.as_chunks::<2>().0[at].map(widen))
    }

    /// The values, two at a time.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = [u32; 2]> {
        (0..self.count() / 2).map(|at| self.pair(at))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.count() * self.width()
    }

    /// Appends the width, the count, and the values in little-endian order.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.push(self.width() as u8);
        out.extend((self.count() as u32).to_le_bytes());
        with_words!(self, words => out.extend(words.iter().flat_map(|word| word.to_le_bytes())));
    }

    /// Reads what `write` wrote off the front of `bytes`. Returns `None` if that is cut short or
    /// has an unknown width.
    pub(crate) fn read(bytes: &mut &[u8]) -> Option<Self> {
        let (&width, rest) = bytes.split_first()?;
        let (&count, rest) = rest.split_first_chunk()?;
        let count = u32::from_le_bytes(count) as usize;
        let (data, rest) = rest.split_at_checked(count.checked_mul(width.into())?)?;
        *bytes = rest;
        Some(match width {
            1 => Words::U8(data.to_vec()),
            2 => Words::U16(decode(data, u16::from_le_bytes)),
            4 => Words::U32(decode(data, u32::from_le_bytes)),
            _ => return None,
        })
    }
}

/// Cuts `data` into words of `N` bytes each.
fn decode<W, const N: usize>(data: &[u8], from_bytes: impl Fn([u8; N]) -> W) -> Vec<W> {
    let (chunks, _) = data.as_chunks();
    chunks.iter().map(|&chunk| from_bytes(chunk)).collect()
}
