//! What the contact of one rank says to that of its neighbours.
//!
//! Its model mirrors the rank's own pieces, and as ghosts, those of others that are near. The rank that owns the simplices
//! of a pair makes its rows. So it asks for the motion of the ghost's nodes, and sends their pushes back.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice, pod_collect_to_vec};
use glam::DVec3;
use rustc_hash::FxHashMap;

use super::solver::Slot;
use crate::Result;
use crate::backend::{Backend, Prediction, Push, Request, Step, Taker};
use crate::model::Model;
use crate::ranks::Ranks;

/// The rank that owns a node, and its number there.
pub type Home = [u32; 2];

#[derive(Default)]
pub struct Border {
    pub ranks: Ranks,
    /// The ranks whose pieces are mirrored here, which are also those that mirror pieces from here. In rising order.
    pub neighbours: Vec<usize>,
    /// For each piece, the other ranks that have it.
    pub audiences: Vec<Vec<usize>>,
    /// The ranks in any of those, by the turn in which they solve. This rank's turn is empty.
    pub turns: Vec<Vec<usize>>,
    /// For each node, its home and its piece.
    pub nodes: Vec<(Home, u32)>,
    /// The inverse, for own nodes and for ghosts.
    own_places: Vec<u32>,
    ghost_places: FxHashMap<Home, u32>,
    /// What contact has last asked for, and of that, the nodes of each neighbour and the own ones.
    asked: Option<Arc<[u32]>>,
    from_neighbours: Vec<Vec<u32>>,
    from_here: Vec<u32>,
    /// The own nodes that each neighbour has asked for, and whether any has.
    wanted: Vec<Vec<u32>>,
    is_wanted: Vec<bool>,
    /// All that the back end is asked for.
    request: Arc<[u32]>,
}

/// A change of a node's velocity.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Nudge {
    home: Home,
    by: DVec3,
}

fn bytes<T: Pod>(values: impl Iterator<Item = T>) -> Vec<u8> {
    cast_slice(&values.collect::<Vec<T>>()).to_vec()
}

impl Border {
    pub fn new(ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), ..Self::default() }
    }

    fn is_own(&self, [rank, _]: Home) -> bool {
        rank as usize == self.ranks.index()
    }

    /// Sets the home of a node, which may be new.
    pub fn house(&mut self, node: u32, home: Home, piece: u32) {
        self.nodes.resize(self.nodes.len().max(node as usize + 1), (home, piece));
        (self.nodes[node as usize], self.asked) = ((home, piece), None);
        if self.is_own(home) {
            self.own_places.resize(self.own_places.len().max(home[1] as usize + 1), u32::MAX);
            self.own_places[home[1] as usize] = node;
        } else {
            self.ghost_places.insert(home, node);
        }
    }

    /// The node here of one in the back end's model, unless that has lost its elements.
    pub fn place_of_own(&self, node: u32) -> Option<u32> {
        self.own_places.get(node as usize).copied().filter(|&place| place != u32::MAX)
    }

    /// The inverse.
    pub fn own_node(&self, node: u32) -> Option<u32> {
        Some(self.nodes[node as usize].0).filter(|&home| self.is_own(home)).map(|home| home[1])
    }

    /// Whether other ranks have the node's piece too.
    pub(super) fn has(&self, node: u32) -> bool {
        !self.audiences[self.nodes[node as usize].1 as usize].is_empty()
    }

    fn neighbour(&self, [rank, _]: Home) -> Option<usize> {
        self.neighbours.binary_search(&(rank as usize)).ok()
    }

    fn send_to_neighbours(&self, message: impl Fn(usize) -> Vec<u8>) -> Vec<Vec<u8>> {
        let sends: Vec<_> = self.neighbours.iter().enumerate().map(|(place, &rank)| (rank, message(place))).collect();
        self.ranks.exchange(&sends, &self.neighbours)
    }

    /// Tells the neighbours which of their nodes are needed. An empty message means the same as before.
    fn ask(&mut self, nodes: &Arc<[u32]>, own_count: usize) {
        let mut is_new = !self.asked.replace(Arc::clone(nodes)).is_some_and(|last| Arc::ptr_eq(&last, nodes));
        if is_new {
            (self.from_neighbours, self.from_here) = (vec![Vec::new(); self.neighbours.len()], Vec::new());
            for (node, home) in nodes.iter().map(|&node| (node, self.nodes[node as usize].0)) {
                match self.neighbour(home) {
                    Some(place) => self.from_neighbours[place].push(node),
                    None => self.from_here.push(home[1]),
                }
            }
        }
        let lists = self.send_to_neighbours(|place| {
            let remote = self.from_neighbours[place].iter().map(|&node| self.nodes[node as usize].0[1]);
            if is_new { bytes([0].into_iter().chain(remote)) } else { Vec::new() }
        });
        self.wanted.resize(lists.len(), Vec::new());
        for (wanted, list) in self.wanted.iter_mut().zip(lists).filter(|(_, list)| !list.is_empty()) {
            (*wanted, is_new) = (pod_collect_to_vec(&list[size_of::<u32>()..]), true);
        }
        if is_new {
            self.is_wanted = vec![false; own_count];
            self.wanted.iter().flatten().for_each(|&node| self.is_wanted[node as usize] = true);
            self.request = super::listed(own_count, self.wanted.iter().flatten().chain(&self.from_here));
        }
    }

    /// As [`Backend::predict`], for the nodes of the mirror. `own` is the back end's model.
    pub(super) fn predict(
        &mut self,
        own: &Model,
        step: Step,
        nodes: &Arc<[u32]>,
        backend: &mut dyn Backend,
        take: Taker,
    ) -> Result<()> {
        self.ask(nodes, own.nodes.len());
        let mut for_others: Vec<(u32, [DVec3; 3])> = Vec::new();
        if !self.request.is_empty() {
            let request = Request { nodes: Arc::clone(&self.request), screen: None };
            backend.predict(own, step, &request, &mut |node,
                                                        prediction @ Prediction {
                                                            displacement,
                                                            velocity,
                                                            carried,
                                                        }| {
                take(self.own_places[node] as usize, prediction);
                for_others.extend(self.is_wanted[node].then_some((node as u32, [displacement, velocity, carried])));
            })?;
        }
        let answer = |node: &u32| for_others[for_others.partition_point(|entry| entry.0 < *node)].1;
        let answers = self.send_to_neighbours(|place| bytes(self.wanted[place].iter().map(answer)));
        for (nodes, answers) in self.from_neighbours.iter().zip(answers) {
            for (&node, [displacement, velocity, carried]) in
                nodes.iter().zip(pod_collect_to_vec::<u8, [DVec3; 3]>(&answers))
            {
                take(node as usize, Prediction { displacement, velocity, carried });
            }
        }
        Ok(())
    }

    /// Takes the pushes of this rank's rows to those of all rows on its own nodes, by the back end's numbers.
    pub fn deliver(&self, pushes: Vec<Push>) -> Vec<Push> {
        let (mut own, mut abroad) = (Vec::with_capacity(pushes.len()), vec![Vec::new(); self.neighbours.len()]);
        for push in pushes {
            let home = self.nodes[push.node as usize].0;
            match self.neighbour(home) {
                Some(place) => abroad[place].push([push.change, push.friction].map(|by| Nudge { home, by })),
                None => own.push(Push { node: home[1], ..push }),
            }
        }
        let received = self.send_to_neighbours(|place| cast_slice(&abroad[place]).to_vec()).concat();
        let push =
            |[change, friction]: [Nudge; 2]| Push { node: change.home[1], change: change.by, friction: friction.by };
        own.extend(pod_collect_to_vec(&received).into_iter().map(push));
        own.sort_by_key(|push| push.node);
        own.dedup_by(|later, first| {
            if later.node == first.node {
                (first.change, first.friction) = (first.change + later.change, first.friction + later.friction);
            }
            later.node == first.node
        });
        own
    }

    /// For one solution, whose `watched` nodes have their free velocities.
    pub(super) fn talk<'a>(&'a self, watched: &[u32], slots: &'a [Slot]) -> Talk<'a> {
        let is_shared =
            |node: &&u32| self.own_node(**node).is_none_or(|own| self.is_wanted.get(own as usize) == Some(&true));
        let told = watched.iter().filter(is_shared).map(|&node| (node, slots[node as usize].velocity())).collect();
        Talk { border: self, slots, told, nudged: Vec::new() }
    }
}

/// Keeps the velocities of shared nodes the same on all ranks that have them.
pub struct Talk<'a> {
    pub border: &'a Border,
    slots: &'a [Slot],
    /// The shared nodes in rising order, each with the velocity that the others know.
    told: Vec<(u32, DVec3)>,
    /// The nodes that others have changed since this was last emptied.
    pub nudged: Vec<u32>,
}

impl Talk<'_> {
    /// Sends what has changed here, if it `speaks`, and takes in what has changed in `speakers`. Returns the largest change sent.
    pub fn exchange(&mut self, speaks: bool, speakers: &[usize]) -> f64 {
        let (border, mut largest) = (self.border, 0.0_f64);
        let mut sends: Vec<(usize, Vec<u8>)> =
            border.turns.iter().flatten().filter(|_| speaks).map(|&rank| (rank, Vec::new())).collect();
        for (node, told) in self.told.iter_mut().filter(|_| speaks) {
            let ((home, piece), now) = (border.nodes[*node as usize], self.slots[*node as usize].velocity());
            let by = now - std::mem::replace(told, now);
            largest = largest.max(by.length());
            for send in
                sends.iter_mut().filter(|send| by != DVec3::ZERO && border.audiences[piece as usize].contains(&send.0))
            {
                send.1.extend(bytemuck::bytes_of(&Nudge { home, by }));
            }
        }
        for Nudge { home, by } in pod_collect_to_vec(&border.ranks.exchange(&sends, speakers).concat()) {
            let node = if border.is_own(home) {
                border.own_places.get(home[1] as usize)
            } else {
                border.ghost_places.get(&home)
            };
            if let Some(place) = node.and_then(|node| self.told.binary_search_by_key(node, |entry| entry.0).ok()) {
                let (node, told) = &mut self.told[place];
                let slot = &self.slots[*node as usize];
                slot.set(slot.velocity() + by);
                *told += by;
                self.nudged.push(*node);
            }
        }
        largest
    }
}
