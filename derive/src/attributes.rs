//! Reads `#[tree(...)]` on an enum, a variant and a field.
//!
//! Invariant: an attribute that is unknown, or in the wrong place, is an error at that attribute.

use proc_macro2::TokenStream;
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Error, LitStr, Path, Result, Type};

/// Whose traits are implemented.
pub enum Target {
    Library,
    /// The emitted code in this module.
    Module(Path),
}

impl Target {
    /// The path of its `derived` module.
    pub fn derived(&self) -> TokenStream {
        match self {
            Target::Library => quote!(::sapwood::derived),
            Target::Module(path) => quote!(#path::derived),
        }
    }
}

/// How the name of a variant becomes that of its symbol.
#[derive(Clone, Copy, Default)]
pub enum Case {
    #[default]
    AsWritten,
    Snake,
    Lower,
    Upper,
    Camel,
}

impl Case {
    fn named(name: &LitStr) -> Result<Self> {
        match name.value().as_str() {
            "snake_case" => Ok(Case::Snake),
            "lowercase" => Ok(Case::Lower),
            "UPPERCASE" => Ok(Case::Upper),
            "camelCase" => Ok(Case::Camel),
            _ => Err(Error::new_spanned(
                name,
                r#"expected "snake_case", "lowercase", "UPPERCASE" or "camelCase""#,
            )),
        }
    }

    pub fn apply(self, name: &str) -> String {
        match self {
            Case::AsWritten => name.to_owned(),
            Case::Lower => name.to_lowercase(),
            Case::Upper => name.to_uppercase(),
            Case::Camel => {
                let mut letters = name.chars();
                let first = letters.next().into_iter().flat_map(char::to_lowercase);
                first.chain(letters).collect()
            }
            Case::Snake => {
                let mut snake = String::new();
                for letter in name.chars() {
                    if letter.is_uppercase() && !snake.is_empty() {
                        snake.push('_');
                    }
                    snake.extend(letter.to_lowercase());
                }
                snake
            }
        }
    }
}

#[derive(Default)]
pub struct EnumOptions {
    pub index: Option<Type>,
    pub equal_by_index: bool,
    pub case: Case,
    pub targets: Vec<Target>,
}

#[derive(Default)]
pub struct VariantOptions {
    pub rename: Option<LitStr>,
    pub is_literal: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum FieldOption {
    #[default]
    None,
    Skip,
    Opaque,
    Flatten,
}

fn each(
    attributes: &[Attribute],
    mut read: impl FnMut(ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("tree")) {
        attribute.parse_nested_meta(&mut read)?;
    }
    Ok(())
}

pub fn of_enum(attributes: &[Attribute]) -> Result<EnumOptions> {
    let mut options = EnumOptions::default();
    let mut wants_library = false;
    let mut by_index = None;
    each(attributes, |meta| {
        if meta.path.is_ident("index") {
            options.index = Some(meta.value()?.parse()?);
        } else if meta.path.is_ident("equal_by_index") {
            by_index = Some(meta.path);
        } else if meta.path.is_ident("rename_all") {
            options.case = Case::named(&meta.value()?.parse()?)?;
        } else if meta.path.is_ident("rules") {
            options.targets.push(Target::Module(meta.value()?.parse()?));
        } else if meta.path.is_ident("library") {
            wants_library = true;
        } else {
            return Err(meta.error(
                "an enum takes `index`, `equal_by_index`, `rename_all`, `rules` and `library`",
            ));
        }
        Ok(())
    })?;
    if let (Some(path), None) = (&by_index, &options.index) {
        return Err(Error::new_spanned(path, "`equal_by_index` needs `index = ...`"));
    }
    options.equal_by_index = by_index.is_some();
    if wants_library || options.targets.is_empty() {
        options.targets.push(Target::Library);
    }
    Ok(options)
}

pub fn of_variant(attributes: &[Attribute]) -> Result<VariantOptions> {
    let mut options = VariantOptions::default();
    each(attributes, |meta| {
        if meta.path.is_ident("rename") {
            options.rename = Some(meta.value()?.parse()?);
        } else if meta.path.is_ident("literal") {
            options.is_literal = true;
        } else {
            return Err(meta.error("a variant takes `rename` and `literal`"));
        }
        Ok(())
    })?;
    match &options.rename {
        Some(name) if options.is_literal => Err(Error::new_spanned(name, "a literal has no name")),
        _ => Ok(options),
    }
}

pub fn of_field(attributes: &[Attribute]) -> Result<FieldOption> {
    let mut option = FieldOption::None;
    each(attributes, |meta| {
        if option != FieldOption::None {
            return Err(meta.error("a field takes only one of `skip`, `opaque` and `flatten`"));
        }
        if meta.path.is_ident("skip") {
            option = FieldOption::Skip;
        } else if meta.path.is_ident("opaque") {
            option = FieldOption::Opaque;
        } else if meta.path.is_ident("flatten") {
            option = FieldOption::Flatten;
        } else {
            return Err(meta.error("a field takes `skip`, `opaque` or `flatten`"));
        }
        Ok(())
    })?;
    Ok(option)
}
