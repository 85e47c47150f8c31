//! One lot of a model by itself, with its own numbers; and the model that parcels make.

use glam::BVec3;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::lots::{Lot, Lots, pick};
use crate::element::Kind;
use crate::mesh::boundary::{self, Simplex};
use crate::mesh::{Cell, Mesh};
use crate::model::{
    Body, Crack, Drives, ElementSet, Fans, Joint, LoadTerm, MOST_FACES, Model, NO_JOINT, Nodes, Piece, Probe, Support,
    Surface,
};

/// Checkpoints hold it, so a new field needs a default.
#[derive(Default, Serialize, Deserialize)]
pub struct Parcel {
    pub body: u32,
    element_size: f64,
    is_cracked: bool,
    pub nodes: Nodes,
    /// By [`Kind`].
    pub sets: Vec<ElementSet>,
    /// These six are as in [`crate::model::Fabric`].
    joints: Vec<Joint>,
    cracks: Vec<Crack>,
    faces: Vec<[u32; MOST_FACES]>,
    masses: Vec<f64>,
    stiffnesses: Vec<[f64; 2]>,
    origins: Vec<u32>,
    held: Vec<[u8; 3]>,
    /// The index of a support or a probe, and its node here.
    supports: Vec<(u32, u32, [bool; 3])>,
    probes: Vec<(u32, u32)>,
    terms: Vec<LoadTerm>,
}

fn place_in(list: &[u32], number: u32) -> Option<u32> {
    list.binary_search(&number).ok().map(|place| place as u32)
}

impl Parcel {
    pub fn new(model: &Model, lots: &Lots, lot: &Lot) -> Self {
        let (piece, from) = (&model.pieces[lot.piece as usize], &model.nodes);
        let node = |node: u32| lots.of_node[node as usize][1];
        let [rest, initial_velocity] = [&from.rest, &from.initial_velocity].map(|field| pick(field, &lot.nodes, 1));
        let [mass, stiffness, damping, least_face] =
            [&from.mass, &from.stiffness, &from.damping, &from.least_face].map(|field| pick(field, &lot.nodes, 1));
        let mut parcel = Self {
            body: piece.body,
            element_size: piece.element_size,
            is_cracked: lot.is_cracked,
            nodes: Nodes { rest, initial_velocity, mass, stiffness, damping, least_face },
            sets: vec![ElementSet::default(); Kind::ALL.len()],
            ..Self::default()
        };
        for element in lot.elements.iter().map(|&number| model.numbered(number)) {
            let set = &mut parcel.sets[element.kind as usize];
            set.connectivity.extend(element.nodes().iter().copied().map(node));
            set.piece.push(0);
            set.label.push(model.set(element.kind).label[element.index]);
            set.laplacian.push(element.laplacian());
        }
        if model.is_breakable() {
            parcel.pack_fabric(model, lot, node);
        }
        parcel.pack_drives(model, lot, node);
        parcel
    }

    fn pack_fabric(&mut self, model: &Model, lot: &Lot, node: impl Fn(u32) -> u32) {
        let (fabric, joint) = (&model.fabric, |joint: u32| place_in(&lot.joints, joint).unwrap_or(NO_JOINT));
        self.joints = pick(&fabric.joints, &lot.joints, 1);
        for own in &mut self.joints {
            own.elements = own.elements.map(|element| place_in(&lot.elements, element).unwrap_or_default());
            own.crack = own.crack.and_then(|crack| place_in(&lot.cracks, crack));
        }
        let renumbered =
            |own: &Crack| Crack { joint: joint(own.joint), nodes: own.nodes.map(|side| side.map(&node)), ..*own };
        self.cracks = lot.cracks.iter().map(|&crack| renumbered(&fabric.cracks[crack as usize])).collect();
        self.stiffnesses = pick(&fabric.stiffnesses, &lot.elements, 1);
        for element in lot.elements.iter().map(|&number| model.numbered(number)) {
            self.faces.push(fabric.faces[element.number() as usize].map(joint));
            self.masses.extend(&fabric.masses[element.first_corner() as usize..][..element.nodes().len()]);
        }
        let mut firsts = FxHashMap::default();
        self.origins =
            lot.nodes.iter().map(|&own| *firsts.entry(fabric.origins[own as usize]).or_insert(node(own))).collect();
    }

    fn pack_drives(&mut self, model: &Model, lot: &Lot, node: impl Fn(u32) -> u32) {
        let drives = &model.drives;
        self.held = pick(&drives.held, &lot.nodes, 1);
        self.probes = (0..)
            .zip(&model.probes)
            .filter_map(|(index, probe)| Some((index, place_in(&lot.nodes, probe.node?)?)))
            .collect();
        for (place, &own) in (0..).zip(&lot.nodes) {
            for (index, support) in (0..).zip(&drives.supports) {
                let found = support.nodes.binary_search_by_key(&own, |entry| entry.0).ok();
                self.supports.extend(found.map(|entry| (index, place, support.nodes[entry].1.into())));
            }
            let terms = drives.terms[drives.terms.partition_point(|term| term.node < own)..].iter();
            self.terms.extend(terms.take_while(|term| term.node == own).map(|term| LoadTerm {
                node: place,
                ends: term.ends.map(&node),
                element: term.element.and_then(|element| place_in(&lot.elements, element)),
                ..*term
            }));
        }
    }

    /// Found anew, since only a mirror needs it.
    fn surface(&self, dimension: usize) -> Surface {
        let cells = |(kind, set): (Kind, &ElementSet)| {
            set.connectivity.chunks(kind.family().nodes).map(|nodes| Cell::new(kind, 0, nodes)).collect::<Vec<_>>()
        };
        let mesh = Mesh {
            dimension,
            points: self.nodes.rest.clone(),
            cells: Kind::ALL.into_iter().zip(&self.sets).flat_map(cells).collect(),
            ..Mesh::default()
        };
        let exposed = boundary::exposed_faces(&mesh);
        let solids = || mesh.cells.iter().zip(&exposed).flat_map(|(cell, &exposed)| Simplex::filling(*cell, exposed));
        Surface {
            facets: solids().flat_map(|solid| solid.facets(dimension)).collect(),
            layer: solids().filter(|solid| solid.exposed != 0).collect(),
        }
    }

    fn count(&self, kind: Kind) -> usize {
        self.sets.get(kind as usize).map_or(0, |set| set.piece.len())
    }
}

/// Joins a field of each parcel's elements, each of which has so many values, in the order of the model that they make.
pub fn joined<'a, T: Copy + 'a>(
    parcels: &[Parcel],
    fields: impl Iterator<Item = &'a Vec<T>>,
    each: impl Fn(Kind) -> usize,
) -> Vec<T> {
    let (mut rests, mut all) = (fields.map(Vec::as_slice).collect::<Vec<_>>(), Vec::new());
    for kind in Kind::ALL {
        for (parcel, rest) in parcels.iter().zip(&mut rests) {
            all.extend(rest.split_off(..parcel.count(kind) * each(kind)).unwrap_or_default());
        }
    }
    all
}

/// All that ranks have in common, without any node.
fn emptied(model: &Model) -> Model {
    let Drives { prescribed, supports, loads, mass_damping, .. } = &model.drives;
    Model {
        drives: Drives {
            prescribed: prescribed.clone(),
            supports: supports
                .iter()
                .map(|support| Support { name: support.name.clone(), nodes: Vec::new() })
                .collect(),
            loads: loads.clone(),
            mass_damping: *mass_damping,
            ..Drives::default()
        },
        bodies: model.bodies.iter().map(|body| Body { nodes: 0..0, ..body.clone() }).collect(),
        probes: model.probes.iter().map(|probe| Probe { node: None, ..probe.clone() }).collect(),
        materials: model.materials.clone(),
        walls: model.walls.clone(),
        obstacles: model.obstacles.clone(),
        nodes: Nodes::default(),
        sets: Default::default(),
        surface: Surface::default(),
        fabric: Default::default(),
        pieces: Vec::new(),
        beams: Vec::new(),
        digests: Default::default(),
        notices: Vec::new(),
        numberings: Vec::new(),
        ..*model
    }
}

/// What a model is made for, and so what it can do without.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// No surface.
    Stepping,
    /// Nothing that only elements need, unless they can part.
    Contact,
    /// Of the overlaps between ranks, so a mirror has only the lots near others.
    Checking,
}

/// A model of the same scene as `like`, with a piece for each parcel. Also returns the number there of each one's elements.
pub fn assemble(like: &Model, parcels: &[Parcel], purpose: Purpose) -> (Model, Vec<Vec<u32>>) {
    let (mut model, mut numbers, mut next) = (emptied(like), vec![Vec::new(); parcels.len()], 0..);
    let has_elements = purpose != Purpose::Contact || parcels.iter().any(|parcel| !parcel.faces.is_empty());
    for kind in Kind::ALL {
        parcels.iter().zip(&mut numbers).for_each(|(parcel, own)| own.extend(next.by_ref().take(parcel.count(kind))));
    }
    model.fabric.faces = joined(parcels, parcels.iter().map(|own| &own.faces), |_| 1);
    model.fabric.masses = joined(parcels, parcels.iter().map(|own| &own.masses), |kind| kind.family().nodes);
    model.fabric.stiffnesses = joined(parcels, parcels.iter().map(|own| &own.stiffnesses), |_| 1);
    for (parcel, numbers) in parcels.iter().zip(&numbers) {
        let surface =
            (purpose != Purpose::Stepping && !parcel.is_cracked).then(|| parcel.surface(like.section.dimension()));
        add(&mut model, parcel, numbers, &surface.unwrap_or_default(), if has_elements { &parcel.sets } else { &[] });
    }
    if !has_elements {
        (model.nodes.initial_velocity, model.nodes.damping) = Default::default();
    }
    if !model.drives.held.is_empty() {
        model.drives.held.resize(model.nodes.len(), [0; 3]);
    }
    if model.is_breakable() {
        model.fabric.fans = Fans::new(model.nodes.len(), model.corner_nodes());
        model.fabric.removed = vec![false; model.element_count()];
    }
    let mut first_point = model.most_nodes();
    for obstacle in &mut model.obstacles {
        obstacle.first_point = first_point;
        first_point += obstacle.shell.points.len();
    }
    (model, numbers)
}

fn add(model: &mut Model, parcel: &Parcel, numbers: &[u32], surface: &Surface, sets: &[ElementSet]) {
    let (first, facets, layer) = (model.nodes.len(), model.surface.facets.len(), model.surface.layer.len());
    let (node, element) = (|node: u32| node + first as u32, |element: u32| numbers[element as usize]);
    model.append(&parcel.nodes, sets, surface, model.pieces.len() as u32);
    model.pieces.push(Piece {
        body: parcel.body,
        nodes: first..model.nodes.len(),
        facets: facets..model.surface.facets.len(),
        layer: layer..model.surface.layer.len(),
        element_size: parcel.element_size,
        is_cracked: parcel.is_cracked,
        is_ghost: false,
    });

    let (fabric, drives) = (&mut model.fabric, &mut model.drives);
    let [joints, cracks] = [fabric.joints.len(), fabric.cracks.len()].map(|count| count as u32);
    for &number in numbers.iter().filter(|_| !parcel.faces.is_empty()) {
        fabric.faces[number as usize].iter_mut().filter(|joint| **joint != NO_JOINT).for_each(|joint| *joint += joints);
    }
    let joint = |own: &Joint| Joint {
        elements: own.elements.map(element),
        crack: own.crack.map(|crack| crack + cracks),
        ..*own
    };
    fabric.joints.extend(parcel.joints.iter().map(joint));
    let crack = |own: &Crack| Crack { joint: own.joint + joints, nodes: own.nodes.map(|side| side.map(node)), ..*own };
    fabric.cracks.extend(parcel.cracks.iter().map(crack));
    fabric.origins.extend(parcel.origins.iter().copied().map(node));
    let material = &model.materials[model.bodies[parcel.body as usize].material];
    fabric.brittle.resize(fabric.origins.len(), material.toughness.is_some());

    if !parcel.held.is_empty() {
        drives.held.resize(first, [0; 3]);
        drives.held.extend(&parcel.held);
    }
    parcel
        .supports
        .iter()
        .for_each(|&(index, own, axes)| drives.supports[index as usize].nodes.push((node(own), BVec3::from(axes))));
    let term = |own: &LoadTerm| LoadTerm {
        node: node(own.node),
        ends: own.ends.map(node),
        element: own.element.map(element),
        ..*own
    };
    drives.terms.extend(parcel.terms.iter().map(term));
    parcel.probes.iter().for_each(|&(index, own)| model.probes[index as usize].node = Some(node(own)));
}
