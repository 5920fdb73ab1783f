//! The `rowcache` command: `compare` measures the row cache, and `shell` works it by hand.

mod args;
mod attributes;
mod compare;
#[cfg(test)]
mod fuzz;
mod input;
mod interrupt;
mod messages;
mod plugin;
mod rows;
mod scratch;
mod settings;
mod shell;
mod size;
mod spelling;
mod status;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use args::{Cli, Command};

fn main() -> ExitCode {
    let Err(error) = run(Cli::parse().command) else { return ExitCode::SUCCESS };
    if messages::is_closed_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    if let Some(status) = interrupt::exit_status() {
        return ExitCode::from(status);
    }
    messages::report(&error);
    ExitCode::FAILURE
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Compare(args) => compare::run(&args),
        Command::Shell(args) => shell::run(&args),
        Command::ExportRows(args) => rows::export::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut args::public_command(), "rowcache", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}
