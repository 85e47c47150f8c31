//! J2 plasticity at finite strain, after Simo: `F = Fe Fp`, `W = K/2 ln²J + μ/2 (tr b̄e − 3)`, and a
//! radial return of the Kirchhoff stress that keeps the volume.

use glam::DMat3;

use super::{Declaration, NeoHookean, Parameter};
use crate::geometry::{eigenvalue_bound, norm_squared, trace};
use crate::material::keys::Range::{Finite, NonNegative, Positive};
use crate::material::keys::{Given, KeyError, LawKey, SceneModel};
use crate::material::{Hardening, Law, PointState, Volumetric};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct J2 {
    pub hardening: Hardening,
}

const YIELD_STRESS: LawKey = LawKey::new("yield_stress", Positive, 0.02);
const HARDENING: LawKey = LawKey::new("hardening", NonNegative, 0.1);

impl Declaration for J2 {
    const MODELS: &[SceneModel] = &[
        SceneModel { name: "j2", keys: &[YIELD_STRESS, HARDENING] },
        SceneModel {
            name: "johnson-cook",
            keys: &[
                YIELD_STRESS,
                HARDENING,
                LawKey::new("hardening_exponent", Positive, 0.4),
                LawKey::new("rate_sensitivity", NonNegative, 0.05),
                LawKey::new("reference_rate", Positive, 0.01),
                LawKey::new("softening_exponent", Positive, 1.1),
                LawKey::new("melting_temperature", Finite, 2.0),
                LawKey::new("reference_temperature", Finite, 1.0),
                LawKey::new("specific_heat", Positive, 0.1),
                LawKey::new("heat_fraction", NonNegative, 0.9),
            ],
        },
    ];
    const PARAMETERS: &[Parameter<Self>] = &[
        ("yield_stress", |law| law.hardening.yield_stress),
        ("hardening", |law| law.hardening.modulus),
        ("exponent", |law| law.hardening.exponent),
        ("rate_sensitivity", |law| law.hardening.rate_sensitivity),
        ("reference_rate", |law| law.hardening.reference_rate),
        ("softening_exponent", |law| law.hardening.softening_exponent),
        ("heating", |law| law.hardening.heating),
    ];

    fn from_keys(given: &Given) -> Result<Self, KeyError> {
        let yield_stress = given.require("yield_stress")?;
        let (modulus, exponent) = match given.model {
            "j2" => (given.get("hardening").unwrap_or(0.0), 1.0),
            _ => (given.require("hardening")?, given.require("hardening_exponent")?),
        };
        let [rate_sensitivity, reference_rate] =
            given.all_or_none(["rate_sensitivity", "reference_rate"])?.unwrap_or([0.0, 1.0]);
        let mut hardening = Hardening {
            yield_stress,
            modulus,
            exponent,
            rate_sensitivity,
            reference_rate,
            softening_exponent: 1.0,
            ..Hardening::default()
        };
        let thermal = ["softening_exponent", "melting_temperature", "reference_temperature", "specific_heat"];
        if let Some([softening_exponent, melting, reference, specific_heat]) = given.all_or_none(thermal)? {
            let fraction = given.get("heat_fraction").unwrap_or(0.9);
            if melting <= reference {
                return Err(KeyError::Invalid("melting_temperature", "must be above the reference temperature"));
            }
            if fraction > 1.0 {
                return Err(KeyError::Invalid("heat_fraction", "must be at most 1"));
            }
            (hardening.softening_exponent, hardening.temperatures) = (softening_exponent, [reference, melting]);
            hardening.heating = fraction / (given.density * specific_heat * (melting - reference));
        } else if given.get("heat_fraction").is_some() {
            return Err(KeyError::Missing(thermal[0]));
        }
        Ok(Self { hardening })
    }
}

/// The mean eigenvalue, less 1, of the matrix of unit determinant that has this deviator.
fn mean_excess(deviator: DMat3) -> f64 {
    let (second, third) = (norm_squared(deviator) / 2.0, deviator.determinant());
    let newton =
        |x: f64, _| x - (x * (3.0 + x * (3.0 + x)) - second * (1.0 + x) + third) / (3.0 * (1.0 + x).powi(2) - second);
    (0..6).fold(second / 3.0, newton)
}

/// `dev b̄e`
fn deviator(state: &PointState, h: DMat3) -> DMat3 {
    let f = DMat3::IDENTITY + h;
    let change = h + h.transpose() + h * h.transpose() + f * state.metric * f.transpose();
    (change - DMat3::IDENTITY * (trace(change) / 3.0)) * f.determinant().cbrt().powi(-2)
}

impl Law for J2 {
    fn dilatation(&self, h: DMat3) -> (f64, DMat3) {
        NeoHookean.dilatation(h)
    }

    fn volumetric_modulus(&self, lambda: f64, mu: f64) -> f64 {
        lambda + 2.0 / 3.0 * mu
    }

    fn volumetric(&self, bulk: f64, dilatation: f64) -> Volumetric {
        NeoHookean.volumetric(bulk, dilatation)
    }

    fn shear(&self, mu: f64, h: DMat3, state: &PointState) -> (f64, DMat3) {
        let deviator = deviator(state, h);
        (1.5 * mu * mean_excess(deviator), deviator * (DMat3::IDENTITY + h).inverse().transpose() * mu)
    }

    /// With `g = G F⁻¹`, `b̄e = m I + D` and `p = J tension`, the second derivative is
    /// `2μ m |dev sym g|² + μ (g D:g − 4/3 tr g D:g) + p ((tr g)² − tr g²)`; `1 + 4/√3` is under 3.4.
    fn stiffness_bound(&self, mu: f64, h: DMat3, tension: f64, state: &PointState) -> f64 {
        let (deviator, f) = (deviator(state, h), DMat3::IDENTITY + h);
        let p = tension * f.determinant();
        let spatial =
            mu * (2.0 * (1.0 + mean_excess(deviator)) + 3.4 * norm_squared(deviator).sqrt()) + (-p).max(2.0 * p);
        spatial * eigenvalue_bound(f.inverse() * f.inverse().transpose())
    }

    /// The radial return, with the plastic strain of the step found by bisection.
    fn update(&self, mu: f64, h: DMat3, state: &PointState, elapsed: f64) -> PointState {
        let trial = deviator(state, h);
        let (stress, modulus) = (mu * (1.5 * norm_squared(trial)).sqrt(), 3.0 * mu * (1.0 + mean_excess(trial)));
        let is_admissible = |flow: f64| {
            stress - modulus * flow <= self.hardening.flow_stress(state.strain + flow, flow / elapsed, state.work)
        };
        if is_admissible(0.0) {
            return *state;
        }
        let (mut too_little, mut flow) = (0.0, stress / modulus);
        for _ in 0..60 {
            let middle = (too_little + flow) / 2.0;
            if is_admissible(middle) {
                flow = middle;
            } else {
                too_little = middle;
            }
        }
        let (deviator, f) = (trial * (1.0 - modulus * flow / stress), DMat3::IDENTITY + h);
        let elastic = (deviator + DMat3::IDENTITY * (1.0 + mean_excess(deviator))) * f.determinant().cbrt().powi(2);
        PointState {
            metric: f.inverse() * elastic * f.inverse().transpose() - DMat3::IDENTITY,
            strain: state.strain + flow,
            work: state.work + (stress - modulus * flow) * flow,
            ..*state
        }
    }

    fn yield_stress(&self) -> Option<f64> {
        Some(self.hardening.yield_stress)
    }

    fn temperature(&self, state: &PointState) -> Option<f64> {
        let [reference, melting] = self.hardening.temperatures;
        (melting > reference).then(|| self.hardening.temperature(state.work))
    }
}
