//! The loop that runs instructions.
//!
//! Invariant: only what is short is done here, so that the loop's own state stays in the
//! processor's registers.

use sapwood_syntax::ast::Binary;

use super::stack::{Frame, UNSTORED};
use super::state::{Machine, Stop};
use crate::chr::arithmetic::{self, Fault, Function};
use crate::chr::code::{CURSOR, Code, IDENTIFIER, Op, Semantics};
use crate::unify::Value;

impl Machine {
    /// Where the code goes on after a fault in the instruction at `pc`.
    #[cold]
    fn recover(&mut self, code: &Code, pc: usize, fault: Fault) -> Result<usize, Stop> {
        // A fault leaves the whole guard, and with it every trial that is open.
        while let Some(mark) = self.marks.pop() {
            self.store.graph.undo(mark);
        }
        let handler = code.handler(pc);
        let exit = match fault {
            Fault::Unbound => handler.exits.unbound,
            _ => handler.exits.other,
        };
        exit.map(|pc| pc as usize).ok_or(Stop::Fault(fault, handler))
    }

    /// Runs the goal whose code starts at `pc` and needs so many registers, and says whether it has a
    /// solution.
    pub fn run(&mut self, code: &Code, mut pc: usize, registers: u32) -> Result<bool, Stop> {
        self.stack.frame = Frame { top: registers, ..Frame::default() };
        self.stack.reserve(registers as usize);
        self.checkpoint.firings_at_start = self.store.stats.firings;
        self.check_limits(code)?;
        let ops = &code.ops[..];
        // This copy of the frame's base must be renewed whenever frames change or move.
        let mut base = self.stack.frame.base as usize;

        // These are macros because they read or set `pc` and `base`, or leave the loop.
        macro_rules! register {
            ($register:expr) => {
                self.stack.registers[base + $register as usize]
            };
        }
        // Jumps to `$fail` unless a test holds.
        macro_rules! require {
            ($holds:expr, $fail:expr) => {
                if !$holds {
                    // The hint asks for a branch, which is predicted. The next fetch would have to
                    // wait for a conditional move.
                    std::hint::cold_path();
                    pc = $fail as usize;
                }
            };
        }
        // Gives the value of some arithmetic, or else goes where its fault leads.
        macro_rules! or_recover {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(fault) => {
                        pc = self.recover(code, pc - 1, fault)?;
                        continue;
                    }
                }
            };
        }
        // Applies a function, without a call if its operands and its result are small integers.
        macro_rules! compute {
            ($function:expr, $to:expr, $a:expr, $b:expr) => {{
                let a = self.stack.get(base, $a);
                let b = self.stack.get(base, $b);
                register!($to) = match $function.on_small_values(a, b) {
                    Some(value) => value,
                    None => or_recover!(arithmetic::apply(&mut self.store.graph, $function, a, b)),
                };
            }};
        }
        // Goes on at `$pc`, in whichever frame is running once that has been evaluated.
        macro_rules! switch_frame {
            ($pc:expr) => {{
                pc = $pc;
                base = self.stack.frame.base as usize;
            }};
        }
        // Goes on with the best prefix on the agenda. When there is none, the goal is solved.
        macro_rules! schedule {
            () => {
                match self.next_prefix() {
                    Some(next) => pc = next,
                    None => return Ok(true),
                }
            };
        }

        loop {
            let op = &ops[pc];
            pc += 1;
            match *op {
                // Terms and built-ins.
                Op::Add { to, a, b } => compute!(Function::Shared(Binary::Add), to, a, b),
                Op::Subtract { to, a, b } => compute!(Function::Shared(Binary::Subtract), to, a, b),
                Op::Mod { to, a, b } => compute!(Function::Mod, to, a, b),
                Op::Compute { function, to, a, b } => {
                    compute!(code.functions[usize::from(function)].function, to, a, b);
                }
                Op::Compare { accept, a, b, fail } => {
                    let a = self.stack.get(base, a);
                    let b = self.stack.get(base, b);
                    let order = match a.compare_small(b) {
                        Some(order) => Some(order),
                        None => or_recover!(arithmetic::compare(&mut self.store.graph, a, b)),
                    };
                    require!(accept.admits(order), fail);
                }
                Op::Same { negated, a, b, fail } => {
                    let a = self.stack.get(base, a);
                    let b = self.stack.get(base, b);
                    require!(self.store.graph.same(a, b) != negated, fail);
                }
                Op::Jump { to } => pc = to as usize,
                Op::Fail => return Ok(false),
                Op::Halt => return Ok(true),

                // Rules, under either semantics.
                Op::Distinct { a, b, fail } => {
                    require!(register!(a + IDENTIFIER) != register!(b + IDENTIFIER), fail);
                }
                Op::Fire { site } => {
                    if self.is_at_checkpoint() {
                        self.before_firing(code, site)?;
                        // A collection may have moved the frame.
                        base = self.stack.frame.base as usize;
                    }
                    self.store.stats.firings += 1;
                }
                Op::Remove { constraint } => {
                    // An active constraint that was never stored has nothing to remove.
                    if register!(constraint + IDENTIFIER) != UNSTORED {
                        self.store.remove(self.stack.handle(base + constraint as usize).record);
                    }
                }
                Op::Wake { .. } if self.store.graph.bound.is_empty() => {}
                Op::Wake { tail } => match self.store.semantics {
                    Semantics::Priorities => self.store.wake(&mut self.stack.pending),
                    Semantics::Refined => {
                        // The woken constraints belong to a frame that has no other work, so that
                        // leaving it activates them one by one.
                        if !tail {
                            self.stack.push_frame(pc);
                        }
                        self.store.wake(&mut self.stack.pending);
                        switch_frame!(self.leave_frame());
                    }
                },

                // The refined order.
                Op::Call { predicate, args, tail } => {
                    let return_pc = if tail { None } else { Some(pc) };
                    switch_frame!(self.call(predicate, code.operands(args), return_pc));
                }
                Op::Advance { occurrence } => {
                    let status = &self.store.heads.statuses[self.stack.frame.status as usize];
                    pc = status.next[occurrence as usize] as usize;
                }
                Op::Lookup { index, keys, cursor, fail } => {
                    match self.open_cursor(index, code.operands(keys)) {
                        Some(newest) => register!(cursor) = newest,
                        None => pc = fail as usize,
                    }
                }
                Op::Partner { cursor, to, arity, fail } => {
                    let gap = register!(cursor).untagged();
                    let Some((node, older)) = self.store.agenda.rings.step_back(gap) else {
                        pc = fail as usize;
                        continue;
                    };
                    register!(cursor) = Value::tagged(CURSOR, older);
                    let first = base + to as usize;
                    self.stack.load(&self.store.records, node.record, first, arity as usize);
                    self.store.stats.static_prefix_firings += 1;
                }
                Op::StoreActive { arity } => {
                    if register!(IDENTIFIER) == UNSTORED {
                        self.store_active(arity as usize);
                    }
                }
                Op::CheckHistory { site, fail } => {
                    let site = &code.sites[site as usize];
                    require!(self.history.admits(site, &self.stack, &self.store.records), fail);
                }
                Op::Pin { cursor } => self.store.agenda.rings.pin(register!(cursor).untagged()),
                Op::Resume => {
                    if !self.stack.is_still_active(&self.stack.frame, &self.store.records) {
                        switch_frame!(self.leave_frame());
                    }
                }
                Op::Resolve { cursor } => {
                    let gap = self.store.agenda.rings.resolve(register!(cursor).untagged());
                    register!(cursor) = Value::tagged(CURSOR, gap);
                }
                Op::Alive { constraint, fail } => {
                    let handle = self.stack.handle(base + constraint as usize);
                    require!(self.store.records.is_alive(handle), fail);
                }
                Op::Return => switch_frame!(self.leave_frame()),

                // Priorities, under which `base` is always 0.
                Op::Post { predicate, args } => self.post(predicate, code.operands(args)),
                Op::Schedule => schedule!(),
                Op::Load { head, to, arity } => {
                    let record = self.current.constraints[head as usize].record;
                    self.stack.load(&self.store.records, record, to as usize, arity as usize);
                }
                Op::Enter { index } => {
                    self.store.enter_index(index, self.current.constraints[0].record);
                    schedule!();
                }
                Op::CountPrefixFiring { dynamic } => {
                    if dynamic {
                        self.store.stats.dynamic_prefix_firings += 1;
                    } else {
                        self.store.stats.static_prefix_firings += 1;
                    }
                }
                Op::Extend { index, keys, then } => {
                    self.extend(code, index, code.operands(keys), then)?;
                    schedule!();
                }
                Op::Defer { priority, then } => {
                    let expression = self.stack.get(base, priority);
                    let priority = or_recover!(self.dynamic_priority(expression));
                    self.defer(code, priority, then)?;
                    schedule!();
                }
                Op::Suspend { terms, then } => {
                    self.suspend(code, code.operands(terms), then)?;
                    schedule!();
                }

                _ => {
                    if let Some(fail) = self.run_builtin(code, op) {
                        pc = fail as usize;
                    }
                }
            }
        }
    }
}
