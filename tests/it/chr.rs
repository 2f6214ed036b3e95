//! The rule engine: the corpus, the language, its limits, and how its work grows.

use std::sync::{Arc, Mutex};

use sapwood::chr::{Program, Stats, Store};
use sapwood::{Error, Limit};

use crate::support::{chr_goals, corpus, read, sha256, tower};

pub fn store(program: &str) -> Store {
    Store::new(&Program::parse(program).unwrap()).unwrap()
}

pub fn example(name: &str) -> Program {
    Program::open(format!("{}/examples/chr/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The answer's lines, with spaces between them.
pub fn run(program: &Program, goal: &str) -> String {
    let mut store = Store::new(program).unwrap();
    store.post(goal).unwrap_or_else(|error| panic!("{error}"));
    store.answer().lines().collect::<Vec<_>>().join(" ")
}

fn answer(program: &str, goal: &str) -> String {
    run(&Program::parse(program).unwrap_or_else(|error| panic!("{error}")), goal)
}

fn error(program: &str, goal: &str) -> String {
    let store = Program::parse(program).and_then(|program| Store::new(&program));
    store.and_then(|mut store| store.post(goal)).unwrap_err().to_string()
}

#[test]
fn corpus_goals() {
    let Some(folder) = corpus("chr") else { return };
    for row in read(folder.join("expected.tsv")).lines().skip(1) {
        let fields: Vec<&str> = row.split('\t').collect();
        let [name, listed_program, .., digest] = fields[..] else { panic!("{row}") };
        let mut programs = vec![listed_program];
        if name == "dijkstra" {
            programs.insert(0, "dijkstra.chrrp");
        }
        for program in programs {
            let answer = |size: &str, cramped: bool| {
                let mut store = Store::new(&Program::open(folder.join(program)).unwrap()).unwrap();
                if cramped {
                    sapwood_constraints::cramp_store(&mut store);
                }
                store.post(&read(folder.join(format!("{name}.{size}.goal")))).unwrap();
                store.answer().to_string()
            };
            let small = read(folder.join(format!("{name}.small.expected")));
            assert_eq!(answer("small", false), small, "{program}");
            assert_eq!(answer("small", true), small, "{program}");
            assert_eq!(sha256(answer("large", false)), digest, "{program}");
        }
    }
}

#[test]
fn the_papers_programs() {
    assert_eq!(
        run(&example("order.chrrp"), "leq(A,B), leq(B,C), leq(C,A), leq(C,D)"),
        "B=A C=A leq(A,D)"
    );
    assert_eq!(
        run(&example("sort.chrrp"), "number(4), number(2), number(3), number(1)"),
        "arrow(1,2) arrow(2,3) arrow(3,4) merge(+(*(2,+(*(2,0),1)),1),1)"
    );
    let paths = run(
        &example("paths.chrrp"),
        "source(a), edge(a,b,5), edge(a,c,1), edge(c,b,1.5), edge(b,a,1)",
    );
    assert!(paths.starts_with("dist(a,0) dist(b,2.5) dist(c,1) edge"), "{paths}");
}

#[test]
fn terms_are_read_and_written_as_by_swi_prolog() {
    let program =
        ":- op(200, xfy, **), op(700, xfx, [in, ::]), op(100, yf, !). :- chr_constraint t/1.";
    for (written, canonical) in [
        ("1 - 2 - 3 * - 4 + -5", "+(-(-(1,2),*(3,-(4))),-5)"),
        ("2 ** 3 ** a ! !", "**(2,**(3,!(!(a))))"),
        ("(a :- b, c ; \\+ d -> e)", ":-(a,;(','(b,c),->(\\+(d),e)))"),
        (
            "[x in [a, b | c], y :: - (1), - - a, {a, b}, {}, []]",
            "[in(x,[a,b|c]),::(y,-(1)),-(-(a)),{','(a,b)},{},[]]",
        ),
        ("f(+, -, ;, '|', ',', (:-), [-], a = b)", "f(+,-,;,'|',',',:-,[-],=(a,b))"),
        (
            "['it''s', 'a\\n\\x41\\\\101\\', '', 'É', é, 'a b', \"q\\\"\", `ab`]",
            "['it\\'s','a\\nAA','','É',é,'a b',\"q\\\"\",[97,98]]",
        ),
        (
            "[0'a, 0' , 0''', 0xff, 0b11, 36'z, 1_000, -0.0, 1e10, 1.0e15, 0.00001]",
            "[97,32,39,255,3,35,1000,-0.0,10000000000.0,1.0e+15,1.0e-5]",
        ),
        ("/* a */ -123456789012345678901234567890 % b\n", "-123456789012345678901234567890"),
    ] {
        assert_eq!(answer(program, &format!("t({written})")), format!("t({canonical})"));
        assert_eq!(answer(program, &format!("t({canonical})")), format!("t({canonical})"));
    }
    assert_eq!(
        answer(program, "X = f(X, _Y), t(g(_Z)), _Z = [a|_Z], W = X"),
        "W=X X=f(X,_) _S1=[a|_S1] t(g(_S1))"
    );
}

#[test]
fn arithmetic() {
    for (expression, value) in [
        (
            "[7/2, 4/2, 2** -1, 2^10, -7//2, -7 mod 2, 7 mod -2, -7 rem 2, -7 div 2]",
            "[3.5,2,0.5,1024,-3,1,-1,-1,-4]",
        ),
        (
            "[max(1,1.0), min(2,3.0), abs(-3), sign(-2.0), gcd(-4,6), msb(8), 0^0, (-1)^ -3]",
            "[1.0,2,3,-1.0,2,3,1,-1]",
        ),
        (
            "[round(2.5), truncate(-2.5), floor(-2.5), ceiling(2.1), truncate(1.0e20)]",
            "[3,-2,-3,3,100000000000000000000]",
        ),
        (
            "[1<<62, 1<<62 - 1, -(1<<62), 1<< -1, -8>>1, \\ 5, 6 xor 3, 6/\\3, 6\\/3]",
            "[4611686018427387904,4611686018427387903,-4611686018427387904,0,-4,-6,5,2,7]",
        ),
        (
            "[4611686018427387903+1-1, 3037000500*3037000500, 2**100 mod 7, sqrt(16), cos(pi)]",
            "[4611686018427387903,9223372037000250000,2,4.0,-1.0]",
        ),
    ] {
        // Once as terms that are evaluated at run time, and once compiled.
        let program = "each([],L) <=> L = []. each([E|Es],L) <=> V is E, L = [V|Vs], each(Es,Vs).";
        assert_eq!(answer(program, &format!("each({expression},L)")), format!("L={value}"));
        let items = expression[1..expression.len() - 1].split(", ").enumerate();
        let (goals, names): (Vec<_>, Vec<_>) =
            items.map(|(at, e)| (format!("_{at} is {e}"), format!("_{at}"))).unzip();
        assert_eq!(
            answer(program, &format!("{}, L = [{}]", goals.join(", "), names.join(","))),
            format!("L={value}")
        );
    }
    let tests = "1 =:= 1.0, 1 \\== 1.0, 1.0 @< 1, 2**70 > 1.0e20, 1 < 2**70, nan =\\= nan, a @< f(a), f(b) @< f(a,a), _ @< 0";
    assert_eq!(answer("t <=> true.", tests), "");
    for (expression, cause) in [
        ("1 // X", "division by zero"),
        ("1.0 mod 2", "`1.0` is not an integer"),
        ("a + X", "`a` is not a number"),
        ("sqrt(X - 1)", "undefined"),
        ("1.0e308 * 10", "too large for a float"),
        ("_ + 1", "unbound"),
        ("(X + 2) ** 100000000", "more than 67108864 bits"),
    ] {
        let message = error(&format!("\nbad @ t(X) <=> Y is {expression}, u(Y)."), "t(0)");
        assert!(
            message.contains("in rule `bad`") && message.contains(cause) && message.contains(":2"),
            "{message}"
        );
    }
    assert!(error("t <=> true.", "X = X + 1, Y is X").contains("not a finite expression"));
}

#[test]
fn guards_ask_and_bodies_tell() {
    for (rules, goal, expected) in [
        ("t(X) <=> X = f(Y) | u(Y).", "t(A), t(f(1))", "t(A) u(1)"),
        ("t(X) <=> X = f(Y) | u(Y).", "t(A), A = f(B)", "A=f(B) u(B)"),
        ("t(X) <=> Y = g(Z), X = X | u(Y), Z = 1.", "t(0)", "u(g(1))"),
        ("t(X) <=> X > 1 | u.", "t(A), t(B), A = 2", "A=2 t(B) u"),
        ("t(X) <=> \\+ X > 1 | u.", "t(A), t(0)", "t(A) u"),
        ("t(X) <=> \\+ X = 1 | u(X).", "t(A), t(2), t(1)", "t(1) t(A) u(2)"),
        ("t(X) <=> (X == a ; X = b) | u(X).", "t(a), t(b), t(C)", "t(C) u(a) u(b)"),
        ("t(X) <=> (X > 0 -> S = 1 ; S = -1), S < 0 | u(S).", "t(1), t(-5)", "t(1) u(-1)"),
        ("t(X) <=> ground(X), is_list(X) | u.", "t([A|B]), A = 1, B = []", "A=1 B=[] u"),
        ("t(X,Y) <=> (X = 1, Y = 2 -> u(yes) ; u(no)).", "t(A,3), t(B,C)", "B=1 C=2 u(no) u(yes)"),
        ("t(X) <=> (X = 1 -> true ; true). w(1) <=> u.", "w(A), t(A)", "A=1 u"),
        (
            "t(X) <=> (X > 0 -> Y = p ; X < 0 -> Y = n ; Y = z), u(Y).",
            "t(1), t(0), t(-1)",
            "u(n) u(p) u(z)",
        ),
        ("t(X) <=> (X > 0 -> u).", "t(0)", "false"),
        (
            "t(1.5) <=> u. t(\"s\") <=> v. t(99999999999999999999) <=> w.",
            "t(A), A = 1.5, t(s), t(99999999999999999999)",
            "A=1.5 t(s) u w",
        ),
        ("t(X), t(X) <=> u.", "_A = f(_A), _B = f(f(_B)), t(_A), t(_B)", "u"),
        (
            "t(g(X,Y)), u(g(X,Y)) <=> v.",
            "t(g(h(A),1)), u(g(B,C)), B = h(D), C = 1, D = A",
            "B=h(A) C=1 D=A v",
        ),
        ("t(X), u(Y) <=> integer(Y), X > 0 | v.", "t(a), u(b)", "t(a) u(b)"),
    ] {
        assert_eq!(answer(rules, goal), expected, "{rules}");
        assert_eq!(answer(&format!("1 :: {rules}"), goal), expected, "{rules} with priorities");
    }
}

#[test]
fn operators_can_be_declared_as_constraints() {
    let program = ":- op(700, xfx, leq). :- chr_constraint leq/2. :- chr_constraint xor/3, t/1.";
    assert_eq!(
        answer(program, "a leq b, xor(1,2,3), t([- = x, - (=), - mod(1,2), a := b])"),
        "leq(a,b) t([=(-,x),-(=),-(mod(1,2)),:=(a,b)]) xor(1,2,3)"
    );
    assert!(error("t(X) <=> X <= 3 | true.", "true").contains("Prolog writes `=<`"));
}

#[test]
fn passive_heads_and_pragmas() {
    // A passive head in an unrelated rule must not make bindings wake more constraints.
    let mut chain = store(
        "z, y # passive <=> true. c(0) <=> true. g(N,X) <=> N > 0 | c(Y), X = Y, M is N-1, g(M,Y).",
    );
    assert!(chain.post("g(2000,_)").unwrap() && chain.stats().wakes < 4000);
    for rule in ["a(X) # passive, b(X) <=> c.", "a(X) # Id, b(X) <=> c pragma passive(Id)."] {
        assert_eq!(answer(rule, "a(1), b(1), b(2), a(2)"), "a(2) b(2) c");
        assert_eq!(
            [answer(rule, "a(A), b(B), A = B"), answer(rule, "a(A), b(B), B = A")],
            ["B=A c"; 2]
        );
    }
    assert_eq!(answer("a <=> b. a <=> c pragma priority(2). 1.5 :: a <=> d.", "a"), "d");
    assert_eq!(
        answer("X+Y :: a(X), b(Y), go <=> got(X,Y).", "go, a(3), a(1), b(5), b(2), b(Z)"),
        "a(3) b(5) b(Z) got(1,2)"
    );
    assert_eq!(Program::parse("1 :: a # passive, b <=> c.").unwrap().warnings().len(), 1);
}

#[test]
fn prolog_is_refused_by_name() {
    for (program, expected) in [
        ("a <=> b.\nhelper(X) :- X > 0.", "Prolog clauses are not supported: `helper/1`"),
        ("a <=> b.\nfact(1, 2).", "Prolog clauses are not supported: `fact/2`"),
        (
            "\na <=> member(X, [1]), b(X).",
            "`member/2` needs Prolog's clauses, library or backtracking",
        ),
        ("\na <=> b ; c.", "this `;` needs backtracking"),
        ("\na <=> (X = 1 ; X = 2), X > 1 | b.", "this `;` needs backtracking"),
        ("\na <=> b, !.", "`!/0` needs Prolog"),
        ("\n:- dynamic seen/1.", "the directive `dynamic/1` needs Prolog"),
        ("\na <=> \\+ b.", "`b/0` is a constraint, and cannot be tested"),
        (":- chr_constraint a/0.\na <=> b.", "`b/0` is neither a constraint nor a built-in"),
        (":- chr_constraint a/0.\nb <=> a.", "`b/0` is not a declared constraint"),
        ("\nN :: a <=> b.", "no head has this variable"),
        ("\na <=> X is foo(1), b(X).", "`foo/1` is not an arithmetic function"),
        ("a <=> b\nb <=> c.", "expected an operator or `.`, found `b`"),
        ("\na(1 <=> b.", "this `(` is never closed"),
        ("\na(‘x’) <=> b.", "typographic quote"),
        ("\na \\ b ==> c.", "needs `<=>`"),
    ] {
        let message = error(program, "a");
        assert!(message.contains(expected) && message.contains("<program>:2:"), "{message}");
    }
}

#[test]
fn the_store_persists() {
    let log = Arc::new(Mutex::new(Vec::new()));
    let mut program = Program::parse("n(X) ==> even(X) | half(X,H), log(H), m(H).").unwrap();
    let seen = log.clone();
    program
        .define_guard("even", 1, |args| args[0].to_i64().is_some_and(|n| n % 2 == 0))
        .define_action("half", 2, |call| {
            call.arguments()[0].to_i64().is_some_and(|n| call.unify(1, n / 2))
        })
        .define_action("log", 1, move |call| {
            seen.lock().unwrap().push(call.arguments()[0].to_string());
            true
        });
    let mut store = Store::new(&program).unwrap();
    assert!(store.add("n", [4]).unwrap() && store.post("n(3), n(A)").unwrap());
    assert!(
        store.post("n(8), n(").is_err()
            && store.post("n(B), nope").is_err()
            && store.add("n", [1, 2]).is_err()
    );
    let mut other = store.clone();
    assert!(store.post("A = 10").unwrap() && store.variable("B").is_none());
    assert_eq!(
        format!("{:?}", Vec::from_iter(store.constraints())),
        "[n(4), m(2), n(3), n(10), m(5)]"
    );
    assert_eq!(store.variable("A").unwrap().to_i64(), Some(10));
    assert_eq!(*log.lock().unwrap(), ["2", "5"]);
    assert!(!other.post("A = 1, A = 2").unwrap() && !other.post("n(1)").unwrap());
    assert_eq!(other.answer().to_string(), "false\n");
    assert_eq!(other.constraints().count(), 0);
}

#[test]
fn limits() {
    for priority in ["", "1 :: "] {
        let mut endless = store(&format!("{priority}more @ n(X) ==> n(s(X))."));
        let mut hungry = endless.clone();
        let stopped = endless.set_max_steps(10).post("n(z)");
        assert!(matches!(stopped, Err(Error::Limit { limit: Limit::Steps, .. })));
        assert_eq!(endless.stats().firings, 10);
        assert!(endless.constraints().count() > 10 && endless.post("true").is_err());
        let stopped = hungry.set_max_memory(1 << 20).post("n(z)");
        assert!(matches!(stopped, Err(Error::Limit { limit: Limit::Memory, .. })));
    }
    let stopped = store("n(X) <=> Y is X * X, n(Y).").set_max_memory(1 << 16).post("n(3)");
    assert!(matches!(stopped, Err(Error::Limit { limit: Limit::Memory, .. })));
    let stopped = store("a <=> a.").set_watcher(|progress| progress.steps < 5000).post("a");
    assert!(matches!(stopped, Err(Error::Interrupted)));
}

#[test]
fn memory_follows_the_live_store() {
    for (rules, goal) in [
        // Terms, frames of removed constraints, history, keys, watches, suspensions and prefixes.
        ("1 :: n(N,_) <=> N > 0 | M is N-1, F is 2**80 + M, n(M,f(F,0.5,_)).", "n(N,a)"),
        ("1 :: n(N) ==> N > 0 | next(N). 1 :: n(N), next(N) <=> M is N-1, n(M).", "n(N)"),
        ("1 :: k(X), n(_,X) ==> true. 2 :: n(N,X) <=> N > 0 | M is N-1, n(M,X).", "k(A), n(N,A)"),
        ("1 :: k(f(N,X)), n(N,X) <=> true. 2 :: n(N,X) <=> N > 0 | M is N-1, k(f(M,X)), n(-1,_), g(M,X).
          1 :: n(-1,_) <=> true. 1 :: g(M,X), k(_) <=> n(M,X).", "n(N,A)"),
        ("1 :: n(_,X) <=> X == a | true. 2 :: n(N,X) <=> N > 0 | M is N-1, n(M,X). 9 :: n(_,_), k <=> true.", "n(N,A)"),
        ("1 :: s([N|T]) <=> N > 0 | M is N-1, s(T), T = [M|_].", "s([N|_])"),
    ] {
        // A goal's terms are alive while it runs, so a rule makes them.
        let rules = format!("{rules} 1 :: go(N) <=> {goal}.");
        let refined = rules.replace("1 :: ", "").replace("2 :: ", "").replace("9 :: ", "");
        for rules in [rules, refined] {
            let mut store = store(&rules);
            assert!(store.set_max_memory(200_000).post("go(60000)").unwrap_or_else(|e| panic!("{e}: {rules}")));
            assert!(store.stats().firings >= 60_000, "{rules}");
        }
    }
}

#[test]
fn depth_needs_no_stack() {
    let program = "build(0,T) <=> T = z. build(N,T) <=> M is N-1, build(M,S), T = s(S).
                   chain(0,X,Y) <=> X = Y. chain(N,X,Y) <=> M is N-1, copy(X,Z), chain(M,Z,Y).
                   copy(X,Y) <=> nonvar(X) | Y = X, seen. seen <=> true.";
    let deep = answer(
        program,
        "build(200000,_A), build(200000,_B), _A == _B, _A @=< _B, chain(200000,_X,Y), _X = _A",
    );
    assert_eq!(deep.len(), "Y=z".len() + 3 * 200_000);
    let nest = |open: &str, leaf: &str| tower(open, 20_000, leaf);
    let rule = format!(
        "t({}) <=> {} | Y is {}, u(Y).",
        nest("s(", "X"),
        nest("\\+ (", "X > 0"),
        nest("(1+", "X")
    );
    assert_eq!(answer(&rule, &format!("t({})", nest("s(", "1"))), "u(20001)");
    // A tree of 2^100 nodes is printed with names.
    assert!(answer("d(0,T) <=> t(T). d(N,T) <=> M is N-1, d(M,f(T,T)).", "d(100,a)").len() < 2500);
}

/// How many times the work grows from one size to another. The work is the sum of the counts that
/// the bound of Theorem 6 is made of.
fn growth(program: &str, goal: fn(usize) -> String, sizes: [usize; 2]) -> f64 {
    let [small, large] = sizes.map(|size| {
        let mut store = Store::new(&example(program)).unwrap();
        assert!(store.post(&goal(size)).unwrap());
        let stats: Stats = store.stats();
        let assertions = stats.static_assertions + stats.dynamic_assertions;
        let prefix_firings = stats.static_prefix_firings + stats.dynamic_prefix_firings;
        (assertions + prefix_firings + stats.rehashes + stats.wakes) as f64
    });
    large / small
}

#[test]
fn work_grows_as_the_paper_says() {
    assert!(growth("paths.chrrp", chr_goals::graph, [2_000, 20_000]) < 10.5);
    assert!(growth("paths.la", chr_goals::graph, [2_000, 20_000]) < 10.5);
    // Merge sort needs powers of two. The size grows sixteen times, and its logarithm by 13/9.
    assert!(growth("sort.chrrp", chr_goals::numbers, [1 << 9, 1 << 13]) < 16.0 * 13.0 / 9.0 * 1.05);
    assert!(growth("order.chrrp", chr_goals::cycle, [8, 80]) < 1000.0 * 1.5);
}

#[cfg(feature = "cli")]
#[test]
fn command_line() {
    let folder = crate::cli::Folder::with(&[
        ("a.CHR", "up @ n(X) <=> X < 2 | writeln(x-X), Y is X+1, n(Y).\n?- n(1)."),
        ("a.goal", "n(2),\nA = B."),
    ]);
    assert_eq!(folder.out(&["run", "a.CHR", "a.goal", "-e", "B = 1"], ""), "A=1\nB=1\nn(2)\n");
    assert_eq!(
        folder.out(&["run", "a.CHR", "-", "--format", "json"], "n(5), X = 'a=b'"),
        "{\"variable\":\"X\",\"term\":\"'a=b'\"}\n{\"constraint\":\"n(5)\"}\n"
    );
    let run = folder.run(&["run", "a.CHR", "--trace", "--stats"], "");
    assert!(
        run.out == "n(2)\n" && run.err.starts_with("up\t\tn(1)\nx-1\nconstraints: 1\nfirings: 1\n"),
        "{run:?}"
    );
    for (args, status, out, err) in [
        (&["run", "a.CHR", "-e", "1 = 2"][..], 1, "false\n", ""),
        (&["run", "a.CHR", "-e", "n(a)"], 2, "", "in rule `up`"),
        (&["run", "a.CHR", "-e", "n(-9)", "--max-steps", "3"], 3, "", "--max-steps"),
        (&["run", "a.goal", "a.CHR"], 2, "", "swapped"),
        (&["unify", "-e", "X = f(X)"], 0, "X = f(X)\n", ""),
        (&["unify", "-e", "X = f(X)", "--finite"], 1, "false\n", ""),
        (
            &["unify", "-e", "exists V: X = f(V)", "--format", "json"],
            0,
            "{\"exists\":[\"V\"],\"equations\":{\"X\":\"f(V)\"}}\n",
            "",
        ),
        (&["unify"], 2, "", "<stdin> is empty"),
    ] {
        let run = folder.run(args, "");
        assert!(
            run.status == status && run.out == out && run.err.contains(err),
            "{args:?}: {run:?}"
        );
    }
}
