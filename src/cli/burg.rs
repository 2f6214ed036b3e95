//! `sapwood burg`, `iburg` and `lburg`: those tools' own flags, which follow no common convention.

use std::io::Write;
use std::path::{Path, PathBuf};

use sapwood::Limit;
use sapwood_matcher::{
    CInterface, Objective, RuleFile, Settings, emit_c_labeller, raise, unused_in_grammar,
};
use sapwood_syntax::grammar::Dialect;

use super::cover::{describe, warn_of_divergence};
use super::emit::deliver;
use super::failure::{Failure, Outcome, show, tell};
use super::input::Input;

#[derive(clap::Args)]
pub struct Args {
    /// That tool's flags and files
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    pub words: Vec<String>,
}

pub const TOOLS: [(&str, Dialect, &str); 3] = [
    ("burg", Dialect::Burg, "[-o OUTPUT] [-p PREFIX] [-I] [-t] [-d] [-c N] [-O N] [-=] [INPUT]"),
    ("iburg", Dialect::Iburg, "[-p PREFIX] [-I] [-T] [-maxcost=N] [INPUT [OUTPUT]]"),
    ("lburg", Dialect::Lburg, "[-p PREFIX] [-T] [INPUT [OUTPUT]]"),
];

/// What each flag does.
const FLAGS: [(&str, &str); 11] = [
    ("-o OUTPUT", "the C file to write; by default standard output"),
    ("-p PREFIX", "what the generated names start with"),
    ("-I", "also emit the tables and functions for inspecting the grammar"),
    ("-t", "trim states, which makes fewer"),
    ("-d", "report the sizes, and unused rules and operators"),
    ("-c N", "give up where relative costs pass N"),
    ("-O N", "minimise element N of the costs"),
    ("-=", "compare costs lexicographically"),
    ("-T", "call the trace function at each match"),
    ("-maxcost=N", "the cost that stands for no match"),
    ("INPUT", "the grammar; by default standard input"),
];

pub fn help(tool: usize) -> String {
    let (name, dialect, usage) = TOOLS[tool];
    let own = FLAGS.iter().filter(|flag| usage.contains(&format!("[{}", flag.0)));
    let flags = String::from_iter(own.map(|(flag, meaning)| format!("  {flag:<11} {meaning}\n")));
    let files = match dialect {
        Dialect::Burg => "-o select.c select.brg",
        Dialect::Lburg => "mips.md mips.c",
        _ => "select.brg select.c",
    };
    format!("usage: sapwood {name} {usage}\n\n{flags}\nExample:\n  sapwood {name} {files}")
}

pub fn run(tool: usize, words: &[String], out: &mut impl Write) -> Outcome {
    let (name, dialect, flags) = TOOLS[tool];
    let usage = |why: String| Failure::Usage(format!("{why}\nusage: sapwood {name} {flags}"));
    let mut interface = CInterface { dialect, ..CInterface::default() };
    let mut settings = Settings { dialect, trim: false, ..Settings::default() };
    let (mut files, mut output, mut statistics) = (Vec::<PathBuf>::new(), None, false);
    let mut words = words.iter();
    while let Some(word) = words.next() {
        let flag =
            if word.starts_with("-maxcost=") { "-maxcost=" } else { word.get(..2).unwrap_or(word) };
        let mut value = || {
            Some(&word[flag.len()..])
                .filter(|rest| !rest.is_empty())
                .or_else(|| words.next().map(String::as_str))
        };
        let mut number = || {
            value()
                .and_then(|text| text.parse::<u32>().ok())
                .ok_or_else(|| usage(format!("{flag} needs a number")))
        };
        match (dialect, flag, word == flag) {
            _ if word == "--help" || word == "-h" => {
                return Ok(writeln!(out, "{}", help(tool))?);
            }
            (_, "-p", _) => {
                interface.prefix =
                    Some(value().ok_or_else(|| usage("-p needs a prefix".into()))?.into())
            }
            (Dialect::Burg | Dialect::Iburg, "-I", true) => interface.inspect = true,
            (Dialect::Iburg | Dialect::Lburg, "-T", true) => interface.trace = true,
            (Dialect::Iburg, "-maxcost=", _) => interface.max_cost = Some(number()?.min(1 << 29)),
            (Dialect::Burg, "-o", _) => {
                output =
                    Some(PathBuf::from(value().ok_or_else(|| usage("-o needs a file".into()))?))
            }
            (Dialect::Burg, "-c", _) => {
                settings.widest = Some(number()?).filter(|&widest| widest > 0)
            }
            (Dialect::Burg, "-O", _) => settings.objective = Objective::Element(number()? as usize),
            (Dialect::Burg, "-=", true) => settings.objective = Objective::Lexicographic,
            (Dialect::Burg, "-t", true) => settings.trim = true,
            (Dialect::Burg, "-d", true) => statistics = true,
            // These only choose among burg's own encodings of its tables.
            (Dialect::Burg, "-T" | "-S" | "-G", true) => {}
            (Dialect::Burg, "-e", _) => _ = number()?,
            _ if word.starts_with('-') && word != "-" => {
                return Err(usage(format!("unknown flag {word}")));
            }
            _ if files.len() < if dialect == Dialect::Burg { 1 } else { 2 } => {
                files.push(word.into())
            }
            _ => return Err(usage(format!("unexpected {word}"))),
        }
    }
    if interface
        .prefix
        .as_ref()
        .is_some_and(|prefix| !prefix.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'))
    {
        return Err(usage("the prefix must be a C identifier".into()));
    }
    let input = Input::from(files.first().map_or(Path::new("-"), PathBuf::as_path));
    let grammar = RuleFile::new(&input.name(), &input.content()?).into_grammar(settings)?;
    show(grammar.warnings());
    match grammar.divergence() {
        Some(why) if settings.widest.is_some() => {
            return Err(
                raise::limit(Limit::RelativeCost, format!("{}: {why}", input.name())).into()
            );
        }
        _ if dialect == Dialect::Burg => warn_of_divergence(&grammar),
        _ => {}
    }
    if statistics {
        tell(describe(&grammar));
        unused_in_grammar(&grammar).iter().for_each(tell);
    }
    deliver(
        &emit_c_labeller(&grammar, &interface)?,
        files.first().map(PathBuf::as_path),
        output.as_deref().or(files.get(1).map(PathBuf::as_path)),
        out,
    )
}
