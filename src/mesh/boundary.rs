//! Finds the faces that belong to one element only.

use rayon::prelude::*;

use super::{Cell, Mesh};
use crate::element::Kind;

/// For each element, a bit for each of its faces that is on the boundary.
pub fn exposed_faces(mesh: &Mesh) -> Vec<u8> {
    let mut faces: Vec<([u32; 4], u32, u8)> = Vec::new();
    for (index, cell) in mesh.cells.iter().enumerate() {
        for (side, face) in cell.kind.family().faces.iter().enumerate() {
            let mut key = std::array::from_fn(|k| face.get(k).map_or(u32::MAX, |&a| cell.nodes()[a]));
            key.sort_unstable();
            faces.push((key, index as u32, side as u8));
        }
    }
    faces.par_sort_unstable();
    let mut exposed = vec![0; mesh.cells.len()];
    for shared in faces.chunk_by(|a, b| a.0 == b.0) {
        if let [(_, index, side)] = shared {
            exposed[*index as usize] |= 1 << side;
        }
    }
    exposed
}

/// A tetrahedron, or one of those that fill a hexahedron.
#[derive(Clone, Copy, Debug)]
pub struct Tetrahedron {
    pub nodes: [u32; 4],
    /// Bit k is set if the face opposite node k is on the boundary.
    pub exposed: u8,
}

impl Tetrahedron {
    /// Cuts up an element, given its entry of [`exposed_faces`].
    pub fn filling(cell: &Cell, exposed: u8) -> impl Iterator<Item = Self> {
        let family = cell.kind.family();
        family.tetrahedra.iter().map(move |corners| {
            let on_boundary = |opposite: &usize| {
                let holds = |face: &[usize]| (0..4).all(|k| k == *opposite || face.contains(&corners[k]));
                family.faces.iter().enumerate().any(|(side, face)| exposed >> side & 1 == 1 && holds(face))
            };
            let exposed = (0..4).filter(on_boundary).map(|opposite| 1 << opposite).sum();
            Self { nodes: corners.map(|a| cell.nodes()[a]), exposed }
        })
    }

    /// Its boundary triangles, wound about the outward normal.
    pub fn triangles(self) -> impl Iterator<Item = [u32; 3]> {
        let faces = Kind::Tet4.family().faces;
        (0..4).filter(move |k| self.exposed >> k & 1 == 1).map(move |k| [0, 1, 2].map(|j| self.nodes[faces[k][j]]))
    }
}

#[test]
fn the_boundary_of_a_box_encloses_its_volume() {
    for kind in Kind::ALL {
        let mesh = super::generate::cuboid([1.0, 2.0, 3.0].into(), [2, 3, 4], kind);
        let solids = mesh.cells.iter().zip(exposed_faces(&mesh)).flat_map(|(c, e)| Tetrahedron::filling(c, e));
        let triangles: Vec<_> = solids.flat_map(Tetrahedron::triangles).collect();
        let cone = |nodes: &[u32; 3]| {
            let [a, b, c] = nodes.map(|node| mesh.points[node as usize]);
            a.cross(b).dot(c) / 6.0
        };
        assert_eq!(triangles.len(), 4 * (2 * 3 + 3 * 4 + 2 * 4));
        assert!((triangles.iter().map(cone).sum::<f64>() - 6.0).abs() < 1e-13);
    }
}
