//! Measures interpenetration in a frame by brute force.

use glam::{DMat3, DVec3};

use crate::harness::Frame;

const SAMPLES_PER_EDGE: usize = 4;
const HEXAHEDRON: [[usize; 4]; 6] =
    [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]];

/// How deep any sampled point of an element's faces lies in an element of another piece.
pub fn deepest(frame: &Frame) -> f64 {
    let (points, connectivity) = (frame.vectors("Points"), frame.values::<i64>("connectivity"));
    let (mut tetrahedra, mut start) = (Vec::new(), 0);
    for (end, piece) in frame.values::<i64>("offsets").into_iter().zip(frame.values::<i32>("fragment")) {
        let nodes = &connectivity[std::mem::replace(&mut start, end as usize)..end as usize];
        let cuts = if nodes.len() == 4 { &[[0, 1, 2, 3]] } else { &HEXAHEDRON[..] };
        for corners in cuts.iter().map(|cut| cut.map(|a| points[nodes[a] as usize])) {
            let bounds = [DVec3::min, DVec3::max].map(|extreme| corners.into_iter().reduce(extreme).unwrap());
            tetrahedra.push((piece, corners, bounds));
        }
    }
    let n = SAMPLES_PER_EDGE;
    let lattice = (0..=n).flat_map(|i| (0..=n - i).flat_map(move |j| (0..=n - i - j).map(move |k| [i, j, k])));
    let samples: Vec<DVec3> = lattice.map(|place| DVec3::from(place.map(|i| i as f64 / n as f64))).collect();
    let edges = |c: &[DVec3; 4]| DMat3::from_cols(c[1] - c[0], c[2] - c[0], c[3] - c[0]);

    let mut deepest = 0.0_f64;
    for (piece, host, [low, high]) in &tetrahedra {
        let dual = edges(host).inverse().transpose();
        let inward = [-(dual * DVec3::ONE), dual.x_axis, dual.y_axis, dual.z_axis].map(DVec3::normalize);
        let near = tetrahedra
            .iter()
            .filter(|(other, _, [min, max])| other != piece && min.cmplt(*high).all() && low.cmplt(*max).all());
        for point in near.flat_map(|(_, guest, _)| samples.iter().map(|&sample| guest[0] + edges(guest) * sample)) {
            deepest = deepest.max((0..4).map(|k| inward[k].dot(point - host[(k + 1) % 4])).fold(f64::MAX, f64::min));
        }
    }
    deepest
}
