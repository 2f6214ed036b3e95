//! The corpus's real SSA, as arenas of values.

use sapwood::{Arena, Head, Signature, Tree};

struct Value {
    head: Head<'static>,
    /// Where its operands start in [`Values::operands`].
    first_operand: usize,
}

/// The values of all functions, each function's numbered after those before it.
#[derive(Default)]
pub struct Values {
    signature: Signature,
    values: Vec<Value>,
    operands: Vec<usize>,
}

impl Values {
    /// A line is an integer, or an operator and its operands. A blank line ends a function.
    pub fn parse(text: &str) -> Self {
        let mut all = Values::default();
        for function in text.split("\n\n") {
            let first_value = all.values.len();
            for line in function.lines() {
                let mut words = line.split(' ');
                let name = words.next().unwrap();
                let first_operand = all.operands.len();
                all.operands.extend(words.map(|word| first_value + word.parse::<usize>().unwrap()));
                let arity = (all.operands.len() - first_operand) as u32;
                let head = match name.parse() {
                    Ok(value) => Head::Int(value),
                    Err(_) => Head::Symbol(all.signature.add(name, arity)),
                };
                all.values.push(Value { head, first_operand });
            }
        }
        all
    }

    /// Every value, operands first.
    pub fn order(&self) -> std::ops::Range<usize> {
        0..self.values.len()
    }
}

impl Tree for Values {
    type Node = usize;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn head(&self, value: usize) -> Head<'_> {
        self.values[value].head
    }

    fn child(&self, value: usize, index: usize) -> usize {
        self.operands[self.values[value].first_operand + index]
    }

    fn equal(&self, a: usize, b: usize) -> Option<bool> {
        Some(a == b)
    }
}

impl Arena for Values {
    fn index(&self, value: usize) -> usize {
        value
    }
}
