//! The state and the forces of the cracks, on the host. A crack is integrated at its corners.

use glam::DVec3;
use rayon::prelude::*;

use super::Break;
use crate::model::{Crack, FacetState, FacetTopology};

/// The largest effective opening so far at each corner of a crack.
pub type MaxOpenings = [f64; 4];

/// The mean over the corners.
pub fn damage(topology: &FacetTopology, crack: &Crack, max_opening: &MaxOpenings) -> f64 {
    let count = topology.facets[crack.facet as usize].count;
    max_opening[..count.into()].iter().map(|&max_opening| crack.law.damage(max_opening)).sum::<f64>() / f64::from(count)
}

/// The energy that a crack has taken at this damage.
pub fn loss(topology: &FacetTopology, crack: &Crack, damage: f64) -> f64 {
    damage * crack.law.energy * f64::from(topology.facets[crack.facet as usize].count)
}

/// A crack that still carries load.
struct Live {
    crack: usize,
    max_opening: MaxOpenings,
    forces: [[DVec3; 4]; 2],
    stored: f64,
    damage: f64,
}

impl Live {
    fn new(topology: &FacetTopology, crack: usize, max_opening: MaxOpenings) -> Self {
        let damage = damage(topology, &topology.cracks[crack], &max_opening);
        Self { crack, max_opening, forces: Default::default(), stored: 0.0, damage }
    }

    fn evaluate(&mut self, topology: &FacetTopology, displacement: &[DVec3]) {
        let crack = &topology.cracks[self.crack];
        let facet = &topology.facets[crack.facet as usize];
        let [near, far] = &crack.nodes;
        if near == far {
            return;
        }
        let moved = |node: u32| displacement[node as usize];
        let [first, second] = facet.moved_edges(std::array::from_fn(|k| moved(near[k]).midpoint(moved(far[k]))));
        let (normal, size) = first.cross(second).normalize_and_length();
        let mut by_normal = DVec3::ZERO;
        (self.stored, self.forces) = Default::default();
        for k in (0..facet.count.into()).filter(|&k| near[k] != far[k]) {
            let resistance = crack.law.resist(moved(far[k]) - moved(near[k]), normal, &mut self.max_opening[k]);
            (self.forces[0][k], self.forces[1][k]) = (resistance.force, -resistance.force);
            (self.stored, by_normal) = (self.stored + resistance.stored, by_normal + resistance.by_normal);
        }
        // The energy also changes as the crack turns. With those forces, it conserves angular momentum.
        let half = by_normal / (2.0 * size).max(f64::MIN_POSITIVE);
        let (along_first, along_second) =
            (second.cross(half), if facet.count > 2 { half.cross(first) } else { DVec3::ZERO });
        for [a, b, c, d] in &mut self.forces {
            (*a, *b, *c, *d) = (*a + along_first, *b + along_second, *c - along_first, *d - along_second);
        }
        self.damage = damage(topology, crack, &self.max_opening);
    }

    fn loss(&self, topology: &FacetTopology) -> f64 {
        loss(topology, &topology.cracks[self.crack], self.damage)
    }
}

#[derive(Default)]
pub struct Cohesion {
    live: Vec<Live>,
    /// The maximum openings of every crack, as it was when it stopped carrying load.
    max_openings: Vec<MaxOpenings>,
    /// The cracks that have, in that order, and their loss.
    ended: Vec<usize>,
    settled_loss: f64,
}

impl Cohesion {
    /// Takes up new cracks, and drops those that have ended.
    pub fn follow(&mut self, topology: &FacetTopology) {
        let opened = |crack| Live::new(topology, crack, [0.0; 4]);
        self.live.extend((self.max_openings.len()..topology.cracks.len()).map(opened));
        self.max_openings.resize(topology.cracks.len(), [0.0; 4]);
        let has_ended =
            |live: &mut Live| topology.facets[topology.cracks[live.crack].facet as usize].state != FacetState::Cracked;
        for ended in self.live.extract_if(.., has_ended) {
            self.max_openings[ended.crack] = ended.max_opening;
            self.ended.push(ended.crack);
            self.settled_loss += ended.loss(topology);
        }
    }

    /// Hands each force to `add`, in a fixed order, and adds the cracks that are spent to `breaks`.
    pub fn evaluate(
        &mut self,
        topology: &FacetTopology,
        displacement: &[DVec3],
        breaks: &mut Vec<Break>,
        mut add: impl FnMut(usize, DVec3),
    ) {
        self.live.par_iter_mut().with_min_len(256).for_each(|live| live.evaluate(topology, displacement));
        for live in &self.live {
            let Crack { facet, nodes, .. } = &topology.cracks[live.crack];
            let forces =
                nodes.as_flattened().iter().zip(live.forces.as_flattened()).filter(|(_, force)| **force != DVec3::ZERO);
            forces.for_each(|(&node, &force)| add(node as usize, force));
            breaks.extend((live.damage == 1.0).then_some(Break { facet: *facet, preload: 0.0 }));
        }
    }

    pub fn stored(&self) -> f64 {
        self.live.iter().map(|live| live.stored).sum()
    }

    pub fn loss(&self, topology: &FacetTopology) -> f64 {
        self.settled_loss + self.live.iter().map(|live| live.loss(topology)).sum::<f64>()
    }

    /// Takes back what [`Self::max_openings`] gave, once it has followed the same changes.
    pub fn restore(&mut self, topology: &FacetTopology, max_openings: &[MaxOpenings]) {
        let restored = |crack: usize| Live::new(topology, crack, max_openings[crack]);
        self.live.iter_mut().for_each(|live| *live = restored(live.crack));
        self.settled_loss = self.ended.iter().fold(0.0, |loss, &crack| loss + restored(crack).loss(topology));
        self.max_openings = max_openings.into();
    }

    pub fn max_openings(&self) -> Vec<MaxOpenings> {
        let mut max_openings = self.max_openings.clone();
        self.live.iter().for_each(|live| max_openings[live.crack] = live.max_opening);
        max_openings
    }
}
