//! What a caller can choose about rewriting, and the callbacks that it can install.
//!
//! Invariant: the step limit and the watcher are read at each poll. Compiled code may depend on any
//! other option, so changing one makes every machine start afresh.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_matcher::limits::{MAX_MEMORY, Watcher};
use sapwood_matcher::{Int, Rule, Terms};

use crate::code::HostId;
use crate::view::Normal;

/// Which redex is rewritten next. Both take the leftmost, and the first rule that applies there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Arguments before the term that holds them. This is the fast one.
    #[default]
    Innermost,
    /// A term before its arguments; conditions are normalised this way too.
    Outermost,
}

/// What runs the rules. All give the same results in the same number of steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Starts in the interpreter, and compiles what runs hot.
    #[default]
    Auto,
    /// The interpreter alone.
    Interpret,
    /// Compiles all that runs. Where there can be no native code the interpreter serves, and
    /// [`Rewriter::why_not_native`](crate::Rewriter::why_not_native) says why.
    Native,
}

/// The result of a function that is written in Rust. It is rewritten further.
#[derive(Debug)]
#[non_exhaustive]
pub enum Reply {
    /// An integer.
    Int(Int),
    /// A float.
    Float(f64),
    /// A string.
    Str(String),
    /// The constant `true` or `false`.
    Bool(bool),
    /// The argument at this index.
    Argument(usize),
    /// The first term of this store.
    Term(Box<Terms>),
}

/// One rewrite step, as a trace sees it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// The rule that fires.
    pub rule: &'a Rule,
    /// The term that it matched.
    pub redex: Normal<'a>,
    /// Its right side with the bindings filled in, not yet rewritten further.
    pub result: Normal<'a>,
}

/// A function that the caller has registered for a symbol. It returns `None` to decline.
pub(crate) type Host = Arc<dyn Fn(&[Normal<'_>]) -> Option<Reply> + Send + Sync>;
pub(crate) type Tracer = Arc<dyn Fn(&Step<'_>) + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Options {
    pub strategy: Strategy,
    pub engine: Engine,
    pub max_steps: u64,
    pub max_memory: usize,
    /// Whether every firing is counted for its rule.
    pub profile: bool,
    /// Whether the rules at one state share the terms and the tests of their conditions.
    pub scheduling: bool,
    /// Whether R skips the tests whose outcomes follow from others. It needs `scheduling`.
    pub inference: bool,
    /// The registered functions, and their indices by name and arity.
    pub hosts: Vec<Host>,
    pub host_ids: HashMap<(String, u32), HostId>,
    pub tracer: Option<Tracer>,
    pub watcher: Option<Watcher>,
    /// Whether to use the least heap that works, so that tests have it collected all the time.
    pub cramped: bool,
}

impl Options {
    /// The function that is registered for a symbol.
    pub fn host(&self, name: &str, arity: u32) -> Option<HostId> {
        // Most rewriters have none, and a look-up has to allocate its key.
        if self.hosts.is_empty() {
            return None;
        }
        self.host_ids.get(&(name.to_owned(), arity)).copied()
    }
}

impl Default for Options {
    fn default() -> Self {
        Options {
            strategy: Strategy::default(),
            engine: Engine::default(),
            max_steps: u64::MAX,
            max_memory: MAX_MEMORY,
            profile: false,
            scheduling: true,
            inference: true,
            hosts: Vec::new(),
            host_ids: HashMap::new(),
            tracer: None,
            watcher: None,
            cramped: false,
        }
    }
}
