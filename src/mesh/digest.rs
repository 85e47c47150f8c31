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
    pub fn digest(&self) -> String {
        let cells = self.cells.iter().map(|cell| cast_slice(cell.nodes()));
        let groups = self
            .groups
            .iter()
            .flat_map(|(name, group)| [name.as_bytes(), cast_slice(&group.cells), cast_slice(&group.nodes)]);
        digest([cast_slice(&self.points)].into_iter().chain(cells).chain(groups))
    }
}

impl Shell {
    pub fn digest(&self) -> String {
        digest([cast_slice(&self.points), cast_slice(&self.triangles)])
    }
}
