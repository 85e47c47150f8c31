//! Two bricks that start out touching node to node, as the cubes of a pack do.
//!
//! Until they have shifted, each node of a shared face can meet only the face around its twin, so nothing needs to be
//! searched or clipped, and their rows are nearly independent. Bricks that share an edge or a corner get no rows.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::Motion;
use super::candidates::at;
use super::clip::Solid;
use super::pair::SKEW;
use super::row_set::RowSet;
use super::rows::{Draft, FORESIGHT, Row, Term};
use crate::geometry::Aabb;
use crate::model::{Model, Piece};

/// It ends when twins are this share of an element apart, or bricks without rows overlap by [`Motion::slack`].
const SHIFTED: f64 = 0.05;

/// The piece's bounds at rest, if it fills them.
pub fn brick(model: &Model, piece: &Piece) -> Option<Aabb> {
    let (rest, dimension) = (&model.nodes.rest, model.section.dimension());
    let (bounds, near) = (Aabb::around(rest[piece.nodes.clone()].iter().copied()), model.touching(piece.element_size));
    let is_on_a_side = |facet: &[u32; 3]| {
        let own = Aabb::around(facet[..dimension].iter().map(|&node| rest[node as usize]));
        (0..dimension).any(|axis| own.max[axis] - bounds.min[axis] <= near || bounds.max[axis] - own.min[axis] <= near)
    };
    model.surface.facets[piece.facets.clone()].iter().all(is_on_a_side).then_some(bounds)
}

#[derive(Serialize, Deserialize)]
struct Twins {
    /// Of the first brick and of the second.
    nodes: [u32; 2],
    /// On a shared face: a simplex of the second that has its node, and the face of that which is shared.
    beneath: Option<([u32; 4], u8)>,
}

#[derive(Serialize, Deserialize)]
pub struct Abutment {
    twins: Vec<Twins>,
    /// From the first toward the second along each axis on which they only touch, and else 0.
    toward: DVec3,
    /// All that it needs, in rising order.
    pub nodes: Vec<u32>,
    /// Whether it will still do for the next step.
    pub holds: bool,
}

impl Abutment {
    pub fn new(model: &Model, pieces: [&Piece; 2], [first, second]: [Aabb; 2], size: f64) -> Option<Self> {
        let (rest, dimension, near) = (&model.nodes.rest, model.section.dimension(), model.touching(size));
        let common = first.intersection(second);
        let touches = |axis: usize| axis < dimension && common.max[axis] - common.min[axis] <= near;
        let toward = DVec3::from_array(
            [0, 1, 2].map(|axis| f64::from(touches(axis)) * (second.center() - first.center())[axis].signum()),
        );
        let is_shared = |node: &u32| common.grown(near).meets(&Aabb::around([rest[*node as usize]]));
        let [own, others] = pieces.map(|piece| {
            let mut nodes: Vec<u32> = (piece.nodes.start as u32..piece.nodes.end as u32).filter(is_shared).collect();
            let along = |&node: &u32| SKEW.dot(rest[node as usize] - common.min);
            nodes.sort_by(|a, b| along(a).total_cmp(&along(b)));
            nodes
        });
        let coincide = |(&a, &b): (&u32, &u32)| rest[a as usize].distance(rest[b as usize]) <= 2.0 * near;
        if toward == DVec3::ZERO
            || own.is_empty()
            || own.len() != others.len()
            || !own.iter().zip(&others).all(coincide)
        {
            return None;
        }
        let mut twins: Vec<Twins> =
            own.into_iter().zip(others).map(|(a, b)| Twins { nodes: [a, b], beneath: None }).collect();
        twins.sort_by_key(|twins| twins.nodes[1]);
        if toward.length_squared() == 1.0 {
            for simplex in &model.surface.layer[pieces[1].layer.clone()] {
                for face in (0..4).filter(|face| simplex.exposed >> face & 1 == 1) {
                    let corners = (0..=dimension).filter(|&k| k != usize::from(face)).map(|k| simplex.nodes[k]);
                    for node in corners.clone().filter(|_| corners.clone().all(|node| is_shared(&node))) {
                        let place = twins.partition_point(|twins| twins.nodes[1] < node);
                        twins[place].beneath.get_or_insert((simplex.nodes, face));
                    }
                }
            }
            twins.iter().try_for_each(|twins| twins.beneath.map(drop))?;
        }
        twins.sort_by_key(|twins| twins.nodes[0]);
        let mut nodes: Vec<u32> = twins
            .iter()
            .flat_map(|twins| twins.nodes.into_iter().chain(twins.beneath.into_iter().flat_map(|beneath| beneath.0)))
            .collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes.shrink_to_fit();
        Some(Self { twins, toward, nodes, holds: true })
    }

    /// Whether it will do for twins that are this far apart. Those on a shared face have rows, and so need no `slack`.
    fn allows(&self, twins: &Twins, apart: DVec3, size: f64, slack: f64) -> bool {
        let depths = || DVec3::select(self.toward.cmpeq(DVec3::ZERO), DVec3::INFINITY, apart * self.toward);
        apart.length_squared() <= (SHIFTED * size).powi(2)
            && (twins.beneath.is_some() || depths().min_element() <= slack * size)
    }

    pub fn is_in_place(&self, positions: &[DVec3], size: f64, slack: f64) -> bool {
        let apart = |twins: &Twins| positions[twins.nodes[0] as usize] - positions[twins.nodes[1] as usize];
        self.twins.iter().all(|twins| self.allows(twins, apart(twins), size, slack))
    }

    /// Adds rows in rising order of their nodes.
    pub fn add_rows(&mut self, model: &Model, motion: &Motion, size: f64, set: &mut RowSet) {
        let (dimension, unseen) = (model.section.dimension(), model.touching(size));
        let template = Row { size, matched: true, ..Row::default() };
        for twins @ &Twins { nodes: [node, twin], beneath } in &self.twins {
            let apart = |field: &[DVec3]| field[node as usize] - field[twin as usize];
            let (offset, coming) = (apart(&motion.position), FORESIGHT * motion.step.length * apart(&motion.velocity));
            self.holds &= self.allows(twins, offset + coming, size, motion.slack);
            let Some((corners, face)) = beneath else { continue };
            if offset.length_squared().max(coming.length_squared()) <= unseen * unseen {
                continue;
            }
            let Some(solid) = Solid::new(at(&motion.position, corners), dimension) else { continue };
            let normal = solid.outward_normal(face.into());
            let (depth, closing) = (-offset.dot(normal), -coming.dot(normal));
            if depth + closing.max(0.0) > unseen {
                let shares =
                    corners.into_iter().zip(solid.coordinates_of(motion.position[node as usize]).map(|share| -share));
                let mut terms = [Term { node, direction: normal, share: 1.0 }; 5];
                terms[1..]
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(term, (node, share))| *term = Term { node, direction: share * normal, share });
                let depth = if depth < -unseen { depth } else { depth.max(0.0) };
                set.add(model, Draft { node, terms: &terms[..dimension + 2], depth, normal }, &template);
            }
        }
    }
}
