//! Deals lots to the ranks again, along a space-filling curve and by cost.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::Lots;
use super::cargo::Cargo;
use crate::geometry::stretches;
use crate::model::{Model, cost};
use crate::ranks::Ranks;

/// A new deal must make the busiest rank faster by this factor, or else move this share of all work, and cost it less than that.
const WORTH: f64 = 1.15;
const SCATTERED: f64 = 0.2;
/// What the search of a cracked piece costs per element, in steps of a `tet4`.
const SEARCH: f64 = 5.0;

#[derive(Serialize, Deserialize)]
pub struct Deal {
    /// For each lot here.
    owners: Vec<usize>,
    /// The other ranks that have a lot for this one.
    senders: Vec<usize>,
}

/// For each rank, from the centre and the cost of each of its lots.
fn choose(of_ranks: &[Vec<(DVec3, f64)>], has_scattered: bool) -> Vec<Option<Deal>> {
    let mut owners = stretches(&of_ranks.concat(), of_ranks.len()).into_iter();
    let mut deals: Vec<Deal> = of_ranks
        .iter()
        .map(|lots| Deal { owners: owners.by_ref().take(lots.len()).collect(), senders: Vec::new() })
        .collect();
    let (mut costs, mut moved) = ([(); 2].map(|()| vec![0.0; of_ranks.len()]), 0.0);
    for (rank, lots) in of_ranks.iter().enumerate() {
        for (place, &(_, cost)) in lots.iter().enumerate() {
            let owner = deals[rank].owners[place];
            costs[0][rank] += cost;
            costs[1][owner] += cost;
            moved += if owner == rank { 0.0 } else { cost };
            if owner != rank && deals[owner].senders.last() != Some(&rank) {
                deals[owner].senders.push(rank);
            }
        }
    }
    let (total, [before, after]) =
        (costs[0].iter().sum::<f64>(), costs.map(|costs| costs.into_iter().fold(0.0, f64::max)));
    let is_worth = before > WORTH * after || has_scattered && moved > SCATTERED * total && after < WORTH * before;
    deals.into_iter().map(|deal| is_worth.then_some(deal)).collect()
}

impl Deal {
    /// `None` on all ranks if none is worth it. `efforts` are costs at nodes; lots that have `scattered` have many more
    /// neighbours on other ranks than at the last deal.
    pub fn new(
        ranks: &Ranks,
        model: &Model,
        lots: &Lots,
        displacement: &[DVec3],
        efforts: impl Iterator<Item = (u32, f64)>,
        has_scattered: bool,
    ) -> Option<Self> {
        let weigh = |lot: &super::lots::Lot| {
            let of_element = |&element: &u32| cost(model.numbered(element).kind) + SEARCH * f64::from(lot.is_cracked);
            (lot.bounds(model, displacement).center(), lot.elements.iter().map(of_element).sum::<f64>())
        };
        let mut own: Vec<(DVec3, f64)> = lots.all.iter().map(weigh).collect();
        for (node, effort) in efforts {
            own.get_mut(lots.of_node[node as usize][0] as usize).into_iter().for_each(|lot| lot.1 += effort);
        }
        ranks.scatter(choose(&ranks.gather(own), has_scattered))
    }

    /// Takes the cargo of each lot here, and returns those that are now this rank's.
    pub fn carry_out(&self, ranks: &Ranks, cargoes: impl Iterator<Item = Cargo>) -> Vec<Cargo> {
        let mut by_owner = std::collections::BTreeMap::<usize, Vec<Cargo>>::new();
        cargoes.zip(&self.owners).for_each(|(cargo, &owner)| by_owner.entry(owner).or_default().push(cargo));
        let mut own = by_owner.remove(&ranks.index()).unwrap_or_default();
        own.extend(ranks.trade::<Vec<Cargo>>(by_owner, &self.senders).into_iter().flatten());
        own
    }
}
