//! Constraints are kept in batches by their nodes, and each batch is a task of its own.
//!
//! A node counts as the one that it split from. So neighbours stay together, and the number of batches is fixed.

use crate::model::Model;

/// A batch has so many of the first nodes in a row.
pub const BATCH: usize = 128;

#[inline]
fn origin(model: &Model, node: u32) -> usize {
    model.topology.origins.get(node as usize).map_or(node, |&origin| origin) as usize
}

#[inline]
pub fn batch_of(model: &Model, node: u32) -> usize {
    origin(model, node) / BATCH
}

/// The place within its batch, which a node shares with its copies.
#[inline]
pub fn slot_of(model: &Model, node: u32) -> usize {
    origin(model, node) % BATCH
}

pub fn batch_count(model: &Model) -> usize {
    (0..model.nodes.len() as u32).map(|node| batch_of(model, node) + 1).max().unwrap_or(0)
}
