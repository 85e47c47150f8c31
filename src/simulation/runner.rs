//! The time loop that a scene's scheme needs, ready to start.

use std::collections::BTreeMap;

use super::engine::{Engine, Place};
use super::hosted::Hosted;
use super::opening::Head;
use super::session::Session;
use super::stepper::{Start, Stepper};
use super::{BackendKind, ContactPlace, Plan, Precision, RunOptions};
use crate::backend::Backend;
use crate::checkpoint::Checkpoint;
use crate::scene::key;
use crate::scene::schema::SchemeName;
use crate::scheme::{self, EndSkin, Implicit, Scheme, Variational};
use crate::{Error, Result};

pub enum Runner {
    Explicit(Box<dyn Scheme>, Box<dyn Backend>, Box<Start>, ContactPlace),
    Implicit(Box<Hosted<Implicit>>),
    Variational(Box<Hosted<Variational>>),
    EndSkin(Box<Hosted<EndSkin>>),
}

impl Runner {
    pub fn new(
        plan: &Plan,
        options: &RunOptions,
        head: Option<&Head>,
        checkpoint: Option<Checkpoint>,
        notices: &mut Vec<String>,
    ) -> Result<(Self, Place)> {
        let (model, solver) = (&plan.model, &plan.scene.content.solver);
        if let Some(scheme) = scheme::explicit(solver) {
            let start = options.ranks.agree(Start::new(plan, options, head.zip(checkpoint)))?;
            let is_shared = options.ranks.count() > 1 || matches!(start, Start::Shared(..));
            let engine = Engine::start(model, scheme.rule(), options, notices)
                .and_then(|engine| engine.place_contact(model, options.contact, is_shared, notices));
            let Engine { backend, place } = options.ranks.agree(engine)?;
            return Ok((Self::Explicit(scheme, backend, start.into(), place.contact), place));
        }
        let is_cpu = matches!(options.backend, BackendKind::Auto | BackendKind::Cpu) && options.adapter.is_none();
        if !is_cpu || options.contact == ContactPlace::Device || options.precision == Some(Precision::F32) {
            return Err(Error::Input(format!(
                "as it is set, {} runs only with --backend cpu in f64; the scheme cd-lagrange runs on any back end",
                solver.scheme.as_str()
            )));
        }
        let place = Place::new(BackendKind::Cpu, Precision::F64);
        if solver.scheme == SchemeName::Variational {
            return Ok((
                Self::Variational(Hosted::new(model, Variational::new(solver, model), checkpoint)?.into()),
                place,
            ));
        }
        if solver.has_end_skin() {
            let bars = EndSkin::new(solver, model).map_err(|cause| plan.scene.error(key!["solver", "skin"], cause))?;
            return Ok((Self::EndSkin(Hosted::new(model, bars, checkpoint)?.into()), place));
        }
        let implicit =
            Implicit::new(solver, model).map_err(|cause| plan.scene.error(key!["solver", "scheme"], cause))?;
        Ok((Self::Implicit(Hosted::new(model, implicit, checkpoint)?.into()), place))
    }

    /// Also returns the time on a GPU by phase, if that is `timed`.
    pub fn run(
        self,
        plan: &mut Plan,
        session: &mut Session,
        timed: bool,
    ) -> (Result<()>, Option<BTreeMap<String, f64>>) {
        match self {
            Self::Explicit(scheme, mut backend, start, contact) => {
                if timed {
                    backend.start_timing();
                }
                (Stepper::run(plan, scheme.as_ref(), &mut backend, session, *start, contact), backend.timings())
            }
            Self::Implicit(hosted) => (hosted.run(plan, session), None),
            Self::EndSkin(hosted) => (hosted.run(plan, session), None),
            Self::Variational(hosted) => (hosted.run(plan, session), None),
        }
    }
}
