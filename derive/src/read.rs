//! Expands `#[derive(Tree)]`.
//!
//! Invariant: code that needs a trait of a field's type carries that field's span, so that the
//! compiler's error points there.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::Ident;
use syn::spanned::Spanned;

use crate::attributes::Target;
use crate::model::{Element, Enum, Field, Layout, Link, Role, Variant};

pub fn expand(model: &Enum<'_>, target: &Target) -> TokenStream {
    let implementation =
        if model.is_constants() { payload(model) } else { variants(model, target) };
    in_scope(target, implementation)
}

/// Puts items where they can say `__reflection` and `__derived` for the target's modules.
pub fn in_scope(target: &Target, items: TokenStream) -> TokenStream {
    let derived = target.derived();
    quote! {
        #[allow(unused_imports, unused_variables, unreachable_patterns, long_running_const_eval, clippy::all)]
        const _: () = {
            use #derived::{self as __derived, reflection as __reflection};
            use ::core::option::Option;
            #items
        };
    }
}

fn names(model: &Enum<'_>) -> TokenStream {
    let names = model.names.iter().map(|(name, arity)| quote!((#name, #arity)));
    quote!(&[#(#names),*])
}

/// An enum without fields is a payload, whose variants are constants.
fn payload(model: &Enum<'_>) -> TokenStream {
    let ident = &model.input.ident;
    let names = names(model);
    let variants: Vec<_> =
        model.variants.iter().map(|variant| variant.pattern(|_| false)).collect();
    let values = model.variants.iter().map(|Variant { ident, .. }| quote!(Self::#ident {}));
    let numbers: Vec<_> = (0..variants.len()).collect();
    quote! {
        impl __reflection::Payload for #ident {
            const NAMES: &'static [__reflection::Name] = #names;

            #[inline]
            fn label(&self) -> __reflection::Label<'_> {
                __reflection::Label::Symbol(match self { #(#variants => #numbers,)* })
            }
        }

        impl __reflection::OwnedPayload for #ident {
            #[inline]
            fn from_label(label: __reflection::Label<'_>) -> Option<Self> {
                match label {
                    #(__reflection::Label::Symbol(#numbers) => Option::Some(#values),)*
                    _ => Option::None,
                }
            }
        }
    }
}

fn variants(model: &Enum<'_>, target: &Target) -> TokenStream {
    let ident = &model.input.ident;
    let (parameters, arguments, bounds) = model.input.generics.split_for_impl();
    let own_names = names(model);
    let payload_names = model.payloads.iter().map(|ty| {
        let span = ty.span();
        let ty = with_static_lifetimes(ty.to_token_stream());
        quote_spanned!(span=> <#ty as __reflection::Payload>::NAMES)
    });
    let symbols = symbols(model, target);
    let index = model.options.index.as_ref().map_or(quote!(usize), ToTokens::to_token_stream);
    let conversions = quote_spanned! {index.span()=>
        #[inline(always)]
        fn position(index: #index) -> usize {
            <usize as ::core::convert::TryFrom<#index>>::try_from(index).unwrap_or(usize::MAX)
        }

        #[inline(always)]
        fn index(position: usize) -> Option<#index> {
            <#index as ::core::convert::TryFrom<usize>>::try_from(position).ok()
        }
    };
    let has_pointers = model.options.index.is_none();
    let may_share = model.fields().any(|field| field.role.link() == Some(Link::Shared));
    let has_literals = model.variants.iter().any(|variant| variant.number.is_none());
    let literals_have_skipped =
        model.variants.iter().any(|variant| variant.number.is_none() && variant.has_skipped());
    let visits = model.variants.iter().map(visit_arm);
    let equal_by_index = model.options.equal_by_index;
    let named = || model.variants.iter().filter(|variant| variant.number.is_some());
    let leaves = named().flat_map(|variant| &variant.fields);
    let leaves = leaves
        .filter(|field| matches!(field.role, Role::Payload(_) | Role::Opaque(_) | Role::List(..)));
    let payload_places = leaves.map(|field| field.place + 1).max().unwrap_or(0);
    let labels = model.variants.iter().map(label_arm);
    let arities = model.variants.iter().map(arity_arm);
    let flattened = named().filter_map(flattened_arm);
    let lists = lists(model);
    let widest = model.variants.iter().map(Variant::arity).max().unwrap_or(0);
    // Choosing by the place first leaves one small `match` wherever the place is a constant.
    let places = (0..widest).map(|place| {
        let arms = named().filter_map(|variant| field_arm(variant, place));
        quote!(#place => match self { #(#arms,)* _ => {} })
    });
    quote! {
        const __NAMES: &[&[__reflection::Name]] = &[#own_names, #(#payload_names),*];

        impl #parameters __reflection::Variants for #ident #arguments #bounds {
            type Index = #index;
            const NAMES: &'static [&'static [__reflection::Name]] = __NAMES;
            const HAS_POINTERS: bool = #has_pointers;
            const MAY_SHARE: bool = #may_share;
            const HAS_LITERALS: bool = #has_literals;
            const LITERALS_HAVE_SKIPPED: bool = #literals_have_skipped;
            const EQUAL_BY_INDEX: bool = #equal_by_index;
            const PAYLOAD_PLACES: usize = #payload_places;

            #[inline(always)]
            fn symbols() -> &'static __derived::Symbols {
                #symbols
            }

            #[inline(always)]
            fn label(&self) -> __reflection::Label<'_> {
                match self { #(#labels,)* }
            }

            #[inline]
            fn arity(&self) -> usize {
                match self { #(#arities,)* }
            }

            #[inline(always)]
            fn field(&self, place: usize) -> __reflection::Field<'_, Self> {
                match place { #(#places,)* _ => {} }
                match self { #(#flattened,)* _ => ::core::panic!("the index exceeds the arity") }
            }

            #lists

            #[inline(always)]
            fn visit<__V: __reflection::Visitor<Self>>(&self, visitor: __V) -> __V::Output {
                match self { #(#visits,)* }
            }

            #conversions
        }
    }
}

fn arity_arm(variant: &Variant<'_>) -> TokenStream {
    let pattern = variant.pattern(|field| matches!(field.role, Role::Flattened(_)));
    let arity = variant.arity();
    let further = variant.flattened().map(|Field { binding, .. }| quote!(+ #binding.iter().len()));
    quote!(#pattern => #arity #further)
}

/// The child at `index` in a field that is a vector or an option.
fn element(field: &Field<'_>, index: TokenStream) -> TokenStream {
    let binding = &field.binding;
    let element = quote!(#binding.iter().nth(#index).expect("the index exceeds the arity"));
    match field.role.element() {
        Some(Element::Link(Link::Index)) => quote!(__reflection::Field::Index(*#element)),
        Some(Element::Link(_)) => quote!(__reflection::Field::Pointer(&**#element)),
        _ => quote!(__reflection::Field::Pointer(#element)),
    }
}

/// The arm that gives a variant's argument at `place`, if that is in a flattened field.
fn flattened_arm(variant: &Variant<'_>) -> Option<TokenStream> {
    let field @ Field { place: first, .. } = variant.flattened()?;
    let pattern = variant.pattern(|other| other.binding == field.binding);
    let element = element(field, quote!(place - #first));
    Some(quote!(#pattern => #element))
}

/// The items of `Variants` that only an enum with vectors overrides.
fn lists(model: &Enum<'_>) -> Option<TokenStream> {
    model.fields().find(|field| field.role.element().is_some())?;
    let mut lengths = Vec::new();
    let mut elements = Vec::new();
    for variant in &model.variants {
        for field in variant.fields.iter().filter(|field| matches!(field.role, Role::List(..))) {
            let Field { binding, place, .. } = field;
            let pattern = variant.pattern(|other| other.binding == *binding);
            let element = element(field, quote!(index));
            lengths.push(quote!((#pattern, #place) => #binding.iter().len()));
            elements.push(quote!((#pattern, #place) => #element));
        }
    }
    Some(quote! {
        const HAS_VECTORS: bool = true;

        #[inline]
        fn length(&self, place: usize) -> usize {
            match (self, place) { #(#lengths,)* _ => 0 }
        }

        #[inline]
        fn element(&self, place: usize, index: usize) -> __reflection::Field<'_, Self> {
            match (self, place) { #(#elements,)* _ => ::core::panic!("a leaf has no children") }
        }
    })
}

/// The body of `Variants::symbols`.
fn symbols(model: &Enum<'_>, target: &Target) -> TokenStream {
    let fields = model.variants.iter().filter_map(|variant| {
        let (number, names) = (variant.number?, variant.field_names()?);
        Some(quote!((#number, &[#(#names),*])))
    });
    match target {
        Target::Library => quote! {
            static SYMBOLS: ::std::sync::LazyLock<__derived::Symbols> =
                ::std::sync::LazyLock::new(|| __derived::Symbols::new(__NAMES, &[#(#fields),*]));
            &SYMBOLS
        },
        // The rules are known when compiling, so a symbol that the enum lacks is an error then.
        Target::Module(path) => {
            let check = quote_spanned!(path.span()=> #path::check_symbols(__NAMES));
            quote! {
                const _: () = #check;
                const COUNT: usize = __reflection::first_of(__NAMES, __NAMES.len());
                const HEADS: [#path::Head<'static>; COUNT] = __derived::Symbols::heads(__NAMES);
                &const { __derived::Symbols::new(&HEADS) }
            }
        }
    }
}

/// What stands in a field that is a payload, opaque or a list.
fn leaf(field: &Field<'_>) -> Option<TokenStream> {
    let Field { binding, ty, .. } = field;
    match field.role {
        Role::Opaque(number) => {
            Some(quote_spanned!(ty.span()=> __reflection::Label::Opaque(#number, #binding as &#ty)))
        }
        Role::Payload(group) => Some(quote_spanned! {ty.span()=>
            <#ty as __reflection::Payload>::label(#binding).counted_from(const { __reflection::first_of(__NAMES, #group) })
        }),
        Role::List(number, _) => Some(quote!(__reflection::Label::Symbol(#number))),
        Role::Skipped | Role::Children(..) | Role::Flattened(_) => None,
    }
}

/// What stands at a variant, in terms of its fields.
fn label(variant: &Variant<'_>) -> TokenStream {
    match variant.number {
        Some(number) => quote!(__reflection::Label::Symbol(#number)),
        None => variant.fields.iter().filter_map(leaf).collect(),
    }
}

fn label_arm(variant: &Variant<'_>) -> TokenStream {
    let pattern =
        variant.pattern(|field| variant.number.is_none() && matches!(field.role, Role::Payload(_)));
    let label = label(variant);
    quote!(#pattern => #label)
}

/// The argument that is so many places into a field.
fn argument(field: &Field<'_>, element: usize) -> TokenStream {
    let binding = &field.binding;
    let argument = match field.role {
        Role::Children(Link::Index, Layout::One) => quote!(Index(*#binding)),
        Role::Children(Link::Index, _) => quote!(Index(#binding[#element])),
        Role::Children(_, Layout::One) => quote!(Pointer(&**#binding)),
        Role::Children(_, Layout::Links(_)) => quote!(Pointer(&*#binding[#element])),
        Role::Children(_, Layout::Nodes(_)) => quote!(Pointer(&#binding[#element])),
        _ => {
            let label = leaf(field);
            quote!(Leaf(#label))
        }
    };
    quote!(__reflection::Field::#argument)
}

/// The arm that returns a variant's argument at `place`, if it has one there.
fn field_arm(variant: &Variant<'_>, place: usize) -> Option<TokenStream> {
    let fills =
        |field: &Field<'_>| (field.place..field.place + field.role.places()).contains(&place);
    let field = variant.fields.iter().find(|field| fills(field))?;
    let argument = argument(field, place - field.place);
    let pattern = variant.pattern(fills);
    Some(quote!(#pattern => return #argument))
}

fn visit_arm(variant: &Variant<'_>) -> TokenStream {
    let pattern = variant.pattern(|field| field.role.places() > 0);
    let label = label(variant);
    // The payload of a literal is its label, and no argument.
    let fields = variant.fields.iter().filter(|_| variant.number.is_some());
    let arguments = fields
        .flat_map(|field| (0..field.role.places()).map(move |element| argument(field, element)));
    let has_skipped = variant.has_skipped();
    quote!(#pattern => visitor.node(#label, [#(#arguments),*], #has_skipped))
}

/// A constant cannot name the enum's lifetimes, and a payload's names do not depend on them.
fn with_static_lifetimes(tokens: TokenStream) -> TokenStream {
    let mut after_quote = false;
    let replace = |token: TokenTree| {
        let is_lifetime = after_quote;
        after_quote = matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '\'');
        match token {
            TokenTree::Ident(ident) if is_lifetime => Ident::new("static", ident.span()).into(),
            TokenTree::Group(group) => {
                Group::new(group.delimiter(), with_static_lifetimes(group.stream())).into()
            }
            other => other,
        }
    };
    tokens.into_iter().map(replace).collect()
}
