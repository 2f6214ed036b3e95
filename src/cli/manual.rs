//! `sapwood completions` and `sapwood man`.
//!
//! Invariant: both are made from the definitions that `--help` shows, so the three agree.

use std::io::{self, Write};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

pub fn completions(mut command: Command, shell: Shell, out: &mut impl Write) -> io::Result<()> {
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "sapwood", &mut script);
    out.write_all(&script)
}

/// One page, with a section for each command.
pub fn man(command: Command, out: &mut impl Write) -> io::Result<()> {
    let page = Man::new(command.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_options_section(out)?;
    for subcommand in command.get_subcommands() {
        let name = format!("sapwood {}", subcommand.get_name());
        let bare = subcommand.clone().bin_name(&name).disable_help_flag(true);
        let (part, mut roff) = (Man::new(bare), Vec::new());
        part.render_description_section(&mut roff)?;
        part.render_synopsis_section(&mut roff)?;
        part.render_options_section(&mut roff)?;
        writeln!(out, ".SH \"{}\"", name.to_uppercase())?;
        for line in String::from_utf8_lossy(&roff).lines() {
            match line.strip_prefix(".SH ") {
                Some("DESCRIPTION") => {}
                Some(heading) => writeln!(out, ".SS {heading}")?,
                None => writeln!(out, "{line}")?,
            }
        }
        verbatim(subcommand, out)?;
    }
    writeln!(out, ".SH \"EXIT STATUS\"")?;
    verbatim(&command, out)
}

/// The text that ends a command's help, with its lines kept.
fn verbatim(command: &Command, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, ".PP\n.nf")?;
    for line in command.get_after_help().map(ToString::to_string).unwrap_or_default().lines() {
        let escaped = line.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq");
        writeln!(out, "\\&{}", escaped.replace('~', "\\(ti"))?;
    }
    writeln!(out, ".fi")
}
