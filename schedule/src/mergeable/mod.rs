//! Mergeable schedules: every element meets every node of its schedule once, on demand.
//!
//! Invariant: a handle's stamp is given out once, so a stale handle finds nothing.

pub(crate) mod agenda;
mod heaps;
mod queue;
pub(crate) mod rings;

use sapwood_base::slab::{Slab, entry};

use self::agenda::{Agenda, Next};

/// What a handle holds. An index is used again after a deletion, but a stamp never is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Id {
    stamp: u64,
    index: u32,
}

/// A schedule among [`Schedules`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Schedule(Id);

/// A node of a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(Id);

/// An element of a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Element(Id);

/// The stamp of a vacant place. No handle has it.
const VACANT: u64 = 0;

/// The bytes of growth that pay for the clean-up's visit to one link.
const SWEEP_BYTES_PER_LINK: usize = 8;

/// The bytes of growth that are always allowed between clean-ups, so that small schedules have few.
const SLACK_BYTES: usize = 4096;

/// A place for a value, with the stamp of the one handle that may read it.
#[derive(Clone, Debug)]
struct Stamped<T> {
    stamp: u64,
    value: Option<T>,
}

impl<T> Default for Stamped<T> {
    fn default() -> Self {
        Stamped { stamp: VACANT, value: None }
    }
}

impl<T> Stamped<T> {
    /// The value, unless `id` is stale.
    fn get(&self, id: Id) -> Option<&T> {
        if self.stamp == id.stamp { self.value.as_ref() } else { None }
    }
}

/// Schedules that pair each of their elements, of type `E`, with each of their nodes, of type `N`.
///
/// No pair comes twice, whatever is inserted, deleted or merged in between, and once
/// [`next_pair`](Schedules::next_pair) says `None`, all that are left have been paired. Each
/// operation takes almost constant amortised time; with priorities `P`, of which the least comes
/// first, a logarithm more. Memory is linear in the most that was alive at once.
///
/// ```
/// # use sapwood_schedule::mergeable::Schedules;
/// let mut shops = Schedules::new();
/// let east = shops.add();
/// let west = shops.add();
/// let lathe = shops.insert_node(east, "lathe").unwrap();
/// let axle = shops.insert_element(east, "axle", ()).unwrap();
/// assert_eq!(shops.next_pair(), Some((axle, lathe)));
///
/// let drill = shops.insert_node(west, "drill").unwrap();
/// assert_eq!(shops.next_pair(), None);
/// shops.merge(west, east);
/// assert_eq!(shops.next_pair(), Some((axle, drill)));
/// assert_eq!(shops.next_pair(), None);
/// ```
#[derive(Clone, Debug)]
pub struct Schedules<N, E, P = ()> {
    agenda: Agenda<(), Id, P>,
    /// For each link of the agenda's rings, the value of its node. A schedule's link has no value.
    links: Vec<Stamped<N>>,
    elements: Slab<Stamped<E>>,
    /// The rings of removed schedules, on which elements may still wait.
    removed: Vec<u32>,
    last_stamp: u64,
    /// The size of the agenda, in bytes, above which an insertion cleans up.
    threshold: usize,
}

impl<N, E, P: Ord + Copy> Default for Schedules<N, E, P> {
    fn default() -> Self {
        Schedules {
            agenda: Default::default(),
            links: Default::default(),
            elements: Default::default(),
            removed: Default::default(),
            last_stamp: VACANT,
            threshold: 0,
        }
    }
}

impl<N, E, P: Ord + Copy> Schedules<N, E, P> {
    /// Starts with no schedules.
    pub fn new() -> Self {
        Schedules::default()
    }

    /// Stores `value` for a new link, and returns a fresh handle to it.
    fn register_link(&mut self, link: u32, value: Option<N>) -> Id {
        self.last_stamp += 1;
        *entry(&mut self.links, link) = Stamped { stamp: self.last_stamp, value };
        Id { stamp: self.last_stamp, index: link }
    }

    /// The ring of a schedule, unless the schedule is gone.
    fn ring(&self, Schedule(id): Schedule) -> Option<u32> {
        let link = self.links.get(id.index as usize)?;
        if link.stamp == id.stamp && link.value.is_none() { Some(id.index) } else { None }
    }

    /// Adds an empty schedule.
    pub fn add(&mut self) -> Schedule {
        self.clean_up_if_due();
        let ring = self.agenda.rings.ring();
        Schedule(self.register_link(ring, None))
    }

    /// Removes a schedule and deletes its nodes. Its elements meet nothing more, and stay until
    /// they are deleted. Returns `false` if it was already gone.
    pub fn remove(&mut self, schedule: Schedule) -> bool {
        let Some(ring) = self.ring(schedule) else { return false };
        let mut last = self.agenda.rings.prev(ring);
        while last != ring {
            self.links[last as usize] = Stamped::default();
            self.agenda.rings.delete(last);
            last = self.agenda.rings.prev(ring);
        }
        self.links[ring as usize].stamp = VACANT;
        // Elements may still refer to the sentinel, so it is left for a clean-up to free.
        self.removed.push(ring);
        true
    }

    /// Moves the nodes and elements of `other` into `schedule`; `other` is then gone. Returns
    /// `false`, with no change, if either was already gone or they are the same.
    pub fn merge(&mut self, schedule: Schedule, other: Schedule) -> bool {
        let Some(ring) = self.ring(schedule) else { return false };
        let Some(other) = self.ring(other) else { return false };
        if ring == other {
            return false;
        }
        self.agenda.merge(ring, other);
        self.links[other as usize].stamp = VACANT;
        true
    }

    /// Inserts a node. Returns `None` if the schedule is gone.
    pub fn insert_node(&mut self, schedule: Schedule, value: N) -> Option<Node> {
        self.clean_up_if_due();
        let ring = self.ring(schedule)?;
        let node = self.agenda.insert_node(ring, ());
        Some(Node(self.register_link(node, Some(value))))
    }

    /// Inserts an element. Returns `None` if the schedule is gone. Without priorities, give `()`.
    pub fn insert_element(&mut self, schedule: Schedule, value: E, priority: P) -> Option<Element> {
        self.clean_up_if_due();
        let ring = self.ring(schedule)?;
        self.last_stamp += 1;
        let stamp = self.last_stamp;
        let index = self.elements.insert(Stamped { stamp, value: Some(value) });
        let id = Id { stamp, index };
        self.agenda.insert_element(ring, id, priority);
        Some(Element(id))
    }

    /// Deletes a node, and returns its value if it was there.
    pub fn delete_node(&mut self, node: Node) -> Option<N> {
        // A stale handle must not delete the node that has taken its place.
        self.node(node)?;
        let Node(id) = node;
        self.agenda.rings.delete(id.index);
        std::mem::take(&mut self.links[id.index as usize]).value
    }

    /// Deletes an element, and returns its value if it was there.
    pub fn delete_element(&mut self, element: Element) -> Option<E> {
        self.element(element)?;
        // The agenda is not told. It drops the element when it finds that the stamp has changed.
        let Element(id) = element;
        self.elements.release(id.index);
        std::mem::take(&mut self.elements[id.index]).value
    }

    /// The value of a node, unless it was deleted.
    pub fn node(&self, Node(id): Node) -> Option<&N> {
        self.links.get(id.index as usize)?.get(id)
    }

    /// The value of an element, unless it was deleted.
    pub fn element(&self, Element(id): Element) -> Option<&E> {
        // A handle from other `Schedules` may be out of range.
        if id.index as usize >= self.elements.bound() {
            return None;
        }
        self.elements[id.index].get(id)
    }

    /// Returns a pair that has not come before. Of the elements that have such a pair, its element
    /// has the least priority.
    pub fn next_pair(&mut self) -> Option<(Element, Node)> {
        match self.agenda.next(|id| self.elements[id.index].stamp == id.stamp)? {
            Next::Pair(element, link) => {
                let node = Id { stamp: self.links[link as usize].stamp, index: link };
                let (&element, _priority) = self.agenda.element(element);
                Some((Element(element), Node(node)))
            }
            // This type never inserts a task.
            Next::Task(..) => None,
        }
    }

    /// Frees what deletions have left behind. Insertions do this whenever memory has doubled.
    pub fn clean_up(&mut self) {
        self.agenda.clean(|id| self.elements[id.index].stamp == id.stamp);
        self.removed.retain(|&ring| !self.agenda.rings.free_if_idle(ring));
        // A sweep visits vacant links too, so the next one waits until insertions have paid for
        // them.
        let sweep_cost = SWEEP_BYTES_PER_LINK * self.links.len();
        self.threshold = 2 * self.agenda.bytes() + sweep_cost + SLACK_BYTES;
    }

    #[inline]
    fn clean_up_if_due(&mut self) {
        if self.agenda.bytes() > self.threshold {
            self.clean_up();
        }
    }

    /// The number of elementary steps so far; see [`Agenda::steps`].
    pub(crate) fn steps(&self) -> u64 {
        self.agenda.steps()
    }

    /// The memory of the agenda and of the nodes' values.
    pub(crate) fn bytes(&self) -> usize {
        self.agenda.bytes() + self.links.len() * size_of::<Stamped<N>>()
    }
}
