//! The one owner of executable memory, and the code generator that fills it.
//!
//! It knows nothing of register code or terms.
//!
//! Memory is made executable in the steps that Cranelift's own JIT and Wasmtime take: write it, clear
//! the instruction cache, change its protection, and flush the pipelines of all threads.
//!
//! Invariant: no mapping is writable and executable at once.

#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{Signature, Value};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use hashbrown::HashMap;
use memmap2::{Mmap, MmapMut};
use wasmtime_internal_jit_icache_coherence::{clear_cache, pipeline_flush_mt};

const CACHE_LINE_BYTES: usize = 64;
const PAGE_BYTES: usize = 4096;

/// Why this system can have no native code, if it cannot.
pub(crate) fn unsupported() -> Option<&'static str> {
    if cfg!(windows) {
        // Wasmtime refuses to run there without them too.
        Some("Windows requires unwinding tables, which Sapwood does not make")
    } else if cfg!(not(all(unix, target_pointer_width = "64", target_endian = "little"))) {
        Some("Sapwood makes none for this system")
    } else if cfg!(target_arch = "x86_64")
        || cfg!(all(target_arch = "aarch64", any(target_os = "linux", target_os = "macos")))
    {
        None
    } else {
        // Elsewhere Cranelift has no pinned register, or the instruction cache cannot be flushed.
        Some("Sapwood makes none for this processor")
    }
}

/// One compiled function, which can be called for as long as this lives.
pub(crate) struct MachineCode {
    memory: Mmap,
    /// Where in the memory the function starts.
    start: usize,
    /// The bytes that its back end has mapped, in all.
    mapped: Arc<AtomicUsize>,
}

impl Drop for MachineCode {
    fn drop(&mut self) {
        self.mapped.fetch_sub(self.memory.len(), Ordering::Relaxed);
    }
}

impl MachineCode {
    #[inline]
    pub fn address(&self) -> usize {
        self.memory.as_ptr() as usize + self.start
    }
}

/// Where callers find a function's code, which can come and go.
#[derive(Default)]
pub(crate) struct Slot {
    /// The address of the code, or else of the stub, or else 0. Callers have the address of this
    /// box built in.
    address: Box<AtomicUsize>,
    code: Option<MachineCode>,
    /// Code that only unwinds, for as long as there is no other.
    stub: Option<MachineCode>,
}

impl Slot {
    /// Whether there is code other than the stub.
    #[inline]
    pub fn is_ready(&self) -> bool {
        self.code.is_some()
    }

    pub fn has_stub(&self) -> bool {
        self.stub.is_some()
    }

    /// Where a call goes.
    #[inline]
    pub fn address(&self) -> usize {
        self.address.load(Ordering::Relaxed)
    }

    /// Where native callers read [`Slot::address`]. This stays the same even if the slot moves.
    pub fn address_cell(&self) -> *const usize {
        self.address.as_ptr()
    }

    pub fn set_code(&mut self, code: MachineCode) {
        self.code = Some(code);
        self.publish();
    }

    pub fn set_stub(&mut self, stub: MachineCode) {
        self.stub = Some(stub);
        self.publish();
    }

    /// Drops the code, so that calls go to the stub.
    pub fn withdraw(&mut self) {
        self.code = None;
        self.publish();
    }

    fn publish(&mut self) {
        let target = self.code.as_ref().or(self.stub.as_ref());
        self.address.store(target.map_or(0, MachineCode::address), Ordering::Relaxed);
    }
}

/// What a machine keeps in order to make and run native code.
#[derive(Default)]
pub(crate) struct Jit {
    /// This is `None` until it is first needed, and then `Some(None)` if there is no back end.
    pub backend: Option<Option<Backend>>,
    /// The way in from Rust, by arity.
    pub trampolines: HashMap<u32, MachineCode>,
    /// The room into which native code unwinds.
    pub frames: Vec<u32>,
    /// An estimate of the working memory that Cranelift keeps.
    pub compiler_bytes: usize,
    /// Why some code that was wanted has not been made, or not been run.
    pub refusal: Option<&'static str>,
}

impl Jit {
    /// The memory that native code and its compiler take.
    pub fn bytes(&self) -> usize {
        let backend = self.backend.iter().flatten();
        let mapped: usize = backend.map(|backend| backend.mapped.load(Ordering::Relaxed)).sum();
        mapped + self.compiler_bytes + size_of_val(&self.frames[..])
    }
}

/// Cranelift, set up for this processor.
pub(crate) struct Backend {
    pub isa: OwnedTargetIsa,
    context: cranelift_codegen::Context,
    builder: FunctionBuilderContext,
    /// Where in its page the next function starts. If all started alike they would compete for the
    /// same sets of the instruction cache.
    next_start: usize,
    mapped: Arc<AtomicUsize>,
}

impl Backend {
    /// The back end for this processor, if there is one.
    pub fn new() -> Option<Self> {
        if unsupported().is_some() {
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
            // A frame that is larger than a page must not step over the guard page of the stack.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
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
            next_start: 0,
            mapped: Arc::default(),
        })
    }

    /// Compiles a function. `write_body` starts in the entry block, and is given the parameters.
    pub fn define(
        &mut self,
        signature: Signature,
        write_body: impl FnOnce(&mut FunctionBuilder<'_>, &[Value]),
    ) -> Option<MachineCode> {
        self.context.clear();
        self.context.func.signature = signature;
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let params = builder.block_params(entry).to_vec();
        write_body(&mut builder, &params);
        builder.seal_all_blocks();
        builder.finalize(self.isa.frontend_config());
        self.compile()
    }

    /// Compiles the function in `context` into memory of its own.
    fn compile(&mut self) -> Option<MachineCode> {
        let compiled = self.context.compile(&*self.isa, &mut ControlPlane::default());
        debug_assert!(compiled.is_ok(), "{:?}", compiled.as_ref().err());
        let compiled = compiled.ok()?;
        // Nothing here links code, so it must run wherever it is put.
        if !compiled.buffer.relocs().is_empty() {
            return None;
        }
        let bytes = compiled.code_buffer();
        let start = self.next_start;
        self.next_start = (start + bytes.len().next_multiple_of(CACHE_LINE_BYTES)) % PAGE_BYTES;
        let mut memory =
            MmapMut::map_anon((start + bytes.len()).next_multiple_of(PAGE_BYTES)).ok()?;
        memory[start..][..bytes.len()].copy_from_slice(bytes);
        // SAFETY: the range is that of the mapping, and the pipelines are flushed below. This comes
        // first because some processors cannot clear the cache for memory that is read-only.
        unsafe { clear_cache(memory.as_ptr().cast(), memory.len()) }.ok()?;
        let memory = memory.make_exec().ok()?;
        // A rewriter may move to another thread.
        pipeline_flush_mt().ok()?;
        self.mapped.fetch_add(memory.len(), Ordering::Relaxed);
        Some(MachineCode { memory, start, mapped: self.mapped.clone() })
    }
}
