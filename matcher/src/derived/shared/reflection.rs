//! What the derives implement: an enum's variants and fields, in terms that no rule set affects.
//!
//! Invariant: an enum's symbols are numbered through the groups of its `NAMES`, in order. The first
//! group has its variants, and each further one has the constants of one type of payload.

use core::any::Any;
use core::convert::TryFrom;

use super::target::{Arc, Box, Cow, Float, Rc, String, Symbols};

/// A symbol's name and arity.
pub type Name = (&'static str, usize);

/// The arity in the name of a symbol that has any number of arguments.
pub const VARIADIC: usize = u32::MAX as usize;

/// What stands at a node or in a payload.
#[derive(Clone, Copy)]
pub enum Label<'a> {
    /// The symbol with this number.
    Symbol(usize),
    /// An integer.
    Int(i64),
    /// An integer beyond `i64`.
    UInt(u64),
    /// A float.
    Float(Float),
    /// A string.
    Str(&'a str),
    /// A value that rules cannot look into, with the number of the symbol for its type.
    Opaque(usize, &'a dyn Opaque),
}

impl Label<'_> {
    /// A payload numbers its constants from 0, and its enum numbers them from `first`.
    #[inline]
    pub fn counted_from(self, first: usize) -> Self {
        match self {
            Label::Symbol(number) => Label::Symbol(first + number),
            other => other,
        }
    }
}

/// An argument of a variant.
pub enum Field<'a, E: Variants> {
    /// A child behind a pointer.
    Pointer(&'a E),
    /// A child in the same arena.
    Index(E::Index),
    /// A payload, or the symbol of a list.
    Leaf(Label<'a>),
}

/// An enum whose values are the nodes of a tree. `#[derive(Tree)]` implements it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not derive `Tree` for these rules",
    note = "for emitted Rust, put `#[tree(rules = path::to::module)]` on the enum"
)]
pub trait Variants: Sized {
    /// How a node in an arena is named.
    type Index: Copy;
    /// The symbols, in groups.
    const NAMES: &'static [&'static [Name]];
    /// Whether children are behind pointers, and not in an arena.
    const HAS_POINTERS: bool;
    /// Whether several pointers may lead to one node.
    const MAY_SHARE: bool;
    /// Whether some variant stands for a literal.
    const HAS_LITERALS: bool;
    /// Whether such a variant has a skipped field.
    const LITERALS_HAVE_SKIPPED: bool;
    /// Whether two nodes in an arena are equal only if their indices are.
    const EQUAL_BY_INDEX: bool;
    /// One more than the last argument place at which some variant has a payload or a list.
    const PAYLOAD_PLACES: usize;
    /// Whether some field holds any number of children.
    const HAS_VECTORS: bool = false;

    /// The symbols as the rules know them.
    fn symbols() -> &'static Symbols;
    /// The variant's symbol, or the literal that it stands for.
    fn label(&self) -> Label<'_>;
    /// The number of its arguments.
    fn arity(&self) -> usize;
    /// The argument at `index`, which is less than the arity.
    fn field(&self, index: usize) -> Field<'_, Self>;
    /// The number of children in the list at `place`; 0 if a payload is there.
    fn length(&self, _place: usize) -> usize {
        0
    }
    /// The child at `index` of the list at `place`.
    fn element(&self, _place: usize, _index: usize) -> Field<'_, Self> {
        panic!("a leaf has no children")
    }
    /// Shows `visitor` the label and all the arguments at once, but for those that are flattened.
    fn visit<V: Visitor<Self>>(&self, visitor: V) -> V::Output;
    /// The position in the arena that `index` names.
    fn position(index: Self::Index) -> usize;
    /// The index that names a position, if the type has one.
    fn index(position: usize) -> Option<Self::Index>;
}

/// Code that is compiled for each variant by itself, so that one `match` chooses all of it.
pub trait Visitor<E: Variants> {
    /// What it computes.
    type Output;
    /// Takes what stands at a node, its arguments, and whether it has skipped fields besides.
    fn node<const ARITY: usize>(
        self,
        label: Label<'_>,
        fields: [Field<'_, E>; ARITY],
        has_skipped: bool,
    ) -> Self::Output;
}

/// An enum that right sides can make. `#[derive(Build)]` implements it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not derive `Build` for these rules",
    note = "for emitted Rust, put `#[tree(rules = path::to::module)]` on the enum"
)]
pub trait Construct: Variants {
    /// The variant with this number, unless the arguments do not fit its fields.
    fn construct(number: usize, arguments: &mut impl Arguments<Self>) -> Option<Self>;
    /// The first variant that stands for a literal and can hold this one.
    fn from_literal(arguments: &mut impl Arguments<Self>) -> Option<Self>;
    /// Gives `visit` each child that is in a box, with its argument place.
    fn each_box<'a>(&'a mut self, visit: impl FnMut(usize, &'a mut Self));
}

/// What a variant is made from.
pub trait Arguments<E: Variants> {
    /// The argument at `place` as a node of the arena.
    fn index(&mut self, place: usize) -> Option<E::Index>;
    /// What to put in the box for the argument at `place`.
    fn subtree(&mut self, place: usize) -> Option<E>;
    /// What stands at the argument at `place`.
    fn label(&self, place: usize) -> Label<'_>;
    /// The node whose skipped fields the new one inherits.
    fn origin(&self) -> Option<&E>;

    /// The argument at `place` as a payload whose constants are numbered from `first`.
    #[inline]
    fn payload<P: OwnedPayload>(&self, place: usize, first: usize) -> Option<P> {
        let label = match self.label(place) {
            Label::Symbol(number) if (first..first + P::NAMES.len()).contains(&number) => {
                Label::Symbol(number - first)
            }
            // Another type of payload, or a variant, may have a constant of the same name.
            Label::Symbol(number) => {
                let name = E::NAMES.iter().flat_map(|group| group.iter()).nth(number)?;
                Label::Symbol(P::NAMES.iter().position(|own| own == name)?)
            }
            other => other,
        };
        P::from_label(label)
    }

    /// A copy of the argument at `place`, if it is an opaque value of this type.
    fn opaque<O: Any + Clone>(&self, place: usize) -> Option<O> {
        match self.label(place) {
            Label::Opaque(_, value) => value.as_any().downcast_ref().cloned(),
            _ => None,
        }
    }
}

/// The number of the first symbol of a group.
pub const fn first_of(names: &[&[Name]], group: usize) -> usize {
    let mut first = 0;
    let mut earlier = 0;
    while earlier < group {
        first += names[earlier].len();
        earlier += 1;
    }
    first
}

/// A value that rules can bind, compare and copy, but not look into.
#[diagnostic::on_unimplemented(
    message = "an opaque field must be `PartialEq` and `'static`, and `{Self}` is not",
    note = "`#[tree(skip)]` hides a field from the rules altogether"
)]
pub trait Opaque {
    /// The value, to be downcast.
    fn as_any(&self) -> &dyn Any;
    /// Whether `other` has the same type and is equal.
    fn equals(&self, other: &dyn Opaque) -> bool;
}

#[diagnostic::do_not_recommend]
impl<T: Any + PartialEq> Opaque for T {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn equals(&self, other: &dyn Opaque) -> bool {
        other.as_any().downcast_ref() == Some(self)
    }
}

/// A field that rules see as a literal or a constant.
#[diagnostic::on_unimplemented(
    message = "rules cannot read a field of type `{Self}`",
    label = "not a child, an integer of up to 64 bits, a float, a string, or an enum without fields that derives `Tree`",
    note = "mark the field `#[tree(skip)]` or `#[tree(opaque)]`; if it is an arena's index, put `#[tree(index = ...)]` on the enum",
    note = "for emitted Rust, a payload's enum needs `#[tree(rules = ...)]` too",
    note = "a child's type must be written out, and not as an alias"
)]
pub trait Payload {
    /// The constants that it can be.
    const NAMES: &'static [Name] = &[];

    /// What the rules see.
    fn label(&self) -> Label<'_>;
}

/// A payload that right sides can make.
#[diagnostic::on_unimplemented(
    message = "right sides cannot make a field of type `{Self}`",
    label = "a string must be owned, as a `String`, a `Box<str>` or an `Rc<str>` is"
)]
pub trait OwnedPayload: Payload + Sized {
    /// The payload that the rules see as `label`, if there is one.
    fn from_label(label: Label<'_>) -> Option<Self>;
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Payload for $integer {
            #[inline]
            fn label(&self) -> Label<'_> {
                let wide = *self as i128;
                i64::try_from(wide).map_or(Label::UInt(wide as u64), Label::Int)
            }
        }

        impl OwnedPayload for $integer {
            #[inline]
            fn from_label(label: Label<'_>) -> Option<Self> {
                match label {
                    Label::Int(value) => Self::try_from(value).ok(),
                    Label::UInt(value) => Self::try_from(value).ok(),
                    _ => None,
                }
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);

macro_rules! floats {
    ($($float:ty),*) => {$(
        impl Payload for $float {
            #[inline]
            fn label(&self) -> Label<'_> {
                Label::Float(Float::from(*self))
            }
        }

        impl OwnedPayload for $float {
            /// An `f32` is the nearest to the value.
            #[inline]
            fn from_label(label: Label<'_>) -> Option<Self> {
                match label {
                    Label::Float(value) => Some(value.get() as Self),
                    _ => None,
                }
            }
        }
    )*};
}

floats!(f32, f64);

macro_rules! strings {
    ($($string:ty),*) => {$(
        impl Payload for $string {
            #[inline]
            fn label(&self) -> Label<'_> {
                Label::Str(self)
            }
        }

        impl OwnedPayload for $string {
            fn from_label(label: Label<'_>) -> Option<Self> {
                match label {
                    Label::Str(text) => Some(String::from(text).into()),
                    _ => None,
                }
            }
        }
    )*};
}

strings!(String, Box<str>, Rc<str>, Arc<str>, Cow<'_, str>);

impl Payload for &str {
    #[inline]
    fn label(&self) -> Label<'_> {
        Label::Str(self)
    }
}

impl Payload for bool {
    const NAMES: &'static [Name] = &[("false", 0), ("true", 0)];

    #[inline]
    fn label(&self) -> Label<'_> {
        Label::Symbol(usize::from(*self))
    }
}

impl OwnedPayload for bool {
    #[inline]
    fn from_label(label: Label<'_>) -> Option<Self> {
        match label {
            Label::Symbol(number) => Some(number == 1),
            _ => None,
        }
    }
}
