//! The equations of one step, as a function of the nodes' moves `Δ`.

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::link::Link;
use super::mass::Mass;
use super::matrix::Matrix;
use super::method::{Enforcement, Method};
use crate::backend::Step;
use crate::element;
use crate::geometry::{crossing, outer};
use crate::model::Model;

/// So many elements are worked out side by side, and then added in order.
const BATCH: usize = 2048;

/// The forces on each node, by their cause.
#[derive(Clone, Serialize, Deserialize)]
pub struct Forces {
    pub elastic: Vec<DVec3>,
    /// Gravity and loads.
    pub external: Vec<DVec3>,
    pub damping: Vec<DVec3>,
    pub contact: Vec<DVec3>,
}

impl Forces {
    pub fn at(&self, node: usize) -> DVec3 {
        self.elastic[node] + self.external[node] + self.damping[node] + self.contact[node]
    }
}

pub struct Trial {
    pub forces: Forces,
    pub acceleration: Vec<DVec3>,
    /// `M a⁺` less the forces, along the free axes.
    pub residual: Vec<DVec3>,
    /// With the directions, the gaps and the pressures of this trial.
    pub links: Vec<Link>,
}

pub struct Equations<'a> {
    pub model: &'a Model,
    pub method: &'a Method,
    pub mass: &'a Mass,
    pub step: Step,
    pub displacement: &'a [DVec3],
    /// The moves if `a⁺` were zero.
    pub batching: Vec<DVec3>,
    pub links: Vec<Link>,
}

/// Gravity and the loads at a time. `tangent` gets minus their derivative by the displacements, times its factor.
pub fn external(
    model: &Model,
    mass: &Mass,
    time: f64,
    displacement: impl Fn(usize) -> DVec3,
    mut tangent: Option<(&mut Matrix, f64)>,
) -> Vec<DVec3> {
    let (mut forces, loads) =
        (mass.times(model, &vec![model.gravity; model.nodes.len()]), model.driving(time, 0.0).loads);
    for term in &model.boundary_conditions.terms {
        let (at_node, [a, b]) = (displacement(term.node as usize), term.ends.map(|end| displacement(end as usize)));
        let (load, first, second) =
            (loads[term.load as usize], term.edges[0] + (a - at_node), term.edges[1] + (b - at_node));
        let weight = load * (term.weight + term.growth * (2.0 * at_node.x + a.x));
        forces[term.node as usize] += weight * first.cross(second);
        if let Some((matrix, factor)) = &mut tangent {
            let (by_ends, growth) = (
                [-crossing(second) * weight, crossing(first) * weight],
                outer(first.cross(second), DVec3::X) * (load * term.growth),
            );
            let blocks = [
                (term.ends[0], by_ends[0] + growth),
                (term.ends[1], by_ends[1]),
                (term.node, growth * 2.0 - by_ends[0] - by_ends[1]),
            ];
            blocks.into_iter().for_each(|(node, block)| matrix.add(term.node, node, block * -*factor));
        }
    }
    forces
}

impl Equations<'_> {
    /// `1/(β h²)`
    pub fn inertia(&self) -> f64 {
        (self.method.beta * self.step.dt.powi(2)).recip()
    }

    fn elastic(&self, moves: &[DVec3], mut tangent: Option<&mut Matrix>) -> Option<Vec<DVec3>> {
        let (model, mut forces, with_tangent) = (self.model, vec![DVec3::ZERO; moves.len()], tangent.is_some());
        for first in (0..model.element_count()).step_by(BATCH) {
            let numbers = first as u32..model.element_count().min(first + BATCH) as u32;
            let over_step = |number: u32| {
                let element = model.numbered(number);
                let [start, moves] = [self.displacement, moves].map(|field| element::gather(field, element.nodes()));
                element.solid(&element.quadrature()).over_step(&start, &moves, self.method.sampling, with_tangent)
            };
            let all: Vec<_> = numbers.clone().into_par_iter().with_min_len(16).map(over_step).collect();
            for (nodes, stepped) in numbers.map(|number| model.numbered(number).nodes()).zip(all) {
                let stepped = stepped?;
                nodes.iter().zip(stepped.forces).for_each(|(&node, force)| forces[node as usize] += force);
                tangent.iter_mut().for_each(|matrix| matrix.add_group(nodes, &stepped.tangent));
            }
        }
        Some(forces)
    }

    /// Only restoring links go on turning with the solution. Multipliers on curved constraints would hold Newton's method
    /// back, for schemes that do not conserve angular momentum exactly anyway.
    pub fn take_up<'l>(&mut self, links: impl Iterator<Item = &'l Link>, moves: &[DVec3]) {
        let weight = self.method.moment_free_at();
        let take = |link: &Link| match self.method.enforcement {
            Enforcement::Restoring(_) => link.clone(),
            _ => Link { turns: false, ..link.turned(|node| self.position(node, weight, moves)).0 },
        };
        self.links = links.map(take).collect();
    }

    fn position(&self, node: usize, weight: f64, moves: &[DVec3]) -> DVec3 {
        self.model.nodes.rest[node] + self.displacement[node] + weight * moves[node]
    }

    pub fn contact(&self, moves: &[DVec3], mut tangent: Option<&mut Matrix>) -> (Vec<DVec3>, Vec<Link>) {
        let (weight, mut forces) = (self.method.moment_free_at(), vec![DVec3::ZERO; moves.len()]);
        let position = |node: usize| self.position(node, weight, moves);
        let press = |link: &Link| {
            let (mut turned, twist) = link.turned(position);
            turned.end = link.start + turned.opening(moves, self.step.dt);
            let law = link.law(self.method, turned.end);
            turned.pressure = law.0;
            turned.add_force(law.0, &mut forces);
            if let Some(matrix) = tangent.as_mut().filter(|_| law != (0.0, 0.0)) {
                matrix.add_group(&link.nodes(), &turned.tangent(twist.as_ref(), position, moves, weight, law));
            }
            turned
        };
        let links = self.links.iter().map(press).collect();
        (forces, links)
    }

    /// `tangent` becomes the derivative of the residual, without that of [`Self::contact`]. `None` if an element has no forces in that state.
    pub fn trial(&self, moves: &[DVec3], mut tangent: Option<&mut Matrix>) -> Option<Trial> {
        let Self { model, mass, step, method: Method { alpha, .. }, .. } = *self;
        let drag = model.boundary_conditions.mass_damping / step.dt;
        if let Some(matrix) = &mut tangent {
            matrix.clear();
            mass.add_to(model, self.inertia() + drag, matrix);
        }
        let (contact, links) = self.contact(moves, None);
        let sampled = |node: usize| self.displacement[node] + alpha * moves[node];
        let forces = Forces {
            elastic: self.elastic(moves, tangent.as_deref_mut())?,
            external: external(
                model,
                mass,
                step.time + alpha * step.dt,
                sampled,
                tangent.map(|matrix| (matrix, *alpha)),
            ),
            damping: mass.times(model, moves).into_iter().map(|momentum| -drag * momentum).collect(),
            contact,
        };
        let acceleration: Vec<DVec3> =
            moves.iter().zip(&self.batching).map(|(moved, batching)| self.inertia() * (moved - batching)).collect();
        let unbalanced =
            |(node, inertial): (usize, DVec3)| model.boundary_conditions.free_part(node, inertial - forces.at(node));
        let residual: Vec<DVec3> = mass.times(model, &acceleration).into_iter().enumerate().map(unbalanced).collect();
        residual.iter().all(|force| force.is_finite()).then_some(Trial { forces, acceleration, residual, links })
    }
}
