//! Finds a test pattern for each stuck-at fault of a full adder: inputs on which the faulty circuit
//! and the good one differ at an output.

use sapwood::Error;
use sapwood::finite::{Constraint, Network, Variable};

#[derive(Clone, Copy)]
enum Gate {
    And,
    Or,
    Xor,
}

const WIRES: [&str; 8] = ["a", "b", "carry-in", "half", "both", "passed", "sum", "carry-out"];
const INPUTS: usize = 3;
/// The gate that drives each further wire, and the wires that it reads.
const GATES: [(Gate, usize, usize); 5] =
    [(Gate::Xor, 0, 1), (Gate::And, 0, 1), (Gate::And, 3, 2), (Gate::Xor, 3, 2), (Gate::Or, 4, 5)];

/// The constraints of the gates, in the order of [`Gate`].
fn gates() -> Result<[Constraint; 3], Error> {
    let table = |gate: fn(u8, u8) -> u8| {
        let rows = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(x, y)| format!("{x},{y},{}", gate(x, y)));
        Constraint::parse(&format!("x,y,z\n{}", rows.join("\n")))
    };
    Ok([table(|x, y| x & y)?, table(|x, y| x | y)?, table(|x, y| x ^ y)?])
}

/// Inputs that show whether `faulty` is stuck at `value`.
fn pattern(gates: &[Constraint; 3], faulty: usize, value: &str) -> Result<Option<String>, Error> {
    let mut network = Network::new();
    let inputs: Vec<_> = (0..INPUTS).map(|_| network.variable(["0", "1"])).collect();
    let stuck = network.variable([value]);
    let mut gate = |kind: Gate, x: Variable, y: Variable| {
        let z = network.variable(["0", "1"]);
        network.constrain(&gates[kind as usize], &[x, y, z]).map(|()| z)
    };
    let (mut good, mut bad) = (inputs.clone(), inputs.clone());
    for (kind, x, y) in GATES {
        let read = |wire: usize| if wire == faulty { stuck } else { bad[wire] };
        good.push(gate(kind, good[x], good[y])?);
        bad.push(gate(kind, read(x), read(y))?);
    }
    bad[faulty] = stuck;
    let (sum, carry) = (gate(Gate::Xor, good[6], bad[6])?, gate(Gate::Xor, good[7], bad[7])?);
    let differs = gate(Gate::Or, sum, carry)?;
    network.restrict(differs, ["1"]);
    let mut found = None;
    network.solve(|solution| {
        found = Some(inputs.iter().flat_map(|&input| solution.domain(input)).collect());
        false
    });
    Ok(found)
}

fn main() -> Result<(), Error> {
    let gates = gates()?;
    for (wire, name) in WIRES.iter().enumerate() {
        for value in ["0", "1"] {
            let inputs = pattern(&gates, wire, value)?;
            println!("{name} stuck at {value}: {}", inputs.as_deref().unwrap_or("no test"));
        }
    }
    Ok(())
}

#[test]
fn a_pattern_drives_the_wire_against_its_fault() {
    let gates = gates().unwrap();
    assert_eq!(pattern(&gates, 4, "0").unwrap().unwrap()[..2], *"11");
    assert!(matches!(&*pattern(&gates, 5, "0").unwrap().unwrap(), "011" | "101"));
}
