//! Random patterns against MatchPy and against Maude's `match`, each in the features that it has.

use std::collections::BTreeSet;
use std::process::Command;

use sapwood::{Matcher, Terms};

use super::twin::{DECLARATIONS, Pattern, Term};
use crate::support::substitutions::{MATCHPY_PEER, has_matchpy, lines, spell};
use crate::support::{Random, first_root, seeded, skip};

const UNORDERED: [&str; 3] = ["sum", "prod", "set"];
const LEAVES: [&str; 4] = ["a", "a", "b", "e"];

/// Which patterns and subjects a peer takes.
struct Dialect {
    symbols: &'static [&'static str],
    /// Whether it has sequences and defaults. If not, all its symbols are binary or associative.
    is_variadic: bool,
}

impl Dialect {
    fn arity(&self, random: &mut Random, symbol: &str) -> usize {
        let is_binary = symbol == "pow" || (!self.is_variadic && ["f", "pair"].contains(&symbol));
        if is_binary { 2 } else { random.within(2..4) }
    }

    fn pattern(&self, random: &mut Random, parent: &str, depth: u32) -> Pattern {
        let name = *random.pick(&["x", "x", "y", "z"]);
        let symbol = *random.pick(self.symbols);
        match random.below(if depth == 0 { 7 } else { 11 }) {
            _ if parent.is_empty() => {}
            // In MatchPy, a symbol that has defaults vanishes around a lone sequence too.
            0..2 if self.is_variadic && !["sum", "pow"].contains(&parent) => {
                // It also compares an unordered sequence with an ordered one in an order of its own.
                return Pattern::Sequence(if parent == "set" {
                    "us"
                } else {
                    random.pick::<&str>(&["xs", "ys"])
                });
            }
            0..6 => return Pattern::Variable(name),
            6 => return Pattern::Apply(random.pick::<&str>(&LEAVES), Vec::new()),
            7.. if symbol != parent => {}
            _ => return Pattern::Apply(random.pick::<&str>(&LEAVES), Vec::new()),
        }
        let arity = self.arity(random, symbol);
        let mut arguments = Vec::from_iter(
            (0..arity).map(|_| self.pattern(random, symbol, depth.saturating_sub(1))),
        );
        if self.is_variadic && ["sum", "pow"].contains(&symbol) && random.below(2) == 0 {
            arguments[arity - 1] = Pattern::Default(random.pick::<&str>(&["m", "n"]), "e");
        }
        Pattern::Apply(symbol, arguments)
    }

    fn subject(&self, random: &mut Random, depth: u32) -> Term {
        if depth == 0 || (depth < 2 && random.below(2) == 0) {
            return Term::leaf(random.pick::<&str>(&LEAVES));
        }
        let symbol = *random.pick(self.symbols);
        let arguments = (0..self.arity(random, symbol)).map(|_| self.subject(random, depth - 1));
        Term(symbol.into(), arguments.collect())
    }

    /// Patterns, and flat subjects.
    fn draw(&self, patterns: u32, subjects: usize) -> (Vec<Pattern>, Vec<Term>) {
        let random = &mut Random(17);
        let patterns =
            Vec::from_iter((0..seeded(patterns).cases).map(|_| self.pattern(random, "", 1)));
        (patterns, (0..subjects).map(|_| self.subject(random, 2).normal()).collect())
    }
}

fn rule_file(patterns: &[Pattern]) -> String {
    let rules =
        patterns.iter().enumerate().map(|(number, pattern)| format!("r{number}: {pattern}\n"));
    format!("{DECLARATIONS}{}", String::from_iter(rules))
}

fn term_file(subjects: &[Term]) -> String {
    subjects.iter().map(|subject| format!("{subject}\n")).collect()
}

/// The output of `command` with files of these contents as its last arguments.
pub fn run(command: &mut Command, contents: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    for (number, content) in contents.iter().enumerate() {
        let path = folder.path().join(number.to_string());
        std::fs::write(&path, content).unwrap();
        command.arg(path);
    }
    let output = command.output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    String::from_utf8(output.stdout).unwrap()
}

fn assert_agree(patterns: &[Pattern], subjects: &[Term], theirs: &BTreeSet<String>) {
    let matcher = Matcher::new(&rule_file(patterns)).unwrap();
    let ours = lines(&matcher, &Terms::parse(&term_file(subjects)).unwrap(), &UNORDERED);
    let describe = |line: &String| {
        let numbers = Vec::from_iter(
            line.split(' ')
                .take(2)
                .map(|word| word.trim_start_matches('r').parse::<usize>().unwrap()),
        );
        let who = if ours.contains(line) { "we" } else { "they" };
        format!("{} at {}: only {who} have {line}", patterns[numbers[1]], subjects[numbers[0]])
    };
    let differences = Vec::from_iter(ours.symmetric_difference(theirs).map(describe));
    assert!(
        differences.is_empty(),
        "{} of {}\n{:#?}",
        differences.len(),
        ours.len(),
        &differences[..differences.len().min(12)]
    );
    assert!(ours.len() > 5 * patterns.len(), "{}", ours.len());
}

#[test]
fn the_substitutions_are_matchpys() {
    if !has_matchpy() {
        return skip("`python3` has no MatchPy").unwrap_or_default();
    }
    let dialect = Dialect { symbols: &["cat", "sum", "set", "f", "pow"], is_variadic: true };
    let (patterns, subjects) = dialect.draw(200, 60);
    let output = run(
        Command::new("python3").arg(MATCHPY_PEER),
        &[&rule_file(&patterns), &term_file(&subjects)],
    );
    let mut theirs = Vec::from_iter(output.lines().map(String::from));
    // The last line is the time.
    theirs.pop();
    assert_agree(&patterns, &subjects, &theirs.into_iter().collect());
}

#[test]
fn the_substitutions_are_maudes() {
    const MODULE: &str = "fmod M is sort S . ops a b e 1 : -> S . vars ?x ?y ?z : S . op f : S S -> S .\n\
        op cat : S S -> S [assoc] . op sum : S S -> S [assoc comm] . op pair : S S -> S [id: e] .\n\
        op word : S S -> S [assoc id: e] . op prod : S S -> S [assoc comm id: 1] . endfm\n";
    if Command::new("maude").arg("--version").output().is_err() {
        return skip("there is no `maude`").unwrap_or_default();
    }
    let dialect =
        Dialect { symbols: &["cat", "sum", "word", "prod", "pair", "f"], is_variadic: false };
    let (patterns, subjects) = dialect.draw(200, 60);
    let mut script = MODULE.to_owned();
    for subject in &subjects {
        script.extend(patterns.iter().map(|pattern| format!("match {pattern} <=? {subject} .\n")));
    }
    let flags = ["-no-banner", "-no-advise", "-no-wrap", "-no-prelude"];
    let output = run(Command::new("maude").args(flags), &[&(script + "quit\n")]);
    let mut theirs = BTreeSet::new();
    for (number, answer) in output.split("match in M").skip(1).enumerate() {
        for solution in answer.split("\nMatcher ").skip(1) {
            let bindings = solution.lines().filter_map(|line| line.split_once(" --> ")).map(
                |(name, value)| {
                    let value = Terms::parse(value).unwrap();
                    format!(
                        " {name}={}",
                        spell(&value, &sapwood::Binding::Node(first_root(&value)), &UNORDERED)
                    )
                },
            );
            let (subject, rule) = (number / patterns.len(), number % patterns.len());
            theirs.insert(format!(
                "{subject} r{rule}{}",
                String::from_iter(BTreeSet::from_iter(bindings))
            ));
        }
    }
    assert_agree(&patterns, &subjects, &theirs);
}
