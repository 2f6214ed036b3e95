//! Sequences, lists, defaults, named fields, and matching modulo associativity, commutativity and identity.

#[cfg(feature = "derive")]
mod derived;
mod emitted;
pub mod peers;
pub mod random;
pub mod twin;

use proptest::prelude::*;
use sapwood::check::{Check, Verdict, explain};
use sapwood::{Buffers, Builder, Error, Head, Limit, Matcher, Rewriter, RuleId};
use sapwood::{Signature, Symbol, Terms, Tree};

use crate::errors::located;
use crate::model;
use crate::support::{corpus, first_root, read, seeded};

/// Every substitution at the root of `subject`, a line each.
fn substitutions(matcher: &Matcher, subject: &str) -> Vec<String> {
    let terms = Terms::parse(subject).unwrap();
    let mut buffers = Buffers::new();
    let found = matcher.find_at(&terms, first_root(&terms), &mut buffers).substitutions();
    let line = |found: sapwood::Substitution<'_, Terms>| {
        let bindings =
            found.rule().variables().map(|name| format!("{name}={}", found.print(name).unwrap()));
        Vec::from_iter(bindings).join(" ")
    };
    found.map(|found| line(found.unwrap())).collect()
}

#[test]
fn each_feature_means_what_the_manual_says() {
    const SUMS: &str = "associative Plus, Times\ncommutative Plus, Times\n";
    for (declarations, rule, subject, expected) in [
        ("", "list(..., ?x, ..., ?x, ...)", "list(a, b, b, a)", &["x=a", "x=b"][..]),
        ("", "head([?x, ?rest...]) -> [?rest...]", "head([a, [b], []])", &["x=a rest=[[b],[]]"]),
        ("", "f(?xs..., ?xs...)", "f", &["xs=[]"]),
        ("", "Power(?x, ?m=1)", "y", &["x=y m=1"]),
        ("", "f(?a, ?b) if {?a + ?b == 3}\nf(...)", "f(1, 2)", &["a=1 b=2", ""]),
        (
            "associative cat\n",
            "cat(?x, ?y)",
            "cat(cat(a, b), c)",
            &["x=a y=cat(b,c)", "x=cat(a,b) y=c"],
        ),
        (
            "identity cat = empty\nassociative cat\n",
            "cat(?x, ?y)",
            "a",
            &["x=a y=empty", "x=empty y=a"],
        ),
        ("identity cat = e\n", "f(?x, ?x)", "f(g(cat(a, e)), g(a))", &["x=g(cat(a,e))"]),
        ("unordered set\n", "set(?x, ?x, ?rest...)", "set(c, a, b, a)", &["x=a rest=[c,b]"]),
        (SUMS, "Plus(?a=0, Times(?b=1, x))", "Plus(Times(x, 2), c, d)", &["a=Plus(c,d) b=2"]),
        (SUMS, "Plus(?a=0, Times(?b=1, x))", "x", &["a=0 b=1"]),
        (SUMS, "f(?x, ?x)", "f(Plus(a, Plus(b, c)), Plus(c, b, a))", &["x=Plus(a,Plus(b,c))"]),
        (
            SUMS,
            "Plus(?n, ?t) if {?n > 1 && free(?t, ?n)}",
            "Plus(2, 3, f(2))",
            &["n=3 t=Plus(2,f(2))"],
        ),
        ("commutative add\n", "add(?x, ?y)", "add(a, b)", &["x=a y=b", "x=b y=a"]),
        ("commutative add\n", "add(?x, ?y) if ?x != 1", "add(a, a)", &["x=a y=a"]),
        (
            "",
            "Call(func=Name(?n, ...))\nfields Call(func, args, keywords)",
            "Call(Name(p, q), [], [])",
            &["n=p"],
        ),
        ("fields P(x, y, z)\n", "P(?a, z=?c)", "P(1, 2, 3)", &["a=1 c=3"]),
    ] {
        let matcher = Matcher::new(&format!("{declarations}{rule}")).unwrap();
        assert_eq!(substitutions(&matcher, subject), expected, "{rule}");
        let reopened = Builder::new().read("a.tables", &matcher.to_bytes().unwrap()).unwrap();
        assert_eq!(substitutions(&reopened, subject), expected, "{rule}");
    }
}

#[test]
fn an_argument_that_takes_one_child_does_not_take_all_by_an_identity() {
    let matcher = Matcher::new("associative cat\nidentity cat = e\ncat(e, pow(?x, ?n=1))").unwrap();
    assert_eq!(crate::matches(&matcher, "cat(a, b)").len(), 2, "only the two leaves");
}

#[test]
fn other_formats_have_the_theories_a_and_ac() {
    let ari = "(format ETRS) (fun + 2 :theory AC) (fun : 2 :theory A) (fun i 1) (fun z 0)\n\
               (rule (+ x (i x)) z) (rule (: z x) x)";
    let trs = "(VAR x) (THEORY (AC +) (A :)) (RULES +(x, i(x)) -> z :(z, x) -> x)";
    let ari_terms = "(+ (i (+ b a)) (+ a b)) (: (: z a) b) (: a z) (: z a b)";
    let trs_terms = "+(i(+(b, a)), +(a, b)) :(:(z, a), b) :(a, z) :(z, a, b)";
    let own_terms = trs_terms.replace('+', "`+`").replace(':', "`:`");
    let rules_that_match = |matcher: &Matcher, subjects: &str| {
        let terms = matcher.parse_terms(subjects).unwrap();
        Vec::from_iter(
            matcher.find_all(&terms, &mut Buffers::new()).map(|found| found.rule_id().number()),
        )
    };
    let folder = tempfile::tempdir().unwrap();
    for (rules, subjects, extension) in [(ari, ari_terms, "ari"), (trs, trs_terms, "trs")] {
        let matcher = Builder::new().parse(rules).unwrap();
        assert_eq!(rules_that_match(&matcher, subjects), [1, 2, 2]);
        for (extension, subjects) in
            [(extension, subjects), ("tables", subjects), ("rules", &own_terms)]
        {
            let path = folder.path().join("saved").with_extension(extension);
            matcher.save(&path).unwrap();
            assert_eq!(
                rules_that_match(&Matcher::open(path).unwrap(), subjects),
                [1, 2, 2],
                "{extension}"
            );
        }
    }
}

#[test]
fn mistakes_are_located() {
    for (rules, expected) in [
        ("commutative f\nf(a, ...)", "2:6 a sequence cannot stand directly under `f`"),
        ("f(a | ?xs...)", "1:7 a sequence can stand only directly among the arguments of a symbol"),
        ("f(?x..., ?x)", "1:10 `?x` is a sequence in one place, and not in another"),
        ("f(?x) -> g(?x...)", "1:12 `?x` is a sequence in one place, and not in another"),
        ("f(?x...) if {len(?x) == 2}", "1:18 `?x` is a sequence, and so has no value in braces"),
        ("f(?x=g(a))", "1:6 a default is a constant or a literal"),
        ("f(x=a)", "1:1 `f` has no named fields"),
        ("fields f(x, y)\nf(z=a)", "2:3 `f` has no field `z`; it has `x`, `y`"),
        ("fields f(x, y)\nf(a, x=b)", "2:6 the field `x` is given twice"),
        ("identity f = a, f = b", "1:21 `f` already has another identity"),
    ] {
        assert_eq!(located(Matcher::new(rules)), [expected]);
    }
}

#[test]
fn the_simplifier_refuses_theories_by_name_and_line() {
    let rules = "a\nassociative f\ng(?xs...) -> b";
    let expected = [
        "2:13 the simplifier does not support `associative f`",
        "3:3 the simplifier does not support a sequence",
    ];
    assert_eq!(located(sapwood::simplify::Simplifier::parse(rules, &Signature::new())), expected);
    // A list of fixed length needs no search.
    crate::rewriting::check(
        "swap([?a, ?b]) -> f([[?b], [], s(s([?a]))])",
        &[("swap([1, g(2)])", "f([[g(2)],[],s(s([1]))])")],
    );
}

/// A commutative pattern with 2 to the power `depth` variants, and a subject that needs the last.
fn commuted(depth: usize) -> (String, String) {
    let pattern = (0..depth).fold("?x".to_owned(), |inner, n| format!("add(c{n}, {inner})"));
    let subject = (0..depth).fold("z".to_owned(), |inner, n| format!("add({inner}, c{n})"));
    (pattern, subject)
}

#[test]
fn a_set_goes_over_to_a_search_and_back() {
    let (pattern, subject) = commuted(11);
    let mut matcher = Matcher::new("commutative add\nadd(c10, _)").unwrap();
    matcher.add(&format!("{pattern} -> ?x")).unwrap();
    assert_eq!(matcher.stats().patterns, 2);
    assert_eq!(substitutions(&matcher, &subject), ["", "x=z"]);
    let mut rewriter = Rewriter::new(matcher.clone()).unwrap();
    assert_eq!(rewriter.rewrite_text(&subject).unwrap().to_string(), "z");
    matcher.extend("associative add").unwrap();
    assert_eq!(substitutions(&matcher, "add(a, add(b, c10))"), [""]);
    for _ in 0..2 {
        assert!(matcher.undo().unwrap());
        assert!(substitutions(&matcher, "add(a, add(b, c10))").is_empty());
    }
    assert_eq!(matcher.stats().patterns, 2);
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_search_keeps_the_order_of_bindings(rules in prop::collection::vec(model::rule(), 1..10), subjects in model::subjects()) {
        let text = format!("{}{}never(...)", model::DECLARATIONS, model::lines(&rules));
        let found = crate::matches(&Matcher::new(&text).unwrap(), &model::lines(&subjects));
        prop_assert_eq!(found, model::matches((1..).zip(&rules), &subjects));
    }
}

#[test]
fn a_search_past_its_budget_names_the_rule() {
    let rules = "associative sum\ncommutative sum\nhard: f(sum(?x, ?y), sum(?z, ?w)) if ?x == ?z";
    let sum = |name: &str| {
        format!("sum({})", Vec::from_iter((0..12).map(|n| format!("{name}{n}"))).join(","))
    };
    let terms = Terms::parse(&format!("f({}, {})", sum("a"), sum("b"))).unwrap();
    let matcher = Builder::new().max_search(10_000).parse(rules).unwrap();
    let mut buffers = Buffers::new();
    let first = matcher.find_all(&terms, &mut buffers).checked().next();
    assert!(
        matches!(first, Some(Err(Error::Limit { limit: Limit::Search, message, .. })) if message.contains("`hard`"))
    );
}

#[test]
fn long_lists_take_steps_in_proportion() {
    const SIZE: usize = 100_000;
    let elements = Vec::from_iter((0..SIZE).chain([SIZE - 1]).map(|n| format!("e({n})")));
    let nested = format!("{}x,{})", "sum(".repeat(SIZE + 1), elements.join("),"));
    let flat = |name: &str| format!("{name}({})", elements.join(","));
    for (rule, subject) in [
        ("set(e(?x), e(?x), ...)", flat("set")),
        ("list(..., e(?x), ..., e(?x), ...)", flat("list")),
        ("sum(e(?x), e(?x), _)", nested),
        ("cat(_, e(?x), e(?x), ...)", flat("cat")),
    ] {
        let rules = format!("unordered set\nassociative sum, cat\ncommutative sum\n{rule}");
        let matcher = Builder::new().max_search(20 * SIZE as u64).parse(&rules).unwrap();
        assert_eq!(substitutions(&matcher, &subject), ["x=99999"], "{rule}");
        assert_eq!(
            matcher.find_all(&Terms::parse(&subject).unwrap(), &mut Buffers::new()).count(),
            1
        );
    }
}

/// Calls with any number of arguments, over numbers.
struct Calls(Signature, Vec<Option<Vec<usize>>>);

impl Tree for Calls {
    type Node = usize;

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn head(&self, node: usize) -> Head<'_> {
        if self.1[node].is_some() { Head::Symbol(Symbol::new(0)) } else { Head::Int(node as i64) }
    }

    fn arity(&self, node: usize) -> usize {
        self.1[node].as_ref().map_or(0, Vec::len)
    }

    fn child(&self, node: usize, index: usize) -> usize {
        self.1[node].as_ref().unwrap()[index]
    }
}

#[test]
fn a_users_symbol_may_have_any_number_of_children() {
    let mut signature = Signature::new();
    signature.add_variadic("call");
    let tree = Calls(
        signature,
        vec![None, None, Some(vec![0]), Some(vec![0, 1]), Some(vec![2, 3]), Some(vec![])],
    );
    let mut rewriter = Rewriter::parse("call(?x) -> ?x").unwrap();
    assert_eq!(rewriter.rewrite(&tree, 4).unwrap().to_string(), "call(0,call(0,1))");
    for more in ["", "call(..., 7)"] {
        let matcher =
            Matcher::new(&format!("one: call(_)\ntwo: call(_, ?y)\nsame: call(?x, ?x)\n{more}"))
                .unwrap();
        matcher.check_symbols(tree.signature()).unwrap();
        let mut buffers = Buffers::new();
        let found = matcher
            .find(&tree, 4, &mut buffers)
            .map(|found| (found.rule().name(), found.node(), found.get("y")));
        assert_eq!(
            Vec::from_iter(found),
            [("two", 4, Some(3)), ("one", 2, None), ("two", 3, Some(1))]
        );
        assert_eq!(
            [4, 5].map(|node| matcher.print(&tree, node)),
            ["call(call(0),call(0,1))", "call"]
        );
    }
}

#[test]
fn explanations() {
    let matcher = Matcher::new("unordered set\nset(?x, ?x, ...)").unwrap();
    for (subject, verdict) in [
        ("set(a, b, a)", Verdict::Applies),
        ("set(a, b)", Verdict::Differs),
        ("set(a)", Verdict::Departs),
    ] {
        let terms = Terms::parse(subject).unwrap();
        assert_eq!(
            explain(&matcher, RuleId::new(1), &terms, first_root(&terms)).unwrap().verdict,
            verdict
        );
    }
}

#[test]
fn an_explanation_says_where_a_term_departs() {
    let matcher = Matcher::new(
        "associative sum\ncommutative sum\nf(sum(pow(?x, 2), g(a), ?y), [pow(b(_), ?n=1), ...])",
    )
    .unwrap();
    for (subject, reason) in [
        ("f(c)", "at the root the pattern has 2 arguments, and `f(c)` has 1"),
        ("f(c, [])", "at position 1 the pattern has `sum(…)`, and the term `c`"),
        (
            "f(sum(c, sum(d, pow(z, 3))), [])",
            "at position 1.2.2.2 the pattern has `2`, and the term `3`",
        ),
        (
            "f(sum(c, pow(z, 2)), [])",
            "at position 1 no argument of `sum(c,pow(z,2))` fits the pattern's `g(…)`",
        ),
        (
            "f(sum(g(a), pow(z, 2)), [])",
            "at position 1 the arguments of `sum(g(a),pow(z,2))` cannot be shared out among the pattern's",
        ),
        (
            "f(sum(g(a), pow(z, 2), c), [b, c])",
            "at position 2.1 the pattern has 1 argument, and `b` has 0",
        ),
    ] {
        let terms = Terms::parse(subject).unwrap();
        assert_eq!(
            explain(&matcher, RuleId::new(1), &terms, first_root(&terms)).unwrap().lines[1],
            reason
        );
    }
}

#[test]
fn a_check_finds_what_it_can_prove_and_names_the_rest() {
    let rules = "associative sum\ncommutative sum\n\
                 any: sum(?x, 0) -> ?x\nlate: sum(0, f(?y), ?z) -> a\nguarded: g(?x) -> a if {?x > 0}\nlive: g(1) -> b\n\
                 one: sum(?a, h(?b))\ntwo: sum(h(?a), ?b)\nnarrow: sum(h(?a), ?a)\n\
                 open: k(?xs..., a)\nagain: k(?ys..., a)";
    let findings = Check::new().rules(&Matcher::new(rules).unwrap());
    assert_eq!(
        Vec::from_iter(findings.all.iter().map(|finding| &finding.message)),
        [
            "`late` never fires: `any` always applies first",
            "`two` matches just what `one` does",
            "`again` matches just what `open` does"
        ]
    );
    assert!(
        findings.incomplete[0].contains("`open`")
            && findings.incomplete[1].contains("`associative sum`")
    );
}

#[test]
fn a_rule_that_alone_matches_some_term_is_not_called_shadowed() {
    for (rules, subject) in [
        ("associative f\nf(p(?x, ?m=1), c) -> a\nf(?y, c) -> b", "f(a, b, c)"),
        ("associative f\nf((_ | z), c) -> a\nf(?y, c) -> b", "f(a, b, c)"),
        (
            "commutative c\nunordered s\ng(?x, ?x) -> a\ng(c(a, b), c(a, b)) -> b",
            "g(c(a, b), c(b, a))",
        ),
    ] {
        let matcher = Matcher::new(rules).unwrap();
        assert_eq!(crate::matches(&matcher, subject).len(), 1);
        assert!(Check::new().rules(&matcher).all.is_empty(), "{rules}");
    }
}

#[test]
fn a_guards_walks_count_as_steps() {
    let rules = "associative cat\ncat(?a, ?b) if {!free(?a, ?b)}";
    let matcher = Builder::new().max_search(100_000).parse(rules).unwrap();
    let elements = Vec::from_iter((0..2000).map(|n| n.to_string()));
    let terms = Terms::parse(&format!("cat({})", elements.join(","))).unwrap();
    let first = matcher.find_all(&terms, &mut Buffers::new()).checked().next();
    assert!(matches!(first, Some(Err(Error::Limit { limit: Limit::Search, .. }))));
}

#[test]
fn rubis_rules_match_as_often_as_recorded() {
    let Some(folder) = corpus("rubi") else { return };
    let matcher = Matcher::open(folder.join("rubi.rules")).unwrap();
    let terms = Terms::open(folder.join("rubi.terms")).unwrap();
    let mut counts = std::collections::BTreeMap::<_, usize>::new();
    for found in matcher.find_all(&terms, &mut Buffers::new()).checked() {
        *counts.entry(found.unwrap().rule_id()).or_default() += 1;
    }
    let line =
        |(id, count): (RuleId, usize)| format!("{}\t{count}\n", matcher.rule(id).unwrap().name());
    assert!(counts.into_iter().map(line).collect::<String>() == read(folder.join("rubi.counts")));
}

#[cfg(feature = "cli")]
#[test]
fn the_command_line() {
    let folder = crate::cli::Folder::with(&[("a.rules", "cut: [?a..., x, ?b...]")]);
    let run = |flags: &[&str]| folder.out(&[&["match", "a.rules"], flags].concat(), "[x,\n[x], x]");
    assert_eq!(run(&["--count"]), "cut\t2\n");
    assert_eq!(run(&["--count", "--all-bindings"]), "cut\t3\n");
    assert_eq!(
        run(&["--root", "--all-bindings"]),
        "<stdin>:1:1\tcut\t?a=[]\t?b=[[x],x]\n<stdin>:1:1\tcut\t?a=[x,[x]]\t?b=[]\n"
    );
    assert!(
        run(&["--root", "--format", "json"]).contains(r#""bindings":{"a":[],"b":["[x]","x"]}"#)
    );
    folder.fails(
        &["match", "a.rules", "--max-search", "1"],
        "[a, x]",
        3,
        &["`cut`", "--max-search"],
    );
    let report = ["report", "a.rules", "-e", "[a, b, x]", "-o", "a.html"];
    assert_eq!(folder.run(&report, "").status, 0);
    assert!(read(folder.path().join("a.html")).contains(r#"[0,0,"[a,b]","[]"]"#));
    folder.fails(&[&report[..], &["--max-search", "1"]].concat(), "", 3, &["`cut`"]);
}
