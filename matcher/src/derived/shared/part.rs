//! The nodes of a derived tree as rules see them.
//!
//! To the rules, `Const(7)` is two nodes: the variant, and the literal below it. Invariant: only a
//! value of the enum has children, and a list that is a field of one. A list is named as a payload is.

use core::convert::TryFrom;
use core::fmt;
use core::marker::PhantomData;

use super::reflection::{Field, Label, VARIADIC, Variants};
use super::target::{Head, head_of, variadic_head};

/// A node of a `Graph` or a `Boxed`: a value of your enum, one of its payloads or lists, or a new literal.
/// `I` is the type of index.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Part<I> {
    /// A [`Kind`] in one word, so that it is passed in a register.
    bits: u64,
    index: PhantomData<I>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// The value at this position.
    Node(usize),
    Payload {
        position: usize,
        place: usize,
    },
    // The others were made by a right side, and are in no node yet.
    /// It has at most 61 bits.
    Int(i64),
    /// The constant with this number.
    Constant(usize),
    /// The literal with this number in the store.
    Stored(usize),
}

const TAG_BITS: u32 = 3;
const PLACE_BITS: u32 = 16;

const NODE: u64 = 0;
const PAYLOAD: u64 = 1;
const INT: u64 = 2;
const CONSTANT: u64 = 3;
const STORED: u64 = 4;

/// Whether [`Kind::Int`] can hold `value`.
#[inline(always)]
pub(super) fn is_small(value: i64) -> bool {
    value << TAG_BITS >> TAG_BITS == value
}

impl<I> Part<I> {
    #[inline(always)]
    pub(super) fn new(kind: Kind) -> Self {
        let (tag, rest) = match kind {
            Kind::Node(position) => (NODE, position as u64),
            Kind::Payload { position, place } => {
                (PAYLOAD, (position as u64) << PLACE_BITS | place as u64)
            }
            Kind::Int(value) => (INT, value as u64),
            Kind::Constant(number) => (CONSTANT, number as u64),
            Kind::Stored(number) => (STORED, number as u64),
        };
        Part { bits: rest << TAG_BITS | tag, index: PhantomData }
    }

    #[inline(always)]
    pub(super) fn kind(self) -> Kind {
        let rest = self.bits >> TAG_BITS;
        match self.bits % (1 << TAG_BITS) {
            NODE => Kind::Node(rest as usize),
            PAYLOAD => Kind::Payload {
                position: (rest >> PLACE_BITS) as usize,
                place: (rest % (1 << PLACE_BITS)) as usize,
            },
            INT => Kind::Int(self.bits as i64 >> TAG_BITS),
            CONSTANT => Kind::Constant(rest as usize),
            _ => Kind::Stored(rest as usize),
        }
    }

    /// The position of the value of the enum, if it is one.
    #[inline(always)]
    pub(super) fn position(self) -> Option<usize> {
        if self.bits % (1 << TAG_BITS) == NODE {
            Some((self.bits >> TAG_BITS) as usize)
        } else {
            None
        }
    }
}

impl<I: TryFrom<usize>> Part<I> {
    /// The index of the value of your enum, if it is one.
    #[inline(always)]
    pub fn node(self) -> Option<I> {
        I::try_from(self.position()?).ok()
    }
}

impl<I> From<I> for Part<I>
where
    usize: TryFrom<I>,
{
    #[inline(always)]
    fn from(index: I) -> Self {
        Part::new(Kind::Node(usize::try_from(index).unwrap_or(usize::MAX)))
    }
}

impl<I: Copy> fmt::Debug for Part<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind().fmt(f)
    }
}

impl<E: Variants> Field<'_, E> {
    /// The node of an arena that it names, if it does.
    #[inline(always)]
    pub(super) fn part(&self) -> Option<Part<E::Index>> {
        if let Field::Index(index) = self {
            Some(Part::new(Kind::Node(E::position(*index))))
        } else {
            None
        }
    }
}

/// A value's arguments, if they are all nodes of an arena.
#[inline(always)]
pub(super) fn as_parts<E: Variants, const ARITY: usize>(
    fields: &[Field<'_, E>; ARITY],
) -> Option<[Part<E::Index>; ARITY]> {
    let mut parts = [Part::new(Kind::Int(0)); ARITY];
    for (part, field) in parts.iter_mut().zip(fields) {
        *part = field.part()?;
    }
    Some(parts)
}

/// A node of a tree of pointers that is read where it is: a value of your enum, or one of its payloads or lists.
#[derive(Debug)]
pub struct Subtree<'e, E> {
    value: &'e E,
    /// The argument place of the payload, or [`WHOLE`].
    place: usize,
}

const WHOLE: usize = usize::MAX;

impl<E> Clone for Subtree<'_, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E> Copy for Subtree<'_, E> {}

impl<'e, E> From<&'e E> for Subtree<'e, E> {
    #[inline]
    fn from(value: &'e E) -> Self {
        Subtree { value, place: WHOLE }
    }
}

impl<'e, E: Variants> Subtree<'e, E> {
    /// The value of your enum, if it is one.
    #[inline]
    pub fn node(self) -> Option<&'e E> {
        if self.place == WHOLE { Some(self.value) } else { None }
    }

    /// The value of your enum that it is, or is a payload or a list of.
    #[inline]
    pub fn owner(self) -> &'e E {
        self.value
    }

    #[inline]
    fn label(self) -> Label<'e> {
        if self.place == WHOLE { self.value.label() } else { payload(self.value, self.place) }
    }

    #[inline]
    pub(super) fn head(self) -> Head<'e> {
        head_with::<E>(self.label(), || self.arity())
    }

    #[inline]
    pub(super) fn arity(self) -> usize {
        if self.place == WHOLE { self.value.arity() } else { self.value.length(self.place) }
    }

    #[inline]
    pub(super) fn child(self, place: usize) -> Self {
        const { assert!(E::HAS_POINTERS, "the nodes of an arena are read through a `Graph`") };
        let is_list = E::HAS_VECTORS && self.place != WHOLE;
        let field =
            if is_list { self.value.element(self.place, place) } else { self.value.field(place) };
        match field {
            Field::Pointer(child) => Subtree::from(child),
            _ => Subtree { place, ..self },
        }
    }

    /// Whether two subtrees are equal, if that shows without comparing their heads and children.
    #[inline]
    pub(super) fn equal(self, other: Self) -> Option<bool> {
        match (self.node(), other.node()) {
            (Some(a), Some(b)) if core::ptr::eq(a, b) => Some(true),
            (None, None) => equal_if_opaque(self.label(), other.label()),
            _ => None,
        }
    }
}

#[inline(always)]
pub(super) fn payload<E: Variants>(value: &E, place: usize) -> Label<'_> {
    match value.field(place) {
        Field::Leaf(label) => label,
        _ => panic!("a payload was read after its node had been overwritten"),
    }
}

/// The head of a node with this label. `arity` is asked only if the label does not tell that.
#[inline(always)]
pub(super) fn head_with<E: Variants>(label: Label<'_>, arity: impl FnOnce() -> usize) -> Head<'_> {
    let is_variadic = |number: usize| matches!(E::NAMES[0].get(number), Some((_, VARIADIC)));
    match label {
        Label::Symbol(number) if E::HAS_VECTORS && is_variadic(number) => {
            variadic_head::<E>(number, arity)
        }
        _ => head_for::<E>(label),
    }
}

#[inline(always)]
pub(super) fn head_for<E: Variants>(label: Label<'_>) -> Head<'_> {
    match label {
        Label::Symbol(number) | Label::Opaque(number, _) => head_of::<E>(number),
        Label::Int(value) => Head::Int(value),
        Label::UInt(value) => Head::UInt(value),
        Label::Float(value) => Head::Float(value),
        Label::Str(text) => Head::Str(text),
    }
}

/// All opaque values of one type have one head, so only they themselves can tell.
#[inline]
pub(super) fn equal_if_opaque(a: Label<'_>, b: Label<'_>) -> Option<bool> {
    match (a, b) {
        (Label::Opaque(_, a), Label::Opaque(_, b)) => Some(a.equals(b)),
        _ => None,
    }
}
