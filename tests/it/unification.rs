//! Tree equations against closure under the axioms, and against substitution.

use sapwood::unify::Equations;

use crate::support::Random;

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

/// Terms as a list of nodes, whose first are the variables.
#[derive(Clone, Default)]
struct Naive {
    nodes: Vec<(String, Vec<usize>)>,
    equations: Vec<(usize, usize)>,
}

const VARIABLES: [&str; 5] = ["X", "Y", "Z", "V", "W"];

impl Naive {
    fn term(&mut self, random: &mut Random, depth: usize, variables: usize) -> (usize, String) {
        let &(name, arity) = random.pick(&[("f", 1), ("f", 1), ("g", 2), ("g", 2), ("a", 0)]);
        if depth == 0 || random.below(2) == 0 {
            let variable = random.below(variables);
            return (variable, VARIABLES[variable].into());
        }
        let (args, texts): (Vec<_>, Vec<_>) =
            (0..arity).map(|_| self.term(random, depth - 1, variables)).unzip();
        self.nodes.push((name.into(), args));
        (
            self.nodes.len() - 1,
            if arity == 0 { name.into() } else { format!("{name}({})", texts.join(",")) },
        )
    }

    fn formula(&mut self, random: &mut Random, variables: usize) -> String {
        let equations = (0..random.within(1..4)).map(|_| {
            let [left, right] = [1, 3].map(|depth| self.term(random, depth, variables));
            self.equations.push((left.0, right.0));
            format!("{} = {}", left.1, right.1)
        });
        equations.collect::<Vec<_>>().join(", ")
    }

    /// Whether there is a solution, and whether there is a finite one.
    fn solve(&self) -> (bool, bool) {
        let (mut class, mut work) = (Vec::from_iter(0..self.nodes.len()), self.equations.clone());
        let terms = || self.nodes.iter().enumerate().skip(VARIABLES.len());
        while let Some((a, b)) = work.pop() {
            let (gone, kept) = (class[a], class[b]);
            for ((i, x), (j, y)) in terms().flat_map(|x| terms().map(move |y| (x, y))) {
                if gone != kept && class[i] == gone && class[j] == kept {
                    if x.0 != y.0 {
                        return (false, false);
                    }
                    work.extend(x.1.iter().copied().zip(y.1.iter().copied()));
                }
            }
            class.iter_mut().filter(|class| **class == gone).for_each(|class| *class = kept);
        }
        let mut heights = vec![0; class.len()];
        for (at, (_, args)) in (0..=class.len()).flat_map(|_| terms()) {
            args.iter().for_each(|&arg| {
                heights[class[at]] = heights[class[at]].max(heights[class[arg]] + 1)
            });
        }
        (true, heights.iter().all(|&height| height <= class.len()))
    }
}

#[test]
fn solved_forms_say_what_the_equations_say() {
    let mut outcomes = std::collections::BTreeSet::new();
    for seed in 0..1500 {
        let (mut random, mut naive) = (Random(seed), Naive::default());
        naive.nodes.resize(VARIABLES.len(), Default::default());
        let formula = format!("exists V, W: {}", naive.formula(&mut random, 5));
        let mut equations = Equations::parse(&formula).unwrap();
        assert_eq!(
            (equations.solved().is_some(), equations.is_finite()),
            naive.solve(),
            "{formula}"
        );
        outcomes.insert(naive.solve());
        // Whatever else is said of the free variables, the solved form can stand for the formula.
        let solved = solve(&formula);
        for _ in 0..8 {
            let mut longer = naive.clone();
            let both = format!("{solved}, {}", longer.formula(&mut random, 3));
            assert_eq!(solve(&both) != "false", longer.solve().0, "{formula} and {both}");
        }
    }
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
    let nest = |core: &str| ["s(".repeat(200_000), core.into(), ")".repeat(200_000)].concat();
    let formula = format!("X = {}, X = {}", nest("Y"), nest("[0]"));
    assert_eq!(solve(&formula), format!("X = {}, Y = [0]", nest("Y")));
    assert!(!Equations::parse(&format!("X = {}", nest("X"))).unwrap().is_finite());
}

#[test]
fn terms_can_be_made_and_read() {
    let mut equations = Equations::new();
    let (x, rest, one) = (equations.variable("X"), equations.fresh(), equations.constant(1));
    let list = equations.compound("[|]", &[one, rest]);
    assert!(equations.unify(x, list) && equations.term(x).unwrap().items().is_none());
    let (mut cyclic, nil) = (equations.clone(), equations.constant("[]"));
    assert!(equations.unify(rest, nil) && cyclic.unify(rest, x));
    assert_eq!(equations.term(x).unwrap().items().unwrap()[0].to_i64(), Some(1));
    assert_eq!(cyclic.term(x).unwrap().to_string(), "@(_S1,[_S1=[1|_S1]])");
    assert!(cyclic.term(x).unwrap().items().is_none());
}
