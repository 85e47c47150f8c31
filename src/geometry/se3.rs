//! The Lie algebra of rigid motions, and its Cayley map `τ(ξ) = (I − ξ/2)⁻¹ (I + ξ/2)`.

use std::ops::{Mul, Sub};

use glam::{DQuat, DVec3};

/// A velocity or a strain; or, dual to those, a momentum or a stress resultant.
#[derive(Clone, Copy, Debug, Default)]
pub struct Se3 {
    pub angular: DVec3,
    pub linear: DVec3,
}

/// Solves `x − axis × x / 2 = right`.
pub fn untwisted(axis: DVec3, right: DVec3) -> DVec3 {
    (right + axis.cross(right) / 2.0 + axis * (axis.dot(right) / 4.0)) / (1.0 + axis.length_squared() / 4.0)
}

impl Se3 {
    /// `τ⁻¹`, for less than half a turn.
    pub fn of_motion(turn: DQuat, shift: DVec3) -> Self {
        let angular = turn.xyz() * (2.0 / turn.w);
        Self { angular, linear: shift - angular.cross(shift) / 2.0 }
    }

    /// `τ`: a rotation and a translation.
    pub fn motion(self) -> (DQuat, DVec3) {
        (DQuat::from_vec4((self.angular / 2.0).extend(1.0)).normalize(), untwisted(self.angular, self.linear))
    }

    /// `dτ`, right-trivialised: how [`Self::motion`] changes at this `rate`, in the frame that it starts from.
    pub fn push_forward(self, rate: Self) -> Self {
        let angular =
            (rate.angular + self.angular.cross(rate.angular) / 2.0) / (1.0 + self.angular.length_squared() / 4.0);
        Self { angular, linear: untwisted(self.angular, rate.linear) + self.linear.cross(angular) / 2.0 }
    }

    /// `(dτ⁻¹)*` (Demoures et al., eq. 5.10).
    pub fn pull_back(self, dual: Self) -> Self {
        let (axis, linear) = (self.angular, dual.linear + self.angular.cross(dual.linear) / 2.0);
        let turning = (axis.cross(dual.angular) + self.linear.cross(linear)) / 2.0;
        Self { angular: dual.angular + turning + axis * (axis.dot(dual.angular) / 4.0), linear }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.angular.dot(other.angular) + self.linear.dot(other.linear)
    }
}

impl Mul<f64> for Se3 {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { angular: self.angular * factor, linear: self.linear * factor }
    }
}

/// Entry by entry.
impl Mul for Se3 {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { angular: self.angular * other.angular, linear: self.linear * other.linear }
    }
}

impl Sub for Se3 {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { angular: self.angular - other.angular, linear: self.linear - other.linear }
    }
}

#[test]
fn the_map_has_its_inverse_and_its_derivatives() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut vector = || DVec3::from_array([(); 3].map(|()| 3.0 * random.f64() - 1.5));
    for _ in 0..50 {
        let [at, rate, dual] = [(); 3].map(|()| Se3 { angular: vector(), linear: vector() });
        let (turn, shift) = at.motion();
        let error = Se3::of_motion(turn, shift) - at;
        assert!(error.dot(error) < 1e-26);

        let [(early, from), (late, to)] = [1e-6, -1e-6].map(|fraction| (at - rate * fraction).motion());
        let angular = (late * early.inverse()).to_scaled_axis() / 2e-6;
        let found = at.push_forward(rate);
        let error = found - Se3 { angular, linear: (to - from) / 2e-6 - angular.cross(shift) };
        assert!(error.dot(error) < 1e-15 && (at.pull_back(dual).dot(found) - dual.dot(rate)).abs() < 1e-12);
    }
}
