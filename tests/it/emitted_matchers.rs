//! Emitted matchers in both languages, against the library.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use sapwood::{Arena, Buffers, Head, Language, Match, Matcher, State, Terms};

use crate::cli::Folder;
use crate::emitted::{C, CPP, RUST, compile, float_functions, run};
use crate::support::ssa::Values;
use crate::support::{corpus, read, seeded};
use crate::{braces, checks, model};

/// Runs every entry point of the emitted matchers on the nodes `order`, which has operands first.
/// With no `roots`, the nodes are a graph whose subtrees are equal only if their handles are.
fn check_arena<A: Arena>(
    matcher: &Matcher,
    arena: &A,
    order: &[A::Node],
    roots: &[A::Node],
    compilers: &[&[&str]],
) -> Folder {
    // The test programs know a node by its position in `order`.
    let mut positions = vec![0; order.len()];
    for (position, &node) in order.iter().enumerate() {
        positions[arena.index(node)] = position;
    }
    let list = |nodes: &mut dyn Iterator<Item = A::Node>| -> String {
        nodes.map(|node| format!(" {}", positions[arena.index(node)])).collect()
    };
    // A line of input has the kind of head, the arity, a number, a name, and the operands.
    let input_line = |&node: &A::Node| match arena.head(node) {
        Head::Symbol(symbol) => {
            let arity = arena.signature().arity(symbol);
            let name = arena.signature().name(symbol);
            format!("f {arity} {} {name}{}\n", symbol.index(), list(&mut arena.children(node)))
        }
        Head::Str(text) => format!("s 0 0 '{text}\n"),
        Head::Float(value) => format!("d 0 {} -\n", value.get().to_bits() as i64),
        _ => format!("i 0 {} -\n", matcher.print(arena, node)),
    };
    let match_line = |found: Match<'_, A>| {
        let mut nodes = [found.node()].into_iter().chain(found.bindings().map(|(_, node)| node));
        format!("{}{}\n", found.rule().name(), list(&mut nodes))
    };
    let mut states = vec![State::default(); order.len()];
    let mut buffers = Buffers::new();
    let swept = matcher.sweep(arena, order.iter().copied(), &mut states, &mut buffers);
    let swept: String = swept.unwrap().map(match_line).collect();
    let mut found = String::new();
    for &root in roots {
        found.extend(matcher.find(arena, root, &mut buffers).map(match_line));
    }
    assert!(!swept.is_empty());
    // The programs visit the nodes in order in two ways, and then search from the roots in two
    // ways.
    let expected = swept.repeat(2) + &found.repeat(2);

    let rust = include_str!("../support/subjects.rs.in");
    let c = include_str!("../support/subjects.c");
    let code = matcher.emit(Language::Rust).unwrap();
    let floats = float_functions(&code);
    let switches = [
        ("BY_HANDLE", roots.is_empty()),
        ("HAS_FLOATS", order.iter().any(|&node| matches!(arena.head(node), Head::Float(_)))),
        ("JOINS_STRINGS", matcher.rules().any(|rule| rule.text().contains("concat("))),
    ];
    let constants =
        switches.map(|(name, is_on)| format!("pub const {name}: bool = {is_on};\n")).concat();
    let defines =
        switches.map(|(name, is_on)| format!("#define {name} {}\n", u8::from(is_on))).concat();
    let folder = Folder::with(&[
        ("matcher.rs", &code),
        ("main.rs", &format!("{constants}{rust}{floats}")),
        ("matcher.c", &matcher.emit(Language::C).unwrap()),
        ("main.c", &format!("{defines}{c}")),
    ]);
    let input: String = order.iter().map(input_line).collect();
    for compiler in compilers {
        assert!(run(&folder, compiler, &input) == expected, "{}", compiler[0]);
    }
    folder
}

fn check_trees(rules: &str, subjects: &str, compilers: &[&[&str]]) -> Folder {
    let terms = Terms::parse(subjects).unwrap();
    let order: Vec<_> = terms.nodes().rev().collect();
    let roots: Vec<_> = terms.roots().rev().collect();
    check_arena(&Matcher::new(rules).unwrap(), &terms, &order, &roots, compilers)
}

#[test]
fn random_rules_give_the_same_matches_and_bindings() {
    let mut runner = TestRunner::new(seeded(0));
    let strategy =
        (prop::collection::vec(model::rule(), 14), prop::collection::vec(model::subjects(), 20));
    let (rules, subjects) = strategy.new_tree(&mut runner).unwrap().current();
    // These rules use what random ones lack: operators, strings, and names that C must escape.
    let guards = "`*/\"??/`: `fn`(?n, ?s:str, ?t) if {(?n < 0 || 1 / ?n == 0) && -?n % 4 != ?n >> 1 && !(?s < \"b\") && (?n << 2 ^ 1) * 3 - 1 < 40}, ?t == {?n < 3}\n\
                  `*/`(\"b\" | -9223372036854775808, ?x) if ?x != \"c\", ?x != 2\n";
    let more = r#"fn(-7, "b", true) fn(0, "b", true) fn(2, "c", true) fn(3, "c", false) fn(4, "c", false) fn(-7, "a", true) fn(x, "b", true)
                  `*/`("b", "c") `*/`("b", 3) `*/`(-9223372036854775808, x) `*/`("a", x)"#;
    let folder = check_trees(
        &(model::lines(&rules) + model::DECLARATIONS + guards),
        &(model::lines(&subjects.concat()) + more),
        &[RUST, C, CPP],
    );
    let lib = "#![no_std]\n#![forbid(unsafe_code)]\n//! Docs.\n/// Docs.\npub mod matcher { include!(\"matcher.rs\"); }";
    folder.write("lib.rs", lib);
    for edition in ["--edition=2018", "--edition=2024"] {
        let flags = ["--crate-type=lib", "--emit=metadata", "-Dwarnings", "-Dmissing-docs"];
        compile(&folder, &[&["rustc", edition, "lib.rs"], &flags[..]].concat());
    }
}

#[test]
fn named_fields_and_lists_give_the_same_matches() {
    let rules = "fields pair(left, right)\npair(right=[?x, b])";
    check_trees(rules, "pair(a, [c, b]) pair([a, b], a) pair(a, [b])", &[RUST, C]);
}

#[test]
fn random_braces_give_the_same_matches() {
    let program = braces::cases::matching(&braces::braces(1, seeded(150).cases as usize, true));
    let subjects = Vec::from_iter(program.cases.iter().map(|(subject, _)| subject));
    let free = "free(?t, ?x) if {free(?t, ?x)}\nreal(_:float, 0.0 | 1.5NaN, ?x, ?x)\n";
    let more = "free(f(g(1.5), 2), g(1.5)) free(f(g(1), 1.5), g(1.5)) free(x, x) free(f(\"a\"), \"b\")
                real(1.0, 0.0, 1.5NaN, 1.5NaN) real(1.0, 1.5NaN, 0.0, -0.0) real(1, 0.0, a, a) real(1.0, -0.0, a, a)";
    let [c, cpp] = [C, CPP].map(|compiler| [compiler, &["-lm"]].concat());
    let checked =
        [&c[..], &["-O1", "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]].concat();
    check_trees(
        &(program.rules + free),
        &(model::lines(&subjects) + more),
        &[RUST, &checked, &cpp],
    );
}

#[test]
fn shared_checks_give_the_same_as_code_and_as_data() {
    let (mut rules, mut subjects) = checks::oversized();
    let random = &mut crate::support::Random(4);
    // Each symbol has more rules than the last, so that the later ones are too large to unroll.
    for symbol in 0..12 {
        let name = format!("f{symbol}");
        rules.extend((0..=symbol).map(|_| checks::Flat::random(random).rule(&name) + "\n"));
        subjects.extend(checks::all_arguments().map(|arguments| checks::subject(&name, arguments)));
    }
    let folder = check_trees(&rules, &subjects, &[RUST, &[C, &["-O2"]].concat(), CPP]);
    assert!(read(folder.path().join("matcher.rs")).contains("fn check_3<"));
}

#[test]
fn rules_without_any_checks_compile_too() {
    let [c, cpp] = [C, CPP].map(|compiler| [compiler, &["-O2"]].concat());
    for rules in ["f(a)", "?x\nf(a)", "f(a)\nf(?x) if ?x != 1"] {
        check_trees(rules, "f(a) f(f(a))", &[RUST, &c, &cpp]);
    }
}

#[test]
fn macros_in_c_may_use_any_names_of_their_own() {
    let code = Matcher::new("f(?x, ?x)").unwrap().emit(Language::C).unwrap();
    let main = "typedef int node;
        static int values[] = {0, 2}, entries[] = {99, 0}, matched, places, buffers, slot;
        #define NODEPTR_TYPE node
        #define OP_LABEL(p) (entries[p] + slot)
        #define ARITY(p) (values[p] + buffers)
        #define CHILD(p, index) (places * (int)(index))
        #include \"matcher.c\"
        static void count(void *seen, int rule, node at, node *bound) { *(int *)seen += rule + at + *bound; }
        int main(void) {
            entries[1] = SAPWOOD_SYMBOL_f;
            return !sapwood_find(1, count, &matched) || matched != 1;
        }\n";
    assert_eq!(run(&Folder::with(&[("matcher.c", &code), ("main.c", main)]), C, ""), "");
}

#[test]
fn compilers_rules_give_the_same_matches() {
    let Some((patterns, ssa)) = corpus("patterns").zip(corpus("ssa")) else { return };
    for set in crate::support::SETS {
        let [rules, terms] =
            ["rules", "terms"].map(|extension| read(patterns.join(format!("{set}.{extension}"))));
        check_trees(&rules, &terms, &[RUST, C]);
        if let Ok(text) = std::fs::read_to_string(ssa.join(format!("{set}.ssa"))) {
            let values = Values::parse(&text);
            let order: Vec<_> = values.order().collect();
            check_arena(&Matcher::new(&rules).unwrap(), &values, &order, &[], &[RUST, C]);
        }
    }
}
