//! Measures interpenetration in a frame by brute force.

use glam::{DMat3, DVec3};

use crate::harness::Frame;

const SAMPLES_PER_EDGE: usize = 4;
const HEXAHEDRON: [[usize; 4]; 6] =
    [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]];

/// How deep any sampled point of an element lies in another with which it shares no node. A flat element stands
/// for a prism over it.
pub fn deepest(frame: &Frame) -> f64 {
    let (points, connectivity) = (frame.vectors("Points"), frame.values::<i64>("connectivity"));
    let (mut tetrahedra, mut start) = (Vec::new(), 0);
    let flat = matches!(frame.values::<u8>("types")[0], 5 | 9);
    for end in frame.values::<i64>("offsets") {
        let nodes = &connectivity[std::mem::replace(&mut start, end as usize)..end as usize];
        let cuts = match nodes.len() {
            8 => &HEXAHEDRON[..],
            count if flat => &[[0, 1, 2, 0], [0, 2, 3, 0]][..count - 2],
            _ => &[[0, 1, 2, 3]],
        };
        for mut corners in cuts.iter().map(|cut| cut.map(|a| points[nodes[a] as usize])) {
            corners[3].z += f64::from(flat);
            let bounds = [DVec3::min, DVec3::max].map(|extreme| corners.into_iter().reduce(extreme).unwrap());
            tetrahedra.push((nodes, corners, bounds));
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
    for (nodes, host, [low, high]) in &tetrahedra {
        let dual = edges(host).inverse().transpose();
        let inward = [-(dual * DVec3::ONE), dual.x_axis, dual.y_axis, dual.z_axis]
            .map(|gradient| if flat { gradient.with_z(0.0) } else { gradient }.normalize());
        let near = tetrahedra.iter().filter(|(other, _, [min, max])| {
            min.cmplt(*high).all() && low.cmplt(*max).all() && !other.iter().any(|node| nodes.contains(node))
        });
        for point in near.flat_map(|(_, guest, _)| samples.iter().map(|&sample| guest[0] + edges(guest) * sample)) {
            deepest = deepest.max(
                (0..if flat { 3 } else { 4 })
                    .map(|k| inward[k].dot(point - host[(k + 1) % 4]))
                    .fold(f64::MAX, f64::min),
            );
        }
    }
    deepest
}
