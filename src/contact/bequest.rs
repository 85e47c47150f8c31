//! Carries the energy of skins over to a contact that is built anew, as when bodies change ranks.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::row_set::RowSet;
use super::{Contact, Motion, Row, SavedContact, Term};

const LEAST_COSINE: f64 = 0.8;

/// What is left of a row. If no new one claims it, its energy is lost to contact.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Bequest {
    pub node: u32,
    normal: DVec3,
    stored: f64,
    impulse: f64,
    carried_rate: f64,
}

impl Bequest {
    /// Under another number.
    pub fn at(self, node: u32) -> Self {
        Self { node, ..self }
    }
}

fn of_sets<'a>(sets: impl Iterator<Item = &'a RowSet>) -> Vec<Bequest> {
    let is_skin = |row: &&Row| row.compliance > 0.0 && (row.stored > 0.0 || row.impulse > 0.0);
    let bequest = |&Row { node, normal, stored, impulse, carried_rate, .. }: &Row| Bequest {
        node,
        normal,
        stored,
        impulse,
        carried_rate,
    };
    sets.flat_map(|set| &set.rows).filter(is_skin).map(bequest).collect()
}

impl Contact {
    pub fn bequeath(&self) -> Vec<Bequest> {
        [of_sets(self.sets()), self.bequests.clone()].concat()
    }
}

impl SavedContact {
    pub fn bequeath(&self) -> Vec<Bequest> {
        of_sets(self.0.pairs.iter().map(|pair| &pair.set).chain(self.1.iter().flat_map(|debris| &debris.sets)))
    }
}

/// Gives a new row what its forerunner held, less the work of that one's last impulse. Each can be claimed once.
#[inline]
pub fn claim(bequests: &[(Bequest, AtomicBool)], motion: &Motion, row: &mut Row, terms: &[Term]) {
    let at_node = bequests[bequests.partition_point(|old| old.0.node < row.node)..]
        .iter()
        .take_while(|old| old.0.node == row.node);
    let is_alike = |(old, _): &&(Bequest, _)| {
        old.normal.dot(row.normal) > LEAST_COSINE * old.normal.length() * row.normal.length()
    };
    if let Some((old, _)) = at_node.filter(is_alike).find(|old| !old.1.swap(true, Relaxed)) {
        let rate = old.carried_rate.midpoint(row.rate(terms, |node| motion.carried[node]));
        row.stored += (old.stored - old.impulse * rate).max(0.0);
    }
}
