//! Finds the loops that are a few instructions long, for the interpreter to run without decoding them.
//!
//! It follows a likely path from the function's start, and runs it symbolically. If the path ends in
//! a tail call of the function itself, it is compared with the two forms of [`Loop`].
//!
//! Invariant: a turn of a [`Loop`] does just what that path does. Where the path would be left, the
//! loop ends and the code takes over.

use std::sync::Arc;

use super::instr::{Instr, When};
use super::table::{ConstantResults, HeaderRange};
use super::words::{FunctionId, NUMBER, Reg};

/// A parameter that is replaced by one of its fields, for as long as its header is in a range.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor {
    pub parameter: Reg,
    pub headers: HeaderRange,
    pub field: u32,
}

/// A loop in which one rule takes one or two arguments apart, as in comparing numerals or skipping
/// along a list.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Descent {
    /// A single cursor is listed twice.
    pub cursors: [Cursor; 2],
    /// The rule's counter, and the steps that a turn takes.
    pub counter: u32,
    pub steps: u32,
    /// A parameter that counts the turns.
    pub tally: Option<Reg>,
}

#[derive(Clone, Debug)]
pub(crate) enum Loop {
    Descent(Descent),
    /// The parameter [`REPEATED_TERM`] is looked up as many times as [`REPEAT_COUNT`] counts.
    Iterate(Arc<ConstantResults>),
}

/// The two parameters of a function that repeats a unary symbol.
pub(crate) const REPEATED_TERM: Reg = 0;
pub(crate) const REPEAT_COUNT: Reg = 1;

/// The most instructions on a path that is followed.
const LONGEST_PATH: usize = 16;
/// The most cursors in a descent. Each has a switch with two likely cases.
const MOST_CURSORS: usize = 2;

/// What a register holds on the path, in terms of the parameters.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Parameter(Reg),
    Field { parameter: Reg, field: u32 },
    Sum { parameter: Reg, addend: i32 },
    LookedUp,
}

/// A switch on the path, and the case that the path takes.
struct HeaderTest {
    parameter: Reg,
    headers: HeaderRange,
}

#[derive(Clone, Copy)]
struct Firing {
    counter: u32,
    steps: u32,
}

/// What the instructions on a path have done so far.
#[derive(Default)]
struct Trace {
    arity: u32,
    /// Each assignment to a register, in order.
    assignments: Vec<(Reg, Content)>,
    tests: Vec<HeaderTest>,
    firing: Option<Firing>,
    /// The table in which [`REPEATED_TERM`] was looked up.
    results: Option<Arc<ConstantResults>>,
    /// Whether the path is left when [`REPEAT_COUNT`] is zero.
    ends_at_zero: bool,
}

/// The loop of the function `id`. `constants` has the value of each register that is a constant.
pub(crate) fn find(
    code: &[Instr],
    id: FunctionId,
    arity: u32,
    constants: &[Option<u32>],
) -> Option<Loop> {
    (0..1 << MOST_CURSORS).find_map(|choices| {
        Trace { arity, ..Trace::default() }.follow(code, id, constants, choices)
    })
}

impl Trace {
    /// Follows one path. Bit `n` of `choices` says which likely case its `n`th switch takes.
    fn follow(
        mut self,
        code: &[Instr],
        id: FunctionId,
        constants: &[Option<u32>],
        choices: usize,
    ) -> Option<Loop> {
        let mut pc = 0;
        for _ in 0..LONGEST_PATH {
            let instr = code.get(pc)?;
            pc += 1;
            match *instr {
                Instr::Jump { to } => pc = to as usize,
                Instr::Move { dst, src } => self.assignments.push((dst, self.content(src)?)),
                Instr::Load { dst, src, field } => {
                    let parameter = self.parameter(src)?;
                    self.assignments.push((dst, Content::Field { parameter, field }));
                }
                Instr::Count { dst, src, by, .. } => {
                    let parameter = self.parameter(src)?;
                    self.assignments.push((dst, Content::Sum { parameter, addend: by }));
                }
                Instr::Fire { counter, steps } if self.firing.is_none() => {
                    self.firing = Some(Firing { counter, steps });
                }
                Instr::Switch { src, ref cases } => {
                    let headers = cases.likely[(choices >> self.tests.len()) & 1];
                    if headers.len == 0 {
                        return None;
                    }
                    self.tests.push(HeaderTest { parameter: self.parameter(src)?, headers });
                    pc = cases.targets[headers.first as usize] as usize;
                }
                // The path goes on as if the count were not zero yet, and the loop tests that
                // itself.
                Instr::Branch { a, b, when: When::Same, .. }
                    if self.parameter(a) == Some(REPEAT_COUNT)
                        && constants[b as usize] == Some(NUMBER) =>
                {
                    self.ends_at_zero = true;
                }
                Instr::Lookup { dst, ref results, ref args, .. }
                    if self.results.is_none()
                        && args.len() == 1
                        && self.parameter(args[0]) == Some(REPEATED_TERM) =>
                {
                    self.results = Some(results.clone());
                    self.assignments.push((dst, Content::LookedUp));
                }
                Instr::TailCall { function, ref args } if function == id => {
                    return self.close(args);
                }
                _ => return None,
            }
        }
        None
    }

    fn content(&self, reg: Reg) -> Option<Content> {
        match self.assignments.iter().rfind(|&&(assigned, _)| assigned == reg) {
            Some(&(_, content)) => Some(content),
            None if reg < self.arity => Some(Content::Parameter(reg)),
            None => None,
        }
    }

    /// The parameter whose value `reg` holds unchanged.
    fn parameter(&self, reg: Reg) -> Option<Reg> {
        match self.content(reg)? {
            Content::Parameter(parameter) => Some(parameter),
            _ => None,
        }
    }

    /// The loop that the path makes, if it starts the next turn with `args`.
    fn close(self, args: &[Reg]) -> Option<Loop> {
        let next: Vec<Content> =
            args.iter().map(|&arg| self.content(arg)).collect::<Option<_>>()?;
        let Some(results) = self.results else {
            return self.descent(&next).map(Loop::Descent);
        };
        let one_less = Content::Sum { parameter: REPEAT_COUNT, addend: -1 };
        let only_iterates = self.ends_at_zero
            && self.firing.is_none()
            && self.tests.is_empty()
            && next == [Content::LookedUp, one_less];
        if only_iterates { Some(Loop::Iterate(results)) } else { None }
    }

    /// The path as a descent, where `next` has the parameters of the next turn.
    fn descent(&self, next: &[Content]) -> Option<Descent> {
        let Firing { counter, steps } = self.firing?;
        // Each parameter must stay, go down to a field of its own, or count up by one.
        let mut cursors = Vec::new();
        let mut tally = None;
        for (parameter, &content) in (0..).zip(next) {
            match content {
                Content::Parameter(source) if source == parameter => {}
                Content::Field { parameter: source, field } if source == parameter => {
                    let test = self.tests.iter().find(|test| test.parameter == parameter)?;
                    cursors.push(Cursor { parameter, headers: test.headers, field });
                }
                Content::Sum { parameter: source, addend: 1 }
                    if source == parameter && tally.is_none() =>
                {
                    tally = Some(parameter);
                }
                _ => return None,
            }
        }
        // A test that no cursor makes would be lost.
        if self.ends_at_zero || cursors.len() != self.tests.len() || cursors.len() > MOST_CURSORS {
            return None;
        }
        Some(Descent { cursors: [*cursors.first()?, *cursors.last()?], counter, steps, tally })
    }
}
