//! The SIMD twin of [`J2`]. Only the search for the flow runs lane by lane.

use fearless_simd::Simd;

use super::{Inelastic, State, Strain, Updated, Volume, Volumetric};
use crate::backend::cpu::lanes::{Lanes, Matrix, Real};
use crate::material::Hardening;
use crate::material::laws::{J2, NeoHookean};

impl Volume for J2 {
    #[inline(always)]
    fn dilatation<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Lanes<S, T> {
        NeoHookean.dilatation(strain)
    }

    #[inline(always)]
    fn dilatation_slope<S: Simd, T: Real>(&self, strain: &Strain<S, T>) -> Matrix<S, T> {
        NeoHookean.dilatation_slope(strain)
    }

    #[inline(always)]
    fn volumetric<S: Simd, T: Real>(&self, bulk: Lanes<S, T>, dilatation: Lanes<S, T>) -> Volumetric<S, T> {
        NeoHookean.volumetric(bulk, dilatation)
    }
}

impl Inelastic for J2 {
    #[inline(always)]
    fn update<S: Simd, T: Real>(
        &self,
        mu: Lanes<S, T>,
        strain: &Strain<S, T>,
        mut state: State<S, T>,
        elapsed: f64,
    ) -> Updated<S, T> {
        let (zero, one) = (mu.constant(0.0), mu.constant(1.0));
        let (h, j) = (strain.h, strain.volume_change + 1.0);
        let (f, inverse) = (h.shifted(one), self.dilatation_slope(strain).transpose().scaled(one / j));

        // The elastic trial state: `dev b̄e`, and its mean eigenvalue less 1.
        let root = inverse_cube_root(j);
        let change = h + h.transpose() + h.transpose().gram() + f * state.metric * f.transpose();
        let mut deviator = change.shifted(change.trace() * (-1.0 / 3.0)).scaled(root * root);
        let mut excess = mean_excess(deviator);
        let (stress, modulus) = (mu * (deviator.norm_squared() * 1.5).sqrt(), mu * (excess + 1.0) * 3.0);

        let (mut flow, mut kept, mut yields) = (zero, one, zero);
        for lane in 0..if elapsed > 0.0 { Lanes::<S, T>::WIDTH } else { 0 } {
            let values = [stress.get(lane), modulus.get(lane), state.strain.get(lane), state.work.get(lane)];
            let found = find_flow(&self.hardening, values, elapsed);
            if found > 0.0 {
                flow.set(lane, found);
                kept.set(lane, 1.0 - values[1] * found / values[0]);
                yields.set(lane, 1.0);
            }
        }

        // The radial return, in the lanes that yield.
        let mut work = zero;
        if (one - yields).any_not_positive() {
            deviator = deviator.scaled(kept);
            (excess, work) = (mean_excess(deviator), stress * kept * flow);
            let elastic = deviator.shifted(excess + 1.0).scaled(one / (root * root));
            let metric = (inverse * elastic * inverse.transpose()).shifted(zero - one);
            state.metric = metric.mul_add(yields, state.metric.scaled(one - yields));
            (state.strain, state.work) = (state.strain + flow, state.work + work);
        }
        Updated {
            state,
            shear_stress: (deviator * inverse.transpose()).scaled(mu),
            shear_energy: mu * excess * 1.5,
            shear_stiffness: (excess + 1.0) * 2.0 + deviator.norm_squared().sqrt() * 3.4,
            work,
        }
    }

    #[inline(always)]
    fn stiffness_bound<S: Simd, T: Real>(
        &self,
        mu: Lanes<S, T>,
        strain: &Strain<S, T>,
        shear_stiffness: Lanes<S, T>,
        tension: Lanes<S, T>,
    ) -> Lanes<S, T> {
        let j = strain.volume_change + 1.0;
        let spatial = mu.mul_add(shear_stiffness, (tension * j * -1.0).max(tension * j * 2.0));
        spatial * self.dilatation_slope(strain).gram().eigenvalue_bound() / (j * j)
    }
}

#[inline(always)]
fn mean_excess<S: Simd, T: Real>(deviator: Matrix<S, T>) -> Lanes<S, T> {
    let (second, third) = (deviator.norm_squared() * 0.5, deviator.determinant());
    let mut x = second * (1.0 / 3.0);
    for _ in 0..3 {
        let mean = x + 1.0;
        x = x - (x * (x * (x + 3.0) + 3.0) - second * mean + third) / (mean * mean * 3.0 - second);
    }
    x
}

/// `J^(−1/3)` by Newton's method, which rises to it from this start.
#[inline(always)]
fn inverse_cube_root<S: Simd, T: Real>(j: Lanes<S, T>) -> Lanes<S, T> {
    let mut root = j.constant(3.0) / (j + 2.0);
    for _ in 0..7 {
        root = root + root * (j.constant(1.0) - j * root * root * root) * (1.0 / 3.0);
    }
    root
}

/// The plastic strain that brings `stress − modulus flow` down to the flow stress.
fn find_flow(hardening: &Hardening, [stress, modulus, strain, work]: [f64; 4], elapsed: f64) -> f64 {
    let Hardening { yield_stress, exponent, rate_sensitivity, reference_rate, heating, .. } = *hardening;
    if exponent == 1.0 && rate_sensitivity == 0.0 && heating == 0.0 {
        return ((stress - yield_stress - hardening.modulus * strain) / (modulus + hardening.modulus)).max(0.0);
    }
    let softening = 1.0 - (heating * work).min(1.0).powf(hardening.softening_exponent);
    let (mut low, mut high) =
        (0.0, (stress - softening * (yield_stress + hardening.modulus * strain.powf(exponent))) / modulus);
    let mut flow = high.max(0.0);
    // Newton's method, kept inside a bracket: the slope is infinite at zero strain.
    for _ in 0..if high > 0.0 { 50 } else { 0 } {
        let (hardened, rate) = (hardening.modulus * (strain + flow).powf(exponent), flow / (elapsed * reference_rate));
        let (at_rest, rate_factor) =
            (softening * (yield_stress + hardened), 1.0 + rate_sensitivity * rate.max(1.0).ln());
        let excess = stress - modulus * flow - at_rest * rate_factor;
        if excess.abs() <= 1e-14 * stress {
            break;
        }
        *if excess > 0.0 { &mut low } else { &mut high } = flow;
        let of_rate = if rate > 1.0 { at_rest * rate_sensitivity / flow } else { 0.0 };
        let next =
            flow + excess / (modulus + softening * exponent * hardened / (strain + flow) * rate_factor + of_rate);
        flow = if low < next && next < high {
            next
        } else if low > 0.0 {
            (low * high).sqrt()
        } else {
            high / 16.0
        };
    }
    flow
}
