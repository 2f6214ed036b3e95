//! Finds the headers of literals by steps of the tables, and makes literals as constants.
//!
//! Invariant: a program either has [`LiteralHeaders`], and then no small integer is on its heap, or
//! has neither a brace nor a pattern for literals.

use sapwood_matcher::{CompiledRule, Key, Matcher, Symbol, SymbolTable, TableAccess};
use sapwood_syntax::ast::Type;
use sapwood_tables::{Op, State, TableSymbol};

use super::program::{Program, op_of};
use crate::code::string::{self, Text};
use crate::code::{
    Header, HeaderRange, LITERAL, LiteralHeaders, NumberMap, Ref, StringHeaders, literal,
    small_term,
};

/// Whether some rule has a brace or a literal. Programs that do not are spared the test for a small
/// integer before each look at a header.
pub(crate) fn computes(matcher: &Matcher) -> bool {
    let signature = matcher.rule_set().signature();
    Type::ALL.iter().any(|&ty| signature.find(Key::Type(ty)).is_some())
        || matcher.rules().any(|rule| rule.body().expressions().next().is_some())
}

impl Program {
    /// The header of a literal of this type. `value` is its symbol in the tables.
    fn header_for(&mut self, matcher: &Matcher, ty: Type, value: Op) -> Header {
        let symbol = self.signature.intern(Key::Type(ty));
        let state = match self.op(matcher, symbol) {
            // No pattern has a literal of this type.
            Op::UNKNOWN => State::ANY,
            class => {
                matcher.tables().apply(&mut self.cache, TableSymbol::Literal { class, value }, &[])
            }
        };
        self.intern_header(symbol, state)
    }

    /// The header of a number or a string.
    pub fn literal_header(&mut self, matcher: &Matcher, literal: Key<'_>) -> Header {
        let ty = literal.literal_type().unwrap_or(Type::Int);
        self.header_for(matcher, ty, op_of(matcher, Some(literal)))
    }

    /// The header of the buffers of strings.
    #[inline]
    pub fn buffer_header(&mut self) -> Header {
        *self.buffer_header.get_or_insert_with(|| {
            // No term has this symbol, as a string has that of its type.
            let symbol = self.signature.intern(Key::Str(""));
            self.shapes.intern(&self.signature, symbol, State::ANY, LITERAL)
        })
    }

    /// The term for `literal`, if that is a small integer and those stay off the heap.
    #[inline]
    pub fn small_term(&self, literal: Key<'_>) -> Option<Ref> {
        match literal {
            Key::Int(value) if self.shapes.literals.is_some() => small_term(value.to_i64()?),
            _ => None,
        }
    }

    /// A number or a string, as a constant.
    pub(super) fn constant_literal(&mut self, matcher: &Matcher, literal: Key<'_>) -> Ref {
        if let Some(term) = self.small_term(literal) {
            return term;
        }
        let header = self.literal_header(matcher, literal);
        match literal {
            Key::Int(value) => self.constant(&literal::encode_integer(header, value)),
            Key::Float(value) => {
                self.constant(&literal::encode_scalar(header, value.get().to_bits()))
            }
            _ => {
                let text = if let Key::Str(text) = literal { text } else { "" };
                let buffer = string::encode_buffer(self.buffer_header(), text);
                let buffer = self.constant(&buffer);
                self.constant(&Text::whole(buffer, text).encode(header))
            }
        }
    }

    /// The headers of all literals under the rules as they are now.
    pub(super) fn literal_headers(&mut self, matcher: &Matcher) -> LiteralHeaders {
        let signature = matcher.rule_set().signature();
        let mut small = Vec::new();
        let mut wide = Vec::new();
        let mut floats = Vec::new();
        let mut strings = StringHeaders::default();
        let mut all = Type::ALL.map(|_| Vec::new());
        // The headers of one type are made together, so that a test for it is one range.
        let others = Type::ALL.map(|ty| {
            let other = self.header_for(matcher, ty, Op::UNKNOWN);
            all[ty as usize].extend(self.shapes.with_twin(other));
            let keys = (0..signature.bound()).filter_map(|index| signature.key(Symbol::new(index)));
            for key in keys.filter(|key| key.literal_type() == Some(ty)) {
                let header = self.literal_header(matcher, key);
                all[ty as usize].extend(self.shapes.with_twin(header));
                match key {
                    Key::Int(value) if let Some(value) = value.to_i64() => {
                        match small_term(value) {
                            Some(term) => small.push((term.into(), header)),
                            None => wide.push((value as u64, header)),
                        }
                    }
                    Key::Float(value) => floats.push((value.get().to_bits(), header)),
                    Key::Str(text) if header != other => {
                        strings.longest = strings.longest.max(text.len());
                        strings.named.insert(text.as_bytes().into(), header);
                    }
                    _ => {}
                }
            }
            other
        });
        for headers in &mut all {
            headers.sort_unstable();
            headers.dedup();
        }
        let other = |ty: Type| others[ty as usize];
        LiteralHeaders {
            small: NumberMap::new(small, other(Type::Int)),
            wide: NumberMap::new(wide, other(Type::Int)),
            floats: NumberMap::new(floats, other(Type::Float)),
            strings: StringHeaders { other: other(Type::Str), ..strings },
            usual: Type::ALL.map(|ty| run_around(other(ty), &all[ty as usize])),
            all,
        }
    }
}

/// The longest range of `sorted` headers that has `header`.
fn run_around(header: Header, sorted: &[Header]) -> HeaderRange {
    let run = sorted.chunk_by(|a, b| a + 1 == *b).find(|run| run.contains(&header));
    run.map_or(HeaderRange::default(), |run| HeaderRange { first: run[0], len: run.len() as u32 })
}
