//! Hashes of what a file was read as, which take in all that it includes.

use bytemuck::cast_slice;
use sha2::{Digest, Sha256};

use super::Mesh;
use super::shell::Shell;

/// SHA-256 in hexadecimal. Each part is hashed after its length.
pub fn digest<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let add = |hasher: Sha256, part: &[u8]| hasher.chain_update((part.len() as u64).to_le_bytes()).chain_update(part);
    parts.into_iter().fold(Sha256::new(), add).finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Mesh {
    /// `is_used` says whether the scene names a group.
    pub fn digest(&self, is_used: impl Fn(&str) -> bool) -> String {
        let mut parts = vec![cast_slice(&self.points)];
        parts.extend(self.cells.iter().map(|cell| cast_slice(cell.nodes())));
        for (name, group) in &self.groups {
            match self.optional_groups.get(name).filter(|_| !is_used(name)) {
                None => parts.extend([name.as_bytes(), cast_slice(&group.cells), cast_slice(&group.nodes)]),
                Some(true) => parts.extend([name.as_bytes(), &[], &[]]),
                Some(false) => {}
            }
        }
        digest(parts)
    }
}

impl Shell {
    pub fn digest(&self) -> String {
        digest([cast_slice(&self.points), cast_slice(&self.triangles)])
    }
}
