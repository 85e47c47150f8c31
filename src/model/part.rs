//! Turns one mesh into a model of its own, of which a scene places any number of copies.

use std::ops::Range;

use glam::DVec3;
use rayon::prelude::*;

use super::{Body, Model, Nodes, Piece};
use crate::element::{self, MOST_NODES};
use crate::material::Material;
use crate::mesh::boundary::{self, Tetrahedron};
use crate::mesh::{Cell, Mesh, order};

/// What one element adds to its nodes.
struct Share {
    masses: [f64; MOST_NODES],
    stiffness: f64,
    laplacian: f64,
}

fn share(mesh: &Mesh, cell: &Cell, material: &Material) -> Share {
    let points = mesh.quadrature(cell);
    let laplacian = element::laplacian_bound(cell.kind, &points);
    let at_rest = &[DVec3::ZERO; MOST_NODES][..cell.nodes().len()];
    Share {
        masses: std::array::from_fn(|a| points.iter().map(|p| material.density * p.volume * p.shapes[a]).sum()),
        stiffness: element::respond(&points, laplacian, material, at_rest).stiffness,
        laplacian,
    }
}

impl Model {
    /// The nodes, elements, surface and pieces of a mesh at rest.
    pub(super) fn part(mut mesh: Mesh, material: &Material) -> Self {
        let piece_sizes = order::by_piece(&mut mesh);
        let exposed = boundary::exposed_faces(&mesh);
        let shares: Vec<Share> = mesh.cells.par_iter().map(|cell| share(&mesh, cell, material)).collect();
        let count = mesh.points.len();
        let nodes = Nodes {
            rest: mesh.points,
            initial_velocity: vec![DVec3::ZERO; count],
            mass: vec![0.0; count],
            stiffness: vec![0.0; count],
            least_face: vec![f64::INFINITY; count],
        };
        let mut part = Self { nodes, ..Self::default() };
        let mut start = 0;
        for size in piece_sizes {
            let range = start..start + size;
            part.add_piece(&mesh.cells[range.clone()], &shares[range.clone()], &exposed[range]);
            start += size;
        }
        part
    }

    fn add_piece(&mut self, cells: &[Cell], shares: &[Share], exposed: &[u8]) {
        let first_node = self.pieces.last().map_or(0, |piece| piece.nodes.end);
        let mut last_node = first_node;
        for (cell, share) in cells.iter().zip(shares) {
            let set = &mut self.sets[cell.kind as usize];
            set.connectivity.extend(cell.nodes());
            set.piece.push(self.pieces.len() as u32);
            set.label.push(cell.label);
            set.laplacian.push(share.laplacian);
            for (&node, mass) in cell.nodes().iter().zip(share.masses) {
                self.nodes.mass[node as usize] += mass;
                self.nodes.stiffness[node as usize] += share.stiffness;
                last_node = last_node.max(node as usize);
            }
        }

        let solids = || cells.iter().zip(exposed).flat_map(|(cell, &exposed)| Tetrahedron::filling(cell, exposed));
        let (first_triangle, first_solid) = (self.surface.triangles.len(), self.surface.layer.len());
        let mut total_area = 0.0;
        for triangle in solids().flat_map(Tetrahedron::triangles) {
            let [a, b, c] = triangle.map(|node| self.nodes.rest[node as usize]);
            let area = (b - a).cross(c - a).length() / 2.0;
            // A hexahedron with repeated nodes has faces without area.
            if area > 0.0 {
                total_area += area;
                self.surface.triangles.push(triangle);
                for node in triangle {
                    self.nodes.least_face[node as usize] = self.nodes.least_face[node as usize].min(area);
                }
            }
        }
        let in_layer = |solid: &Tetrahedron| solid.nodes.iter().any(|&node| self.nodes.on_surface(node as usize));
        self.surface.layer.extend(solids().filter(in_layer));
        let triangles = first_triangle..self.surface.triangles.len();
        self.pieces.push(Piece {
            body: 0,
            nodes: first_node..last_node + 1,
            element_size: (2.0 * total_area / triangles.len() as f64).sqrt(),
            triangles,
            layer: first_solid..self.surface.layer.len(),
        });
    }

    /// Adds a copy of a part, moved by `offset`. The body's node range is filled in here.
    pub(super) fn place(&mut self, part: &Self, offset: DVec3, body: Body) {
        let (first_node, first_piece) = (self.nodes.len(), self.pieces.len() as u32);
        let shifted = |range: &Range<usize>, by: usize| range.start + by..range.end + by;
        let renumbered = |node: u32| node + first_node as u32;
        self.pieces.extend(part.pieces.iter().map(|piece| Piece {
            body: self.bodies.len() as u32,
            nodes: shifted(&piece.nodes, first_node),
            triangles: shifted(&piece.triangles, self.surface.triangles.len()),
            layer: shifted(&piece.layer, self.surface.layer.len()),
            element_size: piece.element_size,
        }));
        self.surface.triangles.extend(part.surface.triangles.iter().map(|nodes| nodes.map(renumbered)));
        let layer = part.surface.layer.iter();
        self.surface.layer.extend(layer.map(|&solid| Tetrahedron { nodes: solid.nodes.map(renumbered), ..solid }));
        for (set, added) in self.sets.iter_mut().zip(&part.sets) {
            set.connectivity.extend(added.connectivity.iter().copied().map(renumbered));
            set.piece.extend(added.piece.iter().map(|piece| piece + first_piece));
            set.label.extend(&added.label);
            set.laplacian.extend(&added.laplacian);
        }
        self.nodes.rest.extend(part.nodes.rest.iter().map(|rest| rest + offset));
        self.nodes.initial_velocity.extend(&part.nodes.initial_velocity);
        self.nodes.mass.extend(&part.nodes.mass);
        self.nodes.stiffness.extend(&part.nodes.stiffness);
        self.nodes.least_face.extend(&part.nodes.least_face);
        self.bodies.push(Body { nodes: first_node..self.nodes.len(), ..body });
    }
}
