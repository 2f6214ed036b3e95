//! Shares out an unordered list among a pattern's arguments.
//!
//! The argument with the fewest ways goes first: a bound variable, then those that take one element,
//! and then those that take many. Arguments that do not matter are left to bipartite matching.
//!
//! Invariant: of equal elements, those that are taken come first. So no choice is tried twice.

use std::cmp::Reverse;

use sapwood_base::slab::NONE;
use sapwood_tables::theory::Demand;
use smallvec::SmallVec;

use super::solver::{Goal, Goals, Search, Undo, VANISH};
use crate::rule::searched::{Argument, Kind, Run, Takes};

/// With so many single arguments left, in a list no longer than this, a choice is looked ahead from.
const LEAST_COMPETING: usize = 3;
const MOST_LOOKED_AHEAD: u32 = 256;

/// An unordered list that is being shared out among the arguments of a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bag {
    node: u32,
    list: Run,
    /// Where the flags of its elements begin. Those of the arguments follow them.
    marks: u32,
    /// How many elements are not taken.
    left: u32,
}

/// An argument that is choosing its elements from a bag, in the order of their positions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Subset {
    bag: Bag,
    /// The argument's index among the node's.
    argument: u32,
    /// How often its variable stands in the node, so that each element must be there as often.
    copies: u32,
    /// How many elements the other arguments need.
    reserved: u32,
    taken: u32,
    from: u32,
}

/// The order in which arguments get their elements.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Bound,
    LookedUp,
    Single,
    /// It does not matter itself, but what it leaves for one that takes many may.
    IdleSingle,
    Many,
    IdleMany,
}

impl<'s> Search<'s> {
    pub(super) fn open_bag(&mut self, node: u32, list: Run, rest: Goals) -> Option<Goals> {
        let marks = self.solver.marks.len();
        self.solver
            .marks
            .resize(marks + (list.len + self.node(node).arguments.len) as usize, false);
        self.solver.work += u64::from(list.len / 32);
        Some(self.push(Goal::Bag(Bag { node, list, marks: marks as u32, left: list.len }), rest))
    }

    #[inline]
    fn is_marked(&self, mark: u32) -> bool {
        self.solver.marks[mark as usize]
    }

    #[inline]
    fn mark(&mut self, mark: u32) {
        self.solver.marks[mark as usize] = true;
        self.solver.trail.push(Undo::Mark(mark));
    }

    #[inline]
    fn mark_done(&mut self, bag: Bag, argument: u32) {
        self.mark(bag.marks + bag.list.len + argument);
    }

    /// Whether the element at `position` is not taken, and all equal ones before it are.
    #[inline]
    pub(super) fn is_first_free(&self, list: Run, marks: u32, position: u32) -> bool {
        let before = self.subject.elements[(list.start + position) as usize].equal_before;
        !self.is_marked(marks + position)
            && (before == 0 || self.is_marked(marks + position - before))
    }

    /// The arguments that are not done, with their indices.
    #[inline]
    fn undone(&self, bag: Bag) -> impl Iterator<Item = (u32, &'s Argument)> {
        let flags = &self.solver.marks[(bag.marks + bag.list.len) as usize..];
        (0..).zip(self.pattern.arguments_of(bag.node)).filter(|&(index, _)| !flags[index as usize])
    }

    #[inline]
    fn turn(&self, bag: Bag, argument: &Argument) -> Turn {
        match (argument.takes, self.matters(argument.node)) {
            (Takes::One, false) => Turn::IdleSingle,
            (_, false) => Turn::IdleMany,
            _ if self.bound_at(argument.node).is_some() => Turn::Bound,
            (Takes::One, _) if self.bound_probe(argument, bag.list).is_some() => Turn::LookedUp,
            (Takes::One, _) => Turn::Single,
            _ => Turn::Many,
        }
    }

    pub(super) fn match_bag(&mut self, bag: Bag, cursor: u32, rest: Goals) -> Option<Goals> {
        let node = self.node(bag.node);
        let mut first = None;
        let mut matters = false;
        let mut singles = 0;
        let mut required = 0;
        let mut undone = 0;
        let mut idle_many = 0;
        for (index, argument) in self.undone(bag) {
            let turn = self.turn(bag, argument);
            matters |= !matches!(turn, Turn::IdleSingle | Turn::IdleMany);
            singles += usize::from(argument.takes == Takes::One);
            required += u32::from(!argument.may_vanish(&node.law));
            undone += 1;
            idle_many += u32::from(turn == Turn::IdleMany);
            // A larger pattern is likely to fit fewer elements.
            let rank = (turn, Reverse(self.node(argument.node).size), index);
            first = Some(first.map_or(rank, |first| rank.min(first)));
        }
        self.solver.work += u64::from(node.arguments.len / 8);
        let Some((turn, _, index)) = first.filter(|_| matters) else {
            return self.rest_fits(bag).then_some(rest);
        };
        let is_contested = singles >= LEAST_COMPETING
            && bag.left < bag.list.len
            && bag.list.len <= MOST_LOOKED_AHEAD;
        if required > bag.left || (cursor == 0 && is_contested && !self.rest_fits(bag)) {
            return None;
        }
        let argument = &self.pattern.arguments_of(bag.node)[index as usize];
        let may_vanish = argument.may_vanish(&node.law);
        if cursor < VANISH && argument.takes == Takes::One {
            // If the others take anything, numbers alone say whether they can take what it leaves.
            let is_last = undone == idle_many + 1;
            let leaves_enough = bag.left > required - u32::from(!may_vanish);
            let may_take = leaves_enough && (!is_last || idle_many > 0 || bag.left == 1);
            if may_take
                && let Some(position) = self.next_fitting(argument, bag.list, cursor, bag.marks)
            {
                if may_vanish || position + 1 < bag.list.len {
                    self.leave_choice(position + 1);
                }
                let mut rest = rest;
                if !is_last {
                    self.mark(bag.marks + position);
                    self.mark_done(bag, index);
                    rest = self.push(Goal::Bag(Bag { left: bag.left - 1, ..bag }), rest);
                }
                return self.enter_accepted(
                    argument.node,
                    self.subject.element(bag.list, position),
                    rest,
                );
            }
        } else if cursor < VANISH && bag.left > 0 {
            if may_vanish {
                self.leave_choice(VANISH);
            }
            return match turn {
                Turn::Bound => self.take_bound(bag, index, rest),
                _ => self.open_subset(bag, index, rest),
            };
        }
        let then = |search: &mut Self| {
            if undone == idle_many + 1 && (idle_many > 0 || bag.left == 0) {
                return rest;
            }
            search.mark_done(bag, index);
            search.push(Goal::Bag(bag), rest)
        };
        if may_vanish { self.vanish(node, argument, cursor, then) } else { None }
    }

    /// Whether the states allow the arguments that are not done to take just the elements that are left.
    fn rest_fits(&mut self, bag: Bag) -> bool {
        let node = self.node(bag.node);
        let arguments: SmallVec<[&Argument; 8]> =
            self.undone(bag).map(|(_, argument)| argument).collect();
        let identity =
            self.identity_label(node).map(|label| self.subject.make(label, Run::default()));
        let mut demands = std::mem::take(&mut self.solver.demands);
        demands.clear();
        for argument in &arguments {
            let may_vanish = argument.default.is_some()
                || argument.takes == Takes::Sequence
                || identity.is_some_and(|identity| self.accepts(argument.node, identity));
            demands
                .push(Demand { is_required: !may_vanish, is_many: argument.takes != Takes::One });
        }
        let fits = if demands.iter().all(|demand| demand.is_many) {
            let least = demands.iter().filter(|demand| demand.is_required).count();
            if demands.is_empty() { bag.left == 0 } else { least <= bag.left as usize }
        } else {
            let free = (0..bag.list.len).filter(|&position| !self.is_marked(bag.marks + position));
            let free: SmallVec<[u32; 8]> =
                free.map(|position| self.subject.element(bag.list, position)).collect();
            let mut assignment = std::mem::take(&mut self.solver.assignment);
            let fits = assignment.exists(&demands, free.len(), |argument, child| {
                self.accepts(arguments[argument].node, free[child])
            });
            self.solver.work += assignment.work + u64::from(bag.list.len);
            self.solver.assignment = assignment;
            fits
        };
        self.solver.demands = demands;
        fits
    }

    /// Gives an argument that takes many the elements that its variable is bound to.
    fn take_bound(&mut self, bag: Bag, index: u32, rest: Goals) -> Option<Goals> {
        let argument = &self.pattern.arguments_of(bag.node)[index as usize];
        let wanted = self.parts(self.node(bag.node), argument, self.bound_at(argument.node)?);
        if !(1..=bag.left).contains(&wanted.len) {
            return None;
        }
        let mut positions = SmallVec::<[u32; 8]>::new();
        // Equal elements are taken together, so that many of them take linear time.
        let mut classes: SmallVec<[u32; 8]> = (0..wanted.len)
            .map(|at| self.subject.class(self.subject.element(wanted, at)))
            .collect();
        classes.sort_unstable();
        for alike in classes.chunk_by(|a, b| a == b) {
            let first = self.first_free_of_class(bag, alike[0])?;
            self.take_equal(bag, first, alike.len() as u32, |position| positions.push(position))?;
        }
        positions.sort_unstable();
        self.mark_done(bag, index);
        self.finish_many(Bag { left: bag.left - wanted.len, ..bag }, index, &positions, rest)
    }

    fn first_free_of_class(&mut self, bag: Bag, class: u32) -> Option<u32> {
        let mut from = 0;
        loop {
            let position = if self.is_worth_indexing(bag.list) {
                self.look_up(bag.list, NONE, class, from)?
            } else {
                (from..bag.list.len)
                    .find(|&at| self.subject.class(self.subject.element(bag.list, at)) == class)?
            };
            self.solver.work += 1;
            if !self.is_marked(bag.marks + position) {
                return Some(position);
            }
            from = position + 1;
        }
    }

    /// Takes the element at `position` and the next equal ones, `count` in all, if there are so many.
    fn take_equal(
        &mut self,
        bag: Bag,
        mut position: u32,
        count: u32,
        mut each: impl FnMut(u32),
    ) -> Option<()> {
        for remaining in (0..count).rev() {
            self.mark(bag.marks + position);
            each(position);
            let after = self.subject.elements[(bag.list.start + position) as usize].equal_after;
            if after == 0 && remaining > 0 {
                return None;
            }
            position += after;
        }
        Some(())
    }

    /// Begins to choose the elements of an argument that takes many, and at least one.
    fn open_subset(&mut self, bag: Bag, index: u32, rest: Goals) -> Option<Goals> {
        let node = self.node(bag.node);
        let bare_variable = |argument: &Argument| {
            let is_bare = argument.default.is_none()
                && self.pattern.nodes.get(argument.node as usize + 1)?.kind == Kind::Any;
            self.pattern.variable_at(argument.node).filter(|_| is_bare)
        };
        let variable = bare_variable(&self.pattern.arguments_of(bag.node)[index as usize]);
        let mut copies = SmallVec::<[u32; 4]>::new();
        let mut others = 0;
        let mut reserved = 0;
        for (other, argument) in self.undone(bag) {
            if other == index || (variable.is_some() && bare_variable(argument) == variable) {
                copies.push(other);
            } else {
                others += 1;
                reserved += u32::from(!argument.may_vanish(&node.law));
            }
        }
        copies.iter().for_each(|&copy| self.mark_done(bag, copy));
        let copies = copies.len() as u32;
        if others > 0 {
            let subset = Subset { bag, argument: index, copies, reserved, taken: 0, from: 0 };
            return Some(self.push(Goal::Subset(subset), rest));
        }
        // The last argument has no choice.
        let mut positions = SmallVec::<[u32; 8]>::new();
        for position in 0..bag.list.len {
            if !self.is_marked(bag.marks + position) {
                positions.push(position);
                self.take_equal(bag, position, copies, drop)?;
            }
        }
        self.finish_many(Bag { left: 0, ..bag }, index, &positions, rest)
    }

    /// At cursor 0 the subset ends. At any other it takes a further element, from that position less one.
    pub(super) fn match_subset(
        &mut self,
        subset: Subset,
        cursor: u32,
        rest: Goals,
    ) -> Option<Goals> {
        let Subset { bag, argument, copies, reserved, taken, from } = subset;
        let may_grow = bag.left >= reserved + copies;
        if cursor == 0 && taken > 0 {
            if may_grow {
                self.leave_choice(1);
            }
            // Nothing but the marks of its elements has been trailed since the subset began.
            let trail = &self.solver.trail[self.solver.trail.len() - (taken * copies) as usize..];
            let marked = trail.iter().step_by(copies as usize).filter_map(|undo| match undo {
                Undo::Mark(mark) => Some(mark - bag.marks),
                Undo::Binding(..) => None,
            });
            return self.finish_many(bag, argument, &SmallVec::<[u32; 8]>::from_iter(marked), rest);
        }
        let first = from.max(cursor.saturating_sub(1));
        let position = (first..bag.list.len)
            .find(|&at| may_grow && self.is_first_free(bag.list, bag.marks, at))?;
        self.solver.work += u64::from(position - first);
        self.leave_choice(position + 2);
        self.take_equal(bag, position, copies, drop)?;
        let bag = Bag { left: bag.left - copies, ..bag };
        Some(self.push(
            Goal::Subset(Subset { bag, taken: taken + 1, from: position + 1, ..subset }),
            rest,
        ))
    }

    /// Gives the argument with this index the elements at `positions`, which have been taken from `bag`.
    fn finish_many(
        &mut self,
        bag: Bag,
        index: u32,
        positions: &[u32],
        rest: Goals,
    ) -> Option<Goals> {
        let argument = &self.pattern.arguments_of(bag.node)[index as usize];
        self.solver.work += positions.len() as u64;
        let values: SmallVec<[u32; 8]> =
            positions.iter().map(|&at| self.subject.element(bag.list, at)).collect();
        let list = self.subject.list(values);
        // Only a pattern that is more than a variable shares these out again.
        if self.node(argument.node).size > 2 {
            self.subject.link(list);
        }
        let is_finished = bag.left == 0 && self.undone(bag).next().is_none();
        let rest = if is_finished { rest } else { self.push(Goal::Bag(bag), rest) };
        self.take(self.node(bag.node), argument, list, rest)
    }
}
