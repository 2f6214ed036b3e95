//! Membership rules against the published figures, and against filtering the tuples.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::Index;
use sapwood::{Constraint, Error, Iteration, Limit, Network, RuleKind};

use crate::support::{Random, corpus, read, seeded};

fn build(table: &str, kind: RuleKind) -> Constraint {
    Constraint::builder().kind(kind).threads(2).read("table", table.as_bytes()).unwrap()
}

#[test]
fn the_published_figures_are_reproduced() {
    let Some(folder) = corpus("membership") else { return };
    // For each kind of rule: the solving rules out of all, and the mean number that a rule removes.
    for (name, equality, membership) in [
        ("and2", "6/6 6.00", "6/6 6.00"),
        ("and3", "13/16 14.94", "9/18 13.00"),
        ("and9", "113/134 130.13", "72/1294 810.68"),
        ("and11", "129/153 148.55", "196/4656 3156.05"),
        ("fork", "9/12 11.00", "0/24 9.00"),
        ("rcc8", "183/183 183.00", "0/912 556.76"),
        ("allen", "498/498 498.00", "24/26406 16472.89"),
        ("equiv3", "18/20 19.40", "12/26 19.85"),
    ] {
        for (kind, expected) in [(RuleKind::Equality, equality), (RuleKind::Membership, membership)]
        {
            let constraint = build(&read(folder.join(format!("{name}.csv"))), kind);
            let sizes: Vec<_> = constraint.rules().map(|rule| rule.removed()).collect();
            let solving = constraint.rules().filter(|rule| rule.is_solving()).count();
            let mean = sizes.iter().sum::<usize>() as f64 / sizes.len() as f64;
            assert_eq!(format!("{solving}/{} {mean:.2}", sizes.len()), expected, "{name}");
            if (name, kind) == ("equiv3", RuleKind::Membership) {
                let count = |size| sizes.iter().filter(|&&other| other == size).count();
                assert_eq!([26, 17, 14, 6].map(count), [12, 8, 4, 2]);
            }
        }
    }
}

#[test]
fn tables_are_read_as_spreadsheets_save_them() {
    let rules = |bytes: &[u8]| {
        let constraint = Constraint::builder().read("table", bytes).unwrap();
        constraint.rules().map(|rule| rule.to_string()).collect::<BTreeSet<_>>()
    };
    let clean = "x,y\n0,1\n1,0\n";
    let expected = rules(clean.as_bytes());
    assert!(expected.len() == 4 && expected.contains("x in {0} -> y != 0"));
    for text in [
        "\u{feff}x;y\r\n0;1\r\n\r\n;\r\n1;0\r\n0;1",
        "Negation, in short\nx\ty\n 0 \t1\n1\t0\n",
        "Negation,\n\n\"x\", \"y\",\n0,1,\n1,0,\n",
        "x,,y\n0,,1\n1,,0\n",
        "sep=;\r;x;y\r;0;1\r;1;0\r",
        "Negation, two-valued, as usual\nx,y\n0,1\n1,0\n",
    ] {
        assert_eq!(rules(text.as_bytes()), expected, "{text}");
    }
    let wide = "\u{feff}".encode_utf16().chain(clean.encode_utf16()).flat_map(u16::to_le_bytes);
    assert_eq!(rules(&wide.collect::<Vec<_>>()), expected);
}

#[test]
fn a_bad_table_is_refused_with_its_line() {
    for (text, line) in [
        ("x,y\n0,1\n\n1\n", 4),
        ("x,y\n0,1,2\n1,0\n", 2),
        ("x,y\n0,1,2\n1,0,2\n", 2),
        ("x,y,z\n0,,1\n", 2),
        ("x,x\n0,1", 1),
        ("x,y\n", 1),
        ("", 1),
    ] {
        let Err(Error::Input(errors)) = Constraint::parse(text) else { panic!("{text}") };
        assert_eq!(errors[0].line(), line, "{text}");
    }
}

#[test]
fn a_table_with_too_many_rules_is_refused() {
    let mut random = Random(1);
    let mut table = String::from("a,b,c,d,e,f\n");
    for _ in 0..400 {
        let row: Vec<_> = (0..6).map(|_| random.below(12).to_string()).collect();
        table += &(row.join(",") + "\n");
    }
    assert!(matches!(Constraint::parse(&table), Err(Error::Limit { limit: Limit::Rules, .. })));
}

#[cfg(feature = "cli")]
#[test]
fn the_command_prints_domains_rules_and_solutions() {
    let folder = crate::cli::Folder::with(&[("and.csv", "x,y,z\n0,0,0\n0,1,0\n1,0,0\n1,1,1\n")]);
    let out = |flags: &[&str]| folder.out(&[&["propagate", "and.csv"], flags].concat(), "");
    assert_eq!(out(&["--domain", "x=0"]), "x=0\ny=0,1\nz=0\n");
    assert_eq!(out(&["--domain", "x=1", "--solve"]), "x=1\ty=0\tz=0\nx=1\ty=1\tz=1\n");
    assert!(out(&["--list", "--kind", "equality"]).contains("z in {1} -> x != 0, y != 0\t6/6\n"));
    assert_eq!(
        out(&["--domain", "z=1", "--format", "json"]),
        "{\"x\":[\"1\"],\"y\":[\"1\"],\"z\":[\"1\"]}\n"
    );
    let none = ["propagate", "and.csv", "--domain", "x=0", "--domain", "z=1", "--stats"];
    folder.fails(&none, "", 1, &["rules: 6", "solving: 6", "mean-removed: 6.00"]);
    folder.fails(&["propagate", "and.csv", "--domain", "w=0"], "", 2, &["`w`", "x, y, z"]);
    folder.fails(&["propagate", "and.csv", "--domain", "x=2"], "", 2, &["`2`"]);
    folder.fails(&["propagate", "and.csv", "--max-rules", "3"], "", 3, &["--max-rules"]);
}

fn csv(tuples: &[[u8; 3]]) -> String {
    let mut text = String::from("x,y,z\n");
    for [x, y, z] in tuples {
        text += &format!("{x},{y},{z}\n");
    }
    text
}

/// A step of a search: it may go back one level first, and then removes a value that some tuple
/// has.
#[derive(Debug)]
struct Split {
    value: Index,
    backtracks: bool,
}

/// One split in four backtracks.
fn split() -> impl Strategy<Value = Split> {
    (any::<Index>(), 0..4).prop_map(|(value, draw)| Split { value, backtracks: draw == 0 })
}

/// After each split, the domains must be the values of the tuples that still lie within them.
fn check_arc_consistency(tuples: &[[u8; 3]], splits: &[Split]) {
    let constraint = build(&csv(tuples), RuleKind::Membership);
    let scheduler = sapwood_constraints::scheduler_of(&constraint);
    // The scheduler has a bit for each value of each column.
    let column_bits = scheduler.rules().columns();
    let column_values: Vec<_> = constraint.columns().map(|(_, values)| values).collect();
    let bit = |column: usize, value: u8| {
        column_bits[column].start + column_values[column].binary_search(&value.to_string()).unwrap()
    };
    let tuples: Vec<_> =
        tuples.iter().map(|&[x, y, z]| [bit(0, x), bit(1, y), bit(2, z)]).collect();
    for iteration in [Iteration::Gi, Iteration::Rgi, Iteration::R] {
        let mut stack = vec![(scheduler.rules().whole(), scheduler.all())];
        for split in splits {
            if split.backtracks && stack.len() > 1 {
                stack.pop();
            }
            let (mut domains, mut live) = stack.last().unwrap().clone();
            domains.remove(*split.value.get(tuples.as_flattened()));
            let inside =
                tuples.iter().filter(|tuple| tuple.iter().all(|&bit| domains.contains(bit)));
            let supported: BTreeSet<_> = inside.flatten().copied().collect();
            let is_consistent = scheduler.run(iteration, &mut domains, &mut live);
            assert_eq!(is_consistent, !supported.is_empty());
            if is_consistent {
                let left = (0..column_bits[2].end).filter(|&bit| domains.contains(bit));
                assert_eq!(BTreeSet::from_iter(left), supported);
                stack.push((domains, live));
            }
        }
    }
}

/// Puts one constraint on each scope, which is three of five variables with three values each, and
/// holds the search against trying every assignment.
fn check_search(tuples: &[[u8; 3]], scopes: &[[usize; 3]], kind: RuleKind) {
    let constraint = build(&csv(tuples), kind);
    let mut network = Network::new();
    let variables: [_; 5] = std::array::from_fn(|_| network.variable(["0", "1", "2"]));
    for scope in scopes {
        network.constrain(&constraint, &scope.map(|at| variables[at])).unwrap();
    }
    // The assignments are the numbers of five digits in base 3, in order.
    let assignments = (0..243u32).map(|n| [81, 27, 9, 3, 1].map(|power| (n / power % 3) as u8));
    let is_solution =
        |values: &[u8; 5]| scopes.iter().all(|scope| tuples.contains(&scope.map(|at| values[at])));
    let expected: Vec<_> = assignments.filter(is_solution).collect();

    // A search that is told to stop has counted only its first solution.
    assert_eq!(network.solve(|_| false), expected.len().min(1) as u64);
    let mut found = Vec::new();
    network.solve(|solution| {
        let value = |variable| solution.domain(variable).concat().parse::<u8>().unwrap();
        found.push(variables.map(value));
        true
    });
    found.sort_unstable();
    assert_eq!(found, expected);
    if network.is_solved() {
        let sizes = variables.map(|variable| network.domain(variable).len());
        assert_eq!(sizes.iter().product::<usize>(), found.len());
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_iteration_gives_the_arc_consistent_domains_across_splits_and_backtracking(
        tuples in prop_oneof![
            prop::collection::vec([0..4u8, 0..4, 0..4], 1..30),
            // These domains take more than one word.
            (0..4u8).prop_map(|seed| (0..70).map(|n| [n, n % 2, (n / 3 + seed) % 2]).collect()),
        ],
        splits in prop::collection::vec(split(), 1..40),
    ) {
        check_arc_consistency(&tuples, &splits);
    }

    #[test]
    fn search_finds_exactly_the_solutions_of_a_network(
        tuples in prop::collection::vec([0..3u8, 0..3, 0..3], 1..24),
        scopes in prop::collection::vec([0..5usize, 0..5, 0..5], 0..5),
        kind in prop::sample::select(&[RuleKind::Membership, RuleKind::Equality][..]),
    ) {
        check_search(&tuples, &scopes, kind);
    }
}
