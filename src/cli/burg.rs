//! `sapwood burg`, `iburg` and `lburg`: those tools' own flags, which follow no common convention.
//!
//! Invariant: a stand-in takes only the flags of its own tool.

use std::io::Write;
use std::path::PathBuf;

use sapwood::Limit;
use sapwood_matcher::{CInterface, Objective, Settings, emit_c_labeller, raise, unused_in_grammar};
use sapwood_syntax::grammar::Dialect;

use super::failure::{Failure, Outcome, tell};
use super::input::Input;
use super::loaded::{grammar_stats, load_grammar, warn_of_divergence};
use super::output::deliver;

/// A greater `-maxcost` is lowered to this, which leaves room in C's `int` for adding costs.
const GREATEST_MAX_COST: u32 = 1 << 29;

#[derive(clap::Args)]
pub struct Args {
    /// That tool's flags and files
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    pub words: Vec<String>,
}

/// A tool that this program can stand in for.
pub struct Tool {
    name: &'static str,
    dialect: Dialect,
    /// Its flags and files, as its usage line shows them.
    synopsis: &'static str,
    /// The arguments of the example in its help.
    example: &'static str,
    /// How many files it takes without a flag: the input, and perhaps the output.
    most_files: usize,
}

pub const BURG: Tool = Tool {
    name: "burg",
    dialect: Dialect::Burg,
    synopsis: "[-o OUTPUT] [-p PREFIX] [-I] [-t] [-d] [-c N] [-O N] [-=] [INPUT]",
    example: "-o select.c select.brg",
    most_files: 1,
};

pub const IBURG: Tool = Tool {
    name: "iburg",
    dialect: Dialect::Iburg,
    synopsis: "[-p PREFIX] [-I] [-T] [-maxcost=N] [INPUT [OUTPUT]]",
    example: "select.brg select.c",
    most_files: 2,
};

pub const LBURG: Tool = Tool {
    name: "lburg",
    dialect: Dialect::Lburg,
    synopsis: "[-p PREFIX] [-T] [INPUT [OUTPUT]]",
    example: "mips.md mips.c",
    most_files: 2,
};

/// Each flag of any tool, and what it does.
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

/// What the arguments ask for.
struct Request {
    interface: CInterface,
    settings: Settings,
    /// The files that were given without a flag.
    files: Vec<PathBuf>,
    /// The file after burg's `-o`.
    output: Option<PathBuf>,
    /// Whether burg's `-d` was given.
    statistics: bool,
}

impl Tool {
    /// The tool with this name.
    pub fn named(name: &str) -> Option<Tool> {
        [BURG, IBURG, LBURG].into_iter().find(|tool| tool.name == name)
    }

    fn usage(&self) -> String {
        format!("usage: sapwood {} {}", self.name, self.synopsis)
    }

    /// The text for `--help`.
    pub fn help(&self) -> String {
        let mut text = format!("{}\n\n", self.usage());
        for (flag, meaning) in FLAGS {
            // The flags of this tool are those that its synopsis lists.
            if self.synopsis.contains(&format!("[{flag}")) {
                text += &format!("  {flag:<11} {meaning}\n");
            }
        }
        text + &format!("\nExample:\n  sapwood {} {}", self.name, self.example)
    }

    /// Does what the tool would do with these arguments.
    pub fn run(&self, words: &[String], out: &mut impl Write) -> Outcome {
        match self.parse(words) {
            Ok(Some(request)) => self.generate(&request, out),
            Ok(None) => Ok(writeln!(out, "{}", self.help())?),
            Err(why) => Err(Failure::usage(format!("{why}\n{}", self.usage()))),
        }
    }

    /// Reads the arguments. It returns `None` if they ask for help.
    fn parse(&self, words: &[String]) -> Result<Option<Request>, String> {
        let dialect = self.dialect;
        let mut request = Request {
            interface: CInterface { dialect, ..CInterface::default() },
            settings: Settings { dialect, trim: false, ..Settings::default() },
            files: Vec::new(),
            output: None,
            statistics: false,
        };
        let mut words = words.iter().map(String::as_str);
        while let Some(word) = words.next() {
            if word == "--help" || word == "-h" {
                return Ok(None);
            } else if word.starts_with('-') && word != "-" {
                request.take_flag(dialect, word, &mut words)?;
            } else if request.files.len() < self.most_files {
                request.files.push(word.into());
            } else {
                return Err(format!("unexpected {word}"));
            }
        }
        if let Some(prefix) = &request.interface.prefix
            && !prefix.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        {
            return Err("the prefix must be a C identifier".into());
        }
        Ok(Some(request))
    }

    /// Reads the grammar, and writes its labeller.
    fn generate(&self, request: &Request, out: &mut impl Write) -> Outcome {
        let input_file = request.files.first().map(PathBuf::as_path);
        let output_file = request.output.as_ref().or(request.files.get(1)).map(PathBuf::as_path);
        let input = input_file.map_or(Input::Stdin, Input::from);
        let grammar = load_grammar(&input, request.settings)?;
        // With `-c`, costs that diverge are an error.
        if let Some(why) = grammar.divergence()
            && request.settings.widest.is_some()
        {
            let message = format!("{}: {why}", input.name());
            return Err(raise::limit(Limit::RelativeCost, message).into());
        }
        if self.dialect == Dialect::Burg {
            warn_of_divergence(&grammar);
        }
        if request.statistics {
            tell(grammar_stats(&grammar));
            for line in unused_in_grammar(&grammar) {
                tell(line);
            }
        }
        let code = emit_c_labeller(&grammar, &request.interface)?;
        deliver(code.as_bytes(), input_file, output_file, out)
    }
}

impl Request {
    /// Takes in the flag `word`. Its value is the rest of the word, or else the next of `words`.
    fn take_flag<'w>(
        &mut self,
        dialect: Dialect,
        word: &'w str,
        words: &mut impl Iterator<Item = &'w str>,
    ) -> Result<(), String> {
        // Every flag but this one has a single character after its dash.
        const MAX_COST: &str = "-maxcost=";
        let flag =
            if word.starts_with(MAX_COST) { MAX_COST } else { word.get(..2).unwrap_or(word) };
        let attached = &word[flag.len()..];
        let is_alone = attached.is_empty();
        let mut value = || if is_alone { words.next() } else { Some(attached) };
        let number = |value: Option<&str>| -> Result<u32, String> {
            value.and_then(|text| text.parse().ok()).ok_or(format!("{flag} needs a number"))
        };
        let Request { interface, settings, .. } = self;
        match (dialect, flag) {
            (_, "-p") => interface.prefix = Some(value().ok_or("-p needs a prefix")?.into()),
            (Dialect::Burg | Dialect::Iburg, "-I") if is_alone => interface.inspect = true,
            (Dialect::Iburg | Dialect::Lburg, "-T") if is_alone => interface.trace = true,
            (Dialect::Iburg, MAX_COST) => {
                interface.max_cost = Some(number(value())?.min(GREATEST_MAX_COST));
            }
            (Dialect::Burg, "-o") => self.output = Some(value().ok_or("-o needs a file")?.into()),
            (Dialect::Burg, "-c") => {
                let widest = number(value())?;
                settings.widest = if widest == 0 { None } else { Some(widest) };
            }
            (Dialect::Burg, "-O") => {
                settings.objective = Objective::Element(number(value())? as usize)
            }
            (Dialect::Burg, "-=") if is_alone => settings.objective = Objective::Lexicographic,
            (Dialect::Burg, "-t") if is_alone => settings.trim = true,
            (Dialect::Burg, "-d") if is_alone => self.statistics = true,
            // These only choose among burg's own encodings of its tables.
            (Dialect::Burg, "-T" | "-S" | "-G") if is_alone => {}
            (Dialect::Burg, "-e") => {
                number(value())?;
            }
            _ => return Err(format!("unknown flag {word}")),
        }
        Ok(())
    }
}
