//! Eight classic problems in associative and commutative rewriting, for the tests and the benchmarks.

const PROGRAMS: [(&str, &str); 8] = [
    ("boolring", include_str!("ac/boolring.rules")),
    ("bubble", include_str!("ac/bubble.rules")),
    ("map", include_str!("ac/map.rules")),
    ("nat10", include_str!("ac/nat10.rules")),
    ("paths", include_str!("ac/paths.rules")),
    ("poly", include_str!("ac/poly.rules")),
    ("sets", include_str!("ac/sets.rules")),
    ("somme", include_str!("ac/somme.rules")),
];

/// One program at one size, with Maude's answer and the time that was recorded for it.
pub struct Problem {
    pub name: &'static str,
    pub rules: &'static str,
    pub size: u64,
    pub result: String,
    milliseconds: u64,
}

impl Problem {
    pub fn is_large(&self) -> bool {
        self.milliseconds > 100
    }
}

/// The rows of the corpus's `expected.tsv`.
pub fn problems(table: &str) -> Vec<Problem> {
    let problem = |line: &str| {
        let fields = Vec::from_iter(line.split('\t'));
        let &(name, rules) = PROGRAMS.iter().find(|(name, _)| *name == fields[0]).unwrap();
        let [size, milliseconds] = [1, 4].map(|field| fields[field].parse().unwrap());
        Problem { name, rules, size, result: fields[2].into(), milliseconds }
    };
    table.lines().skip(1).map(problem).collect()
}
