//! A compiler's arena, with a state beside each value. Each value is labelled once, as it is made.

use sapwood::{Arena, Buffers, Error, Head, Match, Matcher, Signature, State, Symbol, Tree};

/// An SSA value. An operand is the index of an earlier value.
enum Value {
    Constant(i64),
    Operation(Symbol, Vec<usize>),
}

/// Values in the order in which they were made, so operands come first.
#[derive(Default)]
struct Function {
    signature: Signature,
    values: Vec<Value>,
}

impl Function {
    fn constant(&mut self, value: i64) -> usize {
        self.values.push(Value::Constant(value));
        self.values.len() - 1
    }

    fn operation(&mut self, name: &str, operands: &[usize]) -> usize {
        let symbol = self.signature.add(name, operands.len() as u32);
        self.values.push(Value::Operation(symbol, operands.to_vec()));
        self.values.len() - 1
    }
}

impl Tree for Function {
    type Node = usize;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn head(&self, value: usize) -> Head<'_> {
        match self.values[value] {
            Value::Constant(value) => Head::Int(value),
            Value::Operation(symbol, _) => Head::Symbol(symbol),
        }
    }

    fn child(&self, value: usize, index: usize) -> usize {
        match &self.values[value] {
            Value::Operation(_, operands) => operands[index],
            Value::Constant(_) => unreachable!("a constant has no operands"),
        }
    }

    /// A repeated variable matches only the very same value, so no subtrees are compared.
    fn equal(&self, a: usize, b: usize) -> Option<bool> {
        Some(a == b)
    }
}

impl Arena for Function {
    fn index(&self, value: usize) -> usize {
        value
    }
}

const RULES: &str = "
commutative add
unit:    add(?x, 0)
forward: load(?address, store(?address, ?x, _))
";

/// Builds a small function, and describes each value that a rule shows to equal an earlier one.
fn redundant_values() -> Result<Vec<String>, Error> {
    let matcher = Matcher::new(RULES)?;
    // Each rule's `?x` is found by its name once, and not at every match.
    let x_of_rule: Vec<_> = matcher.rules().filter_map(|rule| rule.variable("x")).collect();
    let describe = |found: Match<'_, Function>| {
        // Rules are numbered from 1.
        let x = x_of_rule[found.rule_id().number() as usize - 1];
        let same = found.binding(x).expect("the variable is this rule's");
        format!("v{} is v{same}, by {}", found.node(), found.rule().name())
    };

    let mut function = Function::default();
    let memory = function.operation("memory", &[]);
    let address = function.operation("arg", &[]);
    let argument = function.operation("arg", &[]);
    let zero = function.constant(0);
    let sum = function.operation("add", &[zero, argument]);
    let stored = function.operation("store", &[address, sum, memory]);

    // A sweep labels the whole function, and reports its matches.
    let mut buffers = Buffers::new();
    let mut states = vec![State::default(); function.values.len()];
    let found = matcher.sweep(&function, 0..states.len(), &mut states, &mut buffers)?;
    let mut lines: Vec<String> = found.map(describe).collect();

    // A value that is made later takes one step, from the states of its operands.
    let loaded = function.operation("load", &[address, stored]);
    let operands = [states[address], states[stored]];
    let state =
        matcher.step(&function.signature, function.head(loaded), &operands, &mut buffers)?;
    lines.extend(matcher.matches_at(&function, loaded, state, &mut buffers)?.map(describe));
    Ok(lines)
}

fn main() -> Result<(), Error> {
    for line in redundant_values()? {
        println!("{line}");
    }
    Ok(())
}

#[test]
fn finds_both_redundant_values() {
    assert_eq!(redundant_values().unwrap(), ["v4 is v2, by unit", "v6 is v4, by forward"]);
}
