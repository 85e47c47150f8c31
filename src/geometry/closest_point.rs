//! Distance from a point to a triangle, which may have collapsed to a segment or a point.

use glam::DVec3;

pub fn distance_to_triangle(point: DVec3, [a, b, c]: [DVec3; 3]) -> f64 {
    let normal = (b - a).cross(c - a).normalize_or_zero();
    let edges = [(a, b), (b, c), (c, a)];
    if edges.iter().all(|&(from, to)| (to - from).cross(point - from).dot(normal) > 0.0) {
        return (point - a).dot(normal).abs();
    }
    let to_edge = |(from, to): (DVec3, DVec3)| {
        let along = ((point - from).dot(to - from) / from.distance_squared(to).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        point.distance(from.lerp(to, along))
    };
    edges.map(to_edge).into_iter().fold(f64::INFINITY, f64::min)
}

#[test]
fn measures_to_face_edge_and_vertex() {
    let triangle = [DVec3::ZERO, DVec3::X, DVec3::Y];
    for (point, distance) in [([0.2, 0.2, -3.0], 3.0), ([0.5, -3.0, 4.0], 5.0), ([4.0, -4.0, 0.0], 5.0)] {
        assert!((distance_to_triangle(point.into(), triangle) - distance).abs() < 1e-15);
    }
}
