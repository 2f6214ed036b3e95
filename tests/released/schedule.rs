//! The released items for scheduling.

use std::fmt::Debug;
use std::hash::Hash;

use sapwood::{Iteration, LiveRules, PropRules, Scheduler, mergeable};

fn iteration_traits()
where
    Iteration: Clone + Debug + Default + Copy + Eq + Send + Sync,
{
}

fn iteration_cases() {
    let _ = Iteration::Gi;
    let _ = Iteration::Rgi;
    let _ = Iteration::R;
}

fn live_rules_traits()
where
    LiveRules: Clone + Debug + Hash + Eq + Send + Sync,
{
}

fn live_rules_len(this: &LiveRules) -> usize {
    LiveRules::len(this)
}

fn live_rules_is_empty(this: &LiveRules) -> bool {
    LiveRules::is_empty(this)
}

fn scheduler_traits()
where
    Scheduler<NoRules>: Clone + Debug + Send + Sync,
{
}

fn scheduler_new<P>(rules: P) -> Scheduler<P>
where
    P: PropRules,
{
    Scheduler::new(rules)
}

fn scheduler_in_parallel<P>(rules: P, threads: usize, progress: impl Fn() + Sync) -> Scheduler<P>
where
    P: PropRules,
    P: Sync,
{
    Scheduler::in_parallel(rules, threads, progress)
}

fn scheduler_rules<'this, P>(this: &'this Scheduler<P>) -> &'this P
where
    P: PropRules,
{
    Scheduler::rules(this)
}

fn scheduler_friends<'this, P>(this: &'this Scheduler<P>, rule: usize) -> &'this [usize]
where
    P: PropRules,
{
    Scheduler::friends(this, rule)
}

fn scheduler_obviated<P>(this: &Scheduler<P>, rule: usize) -> impl Iterator<Item = usize>
where
    P: PropRules,
{
    Scheduler::obviated(this, rule)
}

fn scheduler_removed<P>(this: &Scheduler<P>, rule: usize) -> usize
where
    P: PropRules,
{
    Scheduler::removed(this, rule)
}

fn scheduler_all<P>(this: &Scheduler<P>) -> LiveRules
where
    P: PropRules,
{
    Scheduler::all(this)
}

fn scheduler_run<P>(
    this: &Scheduler<P>,
    iteration: Iteration,
    element: &mut <P as PropRules>::Element,
    live: &mut LiveRules,
) -> bool
where
    P: PropRules,
{
    Scheduler::run(this, iteration, element, live)
}

fn mergeable_element_traits()
where
    mergeable::Element: Clone + Debug + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn mergeable_node_traits()
where
    mergeable::Node: Clone + Debug + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn mergeable_schedule_traits()
where
    mergeable::Schedule: Clone + Debug + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn mergeable_schedules_traits()
where
    mergeable::Schedules<u32, u32, u32>: Clone + Debug + Default + Send + Sync,
{
}

fn mergeable_schedules_new<N, E, P>() -> mergeable::Schedules<N, E, P>
where
    P: Ord + Copy,
{
    mergeable::Schedules::new()
}

fn mergeable_schedules_add<N, E, P>(this: &mut mergeable::Schedules<N, E, P>) -> mergeable::Schedule
where
    P: Ord + Copy,
{
    mergeable::Schedules::add(this)
}

fn mergeable_schedules_remove<N, E, P>(
    this: &mut mergeable::Schedules<N, E, P>,
    schedule: mergeable::Schedule,
) -> bool
where
    P: Ord + Copy,
{
    mergeable::Schedules::remove(this, schedule)
}

fn mergeable_schedules_merge<N, E, P>(
    this: &mut mergeable::Schedules<N, E, P>,
    schedule: mergeable::Schedule,
    other: mergeable::Schedule,
) -> bool
where
    P: Ord + Copy,
{
    mergeable::Schedules::merge(this, schedule, other)
}

fn mergeable_schedules_insert_node<N, E, P>(
    this: &mut mergeable::Schedules<N, E, P>,
    schedule: mergeable::Schedule,
    value: N,
) -> Option<mergeable::Node>
where
    P: Ord + Copy,
{
    mergeable::Schedules::insert_node(this, schedule, value)
}

fn mergeable_schedules_insert_element<N, E, P>(
    this: &mut mergeable::Schedules<N, E, P>,
    schedule: mergeable::Schedule,
    value: E,
    priority: P,
) -> Option<mergeable::Element>
where
    P: Ord + Copy,
{
    mergeable::Schedules::insert_element(this, schedule, value, priority)
}

fn mergeable_schedules_delete_node<N, E, P>(
    this: &mut mergeable::Schedules<N, E, P>,
    node: mergeable::Node,
) -> Option<N>
where
    P: Ord + Copy,
{
    mergeable::Schedules::delete_node(this, node)
}

fn mergeable_schedules_delete_element<N, E, P>(
    this: &mut mergeable::Schedules<N, E, P>,
    element: mergeable::Element,
) -> Option<E>
where
    P: Ord + Copy,
{
    mergeable::Schedules::delete_element(this, element)
}

fn mergeable_schedules_node<'this, N, E, P>(
    this: &'this mergeable::Schedules<N, E, P>,
    item: mergeable::Node,
) -> Option<&'this N>
where
    P: Ord + Copy,
{
    mergeable::Schedules::node(this, item)
}

fn mergeable_schedules_element<'this, N, E, P>(
    this: &'this mergeable::Schedules<N, E, P>,
    item: mergeable::Element,
) -> Option<&'this E>
where
    P: Ord + Copy,
{
    mergeable::Schedules::element(this, item)
}

fn mergeable_schedules_next_pair<N, E, P>(
    this: &mut mergeable::Schedules<N, E, P>,
) -> Option<(mergeable::Element, mergeable::Node)>
where
    P: Ord + Copy,
{
    mergeable::Schedules::next_pair(this)
}

fn mergeable_schedules_clean_up<N, E, P>(this: &mut mergeable::Schedules<N, E, P>)
where
    P: Ord + Copy,
{
    mergeable::Schedules::clean_up(this)
}

/// Rules with only the methods that the release required.
#[derive(Clone, Debug)]
struct NoRules;

impl PropRules for NoRules {
    type Element = u32;

    fn count(&self) -> usize {
        0
    }

    fn witness(&self, _rule: usize) -> u32 {
        0
    }

    fn holds(&self, _rule: usize, _element: &u32) -> bool {
        false
    }

    fn apply(&self, _rule: usize, _element: &mut u32) -> bool {
        false
    }
}

fn prop_rules_provided(rules: &NoRules) -> [bool; 3] {
    [rules.can_hold(0, &0), rules.changes(0, &0), rules.is_top(&0)]
}
