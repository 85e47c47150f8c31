//! Contact that restores energy and conserves both momenta (Armero and Petocz, section 3).
//!
//! Each link carries a dynamic gap, which changes by just the `G Δ` on which its force works (eq. 3.2).

use glam::DVec3;

use super::link::Link;
use super::projection;
use crate::model::Model;

#[derive(Clone, Copy)]
pub struct Restoring {
    pub penalty: f64,
    pub theta: f64,
}

impl Restoring {
    /// Table 3.1. `carried` is the dynamic gap of a link that was in contact during the last step. Where the paper would
    /// start a new one from an overlap, and so make energy, it starts from zero.
    pub fn start_gap(real: f64, carried: Option<f64>) -> f64 {
        carried.filter(|&dynamic| dynamic <= 0.0 || real < 0.0).unwrap_or(real.max(0.0))
    }

    /// Eq. 3.4.
    pub fn energy(self, gap: f64) -> f64 {
        self.penalty / 2.0 * gap.min(0.0).powi(2)
    }

    /// Eq. 3.3 and 3.25, and the derivative by the gap at the end (eq. I.3).
    pub fn pressure(self, start: f64, end: f64) -> (f64, f64) {
        match (start < 0.0, end < 0.0) {
            (false, false) => (0.0, 0.0),
            (true, true) => {
                (-self.penalty * (self.theta * end + (1.0 - self.theta) * start), -self.penalty * self.theta)
            }
            _ => {
                let pressure = (self.energy(start) - self.energy(end)) / (end - start);
                (pressure, (-self.penalty * end.min(0.0) - pressure) / (end - start))
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct MassPenalty {
    pub mass: f64,
    pub augmented: bool,
}

impl MassPenalty {
    /// Takes `M⁻¹ p` to the velocity of eq. 3.28, and returns each link's `m h + λ`. In terms of the momenta the step is
    /// the same with and without this penalty (eq. 3.41), so it can follow the step.
    pub fn recover(self, model: &Model, links: &[Link], velocity: &mut [DVec3]) -> Vec<f64> {
        const MAX_UPDATES: usize = 50;
        let speeds = |velocity: &[DVec3]| links.iter().map(|link| link.rate(velocity)).collect::<Vec<f64>>();
        let largest = |speeds: &[f64]| speeds.iter().fold(0.0_f64, |most, speed| most.max(speed.abs()));
        let (mut sums, first) = (vec![0.0; links.len()], largest(&speeds(velocity)));
        // Eq. 3.47: each update solves the same problem again, for what the last has left.
        for _ in 0..if self.augmented { MAX_UPDATES } else { 1 } {
            let impulses = projection::remove(model, links, &speeds(velocity), self.mass.recip(), velocity);
            sums.iter_mut().zip(impulses).for_each(|(sum, impulse)| *sum += impulse);
            if largest(&speeds(velocity)) <= 1e-12 * first {
                break;
            }
        }
        sums
    }
}
