//! A compiler's own nodes, matched by Sapwood and by the code that ISLE generates for the same
//! rules. `docs/benchmarks.md` has the method and the figures.

mod ir;
mod ours;
mod rival;
mod subjects;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::Instant;

use ir::{Found, Function, Value};
use ours::{Emitted, Library};
use rival::Isle;
use sapwood::{Buffers, Matcher, Matches, State, Terms, Tree};
use subjects::Subjects;

/// The rivals run in turn so many times, so that noise falls on all alike.
const ROUNDS: usize = 41;

/// A subject is small if it has so many nodes, and no match.
const SMALL: usize = 3;

/// Appends the matches in the function with this number.
type Rival<'a> = &'a mut dyn FnMut(usize, &Function, &mut Found);

/// The medians of a race.
struct Speeds {
    /// ISLE's nanoseconds a node.
    isle: f64,
    /// How many times as fast as ISLE emitted Rust is.
    emitted: f64,
    /// How many times as fast as ISLE the library is.
    library: f64,
}

/// A row of the report.
struct Outcome {
    job: &'static str,
    subjects: String,
    speeds: Speeds,
}

fn main() {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let corpus = std::env::var_os("SAPWOOD_SHARED").map_or(beside, PathBuf::from).join("corpus");
    if !corpus.is_dir() || cfg!(debug_assertions) {
        eprintln!("skipped: this needs an optimised build, and {}", corpus.display());
        return;
    }
    let mut outcomes = Vec::new();
    measure::<rival::GoAmd64, ours::go_amd64::Emitted>(&corpus, "go-amd64", &mut outcomes);
    measure::<rival::GoGeneric, ours::go_generic::Emitted>(&corpus, "go-generic", &mut outcomes);
    measure::<rival::GoArm64, ours::go_arm64::Emitted>(&corpus, "go-arm64", &mut outcomes);
    measure::<rival::Cranelift, ours::cranelift::Emitted>(&corpus, "cranelift", &mut outcomes);

    outcomes.sort_by_key(|outcome| outcome.job);
    for job in outcomes.chunk_by(|a, b| a.job == b.job) {
        println!("\n{:32} ISLE, ns/node   emitted   library", job[0].job);
        for Outcome { subjects, speeds: Speeds { isle, emitted, library }, .. } in job {
            println!("  {subjects:30} {isle:13.1} {emitted:8.2}x {library:8.2}x");
        }
        let geometric_mean = |ratio: fn(&Speeds) -> f64| {
            let logarithms: f64 = job.iter().map(|outcome| ratio(&outcome.speeds).ln()).sum();
            (logarithms / job.len() as f64).exp()
        };
        let emitted = geometric_mean(|speeds| speeds.emitted);
        let library = geometric_mean(|speeds| speeds.library);
        println!("  {:44} {emitted:8.2}x {library:8.2}x", "geometric mean");
    }
}

/// Runs every job on one rule set: on real SSA if the corpus has some, and on synthetic trees.
fn measure<I: Isle, E: Emitted>(corpus: &Path, set: &str, outcomes: &mut Vec<Outcome>) {
    let matcher = Matcher::open(corpus.join(format!("patterns/{set}.rules"))).unwrap();
    if let Ok(text) = std::fs::read_to_string(corpus.join(format!("ssa/{set}.ssa"))) {
        let subjects = Subjects::ssa(I::OPCODES, &text);
        let name = format!("{set}, real SSA");
        in_order::<I, E>(&matcher, &subjects, &name, outcomes);
        small_misses::<I, E>(&matcher, &subjects, &name, outcomes);
    }
    let terms = Terms::open(corpus.join(format!("patterns/{set}.terms"))).unwrap();
    let subjects = Subjects::trees(I::OPCODES, &terms);
    let name = format!("{set}, synthetic trees");
    in_order::<I, E>(&matcher, &subjects, &name, outcomes);
    let speeds = from_roots::<I, E>(&matcher, &subjects, &subjects.roots, subjects.nodes());
    outcomes.push(Outcome { job: "find, on whole trees", subjects: name, speeds });
}

/// Appends the library's matches to the list that all rivals fill.
#[inline(always)]
fn hand_over(matches: Matches<'_, '_, Library<'_>>, found: &mut Found) {
    for one in matches {
        found.push((one.node(), one.rule_id().number()));
    }
}

/// Times matching at every value of every function once, by a sweep and then by single steps.
fn in_order<I: Isle, E: Emitted>(
    matcher: &Matcher,
    subjects: &Subjects,
    name: &str,
    outcomes: &mut Vec<Outcome>,
) {
    let signature = &subjects.signature;
    let mut emitted = E::new(signature);
    let mut states = Vec::<State>::new();
    let mut buffers = Buffers::new();
    let mut isle = |_, function: &Function, found: &mut Found| {
        function.order().for_each(|value| I::matches(function, value, found));
    };

    let speeds = race(
        subjects,
        subjects.nodes(),
        [
            &mut isle,
            &mut |_, function, found| emitted.sweep(function, found),
            &mut |_, function, found| {
                let arena = Library { values: &function.values, signature };
                states.clear();
                states.resize(function.values.len(), State::default());
                let matches = matcher.sweep(&arena, function.order(), &mut states, &mut buffers);
                hand_over(matches.unwrap(), found);
            },
        ],
    );
    outcomes.push(Outcome { job: "sweep", subjects: name.into(), speeds });

    let speeds = race(
        subjects,
        subjects.nodes(),
        [
            &mut isle,
            &mut |_, function, found| emitted.step_by_step(function, found),
            &mut |_, function, found| {
                let arena = Library { values: &function.values, signature };
                states.clear();
                for value in function.order() {
                    let state = function.with_operand_states(value, &states, |children| {
                        matcher.step(signature, arena.head(value), children, &mut buffers).unwrap()
                    });
                    states.push(state);
                    let matches = matcher.matches_at(&arena, value, state, &mut buffers);
                    hand_over(matches.unwrap(), found);
                }
            },
        ],
    );
    outcomes.push(Outcome { job: "step and matches_at", subjects: name.into(), speeds });
}

/// Times `find` from each value that is the root of a small subject.
fn small_misses<I: Isle, E: Emitted>(
    matcher: &Matcher,
    subjects: &Subjects,
    name: &str,
    outcomes: &mut Vec<Outcome>,
) {
    let small_roots = |function: &Function| {
        let mut sizes = Vec::<usize>::new();
        for data in &function.values {
            let below = data.operands().iter().map(|operand| sizes[operand.0 as usize]);
            sizes.push(below.fold(1, usize::saturating_add));
        }
        let is_miss = |&root: &Value| {
            let mut found = Vec::new();
            walk::<I>(function, root, &mut found);
            found.is_empty()
        };
        function.order().filter(|root| sizes[root.0 as usize] == SMALL).filter(is_miss).collect()
    };
    let roots: Vec<Vec<Value>> = subjects.functions.iter().map(small_roots).collect();
    let nodes = SMALL * roots.iter().map(Vec::len).sum::<usize>();
    let speeds = from_roots::<I, E>(matcher, subjects, &roots, nodes);
    outcomes.push(Outcome { job: "find, on three-node misses", subjects: name.into(), speeds });
}

/// ISLE has no walk of its own. This is the one that its user would write.
fn walk<I: Isle>(function: &Function, value: Value, found: &mut Found) {
    I::matches(function, value, found);
    for &operand in function.data(value).operands() {
        walk::<I>(function, operand, found);
    }
}

/// Times matching at every node at and below each of the `roots` of each function.
fn from_roots<I: Isle, E: Emitted>(
    matcher: &Matcher,
    subjects: &Subjects,
    roots: &[Vec<Value>],
    nodes: usize,
) -> Speeds {
    let signature = &subjects.signature;
    let mut emitted = E::new(signature);
    let mut buffers = Buffers::new();
    race(
        subjects,
        nodes,
        [
            &mut |number, function, found| {
                roots[number].iter().for_each(|&root| walk::<I>(function, root, found));
            },
            &mut |number, function, found| {
                roots[number].iter().for_each(|&root| emitted.find(function, root, found));
            },
            &mut |number, function, found| {
                let tree = Library { values: &function.values, signature };
                for &root in &roots[number] {
                    hand_over(matcher.find(&tree, root, &mut buffers), found);
                }
            },
        ],
    )
}

/// Checks that ISLE, emitted Rust and the library agree, and times them. `rivals` has them in that
/// order. Each ratio is taken within a round, and then its median over the rounds.
fn race(subjects: &Subjects, nodes: usize, mut rivals: [Rival<'_>; 3]) -> Speeds {
    for (number, function) in subjects.functions.iter().enumerate() {
        // ISLE reports a rule once for each variant that matches, and in an order of its own.
        let [isle, emitted, library] = rivals.each_mut().map(|rival| {
            let mut found = Vec::new();
            rival(number, function, &mut found);
            found
        });
        assert!(emitted == library);
        assert!(as_set(isle) == as_set(library));
    }
    let mut found = Vec::new();
    let mut seconds = |rival: &mut Rival<'_>| {
        let start = Instant::now();
        for (number, function) in subjects.functions.iter().enumerate() {
            found.clear();
            rival(number, function, &mut found);
            black_box(&found);
        }
        start.elapsed().as_secs_f64()
    };
    let mut round = || {
        rivals.each_mut().map(|rival| {
            // Each is timed on its second run, with the processor's caches as it left them.
            seconds(rival);
            seconds(rival)
        })
    };
    let rounds: Vec<[f64; 3]> = (0..ROUNDS).map(|_| round()).collect();
    let median = |figure: &dyn Fn(&[f64; 3]) -> f64| {
        let mut figures: Vec<f64> = rounds.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[ROUNDS / 2]
    };
    Speeds {
        isle: median(&|[isle, _, _]| isle * 1e9 / nodes as f64),
        emitted: median(&|[isle, emitted, _]| isle / emitted),
        library: median(&|[isle, _, library]| isle / library),
    }
}

fn as_set(mut found: Found) -> Found {
    found.sort_unstable();
    found.dedup();
    found
}
