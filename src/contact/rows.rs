//! Sums the patches of an overlap into constraint rows.
//!
//! The row of surface node `a` is `G v = ∫ N_a (v_A − v_B)·n_B dS / ∫ N_a dS` over the part of B's
//! surface inside A: the speed at which the overlap around `a` shrinks. Both velocities are taken at
//! one point of space, so a row's impulse has no resultant and no moment.

use glam::DVec3;

use super::candidates::{Patch, Tip};
use crate::model::Model;

/// A row is a sliver if its weight is under this share of the largest in the elements around it.
/// Slivers see mostly the side of the other body, and would snag it as it slides.
const SLIVER: f64 = 0.25;
/// A row that has this share of the weight of its node's smallest face is never a sliver.
const SUBSTANTIAL: f64 = 0.5;
/// A patch with less than this share of a row's weight is left out, which keeps rows short.
const NEGLIGIBLE: f64 = 1e-4;

/// One node's entries in a row.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub node: u32,
    pub direction: DVec3,
}

/// `G v`
pub fn rate(terms: &[Term], velocities: &[DVec3]) -> f64 {
    terms.iter().map(|term| term.direction * velocities[term.node as usize]).sum::<DVec3>().element_sum()
}

pub struct Draft<'a> {
    pub node: u32,
    pub terms: &'a mut [Term],
    /// The weighted mean depth of the overlap; infinite if it cannot be told.
    pub depth: f64,
    /// The length of the mean normal: the force on either body per unit of the row's multiplier.
    pub resultant: f64,
}

/// Working memory, which one thread reuses from pair to pair.
#[derive(Default)]
pub struct Assembler {
    weights: Vec<f64>,
    largest_around: Vec<f64>,
    /// A node, a patch, and the node's corner in that patch's simplex.
    shares: Vec<(u32, u32, u8)>,
    sums: Vec<DVec3>,
    /// The row in which each node was last met.
    met_in: Vec<u32>,
    terms: Vec<Term>,
}

impl Assembler {
    /// Emits rows in rising order of their node. `numbers` turns the patches' nodes into the model's.
    pub fn assemble(
        &mut self,
        patches: &[Patch],
        numbers: &[u32],
        model: &Model,
        least_weight: f64,
        mut emit: impl FnMut(Draft),
    ) {
        self.choose_shares(patches, numbers, model, least_weight);
        self.sums.resize(numbers.len(), DVec3::ZERO);
        self.met_in.clear();
        self.met_in.resize(numbers.len(), u32::MAX);
        for shares in self.shares.chunk_by(|a, b| a.0 == b.0) {
            let row = shares[0].0;
            self.terms.clear();
            let mut add = |node: u32, direction: DVec3| {
                if std::mem::replace(&mut self.met_in[node as usize], row) != row {
                    self.terms.push(Term { node, direction: DVec3::ZERO });
                }
                self.sums[node as usize] += direction;
            };
            let (mut normal, mut sounded_weight, mut sounded_volume) = (DVec3::ZERO, 0.0, 0.0);
            for &(_, patch, corner) in shares {
                let patch = &patches[patch as usize];
                // ∫ N_a M_j dS for the facet's three shape functions.
                let products = patch.moments * patch.coordinates[usize::from(corner)];
                for (&node, coordinate) in patch.solid.iter().zip(&patch.coordinates) {
                    add(node, products.dot(*coordinate) * patch.normal);
                }
                for (&node, product) in patch.facet.iter().zip(products.to_array()) {
                    add(node, -product * patch.normal);
                }
                let weight = products.element_sum();
                normal += weight * patch.normal;
                if let Some(depth) = patch.depth {
                    sounded_weight += weight;
                    sounded_volume += weight * depth;
                }
            }
            let scale = self.weights[row as usize].recip();
            for term in &mut self.terms {
                term.direction = std::mem::take(&mut self.sums[term.node as usize]) * scale;
                term.node = numbers[term.node as usize];
            }
            emit(Draft {
                node: numbers[row as usize],
                terms: &mut self.terms,
                depth: if sounded_weight > 0.0 { sounded_volume / sounded_weight } else { f64::INFINITY },
                resultant: normal.length() * scale,
            });
        }
    }

    /// Rows hold only the mean of an overlap, so a corner of the other body could go on sinking while the
    /// overlap around it shrinks. This emits a row for each such corner by itself.
    pub fn pin_tips(&mut self, tips: &mut Vec<Tip>, numbers: &[u32], dimension: usize, mut emit: impl FnMut(Draft)) {
        tips.sort_by_key(|tip| tip.node);
        tips.dedup_by_key(|tip| tip.node);
        for tip in tips {
            let shares = tip.solid.into_iter().zip(tip.coordinates).take(dimension + 1).chain([(tip.node, -1.0)]);
            self.terms.clear();
            self.terms.extend(
                shares.map(|(node, share)| Term { node: numbers[node as usize], direction: share * tip.inward }),
            );
            emit(Draft { node: numbers[tip.node as usize], terms: &mut self.terms, depth: tip.depth, resultant: 1.0 });
        }
    }

    /// Decides which nodes get a row, and which patches enter each.
    fn choose_shares(&mut self, patches: &[Patch], numbers: &[u32], model: &Model, least_weight: f64) {
        let weights_in = |patch: &Patch| {
            let of_corners = patch.moments * DVec3::ONE;
            let [a, b, c, d] = &patch.coordinates;
            [a.dot(of_corners), b.dot(of_corners), c.dot(of_corners), d.dot(of_corners)]
        };
        for values in [&mut self.weights, &mut self.largest_around] {
            values.clear();
            values.resize(numbers.len(), 0.0);
        }
        for patch in patches {
            patch.solid.iter().zip(weights_in(patch)).for_each(|(&node, weight)| self.weights[node as usize] += weight);
        }
        for (weight, &number) in self.weights.iter_mut().zip(numbers) {
            if *weight < least_weight || !model.nodes.on_surface(number as usize) {
                *weight = 0.0;
            }
        }
        for patch in patches {
            let largest = patch.solid.iter().map(|&node| self.weights[node as usize]).fold(0.0, f64::max);
            for node in patch.solid {
                self.largest_around[node as usize] = self.largest_around[node as usize].max(largest);
            }
        }
        for ((weight, largest), &number) in self.weights.iter_mut().zip(&self.largest_around).zip(numbers) {
            if *weight < SLIVER * largest
                && *weight < SUBSTANTIAL * model.nodes.least_face[number as usize] / model.section.dimension() as f64
            {
                *weight = 0.0;
            }
        }

        self.shares.clear();
        for (index, patch) in (0..).zip(patches) {
            for ((corner, node), share) in (0..).zip(patch.solid).zip(weights_in(patch)) {
                let weight = self.weights[node as usize];
                if weight > 0.0 && share > NEGLIGIBLE * weight {
                    self.shares.push((node, index, corner));
                }
            }
        }
        self.shares.sort_unstable_by_key(|&(node, patch, _)| u64::from(node) << 32 | u64::from(patch));
    }
}
