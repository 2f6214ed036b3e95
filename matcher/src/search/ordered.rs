//! Shares out an ordered list among a pattern's arguments, and finds the elements that fit one.
//!
//! Invariant: an argument takes as few elements as it can first, and vanishes last unless it is a sequence.

use sapwood_base::slab::NONE;

use super::solver::{Goal, Goals, Search, VANISH};
use super::subject::SHORT_LIST;
use crate::rule::searched::{Argument, Node, Run, Takes};

impl Search<'_> {
    /// Gives the argument with this index some elements from `at` on. The cursor is where they end.
    pub(super) fn match_ordered(
        &mut self,
        node_index: u32,
        index: u32,
        list: Run,
        at: u32,
        cursor: u32,
        rest: Goals,
    ) -> Option<Goals> {
        let node = self.node(node_index);
        let remaining = &self.pattern.arguments[index as usize..node.arguments.range().end];
        let [argument, later @ ..] = remaining else { return (at == list.len).then_some(rest) };
        let go_on = |search: &mut Self, done: u32, at| {
            search.push(Goal::Ordered { node: node_index, argument: index + done, list, at }, rest)
        };
        if let Some(segment) = self.idle_segment(node, remaining) {
            let first = at + u32::from(!argument.may_vanish(&node.law));
            let mut starts = first..=list.len.checked_sub(segment.len() as u32)?;
            let start = starts.find(|&start| {
                self.solver.work += 1;
                (start..)
                    .zip(segment)
                    .all(|(at, part)| self.accepts(part.node, self.subject.element(list, at)))
            })?;
            return Some(go_on(self, 1 + segment.len() as u32, start + segment.len() as u32));
        }
        let may_vanish = argument.may_vanish(&node.law) && argument.takes != Takes::Sequence;
        if cursor < VANISH
            && let Some((end, is_last)) =
                self.next_end(node, argument, later.first(), list, at, cursor)
        {
            if !is_last || may_vanish {
                self.leave_choice(end + 1);
            }
            let rest = go_on(self, 1, end);
            return self.take(node, argument, Run { start: list.start + at, len: end - at }, rest);
        }
        if may_vanish {
            self.vanish(node, argument, cursor, |search| go_on(search, 1, at))
        } else {
            None
        }
    }

    /// If `arguments` begin with one that takes many, some single ones, and another that takes many,
    /// and none of those matters: the single ones. The leftmost place for them is as good as any.
    fn idle_segment<'a>(&self, node: &Node, arguments: &'a [Argument]) -> Option<&'a [Argument]> {
        let is_idle_many =
            |argument: &Argument| argument.takes != Takes::One && !self.matters(argument.node);
        let (_, later) = arguments.split_first().filter(|(first, _)| is_idle_many(first))?;
        let is_idle_single = |argument: &&Argument| {
            argument.takes == Takes::One
                && !argument.may_vanish(&node.law)
                && !self.matters(argument.node)
        };
        let count = later.iter().take_while(is_idle_single).count();
        later.get(count).is_some_and(is_idle_many).then(|| &later[..count])
    }

    /// The next position from `from` on where the elements of `argument` can end, and whether it is the last.
    fn next_end(
        &mut self,
        node: &Node,
        argument: &Argument,
        next: Option<&Argument>,
        list: Run,
        at: u32,
        from: u32,
    ) -> Option<(u32, bool)> {
        let (least, most) = match (argument.takes, self.bound_at(argument.node)) {
            (Takes::One, _) => (1, 1),
            (takes, Some(value)) => {
                let len = self.parts(node, argument, value).len;
                (len.max(u32::from(takes == Takes::Several)), len)
            }
            (Takes::Several, None) => (1, list.len),
            (Takes::Sequence, None) => (0, list.len),
        };
        let first = from.max(at + least).max(list.len.saturating_sub(argument.most_after));
        let last = (at + most).min(list.len.checked_sub(argument.least_after)?);
        let end = match next {
            Some(next)
                if first < last && next.takes == Takes::One && !next.may_vanish(&node.law) =>
            {
                self.next_fitting(next, list, first, NONE)?
            }
            _ => first,
        };
        (end <= last).then_some((end, end == last))
    }

    /// The first position of `list` from `from` on whose element may match `argument`. In an unordered
    /// list, whose flags begin at `marks`, it must also be the first of its class that is not taken.
    pub(super) fn next_fitting(
        &mut self,
        argument: &Argument,
        list: Run,
        from: u32,
        marks: u32,
    ) -> Option<u32> {
        let fits = |search: &mut Self, position: u32| {
            search.solver.work += 1;
            (marks == NONE || search.is_first_free(list, marks, position))
                && search.accepts(argument.node, search.subject.element(list, position))
        };
        let Some((probe, value)) = self.bound_probe(argument, list) else {
            return (from..list.len).find(|&position| fits(self, position));
        };
        let class = self.subject.class(value);
        let mut from = from;
        loop {
            let position = self.look_up(list, probe, class, from)?;
            if fits(self, position) {
                return Some(position);
            }
            from = position + 1;
        }
    }

    /// A probe of `argument` whose variable is bound, with its value, if `list` is worth an index.
    pub(super) fn bound_probe(&self, argument: &Argument, list: Run) -> Option<(u32, u32)> {
        if !self.is_worth_indexing(list) {
            return None;
        }
        argument.probes.range().find_map(|probe| {
            let value = self.solver.bindings[self.pattern.probes[probe].variable as usize].value;
            (value != NONE).then_some((probe as u32, value))
        })
    }

    /// Only the subject's own lists are indexed, as any other goes when the search backtracks.
    pub(super) fn is_worth_indexing(&self, list: Run) -> bool {
        list.len > SHORT_LIST && list.range().end <= self.solver.own_elements
    }

    /// The first position from `from` on whose element has `class` at the place of `probe`; with
    /// [`NONE`], at its root.
    pub(super) fn look_up(&mut self, list: Run, probe: u32, class: u32, from: u32) -> Option<u32> {
        let Search { solver, subject, pattern, .. } = self;
        let index = solver.indexes.entry((list, probe)).or_insert_with(|| {
            let path = pattern.probes.get(probe as usize).map_or(&[][..], |probe| &probe.path);
            let follow = |position| {
                let found =
                    path.iter().try_fold(subject.element(list, position), |value, &(op, index)| {
                        let value = subject.value(value);
                        (value.op == op && index < value.arguments.len)
                            .then(|| subject.element(value.arguments, index))
                    });
                Some((subject.value(found?).class, position))
            };
            let mut index: Vec<_> = (0..list.len).filter_map(follow).collect();
            index.sort_unstable();
            index
        });
        let &(found, position) =
            index.get(index.partition_point(|&entry| entry < (class, from)))?;
        (found == class).then_some(position)
    }
}
