//! Forces, energy and stress of one element, with its dilatation averaged over its points.

use glam::{DMat3, DVec3};
use smallvec::SmallVec;

use super::{MOST_NODES, Point, volume};
use crate::geometry::{eigenvalue_bound, outer};
use crate::material::Material;

pub struct Response {
    /// Minus the derivative of `energy` by the nodal displacements.
    pub forces: [DVec3; MOST_NODES],
    pub energy: f64,
    /// A `k` with `δuᵀ K δu <= k Σ |δu_a|²` for the tangent stiffness `K`.
    pub stiffness: f64,
    /// The mean over the deformed volume.
    pub cauchy: DMat3,
    pub deformed_volume: f64,
    /// The smallest `det F`; the element is inverted unless this is positive.
    pub least_volume_ratio: f64,
}

/// `laplacian` comes from [`super::laplacian_bound`].
pub fn respond(points: &[Point], laplacian: f64, material: &Material, displacements: &[DVec3]) -> Response {
    let law = material.law();
    let rest_volume = volume(points);
    let gradient = |point: &Point| -> DMat3 {
        displacements.iter().zip(point.gradients).map(|(&u, g)| outer(u - displacements[0], g)).sum()
    };
    let gradients: SmallVec<[DMat3; 8]> = points.iter().map(gradient).collect();
    let swelling: f64 = points.iter().zip(&gradients).map(|(p, &h)| p.volume * law.dilatation(h).0).sum();
    let volumetric = law.volumetric(material.lambda, swelling / rest_volume);

    let mut response = Response {
        forces: [DVec3::ZERO; MOST_NODES],
        energy: rest_volume * volumetric.energy,
        stiffness: 0.0,
        cauchy: DMat3::ZERO,
        deformed_volume: 0.0,
        least_volume_ratio: f64::INFINITY,
    };
    let mut swelling_gradient = [DVec3::ZERO; MOST_NODES];
    for (point, &h) in points.iter().zip(&gradients) {
        let (shear_energy, shear_stress) = law.shear(material.mu, h);
        let slope = law.dilatation(h).1;
        let piola = shear_stress + slope * volumetric.tension;
        for (a, &gradient) in point.gradients[..displacements.len()].iter().enumerate() {
            response.forces[a] -= piola * gradient * point.volume;
            swelling_gradient[a] += slope * gradient * point.volume;
        }
        let ratio = (DMat3::IDENTITY + h).determinant();
        let modulus = law.stiffness_bound(material.mu, h, volumetric.tension);
        response.energy += point.volume * shear_energy;
        response.stiffness = response.stiffness.max(laplacian * modulus);
        response.cauchy += law.cauchy(h, piola) * (point.volume * ratio);
        response.deformed_volume += point.volume * ratio;
        response.least_volume_ratio = response.least_volume_ratio.min(ratio);
    }
    // V Σ |dθ/du_a|²; with one point, a bound of it that the fast kernels have almost for free.
    let spread = if let [point] = points {
        let slope = law.dilatation(gradients[0]).1;
        eigenvalue_bound(slope.transpose() * slope) * point.gradient_energy()
    } else {
        swelling_gradient.iter().map(|b| b.length_squared()).sum::<f64>() / rest_volume
    };
    response.stiffness += volumetric.stiffness.max(0.0) * spread;
    response.cauchy *= response.deformed_volume.recip();
    response
}
