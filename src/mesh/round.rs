//! Disks, spheres and cylinders: a box in the middle, with layers of cells from its faces outward.

use std::f64::consts::FRAC_PI_4;

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::{Cell, Mesh, boundary, generate};
use crate::element::Kind;

/// Half the width of the box in the middle, as a fraction of the radius.
const CORE: f64 = 0.42;

/// The cells along an edge of the box, and the layers around it.
fn divisions(across: u32) -> (u32, u32) {
    let layers = (across / 4).max(1);
    (across.saturating_sub(2 * layers).max(2), layers)
}

/// The quadrilaterals or hexahedra in a disk or sphere.
pub fn cell_count(across: u32, dimension: usize) -> f64 {
    let (core, layers) = divisions(across);
    f64::from(core).powi(dimension as i32 - 1) * (f64::from(core) + 2.0 * dimension as f64 * f64::from(layers))
}

/// A disk or a sphere about the origin, by the dimension of `kind`, with `across` cells over its diameter.
pub fn ball(radius: f64, across: u32, kind: Kind) -> Mesh {
    let (whole, (core, layers)) = (Kind::cuboid(kind.family().dimension), divisions(across));
    let mut mesh = generate::cuboid(DVec3::splat(2.0 * CORE * radius), [core; 3], whole);
    let mut raised: FxHashMap<(u32, u32), u32> = FxHashMap::default();
    for (cell, exposed) in mesh.cells.clone().into_iter().zip(boundary::exposed_faces(&mesh)) {
        let faces = whole.family().faces.iter().enumerate().filter(|(side, _)| exposed >> side & 1 == 1);
        for (face, layer) in faces.flat_map(|(_, face)| (0..layers).map(move |layer| (face, layer))) {
            let mut at = |corner: usize, layer: u32| {
                let node = cell.nodes()[face[corner]];
                let inner = mesh.points[node as usize];
                // The tangent spaces the nodes evenly in angle.
                let outer = (inner * (FRAC_PI_4 / (CORE * radius))).map(f64::tan).normalize() * radius;
                match layer {
                    0 => node,
                    _ => *raised.entry((node, layer)).or_insert_with(|| {
                        mesh.points.push(inner.lerp(outer, f64::from(layer) / f64::from(layers)));
                        mesh.points.len() as u32 - 1
                    }),
                }
            };
            let nodes: Vec<u32> = match whole {
                Kind::Quad4 => vec![at(1, layer), at(0, layer), at(0, layer + 1), at(1, layer + 1)],
                _ => (0..8).map(|corner| at(corner % 4, layer + corner as u32 / 4)).collect(),
            };
            mesh.cells.push(Cell::new(whole, mesh.cells.len() as u64 + 1, &nodes));
        }
    }
    if kind != Kind::Quad9 {
        return cut_into(mesh, kind);
    }
    let mut mesh = generate::quadratic(mesh);
    for (cell, exposed) in mesh.cells.iter().zip(boundary::exposed_faces(&mesh)) {
        for edge in (0..4).filter(|edge| exposed >> (2 * edge) & 1 == 1) {
            let [middle, center] = [4 + edge, 8].map(|k| cell.nodes()[k] as usize);
            let bulge = mesh.points[middle].normalize() * radius - mesh.points[middle];
            mesh.points[middle] += bulge;
            mesh.points[center] += bulge / 2.0;
        }
    }
    mesh
}

/// The half of a disk at x >= 0, which under axial symmetry is a sphere. An odd `across` is rounded up.
pub fn meridian(radius: f64, across: u32, kind: Kind) -> Mesh {
    let mut mesh = ball(radius, across + across % 2, kind);
    mesh.cells.retain(|cell| cell.nodes().iter().map(|&node| mesh.points[node as usize].x).sum::<f64>() > 0.0);
    mesh
}

/// Makes the cells of a ball smaller by the length of `toward` at the pole in that direction, and as much larger at the
/// other. It is a Möbius map, so they keep their angles.
pub fn refine(mesh: &mut Mesh, radius: f64, toward: DVec3) {
    let center = toward.normalize() * (toward.length() - 1.0) / (toward.length() + 1.0);
    for point in &mut mesh.points {
        let (x, square) = (*point / radius, center.length_squared());
        let moved = (1.0 - square) * (x + center) + (x + center).length_squared() * center;
        *point = radius * moved / (1.0 + 2.0 * center.dot(x) + square * x.length_squared());
    }
}

/// A cylinder about the z axis, centred on the origin.
pub fn cylinder(radius: f64, length: f64, [across, along]: [u32; 2], kind: Kind) -> Mesh {
    let disk = ball(radius, across, Kind::Quad4);
    let mut mesh = Mesh { dimension: 3, ..Mesh::default() };
    let count = disk.points.len() as u32;
    for level in 0..=along {
        let z = length * (f64::from(level) / f64::from(along) - 0.5);
        mesh.points.extend(disk.points.iter().map(|point| point.with_z(z)));
        for cell in disk.cells.iter().filter(|_| level < along) {
            let nodes: [u32; 8] =
                std::array::from_fn(|corner| cell.nodes()[corner % 4] + (level + corner as u32 / 4) * count);
            mesh.cells.push(Cell::new(Kind::Hex8, mesh.cells.len() as u64 + 1, &nodes));
        }
    }
    cut_into(mesh, kind)
}

/// Joins each cell's lowest node to its other faces, and cuts each face at its own lowest node.
/// Neighbours then cut the face between them alike.
fn cut_into(mut mesh: Mesh, kind: Kind) -> Mesh {
    match kind {
        Kind::Hex8 | Kind::Quad4 | Kind::Quad9 | Kind::Bar2 => return mesh,
        Kind::Tet4 | Kind::Tri3 => {}
    }
    for cell in std::mem::take(&mut mesh.cells) {
        let apex = cell.nodes().iter().copied().fold(u32::MAX, u32::min);
        for face in cell.kind.family().faces {
            let mut ring: Vec<u32> = face.iter().map(|&corner| cell.nodes()[corner]).collect();
            let mut add = |nodes: &[u32]| mesh.cells.push(Cell::new(kind, mesh.cells.len() as u64 + 1, nodes));
            match ring[..] {
                _ if ring.contains(&apex) => {}
                [a, b] => add(&[apex, a, b]),
                _ => {
                    let lowest = (0..4).min_by_key(|&k| ring[k]).unwrap_or(0);
                    ring.rotate_left(lowest);
                    (1..3).for_each(|k| add(&[apex, ring[0], ring[k], ring[k + 1]]));
                }
            }
        }
    }
    mesh
}

#[test]
fn round_shapes_are_sound_closed_and_of_the_right_size() {
    use std::f64::consts::PI;
    let balls = [
        (Kind::Tri3, PI),
        (Kind::Quad4, PI),
        (Kind::Quad9, PI),
        (Kind::Tet4, PI * 4.0 / 3.0),
        (Kind::Hex8, PI * 4.0 / 3.0),
    ];
    for across in [1, 5, 16] {
        let cylinders = [Kind::Tet4, Kind::Hex8].map(|kind| (cylinder(1.0, 2.0, [across, 3], kind), 2.0 * PI));
        for (mut mesh, exact) in
            balls.map(|(kind, volume)| (ball(1.0, across, kind), volume)).into_iter().chain(cylinders)
        {
            assert_eq!(mesh.orient(), Ok(0));
            let volume: f64 = mesh.cells.iter().map(|cell| crate::element::volume(&mesh.quadrature(cell))).sum();
            assert!(
                volume < exact && volume > exact * if across == 16 { 0.98 } else { 0.7 },
                "{volume} against {exact}"
            );
            // A face that its neighbour cuts otherwise would show as boundary inside the body.
            let solids = mesh
                .cells
                .iter()
                .zip(boundary::exposed_faces(&mesh))
                .flat_map(|(c, e)| boundary::Simplex::filling(*c, e));
            let mut corners =
                solids.flat_map(|solid| solid.facets(mesh.dimension)).map(|facet| mesh.points[facet[0] as usize]);
            assert!(corners.all(|point| point.length() > 1.0 - 1e-12));
        }
    }
}
