//! Coulomb's law at one point of contact, on impulses, with a round cone.

use glam::{DMat2, DVec2, DVec3};

/// The compliance that a held direction is given, as a fraction of the largest, so that it can be inverted.
pub const HELD_COMPLIANCE: f64 = 1e-4;
/// Newton's method on the multiplier of the cone rises to its root, and is done well within this.
pub const CONE_STEPS: u32 = 16;

/// The tangential impulse, no longer than `limit`, that stops the slip or else opposes what is left of it.
///
/// `slip` is the relative velocity under the `earlier` impulse. A unit impulse along each axis adds
/// that axis's `compliance` to it.
pub fn friction(normal: DVec3, compliance: DVec3, earlier: DVec3, slip: DVec3, limit: f64) -> DVec3 {
    let most = compliance.max_element();
    if limit <= 0.0 || most <= 0.0 {
        return DVec3::ZERO;
    } else if compliance.min_element() == most {
        return (earlier - slip / most).reject_from_normalized(normal).clamp_length_max(limit);
    }
    // In 2D the second tangent is then exactly z.
    let first = normal.cross(if normal.z.abs() < 0.9 { DVec3::Z } else { DVec3::X }).normalize();
    let second = normal.cross(first);
    let in_plane = |vector: DVec3| DVec2::new(vector.dot(first), vector.dot(second));
    let compliance = compliance + HELD_COMPLIANCE * most;
    let response = DMat2::from_cols(in_plane(compliance * first), in_plane(compliance * second));
    let wanted = response * in_plane(earlier) - in_plane(slip);
    let (mut multiplier, mut impulse) = (0.0, DVec2::ZERO);
    for _ in 0..CONE_STEPS {
        let inverse = (response + DMat2::IDENTITY * multiplier).inverse();
        impulse = inverse * wanted;
        if impulse.length() <= limit {
            break;
        }
        multiplier += (impulse.length() / limit - 1.0) * impulse.length_squared() / impulse.dot(inverse * impulse);
    }
    (impulse.x * first + impulse.y * second).clamp_length_max(limit)
}

/// Friction works on the mean of the `carried` slip and the new one. Where the slip turns round, to stop it dead would add
/// energy. This then blends toward the impulse that opposes that mean. `of_slip` is [`friction`] for a given slip.
pub fn passive(slip: DVec3, carried: DVec3, of_slip: impl Fn(DVec3) -> DVec3) -> DVec3 {
    let stopping = of_slip(slip);
    let gain = stopping.dot(carried);
    if gain <= 0.0 {
        return stopping;
    }
    let neutral = of_slip(slip + carried);
    stopping.lerp(neutral, gain / (gain - neutral.dot(carried).min(0.0)))
}

#[test]
fn friction_sticks_inside_the_cone_or_opposes_the_slip() {
    use crate::testing::random_vector;
    let mut random = fastrand::Rng::with_seed(1);
    for case in 0..400 {
        let compliance = [DVec3::ONE, DVec3::new(0.3, 1.0, 2.0), DVec3::new(0.0, 1.0, 1.0), DVec3::Z][case % 4];
        let (normal, free, limit) = (random_vector(&mut random).normalize(), random_vector(&mut random), random.f64());
        let slip = |impulse: DVec3| (free + compliance * impulse).reject_from_normalized(normal);
        let impulse =
            (0..200).fold(DVec3::ZERO, |earlier, _| friction(normal, compliance, earlier, slip(earlier), limit));
        assert!(impulse.dot(normal).abs() < 1e-14 && impulse.length() <= limit + 1e-14);
        let sliding = slip(impulse).length() > 1e-9;
        assert!(!sliding || impulse.distance(-limit * slip(impulse).normalize()) < 1e-7, "case {case}");
    }
}
