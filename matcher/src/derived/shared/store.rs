//! The values of an enum in a vector, and how right sides add to them.
//!
//! A tree of boxes is kept here taken apart: each box holds a placeholder, and `links` says which
//! node belongs in it. Invariant: adding a node changes no other, so a failure leaves all as it was.

use super::part::{Kind, Part, equal_if_opaque, head_with, is_small, payload};
use super::reflection::{Arguments, Construct, Field, Label, Variants};
use super::target::{Box, Float, Head, Vec};

/// The most arguments of a variant with boxes whose links are gathered without allocating.
const FEW: usize = 8;

/// A literal that a right side has made, and that a [`Part`] has no room for.
#[derive(Clone, Debug)]
enum Literal {
    Int(i64),
    UInt(u64),
    Float(Float),
    Str(Box<str>),
}

/// A literal that is in no node yet.
#[derive(Clone, Debug)]
pub(super) struct StoredLiteral {
    value: Literal,
    /// The position of the node that it replaces.
    origin: Option<usize>,
}

/// A leaf whose copies fill the boxes of a tree that is taken apart.
#[derive(Clone, Debug)]
pub(super) struct Placeholder<E> {
    pub leaf: E,
    /// Only an enum of boxes need be `Clone`, so this stands in for that bound.
    pub copy: fn(&E) -> E,
}

#[derive(Clone, Debug)]
pub(super) struct Store<E> {
    pub nodes: Vec<E>,
    /// For boxes: where each node's arguments start in `links`.
    pub first_link: Vec<usize>,
    /// For boxes: the position of the child at each argument place. That of a payload is unused.
    pub links: Vec<usize>,
    pub placeholder: Option<Placeholder<E>>,
    pub literals: Vec<StoredLiteral>,
    /// The position of the node that is being simplified.
    pub focus: Option<usize>,
}

impl<E> Store<E> {
    pub fn new(nodes: Vec<E>) -> Self {
        Store {
            nodes,
            first_link: Vec::new(),
            links: Vec::new(),
            placeholder: None,
            literals: Vec::new(),
            focus: None,
        }
    }
}

impl<E: Variants> Store<E> {
    /// The index of the node at a position, which was checked when the node was added.
    #[inline]
    pub fn index(position: usize) -> E::Index {
        E::index(position).expect("there are more nodes than their type of index can name")
    }

    #[inline(always)]
    pub fn label(&self, part: Part<E::Index>) -> Label<'_> {
        match part.kind() {
            Kind::Node(position) => self.nodes[position].label(),
            Kind::Payload { position, place } => payload(&self.nodes[position], place),
            Kind::Int(value) => Label::Int(value),
            Kind::Constant(number) => Label::Symbol(number),
            Kind::Stored(number) => match &self.literals[number].value {
                Literal::Int(value) => Label::Int(*value),
                Literal::UInt(value) => Label::UInt(*value),
                Literal::Float(value) => Label::Float(*value),
                Literal::Str(text) => Label::Str(text),
            },
        }
    }

    #[inline(always)]
    pub fn head(&self, part: Part<E::Index>) -> Head<'_> {
        head_with::<E>(self.label(part), || self.arity(part))
    }

    #[inline]
    pub fn arity(&self, part: Part<E::Index>) -> usize {
        match part.kind() {
            Kind::Node(position) => self.nodes[position].arity(),
            Kind::Payload { position, place } => self.nodes[position].length(place),
            _ => 0,
        }
    }

    #[inline(always)]
    pub fn child(&self, part: Part<E::Index>, place: usize) -> Part<E::Index> {
        let (position, field) = match part.kind() {
            Kind::Payload { position, place: list } if E::HAS_VECTORS => {
                (position, self.nodes[position].element(list, place))
            }
            _ => {
                let position = part.position().expect("a leaf has no children");
                (position, self.nodes[position].field(place))
            }
        };
        Part::new(match field {
            Field::Index(child) => Kind::Node(E::position(child)),
            Field::Pointer(_) => Kind::Node(self.links[self.first_link[position] + place]),
            Field::Leaf(_) => Kind::Payload { position, place },
        })
    }

    /// Whether two parts are equal, if that shows without comparing their heads and children.
    #[inline(always)]
    pub fn equal(&self, a: Part<E::Index>, b: Part<E::Index>) -> Option<bool> {
        match (a.position(), b.position()) {
            (Some(a), Some(b)) if E::EQUAL_BY_INDEX && !E::HAS_LITERALS => Some(a == b),
            (Some(a), Some(b)) if a == b => Some(true),
            // Literals are equal by value, however the other nodes compare.
            (Some(a), Some(_)) if E::EQUAL_BY_INDEX && self.is_symbol(a) => Some(false),
            (Some(_), Some(_)) => None,
            _ => self.equal_leaves(a, b),
        }
    }

    fn is_symbol(&self, position: usize) -> bool {
        matches!(self.nodes[position].label(), Label::Symbol(number) if number < E::NAMES[0].len())
    }

    fn equal_leaves(&self, a: Part<E::Index>, b: Part<E::Index>) -> Option<bool> {
        equal_if_opaque(self.label(a), self.label(b))
    }

    pub fn opaque<O: 'static>(&self, part: Part<E::Index>) -> Option<&O> {
        match self.label(part) {
            Label::Opaque(_, value) => value.as_any().downcast_ref(),
            _ => None,
        }
    }
}

impl<E: Construct> Store<E> {
    /// A part for the symbol with this number over `children`. Its skipped fields come from `origin`.
    #[inline(always)]
    pub fn make(
        &mut self,
        number: usize,
        children: &[Part<E::Index>],
        origin: Option<usize>,
    ) -> Option<Part<E::Index>> {
        if number >= E::NAMES[0].len() {
            return Some(Part::new(Kind::Constant(number)));
        }
        let mut supply = Supply::new(self, children, origin);
        let node = E::construct(number, &mut supply)?;
        Some(Part::new(Kind::Node(supply.finish(node)?)))
    }

    /// A copy of a node with other children.
    pub fn remake(
        &mut self,
        part: Part<E::Index>,
        children: &[Part<E::Index>],
    ) -> Option<Part<E::Index>> {
        match self.label(part) {
            Label::Symbol(number) => self.make(number, children, part.position()),
            _ => Some(part),
        }
    }

    /// A part for a literal. It becomes a node only if it is put where a child is wanted.
    #[inline(always)]
    pub fn literal(&mut self, head: Head<'_>) -> Option<Part<E::Index>> {
        let value = match head {
            // A part has no room for the node that skipped fields would come from.
            Head::Int(value) if is_small(value) && !E::LITERALS_HAVE_SKIPPED => {
                return Some(Part::new(Kind::Int(value)));
            }
            Head::Int(value) => Literal::Int(value),
            Head::UInt(value) => Literal::UInt(value),
            Head::Float(value) => Literal::Float(value),
            Head::Str(text) => Literal::Str(text.into()),
            _ => return None,
        };
        self.literals.push(StoredLiteral { value, origin: self.focus });
        Some(Part::new(Kind::Stored(self.literals.len() - 1)))
    }

    /// The position of `part` as a value of the enum. A literal needs a variant that stands for it.
    #[inline(always)]
    pub fn as_node(&mut self, part: Part<E::Index>) -> Option<usize> {
        match part.position() {
            Some(position) => Some(position),
            None => self.add_leaf(part),
        }
    }

    #[inline(never)]
    fn add_leaf(&mut self, part: Part<E::Index>) -> Option<usize> {
        // A payload's constant is a node if some variant without arguments has its name.
        let variant = match self.label(part) {
            Label::Symbol(number) => {
                let name = E::NAMES.iter().flat_map(|group| group.iter()).nth(number)?;
                E::NAMES[0].iter().position(|variant| variant == name)
            }
            _ => None,
        };
        let arguments = [part];
        // By now the focus may have moved on to the leaf's new parent.
        let origin = match part.kind() {
            Kind::Stored(number) => self.literals[number].origin,
            Kind::Payload { position, .. } => Some(position),
            _ => self.focus,
        };
        let mut supply = Supply::new(self, &arguments, origin);
        let node = match variant {
            Some(number) => E::construct(number, &mut supply)?,
            None => E::from_literal(&mut supply)?,
        };
        supply.finish(node)
    }
}

/// The arguments of a node that is being made.
struct Supply<'s, E: Variants> {
    store: &'s mut Store<E>,
    arguments: &'s [Part<E::Index>],
    origin: Option<usize>,
    /// For boxes: the children at the first few places, and at the others.
    few_links: [usize; FEW],
    more_links: Vec<usize>,
}

impl<'s, E: Construct> Supply<'s, E> {
    #[inline(always)]
    fn new(
        store: &'s mut Store<E>,
        arguments: &'s [Part<E::Index>],
        origin: Option<usize>,
    ) -> Self {
        Supply { store, arguments, origin, few_links: [0; FEW], more_links: Vec::new() }
    }

    /// Adds the finished node to the store, and returns its position.
    #[inline(always)]
    fn finish(self, node: E) -> Option<usize> {
        let store = self.store;
        let position = store.nodes.len();
        // The enum's type of index must be able to name it.
        E::index(position)?;
        if E::HAS_POINTERS {
            store.first_link.push(store.links.len());
            store.links.extend(&self.few_links[..self.arguments.len().min(FEW)]);
            store.links.extend(self.more_links);
        }
        store.nodes.push(node);
        Some(position)
    }
}

impl<E: Construct> Arguments<E> for Supply<'_, E> {
    #[inline(always)]
    fn index(&mut self, place: usize) -> Option<E::Index> {
        E::index(self.store.as_node(*self.arguments.get(place)?)?)
    }

    fn subtree(&mut self, place: usize) -> Option<E> {
        let child = self.store.as_node(*self.arguments.get(place)?)?;
        if place < FEW {
            self.few_links[place] = child;
        } else {
            self.more_links.resize(self.arguments.len() - FEW, 0);
            self.more_links[place - FEW] = child;
        }
        let Placeholder { leaf, copy } = self.store.placeholder.as_ref()?;
        Some(copy(leaf))
    }

    #[inline(always)]
    fn label(&self, place: usize) -> Label<'_> {
        self.store.label(self.arguments[place])
    }

    #[inline]
    fn origin(&self) -> Option<&E> {
        self.store.nodes.get(self.origin?)
    }
}
