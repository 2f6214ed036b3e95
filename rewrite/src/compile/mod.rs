//! The compiler from rules to register code.
//!
//! A [`Program`] makes a *plan* for each symbol from the tables. Plans are turned into code one
//! function at a time, when that function is first entered. Each stage uses only those above it:
//!
//! | Module | Job |
//! |---|---|
//! | `plan`, `counters`, `program`, `literals`, `collections` | keep what outlives the compiling of one function |
//! | `buffer` | holds the instructions, and hands out registers and labels |
//! | `known` | remembers which register holds the result of which computation |
//! | `terms` | builds terms and takes them apart, without rewriting them |
//! | `continuation` | sends a result on, and turns recursion under a symbol into a loop |
//! | `facts`, `conditions` | number the tests at one state, and say what follows from each |
//! | `paths` | decides where each failed test goes |
//! | `compare`, `bindings` | compare terms, and bind the variables of a pattern |
//! | `formula`, `braces` | compute braces and test guards, in machine words where that can be |
//! | `search` | binds the variables of a pattern that has collections |
//! | `template` | makes right sides, and the terms of conditions |
//! | `rules` | tries the candidates of one state |
//! | `decisions`, `constants` | turn θ into branches, or into a look-up |
//! | `dispatch` | finds the candidates of an application, or calls a function that does |
//! | `liveness` | drops dead code, and makes the sites |
//! | `function` | compiles one function with all of these |
//!
//! One recursion is inherent: a right side applies a symbol, whose rules may be inlined, and they
//! have right sides. So `dispatch` hands itself down to `template` as a [`template::Calls`], which
//! is the only way back up. The limit on the depth of inlining bounds that recursion.
//!
//! Invariant: the compiler knows the layout of terms, but never sees a heap.

mod bindings;
mod braces;
mod buffer;
mod collections;
mod compare;
mod conditions;
mod constants;
mod continuation;
mod counters;
mod decisions;
mod dispatch;
mod facts;
mod formula;
mod function;
mod known;
mod literals;
mod liveness;
mod paths;
mod plan;
mod program;
mod rules;
mod search;
mod template;
mod terms;

pub(crate) use self::collections::MOST_SUMMED_UP;
pub(crate) use self::counters::Event;
pub(crate) use self::function::compile;
pub(crate) use self::literals::computes;
pub(crate) use self::program::{Context, Program, collections_id};
