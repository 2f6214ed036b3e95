//! Finds a test pattern for each stuck-at fault of a full adder: inputs on which the faulty circuit
//! and the good one differ at an output.

use sapwood::Error;
use sapwood::finite::{Constraint, Network, Variable};

const WIRES: [&str; 8] = ["a", "b", "carry-in", "half", "both", "passed", "sum", "carry-out"];

// A wire is an index into `WIRES`.
const A: usize = 0;
const B: usize = 1;
const CARRY_IN: usize = 2;
const HALF: usize = 3;
const BOTH: usize = 4;
const PASSED: usize = 5;
const SUM: usize = 6;
const CARRY_OUT: usize = 7;

/// The first three wires are the inputs.
const INPUTS: usize = 3;

#[derive(Clone, Copy)]
enum Operator {
    And,
    Or,
    Xor,
}

/// An operator, and the two wires that it reads.
struct Gate {
    operator: Operator,
    left: usize,
    right: usize,
}

/// The gates that drive the wires after the inputs, in the order of [`WIRES`].
const GATES: [Gate; 5] = [
    Gate { operator: Operator::Xor, left: A, right: B },
    Gate { operator: Operator::And, left: A, right: B },
    Gate { operator: Operator::And, left: HALF, right: CARRY_IN },
    Gate { operator: Operator::Xor, left: HALF, right: CARRY_IN },
    Gate { operator: Operator::Or, left: BOTH, right: PASSED },
];

/// Each operator as a constraint on two inputs and an output.
struct TruthTables {
    and: Constraint,
    or: Constraint,
    xor: Constraint,
}

impl TruthTables {
    fn new() -> Result<Self, Error> {
        Ok(TruthTables {
            and: truth_table(|x, y| x & y)?,
            or: truth_table(|x, y| x | y)?,
            xor: truth_table(|x, y| x ^ y)?,
        })
    }

    fn get(&self, operator: Operator) -> &Constraint {
        match operator {
            Operator::And => &self.and,
            Operator::Or => &self.or,
            Operator::Xor => &self.xor,
        }
    }
}

fn truth_table(operator: fn(u8, u8) -> u8) -> Result<Constraint, Error> {
    let mut csv = String::from("x,y,z\n");
    for (x, y) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        csv += &format!("{x},{y},{}\n", operator(x, y));
    }
    Constraint::parse(&csv)
}

/// Finds input bits that show whether the wire `faulty` is stuck at `value`, if any do.
fn test_pattern(tables: &TruthTables, faulty: usize, value: &str) -> Result<Option<String>, Error> {
    let mut network = Network::new();
    let inputs: Vec<_> = (0..INPUTS).map(|_| network.variable(["0", "1"])).collect();
    let stuck = network.variable([value]);
    let mut add_gate = |operator, x: Variable, y: Variable| -> Result<Variable, Error> {
        let output = network.variable(["0", "1"]);
        network.constrain(tables.get(operator), &[x, y, output])?;
        Ok(output)
    };

    // Two copies of the circuit share the inputs. In the bad one, whatever reads the faulty wire
    // gets the stuck value.
    let mut good = inputs.clone();
    let mut bad = inputs.clone();
    for Gate { operator, left, right } in GATES {
        let read_bad = |wire: usize| if wire == faulty { stuck } else { bad[wire] };
        good.push(add_gate(operator, good[left], good[right])?);
        bad.push(add_gate(operator, read_bad(left), read_bad(right))?);
    }
    // The faulty wire may itself be an output.
    bad[faulty] = stuck;

    let sum_differs = add_gate(Operator::Xor, good[SUM], bad[SUM])?;
    let carry_differs = add_gate(Operator::Xor, good[CARRY_OUT], bad[CARRY_OUT])?;
    let either_differs = add_gate(Operator::Or, sum_differs, carry_differs)?;
    network.restrict(either_differs, ["1"]);

    let mut found = None;
    network.solve(|solution| {
        found = Some(inputs.iter().flat_map(|&input| solution.domain(input)).collect());
        // One solution is enough, so the search stops here.
        false
    });
    Ok(found)
}

fn main() -> Result<(), Error> {
    let tables = TruthTables::new()?;
    for (wire, name) in WIRES.iter().enumerate() {
        for value in ["0", "1"] {
            let inputs = test_pattern(&tables, wire, value)?;
            println!("{name} stuck at {value}: {}", inputs.as_deref().unwrap_or("no test"));
        }
    }
    Ok(())
}

#[test]
fn a_pattern_drives_the_wire_against_its_fault() {
    let tables = TruthTables::new().unwrap();
    let stuck_at_zero = |wire| test_pattern(&tables, wire, "0").unwrap().unwrap();
    assert!(stuck_at_zero(BOTH).starts_with("11"));
    assert!(matches!(stuck_at_zero(PASSED).as_str(), "011" | "101"));
}
