//! The simplifier as its users see it: compiled rules, and their use on one tree.
//!
//! Invariant: a pass runs only on trees whose signature agrees with the simplifier's.

use std::fmt;
use std::path::Path;

use super::build::Build;
use super::code::rewrite_rules;
use super::program::Program;
use super::shape::fits;
use super::state::Machine;
use crate::state::check_arity;
use crate::{
    Builder, Error, Format, Functions, Head, Matcher, Redex, Signature, Symbol, SymbolTable,
    TableAccess,
};

/// The default for [`Pass::set_max_steps`].
const MAX_STEPS: u64 = 1_000_000;

/// Rewrite rules, compiled for one type of tree. Make it once, and share it between threads.
///
/// The results are those of `sapwood rewrite` with its default strategy: innermost, leftmost, and
/// by the first rule that applies. Patterns with no right side play no part.
pub struct Simplifier {
    program: Program,
}

impl fmt::Debug for Simplifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simplifier")
            .field("rules", &self.matcher().rules().len())
            .finish_non_exhaustive()
    }
}

impl Simplifier {
    /// Compiles the rules of `matcher` for trees with this signature.
    ///
    /// # Errors
    /// [`Error::Input`], with its line, for each rule that cannot be executed, and for each symbol
    /// that `signature` lacks or has at another arity.
    pub fn new(matcher: Matcher, signature: &Signature) -> Result<Self, Error> {
        Ok(Simplifier { program: Program::new(matcher, signature)? })
    }

    /// The same for rules in Sapwood's own language, which may call the host's functions, and name
    /// the tree's fields.
    pub fn parse(rules: &str, signature: &Signature) -> Result<Self, Error> {
        Simplifier::new(
            Builder::new()
                .format(Format::Rules)
                .host_functions(true)
                .fields(signature)
                .parse(rules)?,
            signature,
        )
    }

    /// The same for a rule file in any format, or a table file.
    pub fn open(path: impl AsRef<Path>, signature: &Signature) -> Result<Self, Error> {
        Simplifier::new(
            Builder::new().host_functions(true).fields(signature).open(path)?,
            signature,
        )
    }

    /// The rules, to find matches with.
    pub fn matcher(&self) -> &Matcher {
        &self.program.matcher
    }

    /// A pass for rules that call no host function.
    pub fn pass<T: Build>(&self) -> Result<Pass<'_, T>, Error> {
        self.pass_with(Functions::new())
    }

    /// A pass with these host functions.
    ///
    /// # Errors
    /// [`Error::Input`] at each call of a function that is not among them.
    pub fn pass_with<'s, T: Build>(
        &'s self,
        functions: Functions<'s, T>,
    ) -> Result<Pass<'s, T>, Error> {
        if !self.program.functions.iter().all(|function| functions.number(function).is_some()) {
            functions.check(rewrite_rules(self.matcher()), |_| true)?;
        }
        let machine = Machine::new(&self.program, functions, MAX_STEPS);
        Ok(Pass { machine, signature: self.program.signature.id() })
    }
}

/// A [`Simplifier`] at work on one tree or graph.
///
/// It remembers which nodes are in normal form, so that each is labelled and simplified once. Call
/// [`Pass::reset`] before you use it on another tree, or after you change or remove a node.
///
/// # Errors
/// Its methods give [`Error::Limit`], which names the rules that loop, past the
/// [limit on steps](Pass::set_max_steps). They give [`Error::Input`], at a rule, if the tree refuses
/// a node of its right side. After those, or a panic in a host function, the pass can be used again,
/// and the tree has at most gained some nodes that nothing uses.
pub struct Pass<'s, T: Build> {
    pub(crate) machine: Machine<'s, T>,
    /// The id of the last signature that was found to agree.
    signature: u64,
}

impl<T: Build> fmt::Debug for Pass<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pass").field("functions", &self.machine.functions).finish_non_exhaustive()
    }
}

impl<T: Build> Pass<'_, T> {
    /// Limits the steps that simplifying one of your nodes may take, once its children are done.
    /// A step is a rule that applies, or a term of a condition that has rules to try. The default is a million.
    pub fn set_max_steps(&mut self, steps: u64) -> &mut Self {
        self.machine.max_steps = steps;
        self
    }

    /// Forgets all that it knows of nodes, and keeps its memory.
    pub fn reset(&mut self) {
        self.machine.open.clear();
        self.machine.memory.clear();
    }

    /// A smart constructor: the normal form of `symbol` over `children`. No node is made for a term
    /// that a rule rewrites. Children that this pass has not seen are simplified first.
    #[inline(always)]
    pub fn make(
        &mut self,
        tree: &mut T,
        symbol: Symbol,
        children: &[T::Node],
    ) -> Result<T::Node, Error> {
        self.check_signature(tree)?;
        if tree.signature().arity(symbol) as usize != children.len() {
            check_arity(tree.signature(), Head::Symbol(symbol), children.len())?;
        }
        self.machine.make(tree, symbol, children)
    }

    /// The normal form of the subtree at `node`. It shares with that subtree whatever the rules
    /// leave alone, and is `node` itself if none applies. A shared node is simplified once.
    ///
    /// # Errors
    /// Also [`Error::Unsupported`] if the graph has a cycle.
    #[inline]
    pub fn normalise(&mut self, tree: &mut T, node: T::Node) -> Result<T::Node, Error> {
        self.check_signature(tree)?;
        self.machine.normalise(tree, node)
    }

    /// Takes one step: builds the right side for a match of the [simplifier's rules](Simplifier::matcher),
    /// and does not simplify it further. It is for you to put the result in place of the matched node.
    ///
    /// `None` if the rule has no right side, a condition fails, a brace has no value, or the tree
    /// has changed so that the rule no longer matches.
    pub fn apply(&mut self, tree: &mut T, redex: Redex<T::Node>) -> Result<Option<T::Node>, Error> {
        self.check_signature(tree)?;
        let program = self.machine.memory.program;
        let Redex { rule, variant, node } = redex;
        let Some(&id) = program.matcher.candidates_of(rule).get(variant as usize) else {
            return Err(Error::NoSuchRule(rule));
        };
        let Some(routine) = &program.routines[id as usize] else { return Ok(None) };
        let variant = &routine.rule.body.left.variants[variant as usize];
        if !fits(variant, &program.matcher.rules.signature, tree, node) {
            return Ok(None);
        }
        self.machine.apply(tree, routine, node)
    }

    #[inline(always)]
    pub(crate) fn check_signature(&mut self, tree: &T) -> Result<(), Error> {
        let signature = tree.signature();
        if signature.id() != self.signature {
            self.machine.memory.program.check_signature(signature)?;
            self.signature = signature.id();
        }
        Ok(())
    }
}
