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
    let mut buffers = CoverBuffers::new();
    let mut code = Vec::new();
    for root in trees.roots() {
        let cover = grammar.label(trees, root, &mut buffers);
        // The closure sees each rule of the cheapest cover, after those of its operands.
        cover.reduce(grammar.start(), |step, _operands: Vec<()>| {
            if let Some(instruction) = step.rule.template()
                && !instruction.is_empty()
            {
                code.push(instruction.to_owned());
            }
        })?;
    }
    Ok(code)
}

/// The machine before and after it gains a fused multiply-add.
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
