//! Joins the frames of all ranks into one.

use crate::backend::Saved;
use crate::model::Model;
use crate::output::Snapshot;
use crate::parallel::MigrationUnits;
use crate::parallel::communication::Ranks;
use crate::parallel::migration::{pack, unpack};

/// For the first rank, the model and the snapshot of all.
pub fn merge(ranks: &Ranks, model: &Model, snapshot: &Snapshot) -> Option<(Model, Snapshot)> {
    // The contact forces travel in the place of the accelerations.
    let (mut own, Snapshot { displacement, velocity, contact_force, plastic, max_openings, time, .. }) =
        (Saved::default(), snapshot.clone());
    (own.displacement, own.velocity, own.acceleration, own.plastic, own.max_openings) =
        (displacement, velocity, contact_force, plastic, max_openings);
    let units = MigrationUnits::new(model, &snapshot.displacement);
    let all = ranks.gather(pack(model, &units, own, Vec::new()).0.collect::<Vec<_>>());
    ranks.is_first().then(|| {
        let (whole, Saved { displacement, velocity, acceleration, plastic, max_openings, .. }, _) =
            unpack(model, all.into_iter().flatten().collect());
        (
            whole,
            Snapshot {
                time,
                displacement,
                velocity,
                contact_force: acceleration,
                plastic,
                max_openings,
                stress: Vec::new(),
            },
        )
    })
}
