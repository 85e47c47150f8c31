//! The time integrators. An explicit [`Scheme`] says what the back end does at walls, and solves contact between bodies.
//! An [`Integrator`] takes whole steps on the host.

mod cd_lagrange;
mod end_skin;
mod implicit;
mod integrator;
mod kane_ortiz;
mod singular_mass;
mod variational;

pub use end_skin::EndSkin;
pub use implicit::Implicit;
pub use integrator::{Instant, Integrator};
pub use variational::Variational;

use crate::backend::{Rule, Step};
use crate::contact::{Contact, Halo, Outcome, Settings};
use crate::model::Model;
use crate::scene::schema::{EnergyCondition, Release, SchemeName, Solver};

pub trait Scheme: Send + Sync {
    fn rule(&self) -> Rule;

    /// How many times the speed of an impact the surfaces reach as they rebound. The step is shortened for that
    /// beforehand, because to change it while they ring would change their energy.
    fn ringing(&self, _: &Model) -> f64 {
        2.0
    }

    /// The overlap, as a fraction of an element, up to which a body may graze an edge without being stopped by it.
    fn graze(&self) -> f64 {
        0.01
    }

    fn contact_settings(&self, model: &Model) -> Settings {
        let (has_skins, is_elastic) = (self.rule().has_skins(), self.rule().is_elastic());
        Settings { ringing: self.ringing(model), graze: self.graze(), has_skins, is_elastic, gap: 0.0 }
    }

    /// The scheme's keys of `[solver]`, with the values that it has.
    fn settings(&self) -> Vec<(&'static str, toml::Value)>;

    /// The changes of velocity that keep the bodies apart in this step. `halo` joins the ranks, if there are several.
    fn separate(&self, model: &Model, contact: &mut Contact, halo: Option<&mut dyn Halo>, step: Step) -> Outcome;
}

/// The keys of `[solver]` that have a default, with the values in effect.
pub fn settings(solver: &Solver, model: &Model) -> Vec<(&'static str, toml::Value)> {
    match explicit(solver) {
        Some(scheme) => scheme.settings(),
        None if solver.scheme == SchemeName::Variational => {
            let is_papers = solver.energy_condition.unwrap_or_default() == EnergyCondition::Paper;
            let condition = if is_papers { "paper" } else { "step" };
            vec![("energy_condition", condition.into()), ("prolonged", (solver.prolonged == Some(true)).into())]
        }
        None if solver.has_end_skin() => {
            vec![("skin_stiffness", solver.skin_stiffness.map_or(1.0, |factor| factor.0).into())]
        }
        None => Implicit::settings(solver, model),
    }
}

/// `None` if the scheme is an [`Integrator`].
pub fn explicit(solver: &Solver) -> Option<Box<dyn Scheme>> {
    Some(match solver.scheme {
        SchemeName::CdLagrange => {
            Box::new(cd_lagrange::CdLagrange { restitution: solver.restitution.unwrap_or_default().0 })
        }
        SchemeName::SingularMass if solver.is_explicit() => Box::new(singular_mass::SingularMass {
            skin_stiffness: solver.skin_stiffness.map_or(1.0, |factor| factor.0),
            clamped: solver.release.unwrap_or_default() == Release::Clamped,
        }),
        SchemeName::KaneOrtiz if solver.is_explicit() => {
            Box::new(kane_ortiz::KaneOrtiz { gamma: solver.gamma.map_or(0.5, |gamma| gamma.0) })
        }
        _ => return None,
    })
}
