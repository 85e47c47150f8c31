//! Parcels with their state: to step on from, or to draw.

use serde::{Deserialize, Serialize};

use super::lots::{Lot, Lots, NONE, pick};
use super::parcel::{self, Parcel, Purpose, joined};
use crate::backend::{Push, Saved, Totals};
use crate::contact::WarmStart;
use crate::fracture;
use crate::material::PointState;
use crate::model::Model;
use crate::output::Snapshot;
use crate::ranks::Ranks;

#[derive(Serialize, Deserialize)]
pub struct Cargo {
    parcel: Parcel,
    state: Saved,
    warm_starts: Vec<WarmStart>,
}

fn plastic_of(model: &Model, lot: &Lot, plastic: &[PointState]) -> Vec<PointState> {
    lot.elements
        .iter()
        .filter_map(|&element| plastic.get(model.numbered(element).points()))
        .flatten()
        .copied()
        .collect()
}

/// The cargo of each lot, made as it is asked for, and the sums of the ledger that stay behind.
pub fn pack<'a>(
    model: &'a Model,
    lots: &'a Lots,
    mut saved: Saved,
    warm_starts: Vec<WarmStart>,
) -> (impl ExactSizeIterator<Item = Cargo> + 'a, Totals) {
    let (fabric, mut left) = (&model.fabric, saved.take_sums());
    let mut travels = vec![false; fabric.cracks.len()];
    lots.all.iter().flat_map(|lot| &lot.cracks).for_each(|&crack| travels[crack as usize] = true);
    for ((crack, reach), _) in fabric.cracks.iter().zip(&saved.reaches).zip(travels).filter(|(_, travels)| !travels) {
        left.fracture_loss += fracture::loss(fabric, crack, fracture::damage(fabric, crack, reach));
    }
    let mut of_lots: Vec<(Vec<Push>, Vec<WarmStart>)> = lots.all.iter().map(|_| Default::default()).collect();
    let home = |node: u32| Some(lots.of_node[node as usize]).filter(|home| home[0] != NONE);
    for push in std::mem::take(&mut saved.pushes) {
        home(push.node).inspect(|&[lot, node]| of_lots[lot as usize].0.push(Push { node, ..push }));
    }
    for warm_start in warm_starts {
        let Some([lot, node]) = home(warm_start.constraint.node) else { continue };
        of_lots[lot as usize].1.push(warm_start.moved_to(node));
    }
    let cargo = move |(lot, (pushes, warm_starts)): (&Lot, _)| {
        let mut state = Saved::default();
        state.displacement = lot.nodes.iter().map(|&node| saved.whole_displacement(node as usize)).collect();
        [state.velocity, state.acceleration] =
            [&saved.velocity, &saved.acceleration].map(|field| pick(field, &lot.nodes, 1));
        (state.pushes, state.skins) = (pushes, pick(&saved.skins, &lot.nodes, model.walls.len()));
        (state.plastic, state.viscous) =
            (plastic_of(model, lot, &saved.plastic), pick(&saved.viscous, &lot.elements, 1));
        state.reaches = pick(&saved.reaches, &lot.cracks, 1);
        Cargo { parcel: Parcel::new(model, lots, lot), state, warm_starts }
    };
    (lots.all.iter().zip(of_lots).map(cargo), left)
}

/// The model of these cargoes, in the order of their bodies, and its state.
pub fn unpack(like: &Model, mut cargoes: Vec<Cargo>) -> (Model, Saved, Vec<WarmStart>) {
    cargoes
        .sort_by_key(|cargo| (cargo.parcel.body, cargo.parcel.sets.iter().find_map(|set| set.label.first().copied())));
    let (mut saved, mut all_warm_starts, mut parcels, mut of_elements) =
        (Saved::default(), Vec::new(), Vec::new(), Vec::new());
    for Cargo { parcel, state, mut warm_starts } in cargoes {
        let first = saved.displacement.len() as u32;
        warm_starts.iter_mut().for_each(|own| own.constraint.node += first);
        all_warm_starts.extend(warm_starts);
        saved.pushes.extend(state.pushes.iter().map(|&push| Push { node: push.node + first, ..push }));
        saved.displacement.extend(state.displacement);
        saved.velocity.extend(state.velocity);
        saved.acceleration.extend(state.acceleration);
        saved.skins.extend(state.skins);
        saved.reaches.extend(state.reaches);
        of_elements.push((state.plastic, state.viscous));
        parcels.push(parcel);
    }
    saved.plastic = joined(&parcels, of_elements.iter().map(|own| &own.0), |kind| kind.family().points);
    saved.viscous = joined(&parcels, of_elements.iter().map(|own| &own.1), |_| 1);
    (parcel::assemble(like, &parcels, Purpose::Stepping).0, saved, all_warm_starts)
}

/// For the first rank, the model and the snapshot of all.
pub fn merge(ranks: &Ranks, model: &Model, snapshot: &Snapshot) -> Option<(Model, Snapshot)> {
    // The contact forces travel in the place of the accelerations.
    let (mut own, Snapshot { displacement, velocity, contact_force, plastic, reaches, time, .. }) =
        (Saved::default(), snapshot.clone());
    (own.displacement, own.velocity, own.acceleration, own.plastic, own.reaches) =
        (displacement, velocity, contact_force, plastic, reaches);
    let lots = Lots::new(model, &snapshot.displacement);
    let all = ranks.gather(pack(model, &lots, own, Vec::new()).0.collect::<Vec<_>>());
    ranks.is_first().then(|| {
        let (whole, Saved { displacement, velocity, acceleration, plastic, reaches, .. }, _) =
            unpack(model, all.into_iter().flatten().collect());
        (
            whole,
            Snapshot {
                time,
                displacement,
                velocity,
                contact_force: acceleration,
                plastic,
                reaches,
                stress: Vec::new(),
            },
        )
    })
}
