//! The state of the variational schemes, and what they need to know of bars and beams.

use glam::{DMat3, DQuat, DVec3};
use serde::{Deserialize, Serialize};

use super::gap::Gap;
use crate::geometry::{Se3, crossing, outer, untwisted};
use crate::model::Model;
use crate::scheme::Instant;

/// A node of a bar, or a section of a beam. All vectors are in space.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Point {
    pub displacement: DVec3,
    pub momentum: DVec3,
    pub elastic: DVec3,
    /// Gravity and loads.
    pub external: DVec3,
    pub frame: DQuat,
    /// The angular momentum about itself.
    pub spin: DVec3,
    pub torque: DVec3,
    /// The impulse of the boundary conditions in the present step.
    pub support_impulse: DVec3,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Phase {
    pub time: f64,
    pub points: Vec<Point>,
    pub internal: f64,
    /// The discrete energy of the last flight. See [`Self::discrete_energy`].
    pub behind: f64,
    /// The impulse of each gap, in the present step.
    pub impulses: Vec<f64>,
    /// The gaps that the last flight held shut.
    pub held: Vec<usize>,
    pub external_work: f64,
    pub contact_loss: f64,
    pub impacts: u64,
    pub weak_impacts: u64,
}

impl Phase {
    /// `−∂L_d/∂Δt` of a flight to or from the `other` phase (eq. 3.12), less the potential energy of this one. Loads and
    /// supports count as a potential, with their present forces.
    pub fn discrete_energy(&self, model: &Model, other: &Self, kinetic: f64) -> f64 {
        let work = |(index, (point, other)): (usize, (&Point, &Point))| {
            let force = DVec3::select(model.boundary_conditions.dirichlet_axes(index), -point.elastic, point.external);
            force.dot(other.displacement - point.displacement)
        };
        kinetic
            + (other.internal
                - self.internal
                - self.points.iter().zip(&other.points).enumerate().map(work).sum::<f64>())
                / 2.0
    }
}

/// What does not change of a point.
pub struct Particle {
    pub rest: DVec3,
    pub mass: f64,
    /// The particle's inertia in its own frame, if it can turn.
    pub inertia: Option<DVec3>,
}

pub struct Drift {
    pub shift: DVec3,
    pub turn: DQuat,
    pub kinetic: f64,
}

impl Particle {
    pub fn energy(&self, frame: DQuat, momentum: DVec3, spin: DVec3) -> f64 {
        let in_frame = frame.inverse() * spin;
        (momentum.length_squared() / self.mass + self.inertia.map_or(0.0, |inertia| in_frame.dot(in_frame / inertia)))
            / 2.0
    }

    /// Solves eq. 5.10 for the velocity that has the point's momenta, and follows that for a time. `None` if that is too long.
    pub fn drift(&self, point: &Point, time: f64) -> Option<Drift> {
        const MAX_ITERATIONS: usize = 40;
        let Some(inertia) = self.inertia else {
            let kinetic = point.momentum.length_squared() / (2.0 * self.mass);
            return Some(Drift { shift: point.momentum * (time / self.mass), turn: DQuat::IDENTITY, kinetic });
        };
        let [momentum, spin] = [point.momentum, point.spin].map(|vector| point.frame.inverse() * vector);
        let masses = Se3 { angular: inertia, linear: DVec3::splat(self.mass) };
        let (mut angular, diagonal) = (spin / inertia, DMat3::from_diagonal(inertia));
        let coupling = (DMat3::IDENTITY * momentum.length_squared() - outer(momentum, momentum))
            * (time * time / (4.0 * self.mass));
        let inverse = (diagonal + (crossing(angular) * diagonal - crossing(spin)) * (time / 2.0) + coupling).inverse();
        let rounding = 4.0 * f64::EPSILON * (spin.length() + time * momentum.length_squared() / self.mass);
        for _ in 0..MAX_ITERATIONS {
            let velocity = Se3 { angular, linear: untwisted(-time * angular, momentum / self.mass) };
            let excess = (velocity * time).pull_back(masses * velocity).angular - spin;
            if excess.length() <= rounding {
                let (turn, shift) = (velocity * time).motion();
                return Some(Drift {
                    shift: point.frame * shift,
                    turn,
                    kinetic: velocity.dot(masses * velocity) / 2.0,
                });
            }
            angular -= inverse * excess;
        }
        None
    }
}

pub trait Mechanics: Send {
    fn particles(&self) -> &[Particle];

    fn gaps(&self) -> &[Gap];

    /// The particles' frames and momenta at time 0.
    fn start(&self, model: &Model) -> Vec<Point>;

    /// Adds the elements' forces and torques, and returns their energy.
    fn strain(&self, model: &Model, points: &mut [Point]) -> Result<f64, String>;

    /// Takes the fields of an instant from the points to the model's nodes.
    fn show(&self, model: &Model, phase: &Phase, instant: &mut Instant);
}
