//! The state at a time within a step, for a frame. Positions are linear in a step, so bodies stay apart.

use glam::{DMat3, DVec3};
use rayon::prelude::*;

use crate::backend::{NodeState, Rule, Step};
use crate::geometry::{outer, trace};
use crate::material::PointState;
use crate::model::{Element, Model};
use crate::output::Snapshot;

/// Nodes whose inertia about some axis is under this fraction of that about the others lie on a line.
const COLLINEAR: f64 = 1e-6;

/// Takes the fields of an explicit step's start to `delay` after it. The velocity is the one at which the nodes move in
/// this step, with which both momenta hold.
pub fn move_on(model: &Model, rule: Rule, step: Step, nodes: &[NodeState], delay: f64, snapshot: &mut Snapshot) {
    let driving = model.driving(step.time, step.dt);
    for (i, node) in nodes.iter().enumerate() {
        let moving = node.velocity + step.dt_mid() * node.acceleration + node.change;
        snapshot.velocity[i] = model.boundary_conditions.dirichlet_at(i, &driving).impose(moving);
        snapshot.displacement[i] += delay * snapshot.velocity[i];
    }
    if rule.looks_ahead() {
        remove_moment_of_projection(model, step, nodes, snapshot);
    }
    // Without its flow, a point would show a stress beyond the yield surface.
    if !snapshot.plastic.is_empty() {
        let flowed = |element: Element| {
            let mut memory = element.memory(&snapshot.plastic);
            if !element.is_removed() {
                element.advance(&snapshot.displacement, &mut memory, delay);
            }
            memory.plastic.into_iter().take(element.points().len())
        };
        snapshot.plastic = model.par_elements().flat_map_iter(flowed).collect::<Vec<PointState>>();
    }
}

/// A projection `δ` has no moment about the positions of half a step later, so about the present ones it has
/// `−h/2 Σ m w × δ`. The projected nodes, as one rigid set, give that back.
fn remove_moment_of_projection(model: &Model, step: Step, nodes: &[NodeState], snapshot: &mut Snapshot) {
    let is_projected =
        |&i: &usize| nodes[i].change != DVec3::ZERO && !model.boundary_conditions.dirichlet_axes(i).any();
    let projected: Vec<usize> = (0..nodes.len()).filter(is_projected).collect();
    let (masses, position) = (&model.nodes.mass, |i: usize| model.nodes.rest[i] + snapshot.displacement[i]);
    let center = projected.iter().map(|&i| masses[i] * position(i)).sum::<DVec3>()
        / projected.iter().map(|&i| masses[i]).sum::<f64>();
    let (mut spread, mut moment) = (DMat3::ZERO, DVec3::ZERO);
    for &i in &projected {
        spread += outer(position(i) - center, position(i) - center) * masses[i];
        moment += step.dt / 2.0 * masses[i] * snapshot.velocity[i].cross(nodes[i].change);
    }
    let inertia = DMat3::IDENTITY - spread * trace(spread).recip();
    if inertia.determinant() > COLLINEAR {
        let spin = inertia.inverse() * moment / trace(spread);
        projected.iter().for_each(|&i| snapshot.velocity[i] += spin.cross(position(i) - center));
    }
}

/// The mean of two snapshots, with this weight on the later one.
pub fn between(earlier: &Snapshot, later: &Snapshot, weight: f64) -> Snapshot {
    let mean = |a: &[DVec3], b: &[DVec3]| a.iter().zip(b).map(|(a, b)| a.lerp(*b, weight)).collect();
    Snapshot {
        time: earlier.time + weight * (later.time - earlier.time),
        displacement: mean(&earlier.displacement, &later.displacement),
        velocity: mean(&earlier.velocity, &later.velocity),
        contact_force: mean(&earlier.contact_force, &later.contact_force),
        stress: earlier.stress.iter().zip(&later.stress).map(|(&a, &b)| a + (b - a) * weight).collect(),
        plastic: Vec::new(),
        max_openings: Vec::new(),
    }
}
