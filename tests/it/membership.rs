//! Membership rules against the published figures, and against filtering the tuples.

use std::collections::BTreeSet;

use proptest::prelude::*;
use sapwood::{Constraint, Error, Iteration, Limit, Network, RuleKind};

use crate::support::{Random, corpus, read, seeded};

fn build(table: &str, kind: RuleKind) -> Constraint {
    Constraint::builder().kind(kind).threads(2).read("table", table.as_bytes()).unwrap()
}

#[test]
fn the_published_figures_are_reproduced() {
    let Some(folder) = corpus("membership") else { return };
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
    let mut row = |_| [(); 6].map(|()| random.below(12).to_string()).join(",") + "\n";
    let table = "a,b,c,d,e,f\n".to_owned() + &(0..400).map(&mut row).collect::<String>();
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
    tuples.iter().fold("x,y,z\n".into(), |text, [x, y, z]| text + &format!("{x},{y},{z}\n"))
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
        moves in prop::collection::vec((any::<prop::sample::Index>(), 0..4), 1..40),
    ) {
        let constraint = build(&csv(&tuples), RuleKind::Membership);
        let scheduler = sapwood_constraints::scheduler_of(&constraint);
        let (columns, names) = (scheduler.rules().columns(), constraint.columns().collect::<Vec<_>>());
        let bit = |at: usize, value: u8| columns[at].start + names[at].1.binary_search(&value.to_string()).unwrap();
        let tuples: Vec<_> = tuples.iter().map(|tuple| [0, 1, 2].map(|at| bit(at, tuple[at]))).collect();
        for iteration in [Iteration::Gi, Iteration::Rgi, Iteration::R] {
            let mut stack = vec![(scheduler.rules().whole(), scheduler.all())];
            for (pick, back) in &moves {
                stack.truncate(stack.len().saturating_sub(usize::from(*back == 0)).max(1));
                let (mut domains, mut live) = stack.last().unwrap().clone();
                domains.remove(*pick.get(tuples.as_flattened()));
                let inside = tuples.iter().filter(|tuple| tuple.iter().all(|&bit| domains.contains(bit)));
                let supported: BTreeSet<_> = inside.flatten().copied().collect();
                prop_assert_eq!(scheduler.run(iteration, &mut domains, &mut live), !supported.is_empty());
                if !supported.is_empty() {
                    prop_assert!((0..columns[2].end).filter(|&bit| domains.contains(bit)).eq(supported));
                    stack.push((domains, live));
                }
            }
        }
    }

    #[test]
    fn search_finds_exactly_the_solutions_of_a_network(
        tuples in prop::collection::vec([0..3u8, 0..3, 0..3], 1..24),
        scopes in prop::collection::vec([0..5usize, 0..5, 0..5], 0..5),
        kind in prop::sample::select(&[RuleKind::Membership, RuleKind::Equality][..]),
    ) {
        let (constraint, mut network) = (build(&csv(&tuples), kind), Network::new());
        let variables = [(); 5].map(|()| network.variable(["0", "1", "2"]));
        for scope in &scopes {
            network.constrain(&constraint, &scope.map(|at| variables[at])).unwrap();
        }
        let all = (0..243u32).map(|n| [81, 27, 9, 3, 1].map(|power| (n / power % 3) as u8));
        let allowed = |values: &[u8; 5]| scopes.iter().all(|scope| tuples.contains(&scope.map(|at| values[at])));
        let (expected, mut found): (Vec<_>, _) = (all.filter(allowed).collect(), Vec::new());
        prop_assert_eq!(network.solve(|_| false), expected.len().min(1) as u64);
        network.solve(|solution| {
            found.push(variables.map(|variable| solution.domain(variable).concat().parse::<u8>().unwrap()));
            true
        });
        found.sort_unstable();
        prop_assert_eq!(&found, &expected);
        if network.is_solved() {
            prop_assert_eq!(variables.iter().map(|&it| network.domain(it).len()).product::<usize>(), found.len());
        }
    }
}
