//! A scene that has passed every check and is ready to run.

use std::ops::RangeInclusive;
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
use crate::{Error, Ranks, Result, scheme};

/// The run fails when the stable step falls under this fraction of its first value.
pub const COLLAPSED: f64 = 1e-3;

/// A body that mass scaling makes heavier by more than this fraction draws a warning.
const MAX_ADDED_MASS: f64 = 0.05;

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
    /// The elements of all ranks and stages, before any is eroded.
    pub elements: usize,
    /// What mass scaling adds to the bodies of all ranks and stages.
    pub added_mass: f64,
    /// See [`crate::scene::schema::Content::stage_times`].
    pub stages: Vec<f64>,
}

impl Plan {
    /// The plan of the first stage. The bodies of the later ones are checked too.
    pub fn new(scene: &Scene, ranks: &Ranks) -> Result<Self> {
        let mut plan = Self::of_bodies(scene, ranks, 0.0..=0.0)?;
        plan.check_overlaps(ranks)?;
        plan.add_notices();
        for start in
            plan.stages.clone().into_iter().filter(|&time| scene.content.bodies.iter().any(|body| body.start.0 == time))
        {
            let mut later = Self::of_bodies(scene, ranks, start..=start)?;
            for obstacle in &mut Arc::make_mut(&mut later.model).obstacles {
                let shift = obstacle.path.shift(start);
                obstacle.shell.points.iter_mut().for_each(|point| *point += shift);
                obstacle.tree = obstacle.shell.tree();
            }
            later.check_overlaps(ranks)?;
            (plan.steps, plan.added_mass) = (plan.steps.max(later.steps), plan.added_mass + later.added_mass);
            plan.elements += later.elements;
            let known = plan.warnings();
            Arc::make_mut(&mut plan.model)
                .warnings
                .extend(later.warnings().into_iter().filter(|warning| !known.contains(warning)));
        }
        Ok(plan)
    }

    /// Builds the model anew, with the bodies that have started by this time, and without what has ended.
    pub fn enter_stage(&mut self, ranks: &Ranks, time: f64) -> Result<()> {
        let Self { mut model, stable_step, .. } = Self::of_bodies(&self.scene, ranks, 0.0..=time)?;
        let changed = model
            .digests
            .iter()
            .find(|(path, digest)| self.model.digests.get(*path).is_some_and(|known| known != *digest));
        ranks.agree(changed.map_or(Ok(()), |(path, _)| {
            Err(Error::System(format!("{} has changed during the run", path.display())))
        }))?;
        let own = Arc::make_mut(&mut model);
        own.boundary_conditions.hold_past(time);
        if self.scene.content.damping.until.is_some_and(|until| until.0 <= time) {
            (own.boundary_conditions.mass_damping, own.viscosity) = Default::default();
        }
        (self.model, self.stable_step) = (model, stable_step);
        Ok(())
    }

    /// With the bodies that start at these times.
    pub fn of_bodies(scene: &Scene, ranks: &Ranks, starts: RangeInclusive<f64>) -> Result<Self> {
        let rule = scheme::explicit(&scene.content.solver).map(|scheme| scheme.rule());
        if rule.is_none() && ranks.count() > 1 {
            let cause = "as it is set, this runs in one process; cd-lagrange, singular-mass and kane-ortiz with beta = 0 run on several ranks";
            return Err(scene.error(key!["solver", "scheme"], cause));
        }
        let mut model = Model::build_for_rank(scene, ranks, starts)?;
        let [added_mass] = ranks.sum([ranks.agree(rule.map_or(Ok(0.0), |rule| scale_mass(scene, rule, &mut model)))?]);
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

        let elements = ranks.sum([model.element_count() as f64])[0] as usize;
        let (scene, stages) = (scene.clone(), scene.content.stage_times());
        Ok(Self {
            scene,
            model: Arc::new(model),
            stable_step,
            limiting_element: element,
            steps: steps as u64,
            elements,
            added_mass,
            stages,
        })
    }

    fn check_overlaps(&mut self, ranks: &Ranks) -> Result<()> {
        ranks.agree(self.refuse_overlap(&self.model))?;
        if ranks.count() > 1 {
            // Ranks look for contact in halo models, which have their own.
            Arc::make_mut(&mut self.model).surface = Default::default();
            let (halo_model, _) =
                HaloModel::new(&self.model, ranks, &vec![DVec3::ZERO; self.model.nodes.len()], 0.0, Purpose::Checking);
            ranks.agree(self.refuse_overlap(&halo_model.model))?;
        }
        Ok(())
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
            true => format!("two components of body `{}`", first.name),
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
        let too_late = content.bodies.iter().filter(|body| body.start.0 >= content.time.end.0);
        let of_bodies: Vec<String> =
            too_late.map(|body| format!("body `{}` does not start before time.end", body.name)).collect();
        for notice in of_frames.into_iter().chain(of_bodies).chain(self.stability().and_then(std::result::Result::ok)) {
            Arc::make_mut(&mut self.model).notices.push(notice);
        }
    }
}

/// Returns the mass that it has added on this rank.
fn scale_mass(scene: &Scene, rule: Rule, model: &mut Model) -> Result<f64> {
    let Some(step) = scene.content.time.scale_mass_to else { return Ok(0.0) };
    let cause = "damping.mass allows no stable step this long, at any mass";
    let needed =
        rule.masses_for_step(model, step.0).ok_or_else(|| scene.error(key!["time", "scale_mass_to"], cause))?;
    let gains = model.raise_masses(&needed);
    let mut fractions = vec![0.0_f64; scene.content.bodies.len()];
    for (body, gain) in model.bodies.iter().zip(&gains).filter(|(_, gain)| **gain > 0.0) {
        let mass: f64 = model.nodes.mass[body.nodes.clone()].iter().sum();
        fractions[body.table] = fractions[body.table].max(gain / (mass - gain));
    }
    for (body, fraction) in
        scene.content.bodies.iter().zip(fractions).filter(|(_, fraction)| *fraction > MAX_ADDED_MASS)
    {
        model.warnings.push(format!(
"mass scaling makes body `{}` {:.1} % heavier, which changes its inertia and its waves; lower time.scale_mass_to",
body.name, 100.0 * fraction));
    }
    let added: f64 = gains.iter().sum();
    if !added.is_finite() {
        return Err(scene.error(key!["time", "scale_mass_to"], "needs a mass beyond the range of numbers"));
    }
    Ok(added)
}
