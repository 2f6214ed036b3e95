//! The state of the machine that simplifies: its frames, registers and fuel, and its errors.
//!
//! A frame is a symbol over arguments, which need not be a node yet. Invariant: a frame's registers
//! are on top of its caller's, and begin with its arguments.

use hashbrown::HashMap;
use sapwood_syntax::Annotate;

use super::automaton::Label;
use super::build::Build;
use super::memory::Memory;
use super::program::{Program, Routine};
use crate::{
    CompiledRule, Equality, Error, Functions, Head, Limit, Printer, RuleId, Symbol, raise,
};

/// So many steps before the limit are recorded, to name the rules that loop.
const RECORDED_STEPS: u64 = 1000;
/// The most rules that a message names.
const NAMED_RULES: usize = 5;

/// Whether a frame's term exists as a node.
#[derive(Clone, Copy, Debug)]
pub(super) enum Root<N> {
    Missing,
    /// This node has its symbol, but some argument has been simplified since.
    Stale(N),
    Present(N),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Frame<'p, N> {
    /// `None` for a literal.
    pub symbol: Option<Symbol>,
    pub root: Root<N>,
    /// Its first register.
    pub base: usize,
    pub arity: usize,
    /// The position of the node whose normal form it yields.
    pub source: Option<usize>,
    /// Whether it is one of the caller's own nodes, and no rule has applied to it.
    pub is_input: bool,
    pub label: Label,
    /// Its next attempt.
    pub cursor: u32,
    /// The code that it is running, if its arguments are done.
    pub routine: Option<&'p Routine>,
    /// The next instruction, or else the next argument.
    pub next: usize,
    /// How many choices there were before its own.
    pub choices: usize,
    /// Whether the rule that it is running is known to apply.
    pub is_committed: bool,
    /// Whether any rule has applied in it.
    pub has_fired: bool,
    /// Whether it waits for the normal form of its right side.
    pub awaits_result: bool,
    /// The register of its parent that gets the result.
    pub target: usize,
}

/// The next variant to try for an [`Instruction::Match`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub instruction: usize,
    pub variant: usize,
}

/// What a frame does next.
pub(super) enum Next<'p, N> {
    Arguments,
    Attempts,
    Run(&'p Routine),
    Return(N),
    /// For a single step: the rule does not apply.
    Refuse,
}

pub(crate) struct Machine<'p, T: Build> {
    pub memory: Memory<'p, T::Node>,
    pub(super) functions: Functions<'p, T>,
    /// The number of the closure for each of the program's functions.
    pub(super) closures: Vec<u32>,
    /// The frames that wait for the current one.
    pub(super) frames: Vec<Frame<'p, T::Node>>,
    /// Those from `top` on are unused.
    pub(super) registers: Vec<T::Node>,
    pub(super) top: usize,
    pub(super) choices: Vec<Choice>,
    pub(super) equality: Equality<T::Node>,
    /// The positions of the caller's nodes whose frames are open.
    pub(super) open: Vec<usize>,
    pub(super) max_steps: u64,
    pub(super) fuel: u64,
    pub(super) recent: Vec<RuleId>,
    /// The rule whose right side was begun last, which is blamed if a node cannot be made.
    pub(super) last_routine: Option<&'p Routine>,
    /// Whether the outermost frame takes a single step, and leaves its result unsimplified.
    pub(super) is_single_step: bool,
}

impl<'p, N: Copy> Frame<'p, N> {
    /// Its arguments. Registers exist only once they are set, so a leaf's frame may begin beyond them.
    #[inline(always)]
    pub(super) fn arguments<'r>(&self, registers: &'r [N]) -> &'r [N] {
        registers.get(self.base..self.base + self.arity).unwrap_or_default()
    }

    /// What to do first, given the label if all the arguments are in normal form.
    #[inline(always)]
    pub(super) fn start(&mut self, label: Option<Label>) -> Next<'p, N> {
        let Some(label) = label else { return Next::Arguments };
        self.label = label;
        self.cursor = label.attempts;
        Next::Attempts
    }

    #[inline(always)]
    pub(super) fn finish_argument(&mut self, is_same: bool) {
        self.next += 1;
        if let (Root::Present(node), false) = (self.root, is_same) {
            self.root = Root::Stale(node);
        }
    }
}

impl<'p, T: Build> Machine<'p, T> {
    pub(super) fn new(program: &'p Program, functions: Functions<'p, T>, max_steps: u64) -> Self {
        Machine {
            memory: Memory::new(program),
            closures: program
                .functions
                .iter()
                .filter_map(|function| functions.number(function))
                .collect(),
            functions,
            frames: Vec::new(),
            registers: Vec::new(),
            top: 0,
            choices: Vec::new(),
            equality: Equality::default(),
            open: Vec::new(),
            max_steps,
            fuel: max_steps,
            recent: Vec::new(),
            last_routine: None,
            is_single_step: false,
        }
    }

    /// Drops whatever an error or a panic has left.
    #[inline]
    pub(super) fn begin(&mut self) {
        while let Some(position) = self.open.pop() {
            self.memory.close(position);
        }
        self.frames.clear();
        self.choices.clear();
        self.top = 0;
        self.refuel();
        self.last_routine = None;
        self.is_single_step = false;
    }

    #[inline]
    pub(super) fn refuel(&mut self) {
        self.fuel = self.max_steps;
        self.recent.clear();
    }

    /// Counts a step of a rule.
    #[inline(always)]
    pub(super) fn spend(&mut self, routine: &'p Routine) -> Result<(), Error> {
        self.last_routine = Some(routine);
        if self.fuel <= RECORDED_STEPS {
            self.recent.push(routine.rule.id());
            if self.fuel == 0 {
                return Err(self.out_of_fuel());
            }
        }
        self.fuel -= 1;
        Ok(())
    }

    #[inline(always)]
    pub(super) fn set_label(&mut self, tree: &T, node: T::Node, label: Label) {
        if let Some(position) = tree.position(node) {
            self.memory.set_label(position, label);
        }
    }

    /// Writes a register. They come into being as they are written, since there is no blank node.
    #[inline(always)]
    pub(super) fn set(&mut self, register: usize, node: T::Node) {
        match self.registers.get_mut(register) {
            Some(place) => *place = node,
            None => self.grow(register, node),
        }
    }

    #[cold]
    fn grow(&mut self, register: usize, node: T::Node) {
        self.registers.resize(2 * register + 16, node);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, node: T::Node) {
        self.set(self.top, node);
        self.top += 1;
    }

    /// A frame whose arguments are about to be pushed.
    #[inline(always)]
    pub(super) fn frame(
        &self,
        symbol: Option<Symbol>,
        root: Root<T::Node>,
        arity: usize,
    ) -> Frame<'p, T::Node> {
        Frame {
            symbol,
            root,
            base: self.top,
            arity,
            source: None,
            is_input: false,
            label: Label { row: 0, attempts: 0 },
            cursor: 0,
            routine: None,
            next: 0,
            choices: self.choices.len(),
            is_committed: false,
            has_fired: false,
            awaits_result: false,
            target: 0,
        }
    }

    /// Makes `callee` the current frame, for which `frame` waits.
    #[inline(always)]
    pub(super) fn call(
        &mut self,
        frame: &mut Frame<'p, T::Node>,
        callee: Frame<'p, T::Node>,
    ) -> Next<'p, T::Node> {
        self.frames.push(std::mem::replace(frame, callee));
        if frame.cursor == 0 { Next::Arguments } else { Next::Attempts }
    }

    /// A frame for a node that exists.
    #[inline(always)]
    pub(super) fn open_node(
        &mut self,
        tree: &T,
        node: T::Node,
        is_input: bool,
    ) -> Result<Frame<'p, T::Node>, Error> {
        let symbol = if let Head::Symbol(symbol) = tree.head(node) { Some(symbol) } else { None };
        let arity = symbol.map_or(0, |symbol| self.memory.arity(tree, symbol));
        let mut frame = self.frame(symbol, Root::Present(node), arity);
        frame.source = tree.position(node);
        frame.is_input = is_input;
        if let Some(position) = frame.source {
            self.open.push(position);
            if !self.memory.open(position) {
                // A rule that hands back its own redex loops like any other.
                let Some(routine) = self.last_routine.filter(|_| !is_input) else {
                    let message = format!(
                        "the node at position {position} is below itself; cut the cycle with a leaf"
                    );
                    return Err(Error::Unsupported(message));
                };
                self.spend(routine)?;
            }
        }
        for index in 0..arity {
            self.push(tree.child(node, index));
        }
        Ok(frame)
    }

    /// The frame's term as a node.
    #[inline]
    pub(super) fn root(
        &mut self,
        tree: &mut T,
        frame: &mut Frame<'p, T::Node>,
    ) -> Result<T::Node, Error> {
        let arguments = frame.arguments(&self.registers);
        let symbol = frame.symbol.unwrap_or(Symbol::new(u32::MAX));
        let node = match frame.root {
            Root::Present(node) => return Ok(node),
            Root::Stale(node) => tree.rebuild(node, arguments),
            Root::Missing => tree.node(symbol, arguments),
        };
        let node = node.ok_or_else(|| self.unbuildable(tree, Head::Symbol(symbol), arguments))?;
        frame.root = Root::Present(node);
        Ok(node)
    }

    #[cold]
    fn out_of_fuel(&self) -> Error {
        let mut counts = HashMap::<RuleId, usize>::new();
        for &rule in &self.recent {
            *counts.entry(rule).or_default() += 1;
        }
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|&(rule, count)| (std::cmp::Reverse(count), rule));
        let rules = counts
            .iter()
            .take(NAMED_RULES)
            .filter_map(|&(id, _)| self.memory.program.matcher.rule(id));
        let rules: Vec<_> = rules
            .map(|rule| format!("`{}` ({}:{})", rule.name(), rule.file(), rule.line()))
            .collect();
        let message = format!(
            "simplifying one node took more than {} steps; the last were mostly by {}",
            self.max_steps,
            rules.join(", ")
        );
        raise::limit(Limit::Steps, message)
    }

    /// The error for a node that the tree refused to make. Only the heads of its children are shown.
    #[cold]
    pub(super) fn unbuildable(&self, tree: &T, head: Head<'_>, children: &[T::Node]) -> Error {
        let mut printer = Printer::new(&self.memory.program.matcher.rules.declarations);
        let mut term = String::new();
        printer.write_head(tree.signature(), head, &mut term);
        for (index, &child) in children.iter().enumerate() {
            printer.write_head(tree.signature(), tree.head(child), &mut term);
            if tree.children(child).next().is_some() {
                term.push_str("...)");
            }
            term.push(if index + 1 == children.len() { ')' } else { printer.separator() });
        }
        self.no_node(&sapwood_syntax::abridge(&term, 200))
    }

    #[cold]
    pub(crate) fn no_node(&self, term: &str) -> Error {
        let message = format!("the tree has no node for {term}");
        match self.last_routine {
            Some(routine) => {
                routine.rule.error(message).with_help("this is the last rule that applied").into()
            }
            None => Error::Unsupported(message),
        }
    }
}
