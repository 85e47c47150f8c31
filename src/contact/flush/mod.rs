//! Components that start face to face, as in a pack, in any orientation and with any two meshes.
//!
//! Until they have shifted, each node of such a face can meet only the point opposite it, so nothing is searched or
//! clipped there. The faces are inset meanwhile, like those of a crack, and the search still sees what sinks deeper.

mod mortar;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use glam::DVec3;
use rayon::prelude::*;

use super::Motion;
use super::constraint::{Constraint, Constraints, JacobianEntry, Kind};
use super::narrow_phase::Planes;
use super::surface::Surface;
use super::tolerances::{FLUSH_SLIDE, LANDING_STEPS, PARTED};
use crate::model::Model;
use mortar::{Face, Search};

/// A node, and the point of the other side that was opposite it at the start.
pub struct Tie {
    pub node: u32,
    /// One of the node's flush facets.
    pub solid: u32,
    pub face: u8,
    pub interface: u32,
    /// The point's range in [`FlushFaces::jacobian`].
    pub jacobian: Range<u32>,
}

pub struct Interface {
    /// The component whose nodes are tied, and the other.
    pub sides: [u32; 2],
    pub faces: Vec<Face>,
    /// Whether they have constraints just before they meet, as the faces of a crack do.
    pub lands: bool,
    pub is_flush: bool,
    has_shifted: AtomicBool,
}

#[derive(Default)]
pub struct FlushFaces {
    /// The conforming interfaces, in rising order of their sides.
    pub interfaces: Vec<Interface>,
    /// The ties of the interfaces that are still flush, in rising order of their nodes.
    pub ties: Vec<Tie>,
    pub jacobian: Vec<JacobianEntry>,
}

impl FlushFaces {
    /// Unless they `always_land`, faces that start with a gap have constraints only once they overlap.
    pub fn new(model: &Model, surface: &mut Surface, always_land: bool) -> Self {
        let mut flush = Self::default();
        if model.components.len() < 2 {
            return flush;
        }
        let (search, mut first) = (Search::new(model, surface), 0);
        let components = surface.clusters.chunk_by(|a, b| a.side == b.side);
        let ranges = components.map(|clusters| {
            first += clusters.len();
            first - clusters.len()..first
        });
        let components: Vec<_> = ranges.collect();
        let found: Vec<_> =
            components.into_par_iter().flat_map_iter(|clusters| search.of_component(clusters)).collect();
        for mortar::Found { sides, faces, ties, jacobian, touches } in found {
            let (interface, shift) = (flush.interfaces.len() as u32, flush.jacobian.len() as u32);
            let shifted =
                |tie: Tie| Tie { interface, jacobian: tie.jacobian.start + shift..tie.jacobian.end + shift, ..tie };
            // A ghost's ties belong to its owner. Its faces are inset all the same, or its edges would catch here.
            if !model.components[sides[0] as usize].is_ghost {
                flush.ties.extend(ties.into_iter().map(shifted));
                flush.jacobian.extend(jacobian);
            }
            faces.iter().for_each(|&(solid, face)| surface.solids[solid as usize].inset |= 1 << face);
            flush.interfaces.push(Interface {
                sides,
                faces,
                lands: touches || always_land,
                is_flush: true,
                has_shifted: false.into(),
            });
        }
        flush.ties.par_sort_by_key(|tie| tie.node);
        flush
    }

    /// Adds the constraints of these nodes, and notes the interfaces that have shifted.
    pub fn assemble(
        &self,
        model: &Model,
        surface: &Surface,
        motion: &Motion,
        nodes: Range<usize>,
        constraints: &mut Constraints,
    ) {
        let first_at = |node: usize| self.ties.partition_point(|tie| (tie.node as usize) < node);
        let (dimension, horizon) = (model.section.dimension(), LANDING_STEPS * motion.step.dt);
        for tie in &self.ties[first_at(nodes.start)..first_at(nodes.end)] {
            let (interface, node) = (&self.interfaces[tie.interface as usize], tie.node as usize);
            let opposite = &self.jacobian[tie.jacobian.start as usize..tie.jacobian.end as usize];
            // Where that point is as seen from the node, and how it is about to move.
            let (mut offset, mut coming) = (DVec3::ZERO, DVec3::ZERO);
            for entry in opposite {
                offset += entry.weight * (motion.position[entry.node as usize] - motion.position[node]);
                coming += entry.weight * horizon * (motion.velocity[entry.node as usize] - motion.velocity[node]);
            }
            let size = model.components[interface.sides[0] as usize].element_size;
            let touching = model.touching(size);
            if offset.length_squared().max(coming.length_squared()) <= touching * touching {
                continue;
            }

            let nodes = surface.solids[tie.solid as usize].nodes;
            let arm = |corner: usize| motion.position[nodes[corner] as usize] - motion.position[node];
            let Some(planes) = Planes::new([arm(0), arm(1), arm(2), arm(3)], dimension) else {
                interface.has_shifted.store(true, Relaxed);
                continue;
            };
            let normal = planes.inward_normal(tie.face.into());
            let depth = offset.dot(normal);
            let slid = offset.length_squared() - depth * depth;
            if slid > (FLUSH_SLIDE * size).powi(2) || depth.abs() > PARTED * size {
                interface.has_shifted.store(true, Relaxed);
            }
            let landing = if interface.lands { coming.dot(normal).max(0.0) } else { 0.0 };
            // A contact that is built anew among ranks finds interfaces that have parted long ago.
            if depth + landing <= touching || offset.length_squared() > (2.0 * PARTED * size).powi(2) {
                continue;
            }
            let constraint = Constraint {
                node: tie.node,
                kind: Kind::Flush,
                partner: interface.sides[1],
                normal,
                depth: if depth < -touching { depth } else { depth.max(0.0) },
                size,
                friction_coefficient: model.friction,
                ..Constraint::default()
            };
            // Both velocities are taken at that point, so the weights have no moment.
            let weights = nodes.into_iter().zip(planes.coordinates(offset)).take(dimension + 1);
            let jacobian = weights.map(|(node, weight)| JacobianEntry { node, weight });
            constraints.push_movable(
                model,
                constraint,
                jacobian.chain(opposite.iter().map(|entry| JacobianEntry { weight: -entry.weight, ..*entry })),
            );
        }
    }

    /// Leaves the interfaces that `ends` names to the search.
    fn end(&mut self, surface: &mut Surface, ends: impl Fn(&Interface, &Surface) -> bool) {
        let mut has_ended = false;
        for interface in &mut self.interfaces {
            if interface.is_flush && ends(interface, surface) {
                (interface.is_flush, has_ended) = (false, true);
                for (solid, face) in std::mem::take(&mut interface.faces) {
                    surface.solids[solid as usize].inset &= !(1 << face);
                }
            }
        }
        if has_ended {
            self.ties.retain(|tie| self.interfaces[tie.interface as usize].is_flush);
        }
    }

    pub fn end_shifted(&mut self, surface: &mut Surface) {
        self.end(surface, |interface, _| interface.has_shifted.load(Relaxed));
    }

    /// A crack splits the nodes that the ties name.
    pub fn end_cracked(&mut self, surface: &mut Surface) {
        self.end(surface, |interface, surface| interface.sides.iter().any(|&side| surface.is_cracked(side)));
    }

    /// The sides of the interfaces that are still flush, in rising order.
    pub fn flush(&self) -> Vec<[u32; 2]> {
        self.interfaces.iter().filter(|interface| interface.is_flush).map(|interface| interface.sides).collect()
    }

    /// Ends all but those that [`Self::flush`] gave.
    pub fn restore(&mut self, surface: &mut Surface, flush: &[[u32; 2]]) {
        self.end(surface, |interface, _| flush.binary_search(&interface.sides).is_err());
    }
}
