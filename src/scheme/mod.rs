//! The time integrators. An explicit [`Scheme`] says what the back end does at walls, and solves contact between bodies.
//! An [`Integrator`] takes whole steps on the host.

mod cd_lagrange;
mod implicit;
mod integrator;
mod kane_ortiz;
mod moment;
mod singular_mass;
mod variational;

pub use implicit::Implicit;
pub use integrator::{Instant, Integrator};
pub use variational::Variational;

use crate::backend::{Rule, Step};
use crate::contact::{Contact, Outcome};
use crate::model::Model;
use crate::scene::schema::{Release, SchemeName, Solver};

pub trait Scheme: Sync {
    fn rule(&self) -> Rule;

    /// How many times the speed of an impact the surfaces reach as they rebound. The step is shortened for that
    /// beforehand, because to change it while they ring would change their energy.
    fn ringing(&self) -> f64 {
        2.0
    }

    /// The share of an element by which the edges of packed cubes may overlap before they are searched.
    fn slack(&self) -> f64 {
        0.008
    }

    /// The changes of velocity that keep the bodies apart in this step.
    fn separate(&self, model: &Model, contact: &mut Contact, step: Step) -> Outcome;
}

/// `None` if the scheme is an [`Integrator`].
pub fn explicit(solver: &Solver) -> Option<Box<dyn Scheme>> {
    Some(match solver.scheme {
        SchemeName::CdLagrange => {
            Box::new(cd_lagrange::CdLagrange { restitution: solver.restitution.unwrap_or_default().0 })
        }
        SchemeName::SingularMass => Box::new(singular_mass::SingularMass {
            skin_stiffness: solver.skin_stiffness.map_or(1.0, |factor| factor.0),
            clamped: solver.release.unwrap_or_default() == Release::Clamped,
        }),
        SchemeName::KaneOrtiz if solver.is_explicit() => {
            Box::new(kane_ortiz::KaneOrtiz { gamma: solver.gamma.map_or(0.5, |gamma| gamma.0) })
        }
        _ => return None,
    })
}
