//! Emitted Rust for rewrite rules, compiled without warnings and run.

use std::path::PathBuf;
use std::process::Command;

use sapwood::{Builder, Error, Head, Language, Matcher, Terms, Tree};

use super::systems;
use crate::braces::{self, cases::Program};
use crate::cli::Folder;
use crate::emitted::{RUST, compile, float_functions, run};
use crate::support::{read, seeded, tower};

const HARNESS: &str = include_str!("../../support/simplified.rs.in");

fn emit(rules: &str) -> String {
    let matcher =
        Builder::new().host_functions(true).parse(rules).unwrap_or_else(|error| panic!("{error}"));
    matcher.emit_rewriter().unwrap_or_else(|error| panic!("{error}"))
}

/// A term as the harness reads it.
fn line(term: &str) -> String {
    let terms = Terms::parse(term).unwrap();
    let mut words = Vec::new();
    let mut pending: Vec<_> = terms.roots().collect();
    // Taking the last child first gives the reverse of postfix order.
    while let Some(node) = pending.pop() {
        pending.extend(terms.children(node));
        words.push(match terms.head(node) {
            Head::Symbol(symbol) => {
                format!("{} {}", terms.signature().name(symbol), terms.signature().arity(symbol))
            }
            Head::Str(text) => format!("' {text}"),
            Head::Float(value) => format!(". {}", value.get().to_bits() as i64),
            _ => format!("i {}", terms.print(node)),
        });
    }
    words.reverse();
    words.join(" ") + "\n"
}

/// The functions of `arena::functions`, with the signatures that this module's calls have given them.
fn host(code: &str) -> String {
    let Some((_, rest)) = code.split_once("pub trait Host: Tree {") else { return String::new() };
    let mut methods = String::new();
    for signature in
        rest.lines().take_while(|&line| line != "}").filter(|line| line.contains("fn "))
    {
        let (name, rest) =
            signature.trim().trim_start_matches("fn ").split_once("(&self, ").unwrap();
        let (_, types) = rest.trim_end_matches(';').split_once(": ").unwrap();
        let (parameter, result) = types.split_once(") -> ").unwrap();
        let children = match parameter {
            "Self::Node" => "self.children(x)",
            "Answer<Self::Node>" => {
                "(if let Answer::Node(x) = x { self.children(x) } else { &[] })"
            }
            _ => "{ let _ = x; &[] as &[usize] }",
        };
        let answer = match name {
            "half" => "Some(x / 2).filter(|_| x % 2 == 0).map(Answer::Int)".to_owned(),
            "is_leaf" => format!("Some(Answer::Bool({children}.is_empty()))"),
            _ => format!("{children}.first().map(|&child| Answer::Node(child))"),
        };
        let converted = match result {
            "bool" => "answer == Some(Answer::Bool(true))",
            "Option<i128>" => {
                "match answer? { Answer::Int(n) => Some(n), Answer::Node(node) => match self.0[node] { Value::Int(n) => Some(n), _ => None }, _ => None }"
            }
            _ => "answer",
        };
        methods += &format!(
            "fn {name}(&self, x: {parameter}) -> {result} {{ let answer: Option<Answer<usize>> = {answer}; {converted} }}\n"
        );
    }
    format!("impl Host for Values {{ {methods} }}")
}

/// Runs each set of rules on its terms, all in one program. Returns two lines for each term: by
/// `normalise`, and by the smart constructors.
fn normal_forms(systems: &[(&str, Vec<&str>)]) -> Vec<String> {
    let folder = Folder::with(&[]);
    let mut main = String::from(
        "fn main() { let text = std::io::read_to_string(std::io::stdin()).unwrap(); let mut parts = text.split('#');",
    );
    let mut modules = String::new();
    let mut input = String::new();
    for (index, (rules, terms)) in systems.iter().enumerate() {
        let code = emit(rules);
        folder.write(&format!("r{index}.rs"), &code);
        modules += &format!(
            "mod m{index} {{ mod rules {{ include!(\"r{index}.rs\"); }} use rules::*;\n{HARNESS}{}{} }}\n",
            float_functions(&code),
            host(&code)
        );
        main += &format!("m{index}::run(parts.next().unwrap());");
        input.extend(terms.iter().map(|term| line(term)));
        input.push('#');
    }
    folder.write("main.rs", format!("{main} }}\n{modules}"));
    run(&folder, RUST, &input).lines().map(str::to_owned).collect()
}

#[test]
fn random_rules_give_the_rewriters_normal_forms() {
    let systems: Vec<_> =
        (0..seeded(16).cases.min(200)).map(|seed| systems::system(seed.into())).collect();
    let inputs: Vec<_> = systems
        .iter()
        .map(|system| {
            (&*system.rules, system.cases.iter().map(|(subject, _)| &**subject).collect())
        })
        .collect();
    let found = normal_forms(&inputs);
    let mut found = found.chunks(2);
    for system in &systems {
        for (subject, normal) in &system.cases {
            assert_eq!(found.next().unwrap(), [&**normal; 2], "{subject}\n{}", system.rules);
        }
    }
}

#[test]
fn random_braces_give_the_twins_values() {
    let count = seeded(100).cases as usize;
    let Program { rules, cases } = braces::cases::rewriting(&braces::braces(2, count, true));
    let found = normal_forms(&[(&rules, cases.iter().map(|(subject, _)| &**subject).collect())]);
    assert_eq!(found.len(), 2 * cases.len());
    for ((subject, normal), found) in cases.iter().zip(found.chunks(2)) {
        assert_eq!(found, [&**normal; 2], "{subject}\n{rules}");
    }
}

#[test]
fn deep_terms_need_no_stack_and_loops_end_at_a_limit() {
    let rules = "count(z) -> 0\ncount(s(?x)) -> next(count(?x))\nnext(?n:int) -> {?n + 1}\n\
                 len(z) -> 0\nnest: len(s(?x)) -> {?n + 1} if len(?x) => ?n\n\
                 ping: ping -> s(ping)\nkeep: ?all @ keep(_) -> s(?all)\nlarge: square(?n) -> {?n * ?n}\nlow(?n) -> {?n * ?n - 2 << 1 & 0xffff_ffff_ffff_ffff}";
    let deep = |name: &str, depth| format!("{name}({})", tower("s(", depth, "z"));
    let terms = [deep("count", 300_000), deep("len", 100), deep("len", 100_000)];
    let mut terms: Vec<_> = terms.iter().map(String::as_str).collect();
    terms.extend(["ping", "keep(a)", "square(0xffff_ffff_ff)", "low(0xffff_ffff_ffff_ffff)"]);
    let looping = "simplifying one node took too many steps; the last were mostly by";
    let expected = [
        "300000",
        "100",
        "<rules>:5: the conditions of rule `nest` nest too deeply",
        &format!("{looping} `ping` (<rules>:6)"),
        &format!("{looping} `keep` (<rules>:7)"),
        "<rules>:8: the tree has no node for a result; the last rule that applied was `large`",
        "18446744073709551614",
    ];
    assert_eq!(normal_forms(&[(rules, terms)]), expected.map(|line| [line; 2]).concat());
}

/// The derive that this test was built with.
fn derive_library() -> String {
    let folder = std::env::current_exe().unwrap().parent().unwrap().to_owned();
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_derive = |path: &PathBuf| {
        path.file_name().unwrap().to_string_lossy().contains("sapwood_derive-")
            && path.to_string_lossy().ends_with(std::env::consts::DLL_SUFFIX)
    };
    let newest =
        files.filter(is_derive).max_by_key(|path| path.metadata().unwrap().modified().unwrap());
    format!("--extern=sapwood_derive={}", newest.unwrap().display())
}

#[test]
fn derived_enums_work_as_they_do_with_the_library() {
    let main = r#"
        mod rules { include!("rules.rs"); }
        use rules::derived::Graph;
        use rules::{Answer, Bindings, Buffers, Pass, Rule};
        macro_rules! derived {
            ($item:item) => { #[derive(sapwood_derive::Tree, sapwood_derive::Build)] #[tree(rules = rules)] $item };
        }
        macro_rules! with_pass {
            (|$pass:ident: $tree:ident<$node:ident>| $body:block) => { let mut $pass = Pass::new(); $body };
        }
        include!("derived.rs");
        impl<T: rules::Tree> rules::Host for T {
            fn next(&self, n: i128) -> Option<Answer<T::Node>> { Some(next(n).into()) }
        }
        fn main() {
            boxes_are_simplified_in_place();
            boxes_are_whole_after_an_error_or_a_panic();
            a_graph_has_smart_constructors();

            let mut graph = Graph::from(vec![Op::Number(2), Op::Number(3), Op::Add { left: 0, line: 0, right: 1 }, Op::Neg(2), Op::CastTo(Type("t"), 3), Op::Neg(4)]);
            let mut states = vec![Default::default(); graph.state_count()];
            let mut found = Vec::new();
            rules::sweep(&graph, graph.parts(), &mut states, &mut Buffers::new(), |one| found.push(one)).unwrap();
            assert_eq!((found[0].id(), Rule::Fold.place(), found.len()), (Rule::Fold, "<rules>:1", 2));
            assert_eq!(found[0].bindings(&graph), Bindings::Fold { a: 0.into(), b: 1.into() });
            // One step leaves the double negation that it makes.
            let result = Pass::new().apply(&mut graph, found[1]).unwrap().unwrap().node().unwrap();
            assert_eq!([&graph[result - 1], &graph[result]], [&Op::Neg(3), &Op::CastTo(Type("t"), result - 1)]);

            let expr = &neg(neg(name("x")));
            rules::find(&expr, expr.into(), |_, _, bound| print!("{:?}", bound[0].node().unwrap()));
        }"#;
    let code = emit(include_str!("../../support/derived.rules"));
    assert!(code.contains("// fold: add(?a:int, ?b:int) -> {?a + ?b}\n"));
    let folder = Folder::with(&[
        ("rules.rs", &code),
        ("derived.rs", include_str!("../../support/derived.rs.in")),
        ("main.rs", main),
    ]);
    assert_eq!(run(&folder, &[RUST, &[&derive_library()]].concat(), ""), "Name(\"x\")");
}

#[test]
fn vectors_of_a_derived_enum_are_matched_at_each_length() {
    let main = r#"
        mod rules { include!("rules.rs"); }
        #[derive(sapwood_derive::Tree)] #[tree(rules = rules)]
        enum E { #[tree(literal)] Number(i64), Call(Vec<E>), Sum(#[tree(flatten)] Vec<E>) }
        fn main() {
            let sum = |length| E::Sum((0..length).map(E::Number).collect());
            let e = &E::Call(vec![E::Call(vec![sum(3), sum(3)]), E::Call(vec![sum(3), sum(4)]), sum(2)]);
            rules::find(&e, e.into(), |rule, _, _| print!("{rule}"));
        }"#;
    let folder = Folder::with(&[
        ("rules.rs", &emit("Call([?x, ?x])\nSum(_, 1)\nCall([_, _, _])")),
        ("main.rs", main),
    ]);
    assert_eq!(run(&folder, &[RUST, &[&derive_library()]].concat(), ""), "201");
}

#[test]
fn a_derived_enum_is_matched_modulo_laws() {
    let main = r#"
        mod rules { include!("rules.rs"); }
        use rules::{Binding, Bindings};
        #[derive(Debug, sapwood_derive::Tree)] #[tree(rules = rules)]
        enum E { #[tree(literal)] Number(i64), Name(String), Call(Vec<E>), Sum(#[tree(flatten)] Vec<E>) }
        fn main() {
            let inner = E::Sum(vec![E::Number(7), E::Name("x".into())]);
            let e = &E::Call(vec![E::Number(0), E::Sum(vec![E::Number(1), inner])]);
            rules::find(&e, e.into(), |found| match found.bindings() {
                Bindings::Last { before: Binding::Sequence(before) } => print!("{} ", before.len()),
                Bindings::Large { n: Binding::Node(n), .. } => print!("{:?}", n.node().unwrap()),
                _ => unreachable!(),
            });
        }"#;
    let rules = "associative Sum\ncommutative Sum\nlast: Call([?before..., Sum(...)])\n\
                 large: Sum(?n:int, Name(_), ?rest) if {?n > 5}";
    let folder = Folder::with(&[("rules.rs", &emit(rules)), ("main.rs", main)]);
    assert_eq!(run(&folder, &[RUST, &[&derive_library()]].concat(), ""), "1 Number(7)");
}

#[test]
fn mistakes_are_compile_errors_at_their_fields() {
    // Each line that ends in a comment must get an error that begins so.
    let main = r#"mod rules { include!("rules.rs"); }
        use sapwood_derive::{Build, Tree};
        #[derive(Tree)] #[tree(rules = rules)] enum A { Add(Box<A>, Box<A>),
            Table(Vec<Vec<A>>), // a field with children is a box, an index, or an array
            Late(#[tree(flatten)] Vec<A>, u8), // only skipped fields may follow
            Flat(#[tree(flatten)] Box<A>), // only a vector of children can be flattened
            Odd(#[tree(skipp)] u8), // a field takes `skip`, `opaque` or `flatten`
            #[tree(literal)] Two(u8, u8), // a literal has one payload
            #[tree(rename = "Add")] Again(Box<[A; 2]>), // an earlier variant is also `Add`
        }
        #[derive(Tree)] #[tree(rules = rules)] enum B { Add(Box<B>, Box<B>),
            Time(std::time::Duration), // rules cannot read a field of type `Duration`
        }
        #[derive(Tree, Build)] #[tree(rules = rules)] enum C { Add(Box<C>, Box<C>),
            Name(&'static str), // right sides cannot make a field of type `&'static str`
        }
        #[derive(Tree, Build)] #[tree(rules = rules)] enum D { Nil,
            Neg(std::rc::Rc<D>), // `Build` needs children that are boxes or indices
            Add(u8, u8) }
        #[derive(Tree, Build)] #[tree(rules = rules)] enum H { Add(u8, u8),
            List(Vec<H>) } // `Build` needs a fixed number of children
        #[derive(Tree)] struct E; // `Tree` can be derived only for an enum
        #[derive(Tree)] #[tree(rules = rules)] enum F { Nil, Sum(u8), Addd(u8, u8) } // evaluation panicked: <rules>:2: the tree has no symbol `Add`; the nearest is `Addd`, with arity 2
        #[derive(Tree)] #[tree(rules = rules)] enum G { Add(u8) } // evaluation panicked: <rules>:2: `Add` has arity 1 in the tree, and 2 here
        impl rules::Host for &C {} // not all trait items implemented, missing: `fits`
        fn main() {}"#;
    let folder =
        Folder::with(&[("rules.rs", &emit("\nAdd(?x, _) -> ?x if {fits(?x)}")), ("main.rs", main)]);
    let output = Command::new("rustc")
        .args(["--edition=2021", "--error-format=short", "main.rs", &derive_library()])
        .current_dir(folder.path())
        .output();
    let errors = String::from_utf8(output.unwrap().stderr).unwrap();
    for (line, text) in (1..).zip(main.lines()) {
        let Some((_, message)) = text.split_once(" // ") else { continue };
        assert!(
            errors
                .lines()
                .any(|error| error.starts_with(&format!("main.rs:{line}:"))
                    && error.contains(message)),
            "{message}\n{errors}"
        );
    }
}

#[test]
fn the_code_passes_clippy_and_needs_no_standard_library() {
    let odd = "`fn`: `*/`(?self, ?Type:str, _) -> a if {head(?Type) && head() && `a b`(?self, ?Type == \"\\n\") == \"x\"}\nb\n";
    let mut lib =
        String::from("#![no_std]\n#![forbid(unsafe_code)]\n#![warn(missing_docs)]\n//! Docs.\n");
    let folder = Folder::with(&[]);
    for (index, rules) in [
        &systems::system(1).rules,
        include_str!("../../support/derived.rules"),
        odd,
        "f(?x:float, ?s:str, ?t) -> g({sqrt(?x) * 0.5}, {concat(?s, \"a\")}) if {free(?t, ?s) && gcd(len(?s), 6) > 1}",
        "f(?x:float) -> {-?x * 0.5}",
        "a -> b",
        "commutative f",
    ]
    .iter()
    .enumerate()
    {
        // Without this, the lints would not look at the module.
        folder.write(
            &format!("r{index}.rs"),
            emit(rules).replacen("dead_code, clippy::all", "dead_code", 1),
        );
        lib += &format!("/// Docs.\npub mod m{index} {{ include!(\"r{index}.rs\"); }}\n");
    }
    folder.write("lib.rs", lib);
    for edition in ["--edition=2018", "--edition=2024"] {
        compile(
            &folder,
            &[
                "clippy-driver",
                edition,
                "--crate-type=lib",
                "--emit=metadata",
                "-Dwarnings",
                "lib.rs",
            ],
        );
    }
}

#[test]
fn an_emitted_matcher_asks_the_host_and_knows_all_of_u64() {
    let rules = "commutative mul\nshift: mul(?x, ?n:int) if {power(?n)}\nall: mul(_, 0xffff_ffff_ffff_ffff)\nhigh: mul(?n, _) if {?n & 1 << 63 != 0 && ?n != 0xffff_ffff_ffff_fffe}";
    let main = r#"mod rules { include!("rules.rs"); }
        use rules::*;
        struct Product([u64; 2]);
        impl Tree for Product {
            type Node = usize;
            fn head(&self, node: usize) -> Head<'_> { self.0.get(node).map_or(Head::Symbol(Symbol::mul), |&value| Head::UInt(value)) }
            fn child(&self, _: usize, index: usize) -> usize { index }
        }
        impl Host for Product {
            fn power(&self, n: i128) -> bool { n.count_ones() == 1 }
        }
        fn main() {
            for factors in [[8, 3], [3, 5], [2, 4], [3, u64::MAX], [3, u64::MAX - 1]] {
                find(&Product(factors), 2, |rule, _, bound| print!("{}{bound:?}", RULE_NAMES[rule]));
                print!(";");
            }
        }"#;
    let code =
        Builder::new().host_functions(true).parse(rules).unwrap().emit(Language::Rust).unwrap();
    let folder = Folder::with(&[("rules.rs", &code), ("main.rs", main)]);
    assert_eq!(run(&folder, RUST, ""), "shift[1, 0];;shift[0, 1];all[]high[1];;");
}

#[test]
fn what_cannot_be_emitted_gets_its_line() {
    let refusal = |rules: &str, emit: fn(&Matcher) -> Result<String, Error>| {
        let Err(Error::Input(errors)) =
            emit(&Builder::new().host_functions(true).parse(rules).unwrap())
        else {
            panic!("{rules}")
        };
        format!("{}: {}", errors[0].line(), errors[0].message())
    };
    let c = |matcher: &Matcher| matcher.emit(Language::C);
    assert_eq!(
        refusal("a\nk(0xffffffffffffffff)", c),
        "2: emitted C has signed 64-bit integers, and 18446744073709551615 does not fit"
    );
    assert_eq!(refusal("a\n\nk(?x) if {f(?x)}", c), "3: emitted C cannot call the function `f`");
    assert_eq!(refusal("k(\"\\0\")", c), "1: a string in C cannot hold the character 0");
    assert_eq!(
        refusal("a\nk -> 0x1_0000_0000_0000_0000", Matcher::emit_rewriter),
        "2: 18446744073709551616 is too large for emitted Rust"
    );
    assert_eq!(
        refusal("a\n?x -> a", Matcher::emit_rewriter),
        "2: a rule whose left side is a variable cannot be executed"
    );
}

#[test]
fn the_command_line_and_the_build_crate_emit_the_same() {
    let folder =
        Folder::with(&[("a.rules", "neg(neg(?x)) -> ?x if {ok(?x)}"), ("bad.rules", "a\nb(")]);
    let path = sapwood_build::generate_into(folder.path().join("a.rules"), folder.path()).unwrap();
    assert!(folder.run(&["emit", "a.rules", "--lang", "rust", "--rewrite"], "").out == read(path));
    assert_eq!(folder.run(&["emit", "a.rules", "--lang", "c", "--rewrite"], "").status, 2);
    assert!(
        folder
            .run(&["rewrite", "a.rules", "-e", "a"], "")
            .err
            .contains("nobody defines the function `ok`")
    );
    assert_eq!(folder.run(&["check", "a.rules"], "").status, 0);
    let error =
        sapwood_build::generate_into(folder.path().join("bad.rules"), folder.path()).unwrap_err();
    assert!(format!("{error:?}").contains("bad.rules:2:"));
}
