//! The finally solved form of Meister and Frühwirth's §4: oriented, representative and purged.
//!
//! Invariant: each class is written out once, so the form is linear in the equations.

use std::fmt;

use hashbrown::HashSet;

use super::Variable;
use super::graph::{Graph, Shape, Value};
use super::print::{Names, Printer};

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
        for (at, (name, term)) in self.equations.iter().enumerate() {
            // `X = -` would run into the comma's neighbour when it is read back.
            let bare = term.ends_with(sapwood_syntax::prolog::is_symbolic);
            let (open, close) = if bare { ("(", ")") } else { ("", "") };
            write!(f, "{}{name} = {open}{term}{close}", if at == 0 { "" } else { ", " })?;
        }
        f.write_str(if self.equations.is_empty() { "true" } else { "" })
    }
}

pub(super) fn solved(graph: &Graph, variables: &[Variable]) -> Solved {
    let free = || variables.iter().filter(|variable| !variable.quantified);
    let (uses, _) = graph.survey(free().map(|variable| variable.value));
    let reached: HashSet<u32> = uses.iter().map(|at| at.class).collect();
    let is_open = |class| matches!(graph.shape(Value::cell(class)), Shape::Variable(_));

    // Orienting: a class is known by a free variable if it has one. Purging: only if it is reached.
    let (mut names, mut exists, mut equations) = (Names::new(), Vec::new(), Vec::new());
    for variable in free().chain(variables.iter().filter(|variable| variable.quantified)) {
        let class = graph.class(variable.value).filter(|class| reached.contains(class));
        let Some(class) = class else { continue };
        if !names.contains_key(&class) {
            names.insert(class, variable.name.clone());
            exists.extend(variable.quantified.then(|| variable.name.clone()));
            equations.extend((!is_open(class)).then(|| (variable.name.clone(), class, true)));
        } else if !variable.quantified {
            equations.push((variable.name.clone(), class, false));
        }
    }
    // Of the variables that flattening made, only those stay that cannot be put back in place.
    let taken: HashSet<&str> = variables.iter().map(|variable| &*variable.name).collect();
    let mut fresh = (1u64..).map(|n| format!("_{n}")).filter(|name| !taken.contains(&**name));
    for at in uses.iter().filter(|at| at.shared || is_open(at.class)) {
        if let Some(name) = (!names.contains_key(&at.class)).then(|| fresh.next()).flatten() {
            names.insert(at.class, name.clone());
            exists.push(name.clone());
            equations.extend((!is_open(at.class)).then_some((name, at.class, true)));
        }
    }
    let printer = Printer::new(graph, &names);
    let equation = |(name, class, defines)| {
        let mut text = if defines { String::new() } else { names[&class].clone() };
        if defines {
            printer.definition(class, &mut text);
        }
        (name, text)
    };
    Solved { exists, equations: equations.into_iter().map(equation).collect() }
}
