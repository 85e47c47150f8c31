//! The results folder: what in it is ours, and how files get there whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

pub const SUMMARY: &str = "summary.json";
pub const HISTORY: &str = "history.csv";
pub const FRAGMENTS: &str = "fragments.csv";
/// Each names a folder, and the `.pvd` file beside it.
pub const FRAMES: &str = "frames";
pub const OBSTACLES: &str = "obstacles";
/// Added to the name of a file while it is being written.
const UNFINISHED: &str = ".part";

pub fn frame_name(index: usize) -> String {
    format!("frame_{index:06}.vtu")
}

fn is_frame(name: &str) -> bool {
    let index = name.strip_prefix("frame_").and_then(|name| name.strip_suffix(".vtu")?.parse().ok());
    index.is_some_and(|index| frame_name(index) == name)
}

/// The files in the folder that a run writes.
fn results_in(folder: &Path) -> Vec<PathBuf> {
    let matching = |folder: &Path, is_ours: fn(&str) -> bool| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        entries.filter(move |path| {
            let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
            is_ours(name.strip_suffix(UNFINISHED).unwrap_or(name))
        })
    };
    let on_top = matching(folder, |name| match name.strip_suffix(".pvd") {
        Some(series) => [FRAMES, OBSTACLES].contains(&series),
        None => [SUMMARY, HISTORY, FRAGMENTS].contains(&name),
    });
    on_top.chain([FRAMES, OBSTACLES].into_iter().flat_map(|series| matching(&folder.join(series), is_frame))).collect()
}

pub fn check_folder(folder: &Path, overwrite: bool) -> Result<()> {
    if folder.exists() && !folder.is_dir() {
        return Err(Error::in_file(folder, "is a file; results need a folder"));
    }
    if !overwrite && !results_in(folder).is_empty() {
        return Err(Error::in_file(folder, "already holds results; choose another folder with -o, or add --overwrite"));
    }
    Ok(())
}

pub fn prepare(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
    results_in(folder).iter().try_for_each(|file| fs::remove_file(file).map_err(|cause| Error::writing(file, cause)))
}

/// Writes a file under another name first, so that a reader never sees half of it.
pub fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut unfinished = path.as_os_str().to_owned();
    unfinished.push(UNFINISHED);
    let write = || {
        let mut file = BufWriter::new(File::create(&unfinished)?);
        fill(&mut file)?;
        drop(file.into_inner()?);
        fs::rename(&unfinished, path)
    };
    write().map_err(|cause| {
        // The error to report is the first one.
        let _ = fs::remove_file(&unfinished);
        Error::writing(path, cause)
    })
}
