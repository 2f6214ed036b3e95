//! `sapwood completions` and `sapwood man`.
//!
//! Invariant: both are made from the definitions that `--help` shows, so the three agree.

use std::io::{self, Write};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

/// Writes the script that completes `command` in `shell`.
pub fn completions(mut command: Command, shell: Shell, out: &mut impl Write) -> io::Result<()> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "sapwood", &mut script);
    out.write_all(&script)
}

/// Writes one man page, with a section for each command.
pub fn man(command: Command, out: &mut impl Write) -> io::Result<()> {
    let page = Man::new(command.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_options_section(out)?;
    for subcommand in command.get_subcommands() {
        write_section(subcommand, out)?;
    }
    writeln!(out, ".SH \"EXIT STATUS\"")?;
    write_after_help(&command, out)
}

/// Writes the section for one command.
fn write_section(command: &Command, out: &mut impl Write) -> io::Result<()> {
    let name = format!("sapwood {}", command.get_name());
    let page = Man::new(command.clone().bin_name(&name).disable_help_flag(true));
    let mut roff = Vec::new();
    page.render_description_section(&mut roff)?;
    page.render_synopsis_section(&mut roff)?;
    page.render_options_section(&mut roff)?;
    writeln!(out, ".SH \"{}\"", name.to_uppercase())?;
    // The command was rendered as a page of its own, so its sections become subsections.
    for line in String::from_utf8_lossy(&roff).lines() {
        match line.strip_prefix(".SH ") {
            Some("DESCRIPTION") => {}
            Some(heading) => writeln!(out, ".SS {heading}")?,
            None => writeln!(out, "{line}")?,
        }
    }
    write_after_help(command, out)
}

/// Writes the text that ends a command's help, with its lines kept.
fn write_after_help(command: &Command, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, ".PP\n.nf")?;
    for line in command.get_after_help().map(ToString::to_string).unwrap_or_default().lines() {
        // `\&` keeps a line that starts with a full stop from being taken as a request.
        writeln!(out, "\\&{}", escape_for_roff(line))?;
    }
    writeln!(out, ".fi")
}

/// Keeps roff from interpreting or restyling characters, so that an example can be pasted.
fn escape_for_roff(text: &str) -> String {
    text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq").replace('~', "\\(ti")
}
