//! The file `checkpoint`: a mark, the format's version, named sections in MessagePack, and a checksum. See docs/batch.md.
//!
//! Fields are stored by their names in the source. So one that is renamed needs an alias, and a new one a default.

mod released;
mod transcode;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::CrcWriter;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::output::folder;
use crate::{Error, Result, input};
pub use released::default_of_released;

const MARK: &[u8; 20] = b"IMPACTITE CHECKPOINT";
/// It rises whenever an earlier version would misread a new file, if only by skipping a field.
const FORMAT: u32 = 3;
/// The name of the optional section. It changes with the layout of the caches, so that other versions skip it.
const CACHE: &str = "cache_1";

/// Whose state a file holds.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Explicit,
    Implicit,
    Variational,
    EndSkin,
    /// Says where the shares of several ranks are.
    Ranks,
    /// One of those.
    Share,
}

/// What a file holds besides its head.
pub struct Content<'a, S, C = ()> {
    pub kind: Kind,
    pub state: &'a S,
    /// What can be rebuilt, though not to the same bits.
    pub cache: Option<C>,
}

impl<'a, S> Content<'a, S> {
    pub fn new(kind: Kind, state: &'a S) -> Self {
        Self { kind, state, cache: None }
    }
}

/// Writes a whole checkpoint.
pub fn encode(
    file: &mut dyn Write,
    head: &impl Serialize,
    content: &Content<impl Serialize, impl Serialize>,
) -> io::Result<()> {
    fn section(file: &mut impl Write, name: &str, value: &impl Serialize) -> io::Result<()> {
        rmp::encode::write_str(file, name)?;
        rmp_serde::encode::write_named(file, value).map_err(first_cause)
    }
    let mut summed = BufWriter::with_capacity(1 << 20, CrcWriter::new(&mut *file));
    summed.write_all(MARK)?;
    summed.write_all(&FORMAT.to_le_bytes())?;
    rmp::encode::write_map_len(&mut summed, 3 + u32::from(content.cache.is_some()))?;
    section(&mut summed, "kind", &content.kind)?;
    section(&mut summed, "head", head)?;
    section(&mut summed, "state", content.state)?;
    content.cache.iter().try_for_each(|cache| section(&mut summed, CACHE, cache))?;
    let checksum = summed.into_inner().map_err(io::IntoInnerError::into_error)?.crc().sum();
    file.write_all(&checksum.to_le_bytes())
}

/// Once this returns, the new one survives a loss of power. Until then, the old one does.
pub fn write(path: &Path, encode: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    folder::replace_file(path, |file: &mut File| encode(file).and_then(|()| file.sync_all()))?;
    folder::sync_listing(path.parent().unwrap_or(path))
}

fn first_cause(error: rmp_serde::encode::Error) -> io::Error {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
    io::Error::other(causes.last().map(ToString::to_string).unwrap_or_default())
}

/// A file whose checksum holds.
pub struct Checkpoint {
    pub path: PathBuf,
    format: u32,
    bytes: Vec<u8>,
    /// Where each section is among those.
    sections: BTreeMap<String, Range<usize>>,
}

impl Checkpoint {
    pub fn read(path: PathBuf) -> Result<Self> {
        let bytes = input::read_bytes(&path, u64::MAX - 1)?;
        Self::from_bytes(path, bytes)
    }

    /// One of the files that a checkpoint of ranks names.
    pub fn read_share(&self, serial: usize, rank: usize) -> Result<Self> {
        Self::read(folder::share_path(self.path.parent().unwrap_or(&self.path), serial, rank))
    }

    /// Messages call it by the `path`.
    pub fn from_bytes(path: PathBuf, bytes: Vec<u8>) -> Result<Self> {
        let mut checkpoint = Self { path, format: 0, bytes, sections: BTreeMap::new() };
        let format = checkpoint.bytes.strip_prefix(MARK).and_then(|rest| rest.first_chunk());
        checkpoint.format = format.map_or(0, |format| u32::from_le_bytes(*format));
        let summed = checkpoint.bytes.split_last_chunk();
        // A later format may end in another way, so its number is looked at first.
        if checkpoint.format > FORMAT {
            let cause = format!(
                "is a checkpoint of format {}, from a later version; this one reads up to format {FORMAT}, so use that version",
                checkpoint.format
            );
            return Err(Error::in_file(&checkpoint.path, cause));
        } else if checkpoint.format == 0 {
            return Err(checkpoint.damaged("it does not begin as one does"));
        } else if summed.is_none_or(|(summed, sum)| crc32fast::hash(summed) != u32::from_le_bytes(*sum)) {
            return Err(checkpoint.damaged("it is cut short, or its checksum is wrong"));
        }
        checkpoint.sections = checkpoint.find_sections().map_err(|cause| checkpoint.damaged(cause))?;
        Ok(checkpoint)
    }

    fn find_sections(&self) -> transcode::Result<BTreeMap<String, Range<usize>>> {
        let (mut rest, mut sections) = (&self.bytes[MARK.len() + 4..], BTreeMap::new());
        let is_named = self.format == FORMAT;
        let count = if is_named { rmp::decode::read_map_len(&mut rest)? } else { 2 };
        for index in 0..count as usize {
            let name = if is_named { rmp_serde::from_read(&mut rest)? } else { ["head", "state"][index].into() };
            let start = self.bytes.len() - rest.len();
            sections.insert(name, start..start + transcode::take_value(&mut rest)?.len());
        }
        Ok(sections)
    }

    pub fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        Error::in_file(
            &self.path,
            format!("the checkpoint is damaged: {cause}; restore a copy, or start again with the option `overwrite`"),
        )
    }

    /// `layout` is the one that the section has in the released formats without names.
    fn section<T: DeserializeOwned>(&self, name: &str, layout: &transcode::Layout) -> Result<T> {
        let range = self.sections.get(name).ok_or_else(|| self.damaged(format!("it has no {name}")))?;
        let (mut bytes, mut named) = (&self.bytes[range.clone()], Vec::new());
        if self.format < FORMAT {
            layout.transcode(&mut bytes, &mut named).map_err(|cause| self.damaged(cause))?;
            bytes = &named;
        }
        rmp_serde::from_slice(bytes).map_err(|cause| self.damaged(cause))
    }

    pub fn is_of_ranks(&self) -> bool {
        match self.format {
            FORMAT => self.section("kind", &transcode::Layout::Same).is_ok_and(|kind: Kind| kind == Kind::Ranks),
            format => format == released::OF_RANKS,
        }
    }

    pub fn head<T: DeserializeOwned>(&self) -> Result<T> {
        self.section("head", &released::HEAD)
    }

    /// The head of a file of [`Kind::Share`].
    pub fn head_of_share<T: DeserializeOwned>(&self) -> Result<T> {
        self.section("head", &released::HEAD_OF_SHARE)
    }

    pub fn state<T: DeserializeOwned>(&self, kind: Kind) -> Result<T> {
        self.section("state", released::state(kind))
    }

    /// `None` if it has none that this version can use.
    pub fn cache<T: DeserializeOwned>(&self) -> Option<T> {
        self.section(CACHE, &transcode::Layout::Same).ok()
    }
}
