//! Matching, building and editing on the corpus. `docs/benchmarks.md` has the method and the
//! figures.

#[path = "support/discrimination.rs"]
mod discrimination;
mod support;

use std::hint::black_box;
use std::path::Path;
use std::time::Duration;

use criterion::Criterion;
use discrimination::DiscriminationTree;
use sapwood::check::Check;
use sapwood::{Buffers, Builder, Form, Format, Matcher, RuleId, State, Term, Terms};
use sapwood_matcher::{CompiledRule, RuleFile};
use sapwood_syntax::{Arena, Diagnostics, Source, read_rules};
use sapwood_tables::{Forest, Tag};
use support::chase::chase;
use support::ssa::Values;
use support::{
    Bench, EXPLODING, Random, SETS, complete_tree, corpus, declarations_and_rules, read, rename,
    time, worst_case,
};

/// A compiler's rules and subjects from the corpus, each as text and as read.
struct Set {
    name: &'static str,
    rules: String,
    subjects: String,
    terms: Terms,
    matcher: Matcher,
}

impl Set {
    fn open(folder: &Path, name: &'static str) -> Self {
        let rules = read(folder.join(format!("{name}.rules")));
        let subjects = read(folder.join(format!("{name}.terms")));
        let terms = Terms::parse(&subjects).unwrap();
        let matcher = Matcher::new(&rules).unwrap();
        Set { name, rules, subjects, terms, matcher }
    }
}

fn main() {
    let Some(patterns) = corpus("patterns") else { return };
    let Some(ari) = corpus("ari") else { return };
    let sets = SETS.map(|name| Set::open(&patterns, name));
    let mut bench = Bench::new();
    let quick = Criterion::default().sample_size(20).warm_up_time(Duration::from_millis(200));
    let mut criterion = quick.measurement_time(Duration::from_secs(1)).configure_from_args();
    for set in &sets {
        opening(&mut criterion, set);
    }
    for measure in [matching, building, editing, after_edits, edit_and_match, forms] {
        for set in &sets {
            measure(&mut bench, set);
        }
    }
    scaling(&mut bench, &sets);
    simple_set(&mut bench);
    for name in EXPLODING {
        let text = read(ari.join(format!("{name}.ari")));
        // The subjects are the two sides of the first rule.
        let sides = text.lines().find_map(|line| line.strip_prefix("(rule ")?.strip_suffix(')'));
        first_result(&mut bench, name, &text, sides.unwrap());
    }
    first_result(&mut bench, "worst-case", &worst_case(6), &complete_tree(&["a", "b"].repeat(32)));
    bench.finish();
}

fn all_matches(matcher: &Matcher, terms: &Terms) -> Vec<(Term, RuleId)> {
    let mut buffers = Buffers::new();
    matcher.find_all(terms, &mut buffers).map(|found| (found.node(), found.rule_id())).collect()
}

/// Times `find_all` with all its matches. Like those below, it keeps its buffers between runs.
fn finder<'a>(matcher: &'a Matcher, terms: &'a Terms) -> impl FnMut() -> Duration + 'a {
    let mut buffers = Buffers::new();
    move || {
        time(|| {
            for found in matcher.find_all(terms, &mut buffers) {
                black_box((found.node(), found.rule_id()));
            }
        })
    }
}

/// Times labelling alone: `find_all` labels every node before it is asked for a match.
fn labeller<'a>(matcher: &'a Matcher, terms: &'a Terms) -> impl FnMut() -> Duration + 'a {
    let mut buffers = Buffers::new();
    move || time(|| drop(matcher.find_all(terms, &mut buffers)))
}

/// Times `find`, which walks down from each root.
fn walker<'a>(matcher: &'a Matcher, terms: &'a Terms) -> impl FnMut() -> Duration + 'a {
    let mut buffers = Buffers::new();
    move || {
        time(|| {
            let matches = |root| matcher.find(terms, root, &mut buffers).count();
            terms.roots().map(matches).sum::<usize>()
        })
    }
}

/// Times a sweep over an arena.
fn sweeper<'a>(matcher: &'a Matcher, values: &'a Values) -> impl FnMut() -> Duration + 'a {
    let mut buffers = Buffers::new();
    let mut states = vec![State::default(); values.order().len()];
    move || {
        time(|| matcher.sweep(values, values.order(), &mut states, &mut buffers).unwrap().count())
    }
}

/// Converts seconds for all of `terms` to nanoseconds a node.
fn per_node(terms: &Terms) -> impl Fn(f64) -> f64 {
    |seconds| seconds * 1e9 / terms.nodes().len() as f64
}

/// The tables against a discrimination tree.
fn matching(bench: &mut Bench, Set { name, matcher, terms, .. }: &Set) {
    let mut tree = DiscriminationTree::new(matcher, terms);
    let mut expected = Vec::new();
    tree.find(terms, |node, rule| expected.push((node, rule)));
    expected.sort();
    expected.dedup();
    assert!(all_matches(matcher, terms) == expected);
    let times = bench.race(
        &format!("matching/{name}"),
        [
            ("find_all", &mut finder(matcher, terms)),
            ("discrimination tree", &mut || {
                time(|| {
                    tree.find(terms, |node, rule| {
                        black_box((node, rule));
                    })
                })
            }),
            ("labels alone", &mut labeller(matcher, terms)),
            ("find", &mut walker(matcher, terms)),
            ("new buffers", &mut || finder(matcher, terms)()),
        ],
    );
    let Some(times) = times else { return };
    let [ours, theirs, labels, walked, cold] = times.map(per_node(terms));
    bench.report(format!(
        "matching {name}: {ours:.1} ns/node, {:.1}x a discrimination tree; {:.1}x the labels' {labels:.1}; find {walked:.1}; new buffers {cold:.1}",
        theirs / ours,
        ours / labels
    ));
}

/// Opening a rule file or a table file. These have no rival, so criterion times them.
fn opening(criterion: &mut Criterion, Set { name, matcher, rules, .. }: &Set) {
    let file = matcher.to_bytes().unwrap();
    let mut group = criterion.benchmark_group(format!("open/{name}"));
    group.bench_function("text", |bencher| bencher.iter_with_large_drop(|| Matcher::new(rules)));
    group.bench_function("text and check", |bencher| {
        bencher.iter_with_large_drop(|| Check::new().rules(&Matcher::new(rules).unwrap()))
    });
    group.bench_function("table file", |bencher| {
        bencher.iter_with_large_drop(|| Builder::new().read("", &file))
    });
    group.finish();
}

/// From text to editable tables, and the same with Chase's construction in place of insertion.
fn building(bench: &mut Bench, Set { name, matcher, rules, .. }: &Set) {
    let batch = || {
        let file = RuleFile::new("", rules.as_bytes());
        let (parsed, _warnings) = file.into_rules(&Builder::new()).unwrap();
        let mut forest = Forest::default();
        for (variant, id) in parsed.iter().flat_map(|rule| rule.body().variants()).zip(0..) {
            forest.insert(&variant.items, Tag { rank: id.into(), id });
        }
        // All three are returned, so that dropping them is not timed.
        (chase(&forest), forest, parsed)
    };
    let match_sets = batch().0.match_sets.count();
    assert_eq!(match_sets, matcher.stats().states);

    let times = bench.race(
        &format!("build/{name}"),
        [
            ("insertion", &mut || time(|| Builder::new().editable(true).parse(rules))),
            ("Chase", &mut || time(batch)),
        ],
    );
    let Some(times) = times else { return };
    let [ours, theirs] = times.map(|seconds| seconds * 1e3);
    bench.report(format!(
        "build {name}: {ours:.1} ms against {theirs:.1} with Chase's construction, {:.2}x",
        theirs / ours
    ));
}

struct Edited {
    matcher: Matcher,
    /// What each edit took.
    seconds: Vec<f64>,
}

/// Makes 1,000 random edits, each of which removes a rule or adds a removed one again.
fn edited(rules: &str) -> Edited {
    const EDITS: usize = 1000;
    const MOST_REMOVED: usize = 100;
    let mut matcher = Builder::new().editable(true).parse(rules).unwrap();
    let ids = matcher.rules().map(|rule| rule.id());
    let (_, lines) = declarations_and_rules(rules);
    let mut present: Vec<_> = ids.zip(lines).collect();
    let mut removed = Vec::new();
    let mut seconds = Vec::with_capacity(EDITS);
    let random = &mut Random(5);
    for _ in 0..EDITS {
        // The more rules are out, the likelier it is that one comes back.
        let duration = if random.below(MOST_REMOVED) < removed.len() {
            let line = removed.swap_remove(random.below(removed.len()));
            time(|| present.push((matcher.add(line).unwrap(), line)))
        } else {
            let (id, line) = present.swap_remove(random.below(present.len()));
            removed.push(line);
            time(|| matcher.remove(id).unwrap())
        };
        seconds.push(duration.as_secs_f64());
    }
    Edited { matcher, seconds }
}

/// Single edits against building the tables again.
fn editing(bench: &mut Bench, Set { name, rules, .. }: &Set) {
    let quantile = |share: f64| {
        move || {
            let mut seconds = edited(rules).seconds;
            seconds.sort_by(f64::total_cmp);
            Duration::from_secs_f64(seconds[((seconds.len() - 1) as f64 * share) as usize])
        }
    };
    let times = bench.race(
        &format!("edit/{name}"),
        [
            ("median", &mut quantile(0.5)),
            ("99th percentile", &mut quantile(0.99)),
            ("worst", &mut quantile(1.0)),
            ("rebuild", &mut || time(|| Builder::new().editable(true).parse(rules))),
        ],
    );
    let Some([median, high, worst, rebuild]) = times else { return };
    let [median, high, worst] =
        [median, high, worst].map(|edit| format!("{:.1} us, 1/{:.0}", edit * 1e6, rebuild / edit));
    let size = edited(rules).matcher.stats().bytes / 1000;
    bench.report(format!(
        "edit {name}: median {median}; 99th percentile {high}; worst {worst}; {size} kB"
    ));
}

/// Edited tables against frozen ones for the same rules.
fn after_edits(bench: &mut Bench, Set { name, rules, terms, .. }: &Set) {
    let live = edited(rules).matcher;
    let frozen = live.snapshot();
    assert!(all_matches(&live, terms) == all_matches(&frozen, terms));
    let mut compare = |job: &str,
                       live: &mut dyn FnMut() -> Duration,
                       frozen: &mut dyn FnMut() -> Duration| {
        let name = format!("after edits/{name}/{job}");
        if let Some([live, frozen]) = bench.race(&name, [("edited", live), ("frozen", frozen)]) {
            bench.report(format!("{name}: {:.2}x frozen", live / frozen));
        }
    };
    compare("find_all", &mut finder(&live, terms), &mut finder(&frozen, terms));
    compare("find", &mut walker(&live, terms), &mut walker(&frozen, terms));
    let path = corpus("ssa").map(|folder| folder.join(format!("{name}.ssa")));
    if let Some(path) = path.filter(|path| path.exists()) {
        let values = Values::parse(&read(path));
        compare("sweep", &mut sweeper(&live, &values), &mut sweeper(&frozen, &values));
    }
}

/// Removing and adding each rule, with a match after each edit, against building and matching. The
/// figure is the mean over all rules, so that the expensive edits count.
fn edit_and_match(bench: &mut Bench, Set { name, rules, subjects, .. }: &Set) {
    let small = subjects.lines().find(|line| (60..120).contains(&line.len())).unwrap();
    let small = Terms::parse(small).unwrap();
    let builder = Builder::new().editable(true);
    let (_, lines) = declarations_and_rules(rules);
    let mut matcher = builder.parse(rules).unwrap();
    let mut ids: Vec<_> = matcher.rules().map(|rule| rule.id()).collect();
    let mut buffers = Buffers::new();
    let mut fresh = Buffers::new();
    let times = bench.race(
        &format!("edit and match/{name}"),
        [
            ("edits", &mut || {
                time(|| {
                    for (id, line) in ids.iter_mut().zip(&lines) {
                        matcher.remove(*id).unwrap();
                        black_box(matcher.find_all(&small, &mut buffers).count());
                        *id = matcher.add(line).unwrap();
                        black_box(matcher.find_all(&small, &mut buffers).count());
                    }
                })
            }),
            ("rebuild", &mut || {
                time(|| {
                    let rebuilt = builder.parse(rules).unwrap();
                    black_box(rebuilt.find_all(&small, &mut fresh).count());
                    rebuilt
                })
            }),
        ],
    );
    let Some([edits, rebuild]) = times else { return };
    let edit = edits / (2 * lines.len()) as f64;
    bench.report(format!(
        "edit and match {name}: {:.1} us against {:.1} ms, {:.0}x",
        edit * 1e6,
        rebuild * 1e3,
        rebuild / edit
    ));
}

fn forms(bench: &mut Bench, Set { name, rules, terms, .. }: &Set) {
    let forms = [
        ("frozen", Builder::new()),
        ("live", Builder::new().editable(true)),
        ("lazy", Builder::new().tables(Form::Lazy)),
        ("split q=8", Builder::new().tables(Form::Split).parts(8)),
    ];
    compare_forms(bench, name, rules, terms, forms);
}

/// Reports the size and the speed of each named form of table. The first must be the frozen one.
fn compare_forms<const N: usize>(
    bench: &mut Bench,
    name: &str,
    rules: &str,
    terms: &Terms,
    forms: [(&str, Builder); N],
) {
    let matchers = forms.each_ref().map(|(_, builder)| builder.parse(rules).unwrap());
    for matcher in &matchers {
        assert!(all_matches(matcher, terms) == all_matches(&matchers[0], terms));
    }
    let mut finders = matchers.each_ref().map(|matcher| finder(matcher, terms));
    let mut names = forms.iter().map(|(name, _)| *name);
    let rivals = finders.each_mut().map(|finder| (names.next().unwrap(), finder as _));
    let Some(times) = bench.race(&format!("forms/{name}"), rivals) else { return };
    for (((form, _), matcher), seconds) in forms.iter().zip(&matchers).zip(times) {
        // One run fills the cache, whose size is reported.
        let mut buffers = Buffers::new();
        matcher.find_all(terms, &mut buffers).count();
        bench.report(format!(
            "forms {name} {form}: {} kB and {} kB of cache, {:.1} ns/node, {:.2}x frozen",
            matcher.stats().bytes / 1000,
            buffers.cache_size() / 1000,
            per_node(terms)(seconds),
            seconds / times[0]
        ));
    }
}

/// No set of the corpus is Simple, so all five forms meet on 1,000 random ground terms.
fn simple_set(bench: &mut Bench) {
    fn term(random: &mut Random, depth: usize) -> String {
        match random.below(if depth == 0 { 1 } else { 4 }) {
            0 => format!("c{}", random.below(8)),
            1 => format!("g{}({})", random.below(2), term(random, depth - 1)),
            _ => format!(
                "f{}({},{})",
                random.below(2),
                term(random, depth - 1),
                term(random, depth - 1)
            ),
        }
    }
    let random = &mut Random(8);
    let rules: Vec<_> =
        (0..1000).map(|_| format!("f0({},{})\n", term(random, 2), term(random, 2))).collect();
    let subjects: String =
        (0..6000).map(|_| format!("f1({},{}) ", random.pick(&rules), term(random, 3))).collect();
    let builder = |form| Builder::new().tables(form);
    let forms = [
        ("frozen", builder(Form::Eager)),
        ("live", builder(Form::Eager).editable(true)),
        ("lazy", builder(Form::Lazy)),
        ("split q=8", builder(Form::Split).parts(8)),
        ("simple", builder(Form::Simple)),
    ];
    compare_forms(bench, "ground", &rules.concat(), &Terms::parse(&subjects).unwrap(), forms);
}

/// Labelling with 100 rules against labelling with 10,000.
///
/// Two copies of each set, with their symbols renamed apart, give over 10,000 rules. Each set's own
/// subjects reach an eighth of those tables, and a mixture of all subjects reaches every part.
fn scaling(bench: &mut Bench, sets: &[Set]) {
    let mut declarations = String::new();
    let mut copies = Vec::new();
    let mut mixed = Vec::new();
    for (copy, set) in sets.iter().chain(sets).enumerate() {
        let (declared, lines) = declarations_and_rules(&set.rules);
        declarations += &rename(&declared, copy);
        copies.push(lines.iter().map(|line| rename(line, copy) + "\n").collect::<Vec<_>>());
        mixed.extend(set.subjects.lines().take(600).map(|line| rename(line, copy) + "\n"));
    }
    let random = &mut Random(3);
    let mut shuffled = |mut lines: Vec<String>| {
        random.shuffle(&mut lines);
        lines
    };
    let mut compare = |name: &str, rules: &[String], subjects: &str| {
        let terms = Terms::parse(subjects).unwrap();
        let matchers = [100, 10_000]
            .map(|count| Matcher::new(&(declarations.clone() + &rules[..count].concat())).unwrap());
        assert!(matchers.iter().all(|matcher| matcher.stats().form == Form::Eager));
        let [mut few, mut many] = matchers.each_ref().map(|matcher| labeller(matcher, &terms));
        if let Some(times) =
            bench.race(&format!("scaling/{name}"), [("100", &mut few), ("10000", &mut many)])
        {
            let [few, many] = times.map(per_node(&terms));
            bench.report(format!(
                "scaling {name}: {few:.2} ns/node at 100 rules, {many:.2} at 10,000, {:.2}x",
                many / few
            ));
        }
    };
    for (copy, set) in sets.iter().enumerate() {
        let others = [copies[..copy].concat(), copies[copy + 1..].concat()].concat();
        // The set's own rules come first, so that the first 100 are among them.
        let rules = [shuffled(copies[copy].clone()), shuffled(others)].concat();
        compare(set.name, &rules, &rename(&set.subjects, copy));
    }
    compare("mixed", &shuffled(copies.concat()), &shuffled(mixed).concat());
}

/// The time from the text of rules whose eager tables would be too large to the first match,
/// against that of only reading their syntax.
fn first_result(bench: &mut Bench, name: &str, rules: &str, subject: &str) {
    let format = Format::detect(rules);
    let first_match = || {
        let matcher = Builder::new().parse(rules).unwrap();
        let terms = matcher.parse_terms(subject).unwrap();
        assert!(matcher.find_all(&terms, &mut Buffers::new()).next().is_some());
        matcher
    };
    let read_syntax = || {
        let arena = Arena::default();
        let source = Source::new("", rules);
        let (_, parsed) = read_rules(source, format, &arena, &mut Diagnostics::default());
        parsed.len()
    };
    let times = bench.race(
        &format!("first result/{name}"),
        [("auto", &mut || time(first_match)), ("syntax", &mut || time(read_syntax))],
    );
    let Some([first, parse]) = times else { return };
    bench.report(format!(
        "first result {name}: {:.2} ms against {:.2} to parse, {:.1}x",
        first * 1e3,
        parse * 1e3,
        first / parse
    ));
}
