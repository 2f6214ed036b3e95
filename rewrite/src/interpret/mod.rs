//! The interpreter of register code.
//!
//! It reads registers, code and terms without bounds checks, which would take about half its time.
//! That rests on what the emitter guarantees: registers and jumps are within their function; a call
//! passes as many arguments as the callee has parameters; a field is loaded only from a term that
//! the tables have matched; and no function allocates more than the heap's slack.
//!
//! Invariant: `next` and `fuel` live in locals here, and are put back in the
//! machine before anything else looks at it.

#![allow(unsafe_code)]

use smallvec::SmallVec;

use crate::code::loops::Descent;
use crate::code::{ConstantResults, FunctionId, Instr, Loop, NUMBER, Ref, Reg, When};
use crate::machine::{DriverFrame, Fault, Operands, Run, Stop};

/// Where control goes next.
enum Transfer {
    /// To the top frame, with a value.
    Resume(Ref),
    /// To a function whose parameters are set.
    Enter(FunctionId),
}

impl Run<'_> {
    /// Resumes the top frame with `roots.value`, and runs until the driver is needed.
    pub(crate) fn interpret(&mut self) -> Stop {
        let value = std::mem::take(&mut self.machine.roots.value);
        // SAFETY: the driver has made room on the heap, and every frame on the stack was pushed for
        // a site of code that is still there.
        unsafe { self.execute(Transfer::Resume(value)) }
    }

    #[inline(never)]
    unsafe fn execute(&mut self, mut transfer: Transfer) -> Stop {
        let heap = self.machine.heap.words.as_mut_ptr();
        let (mut next, mut fuel, limit) =
            (self.machine.heap.next, self.machine.fuel, self.machine.heap.limit);
        let (counts, weight) =
            (self.machine.program.counters.counts.as_mut_ptr(), self.machine.weight);
        let (mut code, mut pc, mut regs): (*const Instr, *const Instr, *mut u32);
        let mut current: FunctionId;
        let greatest_count = self.greatest_count();

        macro_rules! reg {
            ($reg:expr) => {
                *regs.add($reg as usize)
            };
        }
        macro_rules! word {
            ($at:expr) => {
                *heap.add($at as usize)
            };
        }
        macro_rules! store_locals {
            () => {
                (self.machine.heap.next, self.machine.fuel) = (next, fuel)
            };
        }
        macro_rules! stop {
            ($stop:expr) => {{
                store_locals!();
                return $stop;
            }};
        }
        macro_rules! suspend {
            ($site:expr) => {{
                let id: u32 = $site;
                let len = self.machine.program.sites[id].live.len();
                if let Err(fault) = self.grow_stack(len + 1) {
                    stop!(Stop::Failed(fault));
                }
                let (live, stack) =
                    (&self.machine.program.sites[id].live, &mut self.machine.roots.stack);
                let top = stack.as_mut_ptr().add(stack.len());
                for (at, &reg) in live.iter().enumerate() {
                    *top.add(at) = reg!(reg);
                }
                *top.add(len) = NUMBER | id;
                stack.set_len(stack.len() + len + 1);
            }};
        }
        macro_rules! build {
            ($dst:expr, $header:expr, $args:expr) => {{
                word!(next) = $header;
                for (at, &arg) in $args.iter().enumerate() {
                    word!(next + 1 + at) = reg!(arg);
                }
                reg!(*$dst) = next as Ref;
                next += 1 + $args.len();
            }};
        }
        macro_rules! operands {
            ($args:expr) => {
                $args.iter().map(|&arg| reg!(arg)).collect::<Operands>()
            };
        }

        // SAFETY: see the module's comment. The arrays of code and registers are boxed, so they stay
        // where they are when a service adds a function.
        unsafe {
            'transfer: loop {
                match transfer {
                    Transfer::Resume(value) => {
                        let roots = &mut self.machine.roots;
                        let top = roots.stack.len() - 1;
                        let id = *roots.stack.get_unchecked(top) - NUMBER;
                        if id >= DriverFrame::FIRST_SITE || next > limit {
                            roots.value = value;
                            if next > limit {
                                stop!(Stop::Refuel(0));
                            }
                            roots.pop();
                            stop!(Stop::Return(DriverFrame::at(id)));
                        }
                        let site = &self.machine.program.sites[id];
                        let function = self
                            .machine
                            .program
                            .functions
                            .get_unchecked_mut(site.function as usize);
                        let base = top - site.live.len();
                        regs = function.regs.as_mut_ptr();
                        for (at, &reg) in site.live.iter().enumerate() {
                            reg!(reg) = *roots.stack.get_unchecked(base + at);
                        }
                        roots.stack.set_len(base);
                        roots.mark_changed(base);
                        (current, code) = (site.function, function.code.as_ptr());
                        pc = code.add(site.pc as usize);
                        if let Some(dst) = site.dst {
                            reg!(dst) = value;
                        } else if id == function.entry {
                            transfer = Transfer::Enter(current);
                            continue;
                        }
                    }
                    Transfer::Enter(id) => {
                        let function =
                            self.machine.program.functions.get_unchecked_mut(id as usize);
                        (current, regs, code) =
                            (id, function.regs.as_mut_ptr(), function.code.as_ptr());
                        pc = code;
                        if fuel < 0 || next > limit {
                            let entry = function.entry;
                            suspend!(entry);
                            stop!(Stop::Refuel(0));
                        }
                        function.countdown -= 1;
                        if function.countdown < 0 {
                            function.countdown =
                                if cfg!(feature = "native") { 0 } else { i32::MAX };
                            #[cfg(feature = "native")]
                            if !function.native.is_ready() {
                                let entry = function.entry;
                                suspend!(entry);
                                stop!(Stop::Hot(id));
                            } else if weight == 1 {
                                store_locals!();
                                let result = self.run_natively(id);
                                (next, fuel) = (self.machine.heap.next, self.machine.fuel);
                                match result {
                                    Ok(value) => transfer = Transfer::Resume(value),
                                    Err(fault) => return Stop::Failed(fault),
                                }
                                continue;
                            }
                        }
                    }
                }
                loop {
                    // Most rules are these four in this order, and a test is cheaper than a jump table.
                    while let Instr::Switch { src, cases } = &*pc {
                        // A predicted branch lets the next instruction start before the header has come.
                        let (header, [first, second]) = (word!(reg!(*src)), cases.likely);
                        let target = |case: u32| *cases.targets.get_unchecked(case as usize);
                        pc = code.add(if first.contains(header) {
                            target(first.first)
                        } else if second.contains(header) {
                            std::hint::cold_path();
                            target(second.first)
                        } else {
                            std::hint::cold_path();
                            target(header.min(cases.targets.len() as u32 - 1))
                        } as usize);
                    }
                    while let Instr::Load { dst, src, field } = &*pc {
                        reg!(*dst) = word!(reg!(*src) + field);
                        pc = pc.add(1);
                    }
                    if let Instr::Fire { counter, steps } = &*pc {
                        *counts.add(*counter as usize) += weight;
                        fuel -= i64::from(*steps);
                        pc = pc.add(1);
                    }
                    if let Instr::TailCall { function, args } = &*pc {
                        let callee =
                            self.machine.program.functions.get_unchecked_mut(*function as usize);
                        pass(regs, args, callee.regs.as_mut_ptr());
                        if *function == current
                            && fuel >= 0
                            && next <= limit
                            && callee.countdown > 0
                        {
                            (callee.countdown, pc) = (callee.countdown - 1, code);
                            if let Some(inner) = &callee.inner_loop {
                                let turns = callee.countdown as u32;
                                let mut turn = Turn { heap, regs, counts, weight, fuel, turns };
                                turn.run(inner, greatest_count);
                                (fuel, callee.countdown) = (turn.fuel, turn.turns as i32);
                            }
                            continue;
                        }
                        transfer = Transfer::Enter(*function);
                        continue 'transfer;
                    }
                    let instr = &*pc;
                    pc = pc.add(1);
                    match instr {
                        Instr::Switch { .. }
                        | Instr::Load { .. }
                        | Instr::Fire { .. }
                        | Instr::TailCall { .. } => pc = instr,
                        Instr::Move { dst, src } => reg!(*dst) = reg!(*src),
                        Instr::Build { dst, header, args } => build!(dst, *header, args),
                        Instr::BuildByTable { dst, table, args } => build!(
                            dst,
                            table.get(|argument| word!(reg!(*args.get_unchecked(argument)))),
                            args
                        ),
                        Instr::BuildAfterStep { dst, args } => build!(dst, reg!(*dst), args),
                        Instr::Fill { cell, field, src } => {
                            let place = reg!(*cell) + (reg!(*field) - NUMBER);
                            word!(place) = reg!(*src);
                            self.machine.heap.remember(place);
                        }
                        Instr::Count { dst, src, by, .. } => {
                            reg!(*dst) = reg!(*src).wrapping_add_signed(*by);
                            if reg!(*dst) > greatest_count {
                                stop!(Stop::Failed(Fault::Memory));
                            }
                        }
                        Instr::Jump { to } => pc = code.add(*to as usize),
                        Instr::Branch { a, b, when, to } => {
                            if (reg!(*a) == reg!(*b)) == (*when == When::Same) {
                                pc = code.add(*to as usize);
                            }
                        }
                        Instr::BranchIfHeadersDiffer { a, b, to } => {
                            if word!(reg!(*a)) != word!(reg!(*b)) {
                                pc = code.add(*to as usize);
                            }
                        }
                        Instr::Lookup { dst, results, args, miss } => {
                            let header =
                                |argument: usize| word!(reg!(*args.get_unchecked(argument)));
                            match results.table.get(header) {
                                0 => pc = code.add(*miss as usize),
                                result => {
                                    *counts.add(results.counters.get(header) as usize) += weight;
                                    fuel -= ConstantResults::steps(result);
                                    reg!(*dst) = ConstantResults::term(result);
                                }
                            }
                        }
                        Instr::Serve { dst, service, args, site } => {
                            store_locals!();
                            match self.serve(service, &operands!(args)) {
                                Ok(value) => reg!(*dst) = value,
                                Err(stop) => {
                                    suspend!(*site);
                                    return stop;
                                }
                            }
                            next = self.machine.heap.next;
                        }
                        Instr::Ask { request, args, site, .. } => {
                            suspend!(*site);
                            stop!(Stop::Ask((**request).clone(), operands!(args)));
                        }
                        Instr::Call { function, args, site, .. } => {
                            suspend!(*site);
                            pass(
                                regs,
                                args,
                                self.machine
                                    .program
                                    .functions
                                    .get_unchecked_mut(*function as usize)
                                    .regs
                                    .as_mut_ptr(),
                            );
                            transfer = Transfer::Enter(*function);
                            continue 'transfer;
                        }
                        Instr::Select { transition, args, .. } => {
                            let function = self.select(transition, &operands!(args));
                            pass(
                                regs,
                                args,
                                self.machine.program.functions[function as usize].regs.as_mut_ptr(),
                            );
                            transfer = Transfer::Enter(function);
                            continue 'transfer;
                        }
                        Instr::Return { src } => {
                            transfer = Transfer::Resume(reg!(*src));
                            continue 'transfer;
                        }
                        Instr::Compile => {
                            suspend!(self.machine.program.functions[current as usize].entry);
                            stop!(Stop::Compile(current));
                        }
                    }
                }
            }
        }
    }
}

/// What the turns of a [`Loop`] work on.
struct Turn {
    heap: *const u32,
    regs: *mut u32,
    counts: *mut u64,
    weight: u64,
    fuel: i64,
    /// How many more there may be before the function is hot.
    turns: u32,
}

impl Turn {
    /// Takes turns until the code would leave the loop, or must stop for the driver.
    #[inline(always)]
    unsafe fn run(&mut self, inner: &Loop, greatest_count: u32) {
        // SAFETY: these are the reads and writes of the function's own instructions.
        unsafe {
            let (heap, regs) = (self.heap, self.regs);
            let (word, reg) = (|at: u32| *heap.add(at as usize), |at: Reg| regs.add(at as usize));
            match *inner {
                Loop::Descent(Descent { cursors: [a, b], counter, steps, tally }) => {
                    let room = tally.map_or(u32::MAX, |at| greatest_count.saturating_sub(*reg(at)));
                    let (most, mut done) = (self.turns.min(room), 0);
                    let (mut x, mut y) = (*reg(a.parameter), *reg(b.parameter));
                    while a.headers.contains(word(x))
                        && b.headers.contains(word(y))
                        && done < most
                        && self.fuel >= i64::from(steps)
                    {
                        (x, y) = (word(x + a.field), word(y + b.field));
                        (done, self.fuel) = (done + 1, self.fuel - i64::from(steps));
                    }
                    (*reg(a.parameter), *reg(b.parameter)) = (x, y);
                    tally.into_iter().for_each(|at| *reg(at) += done);
                    *self.counts.add(counter as usize) += self.weight * u64::from(done);
                    self.turns -= done;
                }
                Loop::Iterate(ref results) => {
                    let (mut term, mut left) = (*reg(0), *reg(1));
                    while left != NUMBER && self.turns > 0 {
                        let header = word(term);
                        let result = results.table.get(|_| header);
                        if result == 0 || self.fuel < ConstantResults::steps(result) {
                            break;
                        }
                        *self.counts.add(results.counters.get(|_| header) as usize) += self.weight;
                        self.fuel -= ConstantResults::steps(result);
                        (term, left, self.turns) =
                            (ConstantResults::term(result), left - 1, self.turns - 1);
                    }
                    (*reg(0), *reg(1)) = (term, left);
                }
            }
        }
    }
}

/// Sets a callee's parameters. It may be the caller itself, so all are read before any is written.
#[inline(always)]
unsafe fn pass(from: *const u32, args: &[Reg], to: *mut u32) {
    // SAFETY: the caller's registers hold `args`, and the callee's as many parameters.
    unsafe {
        let read = |arg: Reg| *from.add(arg as usize);
        match *args {
            [a] => *to = read(a),
            [a, b] => *to.cast() = [a, b].map(read),
            [a, b, c] => *to.cast() = [a, b, c].map(read),
            [a, b, c, d] => *to.cast() = [a, b, c, d].map(read),
            [a, b, c, d, e] => *to.cast() = [a, b, c, d, e].map(read),
            _ => {
                let values: SmallVec<[u32; 32]> = args.iter().copied().map(read).collect();
                to.copy_from_nonoverlapping(values.as_ptr(), values.len());
            }
        }
    }
}
