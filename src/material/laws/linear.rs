//! Small-strain elasticity: `W = λ/2 (tr ε)² + μ ε:ε`.

use glam::DMat3;

use super::Declaration;
use crate::geometry::{norm_squared, trace};
use crate::material::keys::{Given, KeyError, SceneModel};
use crate::material::{Elastic, Law, PointState};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Linear;

impl Declaration for Linear {
    const MODELS: &[SceneModel] = &[SceneModel { name: "linear", keys: &[] }];

    fn from_keys(_: &Given) -> Result<Self, KeyError> {
        Ok(Self)
    }
}

impl Law for Linear {
    fn dilatation(&self, h: DMat3) -> (f64, DMat3) {
        (trace(h), DMat3::IDENTITY)
    }

    fn shear(&self, mu: f64, h: DMat3, _: &PointState) -> (f64, DMat3) {
        let strain = (h + h.transpose()) * 0.5;
        (mu * norm_squared(strain), strain * (2.0 * mu))
    }

    fn stiffness_bound(&self, mu: f64, _: DMat3, _: f64, _: &PointState) -> f64 {
        2.0 * mu
    }

    fn is_small_strain(&self) -> bool {
        true
    }
}

impl Elastic for Linear {
    fn curvature(&self, mu: f64, _: DMat3, _: f64, change: DMat3) -> DMat3 {
        (change + change.transpose()) * mu
    }
}
