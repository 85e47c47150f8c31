//! A scene that has passed every check and is ready to run.

use std::sync::Arc;

use glam::DVec3;

use super::clock::Clock;
use crate::backend::Rule;
use crate::contact::{initial_overlap, initial_overlap_with_obstacle};
use crate::limits::MAX_STEPS;
use crate::model::Model;
use crate::parallel::{HaloModel, Purpose};
use crate::scene::schema::{Erosion, SchemeName};
use crate::scene::{Scene, key};
use crate::scheme::{EndSkin, Implicit};
use crate::{Ranks, Result, scheme};

/// The run fails when the stable step falls under this fraction of its first value.
pub const COLLAPSED: f64 = 1e-3;

pub struct Plan {
    pub scene: Scene,
    /// Shared with the frame that is being written, so a crack may have to copy it first.
    pub model: Arc<Model>,
    /// The stable step at rest; for an implicit scheme, that of central differences.
    pub stable_step: f64,
    /// The element that limits it, in words.
    pub limiting_element: String,
    /// The number of steps at that stable step.
    pub steps: u64,
}

impl Plan {
    pub fn new(scene: &Scene, ranks: &Ranks) -> Result<Self> {
        let rule = scheme::explicit(&scene.content.solver).map(|scheme| scheme.rule());
        if rule.is_none() && ranks.count() > 1 {
            let cause = "as it is set, this runs in one process; cd-lagrange, singular-mass and kane-ortiz with beta = 0 run on several ranks";
            return Err(scene.error(key!["solver", "scheme"], cause));
        }
        let mut model = Model::build_for_rank(scene, ranks)?;
        let (stable_step, node) = rule.unwrap_or(Rule::Impulse { restitution: 0.0 }).rest_stable_step(&model);
        let solver = &scene.content.solver;
        // A massless tip leaves a shorter element, and a stiff spring.
        let stable_step = stable_step / if solver.prolonged == Some(true) { 2.0 } else { 1.0 };
        let is_limited = rule.is_some() || solver.scheme == SchemeName::Variational || solver.has_end_skin();
        let around = model.elements().filter(|element| element.nodes().contains(&(node as u32)));
        let stiffest = around.max_by(|a, b| a.laplacian().total_cmp(&b.laplacian()));
        let element = stiffest.map(|element| element.to_string()).unwrap_or_default();
        let (stable_step, element): (f64, String) = ranks.best(-stable_step, (stable_step, element));
        let clock = Clock::new(&scene.content);
        if let Some(step) = clock.fixed.filter(|&step| step > stable_step && is_limited) {
            let cause = format!("{step:e} is above the stable step, {stable_step:.4e}, which {element} sets");
            return Err(scene.error(key!["time", "step"], cause));
        }
        let steps = (clock.end / clock.usual_step(stable_step) - 1e-6).ceil().max(1.0);
        if steps > MAX_STEPS {
            let cause = format!("this takes {steps:.1e} steps, and the limit is {MAX_STEPS:e}; check the units");
            return Err(scene.error(key!["time", "end"], cause));
        }

        let eroding = |erosion: Erosion| (erosion.below.0 * stable_step).max(clock.fixed.unwrap_or(0.0));
        model.least_step = scene.content.erosion.map_or(COLLAPSED * stable_step, eroding);
        if solver.has_end_skin() {
            EndSkin::new(solver, &model).map_err(|cause| scene.error(key!["solver", "skin"], cause))?;
        }

        let mut plan = Self {
            scene: scene.clone(),
            model: Arc::new(model),
            stable_step,
            limiting_element: element,
            steps: steps as u64,
        };
        ranks.agree(plan.refuse_overlap(&plan.model))?;
        if ranks.count() > 1 {
            // Ranks look for contact in halo models, which have their own.
            Arc::make_mut(&mut plan.model).surface = Default::default();
            let (halo_model, _) =
                HaloModel::new(&plan.model, ranks, &vec![DVec3::ZERO; plan.model.nodes.len()], 0.0, Purpose::Checking);
            ranks.agree(plan.refuse_overlap(&halo_model.model))?;
        }
        plan.add_notices();
        Ok(plan)
    }

    fn refuse_overlap(&self, model: &Model) -> Result<()> {
        let body = |component: u32| &model.bodies[model.components[component as usize].body as usize];
        if let Some(overlap) = initial_overlap_with_obstacle(model) {
            let (name, depth) = (&body(overlap.sides[0]).name, overlap.depth);
            let cause = format!("body `{name}` starts {depth:.3e} deep in this obstacle; they may touch, but no more");
            return Err(self.scene.error(key!["obstacles", overlap.sides[1]], cause));
        }
        let Some(overlap) = model.bodies_meet.then(|| initial_overlap(model)).flatten() else { return Ok(()) };
        let [first, second] = overlap.sides.map(body);
        let who = match first.name == second.name {
            true => format!("two pieces of body `{}`", first.name),
            false => format!("bodies `{}` and `{}`", first.name, second.name),
        };
        let cause =
            format!("{who} overlap at the start, to a depth of {:.3e}; they may touch, but no more", overlap.depth);
        Err(self.scene.error(key!["bodies", second.table], cause))
    }

    /// If an implicit method is not stable at every step: a notice if it is at this one, or else a warning.
    pub fn stability(&self) -> Option<std::result::Result<String, String>> {
        let content = &self.scene.content;
        let step = Clock::new(content).usual_step(self.stable_step);
        content
            .solver
            .is_implicit()
            .then(|| Implicit::stability(&content.solver, &self.model, self.stable_step, step))?
    }

    fn add_notices(&mut self) {
        let content = &self.scene.content;
        let has_few_steps = content.time.step.is_some() && u64::from(content.output.frames) > self.steps;
        let of_frames =
            has_few_steps.then(|| format!("there are only {} steps, so there is one frame for each", self.steps));
        for notice in of_frames.into_iter().chain(self.stability().and_then(std::result::Result::ok)) {
            Arc::make_mut(&mut self.model).notices.push(notice);
        }
    }
}
