//! Mesh files, one reader to a format. No count in a file sizes an allocation before it is checked.

mod abaqus;
mod cohesive;
pub(super) mod cursor;
pub(super) mod deck;
mod dyna;
mod foreign;
mod gmsh;
mod id_map;
mod listing;
mod medit;
mod parameters;
pub mod vtk;

use std::io::Read;
use std::path::Path;

use super::Mesh;
use crate::{Error, Result, input, limits};
pub(super) use listing::{Listing, SHAPES};

/// The error names the place in the file, and the cause.
type Parsed<T> = std::result::Result<T, String>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Format {
    Gmsh,
    Abaqus,
    Dyna,
    Vtu,
    LegacyVtk,
    Medit,
}

const SNIFFED_BYTES: usize = 1 << 16;

impl Format {
    fn by_extension(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "msh" => Some(Self::Gmsh),
            "inp" => Some(Self::Abaqus),
            "k" | "key" | "dyn" => Some(Self::Dyna),
            "vtu" => Some(Self::Vtu),
            "mesh" => Some(Self::Medit),
            "vtk" => Some(Self::LegacyVtk),
            _ => None,
        }
    }

    /// Tells the format from the first lines that only one format could have.
    fn by_content(bytes: &[u8]) -> Option<Self> {
        let start = encoding_rs::UTF_8.decode(&bytes[..bytes.len().min(SNIFFED_BYTES)]).0.to_uppercase();
        let mut in_deck = false;
        for line in start.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| line.starts_with(prefix));
            if line == "$MESHFORMAT" {
                return Some(Self::Gmsh);
            } else if starts(&["MESHVERSIONFORMATTED"]) {
                return Some(Self::Medit);
            } else if starts(&["# VTK DATAFILE"]) {
                return Some(Self::LegacyVtk);
            } else if starts(&["<?XML", "<VTKFILE"]) {
                return Some(Self::Vtu);
            } else if starts(&["*KEYWORD", "*ELEMENT_", "*SET_", "*CONTROL_", "*SECTION_", "*MAT_"]) {
                return Some(Self::Dyna);
            } else if starts(&["*HEADING"]) || starts(&["*"]) && !starts(&["**"]) && line.contains(',') {
                return Some(Self::Abaqus);
            }
            in_deck |= starts(&["*", "$"]);
            if !in_deck {
                return None;
            }
        }
        None
    }

    /// Content comes first, since CalculiX decks are often named .msh.
    fn of(path: &Path, bytes: &[u8]) -> Option<Self> {
        // A deck that opens with a long list of nodes shows its kind only further on.
        let later = || {
            let start = bytes.iter().rposition(|&byte| byte == b'*')?;
            let keywords = bytes[..=start].split(|&byte| byte == b'\n').filter(|line| line.starts_with(b"*"));
            keywords.chain([&bytes[start..]]).find_map(Self::by_content)
        };
        Self::by_content(bytes).or_else(|| Self::by_extension(path)).or_else(later)
    }
}

/// Whether a file is meant as a mesh rather than as a scene.
pub fn recognises(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = |start: &mut Vec<u8>| std::fs::File::open(path)?.take(SNIFFED_BYTES as u64).read_to_end(start);
    if Format::by_extension(path).is_some() {
        return true;
    }
    let is_deck = |start: &[u8]| start.starts_with(b"*") || start.starts_with(b"$");
    path.is_file()
        && read(&mut start).is_ok()
        && (Format::by_content(&start).is_some() || is_deck(&start) || foreign::advice(path, &start).is_some())
}

/// Reads a file, and adds to `notices` what was left out or mended.
pub fn read(path: &Path, notices: &mut Vec<String>) -> Result<Mesh> {
    let bytes = input::read(path, limits::MESH_BYTES)?;
    let (mesh, of_file) = parse(path, &bytes).map_err(|cause| Error::in_file(path, cause))?;
    notices.extend(of_file.iter().map(|notice| format!("{}: {notice}", path.display())));
    Ok(mesh)
}

fn parse(path: &Path, bytes: &[u8]) -> Parsed<(Mesh, Vec<String>)> {
    let listing = match Format::of(path, bytes) {
        _ if bytes.trim_ascii().is_empty() => Err("the file is empty".into()),
        None if super::shell::Shell::is_named_so(path) => {
            Err("this is a surface, and a body needs solid elements; as a rigid shape it goes into [[obstacles]]"
                .into())
        }
        Some(Format::Gmsh) => gmsh::parse(bytes),
        Some(Format::Abaqus) => abaqus::parse(path, bytes).map(Listing::note_shells_and_beams),
        Some(Format::Dyna) => dyna::parse(path, bytes).map(Listing::note_shells_and_beams),
        Some(Format::Vtu) => vtk::xml::parse(bytes),
        Some(Format::LegacyVtk) => vtk::legacy::parse(bytes),
        Some(Format::Medit) => medit::parse(bytes),
        None => Err(foreign::advice(path, bytes).unwrap_or_else(|| {
            "not a mesh of a known format: Gmsh .msh, Abaqus .inp, LS-DYNA .k, .vtu, .vtk or Medit .mesh".into()
        })),
    };
    listing?.into_mesh()
}

#[cfg(test)]
mod tests;
