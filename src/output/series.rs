//! A folder of VTK files, one for each time, and the `.pvd` file that lists them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::folder;
use super::history::number;
use crate::{Error, Result};

pub struct Series {
    folder: PathBuf,
    name: &'static str,
    /// The `DataSet` elements so far.
    listing: String,
    pub times: Vec<f64>,
    /// So many files are known to be on the disk.
    synced: usize,
}

impl Series {
    pub fn new(folder: &Path, name: &'static str) -> Self {
        Self { folder: folder.into(), name, listing: String::new(), times: Vec::new(), synced: 0 }
    }

    /// A frame's file: that of one process, or the list of the pieces of several.
    fn file(&self, index: usize) -> PathBuf {
        let with = |extension| self.folder.join(self.name).join(folder::frame_name(index, extension));
        Some(with("pvtu")).filter(|file| file.exists()).unwrap_or_else(|| with("vtu"))
    }

    /// Goes on after files at these times. Those that the user has removed are no longer listed.
    pub fn reopen(&mut self, times: &[f64]) -> Result<()> {
        times.iter().for_each(|&time| self.enter(time));
        self.synced = times.len();
        if times.is_empty() { Ok(()) } else { self.list() }
    }

    fn enter(&mut self, time: f64) {
        if let Some(name) =
            Some(self.file(self.times.len())).filter(|file| file.exists()).as_deref().and_then(Path::file_name)
        {
            let name = name.display();
            self.listing += &format!("<DataSet timestep=\"{}\" file=\"{}/{name}\"/>\n", number(time), self.name);
        }
        self.times.push(time);
    }

    fn list(&self) -> Result<()> {
        folder::replace(&self.folder.join(self.name).with_extension("pvd"), |file| {
            writeln!(file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">")?;
            writeln!(file, "<Collection>\n{}</Collection>\n</VTKFile>", self.listing)
        })
    }

    /// The file is whole before the collection names it.
    pub fn add(
        &mut self,
        time: f64,
        extension: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let files = self.folder.join(self.name);
        std::fs::create_dir_all(&files).map_err(|cause| Error::writing(&files, cause))?;
        folder::replace(&files.join(folder::frame_name(self.times.len(), extension)), fill)?;
        self.enter(time);
        self.list()
    }

    pub fn sync(&mut self) -> Result<()> {
        let new = std::mem::replace(&mut self.synced, self.times.len())..self.times.len();
        let new: Vec<PathBuf> = new.map(|index| self.file(index)).filter(|file| file.exists()).collect();
        for file in &new {
            let opened = std::fs::File::options().append(true).open(file);
            opened.and_then(|opened| opened.sync_all()).map_err(|cause| Error::writing(file, cause))?;
        }
        if new.is_empty() { Ok(()) } else { folder::sync_listing(&self.folder.join(self.name)) }
    }
}
