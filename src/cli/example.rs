//! `impactite example`

use clap::Args;
use impactite::{Example, Result};

#[derive(Args)]
pub struct Arguments {
    /// The scene to print; without it, all are listed
    name: Option<String>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let line = |example: &Example| format!("{:<21}{}\n", example.name, example.description());
    match &arguments.name {
        Some(name) => super::print(Example::named(name)?.toml),
        None => super::print(&Example::all().iter().map(line).collect::<String>()),
    }
}
