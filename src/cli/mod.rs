//! The command line. It uses only the library's public API.

mod bench;
mod check;
mod devices;
mod example;
mod job;
mod progress;
mod render;
mod run;
mod sweep;

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;
use std::str::FromStr;

use clap::{CommandFactory, Parser};
use impactite::{Error, Ranks, Result, RunStatus};

/// `EX_TEMPFAIL`, which queues take as a call to run the job again.
const STOPPED: u8 = 75;

/// Explicit dynamics of solids that collide, on any GPU or on the CPU.
#[derive(Parser)]
#[command(version, after_help = "Try it: impactite run --example packed-cubes")]
enum Command {
    /// Run a simulation
    Run(job::Job),
    /// Run every combination of some keys' values, and go on where an earlier call stopped
    Sweep(sweep::Arguments),
    /// Write report.html again, for a run that has finished or not
    Report {
        /// The folder of the run's results
        #[arg(value_name = "DIR")]
        results: PathBuf,
    },
    /// Draw a run's frames as PNG pictures or a GIF, with no display and no GPU
    Render(render::Arguments),
    /// Read a scene or a mesh without running it, and say what was understood
    Check(check::Arguments),
    /// List the built-in scenes, or print one to start from
    Example(example::Arguments),
    /// List the GPU adapters
    Devices,
    /// Time the CPU and each GPU on this machine, side by side
    Bench(bench::Arguments),
    /// Print a script that makes a shell complete these commands
    Completions { shell: clap_complete::Shell },
}

fn execute(command: Command, ranks: &Ranks) -> Result<RunStatus> {
    match command {
        Command::Run(job) => return run::run(&job, ranks),
        Command::Sweep(arguments) => return sweep::run(&arguments),
        Command::Report { results } => print(&impactite::report(results)?.display().to_string()),
        Command::Render(arguments) => render::run(arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Example(arguments) => example::run(&arguments),
        Command::Devices => devices::run(),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "impactite", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
    .map(|()| RunStatus::Finished)
}

/// The first argument is the program's name. Returns the exit code.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let (command, mut ranks) = (Command::parse_from(arguments), Ranks::default());
    let joined = if matches!(command, Command::Run(_)) { Ranks::join().map(|all| ranks = all) } else { Ok(()) };
    match joined.and_then(|()| execute(command, &ranks)) {
        Ok(RunStatus::Stopped) => STOPPED,
        Ok(_) => 0,
        Err(error) => {
            if ranks.is_first() {
                log(format!("error: {error}"));
            }
            error.exit_code()
        }
    }
}

fn pair<T: FromStr>(typed: &str, separator: char) -> std::result::Result<[T; 2], String> {
    let parse = |(first, second): (&str, &str)| Some([first.trim().parse().ok()?, second.trim().parse().ok()?]);
    typed
        .split_once(separator)
        .and_then(parse)
        .ok_or_else(|| format!("expected two numbers with `{separator}` between them"))
}

/// Writes a line to standard error. A closed log is no reason to stop a run.
fn log(line: impl Display) {
    let _ = writeln!(io::stderr(), "{}", with_flags(&line.to_string()));
}

/// The library's messages name its options and overrides. Here those are flags.
fn with_flags(message: &str) -> String {
    let mut parts = message.split("the option `");
    let mut worded = parts.next().unwrap_or_default().replacen(", override ", ", --set ", 1);
    for part in parts {
        worded += &match part.split_once('`') {
            Some(("output", rest)) => format!("-o{rest}"),
            Some((option, rest)) => format!("--{}{rest}", option.replace(" = ", " ").replace('_', "-")),
            None => format!("the option `{part}"),
        };
    }
    worded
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
