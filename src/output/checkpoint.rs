//! The file `checkpoint`: a mark, a version, two MessagePack values, and a checksum. See docs/batch.md.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::CrcWriter;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::folder;
use crate::{Error, Result, input};

const MARK: &[u8; 20] = b"IMPACTITE CHECKPOINT";
/// That of one process, and that of ranks, whose state is in the files of their shares.
const WHOLE: u32 = 1;
const SHARED: u32 = 2;

/// Once this returns, the new one survives a loss of power. Until then, the old one does.
pub fn write(path: &Path, is_shared: bool, head: &impl Serialize, state: &impl Serialize) -> Result<()> {
    folder::replace_file(path, |file: &mut File| {
        let mut summed = BufWriter::with_capacity(1 << 20, CrcWriter::new(&mut *file));
        summed.write_all(MARK)?;
        summed.write_all(&if is_shared { SHARED } else { WHOLE }.to_le_bytes())?;
        rmp_serde::encode::write(&mut summed, head)
            .and_then(|()| rmp_serde::encode::write(&mut summed, state))
            .map_err(first_cause)?;
        let checksum = summed.into_inner()?.crc().sum();
        file.write_all(&checksum.to_le_bytes())?;
        file.sync_all()
    })?;
    folder::sync_listing(path.parent().unwrap_or(path))
}

fn first_cause(error: rmp_serde::encode::Error) -> io::Error {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
    io::Error::other(causes.last().map(ToString::to_string).unwrap_or_default())
}

/// A file whose checksum holds.
pub struct Checkpoint {
    pub path: PathBuf,
    pub is_shared: bool,
    bytes: Vec<u8>,
    /// How many of them have been read.
    taken: usize,
}

impl Checkpoint {
    pub fn read(path: PathBuf) -> Result<Self> {
        let checkpoint =
            Self { bytes: input::read_bytes(&path, u64::MAX - 1)?, path, is_shared: false, taken: MARK.len() + 4 };
        let Some(version) = checkpoint.bytes.strip_prefix(MARK).and_then(|rest| rest.first_chunk()) else {
            return Err(checkpoint.damaged("it does not begin as one does"));
        };
        let is_whole = checkpoint
            .bytes
            .split_last_chunk()
            .is_some_and(|(summed, sum)| crc32fast::hash(summed) == u32::from_le_bytes(*sum));
        match u32::from_le_bytes(*version) {
            _ if !is_whole => Err(checkpoint.damaged("it is cut short, or its checksum is wrong")),
            version @ (WHOLE | SHARED) => Ok(Self { is_shared: version == SHARED, ..checkpoint }),
            other => Err(Error::in_file(
                &checkpoint.path,
                format!(
                    "is a checkpoint of format {other}, and this version reads up to {SHARED}; use a later version"
                ),
            )),
        }
    }

    pub fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        Error::in_file(
            &self.path,
            format!("the checkpoint is damaged: {cause}; restore a copy, or start again with --overwrite"),
        )
    }

    /// The head, and at the next call the state.
    pub fn take<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut rest = &self.bytes[self.taken..];
        let value = rmp_serde::from_read(&mut rest).map_err(|cause| self.damaged(cause))?;
        self.taken = self.bytes.len() - rest.len();
        Ok(value)
    }
}
