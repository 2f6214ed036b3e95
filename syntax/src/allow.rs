//! Comments that allow findings at a rule: `allow(shadowed, overlap)`.
//!
//! Invariant: such a comment belongs to the rule that it follows on its line, or else to the next.

use crate::Span;

const MARK: &str = "allow(";

/// The kinds of finding that these comments allow.
pub fn allowances(comments: &str) -> impl Iterator<Item = &str> {
    let after_marks = comments.split(MARK).skip(1);
    let lists = after_marks.filter_map(|rest| rest.split_once(')')).map(|(list, _)| list);
    lists.flat_map(|list| list.split(',')).map(str::trim)
}

/// Widens a rule's `span` over such a comment on the line above it, and over one that follows it.
/// A comment begins with one of `comment_starts`.
pub(crate) fn extent(text: &str, span: Span, comment_starts: &[&str]) -> Span {
    let is_comment = |text: &str| comment_starts.iter().any(|start| text.starts_with(start));
    let allows = |line: &str| is_comment(line.trim_start()) && line.contains(MARK);
    let mut extent = span.range();

    // The line above counts only if the rule is the first on its own line.
    let before = text[..extent.start].trim_end_matches([' ', '\t']);
    if let Some(above) = before.strip_suffix('\n') {
        let line = above.rsplit('\n').next().unwrap_or_default();
        if allows(line) {
            extent.start = above.len() - line.len();
        }
    }

    // Only a comment is searched for its line's end, so that many rules on one line stay cheap.
    let after = &text[extent.end..];
    if is_comment(after.trim_start_matches([' ', '\t'])) {
        let line = after.split('\n').next().unwrap_or_default();
        if allows(line) {
            extent.end += line.len();
        }
    }
    Span::new(extent.start, extent.end)
}
