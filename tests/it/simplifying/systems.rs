//! Random rule sets that use the whole language, with the rewriter's normal forms of random terms.

use sapwood::rewrite::{Engine, Reply, Rewriter};
use sapwood::{Error, Terms};

use crate::support::Random;

const CONSTRUCTORS: &[(&str, usize)] = &[("s", 1), ("cons", 2), ("pair", 2)];
const FUNCTIONS: &[(&str, usize)] = &[("f", 1), ("f", 1), ("g", 2), ("g", 2), ("add", 2), ("h", 3)];
const LEAVES: &[&str] =
    &["a", "a", "b", "true", "0", "1", "2", "6", "-3", "\"x\"", "18446744073709551615"];

/// `#` stands for a variable.
const VALUES: &[&str] = &[
    "# / 2",
    "7 / #",
    "# % 3 - 1",
    "# & #",
    "# * # & 0xff",
    "#",
    "-(# & 7)",
    "# < #",
    "# == #",
    "!(# > 0)",
    "# >> 1",
    "(# & 3) << 2",
    "half(# + 0)",
    "half(# & 12) + 1",
    "first(#)",
    "is_leaf(#) || false",
];
const GUARDS: &[&str] = &[
    "# > 0",
    "# != #",
    "# == 0 || 6 / # > 2",
    "is_leaf(#)",
    "!is_leaf(#) && half(2) == 1",
    "# < \"y\"",
    "first(#) == 1",
    "# ^ # == 0",
];

pub struct System {
    pub rules: String,
    /// Each subject with its normal form. Those that have none soon are left out.
    pub cases: Vec<(String, String)>,
    /// How many of those a rule applies to.
    pub rewritten: usize,
}

struct Generator {
    random: Random,
    bound: Vec<&'static str>,
}

impl Generator {
    fn apply(
        &mut self,
        symbols: &[(&str, usize)],
        mut argument: impl FnMut(&mut Self) -> String,
    ) -> String {
        let (name, arity) = *self.random.pick(symbols);
        format!("{name}({})", (0..arity).map(|_| argument(self)).collect::<Vec<_>>().join(","))
    }

    fn bind(&mut self) -> &'static str {
        let variable = *self.random.pick(&["?x", "?y", "?z", "?w"]);
        self.bound.push(variable);
        variable
    }

    fn pattern(&mut self, depth: usize) -> String {
        match self.random.below(if depth == 0 { 8 } else { 12 }) {
            0..4 => self.bind().into(),
            4 | 5 => format!("{}:int", self.bind()),
            6 => (*self.random.pick(LEAVES)).into(),
            7 => format!(
                "({} @ {} | {})",
                self.bind(),
                self.random.pick(LEAVES),
                self.random.pick(LEAVES)
            ),
            _ => self.apply(CONSTRUCTORS, |this| this.pattern(depth - 1)),
        }
    }

    fn variable(&mut self) -> &'static str {
        if self.bound.is_empty() { "4" } else { self.random.pick::<&str>(&self.bound) }
    }

    fn brace(&mut self, forms: &[&str]) -> String {
        let mut text = (*self.random.pick(forms)).to_owned();
        if self.bound.is_empty() {
            text = text.replace("is_leaf(#)", "true").replace("first(#)", "1");
        }
        while text.contains('#') {
            text = text.replacen('#', self.variable(), 1);
        }
        format!("{{{text}}}")
    }

    fn term(&mut self, depth: usize) -> String {
        match self.random.below(if depth == 0 { 6 } else { 11 }) {
            0..4 => self.variable().into(),
            4 => (*self.random.pick(LEAVES)).into(),
            5 => self.brace(VALUES),
            6..9 => self.apply(CONSTRUCTORS, |this| this.term(depth - 1)),
            _ => self.apply(FUNCTIONS, |this| this.term(depth - 1)),
        }
    }

    fn condition(&mut self) -> String {
        match self.random.below(4) {
            0 => self.brace(GUARDS),
            1 => format!("{} == {}", self.term(1), self.term(0)),
            2 => format!("{} != {}", self.term(0), self.term(1)),
            _ => format!("{} => {}", self.term(1), self.pattern(1)),
        }
    }

    fn rule(&mut self) -> String {
        self.bound.clear();
        let left = match self.random.below(40) {
            0 => (*self.random.pick(LEAVES)).into(),
            _ => self.apply(FUNCTIONS, |this| this.pattern(2)),
        };
        let conditions: Vec<_> = (0..self.random.below(5) / 2).map(|_| self.condition()).collect();
        let keyword = if conditions.is_empty() { "" } else { " if " };
        format!("{left} -> {}{keyword}{}\n", self.term(2), conditions.join(", "))
    }

    fn subject(&mut self, depth: usize) -> String {
        match self.random.below(if depth == 0 { 1 } else { 4 }) {
            0 => (*self.random.pick(LEAVES)).into(),
            1 => self.apply(CONSTRUCTORS, |this| this.subject(depth - 1)),
            _ => self.apply(FUNCTIONS, |this| this.subject(depth - 1)),
        }
    }
}

pub fn rewriter(rules: &str) -> Rewriter {
    let mut rewriter = Rewriter::parse(rules).unwrap_or_else(|error| panic!("{error}"));
    rewriter
        .register("half", 1, |args| {
            let n = args[0].to_int()?.to_i128().filter(|n| n % 2 == 0)?;
            Some(Reply::Int((n / 2).into()))
        })
        .register("is_leaf", 1, |args| Some(Reply::Bool(args[0].arguments().len() == 0)))
        .register("first", 1, |args| {
            let first = args[0].arguments().next()?;
            let mut terms = Terms::new();
            terms.push(&first, first.root());
            Some(Reply::Term(terms.into()))
        });
    rewriter
}

pub fn system(seed: u64) -> System {
    let mut generator = Generator { random: Random(seed), bound: Vec::new() };
    let rules: String = (0..12).map(|_| generator.rule()).collect();
    let mut system = System {
        rules: format!("commutative add, pair\n{rules}"),
        cases: Vec::new(),
        rewritten: 0,
    };
    let mut rewriter = rewriter(&system.rules);
    rewriter.set_engine(Engine::Interpret).set_max_steps(30).set_max_memory(1 << 20);
    for _ in 0..40 {
        let subject = generator.subject(3);
        let normal = match rewriter.rewrite_text(&subject) {
            Ok(normal) => normal.to_string(),
            Err(Error::Limit { .. }) => continue,
            Err(error) => panic!("{error}"),
        };
        system.rewritten += usize::from(normal != subject);
        system.cases.push((subject, normal));
    }
    system
}
