//! Reads input files, whichever way an editor has saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Error, Result, limits};

/// The bytes of a file that begins with text.
pub fn read(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    as_text(path, read_bytes(path, max_bytes)?)
}

pub fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::in_file(path, format!("cannot be read: {cause}"));
    let too_large = || Error::in_file(path, format!("is larger than the limit of {} MiB", max_bytes >> 20));
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    if size > max_bytes {
        return Err(too_large());
    }
    limits::fits_in_memory(3.0 * size as f64).map_err(|cause| Error::in_file(path, cause))?;
    let mut bytes = Vec::with_capacity(size as usize);
    // A pipe has no size to check beforehand.
    file.take(max_bytes + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > max_bytes { Err(too_large()) } else { Ok(bytes) }
}

/// Text with a byte-order mark comes back as plain UTF-8.
pub fn as_text(path: &Path, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    // Old Macs end lines with a carriage return alone. Even binary meshes have line feeds in their headers.
    if !bytes.contains(&b'\n') {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    match encoding_rs::Encoding::for_bom(&bytes) {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .map(|text| text.into_owned().into_bytes())
            .ok_or_else(|| Error::in_file(path, format!("is marked as {}, but is not", encoding.name()))),
        None => Ok(bytes),
    }
}

/// The line, counted from 1, that holds byte `offset`.
pub fn line_at(bytes: &[u8], offset: usize) -> usize {
    1 + bytes.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}
