//! The time and the memory of whole processes.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use super::{median, sha256};

/// The program under test.
pub const SAPWOOD: &str = env!("CARGO_BIN_EXE_sapwood");

/// The processor time of a process, and its peak memory.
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
    let report = String::from_utf8(report).unwrap();
    let figures: Vec<f64> = report.split_whitespace().map(|word| word.parse().unwrap()).collect();
    match figures[..] {
        // The first figure is the exit status.
        [0.0, seconds, megabytes] => Usage { seconds, megabytes },
        _ => panic!("{command:?} failed"),
    }
}

/// The median time of three runs, or of one if that takes half a second. The memory is the first
/// run's.
pub fn measure(command: &[&str], output: &Path) -> Usage {
    let first = run(command, output);
    let mut seconds = vec![first.seconds];
    if first.seconds < 0.5 {
        seconds.push(run(command, output).seconds);
        seconds.push(run(command, output).seconds);
    }
    Usage { seconds: median(seconds), megabytes: first.megabytes }
}

/// A path as a word of a command.
pub fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// The SHA-256 digest of a file.
pub fn digest(path: &Path) -> String {
    sha256(std::fs::read(path).unwrap())
}

/// Prints the geometric mean and the least of some ratios.
pub fn summary(what: &str, ratios: &[f64]) {
    let count = ratios.len();
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / count as f64).exp();
    let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
    println!("{what}: {count} benchmarks, geometric mean {mean:.1}x, least {least:.1}x");
}

/// The processor time that Maude has reported in the file `output`, for all its reductions together.
pub fn maude_seconds(output: &Path) -> f64 {
    let lines = BufReader::new(File::open(output).unwrap()).lines().map(Result::unwrap);
    // Such a line is `rewrites: 1024 in 3ms cpu (3ms real) ...`.
    let reports = lines.filter(|line| line.starts_with("rewrites: "));
    let milliseconds = reports.map(|line| {
        let time = line.split(' ').find_map(|word| word.strip_suffix("ms"));
        time.unwrap().parse::<f64>().unwrap()
    });
    milliseconds.sum::<f64>() / 1000.0
}

/// Maude's reduction time with its process's memory, and its answer. The module's own commands are left out.
pub fn reduce_in_maude(source: &str, term: &str, scratch: &Path) -> (Usage, String) {
    let (module, _) = source.split_once("endfm").unwrap();
    let file = scratch.join("module.maude");
    std::fs::write(&file, format!("{module}endfm\nred {term} .\nquit\n")).unwrap();
    let output = scratch.join("output");
    let usage = measure(&["maude", "-no-banner", "-no-advise", "-no-wrap", text(&file)], &output);
    let report = super::read(&output);
    let result = report.lines().find(|line| line.starts_with("result ")).unwrap();
    let (_, answer) = result.split_once(": ").unwrap();
    (Usage { seconds: maude_seconds(&output), ..usage }, answer.to_owned())
}
