//! A frame of several ranks: a file from each, and the `.pvtu` file that lists them.

use std::io::{self, Write};
use std::path::Path;

use super::frames::Frames;
use super::{FIELDS, Location, Snapshot, folder};
use crate::fracture::Fragments;
use crate::model::Model;
use crate::parallel::communication::Ranks;
use crate::{Error, Result};

/// Writes this rank's piece of a frame, and syncs it. Returns the ranks that have one, once all are written.
pub fn write(results: &Path, index: usize, ranks: &Ranks, model: &Model, snapshot: &Snapshot) -> Result<Vec<usize>> {
    let mut counts = vec![0.0; ranks.count()];
    counts[ranks.index()] = Fragments::new(model).count as f64;
    let (counts, files) = (ranks.sum(counts), results.join(folder::FRAMES));
    let write = || {
        std::fs::create_dir_all(&files).map_err(|cause| Error::writing(&files, cause))?;
        folder::replace_file(&files.join(folder::piece_name(index, ranks.index())), |file| {
            let mut buffered = io::BufWriter::new(&mut *file);
            Frames::after(counts[..ranks.index()].iter().sum::<f64>() as usize).write(
                &mut buffered,
                model,
                snapshot,
            )?;
            buffered.into_inner()?.sync_all()
        })
    };
    ranks.agree(if counts[ranks.index()] > 0.0 { write() } else { Ok(()) })?;
    Ok((0..ranks.count()).filter(|&rank| counts[rank] > 0.0).collect())
}

pub fn list(file: &mut dyn Write, model: &Model, index: usize, ranks: &[usize]) -> io::Result<()> {
    let array = |name: &str, kind: &str, count: usize| {
        format!("<PDataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{count}\"/>\n")
    };
    let (mut of_points, mut of_cells) = (String::new(), String::new());
    for field in FIELDS.iter().filter(|field| (field.is_in)(model)) {
        match field.location {
            Location::Point => of_points += &array(field.name, "Float64", field.components),
            Location::Cell => of_cells += &array(field.name, "Float64", field.components),
            Location::Label => of_cells += &array(field.name, "Int32", field.components),
        }
    }
    writeln!(
        file,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"PUnstructuredGrid\" version=\"1.0\">\n<PUnstructuredGrid GhostLevel=\"0\">"
    )?;
    writeln!(
        file,
        "<PPoints>\n{}</PPoints>\n<PPointData Vectors=\"velocity\">\n{of_points}</PPointData>",
        array("Points", "Float64", 3)
    )?;
    writeln!(file, "<PCellData Scalars=\"von_mises\">\n{of_cells}</PCellData>")?;
    ranks.iter().try_for_each(|&rank| writeln!(file, "<Piece Source=\"{}\"/>", folder::piece_name(index, rank)))?;
    writeln!(file, "</PUnstructuredGrid>\n</VTKFile>")
}
