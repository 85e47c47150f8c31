//! The solver's own compact copy of one batch's constraints, in f32 and in its [`Units`]. Sweeps are bound by memory.

use std::ops::Range;

use glam::{DVec3, Vec3, Vec4};

use super::Units;
use crate::contact::constraint::Constraints;
use crate::contact::node_set::NodeSet;
use crate::contact::tolerances::NEIGHBOUR_WEIGHT;

/// Four Jacobian entries of one constraint. Spare ones repeat its first node, with no weight.
#[derive(Clone, Copy)]
pub struct Quad {
    pub weights: [f32; 4],
    pub nodes: [u32; 4],
}

impl Quad {
    #[inline]
    fn is_main(&self, entry: usize) -> bool {
        self.weights[entry].abs() >= NEIGHBOUR_WEIGHT
    }
}

#[derive(Clone)]
pub struct ConstraintRow {
    pub normal: Vec3,
    pub compliance: f32,
    /// Without contact: the relative velocity across the normal, and by how much that along it misses the target.
    pub slip: Vec3,
    pub violation: f32,
    /// The normal impulse and friction in one vector.
    pub impulse: Vec3,
    pub friction_coefficient: f32,
    /// What the impulses of earlier rounds add to the relative velocity.
    pub change: Vec3,
    /// A bound of what a unit of impulse adds to that.
    pub diagonal: f32,
    pub carried_slip: Vec3,
    /// Turns a velocity into element lengths per step.
    pub per_length: f32,
    /// The errors in velocity under which sweeps may end, and under which it needs no further round.
    pub converged: f32,
    pub tolerance: f32,
    /// The first constraint of its local problem.
    pub root: u32,
    quads: Range<u32>,
}

#[derive(Default)]
pub struct ConstraintRows {
    pub list: Vec<ConstraintRow>,
    quads: Vec<Quad>,
    /// Places in `list`: after a review those that err, and after [`Self::select`] their neighbours too.
    pub selected: Vec<u32>,
}

impl ConstraintRows {
    /// `free` has each node's velocity without contact.
    pub fn refill(&mut self, constraints: &Constraints, free: &[DVec3], units: Units) {
        self.list.clear();
        self.quads.clear();
        let (per_velocity, per_impulse) = (units.velocity().recip(), units.impulse().recip());
        for (constraint, jacobian) in constraints.iter() {
            let (first, mut velocity) = (self.quads.len() as u32, -constraint.rigid.unwrap_or_default());
            for four in jacobian.chunks(4) {
                let mut quad = Quad { weights: [0.0; 4], nodes: [jacobian[0].node; 4] };
                for (k, entry) in four.iter().enumerate() {
                    (quad.weights[k], quad.nodes[k]) = (entry.weight as f32, entry.node);
                    velocity += entry.weight * free[entry.node as usize];
                }
                self.quads.push(quad);
            }
            let (normal, rate) = (constraint.normal, constraint.normal.dot(velocity));
            self.list.push(ConstraintRow {
                normal: normal.as_vec3(),
                compliance: (constraint.compliance * units.mass) as f32,
                slip: ((velocity - rate * normal) * per_velocity).as_vec3(),
                violation: ((constraint.target - rate) * per_velocity) as f32,
                impulse: ((constraint.impulse * normal + constraint.friction) * per_impulse).as_vec3(),
                friction_coefficient: constraint.friction_coefficient as f32,
                change: Vec3::ZERO,
                diagonal: 0.0,
                carried_slip: (constraint.carried_slip * per_velocity).as_vec3(),
                per_length: (units.length / constraint.size) as f32,
                converged: 0.0,
                tolerance: 0.0,
                root: 0,
                quads: first..self.quads.len() as u32,
            });
        }
    }

    #[inline]
    pub fn quads_of(&self, row: &ConstraintRow) -> &[Quad] {
        &self.quads[row.quads.start as usize..row.quads.end as usize]
    }

    /// Takes in what the impulses add to each node's velocity. Returns the most by which any constraint still closes in
    /// a step, in element lengths, and whether any errs.
    pub fn review(&mut self, changes: &[Vec4]) -> (f32, bool) {
        let mut residual = 0.0;
        self.selected.clear();
        for (index, row) in (0..).zip(&mut self.list) {
            let mut change = Vec4::ZERO;
            for quad in &self.quads[row.quads.start as usize..row.quads.end as usize] {
                (0..4).for_each(|k| change += quad.weights[k] * changes[quad.nodes[k] as usize]);
            }
            row.change = change.truncate();
            let impulse = row.impulse.dot(row.normal);
            let closing = row.violation - row.compliance * impulse - row.change.dot(row.normal);
            // An impulse that parts the sides errs too, if its removal would mend that.
            if (closing > row.tolerance) | (-closing > row.tolerance) & (impulse * row.diagonal > row.tolerance) {
                self.selected.push(index);
            }
            if closing * row.per_length > residual {
                residual = closing * row.per_length;
            }
        }
        (residual, !self.selected.is_empty())
    }

    /// The rows that are still in error, after a review.
    pub fn errors(&self) -> impl Iterator<Item = &ConstraintRow> {
        self.selected.iter().map(|&index| &self.list[index as usize])
    }

    /// The main nodes of those.
    pub fn nodes_of_errors(&self) -> impl Iterator<Item = u32> {
        let quads = self.errors().flat_map(|row| self.quads_of(row));
        quads.flat_map(|quad| (0..4).filter(|&k| quad.is_main(k)).map(|k| quad.nodes[k]))
    }

    /// Selects the constraints that have any of these among their main nodes.
    pub fn select(&mut self, nodes: &NodeSet) {
        self.selected.clear();
        for (index, row) in (0..).zip(&self.list) {
            let mut has_any = false;
            for quad in self.quads_of(row) {
                (0..4).for_each(|k| has_any |= quad.is_main(k) & nodes.contains(quad.nodes[k]));
            }
            if has_any {
                self.selected.push(index);
            }
        }
    }

    pub fn write_solution(&self, constraints: &mut Constraints, units: Units) {
        for (row, constraint) in self.list.iter().zip(&mut constraints.list) {
            let impulse = row.impulse.as_dvec3() * units.impulse();
            constraint.impulse = impulse.dot(constraint.normal).max(0.0);
            let has_friction = row.friction_coefficient > 0.0;
            constraint.friction =
                if has_friction { impulse - constraint.impulse * constraint.normal } else { DVec3::ZERO };
            let beyond_target = f64::from(row.change.dot(row.normal) - row.violation) * units.velocity();
            constraint.solved_rate = constraint.target + beyond_target;
        }
    }
}
