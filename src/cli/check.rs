//! `impactite check`

use std::path::PathBuf;

use clap::Args;
use impactite::{BodyCheck, Check, Error, Result};

#[derive(Args)]
pub struct Arguments {
    /// A scene (TOML), a mesh (.msh, .inp, .k, .vtu, .vtk) or an obstacle (.obj, .stl)
    file: PathBuf,
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let check = Check::file(&arguments.file)?;
    check.notices.iter().for_each(|notice| super::log(format!("notice: {notice}")));
    check.warnings.iter().for_each(|warning| super::log(format!("warning: {warning}")));
    if arguments.json {
        return super::print(&serde_json::to_string_pretty(&check).map_err(|cause| Error::System(cause.to_string()))?);
    }

    let corner = |corner: &Vec<f64>| corner.iter().copied().map(short).collect::<Vec<_>>().join(", ");
    let lines = [
        ("dimension", Some(check.dimension.to_string())),
        ("elements", Some(format!("{} ({})", check.elements, check.element_types.join(", ")))),
        ("nodes", Some(check.nodes.to_string())),
        ("pieces", Some(check.pieces.to_string())),
        ("volume", Some(short(check.volume))),
        ("bounds", Some(format!("[{}] to [{}]", corner(&check.bbox[0]), corner(&check.bbox[1])))),
        ("groups", Some(check.groups.join(", ")).filter(|names| !names.is_empty() && check.bodies.is_empty())),
        ("mass", check.mass.map(short)),
        ("stable step", check.stable_step.map(short)),
        ("limited by", check.limiting_element.clone()),
        ("steps", check.steps.map(|steps| format!("about {steps}"))),
        ("memory", check.memory_bytes.map(|bytes| format!("about {} MB", bytes.div_ceil(1_000_000)))),
    ];
    let facts: String = lines.into_iter().filter_map(|(name, value)| Some(format!("{name:<13}{}\n", value?))).collect();
    super::print(&(facts + &body_table(&check.bodies)))
}

/// Seven digits are enough to read.
fn short(value: f64) -> String {
    format!("{:?}", value as f32)
}

/// Copies that are alike share a line.
fn body_table(bodies: &[BodyCheck]) -> String {
    let numbers = |body: &BodyCheck| {
        [body.elements.to_string(), short(body.mass), short(body.wave_speed), short(body.kinetic_energy)]
    };
    let stem = |body: &BodyCheck| body.name.rsplit_once('[').map(|(stem, _)| stem.to_owned());
    let line = |name: &str, [elements, mass, speed, energy]: [String; 4]| {
        format!("\n{name:<28}{elements:>10}{mass:>15}{speed:>15}{energy:>16}")
    };
    let rows =
        bodies.chunk_by(|a, b| stem(a).is_some() && stem(a) == stem(b) && numbers(a) == numbers(b)).map(|copies| {
            match copies {
                [first, .., last] => line(&format!("{} to {}", first.name, last.name), numbers(first)),
                _ => line(&copies[0].name, numbers(&copies[0])),
            }
        });
    let header = line("body", ["elements", "mass", "wave speed", "kinetic energy"].map(String::from));
    if bodies.is_empty() { String::new() } else { header + &rows.collect::<String>() }
}
