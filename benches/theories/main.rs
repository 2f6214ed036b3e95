//! Matching with sequences and theories, beside a backtracking matcher, MatchPy and Maude.
//!
//! `cargo bench --bench theories [-- rubi | matchpy | integ | long]` needs `python3`. The second part
//! needs MatchPy too, and takes minutes; the third needs `maude`. Times are those of the processor.

mod backtracking;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeSet;
use std::path::Path;

use sapwood::{Buffers, Builder, Matcher, Terms};
use support::process::{SAPWOOD, Usage, measure, text};
use support::substitutions::{MATCHPY_PEER, has_matchpy, lines};
use support::{Bench, Random, arguments, corpus, first_root, median, medians, read, time};

/// The argument with which this program runs the backtracking matcher on two files.
const BACKTRACK: &str = "--backtrack";

/// Runs `sapwood match` on one thread.
fn run_match(arguments: &[&str], output: &Path) -> Usage {
    measure(&[&[SAPWOOD, "match", "--jobs", "1"], arguments].concat(), output)
}

fn beside_backtracking(folder: &Path, output: &Path) {
    let [rules, terms, counts] =
        ["rules", "terms", "counts"].map(|kind| folder.join("rubi").with_extension(kind));
    let itself = std::env::current_exe().unwrap();
    let counted = |usage: Usage| {
        assert!(read(output) == read(&counts));
        usage.seconds
    };
    let [theirs, ours, ratio] = medians(5, || {
        let theirs =
            counted(measure(&[text(&itself), BACKTRACK, text(&rules), text(&terms)], output));
        let ours = counted(run_match(&[text(&rules), text(&terms), "--count"], output));
        [theirs, ours, theirs / ours]
    });
    println!(
        "Rubi, all subjects: backtracking {theirs:.2} s, Sapwood {ours:.3} s, {ratio:.1} times as fast"
    );

    let subjects = read(&terms);
    let subjects = Vec::from_iter(subjects.lines().filter(|line| !line.starts_with('#')));
    let [first, megabytes] = medians(5, || {
        let usage = run_match(&[text(&rules), "-e", subjects[0]], output);
        [usage.seconds, usage.megabytes]
    });
    println!("Rubi, the first subject: {:.0} ms, {megabytes:.0} MB", 1e3 * first);

    let mut matcher = Builder::new().editable(true).open(&rules).unwrap();
    let all = Vec::from_iter(matcher.rules().map(|rule| (rule.id(), rule.text().to_owned())));
    let mut buffers = Buffers::new();
    let mut random = Random(1);
    let mut seconds = Vec::new();
    for (id, rule) in all.iter().step_by(15) {
        let subject = Terms::parse(random.pick::<&str>(&subjects)).unwrap();
        for is_adding in [false, true] {
            let edit_and_match = || {
                match is_adding {
                    true => drop(matcher.add(rule).unwrap()),
                    false => matcher.remove(*id).unwrap(),
                }
                matcher.find_all(&subject, &mut buffers).count()
            };
            seconds.push(time(edit_and_match).as_secs_f64());
        }
    }
    let mean = seconds.iter().sum::<f64>() / seconds.len() as f64;
    for (what, seconds) in [("median", median(seconds)), ("mean", mean)] {
        println!(
            "Rubi, an edit and a match, {what}: {:.0} µs, 1/{:.0} of the first",
            1e6 * seconds,
            first / seconds
        );
    }
}

fn beside_matchpy(folder: &Path, output: &Path) {
    /// The sample has one subject in so many.
    const STRIDE: usize = 8;
    let rules = folder.join("rubi.rules");
    let sample = output.with_extension("terms");
    let subjects = read(folder.join("rubi.terms"));
    let subjects =
        Vec::from_iter(subjects.lines().filter(|line| !line.starts_with('#')).step_by(STRIDE));
    std::fs::write(&sample, subjects.join("\n")).unwrap();

    let theirs = measure(&["python3", MATCHPY_PEER, text(&rules), text(&sample)], output);
    let answer = read(output);
    let (listed, their_matching) = answer.trim_end().rsplit_once('\n').unwrap();
    let their_matching: f64 = their_matching.parse().unwrap();
    let (matcher, terms) = (Matcher::open(&rules).unwrap(), Terms::open(&sample).unwrap());
    let expected = lines(&matcher, &terms, &["Plus", "Times"]);
    let listed = BTreeSet::from_iter(listed.lines().map(String::from));
    let differences = Vec::from_iter(expected.symmetric_difference(&listed));
    assert!(
        differences.is_empty(),
        "{} of {} differ: {:#?}",
        differences.len(),
        expected.len(),
        &differences[..differences.len().min(5)]
    );

    let [ours, matching] = medians(5, || {
        let usage = run_match(&[text(&rules), text(&sample), "--root", "--all-bindings"], output);
        assert_eq!(read(output).lines().count(), expected.len());
        let mut buffers = Buffers::new();
        let list = |root| matcher.find_at(&terms, root, &mut buffers).substitutions().count();
        [usage.seconds, time(|| terms.roots().map(list).sum::<usize>()).as_secs_f64()]
    });
    println!("Rubi, {} substitutions in {} subjects:", expected.len(), subjects.len());
    for (what, theirs, ours) in
        [("whole process", theirs.seconds, ours), ("matching alone", their_matching, matching)]
    {
        println!(
            "  {what}: MatchPy {theirs:.0} s, Sapwood {ours:.3} s, {:.0} times as fast",
            theirs / ours
        );
    }
}

/// The same rules as equations of Maude, which then reduces `subject`.
fn as_maude(matcher: &Matcher, subject: &str) -> String {
    let mut lefts = Vec::new();
    let mut operators = BTreeSet::new();
    for rule in matcher.rules() {
        let (left, _) = rule.text().split_once(" -> ").unwrap();
        lefts.push(left);
        operators.extend(rule.variables().map(|name| format!("var ?{name} : S .\n")));
    }
    let terms =
        Terms::parse(&format!("{}\n{subject}\ndone", lefts.join("\n").replace('?', "v_"))).unwrap();
    for node in terms.nodes() {
        let printed = terms.print(node);
        let name = printed.split('(').next().unwrap();
        let law = if ["add", "mul"].contains(&name) { "[comm]" } else { "" };
        let sorts = "S ".repeat(sapwood::Tree::arity(&terms, node));
        operators.extend(
            (!name.starts_with("v_")).then(|| format!("op {name} : {sorts}-> S {law} .\n")),
        );
    }
    let equations = String::from_iter(lefts.iter().map(|left| format!("eq {left} = done .\n")));
    format!(
        "fmod M is sort S .\n{}{equations}endfm\nred {subject} .\nquit\n",
        String::from_iter(operators)
    )
}

fn beside_maude(rules: &Path, output: &Path) {
    const SUBJECT: &str = "integ(add(mul(x,b),a),x)";
    let module = output.with_extension("maude");
    std::fs::write(&module, as_maude(&Matcher::open(rules).unwrap(), SUBJECT)).unwrap();
    let [theirs, ours, megabytes] = medians(5, || {
        let theirs = measure(&["maude", "-no-banner", "-no-advise", text(&module)], output);
        assert!(read(output).contains("result S: done"));
        let ours = run_match(&[text(rules), "-e", SUBJECT], output);
        assert!(read(output).contains("?a0=a\t?b0=b\t?x=x"));
        [theirs.seconds, ours.seconds, ours.megabytes]
    });
    println!(
        "1,700 commutative rules: Maude {:.0} ms, Sapwood {:.0} ms and {megabytes:.0} MB",
        1e3 * theirs,
        1e3 * ours
    );
}

fn long_lists() {
    let elements =
        |size: usize| Vec::from_iter((0..size).chain([size - 1]).map(|n| format!("e({n})")));
    let flat = |name: &str, size| format!("{name}({})", elements(size).join(","));
    let nested = |name: &str, size| {
        format!("{}x,{})", format!("{name}(").repeat(size + 1), elements(size).join("),"))
    };
    let cases: [(&str, &dyn Fn(usize) -> String); 4] = [
        ("list(..., e(?x), ..., e(?x), ...)", &|size| flat("list", size)),
        ("set(e(?x), e(?x), ...)", &|size| flat("set", size)),
        ("sum(e(?x), e(?x), _)", &|size| nested("sum", size)),
        ("cat(_, e(?x), e(?x), ...)", &|size| nested("cat", size)),
    ];
    for (rule, subject) in cases {
        let matcher =
            Matcher::new(&format!("unordered set\nassociative sum, cat\ncommutative sum\n{rule}"))
                .unwrap();
        let subjects = [10_000, 100_000].map(|size| Terms::parse(&subject(size)).unwrap());
        let [small, large] = medians(7, || {
            subjects.each_ref().map(|terms| {
                let count = || {
                    matcher
                        .find(terms, first_root(terms), &mut Buffers::new())
                        .substitutions()
                        .count()
                };
                time(|| assert_eq!(count(), 1)).as_secs_f64()
            })
        });
        println!(
            "{rule} over 100,000: {:.0} ms, {:.0} times as long as over 10,000",
            1e3 * large,
            large / small
        );
    }
}

fn main() {
    if std::env::args().any(|argument| argument == BACKTRACK) {
        let files = arguments();
        return print!("{}", backtracking::counts(&read(&files[0]), &read(&files[1])));
    }
    let bench = Bench::new();
    let scratch = tempfile::tempdir().unwrap();
    let output = scratch.path().join("output");
    if bench.wants("long") {
        long_lists();
    }
    let Some(folder) = corpus("rubi") else { return };
    if bench.wants("rubi") {
        beside_backtracking(&folder, &output);
    }
    if bench.wants("integ") {
        beside_maude(&folder.join("../../faults/rules/integ1700.rules"), &output);
    }
    if bench.wants("matchpy") && has_matchpy() {
        beside_matchpy(&folder, &output);
    }
}
