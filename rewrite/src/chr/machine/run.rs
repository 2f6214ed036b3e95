//! The loop that runs instructions.
//!
//! Invariant: calls and wakings are on explicit stacks, and a frame whose constraint is removed is
//! used again for the last goal of the body.

use sapwood_syntax::ast::Binary;

use super::index::Key;
use super::records::Handle;
use super::{Frame, Machine, Prefix, Stop, priority_of};
use crate::chr::arithmetic::{Fault, Function, apply, evaluate};
use crate::chr::code::{CURSOR, Code, HEADER, Op, Pc, Priority, REGISTER};
use crate::mergeable::Next;
use crate::unify::{Mode, Value, compare_numbers};

/// In place of the identifier of an active constraint that is not stored.
const UNSTORED: Value = Value(0);

impl Machine {
    #[inline(always)]
    pub(super) fn get(&self, base: usize, operand: Value) -> Value {
        match operand.index(REGISTER) {
            Some(register) => self.registers[base + register as usize],
            None => operand,
        }
    }

    /// The constraint whose registers start here.
    #[inline]
    pub(super) fn handle(&self, at: usize) -> Handle {
        Handle { at: (self.registers[at].0 >> 1) as u32, id: self.registers[at + 1].0 >> 1 }
    }

    /// Both words are kept as small integers, which the collector passes by.
    #[inline]
    fn set_handle(registers: &mut [Value], handle: Handle) {
        (registers[0], registers[1]) = (Value(u64::from(handle.at) << 1), Value(handle.id << 1));
    }

    #[inline(always)]
    fn load(&mut self, record: u32, to: usize, arity: usize) {
        let registers = &mut self.registers[to..][..HEADER as usize + arity];
        Machine::set_handle(registers, self.records.handle(record));
        match (&mut registers[HEADER as usize..], self.records.args(record, arity)) {
            ([a], &[x]) => *a = x,
            ([a, b], &[x, y]) => (*a, *b) = (x, y),
            ([a, b, c], &[x, y, z]) => (*a, *b, *c) = (x, y, z),
            (to, args) => to.copy_from_slice(args),
        }
    }

    #[inline]
    fn reserve(&mut self, top: usize) {
        if self.registers.len() < top {
            self.registers.resize(top, UNSTORED);
        }
    }

    /// Whether a frame's constraint is alive, and has not been through its occurrences anew.
    #[inline]
    pub(super) fn is_still_active(&self, frame: &Frame) -> bool {
        let active = self.handle(frame.base as usize);
        self.records.is_alive(active) && self.records.header(active.at).wakings == frame.wakings
    }

    /// Starts a frame above this one, which goes on at `pc`.
    #[inline]
    fn push_frame(&mut self, pc: usize) {
        self.frames.push(Frame { pc: pc as Pc, ..self.frame });
        (self.frame.base, self.frame.floor) = (self.frame.top, self.pending.len() as u32);
    }

    /// Wakes the frame's next pending constraint in its place, or else returns to the frame below.
    #[inline]
    fn leave(&mut self) -> usize {
        while self.pending.len() > self.frame.floor as usize {
            let Some(handle) = self.pending.pop().filter(|&h| self.records.is_alive(h)) else {
                continue;
            };
            let mut header = self.records.header(handle.at);
            header.wakings = header.wakings.checked_add(1).unwrap_or(1);
            self.records.set(handle.at, header);
            let status = &self.heads.statuses[header.status as usize];
            let (predicate, pc) =
                (&self.heads.predicates[status.predicate as usize], status.next[0]);
            let (top, arity) = (self.frame.base + predicate.registers, predicate.arity);
            self.frame =
                Frame { top, status: header.status, wakings: header.wakings, ..self.frame };
            self.reserve(top as usize);
            self.load(handle.at, self.frame.base as usize, arity);
            self.stats.wakes += 1;
            return pc as usize;
        }
        self.frame = self.frames.pop().unwrap_or_default();
        self.frame.pc as usize
    }

    /// Puts a new constraint's arguments above the frame, after room for a header.
    #[inline(always)]
    fn introduce(&mut self, predicate: u32, args: &[Value]) -> (u32, std::ops::Range<usize>) {
        let (base, first) = (self.frame.base as usize, (self.frame.top + HEADER) as usize);
        let known = &self.heads.predicates[predicate as usize];
        let (registers, [fixed, dynamic]) = (known.registers as usize, known.occurs);
        self.stats.static_assertions += u64::from(fixed);
        self.stats.dynamic_assertions += u64::from(dynamic);
        self.reserve(first + registers.max(args.len()));
        for (at, &arg) in (first..).zip(args) {
            self.registers[at] = self.graph.resolve(self.get(base, arg));
        }
        let args = first..first + args.len();
        (self.heads.classify(&mut self.graph, predicate, &self.registers[args.clone()]), args)
    }

    #[inline]
    fn key(&mut self, base: usize, parts: &[Value]) -> Key {
        let mut key = Key::new();
        parts.iter().for_each(|&part| key.push(self.graph.resolve(self.get(base, part))));
        key
    }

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
        let (mut current, mut priority) = (Prefix::default(), Priority::FIRST);
        let mut base = self.frame.base as usize;

        macro_rules! register {
            ($register:expr) => {
                self.registers[base + $register as usize]
            };
        }
        macro_rules! unless {
            ($holds:expr, $fail:expr) => {
                if !$holds {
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
                let small = a.as_small().zip(b.as_small()).and_then(|(a, b)| $function.small(a, b));
                register!($to) = match small.and_then(Value::small) {
                    Some(value) => value,
                    None => attempt!(apply(&mut self.graph, $function, a, b)),
                };
            }};
        }
        macro_rules! leave {
            () => {{
                pc = self.leave();
                base = self.frame.base as usize;
            }};
        }
        macro_rules! schedule {
            () => {{
                match self.agenda.next(|prefix| prefix.is_alive(&self.records)) {
                    None => return Ok(true),
                    Some(Next::Task(task, at)) => (current, priority) = (task, at),
                    Some(Next::Pair(element, node)) => {
                        let prefix;
                        (prefix, priority) = self.agenda.element(element);
                        current.pc = prefix.pc;
                        current.constraints.clear();
                        prefix.constraints.iter().for_each(|&at| current.constraints.push(at));
                        let record = self.agenda.rings.value(node).record;
                        current.constraints.push(self.records.handle(record));
                    }
                }
                pc = current.pc as usize;
            }};
        }
        let prefix = |current: &mut Prefix, pc| Prefix { pc, ..std::mem::take(current) };

        loop {
            let op = &code.ops[pc];
            pc += 1;
            match *op {
                Op::Arg { to, from, index } => {
                    let arg = self.graph.args(self.get(base, from))[index as usize];
                    register!(to) = self.graph.resolve(arg);
                }
                Op::Build { to, symbol, args } => {
                    let registers = &self.registers[base..];
                    let get =
                        |&arg: &Value| arg.index(REGISTER).map_or(arg, |r| registers[r as usize]);
                    register!(to) = self.graph.apply(symbol, code.operands(args).iter().map(get));
                }
                Op::Variable { to, local: false } => register!(to) = self.graph.variable(),
                Op::Variable { to, local: true } => register!(to) = self.graph.local(),
                Op::Seal { local } => self.graph.seal(register!(local)),
                Op::Add { to, a, b } => compute!(Function::Shared(Binary::Add), to, a, b),
                Op::Subtract { to, a, b } => compute!(Function::Shared(Binary::Subtract), to, a, b),
                Op::Mod { to, a, b } => compute!(Function::Mod, to, a, b),
                Op::Compute { function, to, a, b } => {
                    compute!(code.functions[usize::from(function)].2, to, a, b);
                }
                Op::Compare { accept, a, b, fail } => {
                    let (a, b) = (self.get(base, a), self.get(base, b));
                    let order = if (a.0 | b.0) & 1 == 0 {
                        Some((a.0 as i64).cmp(&(b.0 as i64)))
                    } else {
                        let a = attempt!(evaluate(&mut self.graph, a));
                        let b = attempt!(evaluate(&mut self.graph, b));
                        compare_numbers(self.graph.shape(a), self.graph.shape(b))
                    };
                    unless!(accept.admits(order), fail);
                }
                Op::Order { accept, a, b, fail } => {
                    let order = self.graph.compare(self.get(base, a), self.get(base, b));
                    unless!(accept.admits(Some(order)), fail);
                }
                Op::Same { wanted, a, b, fail } => {
                    unless!(self.graph.same(self.get(base, a), self.get(base, b)) == wanted, fail);
                }
                Op::Unify { mode: Mode::Tell, a, b, fail } => {
                    self.stats.tells += 1;
                    unless!(
                        self.graph.unify(self.get(base, a), self.get(base, b), Mode::Tell),
                        fail
                    );
                }
                Op::Unify { mode, a, b, fail } => {
                    unless!(self.graph.try_unify(self.get(base, a), self.get(base, b), mode), fail);
                }
                Op::NotUnifiable { a, b, fail } => {
                    let mark = self.graph.mark();
                    unless!(
                        !self.graph.unify(self.get(base, a), self.get(base, b), Mode::Tell),
                        fail
                    );
                    self.graph.undo(mark);
                }
                Op::Test { test, a, fail } => unless!(self.test(test, self.get(base, a)), fail),
                Op::Host { host, args, fail } => {
                    unless!(self.host(host, code.operands(args)), fail)
                }
                Op::Mark => self.marks.push(self.graph.mark()),
                Op::Undo => self.marks.pop().into_iter().for_each(|mark| self.graph.undo(mark)),
                Op::Commit => self.marks.pop().into_iter().for_each(|_| self.graph.commit()),
                Op::Jump { to } => pc = to as usize,
                Op::Fail => return Ok(false),
                Op::Halt => return Ok(true),

                Op::Distinct { a, b, fail } => unless!(register!(a + 1) != register!(b + 1), fail),
                Op::Fire { site } => {
                    if self.stats.firings >= self.checkpoint.0
                        || self.graph.big_bytes > self.checkpoint.1
                    {
                        self.before_firing(code, site)?;
                        base = self.frame.base as usize;
                    }
                    self.stats.firings += 1;
                }
                Op::Remove { constraint } => {
                    if register!(constraint + 1) != UNSTORED {
                        self.remove(self.handle(base + constraint as usize).at);
                    }
                }
                Op::Wake { .. } if self.graph.bound.is_empty() => {}
                Op::Wake { .. } if self.priorities => self.wake(),
                Op::Wake { tail } => {
                    if !tail {
                        self.push_frame(pc);
                    }
                    self.wake();
                    leave!();
                }

                Op::Call { predicate, args, tail } => {
                    let (status, args) = self.introduce(predicate, code.operands(args));
                    if tail {
                        for (to, from) in (base + HEADER as usize..).zip(args) {
                            self.registers[to] = self.registers[from];
                        }
                    } else {
                        self.push_frame(pc);
                        base = self.frame.base as usize;
                    }
                    register!(1) = UNSTORED;
                    self.frame.top =
                        base as u32 + self.heads.predicates[predicate as usize].registers;
                    self.frame.status = status;
                    pc = self.heads.statuses[status as usize].next[0] as usize;
                }
                Op::Advance { occurrence } => {
                    pc = self.heads.statuses[self.frame.status as usize].next[occurrence as usize]
                        as usize;
                }
                Op::Lookup { index, keys, cursor, fail } => {
                    let key = self.key(base, code.operands(keys));
                    match self.lookup(index, &key) {
                        Some(ring) => {
                            register!(cursor) = Value::tagged(CURSOR, self.agenda.rings.prev(ring))
                        }
                        None => pc = fail as usize,
                    }
                }
                Op::Partner { cursor, to, arity, fail } => {
                    let (node, rings) = ((register!(cursor).0 >> 32) as u32, &self.agenda.rings);
                    if rings.is_sentinel(node) {
                        pc = fail as usize;
                    } else {
                        let record = rings.value(node).record;
                        register!(cursor) = Value::tagged(CURSOR, rings.prev(node));
                        self.load(record, base + to as usize, arity as usize);
                        self.stats.static_prefix_firings += 1;
                    }
                }
                Op::Keep { arity } => {
                    if register!(1) == UNSTORED {
                        let first = base + HEADER as usize;
                        let handle = self.store(self.frame.status, first..first + arity as usize);
                        Machine::set_handle(&mut self.registers[base..], handle);
                        self.frame.wakings = self.records.header(handle.at).wakings;
                    }
                }
                Op::Novel { site, fail } => {
                    unless!(self.is_novel(&code.firings[site as usize]), fail)
                }
                Op::Pin { cursor } => self.agenda.rings.pin((register!(cursor).0 >> 32) as u32),
                Op::Resume if self.is_still_active(&self.frame) => {}
                Op::Resume | Op::Return => leave!(),
                Op::Resolve { cursor } => {
                    let gap = self.agenda.rings.resolve((register!(cursor).0 >> 32) as u32);
                    register!(cursor) = Value::tagged(CURSOR, gap);
                }
                Op::Alive { constraint, fail } => {
                    unless!(self.records.is_alive(self.handle(base + constraint as usize)), fail);
                }

                Op::Post { predicate, args } => {
                    let (status, args) = self.introduce(predicate, code.operands(args));
                    self.store(status, args);
                }
                Op::Schedule => schedule!(),
                Op::Load { head, to, arity } => {
                    self.load(current.constraints[head as usize].at, to as usize, arity as usize);
                }
                Op::Enter { index } => {
                    self.enter(index, current.constraints[0].at);
                    schedule!();
                }
                Op::Strong { dynamic: false } => self.stats.static_prefix_firings += 1,
                Op::Strong { dynamic: true } => self.stats.dynamic_prefix_firings += 1,
                Op::Extend { index, keys, then } => {
                    let key = self.key(base, code.operands(keys));
                    let ring = self.schedule(index, key);
                    self.agenda.insert_element(ring, prefix(&mut current, then), priority);
                    self.after_prefix(code)?;
                    schedule!();
                }
                Op::Defer { priority: value, then } => {
                    let value = self.get(base, value);
                    let value = attempt!(evaluate(&mut self.graph, value));
                    let known = attempt!(priority_of(&self.graph, value));
                    self.agenda.insert_task(prefix(&mut current, then), known);
                    self.after_prefix(code)?;
                    schedule!();
                }
                Op::Suspend { terms, then } => {
                    self.found.clear();
                    for &term in code.operands(terms) {
                        self.graph.scan(self.get(base, term), &mut self.found);
                    }
                    if !self.found.is_empty() {
                        self.suspend(prefix(&mut current, then), priority);
                        self.after_prefix(code)?;
                    }
                    schedule!();
                }
            }
        }
    }
}
