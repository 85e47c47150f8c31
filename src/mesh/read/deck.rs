//! What keyword decks have in common: included files, Fortran numbers, and cards that are left out.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::Parsed;
use super::id_map::IdMap;
use crate::input;
use crate::limits::{self, INCLUDE_DEPTH, MAX_INCLUDES, MESH_BYTES};

/// A line of one of the deck's files.
#[derive(Clone, Copy, Default)]
pub struct Place {
    file: u32,
    line: u32,
}

/// What a reader wants after a line.
pub enum Next {
    Line,
    Include(String),
    EndOfFile,
}

pub trait LineReader {
    fn line(&mut self, line: &str, place: Place) -> Parsed<Next>;

    /// Further folders in which to look for included files.
    fn folders(&self) -> &[String] {
        &[]
    }
}

/// Text in UTF-8, or else in Latin-1.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes)
        .map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::from)
}

#[derive(Default)]
pub struct Files {
    /// Every file that was opened, the main one first.
    paths: Vec<PathBuf>,
    open: Vec<PathBuf>,
    bytes: u64,
}

impl Files {
    pub fn error(&self, place: Place, cause: impl Display) -> String {
        match place.file {
            0 => format!("line {}: {cause}", place.line),
            file => format!("in {}, line {}: {cause}", self.paths[file as usize].display(), place.line),
        }
    }

    /// Feeds the reader every line of a file, and of those that it includes.
    pub fn read(&mut self, path: &Path, bytes: &[u8], reader: &mut impl LineReader) -> Parsed<()> {
        let file = self.paths.len() as u32;
        self.paths.push(path.into());
        self.open.push(path.canonicalize().unwrap_or_else(|_| path.into()));
        for (line, text) in (1..=u32::MAX).zip(decode(bytes).lines()) {
            let place = Place { file, line };
            match reader.line(text, place).map_err(|cause| self.error(place, cause))? {
                Next::Line => {}
                Next::EndOfFile => break,
                Next::Include(name) => {
                    let (path, bytes) =
                        self.load(path, &name, reader.folders()).map_err(|cause| self.error(place, cause))?;
                    self.read(&path, &bytes, reader)?;
                }
            }
        }
        self.open.pop();
        Ok(())
    }

    /// Looks beside the including file, then beside the main one, then in the reader's folders.
    fn load(&mut self, including: &Path, name: &str, folders: &[String]) -> Parsed<(PathBuf, Vec<u8>)> {
        let (name, main) = (name.replace('\\', "/"), &self.paths[0]);
        let beside = |file: &Path, name: &str| file.parent().unwrap_or(Path::new("")).join(name);
        let further = folders.iter().map(|folder| beside(main, &folder.replace('\\', "/")).join(&name));
        let mut candidates = [beside(including, &name), beside(main, &name)].into_iter().chain(further);
        let path = candidates.find(|path| path.is_file());
        let path =
            path.ok_or_else(|| format!("the included file {} does not exist", beside(including, &name).display()))?;
        if path.canonicalize().is_ok_and(|path| self.open.contains(&path)) {
            return Err(format!("circular include: {name} is already being read"));
        } else if self.open.len() > INCLUDE_DEPTH || self.paths.len() > MAX_INCLUDES {
            return Err(format!("past the limit of {MAX_INCLUDES} includes, nested {INCLUDE_DEPTH} deep"));
        }
        let bytes = input::read(&path, MESH_BYTES.saturating_sub(self.bytes)).map_err(|error| error.to_string())?;
        self.bytes += bytes.len() as u64;
        limits::fits_in_memory(3.0 * self.bytes as f64)?;
        Ok((path, bytes))
    }
}

/// Also reads `1.5D3` and `1.5+3`. An empty field is zero.
pub fn real(field: &str) -> Parsed<f64> {
    let field = field.trim();
    let fortran = || {
        let at = field.rfind(['d', 'D']).or_else(|| field.rfind(['+', '-']).filter(|&at| at > 0))?;
        format!("{}e{}", &field[..at], field[at..].trim_start_matches(['d', 'D'])).parse().ok()
    };
    let value = if field.is_empty() { Some(0.0) } else { field.parse().ok().or_else(fortran) };
    value.filter(|value: &f64| value.is_finite()).ok_or_else(|| format!("expected a number, found `{field:.40}`"))
}

pub fn id(field: &str) -> Parsed<u64> {
    field
        .trim_ascii()
        .parse()
        .or_else(|_| field.trim().parse())
        .map_err(|_| format!("expected an id, found `{:.40}`", field.trim()))
}

/// The ids `first`, `first + step`, ... up to `last`.
#[derive(Clone, Copy)]
pub struct IdRange {
    pub first: u64,
    pub last: u64,
    pub step: u64,
}

impl IdRange {
    pub fn single(id: u64) -> Self {
        Self { first: id, last: id, step: 1 }
    }

    /// Adds the indices of the ids that exist, in time that does not exceed the size of `known`.
    /// Returns whether there was any.
    pub fn resolve(self, known: &IdMap, found: &mut Vec<u32>) -> bool {
        let (before, step) = (found.len(), self.step.max(1));
        if self.last.saturating_sub(self.first) / step < known.len() as u64 {
            found.extend((self.first..=self.last).step_by(step as usize).filter_map(|id| known.get(id)));
        } else {
            let inside = |id: u64| (self.first..=self.last).contains(&id) && (id - self.first).is_multiple_of(step);
            found.extend(known.entries().filter(|&(id, _)| inside(id)).map(|(_, index)| index));
        }
        found.len() > before
    }
}

/// The notices on the cards and the set members that were left out.
pub fn left_out(cards: &BTreeSet<String>, incomplete_sets: &BTreeSet<String>) -> Vec<String> {
    let lists =
        [("only the mesh is read; left out", cards), ("sets whose undefined members were left out", incomplete_sets)];
    let notice = |(what, names): (&str, &BTreeSet<String>)| {
        format!("{what}: {}", Vec::from_iter(names.iter().cloned()).join(", "))
    };
    lists.into_iter().filter(|(_, names)| !names.is_empty()).map(notice).collect()
}
