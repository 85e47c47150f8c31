//! Any law at one point, chosen at run time, with plastic flow and thinning.

use fearless_simd::Simd;

use super::lanes::{Lanes, Matrix, Real};
use super::laws::{Law, Linear, NeoHookean, StVenantKirchhoff, Strain, Volumetric};
use super::plastic::{Returned, State};
use crate::material::{LawKind, Material, THINNING_STEPS};

/// What a point gives before the dilatation is averaged.
#[derive(Clone, Copy)]
pub struct Pointwise<S: Simd, T: Real> {
    pub strain: Strain<S, T>,
    pub dilatation: Lanes<S, T>,
    pub slope: Matrix<S, T>,
    pub shear_stress: Matrix<S, T>,
    pub plastic: Option<Returned<S, T>>,
}

#[derive(Clone, Copy)]
pub struct AnyLaw<'a> {
    pub material: &'a Material,
    pub free_directions: u32,
    pub elapsed: f64,
}

/// Evaluates `$call` with `$law` standing for the material's elastic law; J2 shares the neo-Hookean's volume.
macro_rules! with_law {
    ($material:expr, $law:ident => $call:expr) => {
        match $material.kind {
            LawKind::NeoHookean | LawKind::J2 => {
                type $law = NeoHookean;
                $call
            }
            LawKind::StVenantKirchhoff => {
                type $law = StVenantKirchhoff;
                $call
            }
            LawKind::Linear => {
                type $law = Linear;
                $call
            }
        }
    };
}

impl AnyLaw<'_> {
    #[inline(always)]
    fn at<S: Simd, T: Real>(self, h: Matrix<S, T>, state: Option<State<S, T>>) -> Pointwise<S, T> {
        let strain = Strain::new(h);
        let (mu, zero) = (strain.volume_change.constant(self.material.mu), strain.volume_change.constant(0.0));
        let (dilatation, slope) = with_law!(self.material, L => (L::dilatation(&strain), L::dilatation_slope(&strain)));
        if let (Some(state), Some(hardening)) = (state, &self.material.hardening) {
            let j = dilatation + 1.0;
            let inverse = slope.transpose().scaled(mu.constant(1.0) / j);
            let returned = state.returned(hardening, mu, h, inverse, j, self.elapsed);
            let shear_stress = (returned.deviator * inverse.transpose()).scaled(mu);
            return Pointwise { strain, dilatation, slope, shear_stress, plastic: Some(returned) };
        }
        Pointwise {
            strain,
            dilatation,
            slope,
            shear_stress: with_law!(self.material, L => L::stress(mu, &strain, zero)),
            plastic: None,
        }
    }

    /// The twin of [`Material::thinned`]. A lane that has converged moves no more.
    #[inline(always)]
    pub fn thinned<S: Simd, T: Real>(self, mut h: Matrix<S, T>, state: Option<State<S, T>>) -> Pointwise<S, T> {
        let (zero, modulus) = (h.trace().constant(0.0), self.material.lateral_modulus(self.free_directions));
        let (mut step, mut last_stress) = (zero, zero);
        if self.free_directions > 0 {
            let estimate = (Strain::new(h).volume_change * (self.material.lambda / modulus)).max(zero.constant(-0.9));
            step = zero - estimate / (estimate + 1.0);
        }
        let mut round = 0;
        loop {
            for axis in 3 - self.free_directions as usize..3 {
                h.0[axis].0[axis] = h.0[axis].0[axis] + step;
            }
            let point = self.at(h, state);
            if self.free_directions == 0 || round == THINNING_STEPS {
                return point;
            }
            let stress =
                point.slope.0[2].0[2].mul_add(self.volumetric(point.dilatation).tension, point.shear_stress.0[2].0[2]);
            let mut moving = false;
            for lane in 0..Lanes::<S, T>::WIDTH {
                if round == 0 || step.get(lane) != 0.0 {
                    let secant = ((stress.get(lane) - last_stress.get(lane)) / step.get(lane))
                        .clamp(modulus / 20.0, modulus * 1e3);
                    let reach = 0.3 * (1.0 + h.0[2].0[2].get(lane)).abs();
                    let next = (-stress.get(lane) / if round == 0 { modulus } else { secant }).max(-reach).min(reach);
                    step.set(lane, if next.abs() > T::SETTLED_STRAIN { next } else { 0.0 });
                    moving |= step.get(lane) != 0.0;
                }
            }
            if !moving {
                return point;
            }
            (last_stress, round) = (stress, round + 1);
        }
    }

    #[inline(always)]
    pub fn volumetric<S: Simd, T: Real>(self, dilatation: Lanes<S, T>) -> Volumetric<S, T> {
        with_law!(self.material, L => L::volumetric(dilatation.constant(self.material.volumetric_modulus()), dilatation))
    }

    #[inline(always)]
    pub fn shear_energy<S: Simd, T: Real>(self, point: &Pointwise<S, T>) -> Lanes<S, T> {
        let mu = point.dilatation.constant(self.material.mu);
        match &point.plastic {
            Some(plastic) => mu * plastic.mean_excess * 1.5,
            None => with_law!(self.material, L => L::shear_energy(mu, &point.strain)),
        }
    }

    #[inline(always)]
    pub fn stiffness_bound<S: Simd, T: Real>(self, point: &Pointwise<S, T>, tension: Lanes<S, T>) -> Lanes<S, T> {
        let mu = tension.constant(self.material.mu);
        let Some(plastic) = &point.plastic else {
            return with_law!(self.material, L => L::stiffness_bound(mu, &point.strain, tension));
        };
        let (j, shear) =
            (point.dilatation + 1.0, (plastic.mean_excess + 1.0) * 2.0 + plastic.deviator.norm_squared().sqrt() * 3.4);
        mu.mul_add(shear, (tension * j * -1.0).max(tension * j * 2.0)) * point.slope.gram().eigenvalue_bound() / (j * j)
    }
}
