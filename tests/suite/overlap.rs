//! Measures interpenetration in a frame by brute force.

use std::collections::BTreeMap;

use glam::{DMat3, DVec3};

use crate::harness::Frame;

const SAMPLES_PER_EDGE: usize = 4;
const HEXAHEDRON: [[usize; 4]; 6] =
    [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]];

/// An element's faces, or its edges in 2D. A fan from the first corner cuts each as `HEXAHEDRON` does.
fn faces(nodes: usize, flat: bool) -> &'static [&'static [usize]] {
    match (nodes, flat) {
        (3, true) => &[&[0, 1], &[1, 2], &[2, 0]],
        (_, true) => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
        (4, false) => &[&[0, 1, 2], &[0, 1, 3], &[0, 2, 3], &[1, 2, 3]],
        _ => &[&[0, 1, 2, 3], &[0, 1, 5, 4], &[0, 3, 7, 4], &[6, 2, 1, 5], &[6, 7, 3, 2], &[6, 5, 4, 7]],
    }
}

fn distance_to_triangle(point: DVec3, corners: &[DVec3; 3]) -> f64 {
    let edges = [0, 1, 2].map(|k| (point - corners[k], corners[(k + 1) % 3] - corners[k]));
    let normal = edges[0].1.cross(edges[1].1);
    if edges.iter().all(|(arm, edge)| edge.cross(*arm).dot(normal) > 0.0) {
        return edges[0].0.dot(normal.normalize()).abs();
    }
    let to_edge = |(arm, edge): (DVec3, DVec3)| {
        arm.distance(edge * (arm.dot(edge) / edge.length_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0))
    };
    edges.map(to_edge).into_iter().fold(f64::MAX, f64::min)
}

/// The piece of each element, and the surface of each piece. Elements that share a face are one piece.
fn pieces(elements: &[&[i64]], points: &[DVec3], flat: bool) -> (Vec<usize>, Vec<Vec<[DVec3; 3]>>) {
    let (mut piece, mut unshared): (Vec<usize>, _) = ((0..elements.len()).collect(), BTreeMap::new());
    for (element, nodes) in elements.iter().enumerate() {
        for face in faces(nodes.len(), flat) {
            let mut key: Vec<i64> = face.iter().map(|&a| nodes[a]).collect();
            key.sort_unstable();
            if let Some((other, _)) = unshared.remove(&key) {
                let [from, to]: [usize; 2] = [piece[element], piece[other]];
                piece.iter_mut().filter(|own| **own == from).for_each(|own| *own = to);
            } else {
                unshared.insert(key, (element, face));
            }
        }
    }
    let mut surfaces = vec![Vec::new(); elements.len()];
    for (element, face) in unshared.into_values() {
        let at = |k: usize| points[elements[element][face[k.min(face.len() - 1)]] as usize];
        surfaces[piece[element]].extend((2..face.len().max(3)).map(|k| [at(0), at(k - 1), at(k)]));
    }
    (piece, surfaces)
}

/// How far any sampled point of an element lies under the surface of another piece. In its own piece, whose surface it
/// may be on, it is how deep it lies in an element with which it shares no node. A flat element stands for a prism over it.
pub fn deepest(frame: &Frame) -> f64 {
    let (points, connectivity) = (frame.vectors("Points"), frame.values::<i64>("connectivity"));
    let (mut tetrahedra, mut start) = (Vec::new(), 0);
    let flat = matches!(frame.values::<u8>("types")[0], 5 | 9);
    let elements: Vec<&[i64]> = (frame.values::<i64>("offsets").into_iter())
        .map(|end| &connectivity[std::mem::replace(&mut start, end as usize)..end as usize])
        .collect();
    let (piece_of, surfaces) = pieces(&elements, &points, flat);
    for (nodes, piece) in elements.into_iter().zip(piece_of) {
        let cuts = match nodes.len() {
            8 => &HEXAHEDRON[..],
            count if flat => &[[0, 1, 2, 0], [0, 2, 3, 0]][..count - 2],
            _ => &[[0, 1, 2, 3]],
        };
        for mut corners in cuts.iter().map(|cut| cut.map(|a| points[nodes[a] as usize])) {
            corners[3].z += f64::from(flat);
            let bounds = [DVec3::min, DVec3::max].map(|extreme| corners.into_iter().reduce(extreme).unwrap());
            tetrahedra.push((nodes, piece, corners, bounds));
        }
    }
    let n = SAMPLES_PER_EDGE;
    let lattice = (0..=n).flat_map(|i| (0..=n - i).flat_map(move |j| (0..=n - i - j).map(move |k| [i, j, k])));
    let samples: Vec<DVec3> = lattice
        .filter(|place| !flat || place[2] == 0)
        .map(|place| DVec3::from(place.map(|i| i as f64 / n as f64)))
        .collect();
    let edges = |c: &[DVec3; 4]| DMat3::from_cols(c[1] - c[0], c[2] - c[0], c[3] - c[0]);

    let mut deepest = 0.0_f64;
    for (nodes, piece, host, [low, high]) in &tetrahedra {
        let dual = edges(host).inverse().transpose();
        let inward = [-(dual * DVec3::ONE), dual.x_axis, dual.y_axis, dual.z_axis]
            .map(|gradient| if flat { gradient.with_z(0.0) } else { gradient }.normalize());
        let near = tetrahedra.iter().filter(|(other, _, _, [min, max])| {
            min.cmplt(*high).all() && low.cmplt(*max).all() && !other.iter().any(|node| nodes.contains(node))
        });
        for (_, other_piece, guest, _) in near {
            for point in samples.iter().map(|&sample| guest[0] + edges(guest) * sample) {
                let under = |k: usize| inward[k].dot(point - host[(k + 1) % 4]);
                let mut depth = (0..if flat { 3 } else { 4 }).map(under).fold(f64::MAX, f64::min);
                if depth >= 0.0 && other_piece != piece {
                    let distances = surfaces[*piece].iter().map(|facet| distance_to_triangle(point, facet));
                    depth = distances.fold(f64::MAX, f64::min);
                }
                deepest = deepest.max(depth);
            }
        }
    }
    deepest
}

/// How far any node lies behind the wall `FLOOR`.
pub fn under_floor(frame: &Frame) -> f64 {
    frame.vectors("Points").iter().map(|point| -point.z).fold(0.0, f64::max)
}
