//! The command line. This is not public API; `docs/commands.md` describes what is.

mod commands;
mod console;
mod files;
mod grammar_file;
mod options;
mod project;
mod target;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use commands::{dict, eval, export, generate, init, learn, parse, run, show};

/// Learns the input grammar of a fuzz target from its seeds, then fuzzes with it.
#[derive(Parser)]
#[command(name = "cargo-arvada-fuzz", bin_name = "cargo arvada-fuzz", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Init),
    Learn(learn::Learn),
    Run(run::Run),
    Generate(generate::Generate),
    Dict(dict::Dict),
    Eval(eval::Eval),
    Parse(parse::Parse),
    Show(show::Show),
    Export(export::Export),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    // Cargo passes the subcommand's name first. Without it, cargo may be calling its rustc wrapper.
    if arguments.get(1).is_some_and(|first| first == "arvada-fuzz") {
        arguments.remove(1);
    } else if let Some(code) = target::wrapper::run_if_asked(&arguments[1..]) {
        return code;
    }
    let outcome = match Cli::parse_from(arguments).command {
        Command::Init(command) => command.execute(),
        Command::Learn(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Generate(command) => command.execute(),
        Command::Dict(command) => command.execute(),
        Command::Eval(command) => command.execute(),
        Command::Parse(command) => command.execute(),
        Command::Show(command) => command.execute(),
        Command::Export(command) => command.execute(),
    };
    outcome.map_or_else(|error| console::fail(&error), |()| ExitCode::SUCCESS)
}
