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
    let (terms, mut buffers) = (Terms::parse(SUBJECTS)?, Buffers::new());
    let mut matcher = Builder::new().editable(true).parse("commutative add, mul")?;
    for candidate in CANDIDATES {
        let id = matcher.add(candidate)?;
        let matches = matcher.find_all(&terms, &mut buffers).any(|found| found.rule().id() == id);
        if !matches || Check::new().shadowed(&matcher, id).is_some() {
            matcher.remove(id)?;
        }
    }
    // A table file keeps the rules' numbers.
    Builder::new().read("useful.tables", &matcher.to_bytes()?)
}

fn main() -> Result<(), Error> {
    useful_rules()?.rules().for_each(|rule| println!("{}\t{}", rule.id(), rule.text()));
    Ok(())
}

#[test]
fn idle_and_shadowed_rules_go() {
    let matcher = useful_rules().unwrap();
    assert!(
        matcher
            .rules()
            .map(|rule| (rule.id().number(), rule.name()))
            .eq([(1, "zero"), (4, "twice")])
    );
}
