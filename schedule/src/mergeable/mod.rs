//! Mergeable schedules: every element meets every node of its schedule once, on demand.
//!
//! Invariant: a handle's stamp is given out once, so a stale handle finds nothing.

pub(crate) mod agenda;
mod heaps;
mod queue;
pub(crate) mod rings;

use sapwood_base::slab::{NONE, Slab};

use self::agenda::{Agenda, Next};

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

/// A stamp, which is 0 in a vacant place, and a value.
type Place<T> = (u64, Option<T>);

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
/// let (east, west) = (shops.add(), shops.add());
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
    /// By link: a node, or with no value a schedule.
    links: Vec<Place<N>>,
    elements: Slab<Place<E>>,
    /// Removed schedules, on which elements may still wait.
    removed: Vec<u32>,
    stamps: u64,
    /// The size at which to clean up.
    threshold: usize,
}

impl<N, E, P: Ord + Copy> Default for Schedules<N, E, P> {
    fn default() -> Self {
        Schedules {
            agenda: Default::default(),
            links: Default::default(),
            elements: Default::default(),
            removed: Default::default(),
            stamps: 0,
            threshold: 0,
        }
    }
}

impl<N, E, P: Ord + Copy> Schedules<N, E, P> {
    /// No schedules.
    pub fn new() -> Self {
        Schedules::default()
    }

    fn stamp(&mut self, link: u32, value: Option<N>) -> Id {
        self.stamps += 1;
        if self.links.len() <= link as usize {
            self.links.resize_with(link as usize + 1, || (0, None));
        }
        self.links[link as usize] = (self.stamps, value);
        Id { stamp: self.stamps, index: link }
    }

    fn ring(&self, Schedule(id): Schedule) -> Option<u32> {
        let (stamp, value) = self.links.get(id.index as usize)?;
        (*stamp == id.stamp && value.is_none()).then_some(id.index)
    }

    /// Adds an empty schedule.
    pub fn add(&mut self) -> Schedule {
        self.tidy();
        let ring = self.agenda.rings.ring();
        Schedule(self.stamp(ring, None))
    }

    /// Removes a schedule and deletes its nodes. Its elements meet nothing more, and stay until
    /// they are deleted. `false` if it was already gone.
    pub fn remove(&mut self, schedule: Schedule) -> bool {
        let Some(ring) = self.ring(schedule) else { return false };
        while let Some(node) = Some(self.agenda.rings.prev(ring)).filter(|&last| last != ring) {
            self.links[node as usize] = (0, None);
            self.agenda.rings.delete(node);
        }
        self.links[ring as usize].0 = 0;
        self.removed.push(ring);
        true
    }

    /// Moves the nodes and elements of `other` into `schedule`; `other` is then gone. `false`, with
    /// no change, if either was already gone or they are the same.
    pub fn merge(&mut self, schedule: Schedule, other: Schedule) -> bool {
        let rings = self.ring(schedule).zip(self.ring(other)).filter(|(a, b)| a != b);
        let Some((ring, other)) = rings else { return false };
        self.agenda.merge(ring, other);
        self.links[other as usize].0 = 0;
        true
    }

    /// Inserts a node; `None` if the schedule is gone.
    pub fn insert_node(&mut self, schedule: Schedule, value: N) -> Option<Node> {
        self.tidy();
        let node = self.agenda.insert_node(self.ring(schedule)?, ());
        Some(Node(self.stamp(node, Some(value))))
    }

    /// Inserts an element; `None` if the schedule is gone. Without priorities, give `()`.
    pub fn insert_element(&mut self, schedule: Schedule, value: E, priority: P) -> Option<Element> {
        self.tidy();
        let ring = self.ring(schedule)?;
        self.stamps += 1;
        let id = Id { stamp: self.stamps, index: self.elements.insert((self.stamps, Some(value))) };
        self.agenda.insert_element(ring, id, priority);
        Some(Element(id))
    }

    /// Deletes a node, and returns its value if it was there.
    pub fn delete_node(&mut self, node: Node) -> Option<N> {
        self.node(node)?;
        self.agenda.rings.delete(node.0.index);
        std::mem::take(&mut self.links[node.0.index as usize]).1
    }

    /// Deletes an element, and returns its value if it was there.
    pub fn delete_element(&mut self, element: Element) -> Option<E> {
        self.element(element)?;
        self.elements.release(element.0.index);
        std::mem::take(&mut self.elements[element.0.index]).1
    }

    /// The value of a node, unless it was deleted.
    pub fn node(&self, Node(id): Node) -> Option<&N> {
        self.links.get(id.index as usize).filter(|place| place.0 == id.stamp)?.1.as_ref()
    }

    /// The value of an element, unless it was deleted.
    pub fn element(&self, Element(id): Element) -> Option<&E> {
        let place = ((id.index as usize) < self.elements.bound()).then(|| &self.elements[id.index]);
        place.filter(|place| place.0 == id.stamp)?.1.as_ref()
    }

    /// A pair that has not come before, of an element with the least priority that has one.
    pub fn next_pair(&mut self) -> Option<(Element, Node)> {
        match self.agenda.next(|id| self.elements[id.index].0 == id.stamp)? {
            Next::Pair(element, index) => {
                let node = Node(Id { stamp: self.links[index as usize].0, index });
                Some((Element(*self.agenda.element(element).0), node))
            }
            Next::Task(..) => None,
        }
    }

    /// Frees what deletions have left behind. Insertions do this whenever memory has doubled.
    pub fn clean_up(&mut self) {
        self.agenda.clean(|id| self.elements[id.index].0 == id.stamp);
        self.removed.retain(|&ring| !self.agenda.rings.free_if_idle(ring));
        // A sweep visits vacant links too, and must be paid for.
        self.threshold = 2 * self.agenda.bytes() + 8 * self.links.len() + 4096;
    }

    #[inline]
    fn tidy(&mut self) {
        if self.agenda.bytes() > self.threshold {
            self.clean_up();
        }
    }
}

impl<N, E, P: Ord + Copy> Schedules<N, E, P> {
    /// The steps that were taken and the bytes that are held.
    pub(crate) fn usage(&self) -> (u64, usize) {
        (self.agenda.steps(), self.agenda.bytes() + self.links.len() * size_of::<Place<N>>())
    }
}
