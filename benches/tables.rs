//! Matching, building and editing on the corpus. `docs/benchmarks.md` has the method and the figures.

#[path = "support/discrimination.rs"]
mod discrimination;
mod support;

use std::hint::black_box;
use std::time::Duration;

use discrimination::DiscriminationTree;
use sapwood::check::Check;
use sapwood::{Buffers, Builder, Form, Format, Matcher, Term, Terms};
use sapwood_syntax::{Arena, Diagnostics, Source, read_rules};
use sapwood_tables::{Forest, Hit, Item, Options, Tables, Tag};
use support::chase::chase;
use support::{
    Bench, EXPLODING, Random, SETS, complete_tree, corpus, declarations_and_rules, median, read,
    rename, time, worst_case,
};

struct Set {
    name: &'static str,
    rules: String,
    subjects: String,
    terms: Terms,
    matcher: Matcher,
}

fn main() {
    let (Some(patterns), Some(ari)) = (corpus("patterns"), corpus("ari")) else { return };
    let sets = SETS.map(|name| {
        let [rules, subjects] =
            ["rules", "terms"].map(|extension| read(patterns.join(format!("{name}.{extension}"))));
        Set {
            name,
            terms: Terms::parse(&subjects).unwrap(),
            matcher: Matcher::new(&rules).unwrap(),
            rules,
            subjects,
        }
    });
    let mut bench = Bench::new();
    for measure in [candidates, building, editing, edit_and_match, forms] {
        sets.iter().for_each(|set| measure(&mut bench, set));
    }
    scaling(&mut bench, &sets);
    simple_set(&mut bench);
    for name in EXPLODING {
        let text = read(ari.join(format!("{name}.ari")));
        let rule = text.lines().find_map(|line| line.strip_prefix("(rule ")?.strip_suffix(')'));
        first_result(&mut bench, name, &text, rule.unwrap());
    }
    first_result(&mut bench, "worst-case", &worst_case(6), &complete_tree(&["a", "b"].repeat(32)));
    bench.finish();
}

/// Labels all terms, and hands every candidate to `sink`, a batch at a time.
fn find(
    matcher: &Matcher,
    terms: &Terms,
    buffers: &mut Buffers<Term>,
    hits: &mut Vec<Hit>,
    mut sink: impl FnMut(&[Hit]),
) {
    let ((states, cache), mut next) = (matcher.label_all(terms, buffers), 0);
    while next < states.len() {
        next = matcher.tables().hits(cache, states, next..states.len(), hits);
        sink(hits);
    }
}

fn all_hits(matcher: &Matcher, terms: &Terms) -> Vec<Hit> {
    let mut all = Vec::new();
    find(matcher, terms, &mut Buffers::new(), &mut Vec::new(), |hits| all.extend(hits));
    all
}

fn finder<'a>(matcher: &'a Matcher, terms: &'a Terms) -> impl FnMut() -> Duration + 'a {
    let (mut buffers, mut hits) = (Buffers::new(), Vec::new());
    move || time(|| find(matcher, terms, &mut buffers, &mut hits, |hits| _ = black_box(hits)))
}

fn labeller<'a>(matcher: &'a Matcher, terms: &'a Terms) -> impl FnMut() -> Duration + 'a {
    let mut buffers = Buffers::new();
    move || time(|| matcher.label_all(terms, &mut buffers).0.len())
}

fn per_node(terms: &Terms) -> impl Fn(f64) -> f64 {
    |seconds| seconds * 1e9 / terms.nodes().len() as f64
}

fn candidates(bench: &mut Bench, Set { name, matcher, terms, .. }: &Set) {
    let (mut tree, mut hits, mut expected) =
        (DiscriminationTree::new(matcher, terms), Vec::new(), Vec::new());
    tree.find(terms, &mut hits, |hits| expected.extend_from_slice(hits));
    expected.sort();
    assert!(all_hits(matcher, terms) == expected);
    let (mut flat, mut walked) = (Buffers::new(), Buffers::new());
    let times = bench.race(
        &format!("candidates/{name}"),
        [
            ("tables", &mut finder(matcher, terms)),
            ("discrimination tree", &mut || {
                time(|| tree.find(terms, &mut hits, |hits| _ = black_box(hits)))
            }),
            ("labels alone", &mut labeller(matcher, terms)),
            ("checked matches", &mut || time(|| matcher.find_all(terms, &mut flat).count())),
            ("through the trait", &mut || {
                time(|| {
                    terms
                        .roots()
                        .map(|root| matcher.find(terms, root, &mut walked).count())
                        .sum::<usize>()
                })
            }),
        ],
    );
    let Some([ours, theirs, labels, checked, walked]) =
        times.map(|times| times.map(per_node(terms)))
    else {
        return;
    };
    bench.report(format!(
        "candidates {name}: {ours:.2} ns/node against {theirs:.2}, {:.1}x; labels {labels:.2}, checked {checked:.2}, trait {walked:.2}",
        theirs / ours
    ));
}

/// Every linear pattern with its tag, rule by rule.
fn patterns(matcher: &Matcher) -> Vec<Vec<(&[Item], Tag)>> {
    let mut tags = (0..).map(|id| Tag { rank: id, id: id as u32 });
    matcher
        .rules()
        .map(|rule| {
            rule.body()
                .left
                .variants
                .iter()
                .map(|variant| &variant.items[..])
                .zip(&mut tags)
                .collect()
        })
        .collect()
}

fn forest(patterns: &[Vec<(&[Item], Tag)>]) -> Forest {
    let mut forest = Forest::default();
    patterns.iter().flatten().for_each(|&(items, tag)| _ = forest.insert(items, tag));
    forest
}

fn live(forest: Forest) -> Tables {
    Tables::build(forest, Options { form: Form::Eager, editable: true, ..Options::default() })
        .unwrap()
}

fn building(bench: &mut Bench, Set { name, matcher, rules, .. }: &Set) {
    let patterns = patterns(matcher);
    let forest = forest(&patterns);
    assert_eq!(chase(&forest).match_sets.count(), matcher.stats().states);
    let file = matcher.to_bytes().unwrap();
    let times = bench.race(
        &format!("build/{name}"),
        [
            ("insertion", &mut || {
                let forest = forest.clone();
                time(|| live(forest))
            }),
            ("Chase", &mut || time(|| chase(&forest))),
            ("text to frozen", &mut || time(|| Matcher::new(rules))),
            ("table file", &mut || time(|| Builder::new().read("", &file))),
            ("check", &mut || time(|| Check::new().rules(&Matcher::new(rules).unwrap()))),
        ],
    );
    let Some([ours, theirs, whole, load, check]) =
        times.map(|times| times.map(|seconds| seconds * 1e3))
    else {
        return;
    };
    bench.report(format!(
        "build {name}: {ours:.2} ms against Chase's {theirs:.1}, {:.1}x; from text {whole:.1} ms, from a table file {load:.1} ms; with a check {:.1}x",
 theirs / ours, check / whole
    ));
}

/// Takes each rule out of the full set and puts it back.
fn editing(bench: &mut Bench, Set { name, matcher, .. }: &Set) {
    let patterns = patterns(matcher);
    let medians = |inserting: bool| {
        let mut tables = live(Forest::default());
        let mut roots: Vec<_> =
            patterns.iter().map(|rule| tables.edit(&[], rule).unwrap()).collect();
        let patterns = &patterns;
        move || {
            let times = patterns.iter().zip(&mut roots).map(|(rule, roots)| {
                let tagged: Vec<_> =
                    roots.iter().zip(rule).map(|(&root, &(_, tag))| (root, tag)).collect();
                let deletion = time(|| tables.edit(&tagged, &[]));
                let insertion = time(|| *roots = tables.edit(&[], rule).unwrap());
                if inserting { insertion } else { deletion }.as_secs_f64()
            });
            // Criterion sizes its runs by the time reported, so report the median for every rule.
            Duration::from_secs_f64(median(times.collect()) * patterns.len() as f64)
        }
    };
    let times = bench.race(
        &format!("edit/{name}"),
        [
            ("insertions", &mut medians(true)),
            ("deletions", &mut medians(false)),
            ("afresh", &mut || time(|| live(forest(&patterns)))),
        ],
    );
    let Some([insertion, deletion, afresh]) = times else { return };
    let [insertion, deletion] =
        [insertion, deletion].map(|seconds| seconds / patterns.len() as f64);
    bench.report(format!(
        "edit {name}: insertion {:.2} us, 1/{:.0} of a build; deletion {:.2} us, 1/{:.0}",
        insertion * 1e6,
        afresh / insertion,
        deletion * 1e6,
        afresh / deletion
    ));
}

/// Through the public interface, from text: the mean over all rules, so the dear ones count.
fn edit_and_match(bench: &mut Bench, Set { name, rules, subjects, .. }: &Set) {
    let small =
        Terms::parse(subjects.lines().find(|line| (60..120).contains(&line.len())).unwrap())
            .unwrap();
    let (builder, lines) = (Builder::new().editable(true), declarations_and_rules(rules).1);
    let mut matcher = builder.parse(rules).unwrap();
    let mut ids: Vec<_> = matcher.rules().map(|rule| rule.id()).collect();
    let (mut buffers, mut fresh) = (Buffers::new(), Buffers::new());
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
                    builder.parse(rules).inspect(|matcher| {
                        _ = black_box(matcher.find_all(&small, &mut fresh).count())
                    })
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
    let builder = Builder::new;
    compare_forms(
        bench,
        name,
        rules,
        terms,
        [
            ("frozen", builder()),
            ("live", builder().editable(true)),
            ("lazy", builder().tables(Form::Lazy)),
            ("split q=8", builder().tables(Form::Split).parts(8)),
        ],
    );
}

fn compare_forms<const N: usize>(
    bench: &mut Bench,
    name: &str,
    rules: &str,
    terms: &Terms,
    forms: [(&str, Builder); N],
) {
    let matchers = forms.each_ref().map(|(_, builder)| builder.parse(rules).unwrap());
    assert!(
        matchers.iter().all(|matcher| all_hits(matcher, terms) == all_hits(&matchers[0], terms))
    );
    let mut finders = matchers.each_ref().map(|matcher| finder(matcher, terms));
    let mut names = forms.iter().map(|form| form.0);
    let rivals = finders.each_mut().map(|finder| (names.next().unwrap(), finder as _));
    let Some(times) = bench.race(&format!("forms/{name}"), rivals) else { return };
    for (((form, _), matcher), seconds) in forms.iter().zip(&matchers).zip(times) {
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
    compare_forms(
        bench,
        "ground",
        &rules.concat(),
        &Terms::parse(&subjects).unwrap(),
        [
            ("frozen", builder(Form::Eager)),
            ("live", builder(Form::Eager).editable(true)),
            ("lazy", builder(Form::Lazy)),
            ("split q=8", builder(Form::Split).parts(8)),
            ("simple", builder(Form::Simple)),
        ],
    );
}

/// Two copies of each set, with their symbols renamed apart, give over 10,000 rules. Each set's own
/// subjects reach an eighth of those tables, and a mixture of all subjects reaches every part.
fn scaling(bench: &mut Bench, sets: &[Set]) {
    let (mut declarations, mut copies, mut mixed) = (String::new(), Vec::new(), Vec::new());
    for (copy, set) in sets.iter().chain(sets).enumerate() {
        let (declared, lines) = declarations_and_rules(&set.rules);
        declarations += &rename(&declared, copy);
        copies.push(lines.iter().map(|line| rename(line, copy) + "\n").collect::<Vec<_>>());
        mixed.extend(set.subjects.lines().take(600).map(|line| rename(line, copy) + "\n"));
    }
    let random = &mut Random(3);
    let mut shuffled = |mut lines: Vec<String>| {
        (1..lines.len()).for_each(|at| lines.swap(at, random.below(at + 1)));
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
        compare(
            set.name,
            &[shuffled(copies[copy].clone()), shuffled(others)].concat(),
            &rename(&set.subjects, copy),
        );
    }
    compare("mixed", &shuffled(copies.concat()), &shuffled(mixed).concat());
}

fn first_result(bench: &mut Bench, name: &str, rules: &str, subject: &str) {
    let format = Format::detect(rules);
    let times = bench.race(
        &format!("first result/{name}"),
        [
            ("auto", &mut || {
                time(|| {
                    let matcher = Builder::new().parse(rules).unwrap();
                    assert!(
                        matcher
                            .find_all(&matcher.parse_terms(subject).unwrap(), &mut Buffers::new())
                            .next()
                            .is_some()
                    );
                    matcher
                })
            }),
            ("syntax", &mut || {
                time(|| {
                    read_rules(
                        Source::new("", rules),
                        format,
                        &Arena::default(),
                        &mut Diagnostics::default(),
                    )
                    .1
                    .len()
                })
            }),
        ],
    );
    let Some([first, parse]) = times else { return };
    bench.report(format!(
        "first result {name}: {:.2} ms against {:.2} to parse, {:.1}x",
        first * 1e3,
        parse * 1e3,
        first / parse
    ));
}
