//! Editing: tries candidate rules one at a time, and keeps those that match something new.

use sapwood::check::Check;
use sapwood::{Buffers, Builder, Error, Matcher, Terms};

const SUBJECTS: &str = "add(x, 0)  mul(neg(neg(y)), 1)";
const CANDIDATES: [&str; 4] = [
    "zero: add(?x, 0) -> ?x",
    "again: add(x, 0) -> x",
    "idle: sub(?x, ?x) -> 0",
    "twice: neg(neg(?x)) -> ?x",
];

fn useful_rules() -> Result<Matcher, Error> {
    let terms = Terms::parse(SUBJECTS)?;
    let mut buffers = Buffers::new();
    let mut matcher = Builder::new().editable(true).parse("commutative add, mul")?;
    for candidate in CANDIDATES {
        let id = matcher.add(candidate)?;
        let matches = matcher.find_all(&terms, &mut buffers).any(|found| found.rule().id() == id);
        // A rule is shadowed if earlier rules apply wherever it does.
        if !matches || Check::new().shadowed(&matcher, id).is_some() {
            matcher.remove(id)?;
        }
    }
    // A table file keeps the rules' numbers.
    Builder::new().read("useful.tables", &matcher.to_bytes()?)
}

fn main() -> Result<(), Error> {
    for rule in useful_rules()?.rules() {
        println!("{}\t{}", rule.id(), rule.text());
    }
    Ok(())
}

#[test]
fn idle_and_shadowed_rules_go() {
    let matcher = useful_rules().unwrap();
    let kept: Vec<_> = matcher.rules().map(|rule| (rule.id().number(), rule.name())).collect();
    assert_eq!(kept, [(1, "zero"), (4, "twice")]);
}
