//! The model in which a rank looks for contact: its own lots, and ghosts of those of other ranks that are near them.
//!
//! Pieces are in the order of their ranks, so two ranks agree on which of two pieces is the first.

use std::collections::{BTreeMap, BTreeSet};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::Halo;
use super::lots::{Lots, NONE};
use super::parcel::{self, Parcel, Purpose};
use crate::contact::Contact;
use crate::contact::tolerances::MARGIN;
use crate::fracture::{self, Break, Change};
use crate::geometry::{Aabb, Octree};
use crate::model::Model;
use crate::ranks::Ranks;

/// Lots become ghosts at this factor on the distance at which they must be, so that they stay good for a while.
const FORESIGHT: f64 = 2.5;

/// A parcel, with the numbers that its nodes and elements have at home, and the ranks that get it.
#[derive(Serialize, Deserialize)]
struct Ghost {
    parcel: Parcel,
    nodes: Vec<u32>,
    elements: Vec<u32>,
    holders: Vec<usize>,
}

/// One change of a rank's model, by the numbers of its elements.
#[derive(Default, Serialize, Deserialize)]
struct News {
    /// With a face, and the preload.
    breaks: Vec<(u32, u8, f64)>,
    removed: Vec<u32>,
    /// With a corner, and the node that is there now.
    nodes: Vec<(u32, u8, u32)>,
}

pub struct Mirror {
    pub model: Model,
    /// The piece of the first own lot, and the number of those.
    own: std::ops::Range<usize>,
    /// For each neighbour, the own lots that it has.
    sent: BTreeMap<usize, Vec<u32>>,
    /// If elements can part: the lot of each own one, and by rank, the numbers that each has there and here.
    lot_of: Vec<u32>,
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
    let toward = |&rank: &usize| (rank, boxes.iter().filter(|own| own.meets(&hull_of(rank))).collect::<Vec<_>>());
    let near = |(&rank, theirs): (&usize, Vec<Aabb>)| {
        let tree = Octree::new(theirs.into_iter().zip(0..));
        (rank, (0..).zip(boxes).filter(|(_, own)| tree.any(own, |_| true)).map(|entry| entry.0).collect::<Vec<u32>>())
    };
    others
        .iter()
        .zip(ranks.trade(others.iter().map(toward), &others))
        .map(near)
        .filter(|(_, lots)| !lots.is_empty())
        .collect()
}

/// The box in which a lot can meet others until each has moved by `reach`.
fn around(model: &Model, bounds: Aabb, size: f64, reach: f64) -> Aabb {
    if model.bodies_meet { bounds.grown(MARGIN * size + reach) } else { Aabb::EMPTY }
}

impl Mirror {
    /// It has all that `own` can meet while no node moves by more than `reach`.
    pub fn new(own: &Model, ranks: &Ranks, displacement: &[DVec3], reach: f64, purpose: Purpose) -> (Self, Halo) {
        let lots = Lots::new(own, displacement);
        let region = |lot: &super::lots::Lot| {
            around(own, lot.bounds(own, displacement), own.pieces[lot.piece as usize].element_size, FORESIGHT * reach)
        };
        let sent = meeting(ranks, &lots.all.iter().map(region).collect::<Vec<_>>());
        let mut holders = vec![vec![ranks.index()]; lots.all.len()];
        sent.iter().for_each(|(&rank, lots)| lots.iter().for_each(|&lot| holders[lot as usize].push(rank)));
        let ghost = |index: u32| {
            let lot = &lots.all[index as usize];
            let elements = if own.is_breakable() { lot.elements.clone() } else { Vec::new() };
            Ghost {
                parcel: Parcel::new(own, &lots, lot),
                nodes: lot.nodes.clone(),
                elements,
                holders: holders[index as usize].clone(),
            }
        };
        let mut halo = Halo::new(ranks);
        halo.neighbours = sent.keys().copied().collect();
        let sends = sent.iter().map(|(&rank, lots)| (rank, lots.iter().copied().map(ghost).collect::<Vec<_>>()));
        let mut by_rank: BTreeMap<usize, Vec<Ghost>> =
            sent.keys().copied().zip(ranks.trade(sends, &halo.neighbours)).collect();
        let is_needed = |lot: &u32| purpose != Purpose::Checking || holders[*lot as usize].len() > 1;
        by_rank.insert(ranks.index(), (0..lots.all.len() as u32).filter(is_needed).map(ghost).collect());

        let first = by_rank.range(..ranks.index()).map(|(_, ghosts)| ghosts.len()).sum();
        let (mut parcels, mut homes) = (Vec::new(), Vec::new());
        for (rank, ghost) in
            by_rank.into_iter().flat_map(|(rank, ghosts)| ghosts.into_iter().map(move |ghost| (rank, ghost)))
        {
            ghost
                .nodes
                .iter()
                .for_each(|&node| halo.house(halo.nodes.len() as u32, [rank as u32, node], parcels.len() as u32));
            halo.audiences.push(ghost.holders.into_iter().filter(|&holder| holder != ranks.index()).collect());
            parcels.push(ghost.parcel);
            homes.push((rank, ghost.elements));
        }
        halo.peers = halo.audiences.iter().flatten().copied().collect::<BTreeSet<_>>().into_iter().collect();
        let ((mut model, numbers), mut elements) =
            (parcel::assemble(own, &parcels, purpose), BTreeMap::<usize, Vec<[u32; 2]>>::new());
        for ((piece, (rank, there)), here) in model.pieces.iter_mut().zip(homes).zip(numbers) {
            piece.is_ghost = rank != ranks.index();
            elements.entry(rank).or_default().extend(there.into_iter().zip(here).map(<[u32; 2]>::from));
        }
        elements.values_mut().for_each(|numbers| numbers.sort_unstable());
        let mut lot_of = vec![NONE; own.fabric.faces.len()];
        for (index, lot) in (0..).zip(&lots.all).filter(|_| own.is_breakable()) {
            lot.elements.iter().for_each(|&element| lot_of[element as usize] = index);
        }
        (Self { model, own: first..first + lots.all.len(), sent, lot_of, elements, news: Vec::new() }, halo)
    }

    /// Whether on every rank it still has all that can be met while no node moves by more than `reach`.
    pub fn suffices(&self, halo: &Halo, displacement: &[DVec3], reach: f64) -> bool {
        let (model, mut boxes) = (&self.model, vec![Aabb::EMPTY; self.own.len()]);
        for (node, &([_, own], piece)) in
            halo.nodes.iter().enumerate().filter(|(_, own)| self.own.contains(&(own.1 as usize)))
        {
            if !model.is_breakable() || !model.fabric.fans.around(node as u32).is_empty() {
                let bounds = &mut boxes[piece as usize - self.own.start];
                *bounds = bounds.union(Aabb::around([model.nodes.rest[node] + displacement[own as usize]]));
            }
        }
        let sizes = model.pieces[self.own.clone()].iter().map(|piece| piece.element_size);
        let boxes: Vec<Aabb> =
            boxes.into_iter().zip(sizes).map(|(bounds, size)| around(model, bounds, size, reach)).collect();
        let has = |(rank, lots): (usize, Vec<u32>)| {
            self.sent.get(&rank).is_some_and(|sent| lots.iter().all(|lot| sent.binary_search(lot).is_ok()))
        };
        !halo.ranks.any(!meeting(&halo.ranks, &boxes).into_iter().all(has))
    }

    pub fn ghost_nodes(&self) -> usize {
        self.model.pieces.iter().filter(|piece| piece.is_ghost).map(|piece| piece.nodes.len()).sum()
    }

    /// Notes what has just been done to the own model.
    pub fn note(&mut self, own: &Model, breaks: &[Break], change: &Change) {
        let fabric = &own.fabric;
        let at_face = |&Break { joint, preload }: &Break| {
            let element = fabric.joints[joint as usize].elements[0];
            (
                element,
                fabric.faces[element as usize].iter().position(|&own| own == joint).unwrap_or_default() as u8,
                preload,
            )
        };
        let at_corner = |&[node, _]: &[u32; 2]| {
            let (element, corner) = own.owner(*fabric.fans.around(node).first()?);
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
    pub fn catch_up(&mut self, contact: &mut Contact, halo: &mut Halo) {
        let for_rank = |(&rank, lots): (&usize, &Vec<u32>)| {
            let has = |element: u32| lots.binary_search(&self.lot_of[element as usize]).is_ok();
            let part = |news: &News| News {
                breaks: news.breaks.iter().copied().filter(|own| has(own.0)).collect(),
                removed: news.removed.iter().copied().filter(|&element| has(element)).collect(),
                nodes: news.nodes.iter().copied().filter(|own| has(own.0)).collect(),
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

    fn apply(&mut self, rank: usize, news: &News, halo: &mut Halo) -> Change {
        let (model, numbers) = (&mut self.model, &self.elements[&rank]);
        let here = |element: u32| numbers[numbers.partition_point(|pair| pair[0] < element)][1];
        let broken = |&(element, face, preload): &(u32, u8, f64)| Break {
            joint: model.fabric.faces[here(element) as usize][usize::from(face)],
            preload,
        };
        let change = match news.breaks.iter().map(broken).collect::<Vec<_>>() {
            breaks if breaks.is_empty() => fracture::remove(model, news.removed.iter().copied().map(here).collect()),
            breaks => fracture::crack(model, &breaks),
        };
        for &(element, corner, node) in &news.nodes {
            let element = model.numbered(here(element));
            halo.house(element.nodes()[usize::from(corner)], [rank as u32, node], element.piece());
        }
        change
    }
}
