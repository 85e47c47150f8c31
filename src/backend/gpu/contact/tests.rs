//! At every step of seeded runs, the stages of contact must give what their twins on the host give for the reference
//! back end in the same state.

use std::sync::Arc;

use super::{BUFFERS_OF_A_STAGE, ContactStage};
use crate::Scene;
use crate::backend::gpu::Gpu;
use crate::backend::gpu::layout::Real;
use crate::backend::gpu::stages::Stage;
use crate::backend::reference::Reference;
use crate::backend::{Backend, Offload, Prediction, Step};
use crate::contact::{Contact, Kind, WarmStart, audit};
use crate::fracture;
use crate::model::Model;
use crate::scheme::{self, Scheme};
use crate::testing::adapter;

/// Sums over a run.
#[derive(Debug, Default)]
struct Tally {
    /// The number of constraints compared, by kind: the host's constraints, and those of them that the device has too.
    expected: [usize; 6],
    matched: [usize; 6],
    /// All that the device has, but for walls.
    found: usize,
    lingering: usize,
    /// `Σ m |δ|²`, and the same of its error.
    changes: [f64; 2],
    /// The normal impulses, and what the skins hold: of the host, and of the device.
    impulses: [f64; 2],
    stored: [f64; 2],
    work_of_obstacles: [f64; 2],
}

fn is_twin(expected: &WarmStart, found: &WarmStart, step: Step, bound: f64) -> bool {
    let (own, other) = (&expected.constraint, &found.constraint);
    let weight_at = |start: &WarmStart, node: u32| {
        start.jacobian.iter().filter(|entry| entry.node == node).map(|entry| entry.weight).sum::<f64>()
    };
    let mut nodes = expected.jacobian.iter().chain(&found.jacobian).map(|entry| entry.node);
    (own.node, own.kind, own.partner, own.shift.is_some())
        == (other.node, other.kind, other.partner, other.shift.is_some())
        && own.normal.distance(other.normal) < bound
        && (own.depth.min(own.size) - other.depth.min(own.size)).abs() < bound * own.size
        && (own.target - other.target).abs() < bound * (own.target.abs() + 0.01 * own.size / step.dt)
        && (own.stored - other.stored).abs() <= bound * own.stored + 1e-12
        && own.friction_coefficient as f32 == other.friction_coefficient as f32
        && nodes.all(|node| (weight_at(expected, node) - weight_at(found, node)).abs() < bound)
}

fn set_motion(contact: &mut Contact, model: &Model, backend: &mut dyn Backend, step: Step) {
    let nodes: Arc<[u32]> = (0..model.nodes.len() as u32).collect();
    contact.motion.step = step;
    let take = &mut |node: usize, own: Prediction| {
        contact.motion.set(node, model.nodes.rest[node] + own.displacement, own.velocity, own.carried);
    };
    backend.predict(model, step, &nodes, take).unwrap();
}

struct Twins<T: Real> {
    model: Model,
    scheme: Box<dyn Scheme>,
    gpu: Gpu<T>,
    /// The device's broad phase.
    contact: Contact,
    reference: Reference,
    tally: Tally,
}

impl<T: Real> Twins<T> {
    /// A new contact on the host, in the state that the device had before this step.
    fn host(&mut self, saved: &[u8], step: Step) -> Contact {
        let mut host = Contact::new(&self.model, self.scheme.contact_settings(&self.model));
        host.restore(&self.model, rmp_serde::from_slice(saved).unwrap(), None);
        set_motion(&mut host, &self.model, &mut self.reference, step);
        host.prepare(&self.model, step.time + self.scheme.rule().lookahead(step), true);
        host
    }

    fn compare(&mut self, saved: &[u8], step: Step, bound: f64) {
        let mut host = self.host(saved, step);
        let outcome = self.scheme.separate(&self.model, &mut host, None, step);
        let mut expected = host.all_constraints();
        let mut found =
            self.gpu.contact.as_ref().unwrap().constraints::<T>(&mut self.gpu.device, self.gpu.index).unwrap();
        found.retain(|start| start.constraint.kind != Kind::Wall);
        // The later rounds of a projection start from two solutions that differ within their tolerance.
        if self.scheme.rule().looks_ahead() {
            let mut first = self.host(saved, step);
            first.detect(&self.model, None, true, |_, _, _| true);
            let first = first.all_constraints();
            let is_first = |start: &WarmStart| {
                first.iter().any(|other| {
                    other.constraint.normal == start.constraint.normal
                        && other.constraint.depth == start.constraint.depth
                        && other.constraint.node == start.constraint.node
                })
            };
            expected.retain(is_first);
            found.retain(|start| expected.iter().any(|other| is_twin(other, start, step, bound)));
        }
        let (model, tally) = (&self.model, &mut self.tally);
        tally.found += found.len();
        for start in &expected {
            tally.expected[start.constraint.kind as usize] += 1;
            tally.matched[start.constraint.kind as usize] +=
                usize::from(found.iter().any(|other| is_twin(start, other, step, bound)));
            tally.lingering += usize::from(start.constraint.shift.is_some());
        }

        self.reference.constrain(model, step, &outcome.node_impulses).unwrap();
        let all = std::slice::from_ref(&(0..model.nodes.len())).to_vec();
        let (expected, found) =
            (self.reference.reading(model, step, &all).unwrap(), self.gpu.reading(model, step, &all).unwrap());
        for ((expected, found), mass) in expected.nodes.iter().zip(&found.nodes).zip(&model.nodes.mass) {
            tally.changes[0] += mass * expected.change.length_squared();
            tally.changes[1] += mass * expected.change.distance_squared(found.change);
        }
        tally.impulses = [
            tally.impulses[0] + outcome.impulse + expected.totals.wall_impulse,
            tally.impulses[1] + found.totals.wall_impulse,
        ];
        tally.stored = [tally.stored[0] + outcome.stored, tally.stored[1] + found.totals.stored];
        tally.work_of_obstacles = [
            tally.work_of_obstacles[0]
                + self.scheme.rule().rebound() * (outcome.obstacle_work[0] + outcome.obstacle_work[1]),
            found.totals.external_work,
        ];
    }

    fn apply(&mut self, change: &fracture::Change) {
        self.contact.apply(&self.model, change);
        self.gpu.follow_contact(&self.model, &self.contact, change).unwrap();
        self.gpu.apply(&self.model, change).unwrap();
        self.reference.apply(&self.model, change).unwrap();
    }

    /// Returns the next step, unless an element has been crushed.
    fn take_step(&mut self, planned: Step, stable: f64, bound: f64) -> Option<Step> {
        let (rule, saved) =
            (self.scheme.rule(), rmp_serde::to_vec_named(&self.gpu.save_contact(&self.contact).unwrap()).unwrap());
        self.reference.restore(&self.model, &self.gpu.save(&self.model).unwrap()).unwrap();
        self.reference.evaluate(&self.model, planned, true).unwrap();
        let status = self.gpu.evaluate(&self.model, planned, true).unwrap();
        let step = Step { dt: 0.8 * stable.min(rule.critical_phase() / status.frequency_squared.sqrt()), ..planned };
        if status.inverted || step.dt < 0.1 * stable {
            return None;
        }
        self.contact.travel(2.0 * step.dt_prev * status.speed);
        if self.contact.needs_update(0.0, step.dt * status.speed) {
            set_motion(&mut self.contact, &self.model, &mut self.gpu, step);
            self.contact.prepare(&self.model, step.time + rule.lookahead(step), true);
            self.gpu.take_candidates(&self.contact).unwrap();
        }
        self.gpu.constrain(&self.model, step, &[]).unwrap();
        self.compare(&saved, step, bound);
        let mut breaks = self.gpu.breaks(status.breaks).unwrap();
        breaks.sort_unstable_by_key(|broken| broken.facet);
        self.gpu.advance(&self.model, step).unwrap();
        if !breaks.is_empty() {
            let change = fracture::crack(&mut self.model, &breaks);
            self.apply(&change);
        }
        Some(Step { time: step.time + step.dt, dt_prev: step.dt, dt: step.dt })
    }
}

fn follow<T: Real>(scene: &Scene, steps: usize, bound: f64) -> Option<Tally> {
    let (model, scheme) = (Model::build(scene).unwrap(), scheme::explicit(&scene.content.solver).unwrap());
    let (rule, adapter) = (scheme.rule(), adapter(size_of::<T>() == 8)?);
    let (mut gpu, stable) = (Gpu::<T>::new(&model, rule, &adapter).unwrap(), rule.rest_stable_step(&model).0);
    let contact = Contact::new(&model, scheme.contact_settings(&model));
    gpu.take_over_contact(&model, &contact, stable).unwrap();
    let mut twins =
        Twins { reference: Reference::new(&model, rule), model, scheme, gpu, contact, tally: Tally::default() };
    let mut step = Step::default();
    for index in 0..steps {
        let Some(next) = twins.take_step(step, stable, bound) else { break };
        step = next;
        if index == steps / 2 && twins.model.is_breakable() {
            let change = fracture::remove(&mut twins.model, vec![1, 6]);
            twins.apply(&change);
        }
    }
    Some(twins.tally)
}

/// A few constraints are on either side of a threshold, or of a tie between two faces. The two solvers stop at
/// different iterates.
#[track_caller]
fn assert_agrees(tally: &Tally) {
    let [expected, matched] = [tally.expected, tally.matched].map(|counts| counts.iter().sum::<usize>() as f64);
    let is_near = |[expected, found]: [f64; 2], bound: f64| (found - expected).abs() <= bound * expected.abs();
    assert!(expected > 100.0 && matched > 0.98 * expected && (tally.found as f64) < 1.02 * expected, "{tally:?}");
    assert!((0..6).all(|kind| tally.matched[kind] >= tally.expected[kind] * 9 / 10), "{tally:?}");
    assert!(tally.changes[1] < 0.01 * tally.changes[0], "{tally:?}");
    assert!(
        is_near(tally.impulses, 0.02) && is_near(tally.stored, 0.01) && is_near(tally.work_of_obstacles, 0.05),
        "{tally:?}"
    );
}

/// The scenes of the search's own audit, with a wall that the pack is pushed against.
fn assert_stages_follow_their_twins<T: Real>(seeds: &[u64], bound: f64) {
    let (mut kinds, mut lingering) = ([0; 6], 0);
    for &seed in seeds {
        let folder = tempfile::tempdir().unwrap();
        let scene = audit::scene(seed, folder.path());
        let zeros = ", 0".repeat(if seed % 4 == 3 { 1 } else { 2 });
        let wall = format!("walls=[{{ point = [-1.001{zeros}], normal = [1{zeros}] }}]");
        let restitution = (seed == 3).then(|| "solver.restitution=0.3".to_string());
        let Some(tally) = follow::<T>(&scene.with(restitution.into_iter().chain([wall])).unwrap(), 70, bound) else {
            return;
        };
        assert_agrees(&tally);
        (kinds, lingering) =
            (std::array::from_fn(|kind| kinds[kind] + tally.matched[kind]), lingering + tally.lingering);
    }
    assert!(kinds[..Kind::Wall as usize].iter().all(|&count| count > 10) && lingering > 10, "{kinds:?}, {lingering}");
}

#[test]
fn f32_stages_follow_their_twins() {
    assert_stages_follow_their_twins::<f32>(&[0, 1, 2, 3], 2e-3);
}

#[test]
fn f64_stages_follow_their_twins() {
    // The host clips in f32.
    assert_stages_follow_their_twins::<f64>(&[1, 2], 1e-4);
}

#[test]
fn bars_that_meet_and_crack_follow_the_twins() {
    let bar = |name: &str, at: f64, speed: f64| {
        format!(
            "[[bodies]]\nname = '{name}'\nmaterial = 'm'\nposition = [{at}]\nvelocity = [{speed}]\nbox = {{ size = [1], cells = [8], element = 'bar2' }}\n"
        )
    };
    let material =
        "model = 'linear', density = 1, young = 1, poisson = 0, fracture = { strength = 4e-3, energy = 1e-5 }";
    let bars: String = (0..8)
        .map(|k| bar(&format!("b{k}"), f64::from(k + k / 2 * k / 2) * 1e-2 + f64::from(k), -0.01 * f64::from(k)))
        .collect();
    let scene = Scene::from_toml(&format!("time.end = 1\nmaterials.m = {{ {material} }}\n{bars}")).unwrap();
    follow::<f32>(&scene, 300, 2e-3).iter().for_each(assert_agrees);
}

#[test]
fn no_stage_binds_more_buffers_than_an_adapter_is_asked_for() {
    let counts = ContactStage::ALL.map(|stage| Stage::Contact(stage, 3).variables::<f32>().len() as u32);
    assert!(counts.iter().all(|count| (1..=BUFFERS_OF_A_STAGE).contains(count)), "{counts:?}");
}
