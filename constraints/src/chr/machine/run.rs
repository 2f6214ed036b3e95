//! The loop that runs instructions.
//!
//! Invariant: only what is short is done here, so that the loop's own state stays in the
//! processor's registers.

use sapwood_syntax::ast::Binary;

use super::refined::UNSTORED;
use super::{Frame, Machine, Stop};
use crate::chr::arithmetic::{Fault, Function, apply, compare, evaluate};
use crate::chr::code::{CURSOR, Code, Op, Priority};
use crate::unify::Value;

impl Machine {
    /// Where a fault in the instruction before `pc` leads.
    #[cold]
    fn recover(&mut self, code: &Code, pc: usize, fault: Fault) -> Result<usize, Stop> {
        while let Some(mark) = self.marks.pop() {
            self.graph.undo(mark);
        }
        let handler = code.handlers[code.handlers.partition_point(|h| (h.pc as usize) < pc - 1)];
        let exit = handler.exits[usize::from(!matches!(fault, Fault::Unbound))];
        exit.map(|pc| pc as usize).ok_or(Stop::Fault(fault, handler))
    }

    /// Runs the goal at `pc` to its end, and says whether it has a solution.
    pub fn run(&mut self, code: &Code, mut pc: usize, registers: u32) -> Result<bool, Stop> {
        self.frame = Frame { top: registers, ..Frame::default() };
        self.reserve(registers as usize);
        self.started = self.stats.firings;
        self.look_up(code)?;
        let (ops, mut base) = (&code.ops[..], self.frame.base as usize);

        macro_rules! register {
            ($register:expr) => {
                self.registers[base + $register as usize]
            };
        }
        macro_rules! gap {
            ($cursor:expr) => {
                (register!($cursor).word() >> 32) as u32
            };
        }
        macro_rules! unless {
            ($holds:expr, $fail:expr) => {
                if !$holds {
                    // A branch, which is predicted, and not a move that the next fetch waits for.
                    std::hint::cold_path();
                    pc = $fail as usize;
                }
            };
        }
        macro_rules! attempt {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(fault) => {
                        pc = self.recover(code, pc, fault)?;
                        continue;
                    }
                }
            };
        }
        macro_rules! compute {
            ($function:expr, $to:expr, $a:expr, $b:expr) => {{
                let (a, b) = (self.get(base, $a), self.get(base, $b));
                register!($to) = match $function.on_small_values(a, b) {
                    Some(value) => value,
                    None => attempt!(apply(&mut self.graph, $function, a, b)),
                };
            }};
        }
        macro_rules! switch {
            ($pc:expr) => {{
                pc = $pc;
                base = self.frame.base as usize;
            }};
        }
        macro_rules! schedule {
            ($first:expr) => {{
                $first;
                let Some(next) = self.next_prefix() else { return Ok(true) };
                pc = next;
            }};
        }

        loop {
            let op = &ops[pc];
            pc += 1;
            match *op {
                Op::Add { to, a, b } => compute!(Function::Shared(Binary::Add), to, a, b),
                Op::Subtract { to, a, b } => compute!(Function::Shared(Binary::Subtract), to, a, b),
                Op::Mod { to, a, b } => compute!(Function::Mod, to, a, b),
                Op::Compute { function, to, a, b } => {
                    compute!(code.functions[usize::from(function)].2, to, a, b);
                }
                Op::Compare { accept, a, b, fail } => {
                    let (a, b) = (self.get(base, a), self.get(base, b));
                    let order = match a.compare_small(b) {
                        Some(order) => Some(order),
                        None => attempt!(compare(&mut self.graph, a, b)),
                    };
                    unless!(accept.admits(order), fail);
                }
                Op::Same { wanted, a, b, fail } => {
                    unless!(self.graph.same(self.get(base, a), self.get(base, b)) == wanted, fail);
                }
                Op::Jump { to } => pc = to as usize,
                Op::Fail => return Ok(false),
                Op::Halt => return Ok(true),

                Op::Distinct { a, b, fail } => unless!(register!(a + 1) != register!(b + 1), fail),
                Op::Fire { site } => {
                    let (firings, big_bytes) = self.checkpoint;
                    if self.stats.firings >= firings || self.graph.big_bytes > big_bytes {
                        switch!(self.before_firing(code, site).map(|()| pc)?);
                    }
                    self.stats.firings += 1;
                }
                Op::Remove { constraint } if register!(constraint + 1) == UNSTORED => {}
                Op::Remove { constraint } => {
                    self.remove(self.handle(base + constraint as usize).at)
                }
                Op::Wake { .. } if self.graph.bound.is_empty() => {}
                Op::Wake { .. } if self.priorities => self.wake(),
                Op::Wake { tail } => {
                    if !tail {
                        self.push_frame(pc);
                    }
                    self.wake();
                    switch!(self.leave());
                }

                Op::Call { predicate, args, tail } => {
                    switch!(self.call(predicate, code.operands(args), (!tail).then_some(pc)));
                }
                Op::Advance { occurrence } => {
                    let status = &self.heads.statuses[self.frame.status as usize];
                    pc = status.next[occurrence as usize] as usize;
                }
                Op::Lookup { index, keys, cursor, fail } => {
                    match self.cursor(index, code.operands(keys)) {
                        Some(newest) => register!(cursor) = newest,
                        None => pc = fail as usize,
                    }
                }
                Op::Partner { cursor, to, arity, fail } => {
                    let Some((member, before)) = self.agenda.rings.step_back(gap!(cursor)) else {
                        pc = fail as usize;
                        continue;
                    };
                    register!(cursor) = Value::tagged(CURSOR, before);
                    self.load(member.record, base + to as usize, arity as usize);
                    self.stats.static_prefix_firings += 1;
                }
                Op::Keep { arity } if register!(1) == UNSTORED => self.keep(arity as usize),
                Op::Keep { .. } => {}
                Op::Novel { site, fail } => {
                    unless!(self.is_novel(&code.firings[site as usize]), fail)
                }
                Op::Pin { cursor } => self.agenda.rings.pin(gap!(cursor)),
                Op::Resume if self.is_still_active(&self.frame) => {}
                Op::Resume | Op::Return => switch!(self.leave()),
                Op::Resolve { cursor } => {
                    register!(cursor) =
                        Value::tagged(CURSOR, self.agenda.rings.resolve(gap!(cursor)));
                }
                Op::Alive { constraint, fail } => {
                    unless!(self.records.is_alive(self.handle(base + constraint as usize)), fail);
                }

                Op::Post { predicate, args } => self.post(predicate, code.operands(args)),
                Op::Load { head, to, arity } => {
                    let record = self.current.constraints[head as usize].at;
                    self.load(record, to as usize, arity as usize);
                }
                Op::Strong { dynamic: false } => self.stats.static_prefix_firings += 1,
                Op::Strong { dynamic: true } => self.stats.dynamic_prefix_firings += 1,
                Op::Schedule => schedule!({}),
                Op::Enter { index } => schedule!(self.enter(index, self.current.constraints[0].at)),
                Op::Extend { index, keys, then } => {
                    schedule!(self.extend(code, index, code.operands(keys), then)?);
                }
                Op::Defer { priority, then } => {
                    let term = self.get(base, priority);
                    let number = attempt!(evaluate(&mut self.graph, term));
                    let priority = attempt!(Priority::of(&self.graph, number));
                    if priority < self.options.best_priority {
                        attempt!(Err(Fault::TooEarly));
                    }
                    schedule!(self.defer(code, priority, then)?);
                }
                Op::Suspend { terms, then } => {
                    schedule!(self.wait_for(code, code.operands(terms), then)?)
                }
                _ => pc = self.builtin(code, op).map_or(pc, |fail| fail as usize),
            }
        }
    }
}
