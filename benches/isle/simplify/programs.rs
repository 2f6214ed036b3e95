//! The programs that are fed to the constructors. An operand is the number of an earlier line.

use crate::ir::{Node, Value};

pub type Program = Vec<Node>;

/// The node for one of Go's operators, of whatever width.
fn from_go(name: &str, a: Value, b: Value, c: Value) -> Option<Node> {
    Some(
        match name
            .trim_end_matches(|letter: char| letter.is_ascii_digit() || "Uxu".contains(letter))
        {
            "Neg" => Node::Neg { a },
            "Com" => Node::Not { a },
            "Add" | "AddPtr" => Node::Add { a, b },
            "Sub" => Node::Sub { a, b },
            "Mul" => Node::Mul { a, b },
            "Div" => Node::Udiv { a, b },
            "Mod" => Node::Urem { a, b },
            "And" => Node::And { a, b },
            "Or" => Node::Or { a, b },
            "Xor" => Node::Xor { a, b },
            "Lsh" => Node::Shl { a, b },
            "Rsh" => Node::Shr { a, b },
            "Eq" | "EqPtr" => Node::Eq { a, b },
            "Neq" | "NeqPtr" => Node::Ne { a, b },
            "Less" | "IsInBounds" => Node::Lt { a, b },
            "Leq" | "IsSliceInBounds" => Node::Le { a, b },
            "CondSelect" => Node::Select { a: c, b: a, c: b },
            _ => return None,
        },
    )
}

/// The arithmetic of the corpus's real functions. Any other value is a leaf, which is there only
/// if arithmetic uses it.
pub fn real(text: &str) -> Vec<Program> {
    let mut programs = Vec::new();
    for function in text.split("\n\n") {
        let lines: Vec<Vec<&str>> =
            function.lines().map(|line| line.split(' ').collect()).collect();
        let mut program = Program::new();
        let mut values: Vec<Option<Value>> = vec![None; lines.len()];
        for (number, words) in lines.iter().enumerate() {
            let operand = |index: usize| words.get(index).map_or(0, |word| word.parse().unwrap());
            let constant = lines[operand(1) as usize][0]
                .parse()
                .ok()
                .filter(|_| words[0].starts_with("Const") && words.len() == 2);
            let node = constant
                .map(|a| Node::Const { a })
                .or_else(|| from_go(words[0], operand(1), operand(2), operand(3)));
            let Some(node) = node else { continue };
            let node = node.over(|line| {
                *values[line as usize].get_or_insert_with(|| {
                    program.push(Node::Other { number: line.into() });
                    program.len() as Value - 1
                })
            });
            values[number] = Some(program.len() as Value);
            program.push(node);
        }
        programs.push(program);
    }
    programs
}

/// Random functions of 200 lines, in which about `percent` of the lines are constants.
pub fn random(percent: u32) -> Vec<Program> {
    const NAMES: [&str; 21] = [
        "Neg",
        "Com",
        "Add",
        "Add",
        "Add",
        "Sub",
        "Sub",
        "Mul",
        "Mul",
        "Div",
        "Mod",
        "And",
        "Or",
        "Xor",
        "Lsh",
        "Rsh",
        "Eq",
        "Neq",
        "Less",
        "Leq",
        "CondSelect",
    ];
    let mut rng = fastrand::Rng::with_seed(percent.into());
    let mut line = |number: Value| {
        if number < 4 || rng.u32(..100) < 15 {
            return Node::Other { number: number.into() };
        }
        if rng.u32(..100) < percent {
            let any = rng.i64(-1000..1000);
            return Node::Const { a: rng.choice([0, 1, -1, 2, 8, 63, any, any]).unwrap() };
        }
        let [a, b, c] = [(); 3].map(|()| number - rng.u32(1..=number.min(12)));
        from_go(rng.choice(NAMES).unwrap(), a, b, c).unwrap()
    };
    (0..400).map(|_| (0..200).map(&mut line).collect()).collect()
}
