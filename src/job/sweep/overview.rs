//! `sweep.csv`, made from what the runs' folders hold, so that it takes in the runs of other jobs too.

use std::path::Path;

use super::grid::Grid;
use crate::output::folder::{self, Lock};
use crate::output::{Summary, as_text, number, table};
use crate::{Error, Result};

pub const FILE: &str = "sweep.csv";
/// In the folder of a run that was refused, and so has no summary to say why.
pub const REFUSAL: &str = "refusal.txt";
const OF_SUMMARY: [&str; 7] = ["status", "folder", "error", "steps", "time", "fragments", "seconds"];
const OF_HISTORY: [&str; 11] = [
    "kinetic",
    "internal",
    "total",
    "external_work",
    "contact_loss",
    "friction_loss",
    "plastic_loss",
    "fracture_loss",
    "damping_loss",
    "erosion_loss",
    "balance",
];

/// A number stays one, though it may start with a minus.
fn field(text: &str) -> String {
    if text.parse::<f64>().is_ok() { text.into() } else { as_text(text) }
}

fn results(output: &Path, name: &str) -> Vec<String> {
    let folder = output.join(name);
    let summary = match (std::fs::read_to_string(folder.join(REFUSAL)), Summary::read(&folder)) {
        (Ok(cause), _) => return vec!["failed".into(), field(name), field(cause.trim_end())],
        (_, None) => {
            return vec![if folder::holds_results(&folder) { "unfinished" } else { "pending" }.into(), field(name)];
        }
        (_, Some(summary)) => summary,
    };
    let (curves, seconds) = (table::curves(&folder.join(folder::HISTORY)).unwrap_or_default(), summary.seconds);
    let curve = |name: &str| curves.iter().find(|curve| curve.name == name);
    let mut row = vec![
        format!("{:?}", summary.status).to_lowercase(),
        field(name),
        field(summary.error.as_deref().unwrap_or_default()),
        summary.steps.to_string(),
        number(summary.time),
        summary.fragments.to_string(),
        format!("{:.3}", seconds.setup + seconds.stepping + seconds.output),
    ];
    row.extend(OF_HISTORY.map(|name| curve(name).map(|curve| number(curve.last)).unwrap_or_default()));
    row.push(curve("contact_force").map(|curve| number(curve.peak())).unwrap_or_default());
    row
}

pub fn write(output: &Path, grid: &Grid) -> Result<()> {
    let _lock = Lock::take(output, true)?;
    let keys = grid.axes.iter().map(|axis| as_text(&axis.0));
    let header: Vec<String> =
        keys.chain(OF_SUMMARY.into_iter().chain(OF_HISTORY).chain(["peak_contact_force"]).map(String::from)).collect();
    folder::replace(&output.join(FILE), |file| {
        let mut table = csv::Writer::from_writer(file);
        table.write_record(&header)?;
        for run in 0..grid.count {
            let row = grid.values(run).map(field).chain(results(output, &grid.folder(run)));
            table.write_record(row.chain(std::iter::repeat(String::new())).take(header.len()))?;
        }
        table.flush()
    })
}

/// Notes why a run was refused, or that it no longer is.
pub fn note_refusal(folder: &Path, cause: Option<&Error>) -> Result<()> {
    let path = folder.join(REFUSAL);
    let noted = match cause {
        Some(cause) => std::fs::create_dir_all(folder).and_then(|()| std::fs::write(&path, format!("{cause}\n"))),
        None if path.exists() => std::fs::remove_file(&path),
        None => Ok(()),
    };
    noted.map_err(|cause| Error::writing(&path, cause))
}
