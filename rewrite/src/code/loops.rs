//! Finds the loops that are a few instructions long, for the interpreter to run without decoding them.
//!
//! Invariant: a turn of a [`Loop`] does just what the path from the function's start to its own
//! tail call does. Where the path would be left, the loop ends and the code takes over.

use std::sync::Arc;

use super::{FunctionId, Header, Instr, NUMBER, Reg, Results};

/// A parameter that goes down to a field, for as long as its header is in a run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Walker {
    pub parameter: Reg,
    pub run: (Header, u32),
    pub field: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum Loop {
    /// One rule takes one or two arguments apart, as in comparing numerals or skipping along a
    /// list. A single walker is listed twice. `tally` is a parameter that counts the turns.
    Descent { walkers: [Walker; 2], counter: u32, steps: u32, tally: Option<Reg> },
    /// The first parameter is looked up as many times as the second counts.
    Iterate(Arc<Results>),
}

/// The longest path that is followed.
const LONGEST: usize = 16;

/// What a register holds on the path, in terms of the parameters.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Held {
    Parameter(Reg),
    Field(Reg, u32),
    Counted(Reg, i32),
    LookedUp,
}

/// The loop of the function `id`. `constants` has the value of each register that is one.
pub(crate) fn find(
    code: &[Instr],
    id: FunctionId,
    arity: u32,
    constants: &[Option<u32>],
) -> Option<Loop> {
    (0..4).find_map(|choices| follow(code, id, arity, constants, choices))
}

/// Each bit of `choices` says which of its two likely cases a switch takes.
fn follow(
    code: &[Instr],
    id: FunctionId,
    arity: u32,
    constants: &[Option<u32>],
    choices: usize,
) -> Option<Loop> {
    let (mut set, mut runs) = (Vec::<(Reg, Held)>::new(), Vec::new());
    let (mut fired, mut results, mut counts_down, mut pc) = (None, None, false, 0);
    for _ in 0..LONGEST {
        let held = |reg: Reg| {
            let last = set.iter().rfind(|it| it.0 == reg).map(|it| it.1);
            last.or((reg < arity).then_some(Held::Parameter(reg)))
        };
        let parameter = |reg| if let Held::Parameter(it) = held(reg)? { Some(it) } else { None };
        pc += 1;
        match *code.get(pc - 1)? {
            Instr::Jump { to } => pc = to as usize,
            Instr::Move { dst, src } => set.push((dst, held(src)?)),
            Instr::Load { dst, src, field } => set.push((dst, Held::Field(parameter(src)?, field))),
            Instr::Count { dst, src, by, .. } => {
                set.push((dst, Held::Counted(parameter(src)?, by)))
            }
            Instr::Fire { counter, steps } if fired.is_none() => fired = Some((counter, steps)),
            Instr::Switch { src, ref cases } => {
                let run = Some(cases.likely[choices >> runs.len() & 1]).filter(|run| run.1 > 0)?;
                runs.push((parameter(src)?, run));
                pc = cases.targets[run.0 as usize] as usize;
            }
            Instr::Branch { a, b, when: true, .. }
                if parameter(a) == Some(1) && constants[b as usize] == Some(NUMBER) =>
            {
                counts_down = true
            }
            Instr::Lookup { dst, results: ref table, ref args, .. }
                if results.is_none() && args.len() == 1 && parameter(args[0]) == Some(0) =>
            {
                results = Some(table.clone());
                set.push((dst, Held::LookedUp));
            }
            Instr::TailCall { function, ref args } if function == id => {
                let next: Vec<Held> = args.iter().map(|&arg| held(arg)).collect::<Option<_>>()?;
                return match (results, fired, counts_down) {
                    (None, Some(fired), false) => descent(&next, &runs, fired),
                    (Some(results), None, true) => (runs.is_empty()
                        && next == [Held::LookedUp, Held::Counted(1, -1)])
                    .then_some(Loop::Iterate(results)),
                    _ => None,
                };
            }
            _ => return None,
        }
    }
    None
}

/// `next` has the parameters of the next turn, and `runs` the tests on the way there.
fn descent(
    next: &[Held],
    runs: &[(Reg, (Header, u32))],
    (counter, steps): (u32, u32),
) -> Option<Loop> {
    let (mut walkers, mut tally) = (Vec::new(), None);
    for (parameter, &held) in (0..).zip(next) {
        match held {
            Held::Field(from, field) if from == parameter => {
                let run = runs.iter().find(|it| it.0 == parameter)?.1;
                walkers.push(Walker { parameter, run, field });
            }
            Held::Counted(from, 1) if from == parameter && tally.is_none() => tally = Some(from),
            _ if held == Held::Parameter(parameter) => {}
            _ => return None,
        }
    }
    // A test that no walker makes would be lost.
    if walkers.len() != runs.len() || walkers.len() > 2 {
        return None;
    }
    Some(Loop::Descent { walkers: [*walkers.first()?, *walkers.last()?], counter, steps, tally })
}
