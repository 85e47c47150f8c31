//! What the contact of one rank says to that of its neighbours.
//!
//! Its model holds the rank's own components, and as ghosts, those of others that are near. The rank that owns the simplices
//! of a pair builds its constraints. So it asks for the motion of the ghost's nodes, and sends their pushes back.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice, pod_collect_to_vec, pod_read_unaligned};
use glam::{DVec3, Vec3, Vec4};
use rustc_hash::FxHashMap;

use crate::Result;
use crate::backend::{Backend, NodeImpulse, Prediction, Step, Taker};
use crate::contact::{self, NodeSet};
use crate::model::Model;
use crate::parallel::communication::Ranks;

/// The rank that owns a node, and its number there.
pub type Home = [u32; 2];

#[derive(Default)]
pub struct HaloExchange {
    pub ranks: Ranks,
    /// The ranks whose components are mirrored here, which are also those that halo model components from here. In rising order.
    pub neighbours: Vec<usize>,
    /// For each component, the other ranks that have it.
    pub audiences: Vec<Vec<usize>>,
    /// The ranks in any of those, in rising order.
    pub peers: Vec<usize>,
    /// For each node, its home and its component.
    pub nodes: Vec<(Home, u32)>,
    /// The inverse, for own nodes and for ghosts.
    own_places: Vec<u32>,
    ghost_places: FxHashMap<Home, u32>,
    /// What contact has last asked for, and of that, the nodes of each neighbour and the own ones.
    asked: Option<Arc<[u32]>>,
    from_neighbours: Vec<Vec<u32>>,
    from_here: Vec<u32>,
    /// The own nodes that each neighbour has asked for, and those that any has.
    wanted: Vec<Vec<u32>>,
    wanted_by_any: NodeSet,
    /// All that the back end is asked for.
    request: Arc<[u32]>,
    connection: Connection,
}

/// What the solver exchanges at each sweep.
#[derive(Default)]
struct Connection {
    /// The nodes, in rising order.
    nodes: Vec<u32>,
    /// For each peer, the places among those of the sums that go to it, and of those that come from it.
    sent: Vec<Vec<usize>>,
    received: Vec<Vec<Option<usize>>>,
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

impl HaloExchange {
    pub fn new(ranks: &Ranks) -> Self {
        Self { ranks: ranks.clone(), ..Self::default() }
    }

    fn is_own(&self, [rank, _]: Home) -> bool {
        rank as usize == self.ranks.index()
    }

    /// Sets the home of a node, which may be new.
    pub fn house(&mut self, node: u32, home: Home, component: u32) {
        self.nodes.resize(self.nodes.len().max(node as usize + 1), (home, component));
        (self.nodes[node as usize], self.asked) = ((home, component), None);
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

    fn place_of(&self, home: Home) -> Option<u32> {
        if self.is_own(home) { self.place_of_own(home[1]) } else { self.ghost_places.get(&home).copied() }
    }

    fn neighbour(&self, [rank, _]: Home) -> Option<usize> {
        self.neighbours.binary_search(&(rank as usize)).ok()
    }

    fn send_to_neighbours(&self, message: impl Fn(usize) -> Vec<u8>) -> Vec<Vec<u8>> {
        let sends: Vec<_> = self.neighbours.iter().enumerate().map(|(place, &rank)| (rank, message(place))).collect();
        self.ranks.exchange(&sends, &self.neighbours)
    }

    /// Tells the neighbours which of their nodes are needed. An empty message means the same as before.
    fn ask(&mut self, nodes: &Arc<[u32]>) {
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
            self.wanted_by_any.clear();
            self.wanted_by_any.extend(self.wanted.iter().flatten().copied());
            let mut all = self.wanted_by_any.clone();
            all.extend(self.from_here.iter().copied());
            self.request = all.iter().collect();
        }
    }

    /// As [`Backend::predict`], for the nodes of the halo model. `own` is the back end's model.
    pub fn predict(
        &mut self,
        own: &Model,
        step: Step,
        nodes: &Arc<[u32]>,
        backend: &mut dyn Backend,
        take: Taker,
    ) -> Result<()> {
        self.ask(nodes);
        let mut for_others: Vec<(u32, [DVec3; 3])> = Vec::new();
        if !self.request.is_empty() {
            backend.predict(own, step, &self.request, &mut |node, prediction| {
                take(self.own_places[node] as usize, prediction);
                if self.wanted_by_any.contains(node as u32) {
                    for_others.push((node as u32, [prediction.displacement, prediction.velocity, prediction.carried]));
                }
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

    /// Takes the pushes of this rank's constraints to those of all on its own nodes, by the back end's numbers.
    pub fn deliver(&self, node_impulses: &[NodeImpulse]) -> Vec<NodeImpulse> {
        let (mut own, mut abroad) = (Vec::with_capacity(node_impulses.len()), vec![Vec::new(); self.neighbours.len()]);
        for &push in node_impulses {
            let home = self.nodes[push.node as usize].0;
            match self.neighbour(home) {
                Some(place) => abroad[place].push([push.change, push.friction].map(|by| Nudge { home, by })),
                None => own.push(NodeImpulse { node: home[1], ..push }),
            }
        }
        let received = self.send_to_neighbours(|place| cast_slice(&abroad[place]).to_vec()).concat();
        let push = |[change, friction]: [Nudge; 2]| NodeImpulse {
            node: change.home[1],
            change: change.by,
            friction: friction.by,
        };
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
}

impl contact::Halo for HaloExchange {
    fn most(&self, values: &mut [f64]) {
        self.ranks.most(values);
    }

    fn sum(&self, value: f64) -> f64 {
        self.ranks.sum([value])[0]
    }

    fn connect(&mut self, own: &NodeSet) {
        let is_shared = |node: &u32| self.own_node(*node).is_none_or(|local| self.wanted_by_any.contains(local));
        let mut shared: Vec<u32> = own.iter().filter(is_shared).collect();
        let is_for = |node: u32, peer: &usize| self.audiences[self.nodes[node as usize].1 as usize].contains(peer);
        let sent: Vec<Vec<u32>> =
            self.peers.iter().map(|peer| shared.iter().copied().filter(|&node| is_for(node, peer)).collect()).collect();
        let homes =
            |(&peer, nodes): (&usize, &Vec<u32>)| (peer, bytes(nodes.iter().map(|&node| self.nodes[node as usize].0)));
        let sends: Vec<_> = self.peers.iter().zip(&sent).map(homes).collect();
        let here = |homes: Vec<u8>| pod_collect_to_vec(&homes).into_iter().map(|home| self.place_of(home)).collect();
        let received: Vec<Vec<Option<u32>>> = self.ranks.exchange(&sends, &self.peers).into_iter().map(here).collect();

        shared.extend(received.iter().flatten().flatten());
        shared.sort_unstable();
        shared.dedup();
        let place = |node: u32| shared.partition_point(|&other| other < node);
        let sent = sent.into_iter().map(|nodes| nodes.into_iter().map(place).collect()).collect();
        let received =
            received.into_iter().map(|nodes| nodes.into_iter().map(|node| node.map(place)).collect()).collect();
        self.connection = Connection { nodes: shared, sent, received };
    }

    fn nodes(&self) -> &[u32] {
        &self.connection.nodes
    }

    fn add_up(&self, sums: &mut [Vec4]) {
        let Connection { sent, received, .. } = &self.connection;
        let of_peer =
            |(&peer, places): (&usize, &Vec<usize>)| (peer, bytes(places.iter().map(|&place| sums[place].truncate())));
        let sends: Vec<_> = self.peers.iter().zip(sent).filter(|(_, places)| !places.is_empty()).map(of_peer).collect();
        let speakers = || self.peers.iter().zip(received).filter(|(_, places)| !places.is_empty());
        let messages = self.ranks.exchange(&sends, &speakers().map(|(&peer, _)| peer).collect::<Vec<_>>());
        for ((_, places), message) in speakers().zip(messages) {
            for (place, sum) in places.iter().zip(message.chunks_exact(size_of::<Vec3>())) {
                if let Some(place) = *place {
                    sums[place] += pod_read_unaligned::<Vec3>(sum).extend(0.0);
                }
            }
        }
    }
}
