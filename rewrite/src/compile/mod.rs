//! The compiler from rules to register code.
//!
//! A [`Program`] makes a *plan* for each symbol from the tables. The emitter turns plans into one
//! function at a time, when that function is first entered. Invariant: the compiler knows the layout
//! of terms, but never sees a heap.

mod conditions;
mod dispatch;
mod emit;
mod facts;
mod liveness;
mod paths;
mod plan;
mod program;
mod rules;
mod template;

use self::emit::Emitter;
pub(crate) use self::program::{Context, Program};
use crate::code::{FunctionId, Instr};

impl Program {
    /// Makes the code of the function `id`.
    pub fn compile(&mut self, context: Context<'_>, id: FunctionId) {
        Emitter::compile(self, context, id);
        self.compiled += 1;
        let allocated = self.functions[id as usize].code.iter().map(Instr::words).sum();
        self.slack = self.slack.max(allocated);
    }
}
