//! Checks that rules name only what a user's tree has.

use std::borrow::Cow;

use sapwood_syntax::ast::{self, Kind};
use sapwood_syntax::{Annotate, Arena, Diagnostic, Diagnostics, read_more};

use super::Matcher;
use crate::nearest::nearest;
use crate::signature::VARIADIC;
use crate::{Error, Key, Rule, Signature, Symbol, SymbolTable, raise};

impl Matcher {
    /// Makes sure that `signature` has every symbol that the rules name, with the same arity. A
    /// pattern with any other symbol silently never matches, so call this once before matching.
    ///
    /// ```
    /// # use sapwood_matcher::{Matcher, Signature};
    /// let signature = Signature::from_iter([("add", 2), ("neg", 1)]);
    /// let error = Matcher::new("ad(?x, 0)")?.check_symbols(&signature).unwrap_err();
    /// assert!(error.to_string().contains("the nearest is `add`"));
    /// # Ok::<(), sapwood_matcher::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Input`], with the place of each such symbol and the nearest name that the tree has.
    pub fn check_symbols(&self, signature: &Signature) -> Result<(), Error> {
        let is_missing = |symbol: &Symbol| match self.rules.signature.key(*symbol) {
            Some(Key::Name(name, VARIADIC)) => signature.get(name, VARIADIC).is_none(),
            Some(Key::Name(name, arity)) => !has_name(signature, name, arity),
            _ => false,
        };
        let mut diagnostics = Diagnostics::default();
        for rule in self.rules().filter(|rule| rule.body.symbols.iter().any(is_missing)) {
            self.report_missing(rule, signature, &mut diagnostics);
            if diagnostics.is_full() {
                break;
            }
        }
        raise::on_errors(diagnostics).map(drop)
    }

    /// A compiled rule has no spans, so its text is read again.
    fn report_missing(&self, rule: &Rule, signature: &Signature, diagnostics: &mut Diagnostics) {
        let arena = Arena::default();
        let mut declarations = Cow::Borrowed(&*self.rules.declarations);
        for parsed in
            read_more(rule.text.source(), &mut declarations, &arena, &mut Diagnostics::default())
        {
            let mut terms = vec![parsed.left];
            terms.extend(parsed.right);
            for condition in parsed.conditions {
                if let ast::Condition::Relation(_, left, right) = condition {
                    terms.extend([*left, *right]);
                }
            }
            for term in terms.iter().flat_map(ast::Term::preorder) {
                if let Kind::Symbol(name) = term.kind
                    && !has_name(
                        signature,
                        name,
                        if self.is_searched() { VARIADIC } else { term.args.len() as u32 },
                    )
                    && !diagnostics.is_full()
                {
                    diagnostics.push(missing(&parsed, term, name, signature));
                }
            }
        }
    }
}

/// Whether `signature` has `name` at this arity; for [`VARIADIC`], at any.
fn has_name(signature: &Signature, name: &str, arity: u32) -> bool {
    let is_named = |index| signature.name(Symbol::new(index)) == name;
    [arity, VARIADIC].into_iter().any(|arity| signature.get(name, arity).is_some())
        || (arity == VARIADIC && (0..signature.bound()).any(is_named))
}

fn missing(
    rule: &ast::Rule<'_>,
    term: &ast::Term<'_>,
    name: &str,
    signature: &Signature,
) -> Diagnostic {
    let arity = term.args.len() as u32;
    let known =
        (0..signature.bound()).filter_map(|index| match signature.key(Symbol::new(index))? {
            Key::Name(name, arity) => Some((name, arity)),
            _ => None,
        });
    let error = |message: String| rule.source.error(term.span, message);
    match nearest(name, arity, known) {
        Some((other, other_arity)) if other == name => {
            error(format!("`{name}` has arity {other_arity} in the tree, and {arity} here"))
        }
        Some((other, other_arity)) => error(format!("the tree has no symbol `{name}`"))
            .with_help(format!("the nearest is `{other}`, with arity {other_arity}")),
        None => error(format!("the tree has no symbol `{name}`")),
    }
}
