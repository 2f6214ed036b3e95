//! An enum as the rules see it: its symbols, and what each field is to them.
//!
//! Types are told apart by how they are written. Invariant: whatever is not written as a child is
//! taken for a payload, and the compiler then says, at the field, whether it is one.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{
    Data, DeriveInput, Error, Expr, GenericArgument, Ident, Lit, Member, PathArguments, Result,
    Type,
};

use crate::attributes::{self, EnumOptions, FieldOption};

/// A node of a derived tree has 16 bits for the place of a payload.
const MAX_ARITY: usize = u16::MAX as usize;
/// The arity of a symbol that has any number of arguments, as in `reflection::VARIADIC`.
const VARIADIC: usize = u32::MAX as usize;

pub struct Enum<'i> {
    pub input: &'i DeriveInput,
    pub options: EnumOptions,
    pub variants: Vec<Variant<'i>>,
    /// The first group of symbols: the variants that are not literals, and then the opaque types and the list.
    pub names: Vec<(String, usize)>,
    /// The type of each further group.
    pub payloads: Vec<&'i Type>,
}

pub struct Variant<'i> {
    pub ident: &'i Ident,
    /// The number of its symbol; `None` for a literal.
    pub number: Option<usize>,
    pub fields: Vec<Field<'i>>,
}

pub struct Field<'i> {
    pub member: Member,
    pub ty: &'i Type,
    /// What a pattern binds it to.
    pub binding: Ident,
    /// Its first argument place.
    pub place: usize,
    pub role: Role,
}

#[derive(Clone, Copy)]
pub enum Role {
    Skipped,
    /// With the number of the symbol for its type.
    Opaque(usize),
    /// With the number of the group for its type.
    Payload(usize),
    Children(Link, Layout),
    /// Any number of children, as one list. It has the number of the symbol for lists.
    List(usize, Element),
    /// Any number of children, as the last arguments of the variant itself.
    Flattened(Element),
}

/// What a vector of children holds.
#[derive(Clone, Copy)]
pub enum Element {
    /// The children themselves. The link is the vector's own.
    Node(Link),
    Link(Link),
}

/// What leads to a child.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Index,
    Box,
    /// `Rc`, `Arc` or a reference.
    Shared,
}

#[derive(Clone, Copy)]
pub enum Layout {
    One,
    /// An array of so many links.
    Links(usize),
    /// One pointer to an array of so many nodes.
    Nodes(usize),
}

impl Role {
    /// How many argument places it fills.
    pub fn places(self) -> usize {
        match self {
            Role::Skipped | Role::Flattened(_) => 0,
            Role::Children(_, Layout::Links(count) | Layout::Nodes(count)) => count,
            _ => 1,
        }
    }

    /// What leads to its children, if it has any.
    pub fn link(self) -> Option<Link> {
        match (self, self.element()) {
            (Role::Children(link, _), _) | (_, Some(Element::Node(link) | Element::Link(link))) => {
                Some(link)
            }
            _ => None,
        }
    }

    /// What it holds, if it is a vector.
    pub fn element(self) -> Option<Element> {
        match self {
            Role::List(_, element) | Role::Flattened(element) => Some(element),
            _ => None,
        }
    }
}

impl<'i> Variant<'i> {
    pub fn flattened(&self) -> Option<&Field<'i>> {
        self.fields.iter().find(|field| matches!(field.role, Role::Flattened(_)))
    }

    /// The name of each argument, if each is a named field.
    pub fn field_names(&self) -> Option<Vec<String>> {
        let name = |field: &Field<'_>| match &field.member {
            Member::Named(ident) if field.role.places() == 1 => Some(ident.unraw().to_string()),
            _ => None,
        };
        let seen = self.fields.iter().filter(|field| !matches!(field.role, Role::Skipped));
        seen.map(name).collect::<Option<Vec<_>>>().filter(|names| !names.is_empty())
    }

    pub fn has_skipped(&self) -> bool {
        self.fields.iter().any(|field| matches!(field.role, Role::Skipped))
    }

    /// The number of its arguments, without those that are flattened.
    pub fn arity(&self) -> usize {
        if self.number.is_none() {
            0
        } else {
            self.fields.iter().map(|field| field.role.places()).sum()
        }
    }

    /// A pattern for the variant that binds the `wanted` fields.
    pub fn pattern(&self, wanted: impl Fn(&Field<'_>) -> bool) -> TokenStream {
        let ident = self.ident;
        let fields = self.fields.iter().filter(|field| wanted(field));
        let fields = fields.map(|Field { member, binding, .. }| quote!(#member: #binding));
        quote!(Self::#ident { #(#fields,)* .. })
    }
}

/// A type as it is written.
pub fn spelling(ty: &Type) -> String {
    ty.to_token_stream().to_string()
}

impl<'i> Enum<'i> {
    pub fn new(input: &'i DeriveInput) -> Result<Self> {
        let Data::Enum(data) = &input.data else {
            return Err(Error::new_spanned(&input.ident, "`Tree` can be derived only for an enum"));
        };
        if data.variants.is_empty() {
            return Err(Error::new_spanned(&input.ident, "a tree needs at least one variant"));
        }
        let options = attributes::of_enum(&input.attrs)?;
        let mut model =
            Enum { input, options, variants: Vec::new(), names: Vec::new(), payloads: Vec::new() };
        let mut errors: Option<Error> = None;
        for variant in &data.variants {
            if let Err(error) = model.add_variant(variant) {
                match &mut errors {
                    Some(earlier) => earlier.combine(error),
                    None => errors = Some(error),
                }
            }
        }
        model.number_further_symbols();
        errors.map_or(Ok(model), Err)
    }

    /// Whether it has no fields at all, and so is a payload of other enums.
    pub fn is_constants(&self) -> bool {
        self.variants.iter().all(|variant| variant.fields.is_empty())
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field<'i>> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }

    fn add_variant(&mut self, syntax: &'i syn::Variant) -> Result<()> {
        let options = attributes::of_variant(&syntax.attrs)?;
        let mut variant = Variant { ident: &syntax.ident, number: None, fields: Vec::new() };
        let mut arity = 0;
        for (position, (field, member)) in
            syntax.fields.iter().zip(syntax.fields.members()).enumerate()
        {
            let role = self.role(field)?;
            if variant.flattened().is_some() && !matches!(role, Role::Skipped) {
                return Err(Error::new_spanned(
                    field,
                    "only skipped fields may follow one that is flattened",
                ));
            }
            let binding = format_ident!("__field{position}");
            variant.fields.push(Field { member, ty: &field.ty, binding, place: arity, role });
            arity += role.places();
        }
        if arity > MAX_ARITY {
            return Err(Error::new_spanned(
                &syntax.ident,
                format!("a variant may have {MAX_ARITY} arguments"),
            ));
        }
        if variant.flattened().is_some() {
            arity = VARIADIC;
        }
        if options.is_literal {
            let has_payload =
                variant.fields.iter().any(|field| matches!(field.role, Role::Payload(_)));
            if arity != 1 || !has_payload {
                let message = "a literal has one payload, and its other fields are skipped; \
                               a field with the type of the index is a child";
                return Err(Error::new_spanned(&syntax.ident, message));
            }
        } else {
            let name = match options.rename {
                Some(name) => name.value(),
                None => self.options.case.apply(&syntax.ident.unraw().to_string()),
            };
            let clashes = |places: usize| places == arity || places.max(arity) == VARIADIC;
            if let Some((_, places)) =
                self.names.iter().find(|(other, places)| *other == name && clashes(*places))
            {
                let arity = arity.min(*places);
                let which =
                    if arity == VARIADIC { "any arity".into() } else { format!("arity {arity}") };
                let message = format!("an earlier variant is also `{name}` with {which}");
                return Err(Error::new_spanned(&syntax.ident, message));
            }
            variant.number = Some(self.names.len());
            self.names.push((name, arity));
        }
        self.variants.push(variant);
        Ok(())
    }

    /// Gives lists their symbol, and each opaque type a constant, such as `<Span>`, as which its values print.
    fn number_further_symbols(&mut self) {
        for field in self.variants.iter_mut().flat_map(|variant| &mut variant.fields) {
            let (number, name) = match &mut field.role {
                Role::Opaque(number) => {
                    (number, (format!("<{}>", spelling(field.ty).replace(' ', "")), 0))
                }
                Role::List(number, _) => (number, ("[]".into(), VARIADIC)),
                _ => continue,
            };
            *number =
                self.names.iter().position(|other| *other == name).unwrap_or(self.names.len());
            if *number == self.names.len() {
                self.names.push(name);
            }
        }
    }

    fn role(&mut self, field: &'i syn::Field) -> Result<Role> {
        let ty = &field.ty;
        let children = match (attributes::of_field(&field.attrs)?, self.vector(ty)) {
            (FieldOption::Skip, _) => return Ok(Role::Skipped),
            (FieldOption::Opaque, _) => return Ok(Role::Opaque(0)),
            (FieldOption::Flatten, Some(element)) => Some(Role::Flattened(element)),
            (FieldOption::Flatten, None) => {
                return Err(Error::new_spanned(ty, "only a vector of children can be flattened"));
            }
            (FieldOption::None, Some(element)) => Some(Role::List(0, element)),
            (FieldOption::None, None) => {
                self.children(ty)?.map(|(link, layout)| Role::Children(link, layout))
            }
        };
        if let Some(role) = children {
            if role.link() != Some(Link::Index) && self.options.index.is_some() {
                return Err(Error::new_spanned(
                    ty,
                    "an enum with `index` cannot also have pointers to children",
                ));
            }
            return Ok(role);
        }
        let index = self.options.index.as_ref().map(spelling);
        let is_node = |name: &str| {
            name == "Self" || self.input.ident == name || index.as_deref() == Some(name)
        };
        if mentions(ty.to_token_stream(), &is_node) {
            return Err(Error::new_spanned(
                ty,
                "a field with children is a box, an index, or an array, a vector or an option \
                 of those; to hide this one from the rules, mark it `#[tree(opaque)]`",
            ));
        }
        let known = self.payloads.iter().position(|other| spelling(other) == spelling(ty));
        let position = known.unwrap_or_else(|| {
            self.payloads.push(ty);
            self.payloads.len() - 1
        });
        Ok(Role::Payload(1 + position))
    }

    /// How a field of this type holds children, if it does.
    fn children(&self, ty: &Type) -> Result<Option<(Link, Layout)>> {
        if let Some(link) = self.link(ty) {
            return Ok(Some((link, Layout::One)));
        }
        if let Type::Array(array) = bare(ty)
            && let Some(link) = self.link(&array.elem)
        {
            return Ok(Some((link, Layout::Links(length(&array.len)?))));
        }
        if let Some((link, Type::Array(array))) = pointer(ty)
            && self.is_own(&array.elem)
        {
            return Ok(Some((link, Layout::Nodes(length(&array.len)?))));
        }
        Ok(None)
    }

    /// What a field of this type holds, if that is any number of children.
    fn vector(&self, ty: &Type) -> Option<Element> {
        let (link, element) = match (pointer(ty), generic(ty)) {
            (Some((link, Type::Slice(slice))), _) => (link, &*slice.elem),
            (_, Some((name, element))) if name == "Vec" || name == "Option" => (Link::Box, element),
            _ => return None,
        };
        match self.link(element) {
            Some(Link::Box) => Some(Element::Link(link)),
            Some(inner) => Some(Element::Link(inner)),
            None => self.is_own(element).then_some(Element::Node(link)),
        }
    }

    /// How this type leads to one child, if it does.
    fn link(&self, ty: &Type) -> Option<Link> {
        if self.options.index.as_ref().is_some_and(|index| spelling(index) == spelling(ty)) {
            return Some(Link::Index);
        }
        let (link, pointee) = pointer(ty)?;
        self.is_own(pointee).then_some(link)
    }

    fn is_own(&self, ty: &Type) -> bool {
        let Type::Path(path) = bare(ty) else { return false };
        path.path
            .segments
            .last()
            .is_some_and(|last| last.ident == "Self" || last.ident == self.input.ident)
    }
}

/// A type without the brackets, visible or not, that a macro may have put round it.
fn bare(mut ty: &Type) -> &Type {
    loop {
        ty = match ty {
            Type::Group(group) => &group.elem,
            Type::Paren(paren) => &paren.elem,
            _ => return ty,
        };
    }
}

/// The name of a generic type, and its first argument.
fn generic(ty: &Type) -> Option<(&Ident, &Type)> {
    let Type::Path(path) = bare(ty) else { return None };
    let last = path.path.segments.last()?;
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match arguments.args.first()? {
        GenericArgument::Type(argument) => Some((&last.ident, bare(argument))),
        _ => None,
    }
}

/// The kind of a pointer, and what it points to.
fn pointer(ty: &Type) -> Option<(Link, &Type)> {
    if let Type::Reference(reference) = bare(ty) {
        return Some((Link::Shared, bare(&reference.elem)));
    }
    let (name, pointee) = generic(ty)?;
    match name.to_string().as_str() {
        "Box" => Some((Link::Box, pointee)),
        "Rc" | "Arc" => Some((Link::Shared, pointee)),
        _ => None,
    }
}

fn length(expression: &Expr) -> Result<usize> {
    match expression {
        Expr::Lit(syn::ExprLit { lit: Lit::Int(length), .. }) => length.base10_parse(),
        _ => Err(Error::new_spanned(expression, "write the number of children as a numeral")),
    }
}

/// Whether some identifier among `tokens` is `wanted`.
fn mentions(tokens: TokenStream, wanted: &dyn Fn(&str) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => wanted(&ident.to_string()),
        TokenTree::Group(group) => mentions(group.stream(), wanted),
        _ => false,
    })
}
