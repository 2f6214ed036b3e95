//! Covering: selects instructions for a tree, and again after the machine gains one.

use sapwood::cover::{CoverBuffers, Grammar};
use sapwood::{Error, Terms};

const GRAMMAR: &str = r#"
%term Add Mul Reg
%%
reg: Reg           "" (0);
reg: Add(reg, reg) "add" (1);
reg: Mul(reg, reg) "mul" (3);
"#;

/// The instructions for each tree, operands first.
fn select(grammar: &Grammar, trees: &Terms) -> Result<Vec<String>, Box<dyn std::error::Error>> {
    let (mut buffers, mut code) = (CoverBuffers::new(), Vec::new());
    for root in trees.roots() {
        grammar.label(trees, root, &mut buffers).reduce(grammar.start(), |step, _: Vec<()>| {
            code.extend(step.rule.template().filter(|it| !it.is_empty()).map(String::from));
        })?;
    }
    Ok(code)
}

fn machines() -> Result<[Grammar; 2], Error> {
    let plain = Grammar::new(GRAMMAR)?;
    let mut fused = plain.clone();
    fused.add(r#"reg: Add(Mul(reg, reg), reg) "madd" (3);"#)?;
    Ok([plain, fused])
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let trees = Terms::parse("Add(Mul(Reg, Reg), Reg)")?;
    for grammar in machines()? {
        println!("{}", select(&grammar, &trees)?.join("; "));
    }
    Ok(())
}

#[test]
fn the_new_instruction_wins() {
    let trees = Terms::parse("Add(Mul(Reg, Reg), Reg)").unwrap();
    let code = machines().unwrap().map(|grammar| select(&grammar, &trees).unwrap().join("; "));
    assert_eq!(code, ["mul; add", "madd"]);
}
