//! The instructions of the function that is being compiled, with its registers and labels.
//!
//! Invariant: until [`CodeBuffer::finish`], the target of a jump is a label and not a place.

use hashbrown::HashMap;

use crate::code::brace::Brace;
use crate::code::{
    FunctionId, Instr, NO_TERM, NUMBER, Pc, Ref, Reg, Regs, Request, Service, SiteId, Transition,
    When,
};

/// A name for a place in the code, which jumps can use before that place is reached.
pub(super) type Label = Pc;

const UNPLACED: Pc = Pc::MAX;
/// Instructions get their sites only when the live registers are known.
const SITE_TO_COME: SiteId = 0;

pub(super) struct CodeBuffer {
    instrs: Vec<Instr>,
    /// For each register, its value if it is a constant.
    constants: Vec<Option<u32>>,
    by_constant: HashMap<u32, Reg>,
    /// The place of each label.
    places: Vec<Pc>,
}

/// A whole function, whose jumps go to places.
pub(super) struct Emitted {
    pub instrs: Vec<Instr>,
    /// For each register, its value if it is a constant.
    pub constants: Vec<Option<u32>>,
}

impl CodeBuffer {
    /// An empty buffer, whose first registers are the function's parameters.
    pub fn new(parameters: u32) -> Self {
        CodeBuffer {
            instrs: Vec::new(),
            constants: vec![None; parameters as usize],
            by_constant: HashMap::new(),
            places: Vec::new(),
        }
    }

    pub fn new_reg(&mut self) -> Reg {
        self.constants.push(None);
        self.constants.len() as Reg - 1
    }

    /// A register that always holds `word`.
    pub fn constant(&mut self, word: u32) -> Reg {
        *self.by_constant.entry(word).or_insert_with(|| {
            self.constants.push(Some(word));
            self.constants.len() as Reg - 1
        })
    }

    /// A register that always holds `count`, as a number.
    pub fn constant_count(&mut self, count: u32) -> Reg {
        self.constant(NUMBER + count)
    }

    /// The term that `reg` always holds, if there is one. A count is never taken for a term.
    pub fn constant_term(&self, reg: Reg) -> Option<Ref> {
        self.constants[reg as usize].filter(|&word| word != NO_TERM)
    }

    pub fn new_label(&mut self) -> Label {
        self.places.push(UNPLACED);
        self.places.len() as Label - 1
    }

    /// Makes `label` stand for the next instruction.
    pub fn place(&mut self, label: Label) {
        self.places[label as usize] = self.instrs.len() as Pc;
    }

    /// The number of instructions so far.
    pub fn len(&self) -> usize {
        self.instrs.len()
    }

    pub fn push(&mut self, instr: Instr) {
        self.instrs.push(instr);
    }

    pub fn jump(&mut self, to: Label) {
        self.push(Instr::Jump { to });
    }

    pub fn branch(&mut self, a: Reg, b: Reg, when: When, to: Label) {
        self.push(Instr::Branch { a, b, when, to });
    }

    pub fn repeat(&mut self, to: Label, counter: u32) {
        self.push(Instr::Repeat { to, counter, site: SITE_TO_COME });
    }

    pub fn count(&mut self, dst: Reg, src: Reg, by: i32) {
        self.push(Instr::Count { dst, src, by, site: SITE_TO_COME });
    }

    pub fn call(&mut self, dst: Reg, function: FunctionId, args: Regs) {
        self.push(Instr::Call { dst, function, args, site: SITE_TO_COME });
    }

    pub fn select(&mut self, transition: Transition, args: Regs) {
        self.push(Instr::Select { transition: Box::new(transition), args, site: SITE_TO_COME });
    }

    /// Computes a brace, and returns the register of its value.
    pub fn compute(&mut self, brace: Brace, args: Regs, undefined: Label) -> Reg {
        let dst = self.new_reg();
        self.push(Instr::Compute {
            dst,
            undefined,
            site: SITE_TO_COME,
            brace: Box::new(brace),
            args,
        });
        dst
    }

    pub fn guard(&mut self, brace: Brace, args: Regs, otherwise: Label) {
        self.push(Instr::Guard { otherwise, site: SITE_TO_COME, brace: Box::new(brace), args });
    }

    /// Calls a service, and returns the register of its result.
    pub fn serve(&mut self, service: Service, args: Regs) -> Reg {
        let dst = self.new_reg();
        self.push(Instr::Serve { dst, service: Box::new(service), args, site: SITE_TO_COME });
        dst
    }

    /// Asks the driver, and returns the register of its answer.
    pub fn ask(&mut self, request: Request, args: Regs) -> Reg {
        let dst = self.new_reg();
        self.push(Instr::Ask { dst, request, args, site: SITE_TO_COME });
        dst
    }

    /// If the code from `start` on runs straight into a move and a jump, removes those two and
    /// returns the source of the move.
    pub fn remove_sole_exit(&mut self, start: usize) -> Option<Reg> {
        let [ref body @ .., Instr::Move { src, .. }, Instr::Jump { .. }] = self.instrs[start..]
        else {
            return None;
        };
        if body.iter().any(|instr| !instr.targets().is_empty()) {
            return None;
        }
        self.instrs.truncate(self.instrs.len() - 2);
        Some(src)
    }

    /// Replaces the labels by their places.
    pub fn finish(mut self) -> Emitted {
        for instr in &mut self.instrs {
            instr.retarget(&self.places);
        }
        Emitted { instrs: self.instrs, constants: self.constants }
    }
}
