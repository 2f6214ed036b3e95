//! Applying the right sides of rules to your own tree or graph.
//!
//! Implement [`Build`], or derive it. Make a [`Simplifier`] once for the rules, and a [`Pass`] for
//! each tree or graph that they are applied to.
//!
//! ```
//! # use sapwood_matcher::simplify::{Build, Simplifier};
//! # use sapwood_matcher::{Head, Signature, Symbol, Tree};
//! enum Value { Number(i64), Apply(Symbol, Vec<usize>) }
//! struct Function { signature: Signature, values: Vec<Value> }
//!
//! impl Tree for Function {
//!     type Node = usize;
//!     fn signature(&self) -> &Signature { &self.signature }
//!     fn head(&self, value: usize) -> Head<'_> {
//!         match self.values[value] { Value::Number(n) => Head::Int(n), Value::Apply(op, _) => Head::Symbol(op) }
//!     }
//!     fn child(&self, value: usize, index: usize) -> usize {
//!         match &self.values[value] { Value::Apply(_, operands) => operands[index], _ => unreachable!() }
//!     }
//! }
//!
//! impl Build for Function {
//!     fn position(&self, value: usize) -> Option<usize> { Some(value) }
//!     fn node(&mut self, op: Symbol, operands: &[usize]) -> Option<usize> {
//!         self.values.push(Value::Apply(op, operands.to_vec()));
//!         Some(self.values.len() - 1)
//!     }
//!     fn literal(&mut self, literal: Head<'_>) -> Option<usize> {
//!         let Head::Int(n) = literal else { return None };
//!         self.values.push(Value::Number(n));
//!         Some(self.values.len() - 1)
//!     }
//! }
//!
//! let signature = Signature::from_iter([("add", 2), ("arg", 0)]);
//! let simplifier = Simplifier::parse("commutative add\nadd(?x, 0) -> ?x", &signature)?;
//! let [add, arg] = [Symbol::new(0), Symbol::new(1)];
//!
//! let mut function = Function { signature, values: vec![Value::Number(0)] };
//! let mut pass = simplifier.pass()?;
//! let x = pass.make(&mut function, arg, &[])?;
//! assert_eq!(pass.make(&mut function, add, &[0, x])?, x);
//! assert_eq!(function.values.len(), 2);
//! # Ok::<(), sapwood_matcher::Error>(())
//! ```

// The files form a pipeline: `code` and `automaton` are compiled from the rules, `program` binds
// them to a signature, `memory` labels nodes, `state` holds the frames, `execute` runs one rule,
// `machine` runs the frames, and `pass` is the way in.
pub(crate) mod automaton;
mod build;
pub(crate) mod code;
mod execute;
mod machine;
mod memory;
mod pass;
mod program;
mod shape;
pub(crate) mod state;

pub use self::build::Build;
pub use self::pass::{Pass, Simplifier};
