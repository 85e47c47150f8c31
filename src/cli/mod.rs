//! The command line. It uses only the library's public API.

mod bench;
mod check;
mod devices;
mod example;
mod progress;
mod run;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use impactite::{Error, Result};

/// Explicit dynamics of solids that collide, on any GPU or on the CPU.
#[derive(Parser)]
#[command(version, after_help = "Try it: impactite run --example packed-cubes")]
enum Command {
    /// Run a simulation
    Run(run::Arguments),
    /// Read a scene or a mesh without running it, and say what was understood
    Check(check::Arguments),
    /// List the built-in scenes, or print one to start from
    Example(example::Arguments),
    /// List the GPU adapters
    Devices,
    /// Time the CPU and each GPU on this machine, side by side
    Bench(bench::Arguments),
}

pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Example(arguments) => example::run(&arguments),
        Command::Devices => devices::run(),
        Command::Bench(arguments) => bench::run(&arguments),
    };
    outcome.map_or_else(
        |error| {
            log(format!("error: {error}"));
            error.exit_code().into()
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Writes a line to standard error. A closed log is no reason to stop a run.
fn log(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes a command's answer to standard output. A reader that has seen enough is no error.
fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::System(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}
