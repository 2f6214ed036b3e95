//! Comments that allow findings at a rule: `allow(shadowed, overlap)`.
//!
//! Invariant: such a comment belongs to the rule that it follows on its line, or else to the next.

use crate::Span;

const MARK: &str = "allow(";

/// The kinds that these comments name.
pub fn allowances(comments: &str) -> impl Iterator<Item = &str> {
    let lists = comments.split(MARK).skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    lists.flat_map(|list| list.split(',')).map(str::trim)
}

/// A rule's `span`, with such a comment on the line above and after it. A comment has one of `starts`.
pub(crate) fn extent(text: &str, span: Span, starts: &[&str]) -> Span {
    let allows = |line: &&str| {
        starts.iter().any(|start| line.trim_start().starts_with(start)) && line.contains(MARK)
    };
    let (before, after) = (&text[..span.start as usize], &text[span.end as usize..]);
    let above = before.trim_end_matches([' ', '\t']).strip_suffix('\n');
    let start =
        above.and_then(|above| Some(above.len() - above.rsplit('\n').next().filter(allows)?.len()));
    // Only a comment is searched for its line's end, so that many rules on one line stay cheap.
    let comment =
        starts.iter().any(|start| after.trim_start_matches([' ', '\t']).starts_with(start));
    let rest = comment.then(|| after.split('\n').next().filter(allows)).flatten();
    Span::new(start.unwrap_or(before.len()), span.end as usize + rest.map_or(0, str::len))
}
