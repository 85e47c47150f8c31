//! The discrete Euler-Lagrange equations over any length of time.
//!
//! A gap that would close again within a flight is held shut instead, by an impulse at either end. So a point may rest or
//! slide on a wall, and impacts cannot accumulate.

use glam::DVec3;

use super::gap::Gap;
use super::phase::{Drift, Mechanics, Particle, Phase, Point};
use crate::model::Model;

/// The most sweeps over the gaps; only a point in a corner needs more than two.
pub const MAX_SWEEPS: usize = 64;

pub struct System<'a> {
    pub model: &'a Model,
    mechanics: &'a dyn Mechanics,
    pub particles: &'a [Particle],
    pub gaps: &'a [Gap],
    /// A gap under this is shut.
    pub touching: f64,
}

impl<'a> System<'a> {
    pub fn new(model: &'a Model, mechanics: &'a dyn Mechanics) -> Self {
        let touching = 4.0 * model.touching(model.min_element_size());
        Self { model, mechanics, particles: mechanics.particles(), gaps: mechanics.gaps(), touching }
    }

    pub fn start(&self) -> Phase {
        let (points, impulses) = (self.mechanics.start(self.model), vec![0.0; self.gaps.len()]);
        let mut phase = Phase { points, impulses, ..Phase::default() };
        self.load(&mut phase).expect("a scene starts with no element inverted");
        phase.behind = self
            .free_energy(&phase, |index, point| self.particles[index].energy(point.frame, point.momentum, point.spin));
        phase
    }

    /// With `internal`, what a linear model conserves under steps of this length, as for central differences.
    pub fn moving_energy(&self, phase: &Phase, length: f64) -> f64 {
        let of_point = |(index, (point, particle)): (usize, (&Point, &Particle))| {
            let pull = |force: DVec3, torque: DVec3| {
                particle.energy(point.frame, self.model.boundary_conditions.free_part(index, force), torque)
            };
            let lag = pull(point.elastic + point.external, point.torque)
                - pull(particle.mass * self.model.gravity, DVec3::ZERO);
            particle.energy(point.frame, point.momentum, point.spin) - length * length / 4.0 * lag
        };
        // The forces that press a held gap shut accelerate nothing.
        let of_gap = |gap: &Gap| {
            let force = |index: usize| {
                self.model
                    .boundary_conditions
                    .free_part(index, phase.points[index].elastic + phase.points[index].external)
            };
            (length * gap.along(|index| force(index) / self.particles[index].mass)).powi(2)
                / (8.0 * gap.mobility(self.model, self.particles))
        };
        let of_gaps = phase.held.iter().map(|&index| of_gap(&self.gaps[index]));
        phase.points.iter().zip(self.particles).enumerate().map(of_point).chain(of_gaps).sum()
    }

    /// The sum of a kinetic energy over the points that no support holds.
    fn free_energy(&self, phase: &Phase, of: impl Fn(usize, &Point) -> f64) -> f64 {
        let free = phase
            .points
            .iter()
            .enumerate()
            .filter(|(index, _)| !self.model.boundary_conditions.dirichlet_axes(*index).any());
        free.map(|(index, point)| of(index, point)).sum()
    }

    fn load(&self, phase: &mut Phase) -> Result<(), String> {
        for (point, particle) in phase.points.iter_mut().zip(self.particles) {
            (point.elastic, point.torque, point.external) =
                (DVec3::ZERO, DVec3::ZERO, particle.mass * self.model.gravity);
        }
        for term in &self.model.boundary_conditions.terms {
            let load = self.model.boundary_conditions.loads[term.load as usize].at(phase.time);
            phase.points[term.node as usize].external += load * term.weight * term.edges[0].cross(term.edges[1]);
        }
        phase.internal = self.mechanics.strain(self.model, &mut phase.points)?;
        for gap in self.gaps.iter().filter(|gap| !gap.is_rigid()) {
            let force = gap.spring_force(gap.at(self.model, phase));
            phase.internal += gap.compliance() * force * force / 2.0;
            gap.ends.iter().for_each(|end| phase.points[end.point].elastic += force * end.normal);
        }
        Ok(())
    }

    /// Half the impulse of the forces over `length`. Supports then give their points the mean velocity over `driven`.
    fn dt_mid(&self, phase: &mut Phase, length: f64, driven: f64) {
        let driving =
            (!self.model.boundary_conditions.dirichlet.is_empty()).then(|| self.model.driving(phase.time, driven));
        for (index, (point, particle)) in phase.points.iter_mut().zip(self.particles).enumerate() {
            let (before, impulse) = (point.momentum, length / 2.0 * (point.elastic + point.external));
            (point.momentum, point.spin) = (before + impulse, point.spin + length / 2.0 * point.torque);
            if let Some(held) =
                driving.as_ref().map(|driving| self.model.boundary_conditions.dirichlet_at(index, driving))
            {
                let support = DVec3::select(held.axes, particle.mass * held.velocity - point.momentum, DVec3::ZERO);
                point.momentum += support;
                point.support_impulse += support;
                phase.external_work += support.dot(before + point.momentum) / (2.0 * particle.mass);
            }
        }
    }

    pub fn push(&self, phase: &mut Phase, index: usize, impulse: f64) {
        let (gap, model, particles) = (&self.gaps[index], self.model, self.particles);
        phase.external_work += impulse * gap.driven_speed(model, particles, phase);
        phase.impulses[index] += impulse;
        for end in &gap.ends {
            let (point, free) =
                (&mut phase.points[end.point], model.boundary_conditions.free_part(end.point, end.normal));
            point.momentum += impulse * free;
            point.support_impulse += impulse * (free - end.normal);
        }
    }

    fn drift(&self, index: usize, point: &Point, length: f64) -> Result<Drift, String> {
        self.particles[index].drift(point, length).ok_or_else(|| {
            format!(
                "the section at first near {} turns too far in a step; take a smaller one",
                self.particles[index].rest.as_vec3()
            )
        })
    }

    /// The width of a gap once its points, which have had their kick, have drifted. NaN if they cannot.
    pub fn width_after(&self, gap: &Gap, time: f64, length: f64, kicked: impl Fn(usize) -> Point) -> f64 {
        gap.width(self.model, time + length, |index| {
            let point = kicked(index);
            point.displacement + self.particles[index].drift(&point, length).map_or(DVec3::NAN, |drift| drift.shift)
        })
    }

    fn rates(&self, phase: &Phase, gaps: &[usize]) -> Vec<f64> {
        gaps.iter().map(|&index| self.gaps[index].rate(self.model, self.particles, phase)).collect()
    }

    /// A [`Self::dt_mid`], with impulses that do not pull, so that each of these gaps has no `residual` of its rate. Returns them.
    fn kick_and_hold(
        &self,
        phase: &mut Phase,
        [length, driven]: [f64; 2],
        gaps: &[usize],
        residual: impl Fn(&Phase, &Gap, f64) -> f64,
    ) -> Vec<f64> {
        let before = self.rates(phase, gaps);
        self.dt_mid(phase, length, driven);
        let mut impulses = vec![0.0; gaps.len()];
        for _ in 0..MAX_SWEEPS {
            let mut is_settled = true;
            for (&index, sum) in gaps.iter().zip(&mut impulses) {
                let gap = &self.gaps[index];
                let change = (residual(phase, gap, *sum) / gap.mobility(self.model, self.particles)).max(-*sum);
                if change != 0.0 {
                    self.push(phase, index, change);
                    *sum += change;
                    is_settled &= change.abs() <= 1e-6 * *sum;
                }
            }
            if is_settled {
                break;
            }
        }
        for ((impulse, before), after) in impulses.iter().zip(before).zip(self.rates(phase, gaps)) {
            phase.contact_loss -= impulse * before.midpoint(after);
        }
        impulses
    }

    /// The phase after this length of time, and the discrete energy of the flight as its start sees it.
    pub fn fly(&self, from: &Phase, length: f64) -> Result<(Phase, f64), String> {
        let (model, mut phase) = (self.model, from.clone());
        let rigid: Vec<usize> = (0..self.gaps.len()).filter(|&index| self.gaps[index].is_rigid()).collect();
        let impulses = self.kick_and_hold(&mut phase, [length; 2], &rigid, |phase, gap, impulse| {
            let depth =
                gap.at(model, phase).min(0.0) - self.width_after(gap, phase.time, length, |index| phase.points[index]);
            // A flight that ends at an impact may end a hair beyond it.
            if impulse > 0.0 || depth > self.touching / 8.0 { depth / length } else { 0.0 }
        });

        let drift = |(index, point)| self.drift(index, point, length);
        let drifts: Vec<Drift> = phase.points.iter().enumerate().map(drift).collect::<Result<_, _>>()?;
        let kinetic = self.free_energy(&phase, |index, _| drifts[index].kinetic);
        for (point, Drift { shift, turn, .. }) in phase.points.iter_mut().zip(drifts) {
            // The momenta about a fixed point do not change, which is Noether's theorem.
            point.spin -= shift.cross(point.momentum);
            (point.displacement, point.frame) = (point.displacement + shift, (point.frame * turn).normalize());
        }
        phase.time += length;
        self.load(&mut phase)?;
        let held: Vec<usize> =
            rigid.into_iter().zip(impulses).filter(|entry| entry.1 > 0.0).map(|entry| entry.0).collect();
        self.kick_and_hold(&mut phase, [length, 0.0], &held, |phase, gap, _| -gap.rate(model, self.particles, phase));
        phase.held = held;

        let of_point = |(a, b): (&Point, &Point)| a.external.midpoint(b.external).dot(b.displacement - a.displacement);
        let of_spring = |gap: &Gap| {
            let force = gap.spring_force(gap.at(model, from)).midpoint(gap.spring_force(gap.at(model, &phase)));
            force * (gap.wall_shift(model, phase.time) - gap.wall_shift(model, from.time))
        };
        let work =
            from.points.iter().zip(&phase.points).map(of_point).chain(self.gaps.iter().map(of_spring)).sum::<f64>();
        phase.external_work += work;
        phase.behind = phase.discrete_energy(model, from, kinetic);
        let ahead = from.discrete_energy(model, &phase, kinetic);
        if ahead.is_finite() { Ok((phase, ahead)) } else { Err("the motion is no longer finite".into()) }
    }
}
