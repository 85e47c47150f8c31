//! Finds the faces that belong to one element only.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Cell, Mesh};
use crate::element::Kind;

/// The distinct nodes of a face in rising order, padded; `None` if it has collapsed to less than a face.
pub fn face_key(kind: Kind, nodes: &[u32], face: &[usize]) -> Option<[u32; 4]> {
    let repeated = |k: usize| face[..k].iter().any(|&earlier| nodes[earlier] == nodes[face[k]]);
    let mut key = std::array::from_fn(|k| if k < face.len() && !repeated(k) { nodes[face[k]] } else { u32::MAX });
    key.sort_unstable();
    (key[kind.family().dimension - 1] != u32::MAX).then_some(key)
}

/// For each element, a bit for each of its faces that is on the boundary.
pub fn exposed_faces(mesh: &Mesh) -> Vec<u8> {
    let mut faces: Vec<([u32; 4], u32, u8)> = Vec::new();
    for (index, cell) in mesh.cells.iter().enumerate() {
        for (side, face) in cell.kind.family().faces.iter().enumerate() {
            faces.extend(face_key(cell.kind, cell.nodes(), face).map(|key| (key, index as u32, side as u8)));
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

/// A segment, triangle or tetrahedron: an element, or one of those that fill it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Simplex {
    /// Padded with the first node.
    pub nodes: [u32; 4],
    /// Bit k is set if the facet opposite node k is on the boundary.
    pub exposed: u8,
}

impl Simplex {
    /// Cuts up an element, given its entry of [`exposed_faces`].
    pub fn filling(cell: Cell, exposed: u8) -> impl Iterator<Item = Self> {
        let family = cell.kind.family();
        let corners = family.dimension + 1;
        let all = family.simplices.iter().map(move |simplex| simplex.map(|a| cell.nodes()[a]));
        all.filter(move |nodes| (1..corners).all(|k| !nodes[..k].contains(&nodes[k]))).map(move |nodes| {
            let on_boundary = |opposite: &usize| {
                let holds = |face: &[usize]| {
                    (0..corners).all(|k| k == *opposite || face.iter().any(|&a| cell.nodes()[a] == nodes[k]))
                };
                family.faces.iter().enumerate().any(|(side, face)| exposed >> side & 1 == 1 && holds(face))
            };
            Self { nodes, exposed: (0..corners).filter(on_boundary).map(|opposite| 1 << opposite).sum() }
        })
    }

    /// The simplex's boundary facets, as [`crate::geometry::facet_normal`] takes them.
    pub fn facets(self, dimension: usize) -> impl Iterator<Item = [u32; 3]> {
        let faces = Kind::simplex(dimension).family().faces;
        let facet = move |k: usize| [0, 1, 2].map(|j| self.nodes[faces[k].get(j).copied().unwrap_or(k)]);
        (0..=dimension).filter(move |k| self.exposed >> k & 1 == 1).map(facet)
    }
}

#[test]
fn the_boundary_of_a_box_encloses_its_volume() {
    for kind in Kind::ALL {
        let (mesh, dimension) =
            (super::generate::cuboid([2.0, 3.0, 4.0].into(), [2, 3, 4], kind), kind.family().dimension);
        let solids = mesh.cells.iter().zip(exposed_faces(&mesh)).flat_map(|(c, e)| Simplex::filling(*c, e));
        let facets: Vec<_> = solids.flat_map(|solid| solid.facets(dimension)).collect();
        let cone = |nodes: &[u32; 3]| {
            let corners = nodes.map(|node| mesh.points[node as usize]);
            crate::geometry::facet_normal(corners, dimension).dot(corners[0]) / dimension as f64
        };
        assert_eq!(facets.len(), [2, if kind == Kind::Quad9 { 20 } else { 10 }, 104][dimension - 1]);
        assert!((facets.iter().map(cone).sum::<f64>() - [2.0, 6.0, 24.0][dimension - 1]).abs() < 1e-13);
    }
}
