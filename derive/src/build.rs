//! Expands `#[derive(Build)]`.
//!
//! Invariant: a variant's arguments are asked for by the places at which `derive(Tree)` shows them.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Error, Result};

use crate::attributes::Target;
use crate::model::{Enum, Field, Layout, Link, Role, Variant, spelling};
use crate::read::in_scope;

/// Refuses children that the enum does not own, or whose number varies.
pub fn check(model: &Enum<'_>) -> Result<()> {
    if let Some(field) = model.fields().find(|field| field.role.element().is_some()) {
        let message = "`Build` needs a fixed number of children; to hide these from the rules, mark the field `#[tree(opaque)]`";
        return Err(Error::new_spanned(field.ty, message));
    }
    match model.fields().find(|field| matches!(field.role, Role::Children(Link::Shared, _))) {
        Some(field) => Err(Error::new_spanned(
            field.ty,
            "`Build` needs children that are boxes or indices; to share subtrees, use `#[tree(index = ...)]` and a `Graph`",
        )),
        None => Ok(()),
    }
}

pub fn expand(model: &Enum<'_>, target: &Target) -> TokenStream {
    // `derive(Tree)` has made an enum without fields buildable already.
    if model.is_constants() {
        return TokenStream::new();
    }
    let ident = &model.input.ident;
    let (parameters, arguments, bounds) = model.input.generics.split_for_impl();
    let mut named = Vec::new();
    let mut literals = Vec::new();
    for variant in &model.variants {
        let value = construct(model, variant);
        match variant.number {
            Some(number) => named.push(quote!(#number => Option::Some(#value))),
            None => literals.push(value),
        }
    }
    let boxes = model.variants.iter().map(box_arm);
    let implementation = quote! {
        impl #parameters __reflection::Construct for #ident #arguments #bounds {
            #[inline(always)]
            fn construct(number: usize, arguments: &mut impl __reflection::Arguments<Self>) -> Option<Self> {
                match number { #(#named,)* _ => Option::None }
            }

            fn from_literal(arguments: &mut impl __reflection::Arguments<Self>) -> Option<Self> {
                Option::None #(.or_else(|| Option::Some(#literals)))*
            }

            fn each_box<'__a>(&'__a mut self, mut visit: impl FnMut(usize, &'__a mut Self)) {
                let _ = &mut visit;
                match self { #(#boxes,)* }
            }
        }
    };
    in_scope(target, implementation)
}

/// An expression that makes `variant` from `arguments`, and returns `None` if they do not fit.
fn construct(model: &Enum<'_>, variant: &Variant<'_>) -> TokenStream {
    // The name comes from here, though the code round it has a field's span.
    let arguments = quote!(arguments);
    let fields = variant.fields.iter().map(|field| {
        let Field { member, ty, place, .. } = field;
        let places = *place..place + field.role.places();
        let value = match field.role {
            Role::Skipped => inherit(model, variant, field),
            Role::Opaque(_) => quote_spanned!(ty.span()=> #arguments.opaque::<#ty>(#place)?),
            Role::Payload(group) => quote_spanned! {ty.span()=>
                #arguments.payload::<#ty>(#place, __reflection::first_of(<Self as __reflection::Variants>::NAMES, #group))?
            },
            Role::List(..) | Role::Flattened(_) => unreachable!("`check` refuses vectors"),
            Role::Children(Link::Index, Layout::One) => quote!(arguments.index(#place)?),
            Role::Children(Link::Index, _) => quote!([#(arguments.index(#places)?),*]),
            Role::Children(_, Layout::One) => quote!(arguments.subtree(#place)?.into()),
            Role::Children(_, Layout::Links(_)) => quote!([#(arguments.subtree(#places)?.into()),*]),
            Role::Children(_, Layout::Nodes(_)) => quote!([#(arguments.subtree(#places)?),*].into()),
        };
        quote!(#member: #value)
    });
    let ident = variant.ident;
    quote!(Self::#ident { #(#fields),* })
}

/// The skipped fields of `variant` that have the type of `field`.
fn skipped_like<'v, 'i>(
    variant: &'v Variant<'i>,
    field: &Field<'_>,
) -> impl Iterator<Item = &'v Field<'i>> + use<'v, 'i> {
    let ty = spelling(field.ty);
    variant
        .fields
        .iter()
        .filter(move |other| matches!(other.role, Role::Skipped) && spelling(other.ty) == ty)
}

/// The value for a skipped field. The second of a type, say, comes from the origin's second of that type.
fn inherit(model: &Enum<'_>, variant: &Variant<'_>, field: &Field<'_>) -> TokenStream {
    let ordinal =
        skipped_like(variant, field).take_while(|other| other.binding != field.binding).count();
    let ty = field.ty;
    let arms = model.variants.iter().filter_map(|origin| {
        let binding = &skipped_like(origin, field).nth(ordinal)?.binding;
        let pattern = origin.pattern(|other| other.binding == *binding);
        Some(quote!(Option::Some(#pattern) => Option::Some(#binding)))
    });
    let inherited = quote!(match arguments.origin() { #(#arms,)* _ => Option::None });
    quote_spanned!(ty.span()=> (#inherited).map_or_else(<#ty as ::core::default::Default>::default, <#ty as ::core::clone::Clone>::clone))
}

/// The arm that visits the boxed children of `variant`.
fn box_arm(variant: &Variant<'_>) -> TokenStream {
    let visits =
        variant.fields.iter().filter_map(|Field { binding, place, role, .. }| match role {
            Role::Children(Link::Box, Layout::One) => Some(quote!(visit(#place, #binding);)),
            Role::Children(Link::Box, _) => Some(quote! {
                for (element, child) in #binding.iter_mut().enumerate() {
                    visit(#place + element, child);
                }
            }),
            _ => None,
        });
    let pattern = variant.pattern(|field| matches!(field.role, Role::Children(Link::Box, _)));
    quote!(#pattern => { #(#visits)* })
}
