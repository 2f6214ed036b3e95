//! `#[derive(Tree)]` and `#[derive(Build)]`, for the library and for emitted Rust alike.
//!
//! `sapwood` re-exports both. Depend on this crate itself only if you use emitted code alone.
//!
//! Invariant: the derives know nothing of any rules. They describe an enum through the traits of a
//! `derived::reflection` module, of which the library and each emitted module have their own.

mod attributes;
mod build;
mod model;
mod read;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use crate::attributes::Target;
use crate::model::Enum;

/// Lets rules match the values of an enum where they are.
///
/// Each variant is a symbol, and its fields are that symbol's arguments, in order. A field is one of:
///
/// - a child: `Box<Self>`, `Rc<Self>`, `Arc<Self>` or `&Self`, or the enum's type of index;
/// - several children: an array of those, or `Box<[Self; N]>`;
/// - a list of children, which rules write as `[a, b]`: a `Vec`, an `Option` or a pointer to a slice, of those or of `Self`;
/// - a payload: an integer of up to 64 bits, a float, a string, a `bool`, or an enum without fields that derives `Tree` too.
///
/// Rules can name the fields of a variant that has no array, after `Builder::fields`.
///
/// | On | `#[tree(...)]` | Effect |
/// |---|---|---|
/// | the enum | `index = Id` | Children are indices of this type, which converts from and to `usize` by `TryFrom`. Every field of this type is a child, so a newtype is safest |
/// | | `equal_by_index` | A repeated variable asks for the same index, as is right for SSA values, or for equal literals. By default subtrees are compared |
/// | | `rename_all = "snake_case"` | Or `"lowercase"`, `"UPPERCASE"` or `"camelCase"`. By default a symbol is spelt as its variant is |
/// | | `rules = path::to::module` | Serves the emitted code in that module, and not the library. It may be repeated. A payload's enum needs it too |
/// | | `library` | Serves the library as well as those modules |
/// | a variant | `rename = "if"` | The name of its symbol |
/// | | `literal` | The variant is its one payload: rules write `7`, and not `Number(7)`. A new literal takes the first such variant that can hold it |
/// | a field | `skip` | Rules do not see it, and it does not affect equality. This suits a span |
/// | | `flatten` | The children of a list, which must come last, are the variant's own arguments: `sum(a, b, c)` |
/// | | `opaque` | An argument that rules can bind, compare and copy, but not look into. Nothing inside it is simplified |
#[proc_macro_derive(Tree, attributes(tree))]
pub fn derive_tree(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    match Enum::new(&input) {
        Ok(model) => for_each_target(&model, read::expand),
        Err(error) => error.into_compile_error().into(),
    }
}

/// Lets right sides make the values of an enum that derives `Tree`.
///
/// Children must be boxes or indices, in no list, and strings must be owned. An enum of boxes must be `Clone`,
/// and so must opaque and skipped fields. A new node takes each skipped field from the node that it
/// replaces, if that has one of the same type, and otherwise from `Default`.
#[proc_macro_derive(Build, attributes(tree))]
pub fn derive_build(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    // `derive(Tree)` reports the mistakes in the enum, and once is enough.
    let Ok(model) = Enum::new(&input) else { return TokenStream::new() };
    match build::check(&model) {
        Ok(()) => for_each_target(&model, build::expand),
        Err(error) => error.into_compile_error().into(),
    }
}

fn for_each_target(
    model: &Enum<'_>,
    expand: fn(&Enum<'_>, &Target) -> proc_macro2::TokenStream,
) -> TokenStream {
    let items = model.options.targets.iter().map(|target| expand(model, target));
    items.collect::<proc_macro2::TokenStream>().into()
}
