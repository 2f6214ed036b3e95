//! Compiles the rules.

fn main() -> Result<(), sapwood_build::Error> {
    sapwood_build::generate("src/peephole.rules")?;
    Ok(())
}
