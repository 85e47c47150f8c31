//! Any law at one point, chosen at run time, under plane or uniaxial stress where the section asks for it.

use fearless_simd::Simd;

use super::lanes::{Lanes, Matrix, Real};
use super::laws::{Elastic, Inelastic, State, Strain, Updated, Volume, Volumetric, match_law};
use crate::material::{Material, PLANE_STRESS_ITERATIONS};

/// What a point gives before the dilatation is averaged.
#[derive(Clone, Copy)]
pub struct Pointwise<S: Simd, T: Real> {
    pub strain: Strain<S, T>,
    pub dilatation: Lanes<S, T>,
    pub slope: Matrix<S, T>,
    pub shear_stress: Matrix<S, T>,
    /// Present for an inelastic law.
    pub updated: Option<Updated<S, T>>,
}

#[derive(Clone, Copy)]
pub struct PointLaw<'a> {
    pub material: &'a Material,
    pub volumetric_modulus: f64,
    pub free_directions: u32,
    pub elapsed: f64,
}

/// What an inelastic law's points cannot lack: the kernel has memory for each.
const HAS_STATE: &str = "an inelastic law has a state";

impl PointLaw<'_> {
    #[inline(always)]
    fn at<S: Simd, T: Real>(self, h: Matrix<S, T>, state: Option<State<S, T>>) -> Pointwise<S, T> {
        let strain = Strain::new(h);
        let (mu, zero) = (strain.volume_change.constant(self.material.mu), strain.volume_change.constant(0.0));
        let (dilatation, slope, shear_stress, updated) = match_law!(
            &self.material.law,
            law => (law.dilatation(&strain), law.dilatation_slope(&strain), law.stress(mu, &strain, zero), None),
            law => {
                let updated = law.update(mu, &strain, state.expect(HAS_STATE), self.elapsed);
                (law.dilatation(&strain), law.dilatation_slope(&strain), updated.shear_stress, Some(updated))
            }
        );
        Pointwise { strain, dilatation, slope, shear_stress, updated }
    }

    /// The twin of [`Material::with_lateral_strain`]. A lane that has converged moves no more.
    #[inline(always)]
    pub fn with_lateral_strain<S: Simd, T: Real>(
        self,
        mut h: Matrix<S, T>,
        state: Option<State<S, T>>,
    ) -> Pointwise<S, T> {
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
            if self.free_directions == 0 || round == PLANE_STRESS_ITERATIONS {
                return point;
            }
            let stress =
                point.slope.0[2].0[2].mul_add(self.volumetric(point.dilatation).tension, point.shear_stress.0[2].0[2]);
            let mut moving = false;
            for lane in 0..Lanes::<S, T>::WIDTH {
                if round == 0 || step.get(lane) != 0.0 {
                    let secant = ((stress.get(lane) - last_stress.get(lane)) / step.get(lane))
                        .clamp(modulus / 20.0, modulus * 1e3);
                    let max_step = 0.3 * (1.0 + h.0[2].0[2].get(lane)).abs();
                    let next =
                        (-stress.get(lane) / if round == 0 { modulus } else { secant }).max(-max_step).min(max_step);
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
        let modulus = dilatation.constant(self.volumetric_modulus);
        match_law!(&self.material.law, law => law.volumetric(modulus, dilatation), law => law.volumetric(modulus, dilatation))
    }

    #[inline(always)]
    pub fn shear_energy<S: Simd, T: Real>(self, point: &Pointwise<S, T>) -> Lanes<S, T> {
        let mu = point.dilatation.constant(self.material.mu);
        match_law!(
            &self.material.law,
            law => law.shear_energy(mu, &point.strain),
            _ => point.updated.as_ref().expect(HAS_STATE).shear_energy
        )
    }

    #[inline(always)]
    pub fn stiffness_bound<S: Simd, T: Real>(self, point: &Pointwise<S, T>, tension: Lanes<S, T>) -> Lanes<S, T> {
        let (mu, strain) = (tension.constant(self.material.mu), &point.strain);
        match_law!(
            &self.material.law,
            law => law.stiffness_bound(mu, strain, tension),
            law => law.stiffness_bound(mu, strain, point.updated.as_ref().expect(HAS_STATE).shear_stiffness, tension)
        )
    }
}
