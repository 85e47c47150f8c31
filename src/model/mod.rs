//! The flat arrays that are ready to step.

mod build;
mod part;

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use crate::element::{self, Kind, Nodal, Quadrature, Response};
use crate::material::Material;
use crate::mesh::boundary::Tetrahedron;

/// Gaps and overlaps under this share of an element's size are rounding, and count as touching.
pub const TOUCHING: f64 = 1e-9;
/// The deepest overlap that a scene may start with, as a share of an element's size.
pub const INITIAL_OVERLAP: f64 = 0.05;

#[derive(Default)]
pub struct Model {
    pub nodes: Nodes,
    /// One for each of [`Kind::ALL`].
    pub sets: [ElementSet; 2],
    pub surface: Surface,
    pub pieces: Vec<Piece>,
    pub bodies: Vec<Body>,
    pub materials: Vec<Material>,
    pub gravity: DVec3,
    pub walls: Vec<Wall>,
    pub probes: Vec<Probe>,
    /// What the user should know of how the scene was understood.
    pub notices: Vec<String>,
}

#[derive(Default)]
pub struct Nodes {
    pub rest: Vec<DVec3>,
    pub initial_velocity: Vec<DVec3>,
    pub mass: Vec<f64>,
    /// The sum of [`Response::stiffness`] at rest over the elements around the node.
    pub stiffness: Vec<f64>,
    /// The area of the smallest boundary triangle at the node; infinite inside a body.
    pub least_face: Vec<f64>,
}

/// The elements of one kind, piece after piece.
#[derive(Default)]
pub struct ElementSet {
    pub connectivity: Vec<u32>,
    pub piece: Vec<u32>,
    pub label: Vec<u64>,
    /// See [`element::laplacian_bound`].
    pub laplacian: Vec<f64>,
}

/// What contact sees of the bodies, piece after piece.
#[derive(Default)]
pub struct Surface {
    pub triangles: Vec<[u32; 3]>,
    /// The tetrahedra with a node on the boundary.
    pub layer: Vec<Tetrahedron>,
}

/// Elements that are connected through their nodes.
#[derive(Clone)]
pub struct Piece {
    pub body: u32,
    pub nodes: Range<usize>,
    pub triangles: Range<usize>,
    pub layer: Range<usize>,
    /// The typical edge length on its surface.
    pub element_size: f64,
}

pub struct Body {
    pub name: String,
    /// Its entry among the scene's `[[bodies]]`, which copies share.
    pub table: usize,
    pub material: usize,
    pub nodes: Range<usize>,
}

pub struct Wall {
    pub point: DVec3,
    /// A unit vector toward the free side.
    pub normal: DVec3,
}

impl Wall {
    pub fn gap(&self, position: DVec3) -> f64 {
        (position - self.point).dot(self.normal)
    }
}

pub struct Probe {
    pub name: String,
    pub node: u32,
}

/// One element of a model.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    model: &'a Model,
    pub kind: Kind,
    /// Its place in the set of its kind.
    pub index: usize,
}

impl Nodes {
    pub fn len(&self) -> usize {
        self.rest.len()
    }

    pub fn on_surface(&self, node: usize) -> bool {
        self.least_face[node].is_finite()
    }
}

impl Model {
    pub fn set(&self, kind: Kind) -> &ElementSet {
        &self.sets[kind as usize]
    }

    pub fn count(&self, kind: Kind) -> usize {
        self.set(kind).piece.len()
    }

    pub fn element_count(&self) -> usize {
        Kind::ALL.iter().map(|&kind| self.count(kind)).sum()
    }

    pub fn element(&self, kind: Kind, index: usize) -> Element<'_> {
        Element { model: self, kind, index }
    }

    /// Every element, kind after kind.
    pub fn elements(&self) -> impl Iterator<Item = Element<'_>> + Clone {
        Kind::ALL.into_iter().flat_map(move |kind| (0..self.count(kind)).map(move |index| self.element(kind, index)))
    }

    /// [`Self::elements`], in parallel.
    pub fn par_elements(&self) -> impl IndexedParallelIterator<Item = Element<'_>> {
        let of = |kind| (0..self.count(kind)).into_par_iter().map(move |index| self.element(kind, index));
        of(Kind::Tet4).chain(of(Kind::Hex8))
    }

    pub fn elements_of(&self, piece: u32) -> impl Iterator<Item = Element<'_>> {
        Kind::ALL.into_iter().flat_map(move |kind| {
            let first_of = |piece| self.set(kind).piece.partition_point(|&other| other < piece);
            (first_of(piece)..first_of(piece + 1)).map(move |index| self.element(kind, index))
        })
    }

    pub fn least_element_size(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.element_size).fold(f64::INFINITY, f64::min)
    }
}

impl<'a> Element<'a> {
    pub fn nodes(self) -> &'a [u32] {
        let count = self.kind.family().nodes;
        &self.model.set(self.kind).connectivity[self.index * count..][..count]
    }

    pub fn piece(self) -> u32 {
        self.model.set(self.kind).piece[self.index]
    }

    pub fn body(self) -> u32 {
        self.model.pieces[self.piece() as usize].body
    }

    /// An index into [`Model::materials`].
    pub fn material(self) -> usize {
        self.model.bodies[self.body() as usize].material
    }

    pub fn laplacian(self) -> f64 {
        self.model.set(self.kind).laplacian[self.index]
    }

    pub fn rest(self) -> Nodal {
        element::gather(&self.model.nodes.rest, self.nodes())
    }

    pub fn quadrature(self) -> Quadrature {
        (self.kind.family().quadrature)(&self.rest())
    }

    /// `displacement` is that of all the model's nodes.
    pub fn respond(self, displacement: &[DVec3]) -> Response {
        let material = &self.model.materials[self.material()];
        element::respond(&self.quadrature(), self.laplacian(), material, &element::gather(displacement, self.nodes()))
    }
}

impl std::fmt::Display for Element<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let rest = self.rest();
        let [x, y, z] = (rest.iter().sum::<DVec3>() / rest.len() as f64).as_vec3().to_array();
        let label = self.model.set(self.kind).label[self.index];
        let body = &self.model.bodies[self.body() as usize].name;
        write!(formatter, "element {label} of body `{body}` (at first near [{x}, {y}, {z}])")
    }
}
