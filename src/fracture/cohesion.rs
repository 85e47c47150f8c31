//! The state and the forces of the cracks, on the host. A crack is integrated at its corners.

use glam::DVec3;
use rayon::prelude::*;

use super::Break;
use crate::model::{Crack, Fabric, Hold};

/// The largest effective opening so far at each corner of a crack.
pub type Reach = [f64; 4];

/// The mean over the corners.
pub fn damage(fabric: &Fabric, crack: &Crack, reach: &Reach) -> f64 {
    let count = fabric.joints[crack.joint as usize].count;
    reach[..count.into()].iter().map(|&reach| crack.law.damage(reach)).sum::<f64>() / f64::from(count)
}

/// The energy that a crack has taken at this damage.
pub fn loss(fabric: &Fabric, crack: &Crack, damage: f64) -> f64 {
    damage * crack.law.energy * f64::from(fabric.joints[crack.joint as usize].count)
}

/// A crack that still carries load.
struct Live {
    crack: usize,
    reach: Reach,
    forces: [[DVec3; 4]; 2],
    stored: f64,
    damage: f64,
}

impl Live {
    fn new(fabric: &Fabric, crack: usize, reach: Reach) -> Self {
        let damage = damage(fabric, &fabric.cracks[crack], &reach);
        Self { crack, reach, forces: Default::default(), stored: 0.0, damage }
    }

    fn evaluate(&mut self, fabric: &Fabric, displacement: &[DVec3]) {
        let crack = &fabric.cracks[self.crack];
        let joint = &fabric.joints[crack.joint as usize];
        let [near, far] = &crack.nodes;
        if near == far {
            return;
        }
        let moved = |node: u32| displacement[node as usize];
        let [first, second] = joint.moved_edges(std::array::from_fn(|k| moved(near[k]).midpoint(moved(far[k]))));
        let (normal, size) = first.cross(second).normalize_and_length();
        let mut by_normal = DVec3::ZERO;
        (self.stored, self.forces) = Default::default();
        for k in (0..joint.count.into()).filter(|&k| near[k] != far[k]) {
            let resistance = crack.law.resist(moved(far[k]) - moved(near[k]), normal, &mut self.reach[k]);
            (self.forces[0][k], self.forces[1][k]) = (resistance.force, -resistance.force);
            (self.stored, by_normal) = (self.stored + resistance.stored, by_normal + resistance.by_normal);
        }
        // The energy also changes as the crack turns. With those forces, it conserves angular momentum.
        let half = by_normal / (2.0 * size).max(f64::MIN_POSITIVE);
        let (along_first, along_second) =
            (second.cross(half), if joint.count > 2 { half.cross(first) } else { DVec3::ZERO });
        for [a, b, c, d] in &mut self.forces {
            (*a, *b, *c, *d) = (*a + along_first, *b + along_second, *c - along_first, *d - along_second);
        }
        self.damage = damage(fabric, crack, &self.reach);
    }

    fn loss(&self, fabric: &Fabric) -> f64 {
        loss(fabric, &fabric.cracks[self.crack], self.damage)
    }
}

#[derive(Default)]
pub struct Cohesion {
    live: Vec<Live>,
    /// Of every crack, as it was when it stopped carrying load.
    reaches: Vec<Reach>,
    /// Those that have, in that order, and their loss.
    ended: Vec<usize>,
    settled_loss: f64,
}

impl Cohesion {
    /// Takes up new cracks, and drops those that have ended.
    pub fn follow(&mut self, fabric: &Fabric) {
        let opened = |crack| Live::new(fabric, crack, [0.0; 4]);
        self.live.extend((self.reaches.len()..fabric.cracks.len()).map(opened));
        self.reaches.resize(fabric.cracks.len(), [0.0; 4]);
        let has_ended = |live: &mut Live| fabric.joints[fabric.cracks[live.crack].joint as usize].hold != Hold::Cracked;
        for ended in self.live.extract_if(.., has_ended) {
            self.reaches[ended.crack] = ended.reach;
            self.ended.push(ended.crack);
            self.settled_loss += ended.loss(fabric);
        }
    }

    /// Hands each force to `add`, in a fixed order, and adds the cracks that are spent to `breaks`.
    pub fn evaluate(
        &mut self,
        fabric: &Fabric,
        displacement: &[DVec3],
        breaks: &mut Vec<Break>,
        mut add: impl FnMut(usize, DVec3),
    ) {
        self.live.par_iter_mut().with_min_len(256).for_each(|live| live.evaluate(fabric, displacement));
        for live in &self.live {
            let Crack { joint, nodes, .. } = &fabric.cracks[live.crack];
            let forces =
                nodes.as_flattened().iter().zip(live.forces.as_flattened()).filter(|(_, force)| **force != DVec3::ZERO);
            forces.for_each(|(&node, &force)| add(node as usize, force));
            breaks.extend((live.damage == 1.0).then_some(Break { joint: *joint, preload: 0.0 }));
        }
    }

    pub fn stored(&self) -> f64 {
        self.live.iter().map(|live| live.stored).sum()
    }

    pub fn loss(&self, fabric: &Fabric) -> f64 {
        self.settled_loss + self.live.iter().map(|live| live.loss(fabric)).sum::<f64>()
    }

    /// Takes back what [`Self::reaches`] gave, once it has followed the same changes.
    pub fn restore(&mut self, fabric: &Fabric, reaches: &[Reach]) {
        let restored = |crack: usize| Live::new(fabric, crack, reaches[crack]);
        self.live.iter_mut().for_each(|live| *live = restored(live.crack));
        self.settled_loss = self.ended.iter().fold(0.0, |loss, &crack| loss + restored(crack).loss(fabric));
        self.reaches = reaches.into();
    }

    pub fn reaches(&self) -> Vec<Reach> {
        let mut reaches = self.reaches.clone();
        self.live.iter().for_each(|live| reaches[live.crack] = live.reach);
        reaches
    }
}
