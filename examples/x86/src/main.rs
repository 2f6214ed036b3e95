//! Compiles an expression in reverse Polish notation, over the arguments `a` to `z`, to an x86-64
//! function `long f(const long *arguments)`.
//!
//! ```text
//! cargo run -p x86-example -- a b 8 '*' + 16 +
//! ```

/// The labeller that the build script generates from `select.brg`.
mod select {
    include!(concat!(env!("OUT_DIR"), "/select.rs"));
}

use select::{Goal, Labeller, Op, Rule, Tree};

struct ExpressionNode {
    op: Op,
    /// The value of a number, or the position of an argument. Other nodes have 0.
    value: i64,
    operands: Vec<usize>,
}

/// Operands come before their users, so the root is the last node.
struct Expression {
    nodes: Vec<ExpressionNode>,
}

impl Tree for Expression {
    type Node = usize;

    fn op(&self, node: usize) -> Op {
        self.nodes[node].op
    }

    fn child(&self, node: usize, index: usize) -> usize {
        self.nodes[node].operands[index]
    }

    /// Decides the two rules whose cost is in braces: each is free if the number suits it, and
    /// otherwise does not apply.
    fn cost(&self, rule: &Rule, node: usize) -> Option<u32> {
        let value = self.nodes[node].value;
        let applies = if rule.text.starts_with("scale") {
            matches!(value, 2 | 4 | 8)
        } else {
            i32::try_from(value).is_ok()
        };
        if applies { Some(0) } else { None }
    }
}

fn parse(text: &str) -> Option<Expression> {
    let mut nodes = Vec::new();
    // The nodes that no operator has taken yet.
    let mut stack = Vec::new();
    for word in text.split_whitespace() {
        let mut operation = |op, arity| {
            let first_operand = stack.len().checked_sub(arity)?;
            Some(ExpressionNode { op, value: 0, operands: stack.split_off(first_operand) })
        };
        let leaf = |op, value| ExpressionNode { op, value, operands: Vec::new() };
        let node = match word.as_bytes() {
            b"+" => operation(Op::Add, 2)?,
            b"-" => operation(Op::Sub, 2)?,
            b"*" => operation(Op::Mul, 2)?,
            b"neg" => operation(Op::Neg, 1)?,
            [letter @ b'a'..=b'z'] => leaf(Op::Argument, i64::from(letter - b'a')),
            _ => leaf(Op::Number, word.parse().ok()?),
        };
        stack.push(nodes.len());
        nodes.push(node);
    }
    if stack.len() == 1 { Some(Expression { nodes }) } else { None }
}

const REGISTERS: [&str; 8] = ["%rax", "%rcx", "%rdx", "%rsi", "%r8", "%r9", "%r10", "%r11"];

/// What a rule hands to the rule above it.
struct Operand {
    text: String,
    /// How many registers it keeps in use.
    registers: usize,
}

/// Fills in a template: `%0` to `%9` are the operands, `%r` is the register for the result, `%v` is
/// the node's value, and `%%` is a percent sign.
fn expand(template: &str, operands: &[Operand], result: &str, value: i64) -> String {
    let mut text = String::new();
    let mut characters = template.chars();
    while let Some(character) = characters.next() {
        if character != '%' {
            text.push(character);
            continue;
        }
        match characters.next() {
            Some(digit @ '0'..='9') => text += &operands[digit as usize - '0' as usize].text,
            Some('r') => text += result,
            Some('v') => text += &value.to_string(),
            Some('%') => text.push('%'),
            _ => panic!("unknown escape in the template {template:?}"),
        }
    }
    text
}

/// Registers are used as a stack: a result takes the place of its operands' registers.
fn compile(expression: &Expression) -> Result<String, &'static str> {
    let mut code = String::new();
    let mut in_use = 0;
    let mut most_in_use = 0;
    let emit = |rule: &Rule, node: usize, operands: Vec<Operand>| {
        let held: usize = operands.iter().map(|operand| operand.registers).sum();
        // Running out of registers is reported below, once the whole cover has been seen.
        let result = REGISTERS.get(in_use - held).unwrap_or(&"");
        let text = expand(rule.template, &operands, result, expression.nodes[node].value);
        let is_instruction = text.ends_with('\n');
        if !is_instruction {
            return Operand { text, registers: held };
        }
        code += "    ";
        code += &text;
        in_use = in_use - held + 1;
        most_in_use = most_in_use.max(in_use);
        Operand { text: result.to_string(), registers: 1 }
    };
    let root = expression.nodes.len() - 1;
    Labeller::default()
        .label(expression, root)
        .reduce(Goal::reg, emit)
        .ok_or("no instructions cover this")?;
    if most_in_use > REGISTERS.len() {
        return Err("this needs more registers than there are");
    }
    Ok(format!(".globl f\nf:\n{code}    ret\n.section .note.GNU-stack,\"\",@progbits\n"))
}

fn main() -> Result<(), &'static str> {
    let text = std::env::args().skip(1).collect::<Vec<_>>().join(" ");
    let expression = parse(&text).ok_or("expected an expression such as `a b 8 * +`")?;
    print!("{}", compile(&expression)?);
    Ok(())
}

#[test]
fn an_address_takes_the_place_of_three_instructions() {
    let code = compile(&parse("a b 8 * + 16 +").unwrap()).unwrap();
    let expected = concat!(
        "f:\n",
        "    mov 8*0(%rdi), %rax\n",
        "    mov 8*1(%rdi), %rcx\n",
        "    lea 16(%rax,%rcx,8), %rax\n",
        "    ret\n",
    );
    assert!(code.contains(expected), "{code}");
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[test]
fn the_assembled_code_computes_the_expression() {
    use std::process::Command;

    let folder = tempfile::tempdir().unwrap();
    let [a, b, c] = [7i64, -3, 1000];
    let main = "#include <stdio.h>\nlong f(const long *);\nint main(void) { long v[] = {7, -3, 1000}; printf(\"%ld\", f(v)); }";
    std::fs::write(folder.path().join("main.c"), main).unwrap();
    for (text, expected) in [
        ("a b 8 * + 16 +", a + b * 8 + 16),
        ("a b c * 3 * - neg 5000000000 +", -(a - b * c * 3) + 5_000_000_000),
        ("2 a b + c 4 * + a 1 + * -", 2 - (a + b + c * 4) * (a + 1)),
    ] {
        let assembly = compile(&parse(text).unwrap()).unwrap();
        std::fs::write(folder.path().join("f.s"), assembly).unwrap();
        let built =
            Command::new("cc").args(["main.c", "f.s", "-o", "f"]).current_dir(&folder).status();
        assert!(built.unwrap().success());
        let output = Command::new(folder.path().join("f")).output().unwrap();
        assert_eq!(output.stdout, expected.to_string().as_bytes());
    }
}
