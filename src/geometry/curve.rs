//! Morton's space-filling curve.

use glam::DVec3;

use super::Aabb;

/// The place of a point on the curve through the cube around these bounds.
pub fn morton(point: DVec3, bounds: &Aabb) -> u64 {
    const BITS: u32 = 16;
    let fraction = (point - bounds.min) / (bounds.max - bounds.min).max_element().max(f64::MIN_POSITIVE);
    let [x, y, z] = fraction.to_array().map(|value| (value * f64::from((1 << BITS) - 1)) as u64);
    (0..BITS).fold(0, |code, bit| code | ((x >> bit & 1) | (y >> bit & 1) << 1 | (z >> bit & 1) << 2) << (3 * bit))
}

/// Cuts the curve through points with costs into at most so many stretches of about equal cost, and returns each point's.
/// The first stretch is never empty.
pub fn stretches(points: &[(DVec3, f64)], count: usize) -> Vec<usize> {
    let (bounds, total) =
        (Aabb::around(points.iter().map(|point| point.0)), points.iter().map(|point| point.1).sum::<f64>());
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by_cached_key(|&index| morton(points[index].0, &bounds));
    let (mut stretches, mut passed, mut first) = (vec![0; points.len()], 0.0, None);
    for index in order {
        let stretch = (((passed + points[index].1 / 2.0) / total * count as f64) as usize).min(count - 1);
        stretches[index] = stretch - *first.get_or_insert(stretch);
        passed += points[index].1;
    }
    stretches
}

#[test]
fn stretches_are_even_and_compact() {
    let place = |index: u32| DVec3::new(f64::from(index % 8), f64::from(index / 8 % 8), f64::from(index / 64));
    let lattice: Vec<(DVec3, f64)> = (0..512).map(|index| (place(index), 1.0)).collect();
    let octant = |point: &(DVec3, f64)| point.0.cmpgt(DVec3::splat(3.5)).bitmask() as usize;
    assert_eq!(stretches(&lattice, 8), lattice.iter().map(octant).collect::<Vec<_>>());

    let mut random = fastrand::Rng::with_seed(1);
    let uneven: Vec<(DVec3, f64)> = (0..512).map(|index| (place(index), random.f64())).collect();
    let (mut costs, total) = ([0.0; 7], uneven.iter().map(|point| point.1).sum::<f64>());
    stretches(&uneven, 7).into_iter().zip(&uneven).for_each(|(stretch, point)| costs[stretch] += point.1);
    assert!(costs.iter().all(|cost| (cost - total / 7.0).abs() < 1.0));
    assert_eq!(stretches(&uneven[..1], 4), [0]);
}
