//! Smart constructors from the same rules: by ISLE, by emitted Rust, and by the library.
//! `docs/benchmarks.md` has the method and the figures.

mod ir;
mod programs;
mod rivals;
mod rules {
    include!(concat!(env!("OUT_DIR"), "/simplify.rs"));
}

use std::hash::{DefaultHasher, Hash, Hasher};
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::Instant;

use sapwood::simplify::Simplifier;

use crate::ir::{Node, Value};
use crate::programs::Program;
use crate::rivals::{Emitted, Isle, Library, Rival};

/// The rivals run in turn so many times, so that noise falls on all alike.
const ROUNDS: usize = 101;

fn main() {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let shared = std::env::var_os("SAPWOOD_SHARED").map_or(beside, PathBuf::from);
    let mut workloads = Vec::new();
    match std::fs::read_to_string(shared.join("corpus/ssa/go-generic.ssa")) {
        Ok(text) => workloads.push(("Go's real arithmetic", programs::real(&text))),
        Err(_) => eprintln!("skipped real functions: there is no corpus at {}", shared.display()),
    }
    workloads.push(("random, few constants", programs::random(5)));
    workloads.push(("random, many constants", programs::random(30)));

    let simplifier =
        Simplifier::parse(include_str!("simplify.rules"), sapwood::derived::signature::<Node>())
            .unwrap();
    println!("{:24}{:>10}{:>10}  speed against ISLE", "", "", "ISLE");
    println!(
        "{:24}{:>10}{:>10}{:>14}{:>14}{:>14}{:>14}",
        "", "rewritten", "ns/line", "emitted make", "emitted push", "library make", "library push"
    );
    for (name, programs) in workloads {
        let mut rivals: [&mut dyn Rival; 5] = [
            &mut Isle::default(),
            &mut Emitted::<true>::default(),
            &mut Emitted::<false>::default(),
            &mut Library::<true>::new(&simplifier),
            &mut Library::<false>::new(&simplifier),
        ];
        let rewritten = check(&mut rivals, &programs);
        let lines = programs.iter().map(Vec::len).sum::<usize>() as f64;
        let rounds: Vec<[f64; 5]> = (0..ROUNDS)
            .map(|_| rivals.each_mut().map(|rival| seconds(*rival, &programs)))
            .collect();
        let isle = median(rounds.iter().map(|round| round[0] * 1e9 / lines));
        print!("{name:24}{:9.0}%{isle:10.1}", 100.0 * rewritten as f64 / lines);
        for rival in 1..rivals.len() {
            print!("{:13.2}x", median(rounds.iter().map(|round| round[0] / round[rival])));
        }
        println!();
    }
}

/// Makes sure that all the rivals give each line the same term. Returns how many lines were rewritten.
fn check(rivals: &mut [&mut dyn Rival], programs: &[Program]) -> usize {
    let mut rewritten = 0;
    for program in programs {
        let mut expected = None;
        for rival in rivals.iter_mut() {
            let mut values = Vec::new();
            rival.build(program, &mut values);
            let hashes = hashes(rival.nodes());
            let terms: Vec<Value> = values.iter().map(|&value| hashes[value as usize]).collect();
            if expected.is_none() {
                let is_kept = |&(line, &value): &(&Node, &Value)| {
                    rival.nodes()[value as usize] == line.over(|line| values[line as usize])
                };
                rewritten += program.iter().zip(&values).filter(|pair| !is_kept(pair)).count();
            }
            assert!(*expected.get_or_insert_with(|| terms.clone()) == terms);
        }
    }
    rewritten
}

/// A hash of the term at each node.
fn hashes(nodes: &[Node]) -> Vec<Value> {
    let mut hashes = Vec::new();
    for node in nodes {
        let mut hasher = DefaultHasher::new();
        node.over(|operand| hashes[operand as usize]).hash(&mut hasher);
        hashes.push(hasher.finish() as Value);
    }
    hashes
}

fn seconds(rival: &mut dyn Rival, programs: &[Program]) -> f64 {
    let mut values = Vec::with_capacity(1 << 12);
    let start = Instant::now();
    for program in programs {
        values.clear();
        rival.build(program, &mut values);
        black_box(&values);
    }
    start.elapsed().as_secs_f64()
}

fn median(figures: impl Iterator<Item = f64>) -> f64 {
    let mut figures: Vec<f64> = figures.collect();
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}
