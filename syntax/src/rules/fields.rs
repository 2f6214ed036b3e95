//! Puts named arguments in the places that a `fields` declaration gives them.
//!
//! Invariant: a term that comes out of here has no [`Kind::Field`].

use bumpalo::Bump;

use crate::ast::{Condition, Kind, Rule, Term};
use crate::cursor::Parsed;
use crate::trees::pop_args;
use crate::{Annotate, Declarations, Source};

/// `rule` with every named argument in its place, and `_` for the fields that are not given.
pub(super) fn resolve<'a>(
    rule: Rule<'a>,
    declarations: &Declarations,
    bump: &'a Bump,
) -> Parsed<Rule<'a>> {
    let resolve = |term: Term<'a>| resolve_term(bump.alloc(term), rule.source, declarations, bump);
    let mut conditions = Vec::new();
    for &condition in rule.conditions {
        conditions.push(match condition {
            Condition::Guard(_) => condition,
            Condition::Relation(relation, left, right) => {
                Condition::Relation(relation, resolve(left)?, resolve(right)?)
            }
        });
    }
    Ok(Rule {
        left: resolve(rule.left)?,
        right: rule.right.map(resolve).transpose()?,
        conditions: bump.alloc_slice_copy(&conditions),
        ..rule
    })
}

fn resolve_term<'a>(
    root: &'a Term<'a>,
    source: Source<'_>,
    declarations: &Declarations,
    bump: &'a Bump,
) -> Parsed<Term<'a>> {
    let is_named = |arg: &Term<'_>| matches!(arg.kind, Kind::Field(_));
    let mut finished = Vec::new();
    // In reverse prefix order, a term finds its arguments on the stack, with the first on top.
    for term in Vec::from_iter(root.preorder()).into_iter().rev() {
        let first_arg = finished.len() - term.args.len();
        finished[first_arg..].reverse();
        let mut args = pop_args(bump, &mut finished, first_arg);
        if let Kind::Symbol(name) = term.kind
            && args.iter().any(is_named)
        {
            args = bump.alloc_slice_copy(&place(name, term, args, source, declarations)?);
        }
        finished.push(Term { args, ..*term });
    }
    Ok(finished[0])
}

/// The arguments of `application`, one for each field of its symbol.
fn place<'a>(
    name: &str,
    application: &Term<'a>,
    args: &[Term<'a>],
    source: Source<'_>,
    declarations: &Declarations,
) -> Parsed<Vec<Term<'a>>> {
    let Some(fields) = declarations.fields.get(name) else {
        let error = source.error(application.span, format!("`{name}` has no named fields"));
        return Err(
            error.with_help(format!("declare them in order: `fields {name}(first, second)`"))
        );
    };
    let mut placed = vec![None; fields.len()];
    let mut follows_named = false;
    for (position, arg) in args.iter().enumerate() {
        let refuse = |message: String| Err(source.error(arg.span, message));
        let (index, value) = match arg.kind {
            Kind::Field(field) => match fields.iter().position(|other| other == field) {
                Some(index) => (index, arg.args[0]),
                None => {
                    let known = fields.join("`, `");
                    return refuse(format!("`{name}` has no field `{field}`; it has `{known}`"));
                }
            },
            _ if follows_named => {
                return refuse("this argument follows a named one, and needs a name too".into());
            }
            _ => (position, *arg),
        };
        follows_named |= matches!(arg.kind, Kind::Field(_));
        if matches!(value.kind, Kind::Sequence(_) | Kind::Default) {
            return refuse("beside named fields, each argument fills exactly one field".into());
        }
        match placed.get_mut(index) {
            Some(place @ None) => *place = Some(value),
            Some(_) => return refuse(format!("the field `{}` is given twice", fields[index])),
            None => return refuse(format!("`{name}` has only {} fields", fields.len())),
        }
    }
    let wildcard = Term { kind: Kind::Variable(None, None), args: &[], span: application.span };
    Ok(placed.into_iter().map(|arg| arg.unwrap_or(wildcard)).collect())
}
