//! Structured meshes of simple shapes.

use glam::DVec3;

use super::{Cell, Mesh};
use crate::element::{Kind, hex8};

/// A box centred on the origin. Elements are labelled from 1, x fastest.
pub fn cuboid(size: DVec3, cells: [u32; 3], kind: Kind) -> Mesh {
    let [nx, ny, nz] = cells;
    let counts = DVec3::from(cells.map(f64::from));
    let mut mesh = Mesh::default();
    for [i, j, k] in lattice([nx + 1, ny + 1, nz + 1]) {
        mesh.points.push(size * (DVec3::new(i.into(), j.into(), k.into()) / counts - 0.5));
    }
    let mut add = |nodes: &[u32]| mesh.cells.push(Cell::new(kind, mesh.cells.len() as u64 + 1, nodes));
    for [i, j, k] in lattice(cells) {
        let corners = hex8::CORNERS.map(|corner| {
            let [x, y, z] = corner.to_array().map(|side| u32::from(side > 0.0));
            i + x + (nx + 1) * (j + y + (ny + 1) * (k + z))
        });
        match kind {
            Kind::Hex8 => add(&corners),
            Kind::Tet4 => hex8::FAMILY.tetrahedra.iter().for_each(|tet| add(&tet.map(|a| corners[a]))),
        }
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

/// Every index triple below `counts`, the first running fastest.
pub fn lattice([nx, ny, nz]: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
    (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
}
