//! When a facet cracks, and what it then carries: the extrinsic law of Camacho and Ortiz, with a capped stiffness.

use glam::DVec3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CohesiveLaw {
    pub strength: f64,
    /// The fracture energy per unit of area.
    pub energy: f64,
    /// `β`: the strength in shear over that in tension.
    pub shear_ratio: f64,
    pub scatter: Scatter,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scatter {
    /// The scatter's half width, as a fraction of the strength.
    Uniform(f64),
    /// The Weibull modulus. The strength is its scale.
    Weibull(f64),
}

impl CohesiveLaw {
    /// The strength that this fraction of the facets falls short of.
    pub fn quantile(&self, fraction: f64) -> f64 {
        self.strength
            * match self.scatter {
                Scatter::Uniform(width) => 1.0 + width * (2.0 * fraction - 1.0),
                Scatter::Weibull(modulus) => (-(-fraction).ln_1p()).powf(modulus.recip()),
            }
    }

    /// About the length of the zone at the tip of a crack that still carries load.
    pub fn cohesive_length(&self, young: f64) -> f64 {
        young / self.strength * (self.energy / self.strength)
    }

    /// If the effective traction has reached `strength`: the fraction of it that is tension.
    pub fn overload(&self, traction: DVec3, normal: DVec3, strength: f64, friction: f64) -> Option<f64> {
        let (tension, shear) = (traction.dot(normal), traction.reject_from_normalized(normal).length());
        let effective = tension.max(0.0).hypot((shear + friction * tension.min(0.0)).max(0.0) / self.shear_ratio);
        (effective >= strength).then(|| tension.max(0.0) / effective)
    }
}

/// The law at one corner of a crack, in forces and the effective opening `√(⟨δn + offset⟩² + β² δs²)`.
///
/// It rises to `peak` at `start`, falls to nothing at `end`, and unloads toward the origin. The offset lets it take
/// over the tension at which the facet cracked. Closing is left to contact.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Softening {
    pub peak: f64,
    /// The work from cracking to failure.
    pub energy: f64,
    pub offset: f64,
    pub start: f64,
    pub end: f64,
    pub shear_ratio: f64,
}

/// The stored energy, and its derivatives by the opening and by the normal.
pub struct Resistance {
    pub stored: f64,
    pub force: DVec3,
    pub by_normal: DVec3,
}

impl Softening {
    /// `preload` is what [`CohesiveLaw::overload`] gave.
    pub fn new(cohesive_law: &CohesiveLaw, strength: f64, area: f64, stiffness: f64, preload: f64) -> Self {
        let energy = cohesive_law.energy * area;
        // On a mesh that is too coarse, the rise to the full strength alone would take more than the energy.
        let peak = (strength * area).min((stiffness * energy).sqrt());
        let start = peak / stiffness;
        let end = 2.0 * energy / peak + preload * preload * start;
        Self { peak, energy, offset: preload * start, start, end, shear_ratio: cohesive_law.shear_ratio }
    }

    /// The fraction of `energy` that is spent once the effective opening has been as large as `max_opening`.
    pub fn damage(&self, max_opening: f64) -> f64 {
        ((max_opening - self.start) / (self.end - self.start)).clamp(0.0, 1.0)
    }

    /// `max_opening` is brought up to date.
    pub fn resist(&self, opening: DVec3, normal: DVec3, max_opening: &mut f64) -> Resistance {
        let (gap, slide) = ((opening.dot(normal) + self.offset).max(0.0), opening.reject_from_normalized(normal));
        let direction = gap * normal + self.shear_ratio * self.shear_ratio * slide;
        let squared = gap * gap + self.shear_ratio * self.shear_ratio * slide.length_squared();
        *max_opening = max_opening.max(squared.sqrt());
        let (left, top) = ((1.0 - self.damage(*max_opening)) * self.peak, max_opening.max(self.start));
        Resistance {
            force: left / top * direction,
            by_normal: left / top * (gap - self.shear_ratio * self.shear_ratio * opening.dot(normal)) * slide,
            stored: left / 2.0 * (squared / top - self.offset * self.offset / self.start),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_vector;

    const TOUGH: CohesiveLaw =
        CohesiveLaw { strength: 2.0, energy: 3.0, shear_ratio: 1.5, scatter: Scatter::Weibull(4.0), seed: 0 };

    #[test]
    fn on_any_path_the_work_is_stored_or_spent_and_ends_at_the_energy() {
        let mut random = fastrand::Rng::with_seed(1);
        for stiffness in [0.5, 5.0, 50.0] {
            let (preload, normal) = (random.f64(), random_vector(&mut random).normalize());
            let law = Softening::new(&TOUGH, 2.0, 1.0, stiffness, preload);
            let (mut opening, mut max_opening, mut work) = (DVec3::ZERO, 0.0, 0.0);
            assert!(law.resist(opening, normal, &mut max_opening).force.distance(preload * law.peak * normal) < 1e-14);
            for leg in 1..=12 {
                let goal = if leg == 12 { 20.0 * normal } else { random_vector(&mut random) * f64::from(leg) / 5.0 };
                let stride = (goal - opening) / 20_000.0;
                for _ in 0..20_000 {
                    work += law.resist(opening + stride / 2.0, normal, &mut max_opening).force.dot(stride);
                    opening += stride;
                }
                let stored = law.resist(opening, normal, &mut max_opening).stored;
                assert!((work - stored - law.energy * law.damage(max_opening)).abs() < 1e-3, "{stiffness}, leg {leg}");
            }
            assert!((work - TOUGH.energy).abs() < 1e-3);
        }
    }

    #[test]
    fn a_facet_cracks_at_its_strength_in_tension_and_in_shear() {
        let overload = |tension, shear| TOUGH.overload(DVec3::new(tension, shear, 0.0), DVec3::X, 2.0, 0.5);
        assert_eq!([overload(1.99, 0.0), overload(2.01, 0.0)], [None, Some(1.0)]);
        assert_eq!([overload(0.0, 2.99), overload(0.0, 3.01)], [None, Some(0.0)]);
        assert_eq!([overload(-4.0, 4.99), overload(-4.0, 5.01), overload(-99.0, 0.0)], [None, Some(0.0), None]);
        assert!((TOUGH.quantile(1.0 - (-1.0_f64 / 16.0).exp()) - 1.0).abs() < 1e-14);
    }
}
