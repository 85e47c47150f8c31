//! The search alone, for schemes that solve the rows by themselves. It keeps its lists from call to call.

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::pair::Workspace;
use super::proximity::Proximity;
use super::{Motion, Row, Term};
use crate::backend::Step;
use crate::model::Model;

/// Surfaces have rows while their gap is under this share of an element, so rows do not vanish as they are satisfied.
const REACH: f64 = 0.002;

#[derive(Serialize, Deserialize)]
pub struct Finder(Proximity);

impl Finder {
    pub fn new(model: &Model) -> Self {
        let mut proximity = Proximity::new(model);
        proximity.raised = REACH;
        Self(proximity)
    }

    /// The two sides, the rows and the terms of each pair, at these displacements and at this `time` within the step.
    /// A depth below zero is a gap.
    pub fn rows(
        &mut self,
        model: &Model,
        step: Step,
        time: f64,
        displacement: impl Fn(usize) -> DVec3,
    ) -> impl Iterator<Item = ([u32; 2], &[Row], &[Term])> {
        let of_nodes = model.nodes.rest.iter().enumerate().map(|(node, rest)| rest + displacement(node));
        let position = of_nodes.chain(model.obstacle_points(time)).collect();
        let motion = Motion { step, position, free: vec![DVec3::ZERO; model.nodes.len()], ..Motion::default() };
        self.0.survey(model, &motion.position, time, &[], 0.0);
        let lower = |_: &Motion, row: &mut Row, _: &mut [Term]| {
            row.depth -= REACH * row.size - model.touching(row.size);
            true
        };
        self.0.pairs.par_iter_mut().for_each_init(Workspace::default, |workspace, pair| {
            _ = pair.detect(model, &motion, true, &lower, workspace)
        });
        self.0.pairs.iter().map(|pair| (pair.sides, &pair.set.rows[..], &pair.set.terms[..]))
    }
}
