//! The state of a back end between two steps, in a form that any other can take up. The one that saved it gets every
//! bit back.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{NodeImpulse, Totals};
use crate::fracture::MaxOpenings;
use crate::material::PointState;

/// The losses to contact, friction, damping and plasticity, and the external work.
pub type Running = [f64; 5];

#[derive(Default, Serialize, Deserialize)]
pub struct Saved {
    pub displacement: Vec<DVec3>,
    /// A further part of the displacement, if it is kept in two.
    pub far: Vec<DVec3>,
    pub velocity: Vec<DVec3>,
    pub acceleration: Vec<DVec3>,
    /// The last `δ`, where it is not zero.
    #[serde(alias = "pushes")]
    pub node_impulses: Vec<NodeImpulse>,
    /// By node and wall, if the rule has skins: the compression at three instants in a row.
    pub skins: Vec<[f64; 3]>,
    pub plastic: Vec<PointState>,
    /// By element, with bulk viscosity: the swelling, the rate of compression and the pressure.
    pub viscous: Vec<[f64; 3]>,
    #[serde(alias = "reaches")]
    pub max_openings: Vec<MaxOpenings>,
    /// The back end and the number of its places for running sums, and the sum at each place where that is not zero.
    keeper: (String, usize),
    sums: Vec<(usize, Running)>,
}

impl Saved {
    pub fn whole_displacement(&self, node: usize) -> DVec3 {
        self.far.get(node).map_or(self.displacement[node], |far| far + self.displacement[node])
    }

    pub fn add_node(&mut self, [displacement, velocity, acceleration, change, friction]: [DVec3; 5]) {
        let push = NodeImpulse { node: self.velocity.len() as u32, change, friction };
        self.node_impulses.extend((change != DVec3::ZERO || friction != DVec3::ZERO).then_some(push));
        self.displacement.push(displacement);
        self.velocity.push(velocity);
        self.acceleration.push(acceleration);
    }

    pub fn keep_sums(&mut self, keeper: &str, sums: impl Iterator<Item = Running>) {
        let mut places = 0;
        self.sums = sums.inspect(|_| places += 1).enumerate().filter(|(_, sum)| *sum != Running::default()).collect();
        self.keeper = (keeper.into(), places);
    }

    /// Empties the sums, and returns their total.
    pub fn take_sums(&mut self) -> Totals {
        let total = Totals::of_running(self.sums_for("", 1)[0]);
        self.sums.clear();
        total
    }

    /// Each sum at its place, or for another keeper, their total at the first.
    pub fn sums_for(&self, keeper: &str, places: usize) -> Vec<Running> {
        let mut sums = vec![Running::default(); places];
        for (place, sum) in &self.sums {
            let place = if self.keeper.0 == keeper && self.keeper.1 == places { *place } else { 0 };
            sums[place].iter_mut().zip(sum).for_each(|(total, part)| *total += part);
        }
        sums
    }
}

impl Totals {
    pub(super) fn running(&self) -> Running {
        [self.contact_loss, self.friction_loss, self.damping_loss, self.plastic_loss, self.external_work]
    }

    pub(super) fn of_running(
        [contact_loss, friction_loss, damping_loss, plastic_loss, external_work]: Running,
    ) -> Self {
        Self { contact_loss, friction_loss, damping_loss, plastic_loss, external_work, ..Self::default() }
    }
}
