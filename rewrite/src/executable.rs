//! The one owner of executable memory, and the code generator that fills it.
//!
//! It knows nothing of register code or terms. Invariant: no mapping is writable and executable at once.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use hashbrown::HashMap;
use memmap2::{Mmap, MmapMut};

/// Where callers find a function's code. It has a fixed address, so that code can come and go.
#[derive(Default)]
pub(crate) struct Slot {
    pub address: Box<AtomicUsize>,
    pub code: Option<Mmap>,
    /// Code that only unwinds, for as long as there is no other.
    pub stub: Option<(Mmap, usize)>,
}

impl Slot {
    #[inline]
    pub fn is_ready(&self) -> bool {
        self.code.is_some()
    }

    pub fn withdraw(&mut self) {
        self.address.store(self.stub.as_ref().map_or(0, |stub| stub.1), Ordering::Relaxed);
        self.code = None;
    }
}

/// Cranelift, set up for this processor.
pub(crate) struct Backend {
    pub isa: OwnedTargetIsa,
    pub context: cranelift_codegen::Context,
    pub builder: FunctionBuilderContext,
    /// Where in its page the next function starts. If all started alike they would compete for the
    /// same sets of the instruction cache.
    colour: usize,
}

/// What a machine keeps in order to make and run native code.
#[derive(Default)]
pub(crate) struct Jit {
    /// `Some(None)` where there is no back end.
    pub backend: Option<Option<Backend>>,
    /// The way in from Rust, by arity.
    pub trampolines: HashMap<u32, (Mmap, usize)>,
    pub frames: Vec<u32>,
}

impl Backend {
    pub fn new() -> Option<Self> {
        // Elsewhere Cranelift has no pinned register, or we no way to flush the instruction cache.
        if !cfg!(any(target_arch = "x86_64", all(target_arch = "aarch64", target_os = "linux"))) {
            return None;
        }
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [
            ("opt_level", "speed"),
            ("enable_pinned_reg", "true"),
            ("preserve_frame_pointers", "true"),
            ("enable_verifier", verify),
            ("unwind_info", "false"),
            // Sapwood is no sandbox: tables are as trusted as the rules.
            ("enable_table_access_spectre_mitigation", "false"),
        ] {
            flags.set(name, value).ok()?;
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        Some(Backend {
            isa,
            context: cranelift_codegen::Context::new(),
            builder: FunctionBuilderContext::new(),
            colour: 0,
        })
    }

    /// Compiles the function in `context`, and returns its memory and its address.
    pub fn finish(&mut self) -> Option<(Mmap, usize)> {
        let compiled = self.context.compile(&*self.isa, &mut ControlPlane::default());
        debug_assert!(compiled.is_ok(), "{:?}", compiled.as_ref().err());
        let compiled = compiled.ok().filter(|compiled| compiled.buffer.relocs().is_empty())?;
        let (bytes, start) = (compiled.code_buffer(), self.colour);
        self.colour = (start + bytes.len().next_multiple_of(64)) % 4096;
        let mut memory = MmapMut::map_anon(start + bytes.len()).ok()?;
        memory[start..].copy_from_slice(bytes);
        let memory = memory.make_exec().ok()?;
        #[cfg(target_arch = "aarch64")]
        {
            unsafe extern "C" {
                fn __clear_cache(start: *const u8, end: *const u8);
            }
            // SAFETY: the range is that of the mapping.
            unsafe { __clear_cache(memory.as_ptr(), memory.as_ptr_range().end) };
        }
        let address = memory.as_ptr() as usize + start;
        Some((memory, address))
    }
}
