//! The interpreter of register code.
//!
//! It reads registers, code and terms without bounds checks, which would take about half its time.
//! That rests on what the compiler guarantees: registers and jumps are within their function; a call
//! passes as many arguments as the callee has parameters; a field is loaded only from a term that
//! the tables have matched; and no function allocates more than the heap's slack. Debug builds
//! verify all of that but the loads. The arrays of code and registers are allocated apart,
//! so they stay where they are when a service adds a function.
//!
//! Every method of [`Interpreter`] is inlined into one loop, so that its fields live in the
//! processor's registers. For the same reason, `self` must not be handed to a function that is not
//! inlined.
//!
//! Invariant: the interpreter has its own copies of `next` and `fuel`, and puts them back in the
//! machine before anything else looks at it.

#![allow(unsafe_code)]
// The unsafe functions here all have one contract, the guarantees above. Blocks would only repeat it.
#![allow(unsafe_op_in_unsafe_fn)]

mod loops;
mod memory;

use std::convert::Infallible;

use self::loops::LoopRunner;
use self::memory::{Registers, Words};
use crate::code::brace::Brace;
use crate::code::{
    Cases, ConstantResults, FunctionId, Header, Instr, NO_TERM, NUMBER, Pc, Ref, Reg, Service,
    SiteId, Table, When,
};
use crate::machine::{DriverFrame, Fault, Run, Stop};

/// Where control goes when it leaves a function's code.
enum Transfer {
    /// To the top frame, with a value.
    Resume(Ref),
    /// To a function whose parameters are set.
    Enter(FunctionId),
}

/// What happens next: the instruction at `pc` if there is neither a transfer nor a stop.
type Flow = Result<Option<Transfer>, Stop>;

impl Run<'_> {
    /// Resumes the top frame with `roots.value`, and runs until the driver is needed.
    #[inline(never)]
    pub(crate) fn interpret(&mut self) -> Stop {
        let value = std::mem::take(&mut self.machine.roots.value);
        let mut interpreter = Interpreter::new(self);
        // SAFETY: the driver has made room on the heap, and every frame on the stack was pushed for
        // a site of code that is still there. For the rest, see the module's comment.
        let Err(stop) = unsafe { interpreter.execute(Transfer::Resume(value)) };
        interpreter.write_back();
        stop
    }
}

struct Interpreter<'r, 'a> {
    run: &'r mut Run<'a>,
    heap: Words,
    /// Where the next term is allocated, and how far that may go before the driver must collect.
    next: usize,
    limit: usize,
    fuel: i64,
    /// The firings by counter, and what one firing adds to them.
    counts: *mut u64,
    weight: u64,
    greatest_count: u32,
    /// The function that is running, with its registers and its first and next instructions.
    function: FunctionId,
    regs: Registers,
    code: *const Instr,
    pc: *const Instr,
}

impl<'r, 'a> Interpreter<'r, 'a> {
    /// An interpreter that is in no function yet.
    #[inline(always)]
    fn new(run: &'r mut Run<'a>) -> Self {
        Interpreter {
            heap: Words::new(&mut run.machine.heap.words),
            next: run.machine.heap.next,
            limit: run.machine.heap.limit,
            fuel: run.machine.fuel,
            counts: run.machine.program.counters.counts.as_mut_ptr(),
            weight: run.machine.weight,
            greatest_count: run.greatest_count(),
            function: 0,
            regs: Registers::new(&mut Vec::new()),
            code: std::ptr::null(),
            pc: std::ptr::null(),
            run,
        }
    }

    #[inline(always)]
    fn write_back(&mut self) {
        self.run.machine.heap.next = self.next;
        self.run.machine.fuel = self.fuel;
    }

    /// Makes `transfer`, and runs until something stops for the driver.
    #[inline(always)]
    unsafe fn execute(&mut self, mut transfer: Transfer) -> Result<Infallible, Stop> {
        loop {
            let onward = match transfer {
                Transfer::Resume(value) => self.resume(value)?,
                Transfer::Enter(function) => self.enter(function)?,
            };
            transfer = match onward {
                Some(transfer) => transfer,
                None => self.run_code()?,
            };
        }
    }

    /// Pops the top frame into its function's registers, and gives it `value`.
    #[inline(always)]
    unsafe fn resume(&mut self, value: Ref) -> Flow {
        let roots = &mut self.run.machine.roots;
        let top = roots.stack.len() - 1;
        let id = *roots.stack.get_unchecked(top) - NUMBER;
        // The callee may have used up the slack, so the limit is looked at on a return too.
        if id >= DriverFrame::FIRST_SITE || self.next > self.limit {
            roots.value = value;
            if self.next > self.limit {
                return Err(Stop::Refuel(0));
            }
            roots.pop();
            return Err(Stop::Return(DriverFrame::at(id)));
        }
        let program = &mut self.run.machine.program;
        let site = &program.sites[id];
        let function = program.functions.get_unchecked_mut(site.function as usize);
        let base = top - site.live.len();
        self.regs = Registers::new(&mut function.regs);
        for (at, &reg) in site.live.iter().enumerate() {
            self.regs.set(reg, *roots.stack.get_unchecked(base + at));
        }
        roots.stack.set_len(base);
        roots.mark_changed(base);
        self.function = site.function;
        self.code = function.code.as_ptr();
        self.pc = self.code.add(site.pc as usize);
        if let Some(dst) = site.dst {
            self.regs.set(dst, value);
        } else if id == function.entry {
            // The function had not started, so the checks at its entry are still to come.
            return Ok(Some(Transfer::Enter(self.function)));
        }
        Ok(None)
    }

    /// Starts a function, after looking at the limits and at whether it is hot.
    #[inline(always)]
    unsafe fn enter(&mut self, id: FunctionId) -> Flow {
        let function = self.run.machine.program.functions.get_unchecked_mut(id as usize);
        self.function = id;
        self.regs = Registers::new(&mut function.regs);
        self.code = function.code.as_ptr();
        self.pc = self.code;
        if self.fuel < 0 || self.next > self.limit {
            let entry = function.entry;
            self.suspend(entry)?;
            return Err(Stop::Refuel(0));
        }
        function.countdown -= 1;
        if function.countdown < 0 { self.enter_hot(id) } else { Ok(None) }
    }

    /// Runs the native code of a hot function, or stops to have it made.
    #[cfg(feature = "native")]
    #[inline(always)]
    unsafe fn enter_hot(&mut self, id: FunctionId) -> Flow {
        let function = self.run.machine.program.functions.get_unchecked_mut(id as usize);
        // The next entry then comes here too, and finds the native code.
        function.countdown = 0;
        if !function.native.is_ready() {
            let entry = function.entry;
            self.suspend(entry)?;
            return Err(Stop::Hot(id));
        }
        // While a sample is being taken, firings must be counted here.
        if self.weight != 1 {
            return Ok(None);
        }
        self.write_back();
        let result = self.run.run_natively(id);
        self.next = self.run.machine.heap.next;
        self.fuel = self.run.machine.fuel;
        // Where the thread's stack is too short for native code, the function is interpreted.
        Ok(result?.map(Transfer::Resume))
    }

    /// Without native code, a hot function only starts its countdown again.
    #[cfg(not(feature = "native"))]
    #[inline(always)]
    unsafe fn enter_hot(&mut self, id: FunctionId) -> Flow {
        self.run.machine.program.functions[id as usize].countdown = crate::code::NEVER_HOT;
        Ok(None)
    }

    /// Runs the current function's code from `pc`, until control leaves it.
    #[inline(always)]
    unsafe fn run_code(&mut self) -> Result<Transfer, Stop> {
        loop {
            // Most rules are these four in this order, and a test is cheaper than a jump table.
            while let Instr::Switch { src, cases } = &*self.pc {
                self.jump(case_for(cases, self.header(*src)));
            }
            while let Instr::Load { dst, src, field } = &*self.pc {
                self.regs.set(*dst, self.heap.field(self.regs.get(*src), *field));
                self.pc = self.pc.add(1);
            }
            if let Instr::Fire { counter, steps } = &*self.pc {
                self.fire(*counter, i64::from(*steps));
                self.pc = self.pc.add(1);
            }
            let transfer = match &*self.pc {
                Instr::TailCall { function, args } => self.tail_call(*function, args),
                instr => self.step(instr)?,
            };
            if let Some(transfer) = transfer {
                return Ok(transfer);
            }
        }
    }

    /// Runs `instr`, which is at `pc`, unless it is one of those that `run_code` runs itself.
    #[inline(always)]
    unsafe fn step(&mut self, instr: &Instr) -> Flow {
        let regs = self.regs;
        self.pc = self.pc.add(1);
        match instr {
            // These four are left for the next round of `run_code`.
            Instr::Switch { .. }
            | Instr::Load { .. }
            | Instr::Fire { .. }
            | Instr::TailCall { .. } => self.pc = instr,
            Instr::Move { dst, src } => regs.set(*dst, regs.get(*src)),
            Instr::Build { dst, header, args } => self.build(*dst, *header, args),
            Instr::BuildByTable { dst, table, args } => {
                self.build(*dst, self.read_table(table, args), args);
            }
            Instr::BuildAfterStep { dst, args } => self.build(*dst, regs.get(*dst), args),
            Instr::Fill { cell, field, src } => self.fill(*cell, *field, *src),
            Instr::Count { dst, src, by, .. } => self.count(*dst, *src, *by)?,
            Instr::Jump { to } => self.jump(*to),
            Instr::Repeat { to, counter, site } => self.repeat(*to, *counter, *site)?,
            Instr::Branch { a, b, when, to } => {
                if (regs.get(*a) == regs.get(*b)) == (*when == When::Same) {
                    self.jump(*to);
                }
            }
            Instr::BranchIfHeadersDiffer { a, b, to } => {
                if self.header(*a) != self.header(*b) {
                    self.jump(*to);
                }
            }
            Instr::SwitchSmall { src, targets } => {
                let term = regs.get(*src);
                if term >= NUMBER {
                    self.jump(targets.get(term.into()));
                }
            }
            Instr::Attempt { counter } => {
                self.fire(*counter, 1);
                self.run.machine.attempts += 1;
            }
            Instr::Compute { dst, undefined, site, brace, args } => {
                match self.compute(brace, args, *site)? {
                    NO_TERM => self.jump(*undefined),
                    value => regs.set(*dst, value),
                }
            }
            Instr::Guard { otherwise, site, brace, args } => {
                if self.compute(brace, args, *site)? != brace.true_term {
                    self.jump(*otherwise);
                }
            }
            Instr::Lookup { dst, results, args, miss } => self.look_up(*dst, results, args, *miss),
            Instr::Serve { dst, service, args, site } => self.serve(*dst, service, args, *site)?,
            Instr::Ask { dst, request, args, site } => {
                let answer = self.run.answer(*request, &regs.operands(args));
                regs.set(*dst, self.or_suspend(answer, *site)?);
            }
            Instr::Call { function, args, site, .. } => {
                self.suspend(*site)?;
                return Ok(Some(self.pass_to(*function, args)));
            }
            Instr::Select { transition, args, .. } => {
                let function = self.run.select(transition, &regs.operands(args));
                return Ok(Some(self.pass_to(function, args)));
            }
            Instr::Return { src } => return Ok(Some(Transfer::Resume(regs.get(*src)))),
            Instr::Compile => {
                self.suspend(self.run.machine.program.functions[self.function as usize].entry)?;
                return Err(Stop::Compile(self.function));
            }
        }
        Ok(None)
    }

    /// The header of the term in `reg`.
    #[inline(always)]
    unsafe fn header(&self, reg: Reg) -> Header {
        self.heap.header(self.regs.get(reg))
    }

    /// The value of `table` for the terms in `args`.
    #[inline(always)]
    unsafe fn read_table(&self, table: &Table, args: &[Reg]) -> u32 {
        let Interpreter { heap, regs, .. } = *self;
        table.get(|index| regs.get(*args.get_unchecked(index)), |term| heap.header(term))
    }

    #[inline(always)]
    unsafe fn jump(&mut self, to: Pc) {
        self.pc = self.code.add(to as usize);
    }

    #[inline(always)]
    unsafe fn fire(&mut self, counter: u32, steps: i64) {
        *self.counts.add(counter as usize) += self.weight;
        self.fuel -= steps;
    }

    #[inline(always)]
    unsafe fn repeat(&mut self, to: Pc, counter: u32, site: SiteId) -> Result<(), Stop> {
        if self.fuel < 0 || self.next > self.limit {
            self.suspend(site)?;
            return Err(Stop::Refuel(0));
        }
        self.fire(counter, 1);
        let machine = &mut *self.run.machine;
        machine.attempts += 1;
        // A turn brings native code nearer, as an entry does.
        let countdown = &mut machine.program.functions[self.function as usize].countdown;
        *countdown = (*countdown - 1).max(0);
        self.jump(to);
        Ok(())
    }

    #[inline(always)]
    unsafe fn build(&mut self, dst: Reg, header: Header, args: &[Reg]) {
        self.heap.set(self.next, header);
        for (field, &arg) in self.heap.range(self.next + 1, args.len()).iter_mut().zip(args) {
            *field = self.regs.get(arg);
        }
        self.regs.set(dst, self.next as Ref);
        self.next += 1 + args.len();
    }

    #[inline(always)]
    unsafe fn fill(&mut self, cell: Reg, field: Reg, src: Reg) {
        let place = self.regs.get(cell) + (self.regs.get(field) - NUMBER);
        self.heap.set(place as usize, self.regs.get(src));
        // The cell may have become old while the value for its hole was being made.
        self.run.machine.heap.remember(place);
    }

    #[inline(always)]
    unsafe fn count(&mut self, dst: Reg, src: Reg, by: i32) -> Result<(), Fault> {
        let count = self.regs.get(src).wrapping_add_signed(by);
        self.regs.set(dst, count);
        if count > self.greatest_count { Err(Fault::Memory) } else { Ok(()) }
    }

    #[inline(always)]
    unsafe fn look_up(&mut self, dst: Reg, results: &ConstantResults, args: &[Reg], miss: Pc) {
        match self.read_table(&results.table, args) {
            ConstantResults::MISS => self.jump(miss),
            cell => {
                self.fire(self.read_table(&results.counters, args), ConstantResults::steps(cell));
                self.regs.set(dst, ConstantResults::term(cell));
            }
        }
    }

    /// Calls a service. If that needs the driver, the instruction will run again from `site`.
    #[inline(always)]
    unsafe fn serve(
        &mut self,
        dst: Reg,
        service: &Service,
        args: &[Reg],
        site: SiteId,
    ) -> Result<(), Stop> {
        self.write_back();
        let value = self.run.serve(service, &self.regs.operands(args));
        self.next = self.run.machine.heap.next;
        self.regs.set(dst, self.or_suspend(value, site)?);
        Ok(())
    }

    /// The value of a brace, or `NO_TERM`. If that needs the driver, the instruction will run again.
    #[inline(always)]
    unsafe fn compute(&mut self, brace: &Brace, args: &[Reg], site: SiteId) -> Result<Ref, Stop> {
        let regs = self.regs;
        self.write_back();
        let value =
            self.run.compute(brace, args.len(), move |index| regs.get(*args.get_unchecked(index)));
        self.next = self.run.machine.heap.next;
        if std::mem::take(&mut self.run.machine.has_detoured) {
            self.run.machine.program.functions[self.function as usize].note_detour();
        }
        self.or_suspend(value, site)
    }

    /// Pushes the frame for `site` if `outcome` is a stop.
    #[inline(always)]
    unsafe fn or_suspend(&mut self, outcome: Result<u32, Stop>, site: SiteId) -> Result<u32, Stop> {
        if outcome.is_err() {
            self.suspend(site)?;
        }
        outcome
    }

    /// Sets the parameters of `function`, and returns the transfer that enters it.
    #[inline(always)]
    unsafe fn pass_to(&mut self, function: FunctionId, args: &[Reg]) -> Transfer {
        let callee = self.run.machine.program.functions.get_unchecked_mut(function as usize);
        self.regs.pass(args, Registers::new(&mut callee.regs));
        Transfer::Enter(function)
    }

    /// Makes a tail call. One of the function itself needs no transfer, if `enter` would only
    /// count it.
    #[inline(always)]
    unsafe fn tail_call(&mut self, function: FunctionId, args: &[Reg]) -> Option<Transfer> {
        let callee = self.run.machine.program.functions.get_unchecked_mut(function as usize);
        self.regs.pass(args, Registers::new(&mut callee.regs));
        if function != self.function
            || self.fuel < 0
            || self.next > self.limit
            || callee.countdown <= 0
        {
            return Some(Transfer::Enter(function));
        }
        callee.countdown -= 1;
        self.pc = self.code;
        if let Some(inner) = &callee.inner_loop {
            let mut runner = LoopRunner {
                heap: self.heap,
                regs: self.regs,
                counts: self.counts,
                weight: self.weight,
                greatest_count: self.greatest_count,
                fuel: self.fuel,
                turns_left: callee.countdown as u32,
            };
            runner.run(inner);
            self.fuel = runner.fuel;
            callee.countdown = runner.turns_left as i32;
        }
        None
    }

    /// Pushes the current function's frame for `site`.
    #[inline(always)]
    unsafe fn suspend(&mut self, site: SiteId) -> Result<(), Fault> {
        let len = self.run.machine.program.sites[site].live.len();
        self.run.grow_stack(len + 1)?;
        let live = &self.run.machine.program.sites[site].live;
        let stack = &mut self.run.machine.roots.stack;
        let top = stack.as_mut_ptr().add(stack.len());
        for (at, &reg) in live.iter().enumerate() {
            *top.add(at) = self.regs.get(reg);
        }
        *top.add(len) = NUMBER | site;
        stack.set_len(stack.len() + len + 1);
        Ok(())
    }
}

/// The target of a switch for `header`.
#[inline(always)]
unsafe fn case_for(cases: &Cases, header: Header) -> Pc {
    let [first, second] = cases.likely;
    let target = |case: Header| *cases.targets.get_unchecked(case as usize);
    // A predicted branch lets the next instruction start before the header has come from memory.
    // The cold paths keep these tests from being compiled to conditional moves.
    if first.contains(header) {
        target(first.first)
    } else if second.contains(header) {
        std::hint::cold_path();
        target(second.first)
    } else {
        std::hint::cold_path();
        target(header.min(cases.targets.len() as u32 - 1))
    }
}
