//! Builds the constraints from what the narrow phase has found.

mod cracks;
mod deepest_points;
mod normal;
mod overlaps;

use super::Motion;
use super::batch::{BATCH, batch_of, slot_of};
use super::constraint::Constraints;
use super::flush::FlushFaces;
use super::narrow_phase::NarrowPhase;
use super::narrow_phase::crack_faces::CrackFaces;
use super::node_set::ones;
use super::scratch::PerThread;
use super::surface::Surface;
use crate::contact::simd::with_simd;
use crate::model::Model;

/// A patch, a deepest point or a corner contact, at one node.
#[derive(Clone, Copy, Default)]
struct Entry {
    /// The finding's list, and its place in that.
    list: u32,
    place: u32,
    node: u32,
    /// See [`slot_of`].
    slot: u8,
    /// Of a patch: the node's corner in the solid.
    corner: u8,
}

#[derive(Default)]
struct Entries {
    of_patches: Vec<Entry>,
    of_deepest_points: Vec<Entry>,
    of_cracks: Vec<Entry>,
}

/// All that constraints are built from.
pub struct Findings<'a> {
    pub model: &'a Model,
    pub surface: &'a Surface,
    pub narrow_phase: &'a NarrowPhase,
    pub crack_faces: &'a CrackFaces,
    pub flush_faces: &'a FlushFaces,
    pub motion: &'a Motion,
    /// See [`crate::scheme::Scheme::graze`].
    pub graze: f64,
}

#[derive(Default)]
struct Scratch {
    sorted: Vec<Entry>,
    overlaps: overlaps::Scratch,
}

#[derive(Default)]
pub struct Assembly {
    /// For each batch.
    entries: Vec<Entries>,
    scratch: PerThread<Scratch>,
}

/// A counting sort, which keeps the order of each slot's entries.
fn sort_by_slot<'a>(entries: &[Entry], sorted: &'a mut Vec<Entry>) -> impl Iterator<Item = &'a mut [Entry]> + use<'a> {
    sorted.clear();
    if !entries.is_empty() {
        let mut starts = [0_u32; BATCH];
        entries.iter().for_each(|entry| starts[usize::from(entry.slot) % BATCH] += 1);
        starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        sorted.resize(entries.len(), Entry::default());
        for entry in entries {
            let start = &mut starts[usize::from(entry.slot) % BATCH];
            sorted[*start as usize] = *entry;
            *start += 1;
        }
    }
    sorted.chunk_by_mut(|a, b| a.slot == b.slot)
}

impl Assembly {
    /// Adds the new constraints of one batch, once the findings have been distributed.
    pub fn assemble(&self, findings: &Findings, batch: usize, constraints: &mut Constraints) {
        let (Scratch { sorted, overlaps }, entries) = (&mut *self.scratch.own(), &self.entries[batch]);
        let (Findings { model, surface, flush_faces, motion, .. }, first) = (findings, batch * BATCH);
        with_simd!(simd => {
            flush_faces.assemble(model, surface, motion, first..first + BATCH, constraints);
            for of_slot in sort_by_slot(&entries.of_patches, sorted) {
                of_slot.sort_by_key(|entry| entry.node);
                for of_node in of_slot.chunk_by(|a, b| a.node == b.node) {
                    overlaps.assemble(simd, findings, of_node, constraints);
                }
            }
            for of_slot in sort_by_slot(&entries.of_cracks, sorted) {
                cracks::assemble(findings, of_slot, constraints);
            }
            entries.of_deepest_points.iter().for_each(|entry| deepest_points::assemble(findings, entry, constraints));
        });
    }

    /// Hands all that has been found to the batches of its nodes.
    pub fn distribute(&mut self, findings: &Findings, batches: usize) {
        self.entries.resize_with(batches, Entries::default);
        for entries in &mut self.entries {
            entries.of_patches.clear();
            entries.of_deepest_points.clear();
            entries.of_cracks.clear();
        }
        let Findings { model, surface, narrow_phase, crack_faces, .. } = findings;
        let entry = |list, place, node, corner| Entry { list, place, node, slot: slot_of(model, node) as u8, corner };
        for (list, found) in (0..).zip(&narrow_phase.found) {
            for (place, &(solid, corners)) in (0..).zip(&found.weighted) {
                for corner in ones(corners.into()) {
                    let node = surface.solids[solid as usize].nodes[corner % 4];
                    self.entries[batch_of(model, node)].of_patches.push(entry(list, place, node, corner as u8));
                }
            }
            for (place, point) in (0..).zip(&found.deepest_points) {
                self.entries[batch_of(model, point.node)].of_deepest_points.push(entry(list, place, point.node, 0));
            }
        }
        for (list, contacts) in (0..).zip(&crack_faces.contacts) {
            for (place, contact) in (0..).zip(contacts) {
                let node = contact.corner.min(contact.copy);
                self.entries[batch_of(model, node)].of_cracks.push(entry(list, place, node, 0));
            }
        }
    }
}
