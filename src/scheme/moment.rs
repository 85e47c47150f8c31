//! Makes the impulses of a row between two bodies conserve angular momentum exactly, about given positions.
//!
//! Each takes the least change from the row's terms that leaves it without resultant and moment. The few
//! terms of a seam's row leave no freedom for that, and it is left as it is.

use glam::{DMat3, DVec3};

use crate::contact::{Row, Term};
use crate::geometry::{outer, trace};

/// The mean position of the terms' nodes, and `Σ arm armᵀ` about it.
fn spread(terms: &[Term], position: &impl Fn(usize) -> DVec3) -> (DVec3, DMat3) {
    let positions = terms.iter().map(|term| position(term.node as usize));
    let center = positions.clone().sum::<DVec3>() / terms.len() as f64;
    (center, positions.map(|position| outer(position - center, position - center)).sum())
}

/// The rigid rotation about their centre that has the moment of a row's terms.
pub struct Twist {
    pub center: DVec3,
    pub inverse_inertia: DMat3,
    pub rotation: DVec3,
}

impl Twist {
    /// The terms must hold a whole simplex. Their inertia is then regular, except in 1D, where there is no moment.
    pub fn of(terms: &[Term], position: impl Fn(usize) -> DVec3) -> Option<Self> {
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

    pub fn remove_from(&self, terms: &mut [Term], position: impl Fn(usize) -> DVec3) {
        terms
            .iter_mut()
            .for_each(|term| term.direction -= self.rotation.cross(position(term.node as usize) - self.center));
    }
}

pub fn remove_from_push(row: &Row, terms: &mut [Term], position: impl Fn(usize) -> DVec3) {
    if row.rigid.is_none()
        && !row.seam
        && let Some(twist) = Twist::of(terms, &position)
    {
        twist.remove_from(terms, position);
    }
}

/// Friction has no moment if both sides' velocities are taken at one point.
pub fn remove_from_friction(row: &Row, terms: &mut [Term], position: impl Fn(usize) -> DVec3) {
    if row.rigid.is_none() && !row.seam {
        let (center, spread) = spread(terms, &position);
        let arm = |term: &Term| position(term.node as usize) - center;
        let offset: DVec3 = terms.iter().map(|term| term.share * arm(term)).sum();
        // In fewer than three dimensions, the arms lack some axes.
        let lacking = DVec3::select(spread.diagonal().cmpeq(DVec3::ZERO), DVec3::splat(trace(spread)), DVec3::ZERO);
        let slope = (spread + DMat3::from_diagonal(lacking)).inverse() * offset;
        terms.iter_mut().for_each(|term| term.share -= slope.dot(arm(term)));
    }
}
