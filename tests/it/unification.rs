//! Tree equations against closure under the axioms, and against substitution.

use std::collections::BTreeSet;

use sapwood::unify::Equations;

use crate::support::{Random, tower};

fn solve(formula: &str) -> String {
    let solved = Equations::parse(formula).unwrap().solved();
    solved.map_or("false".into(), |solved| solved.to_string())
}

#[test]
fn solved_forms() {
    for (formula, solved) in [
        // The paper's Example 1, and its §4.1.
        (
            "exists V, W, Z: W = X, f(X) = f(g(W,Z)), f(Z) = f(f(V))",
            "exists V, Z: X = g(X,Z), Z = f(V)",
        ),
        ("exists Y: X = Y, Z = Y, Y = f(Y)", "X = f(X), Z = X"),
        (
            "exists Y, U, W: Y = X, Z = X, X = f(W), W = g(X,W), U = f(W)",
            "exists W: X = f(W), Z = X, W = g(X,W)",
        ),
        ("exists V, W: X = f(V), g(W) = Y", "exists V, W: X = f(V), Y = g(W)"),
        ("exists X: X = f(X), X = f(f(X))", "true"),
        (
            "X = a, Y = a, X = Y, Z = [X, 1.5, \"s\", 'A'|T]",
            "X = a, Y = X, Z = [X,1.5,\"s\",'A'|T]",
        ),
        ("X = f(_, g(h(a)))", "exists _1: X = f(_1,g(h(a)))"),
        ("_1 = f(_).", "exists _2: _1 = f(_2)"),
        ("exists = X, Y = (-), Z = 1 - -2", "X = exists, Y = (-), Z = -(1,-2)"),
        ("f(X) = f(X, Y)", "false"),
        ("1 = 1.0", "false"),
        ("X = 100000000000000000000, X = 100000000000000000001", "false"),
    ] {
        assert_eq!(solve(formula), solved, "{formula}");
    }
    let error = Equations::parse("X = f(Y),\ng(Y)").unwrap_err().to_string();
    assert!(error.contains("expected an equation") && error.contains(":2:1"), "{error}");
}

/// The first three are free, and the last two are quantified.
const VARIABLES: [&str; 5] = ["X", "Y", "Z", "V", "W"];
const FREE_VARIABLES: usize = 3;

/// A symbol over the numbers of its arguments.
#[derive(Clone)]
struct Compound {
    name: &'static str,
    args: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Solutions {
    None,
    OnlyInfinite,
    Finite,
}

/// The slow twin of the unifier. Terms are numbered: first the variables, and then the compounds.
#[derive(Clone, Default)]
struct Naive {
    compounds: Vec<Compound>,
    equations: Vec<(usize, usize)>,
}

impl Naive {
    /// Adds a random term over the first so many `variables`. Returns its number and its text.
    fn term(&mut self, random: &mut Random, depth: usize, variables: usize) -> (usize, String) {
        let &(name, arity) = random.pick(&[("f", 1), ("f", 1), ("g", 2), ("g", 2), ("a", 0)]);
        if depth == 0 || random.below(2) == 0 {
            let variable = random.below(variables);
            return (variable, VARIABLES[variable].into());
        }
        let (args, texts): (Vec<_>, Vec<_>) =
            (0..arity).map(|_| self.term(random, depth - 1, variables)).unzip();
        let number = self.term_count();
        self.compounds.push(Compound { name, args });
        let text = if arity == 0 { name.into() } else { format!("{name}({})", texts.join(",")) };
        (number, text)
    }

    /// Adds from one to three random equations, and returns their text.
    fn formula(&mut self, random: &mut Random, variables: usize) -> String {
        let mut texts = Vec::new();
        for _ in 0..random.within(1..4) {
            let (left, left_text) = self.term(random, 1, variables);
            let (right, right_text) = self.term(random, 3, variables);
            self.equations.push((left, right));
            texts.push(format!("{left_text} = {right_text}"));
        }
        texts.join(", ")
    }

    fn term_count(&self) -> usize {
        VARIABLES.len() + self.compounds.len()
    }

    fn numbered_compounds(&self) -> impl Iterator<Item = (usize, &Compound)> {
        (VARIABLES.len()..).zip(&self.compounds)
    }

    /// The class of each term once the equations are closed under the axioms, or `None` if that
    /// equates two different symbols.
    fn classes(&self) -> Option<Vec<usize>> {
        let mut classes = Vec::from_iter(0..self.term_count());
        let mut pending = self.equations.clone();
        while let Some((left, right)) = pending.pop() {
            let gone = classes[left];
            let kept = classes[right];
            if gone == kept {
                continue;
            }
            // Equal compounds have the same symbol, and equal arguments.
            for (_, a) in self.numbered_compounds().filter(|&(term, _)| classes[term] == gone) {
                for (_, b) in self.numbered_compounds().filter(|&(term, _)| classes[term] == kept) {
                    if a.name != b.name {
                        return None;
                    }
                    pending.extend(a.args.iter().copied().zip(b.args.iter().copied()));
                }
            }
            for class in classes.iter_mut().filter(|class| **class == gone) {
                *class = kept;
            }
        }
        Some(classes)
    }

    fn solve(&self) -> Solutions {
        let Some(classes) = self.classes() else { return Solutions::None };
        // Each round lifts every class above its arguments. Only on a cycle can a height come to
        // exceed the number of terms.
        let mut heights = vec![0; self.term_count()];
        for _ in 0..=self.term_count() {
            for (term, compound) in self.numbered_compounds() {
                for &arg in &compound.args {
                    heights[classes[term]] = heights[classes[term]].max(heights[classes[arg]] + 1);
                }
            }
        }
        if heights.iter().all(|&height| height <= self.term_count()) {
            Solutions::Finite
        } else {
            Solutions::OnlyInfinite
        }
    }
}

#[test]
fn solved_forms_say_what_the_equations_say() {
    let mut outcomes = BTreeSet::new();
    for seed in 0..1500 {
        let mut random = Random(seed);
        let mut naive = Naive::default();
        let formula = format!("exists V, W: {}", naive.formula(&mut random, VARIABLES.len()));
        let expected = naive.solve();
        let mut equations = Equations::parse(&formula).unwrap();
        assert_eq!(equations.solved().is_some(), expected != Solutions::None, "{formula}");
        assert_eq!(equations.is_finite(), expected == Solutions::Finite, "{formula}");
        outcomes.insert(expected);
        // Whatever else is said of the free variables, the solved form can stand for the formula.
        let solved = solve(&formula);
        for _ in 0..8 {
            let mut longer = naive.clone();
            let both = format!("{solved}, {}", longer.formula(&mut random, FREE_VARIABLES));
            let is_solvable = longer.solve() != Solutions::None;
            assert_eq!(solve(&both) != "false", is_solvable, "{formula} and {both}");
        }
    }
    // The random formulas must reach all three outcomes.
    assert_eq!(outcomes.len(), 3);
}

/// Two towers whose trees are exponential, and the equation between them.
fn towers(height: usize) -> String {
    let level = |at: usize| format!("X{} = f(X{at},X{at}), f(Y{at},Y{at}) = Y{}, ", at + 1, at + 1);
    (0..height).map(level).collect::<String>() + &format!("X{height} = Y{height}")
}

#[test]
fn sharing_keeps_work_and_output_linear() {
    let [small, large] = [3_000, 30_000].map(|height| {
        let mut equations = Equations::parse(&towers(height)).unwrap();
        assert!(equations.is_finite());
        assert!(equations.solved().unwrap().to_string().len() < towers(height).len());
        let top = equations.variable(&format!("X{height}"));
        assert!(equations.term(top).unwrap().to_string().len() < towers(height).len());
        equations.steps()
    });
    assert!(large <= 10 * small + 100, "{small} and {large}");
}

#[test]
fn deep_terms_need_no_stack() {
    let nest = |leaf: &str| tower("s(", 200_000, leaf);
    let formula = format!("X = {}, X = {}", nest("Y"), nest("[0]"));
    assert_eq!(solve(&formula), format!("X = {}, Y = [0]", nest("Y")));
    assert!(!Equations::parse(&format!("X = {}", nest("X"))).unwrap().is_finite());
}

#[test]
fn terms_can_be_made_and_read() {
    let mut equations = Equations::new();
    let x = equations.variable("X");
    let rest = equations.fresh();
    let one = equations.constant(1);
    let list = equations.compound("[|]", &[one, rest]);
    assert!(equations.unify(x, list) && equations.term(x).unwrap().items().is_none());
    let mut cyclic = equations.clone();
    let nil = equations.constant("[]");
    assert!(equations.unify(rest, nil) && cyclic.unify(rest, x));
    assert_eq!(equations.term(x).unwrap().items().unwrap()[0].to_i64(), Some(1));
    assert_eq!(cyclic.term(x).unwrap().to_string(), "@(_S1,[_S1=[1|_S1]])");
    assert!(cyclic.term(x).unwrap().items().is_none());
}
