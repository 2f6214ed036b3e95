//! Compiles an expression in reverse Polish notation, over the arguments `a` to `z`, to an x86-64
//! function `long f(const long *arguments)`.
//!
//! ```text
//! cargo run -p x86-example -- a b 8 '*' + 16 +
//! ```

mod select {
    include!(concat!(env!("OUT_DIR"), "/select.rs"));
}

use select::{Goal, Labeller, Op, Rule, Tree};

/// The operator, the value of a leaf, and the operands.
struct Expression(Vec<(Op, i64, [usize; 2])>);

impl Tree for Expression {
    type Node = usize;

    fn op(&self, node: usize) -> Op {
        self.0[node].0
    }

    fn child(&self, node: usize, index: usize) -> usize {
        self.0[node].2[index]
    }

    fn cost(&self, rule: &Rule, node: usize) -> Option<u32> {
        let value = self.0[node].1;
        if rule.text.starts_with("scale") {
            matches!(value, 2 | 4 | 8)
        } else {
            i32::try_from(value).is_ok()
        }
        .then_some(0)
    }
}

fn parse(text: &str) -> Option<Expression> {
    let (mut nodes, mut stack) = (Vec::new(), Vec::new());
    for word in text.split_whitespace() {
        let mut binary =
            |op| stack.pop().zip(stack.pop()).map(|(right, left)| (op, 0, [left, right]));
        nodes.push(match word.as_bytes() {
            b"+" => binary(Op::Add)?,
            b"-" => binary(Op::Sub)?,
            b"*" => binary(Op::Mul)?,
            b"neg" => (Op::Neg, 0, [stack.pop()?, 0]),
            [letter @ b'a'..=b'z'] => (Op::Argument, i64::from(letter - b'a'), [0; 2]),
            _ => (Op::Number, word.parse().ok()?, [0; 2]),
        });
        stack.push(nodes.len() - 1);
    }
    (stack.len() == 1).then_some(Expression(nodes))
}

const REGISTERS: [&str; 8] = ["%rax", "%rcx", "%rdx", "%rsi", "%r8", "%r9", "%r10", "%r11"];

/// An operand's text, and how many registers it keeps in use.
type Operand = (String, usize);

/// Registers are a stack: a result takes the place of its operands'.
fn compile(expression: &Expression) -> Result<String, &'static str> {
    let (mut code, mut used, mut deepest) = (String::new(), 0, 0);
    let act = |rule: &Rule, node: usize, operands: Vec<Operand>| {
        let held: usize = operands.iter().map(|operand| operand.1).sum();
        let result = REGISTERS.get(used - held).unwrap_or(&"");
        let mut parts = rule.template.split("%%").map(|part| {
            let part =
                part.replace("%r\n", "%R\n").replace("%v", &expression.0[node].1.to_string());
            operands
                .iter()
                .enumerate()
                .fold(part, |part, (index, operand)| part.replace(&format!("%{index}"), &operand.0))
        });
        let text = parts
            .next()
            .into_iter()
            .chain(parts.map(|part| format!("%{part}")))
            .collect::<String>()
            .replace("%R", result);
        if !text.ends_with('\n') {
            return (text, held);
        }
        code.extend(["    ", &text]);
        used = used - held + 1;
        deepest = deepest.max(used);
        (result.to_string(), 1)
    };
    Labeller::default()
        .label(expression, expression.0.len() - 1)
        .reduce(Goal::reg, act)
        .ok_or("no instructions cover this")?;
    if deepest > REGISTERS.len() {
        return Err("this needs more registers than there are");
    }
    Ok(format!(".globl f\nf:\n{code}    ret\n.section .note.GNU-stack,\"\",@progbits\n"))
}

fn main() -> Result<(), &'static str> {
    let text = std::env::args().skip(1).collect::<Vec<_>>().join(" ");
    print!("{}", compile(&parse(&text).ok_or("expected an expression such as `a b 8 * +`")?)?);
    Ok(())
}

#[test]
fn an_address_takes_the_place_of_three_instructions() {
    let code = compile(&parse("a b 8 * + 16 +").unwrap()).unwrap();
    assert!(code.contains("f:\n    mov 8*0(%rdi), %rax\n    mov 8*1(%rdi), %rcx\n    lea 16(%rax,%rcx,8), %rax\n    ret\n"), "{code}");
}

#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
#[test]
fn the_assembled_code_computes_the_expression() {
    use std::process::Command;

    let (folder, [a, b, c]) = (tempfile::tempdir().unwrap(), [7i64, -3, 1000]);
    let main = "#include <stdio.h>\nlong f(const long *);\nint main(void) { long v[] = {7, -3, 1000}; printf(\"%ld\", f(v)); }";
    std::fs::write(folder.path().join("main.c"), main).unwrap();
    for (text, expected) in [
        ("a b 8 * + 16 +", a + b * 8 + 16),
        ("a b c * 3 * - neg 5000000000 +", -(a - b * c * 3) + 5_000_000_000),
        ("2 a b + c 4 * + a 1 + * -", 2 - (a + b + c * 4) * (a + 1)),
    ] {
        std::fs::write(folder.path().join("f.s"), compile(&parse(text).unwrap()).unwrap()).unwrap();
        assert!(
            Command::new("cc")
                .args(["main.c", "f.s", "-o", "f"])
                .current_dir(&folder)
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(
            Command::new(folder.path().join("f")).output().unwrap().stdout,
            expected.to_string().as_bytes()
        );
    }
}
