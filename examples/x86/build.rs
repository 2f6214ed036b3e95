//! Generates the instruction selector.

fn main() -> Result<(), sapwood_build::Error> {
    sapwood_build::generate("select.brg")?;
    Ok(())
}
