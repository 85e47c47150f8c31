//! The model in which a rank looks for contact: its own units, and ghosts of those of other ranks that are near them.
//!
//! Components are in the order of their ranks, so two ranks agree on which of two components is the first.

use std::collections::{BTreeMap, BTreeSet};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::HaloExchange;
use super::submesh::{self, Purpose, Submesh};
use super::units::{MigrationUnit, MigrationUnits, NONE};
use crate::contact::Contact;
use crate::contact::tolerances::MARGIN;
use crate::fracture::{self, Break, Change};
use crate::geometry::{Aabb, Octree};
use crate::model::Model;
use crate::parallel::communication::Ranks;

/// Units become ghosts at this factor on the distance at which they must be, so that they stay good for a while.
const FORESIGHT: f64 = 2.5;

/// A submesh, with the numbers that its nodes and elements have at home, and the ranks that get it.
#[derive(Serialize, Deserialize)]
struct Ghost {
    #[serde(alias = "parcel")]
    submesh: Submesh,
    nodes: Vec<u32>,
    elements: Vec<u32>,
    holders: Vec<usize>,
}

/// One change of a rank's model, by the numbers of its elements.
#[derive(Default, Serialize, Deserialize)]
struct News {
    /// The elements that crack, each with a face, and the preload.
    breaks: Vec<(u32, u8, f64)>,
    removed: Vec<u32>,
    /// The elements whose nodes split, each with a corner, and the node that is there now.
    nodes: Vec<(u32, u8, u32)>,
}

pub struct HaloModel {
    pub model: Model,
    /// The component of the first own unit, and the number of those.
    own: std::ops::Range<usize>,
    /// For each neighbour, the own units that it has.
    sent: BTreeMap<usize, Vec<u32>>,
    /// If elements can part: the unit of each own one, and by rank, the numbers that each has there and here.
    unit_of: Vec<u32>,
    elements: BTreeMap<usize, Vec<[u32; 2]>>,
    news: Vec<News>,
}

/// For each other rank, those of these boxes that meet one of its own.
fn meeting(ranks: &Ranks, boxes: &[Aabb]) -> BTreeMap<usize, Vec<u32>> {
    let hull = boxes.iter().copied().fold(Aabb::EMPTY, Aabb::union);
    let mut corners = vec![f64::NEG_INFINITY; 6 * ranks.count()];
    corners[6 * ranks.index()..][..6].copy_from_slice(bytemuck::cast_slice(&[-hull.min, hull.max]));
    let corners = ranks.most(corners);
    let hull_of = |rank: usize| Aabb {
        min: -DVec3::from_slice(&corners[6 * rank..]),
        max: DVec3::from_slice(&corners[6 * rank + 3..]),
    };
    let others: Vec<usize> =
        (0..ranks.count()).filter(|&rank| rank != ranks.index() && hull_of(rank).meets(&hull)).collect();
    let toward = |&rank: &usize| (rank, boxes.iter().filter(|bounds| bounds.meets(&hull_of(rank))).collect::<Vec<_>>());
    let near = |(&rank, theirs): (&usize, Vec<Aabb>)| {
        let tree = Octree::new(theirs.into_iter().zip(0..));
        (
            rank,
            (0..)
                .zip(boxes)
                .filter(|(_, bounds)| tree.any(bounds, |_| true))
                .map(|entry| entry.0)
                .collect::<Vec<u32>>(),
        )
    };
    others
        .iter()
        .zip(ranks.trade(others.iter().map(toward), &others))
        .map(near)
        .filter(|(_, units)| !units.is_empty())
        .collect()
}

/// The box in which a unit can meet others until each has moved by `reach`.
fn around(model: &Model, bounds: Aabb, size: f64, reach: f64) -> Aabb {
    if model.bodies_meet { bounds.grown(MARGIN * size + reach) } else { Aabb::EMPTY }
}

/// Sends each neighbour the units listed for it in `sent`. Returns those of every rank that the halo model needs.
fn exchange_ghosts(
    own: &Model,
    ranks: &Ranks,
    units: &MigrationUnits,
    sent: &BTreeMap<usize, Vec<u32>>,
    purpose: Purpose,
) -> BTreeMap<usize, Vec<Ghost>> {
    let mut holders = vec![vec![ranks.index()]; units.all.len()];
    for (&rank, listed) in sent {
        for &unit in listed {
            holders[unit as usize].push(rank);
        }
    }
    let ghost = |index: u32| {
        let unit = &units.all[index as usize];
        Ghost {
            submesh: Submesh::new(own, units, unit),
            nodes: unit.nodes.clone(),
            elements: if own.is_breakable() { unit.elements.clone() } else { Vec::new() },
            holders: holders[index as usize].clone(),
        }
    };
    let neighbours: Vec<usize> = sent.keys().copied().collect();
    let sends = sent.iter().map(|(&rank, listed)| (rank, listed.iter().copied().map(ghost).collect::<Vec<_>>()));
    let mut by_rank: BTreeMap<usize, Vec<Ghost>> =
        neighbours.iter().copied().zip(ranks.trade(sends, &neighbours)).collect();
    let is_needed = |unit: &u32| purpose != Purpose::Checking || holders[*unit as usize].len() > 1;
    by_rank.insert(ranks.index(), (0..units.all.len() as u32).filter(is_needed).map(ghost).collect());
    by_rank
}

impl HaloModel {
    /// It has all that `own` can meet while no node moves by more than `reach`.
    pub fn new(
        own: &Model,
        ranks: &Ranks,
        displacement: &[DVec3],
        reach: f64,
        purpose: Purpose,
    ) -> (Self, HaloExchange) {
        let units = MigrationUnits::new(own, displacement);
        let region = |unit: &MigrationUnit| {
            let element_size = own.components[unit.component as usize].element_size;
            around(own, unit.bounds(own, displacement), element_size, FORESIGHT * reach)
        };
        let sent = meeting(ranks, &units.all.iter().map(region).collect::<Vec<_>>());
        let by_rank = exchange_ghosts(own, ranks, &units, &sent, purpose);
        let first = by_rank.range(..ranks.index()).map(|(_, ghosts)| ghosts.len()).sum();

        // The exchange learns where each node lives, and which ranks have a copy of each unit.
        let mut halo = HaloExchange::new(ranks);
        halo.neighbours = sent.keys().copied().collect();
        let (mut submeshes, mut homes) = (Vec::new(), Vec::new());
        for (rank, ghosts) in by_rank {
            for ghost in ghosts {
                for &node in &ghost.nodes {
                    halo.house(halo.nodes.len() as u32, [rank as u32, node], submeshes.len() as u32);
                }
                halo.audiences.push(ghost.holders.into_iter().filter(|&holder| holder != ranks.index()).collect());
                submeshes.push(ghost.submesh);
                homes.push((rank, ghost.elements));
            }
        }
        halo.peers = halo.audiences.iter().flatten().copied().collect::<BTreeSet<_>>().into_iter().collect();

        // Each element's number on its own rank is paired with its number here.
        let (mut model, numbers) = submesh::assemble(own, &submeshes, purpose);
        let mut elements: BTreeMap<usize, Vec<[u32; 2]>> = BTreeMap::new();
        for ((component, (rank, there)), here) in model.components.iter_mut().zip(homes).zip(numbers) {
            component.is_ghost = rank != ranks.index();
            elements.entry(rank).or_default().extend(there.into_iter().zip(here).map(<[u32; 2]>::from));
        }
        elements.values_mut().for_each(|numbers| numbers.sort_unstable());
        let mut unit_of = vec![NONE; own.topology.faces.len()];
        for (index, unit) in (0..).zip(&units.all).filter(|_| own.is_breakable()) {
            unit.elements.iter().for_each(|&element| unit_of[element as usize] = index);
        }
        (Self { model, own: first..first + units.all.len(), sent, unit_of, elements, news: Vec::new() }, halo)
    }

    /// Whether on every rank it still has all that can be met while no node moves by more than `reach`.
    pub fn suffices(&self, halo: &HaloExchange, displacement: &[DVec3], reach: f64) -> bool {
        let (model, mut boxes) = (&self.model, vec![Aabb::EMPTY; self.own.len()]);
        for (node, &([_, own], component)) in
            halo.nodes.iter().enumerate().filter(|(_, entry)| self.own.contains(&(entry.1 as usize)))
        {
            if !model.is_breakable() || !model.topology.adjacency.around(node as u32).is_empty() {
                let bounds = &mut boxes[component as usize - self.own.start];
                *bounds = bounds.union(Aabb::around([model.nodes.rest[node] + displacement[own as usize]]));
            }
        }
        let sizes = model.components[self.own.clone()].iter().map(|component| component.element_size);
        let boxes: Vec<Aabb> =
            boxes.into_iter().zip(sizes).map(|(bounds, size)| around(model, bounds, size, reach)).collect();
        let has = |(rank, units): (usize, Vec<u32>)| {
            self.sent.get(&rank).is_some_and(|sent| units.iter().all(|unit| sent.binary_search(unit).is_ok()))
        };
        !halo.ranks.any(!meeting(&halo.ranks, &boxes).into_iter().all(has))
    }

    pub fn ghost_nodes(&self) -> usize {
        self.model.components.iter().filter(|component| component.is_ghost).map(|component| component.nodes.len()).sum()
    }

    /// Notes what has just been done to the own model.
    pub fn note(&mut self, own: &Model, breaks: &[Break], change: &Change) {
        let topology = &own.topology;
        let at_face = |&Break { facet, preload }: &Break| {
            let element = topology.facets[facet as usize].elements[0];
            (
                element,
                topology.faces[element as usize].iter().position(|&other| other == facet).unwrap_or_default() as u8,
                preload,
            )
        };
        let at_corner = |&[node, _]: &[u32; 2]| {
            let (element, corner) = own.owner(*topology.adjacency.around(node).first()?);
            Some((element.number(), corner as u8, node))
        };
        let (breaks, nodes) =
            (breaks.iter().map(at_face).collect(), change.nodes.iter().filter_map(at_corner).collect());
        self.news.push(News { breaks, removed: change.removed.clone(), nodes });
    }

    pub fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    /// Trades what has been noted with the neighbours, and does the same to this model and its contact.
    pub fn catch_up(&mut self, contact: &mut Contact, halo: &mut HaloExchange) {
        let for_rank = |(&rank, units): (&usize, &Vec<u32>)| {
            let has = |element: u32| units.binary_search(&self.unit_of[element as usize]).is_ok();
            let part = |news: &News| News {
                breaks: news.breaks.iter().copied().filter(|entry| has(entry.0)).collect(),
                removed: news.removed.iter().copied().filter(|&element| has(element)).collect(),
                nodes: news.nodes.iter().copied().filter(|entry| has(entry.0)).collect(),
            };
            (rank, self.news.iter().map(part).collect::<Vec<_>>())
        };
        let received: Vec<Vec<News>> = halo.ranks.trade(self.sent.iter().map(for_rank), &halo.neighbours);
        let own = (halo.ranks.index(), std::mem::take(&mut self.news));
        for (rank, all) in halo.neighbours.clone().into_iter().zip(received).chain([own]) {
            for news in all.iter().filter(|news| !news.breaks.is_empty() || !news.removed.is_empty()) {
                let change = self.apply(rank, news, halo);
                contact.apply(&self.model, &change);
            }
        }
    }

    fn apply(&mut self, rank: usize, news: &News, halo: &mut HaloExchange) -> Change {
        let (model, numbers) = (&mut self.model, &self.elements[&rank]);
        let here = |element: u32| numbers[numbers.partition_point(|pair| pair[0] < element)][1];
        let broken = |&(element, face, preload): &(u32, u8, f64)| Break {
            facet: model.topology.faces[here(element) as usize][usize::from(face)],
            preload,
        };
        let change = match news.breaks.iter().map(broken).collect::<Vec<_>>() {
            breaks if breaks.is_empty() => fracture::remove(model, news.removed.iter().copied().map(here).collect()),
            breaks => fracture::crack(model, &breaks),
        };
        for &(element, corner, node) in &news.nodes {
            let element = model.numbered(here(element));
            halo.house(element.nodes()[usize::from(corner)], [rank as u32, node], element.component());
        }
        change
    }
}
