//! The time and the memory of whole processes.

use std::path::Path;
use std::process::{Command, Stdio};

use sha2::{Digest, Sha256};

use super::median;

pub struct Usage {
    pub seconds: f64,
    pub megabytes: f64,
}

/// Runs `command` with its output in `output`. Python reads the exact times that the kernel keeps.
fn run(command: &[&str], output: &Path) -> Usage {
    const TIMER: &str = "import os, sys\n\
        out = os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_TRUNC)\n\
        pid = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, out, 1)])\n\
        _, status, usage = os.wait4(pid, 0)\n\
        print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)";
    // Maude recurses on the depth of a term.
    let shell =
        ["-c", r#"ulimit -s unlimited; exec python3 -S -c "$@""#, "sh", TIMER, text(output)];
    let report =
        Command::new("sh").args(shell).args(command).stderr(Stdio::null()).output().unwrap().stdout;
    match String::from_utf8(report)
        .unwrap()
        .split_whitespace()
        .map(|word| word.parse().unwrap())
        .collect::<Vec<f64>>()[..]
    {
        [0.0, seconds, megabytes] => Usage { seconds, megabytes },
        _ => panic!("{command:?} failed"),
    }
}

/// The median of a few runs, unless one takes long.
pub fn measure(command: &[&str], output: &Path) -> Usage {
    let first = run(command, output);
    let more = (0..if first.seconds < 0.5 { 2 } else { 0 }).map(|_| run(command, output).seconds);
    Usage { seconds: median(more.chain([first.seconds]).collect()), ..first }
}

pub fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

pub fn digest(path: &Path) -> String {
    Sha256::digest(std::fs::read(path).unwrap()).iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn summary(what: &str, ratios: &[f64]) {
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!(
        "{what}: {} benchmarks, geometric mean {mean:.1}x, least {:.1}x",
        ratios.len(),
        ratios.iter().copied().fold(f64::INFINITY, f64::min)
    );
}
