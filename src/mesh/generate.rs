//! Structured meshes of boxes.

use glam::{DQuat, DVec2, DVec3};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Cell, Mesh};
use crate::element::Kind;
use crate::element::hex8::CORNERS;
use crate::geometry::Se3;

/// A box centred on the origin, in the dimension of `kind`. Elements are labelled from 1, x fastest.
pub fn cuboid(size: DVec3, cells: [u32; 3], kind: Kind) -> Mesh {
    if kind == Kind::Quad9 {
        return quadratic(cuboid(size, cells, Kind::Quad4));
    }
    let dimension = kind.family().dimension;
    let spans: [u32; 3] = std::array::from_fn(|axis| if axis < dimension { cells[axis] } else { 0 });
    let [nx, ny, _] = spans;
    let mut mesh = Mesh { dimension, ..Mesh::default() };
    for place in lattice(spans.map(|span| span + 1)) {
        let fraction =
            |axis: usize| if axis < dimension { f64::from(place[axis]) / f64::from(spans[axis]) - 0.5 } else { 0.0 };
        mesh.points.push(size * DVec3::from_array(std::array::from_fn(fraction)));
    }
    for [i, j, k] in lattice(spans.map(|span| span.max(1))) {
        let corners = CORNERS.map(|corner| {
            let [x, y, z] = corner.to_array().map(|side| u32::from(side > 0.0));
            i + x + (nx + 1) * (j + y + (ny + 1) * (k + z))
        });
        for element in kind.family().tiling {
            let nodes: SmallVec<[u32; 8]> = element.iter().map(|&corner| corners[corner]).collect();
            mesh.cells.push(Cell::new(kind, mesh.cells.len() as u64 + 1, &nodes));
        }
    }
    mesh
}

/// Makes each `quad4` a `quad9` with straight edges.
pub fn quadratic(mut mesh: Mesh) -> Mesh {
    let mut known: FxHashMap<[u32; 4], u32> = FxHashMap::default();
    for cell in &mut mesh.cells {
        let corners = [0, 1, 2, 3].map(|k| cell.nodes()[k]);
        let middles = [[0, 1, 0, 1], [1, 2, 1, 2], [2, 3, 2, 3], [3, 0, 3, 0], [0, 1, 2, 3]].map(|around| {
            let mut around = around.map(|k| corners[k]);
            around.sort_unstable();
            *known.entry(around).or_insert_with(|| {
                mesh.points.push(around.iter().map(|&node| mesh.points[node as usize]).sum::<DVec3>() / 4.0);
                mesh.points.len() as u32 - 1
            })
        });
        *cell = Cell::new(Kind::Quad9, cell.label, &[&corners[..], &middles].concat());
    }
    mesh
}

/// Bends the +y face of a [`cuboid`] into a circular arc about z, whose ends lie `rise` below its crown.
pub fn arch(mesh: &mut Mesh, size: DVec3, rise: f64) {
    let radius = (size.x * size.x / 4.0 + rise * rise) / (2.0 * rise);
    for point in &mut mesh.points {
        let drop = radius - (radius * radius - point.x * point.x).max(0.0).sqrt();
        point.y -= drop * (point.y / size.y + 0.5);
    }
}

/// Hexahedra between rectangular sections, the first of which lies about the origin in the plane of x and y. Each has four
/// points in a row, x fastest, and the `stride` takes it to the next.
pub fn swept(section: DVec2, cells: u32, stride: Se3) -> Mesh {
    let (mut mesh, (turn, shift)) = (cuboid(section.extend(0.0), [1, 1, cells], Kind::Hex8), stride.motion());
    let (mut frame, mut center) = (DQuat::IDENTITY, DVec3::ZERO);
    for corners in mesh.points.chunks_mut(4) {
        corners.iter_mut().for_each(|corner| *corner = center + frame * *corner);
        (frame, center) = ((frame * turn).normalize(), center + frame * shift);
    }
    mesh
}

/// Every index triple below `counts`, the first running fastest.
pub fn lattice([nx, ny, nz]: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
    (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
}
