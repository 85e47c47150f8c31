//! Assigns units to the ranks again, along a space-filling curve and by cost.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::MigrationUnits;
use super::migration::SubmeshState;
use crate::geometry::stretches;
use crate::model::Model;
use crate::parallel::communication::Ranks;

/// A new partition must make the busiest rank faster by this factor, or else move this fraction of all work, and cost it less than that.
const WORTH: f64 = 1.15;
const SCATTERED: f64 = 0.2;
/// What the search of a cracked component costs per element, in steps of a `tet4`.
const SEARCH: f64 = 5.0;

#[derive(Serialize, Deserialize)]
pub struct Partition {
    /// For each unit here.
    owners: Vec<usize>,
    /// The other ranks that have a unit for this one.
    senders: Vec<usize>,
}

/// For each rank, from the centre and the cost of each of its units.
fn choose(of_ranks: &[Vec<(DVec3, f64)>], has_scattered: bool) -> Vec<Option<Partition>> {
    let mut owners = stretches(&of_ranks.concat(), of_ranks.len()).into_iter();
    let mut partitions: Vec<Partition> = of_ranks
        .iter()
        .map(|units| Partition { owners: owners.by_ref().take(units.len()).collect(), senders: Vec::new() })
        .collect();
    let (mut costs, mut moved) = ([(); 2].map(|()| vec![0.0; of_ranks.len()]), 0.0);
    for (rank, units) in of_ranks.iter().enumerate() {
        for (place, &(_, cost)) in units.iter().enumerate() {
            let owner = partitions[rank].owners[place];
            costs[0][rank] += cost;
            costs[1][owner] += cost;
            moved += if owner == rank { 0.0 } else { cost };
            if owner != rank && partitions[owner].senders.last() != Some(&rank) {
                partitions[owner].senders.push(rank);
            }
        }
    }
    let (total, [before, after]) =
        (costs[0].iter().sum::<f64>(), costs.map(|costs| costs.into_iter().fold(0.0, f64::max)));
    let is_worth = before > WORTH * after || has_scattered && moved > SCATTERED * total && after < WORTH * before;
    partitions.into_iter().map(|partition| is_worth.then_some(partition)).collect()
}

impl Partition {
    /// `None` on all ranks if none is worth it. `efforts` are costs at nodes; units that have `scattered` have many more
    /// neighbours on other ranks than at the last partition.
    pub fn new(
        ranks: &Ranks,
        model: &Model,
        units: &MigrationUnits,
        displacement: &[DVec3],
        efforts: impl Iterator<Item = (u32, f64)>,
        has_scattered: bool,
    ) -> Option<Self> {
        let weigh = |unit: &super::units::MigrationUnit| {
            let of_element = |&element: &u32| model.numbered(element).kind.cost() + SEARCH * f64::from(unit.is_cracked);
            (unit.bounds(model, displacement).center(), unit.elements.iter().map(of_element).sum::<f64>())
        };
        let mut own: Vec<(DVec3, f64)> = units.all.iter().map(weigh).collect();
        for (node, effort) in efforts {
            own.get_mut(units.of_node[node as usize][0] as usize).into_iter().for_each(|unit| unit.1 += effort);
        }
        ranks.scatter(choose(&ranks.gather(own), has_scattered))
    }

    /// Takes the submesh state of each unit here, and returns those that are now this rank's.
    pub fn carry_out(&self, ranks: &Ranks, submesh_states: impl Iterator<Item = SubmeshState>) -> Vec<SubmeshState> {
        let mut by_owner = std::collections::BTreeMap::<usize, Vec<SubmeshState>>::new();
        submesh_states
            .zip(&self.owners)
            .for_each(|(submesh_state, &owner)| by_owner.entry(owner).or_default().push(submesh_state));
        let mut own = by_owner.remove(&ranks.index()).unwrap_or_default();
        own.extend(ranks.trade::<Vec<SubmeshState>>(by_owner, &self.senders).into_iter().flatten());
        own
    }
}
