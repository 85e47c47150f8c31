//! A folder of VTK files, one for each time, and the `.pvd` file that lists them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::folder;
use super::history::number;
use crate::{Error, Result};

pub struct Series {
    folder: PathBuf,
    name: &'static str,
    /// The `DataSet` elements so far, and their number.
    listing: String,
    pub count: usize,
}

impl Series {
    pub fn new(folder: &Path, name: &'static str) -> Self {
        Self { folder: folder.into(), name, listing: String::new(), count: 0 }
    }

    /// The file is whole before the collection names it.
    pub fn add(&mut self, time: f64, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let (files, name) = (self.folder.join(self.name), folder::frame_name(self.count));
        std::fs::create_dir_all(&files).map_err(|cause| Error::writing(&files, cause))?;
        folder::replace(&files.join(&name), fill)?;
        self.count += 1;
        self.listing += &format!("<DataSet timestep=\"{}\" file=\"{}/{name}\"/>\n", number(time), self.name);
        folder::replace(&files.with_extension("pvd"), |file| {
            writeln!(file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">")?;
            writeln!(file, "<Collection>\n{}</Collection>\n</VTKFile>", self.listing)
        })
    }
}
