//! The finally solved form of Meister and Frühwirth's §4: oriented, representative and purged.
//!
//! Invariant: each class is written out once, so the form is linear in the equations.

use std::fmt;

use hashbrown::HashSet;
use sapwood_syntax::prolog::is_symbolic;

use super::graph::{Graph, Shape};
use super::print::{Names, Printer};
use super::value::Value;

/// A named variable of a formula.
#[derive(Clone, Debug)]
pub(super) struct FormulaVariable {
    pub name: String,
    pub value: Value,
    /// Whether it is existentially quantified. Otherwise it is free.
    pub quantified: bool,
}

/// A formula in solved form, such as `exists V, Z: X = g(X,Z), Z = f(V)`. With no equations it
/// displays as `true`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Solved {
    /// The quantified variables that the free ones depend on.
    pub exists: Vec<String>,
    /// Distinct variables, each with the text of its term.
    pub equations: Vec<(String, String)>,
}

impl fmt::Display for Solved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.exists.is_empty() {
            write!(f, "exists {}: ", self.exists.join(", "))?;
        }
        if self.equations.is_empty() {
            return f.write_str("true");
        }
        for (position, (name, term)) in self.equations.iter().enumerate() {
            if position > 0 {
                f.write_str(", ")?;
            }
            // Without brackets, `X = -` would run into what follows when it is read back.
            if term.ends_with(is_symbolic) {
                write!(f, "{name} = ({term})")?;
            } else {
                write!(f, "{name} = {term}")?;
            }
        }
        Ok(())
    }
}

/// An equation whose right side cannot be printed until every class has its name.
enum Equation {
    /// The representative of a class equals the class's term.
    Definition { class: u32 },
    /// A free variable equals the representative of its class.
    Alias { name: String, class: u32 },
}

/// A solved form while its classes are being named.
struct SolvedBuilder<'a> {
    graph: &'a Graph,
    /// The variable that represents each class.
    representatives: Names,
    exists: Vec<String>,
    equations: Vec<Equation>,
}

impl SolvedBuilder<'_> {
    fn is_unbound(&self, class: u32) -> bool {
        matches!(self.graph.shape(Value::cell(class)), Shape::Variable(_))
    }

    /// Makes the variable `name` the representative of a class.
    fn represent(&mut self, class: u32, name: String) {
        self.representatives.insert(class, name);
        if !self.is_unbound(class) {
            self.equations.push(Equation::Definition { class });
        }
    }

    /// Adds what the formula says about one of its variables, which is in `class`.
    fn add_variable(&mut self, variable: &FormulaVariable, class: u32) {
        if !self.representatives.contains_key(&class) {
            self.represent(class, variable.name.clone());
            if variable.quantified {
                self.exists.push(variable.name.clone());
            }
        } else if !variable.quantified {
            self.equations.push(Equation::Alias { name: variable.name.clone(), class });
        }
    }

    fn finish(self) -> Solved {
        let printer = Printer::new(self.graph, &self.representatives);
        let print = |equation| match equation {
            Equation::Definition { class } => {
                let mut text = String::new();
                printer.definition(class, &mut text);
                (self.representatives[&class].clone(), text)
            }
            Equation::Alias { name, class } => (name, self.representatives[&class].clone()),
        };
        Solved { exists: self.exists, equations: self.equations.into_iter().map(print).collect() }
    }
}

/// What the unifications in `graph` say about the free ones among `variables`.
pub(super) fn solved_form(graph: &Graph, variables: &[FormulaVariable]) -> Solved {
    let free = variables.iter().filter(|variable| !variable.quantified);
    let quantified = variables.iter().filter(|variable| variable.quantified);
    let classes = graph.sharing(free.clone().map(|variable| variable.value)).classes;
    let reachable: HashSet<u32> = classes.iter().map(|reached| reached.class).collect();
    let mut builder = SolvedBuilder {
        graph,
        representatives: Names::new(),
        exists: Vec::new(),
        equations: Vec::new(),
    };

    // Orienting: free variables come first, so that one represents its class if the class has any.
    for variable in free.chain(quantified) {
        // Purging: a class that no free variable reaches is left out.
        if let Some(class) = graph.class(variable.value)
            && reachable.contains(&class)
        {
            builder.add_variable(variable, class);
        }
    }

    // Of the variables that flattening made, only those stay that cannot be put back in place.
    let taken: HashSet<&str> = variables.iter().map(|variable| &*variable.name).collect();
    let mut fresh_names = (1u64..).map(|n| format!("_{n}")).filter(|name| !taken.contains(&**name));
    for reached in &classes {
        if (reached.shared || builder.is_unbound(reached.class))
            && !builder.representatives.contains_key(&reached.class)
            && let Some(name) = fresh_names.next()
        {
            builder.exists.push(name.clone());
            builder.represent(reached.class, name);
        }
    }
    builder.finish()
}
