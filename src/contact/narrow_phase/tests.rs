use fastrand::Rng;
use glam::DVec3;

use super::clip::{Cuts, LANES, Moments, clip_triangles};
use super::*;
use crate::contact::node_set::ones;
use crate::contact::simd::with_simd;
use crate::element::Kind;
use crate::mesh::generate;
use crate::testing::random_vector;

fn entries(moments: Moments) -> [f64; 6] {
    bytemuck::cast([moments.squares, moments.products])
}

fn in_lanes(all: &[Cuts; LANES]) -> [[f32; LANES]; 6] {
    let cuts = [0, 1, 2, 3].map(|cut| [0, 1, 2].map(|corner| all.map(|cuts| cuts[cut][corner] as f32)));
    with_simd!(simd => clip_triangles(simd, &cuts))
}

#[test]
fn the_components_in_a_filled_box_add_up_to_the_triangle() {
    let (mesh, mut random) = (generate::cuboid(DVec3::splat(2.0), [3; 3], Kind::Tet4), Rng::with_seed(2));
    for _ in 0..50 {
        let (triangle, mut sums) = (Facet::new([(); 3].map(|()| random_vector(&mut random)), 3), [0.0; 6]);
        for cell in &mesh.cells {
            let planes = Planes::new(std::array::from_fn(|k| mesh.points[cell.nodes()[k] as usize]), 3).unwrap();
            let moments = Polygon::clipped(&planes.cuts(&triangle), 3).map(|polygon| polygon.moments());
            sums.iter_mut().zip(entries(moments.unwrap_or_default())).for_each(|(sum, entry)| *sum += entry);
        }
        let exact = [2.0, 2.0, 2.0, 1.0, 1.0, 1.0].map(|twelfths| twelfths / 12.0);
        assert!(sums.iter().zip(exact).all(|(sum, exact)| (sum - exact).abs() < 1e-13), "{sums:?}");
    }
}

#[test]
fn lanes_clip_as_the_plain_method_does() {
    let (mut random, mut clipped) = (Rng::with_seed(3), 0);
    for case in 0..2000 {
        // Whole values put corners and edges exactly on the cuts, and on each other.
        let mut cut = |_| {
            let values = random_vector(&mut random) + 0.3;
            if case % 2 == 0 { values } else { (2.0 * values).round() * 1e-9 }
        };
        let all: [Cuts; LANES] = std::array::from_fn(|_| std::array::from_fn(&mut cut));
        let found = in_lanes(&all);
        for (lane, cuts) in all.iter().enumerate().filter(|(_, cuts)| !cuts.contains(&DVec3::ZERO)) {
            let exact = Polygon::clipped(cuts, 3).map(|polygon| polygon.moments());
            clipped += usize::from(exact.is_some());
            for (found, exact) in found.iter().zip(entries(exact.unwrap_or_default())) {
                assert!((f64::from(found[lane]) - exact).abs() < 1e-6, "{cuts:?}");
            }
        }
    }
    assert!(clipped > 5000);
}

#[test]
fn two_simplices_have_a_separating_axis_unless_they_overlap() {
    let (mut random, mut seen) = (Rng::with_seed(4), [0; 2]);
    for dimension in (1..=3).cycle().take(6000) {
        let axes = DVec3::from_array([0, 1, 2].map(|axis| f64::from(axis < dimension)));
        let shapes = [0.0, 0.3].map(|shift| {
            let mut corners = [(); 4].map(|()| axes * (random_vector(&mut random) + shift));
            (dimension + 1..4).for_each(|spare| corners[spare] = corners[0]);
            if Planes::new(corners, dimension).is_none() {
                corners.swap(0, 1);
                (dimension + 1..4).for_each(|spare| corners[spare] = corners[0]);
            }
            corners
        });
        let cuts_other = |side: usize| {
            let planes = Planes::new(shapes[side], dimension).unwrap();
            (0..=dimension).any(|face| {
                let facet = Facet::new(facet_corners(face, dimension).map(|k| shapes[1 - side][k]), dimension);
                Polygon::clipped(&planes.cuts(&facet), dimension).is_some()
            })
        };
        let corners = shapes.map(|corners| [0, 1, 2].map(|axis| corners.map(|corner| corner[axis])));
        let gaps = with_simd!(simd => {
            let pair = Pair::new(simd, corners.each_ref(), dimension);
            let parting = Some(pair.best_face()).filter(|(_, gap)| *gap > 0.0).or_else(|| pair.parting_edges(0.0));
            parting.map(|(axis, gap)| [gap, pair.gap(axis)])
        });
        assert_eq!(gaps.is_none(), cuts_other(0) || cuts_other(1), "{shapes:?}");
        let distances = shapes[0].iter().flat_map(|a| shapes[1].map(|b| a.distance(b)));
        let nearest = distances.fold(f64::INFINITY, f64::min);
        assert!(gaps.is_none_or(|[gap, again]| gap <= nearest + 1e-12 && (gap - again).abs() < 1e-12), "{shapes:?}");
        seen[usize::from(gaps.is_some())] += 1;
    }
    assert!(seen[0] > 1000 && seen[1] > 1000, "{seen:?}");
}

/// The patches of all pairs of exposed solids, with no broad phase, no candidates and no axes.
pub fn brute_force(model: &Model, surface: &Surface, positions: &[DVec3]) -> Vec<Patch> {
    let mut shapes = Shapes::new(surface, model.section.dimension(), 0.0);
    shapes.refresh(surface, &vec![true; surface.clusters.len()], positions);
    let exposed = |cluster: usize| {
        ones(surface.clusters[cluster].exposed).map(move |bit| surface.clusters[cluster].solids.start + bit)
    };
    let bounds: Vec<_> =
        shapes.corners.iter().map(|corners| crate::geometry::Aabb::around(patch::points(corners))).collect();
    let mut all = Vec::new();
    for cluster in 0..surface.clusters.len() {
        let cutting = (0..surface.clusters.len())
            .filter(|&other| crate::contact::broad_phase::cuts(model, surface, cluster, other));
        let others: Vec<(usize, usize)> =
            cutting.flat_map(|other| exposed(other).map(move |solid| (other, solid))).collect();
        let mut meetings = Vec::new();
        for own in exposed(cluster) {
            let meets = |&&(other, solid): &&(usize, usize)| {
                (other != cluster || own < solid) && bounds[own].meets(&bounds[solid])
            };
            let meeting = |&(_, solid): &(usize, usize)| Meeting {
                solids: [own as u32, solid as u32],
                candidate: 0,
                has_patch: false,
            };
            meetings.extend(others.iter().filter(meets).map(meeting));
        }
        let (touching, mut patches) = (model.touching(surface.clusters[cluster].size), Vec::new());
        let cut = Cut { surface, shapes: &shapes, cluster, touching };
        with_simd!(simd => Clipper::default().clip(simd, &cut, &mut meetings, &mut patches));
        all.extend(patches);
    }
    all
}
