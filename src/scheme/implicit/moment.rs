//! Makes the forces of a link conserve angular momentum exactly, about given positions, by the least change of its terms.

use glam::{DMat3, DVec3};

use super::link::LinkEntry;
use crate::geometry::{outer, trace};

/// The mean position of the terms' nodes, and `Σ arm armᵀ` about it.
fn spread(terms: &[LinkEntry], position: &impl Fn(usize) -> DVec3) -> (DVec3, DMat3) {
    let positions = terms.iter().map(|term| position(term.node as usize));
    let center = positions.clone().sum::<DVec3>() / terms.len() as f64;
    (center, positions.map(|position| outer(position - center, position - center)).sum())
}

/// The rigid rotation about their centre that has the moment of a link's terms.
pub struct Twist {
    pub center: DVec3,
    pub inverse_inertia: DMat3,
    pub rotation: DVec3,
}

impl Twist {
    /// The terms must hold a whole simplex. Their inertia is then regular, except in 1D, where there is no moment.
    pub fn of(terms: &[LinkEntry], position: impl Fn(usize) -> DVec3) -> Option<Self> {
        let (center, spread) = spread(terms, &position);
        let moment: DVec3 =
            terms.iter().map(|term| (position(term.node as usize) - center).cross(term.direction)).sum();
        let inertia = DMat3::IDENTITY * trace(spread) - spread;
        (inertia.x_axis.x > 0.0).then(|| Self {
            center,
            inverse_inertia: inertia.inverse(),
            rotation: inertia.inverse() * moment,
        })
    }

    pub fn remove_from(&self, terms: &mut [LinkEntry], position: impl Fn(usize) -> DVec3) {
        terms
            .iter_mut()
            .for_each(|term| term.direction -= self.rotation.cross(position(term.node as usize) - self.center));
    }
}
