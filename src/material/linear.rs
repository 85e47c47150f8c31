//! Small-strain elasticity: `W = λ/2 (tr ε)² + μ ε:ε`.

use glam::DMat3;

use super::{Elastic, Law};
use crate::geometry::{norm_squared, trace};

pub struct Linear;

impl Law for Linear {
    fn dilatation(&self, h: DMat3) -> (f64, DMat3) {
        (trace(h), DMat3::IDENTITY)
    }

    fn shear(&self, mu: f64, h: DMat3) -> (f64, DMat3) {
        let strain = (h + h.transpose()) * 0.5;
        (mu * norm_squared(strain), strain * (2.0 * mu))
    }

    fn stiffness_bound(&self, mu: f64, _: DMat3, _: f64) -> f64 {
        2.0 * mu
    }

    fn cauchy(&self, _: DMat3, piola: DMat3) -> DMat3 {
        piola
    }
}

impl Elastic for Linear {
    fn curvature(&self, mu: f64, _: DMat3, _: f64, change: DMat3) -> DMat3 {
        (change + change.transpose()) * mu
    }
}
