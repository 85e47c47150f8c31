//! One contact constraint: a weighted relative velocity, and the impulse that keeps it from closing.
//!
//! The relative velocity is `u = Σ weight v` over the constraint's Jacobian entries. With the unit normal `n`, the impulse `r` obeys
//! `0 <= r ⊥ n·u + compliance r − target >= 0`, and friction obeys Coulomb's law in the rest of `u`. Each node gets its
//! weight of both. The weights sum to zero, and so do their moments, so any impulse conserves both momenta.

use std::ops::Range;

use glam::{DMat3, DVec3, Vec3};
use serde::{Deserialize, Serialize};

use crate::geometry::{outer, trace};
use crate::model::{IMMOVABLE, Model};
use crate::step::Step;

/// One entry of the Jacobian.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct JacobianEntry {
    pub node: u32,
    pub weight: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// The mean of an overlap around a node.
    #[default]
    Overlap,
    /// A vertex of the other side that has sunk in near the node.
    Vertex,
    /// The deepest point of two solids of fragments, near the node.
    DeepestPoint,
    /// A node against the face that it has been flush with from the start.
    Flush,
    /// Two copies of a node, across a crack.
    #[serde(alias = "bonded_crack")]
    Crack,
    Wall,
}

/// A checkpoint holds what the next step needs of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Constraint {
    /// The node that it belongs to, which `normal` pushes.
    pub node: u32,
    pub kind: Kind,
    /// What the node meets, by kind: a component or an obstacle, a node of that, the node's copy, or a wall.
    pub partner: u32,
    /// This constraint's range in [`Constraints::jacobian`]. The points of obstacles have no Jacobian entries.
    #[serde(skip)]
    pub jacobian: Range<u32>,
    pub normal: DVec3,
    /// The penetration; infinite if it cannot be told. Between matching faces it may be a gap, below zero.
    #[serde(skip)]
    pub depth: f64,
    /// The size of the elements that meet.
    pub size: f64,
    /// The velocity of the other side, if that is a wall or an obstacle.
    pub rigid: Option<DVec3>,
    /// Coulomb's.
    pub friction_coefficient: f64,
    #[serde(skip)]
    pub target: f64,
    #[serde(skip)]
    pub compliance: f64,
    /// The warm start, and then the solution.
    pub impulse: f64,
    pub friction: DVec3,
    /// Of a skin: its energy, and `n·u` for the velocities that were carried into the step.
    pub stored: f64,
    pub carried_rate: f64,
    /// `n·u` after the solve.
    pub solved_rate: f64,
    /// If a scheme gives the `u` that was carried into the step, friction does no work over the mean of the two.
    #[serde(skip)]
    pub carried_slip: DVec3,
    /// If it outlives its overlap: the integral of `u` since that ended.
    #[serde(default)]
    pub shift: Option<Vec3>,
}

impl Constraint {
    pub fn is_in_crack(&self) -> bool {
        self.kind == Kind::Crack
    }

    /// Whether it holds one node against a face that matches its own, and not the mean of an overlap.
    pub fn is_nodal(&self) -> bool {
        self.is_in_crack() || self.kind == Kind::Flush
    }

    #[inline]
    pub fn entry_range(&self) -> Range<usize> {
        self.jacobian.start as usize..self.jacobian.end as usize
    }

    /// The target that just closes its gap, if it has one.
    pub fn landing(&self, step: Step) -> f64 {
        self.depth.min(0.0) / step.dt
    }

    /// `u`
    #[inline]
    pub fn relative_velocity(&self, jacobian: &[JacobianEntry], velocities: &[DVec3]) -> DVec3 {
        let start = -self.rigid.unwrap_or_default();
        jacobian.iter().fold(start, |sum, entry| sum + entry.weight * velocities[entry.node as usize])
    }

    /// `n·u`
    #[inline]
    pub fn rate(&self, jacobian: &[JacobianEntry], velocities: &[DVec3]) -> f64 {
        self.normal.dot(self.relative_velocity(jacobian, velocities))
    }

    /// Changes the weights as little as it can, so that they have no moment about these positions. The few Jacobian entries in a
    /// crack leave no freedom for that, and a rigid side takes up any moment.
    pub fn remove_moment(&self, jacobian: &mut [JacobianEntry], position: impl Fn(usize) -> DVec3) {
        if self.rigid.is_some() || self.is_in_crack() {
            return;
        }
        let origin = position(jacobian[0].node as usize);
        let (mut center, mut spread, mut offset) = (DVec3::ZERO, DMat3::ZERO, DVec3::ZERO);
        for entry in jacobian.iter() {
            let arm = position(entry.node as usize) - origin;
            (center, spread, offset) = (center + arm, spread + outer(arm, arm), offset + entry.weight * arm);
        }
        center /= jacobian.len() as f64;
        spread -= outer(center, center) * jacobian.len() as f64;
        // In fewer than three dimensions, the arms lack some axes.
        let lacking = DVec3::select(spread.diagonal().cmpeq(DVec3::ZERO), DVec3::splat(trace(spread)), DVec3::ZERO);
        let slope = (spread + DMat3::from_diagonal(lacking)).inverse() * offset;
        jacobian
            .iter_mut()
            .for_each(|entry| entry.weight -= slope.dot(position(entry.node as usize) - origin - center));
    }
}

/// Whether supports hold all that an impulse along `normal` could push, so that none could satisfy these Jacobian entries.
pub fn is_immovable(model: &Model, normal: DVec3, jacobian: &[JacobianEntry]) -> bool {
    let free = |entry: &JacobianEntry| {
        entry.weight.powi(2) * model.boundary_conditions.free_part(entry.node as usize, normal).length_squared()
    };
    !model.boundary_conditions.dirichlet.is_empty()
        && jacobian.iter().map(free).sum::<f64>()
            <= IMMOVABLE * jacobian.iter().map(|entry| entry.weight.powi(2)).sum::<f64>()
}

#[derive(Default)]
pub struct Constraints {
    pub list: Vec<Constraint>,
    pub jacobian: Vec<JacobianEntry>,
    /// Two sides that are deep in each other, where no impulse can part them. It outlasts [`Self::clear`].
    pub passing: Option<[u32; 2]>,
}

impl Constraints {
    pub fn clear(&mut self) {
        self.list.clear();
        self.jacobian.clear();
    }

    #[inline]
    pub fn jacobian_of(&self, constraint: &Constraint) -> &[JacobianEntry] {
        &self.jacobian[constraint.entry_range()]
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Constraint, &[JacobianEntry])> {
        self.list.iter().map(|constraint| (constraint, self.jacobian_of(constraint)))
    }

    #[inline]
    pub fn push(&mut self, constraint: Constraint, jacobian: impl IntoIterator<Item = JacobianEntry>) {
        let first = self.jacobian.len() as u32;
        self.jacobian.extend(jacobian);
        self.list.push(Constraint { jacobian: first..self.jacobian.len() as u32, ..constraint });
    }

    /// The same, unless no impulse could satisfy it. Returns whether it was added.
    #[inline]
    pub fn push_movable(
        &mut self,
        model: &Model,
        constraint: Constraint,
        jacobian: impl IntoIterator<Item = JacobianEntry>,
    ) -> bool {
        let (first, normal) = (self.jacobian.len(), constraint.normal);
        self.push(constraint, jacobian);
        let is_movable = !is_immovable(model, normal, &self.jacobian[first..]);
        if !is_movable {
            self.truncate(self.list.len() - 1);
        }
        is_movable
    }

    pub fn truncate(&mut self, length: usize) {
        if let Some(first) = self.list.get(length) {
            self.jacobian.truncate(first.jacobian.start as usize);
            self.list.truncate(length);
        }
    }
}
