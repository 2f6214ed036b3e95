//! Gives each rule set of the corpus to ISLE and to Sapwood, and writes the code of both.
//!
//! Without the corpus every set gets a placeholder rule, so that the benchmark still compiles; it
//! then says that it skips.

#[path = "simplify/constructors.rs"]
mod constructors;
mod translate;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

use cranelift_isle::codegen::CodegenOptions;
use sapwood_matcher::{Builder, Language, Matcher};

const SETS: [&str; 4] = ["cranelift", "go-amd64", "go-arm64", "go-generic"];
const SIMPLIFY: &str = "simplify/simplify.rules";
const PLACEHOLDER: &str = "sub(?x, ?x)";

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let shared = env::var_os("SAPWOOD_SHARED").map_or(beside, PathBuf::from);
    println!("cargo::rerun-if-env-changed=SAPWOOD_SHARED");
    // Only an optimised build is timed. Any other is only checked or linted, which ISLE's large
    // output would slow.
    let timed = env::var("PROFILE")? == "release";

    for set in SETS {
        let path = shared.join(format!("corpus/patterns/{set}.rules"));
        let matcher = if timed && path.exists() {
            println!("cargo::rerun-if-changed={}", path.display());
            Matcher::open(&path)?
        } else {
            Matcher::new(PLACEHOLDER)?
        };
        fs::write(out.join(format!("{set}.sapwood.rs")), matcher.emit(Language::Rust)?)?;

        let code = compile(&out.join(format!("{set}.isle")), &translate::program(&matcher))?;
        fs::write(out.join(format!("{set}.isle.rs")), code + &translate::opcodes(&matcher))?;
    }

    sapwood_build::generate(SIMPLIFY)?;
    let program = constructors::Program::new(&Builder::new().host_functions(true).open(SIMPLIFY)?);
    let code = compile(&out.join("simplify.isle"), &program.isle)?;
    fs::write(out.join("simplify.isle.rs"), code)?;
    fs::write(
        out.join("simplify.externs.rs"),
        format!("macro_rules! externs {{ () => {{ {} }} }}", program.externs),
    )?;
    Ok(())
}

/// The Rust that ISLE generates for `program`, which is first written to `source`.
fn compile(source: &Path, program: &str) -> Result<String, Box<dyn Error>> {
    fs::write(source, program)?;
    let options = CodegenOptions { exclude_global_allow_pragmas: true, ..Default::default() };
    Ok(cranelift_isle::compile::from_files([source], &options)
        .map_err(|errors| format!("{errors:?}"))?)
}
