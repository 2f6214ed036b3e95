//! Why a rule whose bindings are searched for does or does not match at the root of a term.
//!
//! Invariant: the verdict is about matching alone, as such rules are not rewritten with.

use sapwood_matcher::{Buffers, CompiledRule, Error, Matcher, RuleId, TableAccess, Terms, Tree};
use sapwood_syntax::abridge;

use super::departure::{Departure, Labelled};
use super::{Explanation, Verdict};
use crate::symbols::MOST_QUOTED;

pub(super) fn explain<T: Tree>(
    matcher: &Matcher,
    id: RuleId,
    tree: &T,
    node: T::Node,
) -> Result<Explanation, Error> {
    let rule = matcher.rule(id).ok_or(Error::NoSuchRule(id))?;
    let mut terms = Terms::new();
    let root = terms.push(tree, node);
    let quote = |text: String| format!("`{}`", abridge(&text, MOST_QUOTED));
    let headline =
        |verb: &str| format!("`{}` {verb} {}", rule.name(), quote(matcher.print(&terms, root)));
    let mut buffers = Buffers::new();
    for substitution in matcher.find_at(&terms, root, &mut buffers).first_substitutions() {
        let substitution = substitution?;
        if substitution.rule_id() == id {
            let mut why = Explanation::new(Verdict::Applies, headline("matches"));
            let printed = |name: &str| Some((name.to_owned(), substitution.print(name)?));
            why.bindings = rule.variables().filter_map(printed).collect();
            let line = |(name, text): &(String, String)| {
                format!("?{name} = {}", abridge(text, MOST_QUOTED))
            };
            let bindings: Vec<_> = why.bindings.iter().map(line).collect();
            why.lines
                .extend((!bindings.is_empty()).then(|| format!("with {}", bindings.join(", "))));
            return Ok(why);
        }
    }
    let pattern = matcher.searched_pattern(id).ok_or(Error::NoSuchRule(id))?.linear;
    let labelled = Labelled::new(matcher, &terms);
    if !labelled.fits(pattern, root) {
        let Departure { position, reason } =
            labelled.departure(pattern, root, |node| quote(matcher.print(&terms, node)));
        let mut why = Explanation::new(Verdict::Departs, headline("does not match"));
        why.lines.push(reason);
        return Ok(Explanation { position: Some(position), ..why });
    }
    let (verdict, reason) = if rule.body().checked.is_empty() {
        (
            Verdict::Differs,
            "the symbols can fit, but in each such way a repeated variable would have two values",
        )
    } else {
        (
            Verdict::Fails,
            "the symbols can fit, but in each such way a condition fails or a repeated variable would have two values",
        )
    };
    let mut why = Explanation::new(verdict, headline("does not match"));
    why.lines.push(reason.into());
    Ok(why)
}
