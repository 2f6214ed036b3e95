//! Generates the instruction selector.

fn main() {
    println!("cargo::rerun-if-changed=select.brg");
    if let Err(error) = sapwood::generate("select.brg", std::env::var_os("OUT_DIR").unwrap()) {
        panic!("{error}");
    }
}
