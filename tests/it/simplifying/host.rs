//! The host's functions in braces, outside the simplifier: in reading, matching, rewriting and checking.

use sapwood::check::Check;
use sapwood::rewrite::{Engine, Reply, Rewriter, Strategy};
use sapwood::{Buffers, Builder, Error, Functions, Labels, Matcher, Terms};

use super::arena::{Value, functions, setup};
use super::systems;

fn parse(rules: &str) -> Matcher {
    Builder::new().host_functions(true).parse(rules).unwrap_or_else(|error| panic!("{error}"))
}

fn place(error: Error) -> (usize, usize, String) {
    let Error::Input(errors) = error else { panic!("{error}") };
    (errors[0].line(), errors[0].column(), errors[0].message().into())
}

#[test]
fn a_function_that_nobody_defines_is_an_error_at_its_call() {
    let rules = "a -> b\n  \nf(?x) -> ?x if {?x > 0 && hlaf(?x) == 1}";
    assert_eq!(
        place(Matcher::new(rules).unwrap_err()),
        (3, 27, "nobody defines the function `hlaf`".into())
    );
    let undefined = (3, 27, "nobody defines the function `hlaf` with arity 1".to_owned());

    let (simplifier, mut arena) = setup(rules);
    let error = simplifier.pass_with(functions()).unwrap_err();
    assert!(error.to_string().contains("the nearest is `half`"));
    assert_eq!(place(error), undefined);
    let root = arena.parse("a");
    let error = simplifier
        .matcher()
        .find(&arena, root, &mut Buffers::new())
        .with_functions(&functions())
        .err();
    assert_eq!(place(error.unwrap()), undefined);
    assert_eq!(place(systems::rewriter(rules).rewrite_text("a").unwrap_err()), undefined);
}

#[test]
fn calls_that_are_not_well_formed_are_located() {
    for (brace, column, message) in [
        ("f(?x", 21, "expected an operator, `,` or `)`"),
        ("f(?x,)", 22, "expected a variable"),
        ("f", 17, "expected a variable"),
    ] {
        let error = Builder::new()
            .host_functions(true)
            .parse(&format!("g(?x) -> ?x if {{{brace}}}"))
            .unwrap_err();
        let (_, found, text) = place(error);
        assert!(found == column && text.starts_with(message), "{brace}: {found} {text}");
    }
}

#[test]
fn matching_tries_other_bindings_when_the_host_refuses() {
    let mut matcher = parse("commutative mul\nshift: mul(?x, ?n:int) if {power(?n) && always()}");
    let functions = Functions::new()
        .define("power", |_, [n]| Some(n.int()?.count_ones() == 1))
        .define("always", |_, []| Some(true));
    let terms = Terms::parse("mul(8, 3) mul(3, 5)").unwrap();
    let others = |matcher: &Matcher| -> Vec<String> {
        let mut buffers = Buffers::new();
        let found = matcher.find_all(&terms, &mut buffers).with_functions(&functions).unwrap();
        found.map(|found| terms.print(found.get("x").unwrap())).collect()
    };
    assert_eq!(others(&matcher), ["3"]);
    // A function is needed only while some rule calls it.
    let other = matcher.add("mul(?x, _) if {unknown(?x)}").unwrap();
    assert!(matcher.find_all(&terms, &mut Buffers::new()).with_functions(&functions).is_err());
    matcher.remove(other).unwrap();
    assert_eq!(others(&matcher), ["3"]);

    let bytes = matcher.to_bytes().unwrap();
    assert_eq!(others(&Builder::new().host_functions(true).read("saved", &bytes).unwrap()), ["3"]);
}

#[test]
fn labels_report_the_guards_of_the_host_above_any_change() {
    let (simplifier, mut arena) = setup("top(?x) if {is_leaf(?x)}");
    let root = arena.parse("top(s(s(1)))");
    let mut labels = Labels::new(simplifier.matcher());
    labels.insert(simplifier.matcher(), &arena, root).unwrap();
    arena.values[0] = Value::Int(2.into());
    assert!(labels.update(simplifier.matcher(), &arena, &[0]).unwrap().contains(&root));
}

#[test]
fn the_rewriters_engines_agree_on_calls_though_the_heap_is_always_full() {
    for seed in 0..12 {
        let system = systems::system(seed);
        let mut rewriter = systems::rewriter(&system.rules);
        rewriter.set_engine(if seed % 2 == 0 { Engine::Native } else { Engine::Interpret });
        sapwood_rewrite::cramp_heap(&mut rewriter);
        for (subject, normal) in &system.cases {
            assert_eq!(
                rewriter.rewrite_text(subject).unwrap().to_string(),
                *normal,
                "{}",
                system.rules
            );
        }
    }
    let mut rewriter =
        Rewriter::parse("f(?x) -> {pick(\"b\" == \"a\", ?x, 1 << 70)}\ng -> done").unwrap();
    rewriter.register("pick", 3, |args| {
        Some(Reply::Argument(if args[0].name()? == "false" { 1 } else { 2 }))
    });
    assert_eq!(
        rewriter.set_strategy(Strategy::Outermost).rewrite_text("f(s(g))").unwrap().to_string(),
        "s(done)"
    );
}

#[test]
fn the_checker_assumes_nothing_of_the_host() {
    let kinds = |rules| {
        Check::new()
            .rules(&parse(rules))
            .all
            .iter()
            .map(|finding| finding.kind.name())
            .collect::<Vec<_>>()
    };
    let found =
        kinds("f(1) -> a if {odd(1)}\nf(?x) -> b if {odd(?x)}\nf(?x) -> {next(?x)}\nf(_) -> c");
    assert!(!found.contains(&"shadowed") && !found.contains(&"impossible"), "{found:?}");
    assert!(
        kinds("f(?x) -> a if {odd(?x)}\nf(s(?y)) -> b if {odd(?y)}")
            .iter()
            .all(|&kind| kind != "shadowed")
    );
}
