//! Sorts the overlaps of debris by the two surfaces that meet, and makes their rows.
//!
//! Two patches are between the same surfaces if they share a node on either side.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::super::Motion;
use super::super::candidates::{Found, Patch};
use super::super::row_set::RowSet;
use super::super::rows::{Assembler, Overlap};
use super::super::tips::Tip;
use crate::geometry::DisjointSets;
use crate::model::Model;

/// Working memory, which one thread reuses from interface to interface.
#[derive(Default)]
struct Workspace {
    found: Found,
    places: FxHashMap<u32, u32>,
    nodes: Vec<u32>,
    assembler: Assembler,
}

/// Each of `found` comes with the size of its elements.
pub fn rows<'a>(model: &Model, motion: &Motion, found: impl Iterator<Item = (&'a Found, f64)> + Clone) -> Vec<RowSet> {
    let patches: Vec<(&Patch, f64)> =
        found.clone().flat_map(|(found, size)| found.patches.iter().map(move |patch| (patch, size))).collect();
    let (dimension, mut sets) = (model.section.dimension(), DisjointSets::new(patches.len()));
    let mut first_with = FxHashMap::with_capacity_and_hasher(4 * patches.len(), Default::default());
    for (index, (patch, _)) in (0..).zip(&patches) {
        let mut joined = index;
        for (solid, facet) in patch.solid[..=dimension]
            .iter()
            .flat_map(|&solid| patch.facet[..dimension].iter().map(move |&facet| (solid, facet)))
        {
            let first = *first_with.entry(u64::from(solid) << 32 | u64::from(facet)).or_insert(index);
            if first != index && first != joined {
                sets.join([index, first]);
                joined = first;
            }
        }
    }
    let mut members: Vec<[u32; 2]> = (0..patches.len() as u32).map(|index| [sets.root(index), index]).collect();
    members.sort_unstable();
    let with_root =
        |tip: &'a Tip| Some((sets.root(*first_with.get(&(u64::from(tip.solid[0]) << 32 | u64::from(tip.node)))?), tip));
    let mut tips: Vec<(u32, &Tip)> = found.flat_map(|(found, _)| &found.tips).filter_map(with_root).collect();
    tips.sort_by_key(|(root, _)| *root);

    let rows = |Workspace { found, places, nodes, assembler }: &mut Workspace, members: &[[u32; 2]]| {
        let (root, (first, size)) = (members[0][0], patches[members[0][1] as usize]);
        let own_tips = tips[tips.partition_point(|tip| tip.0 < root)..].iter().take_while(|tip| tip.0 == root);
        found.clear();
        found.patches.extend(members.iter().map(|&[_, index]| *patches[index as usize].0));
        found.tips.extend(own_tips.map(|tip| *tip.1));
        places.clear();
        nodes.clear();
        found.renumber((0, 0), |node| {
            *places.entry(node).or_insert_with(|| {
                nodes.push(node);
                nodes.len() as u32 - 1
            })
        });
        let obstacle = model.obstacles.iter().rfind(|obstacle| obstacle.first_point <= first.facet[0] as usize);
        let rigid = obstacle.map(|obstacle| obstacle.path.mean_velocity(motion.step.time, motion.step.length));
        let mut set =
            RowSet { friction: obstacle.map_or(model.friction, |obstacle| obstacle.friction), ..RowSet::default() };
        set.add_overlap(model, &Overlap { found, nodes, positions: &motion.position }, assembler, size, rigid);
        set
    };
    members.par_chunk_by(|a, b| a[0] == b[0]).map_init(Workspace::default, rows).collect()
}
