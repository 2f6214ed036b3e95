//! What the shared modules need of their surroundings, as the library has it.
//!
//! Invariant: the variants come first in the signature, so a variant's symbol is its number.

pub(super) use std::borrow::Cow;
pub(super) use std::boxed::Box;
pub(super) use std::rc::Rc;
pub(super) use std::string::String;
pub(super) use std::sync::Arc;
pub(super) use std::vec;
pub(super) use std::vec::Vec;

use super::reflection::{Name, Variants};
pub(super) use crate::{Float, Head};
use crate::{Signature, Symbol};

/// The signature of a derived enum. Only the derive has use for this type.
#[derive(Debug)]
pub struct Symbols {
    pub(super) signature: Signature,
    /// The symbol for each number. Constants of several types may share one.
    by_number: Vec<Symbol>,
    /// The first number for each symbol.
    numbers: Vec<usize>,
}

impl Symbols {
    /// The symbols with these names. `fields` has the numbers of some, with the names of their arguments.
    pub fn new(names: &[&[Name]], fields: &[(usize, &[&str])]) -> Self {
        let mut symbols =
            Symbols { signature: Signature::new(), by_number: Vec::new(), numbers: Vec::new() };
        for (number, &(name, arity)) in names.iter().copied().flatten().enumerate() {
            let symbol = symbols.signature.add(name, arity as u32);
            symbols.by_number.push(symbol);
            if symbol.index() as usize == symbols.numbers.len() {
                symbols.numbers.push(number);
            }
        }
        for &(number, names) in fields {
            symbols.signature.name_fields(symbols.by_number[number], names);
        }
        symbols
    }
}

/// The head for the enum's symbol with this number.
#[inline(always)]
pub(super) fn head_of<E: Variants>(number: usize) -> Head<'static> {
    if number < E::NAMES[0].len() {
        return Head::Symbol(Symbol::new(number as u32));
    }
    Head::Symbol(E::symbols().by_number[number])
}

/// The same for a variadic symbol, which the library knows at every arity.
#[inline(always)]
pub(super) fn variadic_head<E: Variants>(
    number: usize,
    _arity: impl FnOnce() -> usize,
) -> Head<'static> {
    head_of::<E>(number)
}

/// The enum's first number for `symbol`.
#[inline(always)]
pub(super) fn number_of<E: Variants>(symbol: Symbol) -> Option<usize> {
    let index = symbol.index() as usize;
    if index < E::NAMES[0].len() {
        return Some(index);
    }
    E::symbols().numbers.get(index).copied()
}
