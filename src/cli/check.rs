//! `impactite check`

use std::path::PathBuf;

use clap::Args;
use impactite::{Check, Error, Result};

#[derive(Args)]
pub struct Arguments {
    /// A scene (TOML) or a mesh (Gmsh .msh)
    file: PathBuf,
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let check = Check::file(&arguments.file)?;
    check.notices.iter().for_each(|notice| super::log(format!("notice: {notice}")));
    if arguments.json {
        return super::print(&serde_json::to_string_pretty(&check).map_err(|cause| Error::System(cause.to_string()))?);
    }
    // Seven digits are enough to read.
    let short = |value: f64| format!("{:?}", value as f32);
    let corner = |corner: &Vec<f64>| corner.iter().copied().map(short).collect::<Vec<_>>().join(", ");
    let lines = [
        ("dimension", Some(check.dimension.to_string())),
        ("elements", Some(format!("{} ({})", check.elements, check.element_types.join(", ")))),
        ("nodes", Some(check.nodes.to_string())),
        ("pieces", Some(check.pieces.to_string())),
        ("volume", Some(short(check.volume))),
        ("bounds", Some(format!("[{}] to [{}]", corner(&check.bbox[0]), corner(&check.bbox[1])))),
        (
            if check.mass.is_some() { "bodies" } else { "groups" },
            Some(check.groups.join(", ")).filter(|names| !names.is_empty()),
        ),
        ("mass", check.mass.map(short)),
        ("stable step", check.stable_step.map(short)),
        ("steps", check.steps.map(|steps| format!("about {steps}"))),
    ];
    super::print(
        &lines.into_iter().filter_map(|(name, value)| Some(format!("{name:<13}{}\n", value?))).collect::<String>(),
    )
}
