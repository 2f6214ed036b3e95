//! The instructions, and what the passes over the code need to know of each.
//!
//! To add an instruction, declare it in [`Instr`] and go through the methods below it. Then give it
//! an arm in `Interpreter::step` and in `Translator::instruction`. Work that need not be fast can be
//! a [`Service`] instead, which is written once for both back ends.
//!
//! Invariant: the methods tell the whole truth. The back ends omit bounds checks, and the collector
//! sees only live registers, so both rely on them.

use std::sync::Arc;

use sapwood_matcher::Symbol;
use sapwood_syntax::ast::Type;

use super::brace::{Brace, Scalar};
use super::collection::{Collection, Operation};
use super::literal::SCALAR_WORDS;
use super::number_map::NumberMap;
use super::table::{Cases, ConstantResults, Table};
use super::words::{FunctionId, Header, HostId, Pc, Reg, Regs, SiteId};

/// How the header of an application is found.
#[derive(Clone, Debug)]
pub(crate) enum Transition {
    /// By a look-up in μ and θ.
    Table(Arc<Table>),
    /// By a step of the matcher, whose tables have no dense maps to copy.
    Step(Symbol),
    /// It is not: the operand is a collection, and this goes to its first attempt from that number on.
    Collection(Collection, u32),
    /// Nor here: this goes to a function for the bag of the two operands.
    Pair(Collection),
}

/// Work that is too large, or too rare, to be written once for each back end. It yields a word,
/// which is 1 or 0 for a question.
#[derive(Clone, Debug)]
pub(crate) enum Service {
    /// Finds the header of the symbol over the operands.
    Step(Symbol),
    /// Tells whether two terms are equal.
    Equal,
    /// Tells whether the operand matches the pattern of a condition, which the tables report as
    /// this candidate.
    Matches(u32),
    /// Calls a registered function, and yields `NO_TERM` if it declines.
    Host(HostId),
    /// Notes, for the outermost strategy, that a condition may look at the whole of the operands.
    Inspect,
    /// Counts this many tests as saved by the schedule.
    Saved(u32),
    /// Works on a collection.
    Collect(Collection, Operation),
}

/// What only the driver can do, as it may start a traversal or poll.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Request {
    /// Finds the normal form of the operand.
    Evaluate,
    /// Shows a step of the rule with this counter. The operands are its redex and its result.
    Trace(u32),
}

/// When a [`Instr::Branch`] is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum When {
    /// The two words differ.
    Different,
    /// The two words are the same.
    Same,
}

#[derive(Clone, Debug)]
#[repr(u8)]
pub(crate) enum Instr {
    /// Copies a register.
    Move { dst: Reg, src: Reg },
    /// Reads a field of a term. The first argument is field 1.
    Load { dst: Reg, src: Reg, field: u32 },
    /// Builds a term whose header is known.
    Build { dst: Reg, header: Header, args: Regs },
    /// Builds a term whose header is looked up by the headers of its arguments.
    BuildByTable { dst: Reg, table: Arc<Table>, args: Regs },
    /// Builds a term whose header [`Service::Step`] has just put in `dst`.
    BuildAfterStep { dst: Reg, args: Regs },
    /// Stores into a hole. The register `field` holds the hole's place in `cell`, as a count.
    Fill { cell: Reg, field: Reg, src: Reg },
    /// Adds to a count. If it would count more cells than fit in memory, the run ends.
    Count { dst: Reg, src: Reg, by: i32, site: SiteId },
    /// Always jumps.
    Jump { to: Pc },
    /// Jumps back for the next turn of a search, which counts as an attempt. If the fuel or the nursery
    /// has run out, it first stops at its site.
    Repeat { to: Pc, counter: u32, site: SiteId },
    /// Compares two words, and jumps or goes on.
    Branch { a: Reg, b: Reg, when: When, to: Pc },
    /// Jumps if the two terms, which are on the heap, have different headers.
    BranchIfHeadersDiffer { a: Reg, b: Reg, to: Pc },
    /// Jumps by the value of a term if it is a small integer, and otherwise goes on.
    SwitchSmall { src: Reg, targets: NumberMap },
    /// Jumps by the header of a term that is on the heap.
    Switch { src: Reg, cases: Cases },
    /// Fires a rule that yields a constant, by looking that up. It jumps if no rule applies.
    Lookup { dst: Reg, results: Arc<ConstantResults>, args: Regs, miss: Pc },
    /// Counts one firing of a rule, and spends the fuel for so many steps.
    Fire { counter: u32, steps: u32 },
    /// Counts the start of a rule's conditions, where those could nest without any step being taken.
    /// It spends fuel, but is no step.
    Attempt { counter: u32 },
    /// Computes a brace, or jumps if that has no value. The site is before it, as for a service.
    Compute { dst: Reg, undefined: Pc, site: SiteId, brace: Box<Brace>, args: Regs },
    /// Jumps unless a brace yields `true`. The site is before it.
    Guard { otherwise: Pc, site: SiteId, brace: Box<Brace>, args: Regs },
    /// Calls a service. The site is before it, so that it can run again with more memory.
    Serve { dst: Reg, service: Box<Service>, args: Regs, site: SiteId },
    /// Stops for the driver. The site is after it, as for a call.
    Ask { dst: Reg, request: Request, args: Regs, site: SiteId },
    /// Calls a function. The site is after it.
    Call { dst: Reg, function: FunctionId, args: Regs, site: SiteId },
    /// Goes to the start of a function, which may be this one.
    TailCall { function: FunctionId, args: Regs },
    /// Goes to the function for the candidates of an application's header. The site is before it.
    Select { transition: Box<Transition>, args: Regs, site: SiteId },
    /// Returns a value to the top frame.
    Return { src: Reg },
    /// Stands for code that has not been made yet.
    Compile,
}

impl Instr {
    /// Visits the registers that it reads.
    pub fn reads(&self, mut visit: impl FnMut(Reg)) {
        let mut visit_all = |regs: &[Reg]| regs.iter().copied().for_each(&mut visit);
        match self {
            Instr::Move { src, .. }
            | Instr::Load { src, .. }
            | Instr::Count { src, .. }
            | Instr::SwitchSmall { src, .. }
            | Instr::Switch { src, .. }
            | Instr::Return { src } => visit_all(&[*src]),
            Instr::Fill { cell, field, src } => visit_all(&[*cell, *field, *src]),
            Instr::Branch { a, b, .. } | Instr::BranchIfHeadersDiffer { a, b, .. } => {
                visit_all(&[*a, *b]);
            }
            Instr::BuildAfterStep { dst, args } => {
                visit_all(args);
                visit_all(&[*dst]);
            }
            Instr::Build { args, .. }
            | Instr::BuildByTable { args, .. }
            | Instr::Lookup { args, .. }
            | Instr::Compute { args, .. }
            | Instr::Guard { args, .. }
            | Instr::Serve { args, .. }
            | Instr::Ask { args, .. }
            | Instr::Call { args, .. }
            | Instr::TailCall { args, .. }
            | Instr::Select { args, .. } => visit_all(args),
            Instr::Jump { .. }
            | Instr::Repeat { .. }
            | Instr::Fire { .. }
            | Instr::Attempt { .. }
            | Instr::Compile => {}
        }
    }

    /// The register that it writes.
    pub fn writes(&self) -> Option<Reg> {
        match self {
            Instr::Move { dst, .. }
            | Instr::Load { dst, .. }
            | Instr::Build { dst, .. }
            | Instr::BuildByTable { dst, .. }
            | Instr::BuildAfterStep { dst, .. }
            | Instr::Count { dst, .. }
            | Instr::Lookup { dst, .. }
            | Instr::Compute { dst, .. }
            | Instr::Serve { dst, .. }
            | Instr::Ask { dst, .. }
            | Instr::Call { dst, .. } => Some(*dst),
            Instr::Fill { .. }
            | Instr::Jump { .. }
            | Instr::Repeat { .. }
            | Instr::Branch { .. }
            | Instr::BranchIfHeadersDiffer { .. }
            | Instr::SwitchSmall { .. }
            | Instr::Switch { .. }
            | Instr::Guard { .. }
            | Instr::Attempt { .. }
            | Instr::Fire { .. }
            | Instr::TailCall { .. }
            | Instr::Select { .. }
            | Instr::Return { .. }
            | Instr::Compile => None,
        }
    }

    /// Whether it only computes the register that it writes, and so can go if that is never read.
    pub fn is_pure(&self) -> bool {
        match self {
            Instr::Move { .. }
            | Instr::Load { .. }
            | Instr::Build { .. }
            | Instr::BuildByTable { .. }
            | Instr::BuildAfterStep { .. } => true,
            Instr::Serve { service, .. } => match &**service {
                Service::Collect(_, operation) => !matches!(operation, Operation::Host(_)),
                service => matches!(service, Service::Step(_)),
            },
            _ => false,
        }
    }

    /// Where it may jump.
    pub fn targets(&self) -> &[Pc] {
        match self {
            Instr::Jump { to }
            | Instr::Repeat { to, .. }
            | Instr::Branch { to, .. }
            | Instr::BranchIfHeadersDiffer { to, .. }
            | Instr::Compute { undefined: to, .. }
            | Instr::Guard { otherwise: to, .. }
            | Instr::Lookup { miss: to, .. } => std::slice::from_ref(to),
            Instr::Switch { cases, .. } => &cases.targets,
            Instr::SwitchSmall { targets, .. } => &targets.values,
            _ => &[],
        }
    }

    /// Replaces each of its [targets](Self::targets) by the entry of `places` at that index.
    pub fn retarget(&mut self, places: &[Pc]) {
        let targets = match self {
            Instr::Jump { to }
            | Instr::Repeat { to, .. }
            | Instr::Branch { to, .. }
            | Instr::BranchIfHeadersDiffer { to, .. }
            | Instr::Compute { undefined: to, .. }
            | Instr::Guard { otherwise: to, .. }
            | Instr::Lookup { miss: to, .. } => std::slice::from_mut(to),
            Instr::Switch { cases, .. } => &mut cases.targets,
            Instr::SwitchSmall { targets, .. } => &mut targets.values,
            _ => return debug_assert!(self.targets().is_empty()),
        };
        for target in targets {
            *target = places[*target as usize];
        }
    }

    /// The site at which it may suspend its function.
    pub fn site(&self) -> Option<SiteId> {
        match self {
            Instr::Count { site, .. }
            | Instr::Repeat { site, .. }
            | Instr::Compute { site, .. }
            | Instr::Guard { site, .. }
            | Instr::Serve { site, .. }
            | Instr::Ask { site, .. }
            | Instr::Call { site, .. }
            | Instr::Select { site, .. } => Some(*site),
            _ => None,
        }
    }

    /// Sets its [site](Self::site), if it has one.
    pub fn set_site(&mut self, id: SiteId) {
        match self {
            Instr::Count { site, .. }
            | Instr::Repeat { site, .. }
            | Instr::Compute { site, .. }
            | Instr::Guard { site, .. }
            | Instr::Serve { site, .. }
            | Instr::Ask { site, .. }
            | Instr::Call { site, .. }
            | Instr::Select { site, .. } => *site = id,
            _ => debug_assert!(self.site().is_none()),
        }
    }

    /// Whether its site is after it and receives its result. Any other site runs it again.
    pub fn resumes_after(&self) -> bool {
        matches!(self, Instr::Call { .. } | Instr::Ask { .. })
    }

    /// Whether the next instruction can run after it.
    pub fn falls_through(&self) -> bool {
        !matches!(
            self,
            Instr::Jump { .. }
                | Instr::Repeat { .. }
                | Instr::Switch { .. }
                | Instr::TailCall { .. }
                | Instr::Select { .. }
                | Instr::Return { .. }
                | Instr::Compile
        )
    }

    /// The words that it allocates without looking at the heap's limit.
    pub fn allocates(&self) -> usize {
        match self {
            Instr::Build { args, .. }
            | Instr::BuildByTable { args, .. }
            | Instr::BuildAfterStep { args, .. } => 1 + args.len(),
            Instr::Compute { brace, .. } => {
                let mut results = brace.formulas.iter().map(|formula| formula.result_type);
                let is_number = |scalar| matches!(scalar, Scalar::Literal(Type::Int | Type::Float));
                if results.any(is_number) { SCALAR_WORDS } else { 0 }
            }
            _ => 0,
        }
    }
}
