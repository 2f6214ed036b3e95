//! Copies a user's subtree into a [`Subject`], and labels it on the way.
//!
//! Invariant: every value that is made here has its class, its state and its node.

use hashbrown::HashMap;
use sapwood_base::slab::NONE;
use sapwood_tables::Cache;
use sapwood_tables::theory::Order;

use super::subject::{SHORT_LIST, Subject};
use crate::equal::recycle;
use crate::{CanonicalHead, Head, Matcher, SymbolTable, Tree};

/// The most arguments that one subject may have once it is flat. Only one that shares its nested
/// applications can have many more than it has nodes.
pub(super) const MOST_ELEMENTS: usize = 1 << 26;

/// Gives a number that no other node has, if the node may be met again.
pub(crate) type Identify<T> = fn(&T, <T as Tree>::Node) -> Option<usize>;

/// The subject would have more than [`MOST_ELEMENTS`].
pub(super) struct TooLarge;

#[derive(Clone, Copy, Debug)]
enum Task<N> {
    /// Takes in a node whose parent has this label.
    Enter { node: N, parent: u32 },
    /// Makes the value of a node whose arguments are the finished values from `first` on.
    Finish { node: N, label: u32, first: usize, site: usize },
}

/// A subtree that has been taken in.
#[derive(Clone, Copy, Debug)]
struct Imported {
    value: u32,
    /// Whether no law applies in it as it is written, so that the tree's own equality does.
    is_plain: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Importer<N> {
    /// The node of each of the subject's own values.
    pub nodes: Vec<N>,
    /// The nodes that were taken in by the last call, in prefix order, with their values. An
    /// application that is part of its parent's list of arguments is not among them.
    pub sites: Vec<(N, u32)>,
    /// The label of each of the tree's symbols that has been met.
    pub labels: Vec<u32>,
    tasks: Vec<Task<N>>,
    finished: Vec<Imported>,
    /// The values of the nodes that have an identity.
    shared: HashMap<usize, Imported>,
    /// For each class of plain values, the first.
    firsts: HashMap<u32, u32>,
}

impl<N> Default for Importer<N> {
    fn default() -> Self {
        Importer {
            nodes: Vec::new(),
            sites: Vec::new(),
            labels: Vec::new(),
            tasks: Vec::new(),
            finished: Vec::new(),
            shared: HashMap::new(),
            firsts: HashMap::new(),
        }
    }
}

impl<N> Importer<N> {
    pub fn recycle<M>(self) -> Importer<M> {
        Importer {
            nodes: recycle(self.nodes),
            sites: recycle(self.sites),
            labels: self.labels,
            ..Importer::default()
        }
    }

    pub fn clear(&mut self) {
        self.nodes.clear();
        self.shared.clear();
        self.firsts.clear();
    }

    pub fn has_shared(&self) -> bool {
        !self.shared.is_empty()
    }
}

/// One call's view of the tree and of the subject.
pub(super) struct Import<'i, T: Tree> {
    pub importer: &'i mut Importer<T::Node>,
    pub subject: &'i mut Subject,
    pub matcher: &'i Matcher,
    pub cache: &'i mut Cache,
    pub tree: &'i T,
    pub identify: Identify<T>,
    /// Whether [`Tree::equal`] may tell apart subtrees that are written alike.
    pub may_compare_handles: bool,
}

impl<T: Tree> Import<'_, T> {
    /// The value of `root`.
    pub fn run(&mut self, root: T::Node) -> Result<u32, TooLarge> {
        self.importer.sites.clear();
        self.importer.finished.clear();
        self.importer.tasks.clear();
        self.importer.tasks.push(Task::Enter { node: root, parent: NONE });
        let mut nested = 0;
        while let Some(task) = self.importer.tasks.pop() {
            match task {
                Task::Enter { node, parent } => nested += usize::from(self.enter(node, parent)),
                Task::Finish { node, label, first, site } => {
                    let imported = self.finish(node, label, first)?;
                    let Importer { sites, finished, shared, .. } = &mut *self.importer;
                    sites[site].1 = imported.value;
                    finished.push(imported);
                    shared.extend(
                        (self.identify)(self.tree, node).map(|identity| (identity, imported)),
                    );
                }
            }
            if nested > MOST_ELEMENTS {
                return Err(TooLarge);
            }
        }
        Ok(self.importer.finished[0].value)
    }

    /// Tells whether `node` has become part of its parent's list of arguments.
    fn enter(&mut self, node: T::Node, parent: u32) -> bool {
        if let Some(&imported) = (self.identify)(self.tree, node)
            .and_then(|identity| self.importer.shared.get(&identity))
        {
            self.importer.finished.push(imported);
            return false;
        }
        let label = self.label(self.tree.head(node));
        let Importer { tasks, finished, sites, .. } = &mut *self.importer;
        let is_nested = label == parent && self.subject.labels[label as usize].associative;
        if !is_nested {
            tasks.push(Task::Finish { node, label, first: finished.len(), site: sites.len() });
            sites.push((node, NONE));
        }
        let first_child = tasks.len();
        tasks.extend(self.tree.children(node).map(|node| Task::Enter { node, parent: label }));
        tasks[first_child..].reverse();
        is_nested
    }

    fn label(&mut self, head: Head<'_>) -> u32 {
        let signature = self.tree.signature();
        let mut learn = || head.with_key(signature, |key| self.subject.label(self.matcher, key));
        let Head::Symbol(symbol) = head else { return learn() };
        let labels = &mut self.importer.labels;
        labels.resize(labels.len().max(signature.bound() as usize), NONE);
        match labels.get_mut(symbol.index() as usize) {
            Some(label) if *label == NONE => {
                *label = learn();
                *label
            }
            Some(label) => *label,
            None => learn(),
        }
    }

    fn finish(
        &mut self,
        node: T::Node,
        mut label: u32,
        first: usize,
    ) -> Result<Imported, TooLarge> {
        let Import { importer, subject, .. } = self;
        let law = subject.labels[label as usize];
        let mut list = subject.list([]);
        let mut is_plain = !law.has_equations;
        for child in importer.finished.drain(first..) {
            let value = child.value;
            is_plain &= child.is_plain;
            // A shared application is met as a value, and so is one whose own parent has collapsed.
            if law.associative && subject.value(value).label == label {
                let inner = subject.value(value).arguments;
                for position in 0..inner.len {
                    list.len += subject.list([subject.element(inner, position)]).len;
                }
            } else if !subject.is_leaf(value, law.identity) {
                list.len += subject.list([value]).len;
            }
            if subject.elements.len() > MOST_ELEMENTS {
                return Err(TooLarge);
            }
        }
        match list.len {
            0 if law.identity != NONE => label = law.identity,
            1 if law.identity != NONE => {
                return Ok(Imported { value: subject.element(list, 0), is_plain });
            }
            _ if law.order == Order::Any => subject.link(list),
            _ => {}
        }
        let value = subject.make(label, list);
        subject.class(value);
        subject.values[value as usize].is_narrow = list.len <= SHORT_LIST
            && subject.arguments(value).all(|argument| subject.value(argument).is_narrow);
        subject.state(self.matcher, self.cache, value);
        importer.nodes.push(node);
        if is_plain && self.may_compare_handles && matches!(self.tree.head(node), Head::Symbol(_)) {
            self.tell_apart(node, value);
        }
        Ok(Imported { value, is_plain })
    }

    /// Gives `value` a class of its own if the tree says that it differs from those written like it.
    fn tell_apart(&mut self, node: T::Node, value: u32) {
        let written = self.subject.value(value).class;
        let mut class = written;
        // A node with an identity is taken in once, so it is none of the others.
        let mut attempt = if (self.identify)(self.tree, node).is_some() { value } else { 0 };
        loop {
            let first = *self.importer.firsts.entry(class).or_insert(value);
            if first == value
                || self.tree.equal(self.importer.nodes[first as usize], node) != Some(false)
            {
                break;
            }
            // No label is `NONE`, so no term has this list.
            class = self.subject.classes.intern(&[written, attempt, NONE]);
            attempt += 1;
        }
        self.subject.values[value as usize].class = class;
    }
}
