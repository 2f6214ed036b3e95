//! Gives each rule set of the corpus to ISLE and to Sapwood, and writes the code of both.
//!
//! Without the corpus every set gets a placeholder rule, so that the benchmark still compiles; it
//! then says that it skips.

mod translate;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

use cranelift_isle::codegen::CodegenOptions;
use sapwood_matcher::{Language, Matcher};

const SETS: [&str; 4] = ["cranelift", "go-amd64", "go-arm64", "go-generic"];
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

        let source = out.join(format!("{set}.isle"));
        fs::write(&source, translate::program(&matcher))?;
        let options = CodegenOptions { exclude_global_allow_pragmas: true, ..Default::default() };
        let code = cranelift_isle::compile::from_files([&source], &options)
            .map_err(|errors| format!("{errors:?}"))?;
        fs::write(out.join(format!("{set}.isle.rs")), code + &translate::opcodes(&matcher))?;
    }
    Ok(())
}
