//! Cuts a step at each contact, and solves the jump condition there with that of the discrete energy (theorem 3.1).

use std::f64::consts::SQRT_2;

use glam::DVec3;

use super::flight::{MAX_SWEEPS, System};
use super::gap::Gap;
use super::phase::{Phase, Point};
use crate::backend::Step;
use crate::scene::schema::EnergyCondition;

/// For each gap in a step. Past them, the rest of the step is one flight, in which all gaps are held.
const MAX_CUTS: usize = 4;
/// Bounds of the impulse, over that of a plain reflection: points part with up to twice the energy that they met with.
const REBOUNDS: [f64; 2] = [0.5, (1.0 + SQRT_2) / 2.0];
/// The same for a spring that touches or lets go, which in the limit of short steps needs none (eq. 4.14).
const NUDGES: [f64; 2] = [0.05, -0.05];

/// A zero to within `enough`, by the Illinois rule, from two places with their values of unlike sign.
fn zero(function: impl Fn(f64) -> f64, [mut kept, mut last]: [(f64, f64); 2], enough: f64) -> f64 {
    const MAX_ITERATIONS: usize = 100;
    for _ in 0..MAX_ITERATIONS {
        let place = last.0 - last.1 * (last.0 - kept.0) / (last.1 - kept.1);
        if last.1.abs() <= enough || place == last.0 || !place.is_finite() {
            break;
        }
        let next = (place, function(place));
        kept = if (next.1 < 0.0) == (last.1 < 0.0) { (kept.0, kept.1 / 2.0) } else { last };
        last = next;
    }
    last.0
}

impl System<'_> {
    /// The time, up to `most`, at which a gap first closes, or a spring lets go.
    fn time_to_contact(&self, phase: &Phase, most: f64) -> f64 {
        let width = |gap: &Gap, length: f64| {
            let kicked = |index: usize| {
                let point = phase.points[index];
                let mut momentum = point.momentum + length / 2.0 * (point.elastic + point.external);
                if self.model.boundary_conditions.dirichlet_axes(index).any() {
                    let dirichlet =
                        self.model.boundary_conditions.dirichlet_at(index, &self.model.driving(phase.time, length));
                    momentum = self.particles[index].mass * dirichlet.velocity;
                }
                Point { momentum, spin: point.spin + length / 2.0 * point.torque, ..point }
            };
            self.width_after(gap, phase.time, length, kicked)
        };
        self.gaps.iter().fold(most, |most, gap| {
            let (now, then) = (gap.at(self.model, phase), width(gap, most));
            let can_change = now > self.touching || !gap.is_rigid() && now < -self.touching;
            match can_change && now * then < 0.0 {
                true => zero(|length| width(gap, length), [(0.0, now), (most, then)], self.touching / 1e3),
                false => most,
            }
        })
    }

    /// Lets the gaps that are shut and still closing rebound, with `left` of the step to go. They share one factor, which keeps
    /// a symmetric impact so. `budget` is [`Self::budget`] at the start of the step.
    fn jump(&self, phase: &mut Phase, left: f64, step: Step, condition: EnergyCondition, budget: f64) {
        let (model, particles, is_rigid) = (self.model, self.particles, self.gaps.iter().all(Gap::is_rigid));
        let is_shut = |index: &usize| {
            let width = self.gaps[*index].at(model, phase);
            width <= self.touching && (is_rigid || width >= -self.touching)
        };
        let shut: Vec<usize> = (0..self.gaps.len()).filter(is_shut).collect();
        let closing = |phase: &Phase| {
            let mut rates = shut.iter().map(|&index| (index, self.gaps[index].rate(model, particles, phase)));
            rates.find(|(_, rate)| if is_rigid { -rate } else { rate.abs() } * step.dt > self.touching / 8.0)
        };
        if closing(phase).is_none() {
            return;
        }
        let (mut reflected, mut impulses) = (phase.clone(), Vec::new());
        let most = if is_rigid { MAX_SWEEPS * shut.len() } else { 1 };
        while let Some((index, rate)) = closing(&reflected).filter(|_| impulses.len() < most) {
            let impulse = -2.0 * rate / self.gaps[index].mobility(model, particles);
            self.push(&mut reflected, index, impulse);
            impulses.push((index, impulse));
        }
        let pushed = |scale: f64| {
            let mut after = phase.clone();
            impulses.iter().for_each(|&(index, impulse)| self.push(&mut after, index, scale * impulse));
            after
        };
        // The flight that follows ends at the next contact, and that depends on the impulse.
        let gain = |scale: f64| {
            let after = pushed(scale);
            match (self.fly(&after, self.time_to_contact(&after, left)), condition) {
                (Ok((flown, _)), EnergyCondition::Step) => self.budget(&flown, step) - budget,
                (Ok((_, ahead)), EnergyCondition::Paper) => {
                    ahead - phase.behind - (after.external_work - phase.external_work)
                }
                (Err(_), _) => f64::NAN,
            }
        };
        let bounds = if is_rigid { REBOUNDS } else { NUDGES }.map(|scale| (scale, gain(scale)));
        let is_strong = bounds[0].1 < 0.0 && bounds[1].1 > 0.0;
        let rounding = 4.0 * f64::EPSILON * (phase.behind.abs() + phase.internal);
        *phase = pushed(if is_strong { zero(gain, bounds, rounding) } else { f64::from(is_rigid) });
        phase.impacts += 1;
        phase.weak_impacts += u64::from(!is_strong);
    }

    /// What whole steps keep constant.
    fn budget(&self, phase: &Phase, step: Step) -> f64 {
        self.moving_energy(phase, step.dt) + phase.internal + phase.contact_loss - phase.external_work
    }

    /// Takes a whole step.
    pub fn cross(&self, mut phase: Phase, step: Step, condition: EnergyCondition) -> Result<Phase, String> {
        phase.time = step.time;
        phase.impulses.fill(0.0);
        phase.points.iter_mut().for_each(|point| point.support_impulse = DVec3::ZERO);
        let (mut left, budget) = (step.dt, self.budget(&phase, step));
        for _ in 0..MAX_CUTS * self.gaps.len() {
            self.jump(&mut phase, left, step, condition, budget);
            let length = self.time_to_contact(&phase, left);
            if left - length <= 1e-12 * step.dt {
                break;
            }
            (phase, left) = (self.fly(&phase, length)?.0, left - length);
        }
        Ok(self.fly(&phase, left)?.0)
    }
}
