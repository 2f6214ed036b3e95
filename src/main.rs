//! The `sapwood` program. Only this and its modules print, exit or read the environment.

mod cli;

fn main() -> std::process::ExitCode {
    cli::run()
}
