//! The SIMD twin of J2 plasticity. Only the search for the flow runs lane by lane.

use fearless_simd::Simd;

use super::lanes::{Lanes, Matrix, Real, Vector};
use crate::material::Hardening;

/// The registers of one point's state.
pub const STATE_VALUES: usize = 8;

/// See [`crate::material::PlasticState`].
#[derive(Clone, Copy)]
pub struct State<S: Simd, T: Real> {
    metric: Matrix<S, T>,
    strain: Lanes<S, T>,
    work: Lanes<S, T>,
}

/// A point after its return to the yield surface.
#[derive(Clone, Copy)]
pub struct Returned<S: Simd, T: Real> {
    pub state: State<S, T>,
    /// `dev b̄e`, and its mean eigenvalue less 1.
    pub deviator: Matrix<S, T>,
    pub mean_excess: Lanes<S, T>,
    /// The plastic work of this step, per volume.
    pub work: Lanes<S, T>,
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

impl<S: Simd, T: Real> State<S, T> {
    #[inline(always)]
    pub fn load(simd: S, values: &[T]) -> Self {
        let (Vector([xx, yy, zz]), Vector([xy, yz, xz])) =
            (Vector::load(simd, values, 0), Vector::load(simd, values, 3));
        let metric = Matrix([Vector([xx, xy, xz]), Vector([xy, yy, yz]), Vector([xz, yz, zz])]);
        Self { metric, strain: Lanes::load(simd, values, 6), work: Lanes::load(simd, values, 7) }
    }

    #[inline(always)]
    pub fn store(self, values: &mut [T]) {
        let [Vector(a), Vector(b), Vector(c)] = self.metric.0;
        for (index, value) in [a[0], b[1], c[2], a[1], b[2], a[2], self.strain, self.work].iter().enumerate() {
            value.store(values, index);
        }
    }

    /// `inverse` is `F⁻¹`. Nothing flows unless time has elapsed.
    #[inline(always)]
    pub fn returned(
        self,
        hardening: &Hardening,
        mu: Lanes<S, T>,
        h: Matrix<S, T>,
        inverse: Matrix<S, T>,
        j: Lanes<S, T>,
        elapsed: f64,
    ) -> Returned<S, T> {
        let (zero, one) = (mu.constant(0.0), mu.constant(1.0));
        let (f, root) = (h.shifted(one), inverse_cube_root(j));
        let change = h + h.transpose() + h.transpose().gram() + f * self.metric * f.transpose();
        let trial = change.shifted(change.trace() * (-1.0 / 3.0)).scaled(root * root);
        let mut returned = Returned { state: self, deviator: trial, mean_excess: mean_excess(trial), work: zero };
        let (stress, modulus) = (mu * (trial.norm_squared() * 1.5).sqrt(), mu * (returned.mean_excess + 1.0) * 3.0);
        let (mut flow, mut kept, mut yields) = (zero, one, zero);
        for lane in 0..if elapsed > 0.0 { Lanes::<S, T>::WIDTH } else { 0 } {
            let values = [stress.get(lane), modulus.get(lane), self.strain.get(lane), self.work.get(lane)];
            let found = find_flow(hardening, values, elapsed);
            if found > 0.0 {
                flow.set(lane, found);
                kept.set(lane, 1.0 - values[1] * found / values[0]);
                yields.set(lane, 1.0);
            }
        }
        if (one - yields).any_not_positive() {
            returned.deviator = trial.scaled(kept);
            returned.mean_excess = mean_excess(returned.deviator);
            returned.work = stress * kept * flow;
            let elastic = returned.deviator.shifted(returned.mean_excess + 1.0).scaled(one / (root * root));
            let metric = (inverse * elastic * inverse.transpose()).shifted(zero - one);
            let metric = metric.mul_add(yields, self.metric.scaled(one - yields));
            returned.state = Self { metric, strain: self.strain + flow, work: self.work + returned.work };
        }
        returned
    }
}
