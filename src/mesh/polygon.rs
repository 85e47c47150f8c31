//! Unstructured meshes of triangles in a polygon, by Delaunay refinement.

use glam::{DVec2, DVec3};
use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};

use super::{Cell, Mesh};
use crate::element::Kind;
use crate::geometry::{Aabb, chance, distance_to_triangle};

/// The largest triangle, in squares of the element size. The mean edge is then about that size.
const MAX_AREA: f64 = 0.65;
/// Refinement alone repeats the symmetries of the outline, so it starts from random points this many sizes apart.
const SEED_PITCH: f64 = 3.0;

fn sides(outline: &[DVec2]) -> impl Iterator<Item = [DVec2; 2]> + Clone {
    (0..outline.len()).map(|k| [outline[k], outline[(k + 1) % outline.len()]])
}

/// No mesh has more elements or seeds than this.
pub fn max_cells(outline: &[DVec2], size: f64) -> f64 {
    let bounds = Aabb::around(outline.iter().map(|point| point.extend(0.0)));
    let area = sides(outline).map(|[a, b]| (a - outline[0]).perp_dot(b - outline[0])).sum::<f64>().abs() / 2.0;
    let seeds = ((bounds.max - bounds.min).truncate() / (SEED_PITCH * size) + 1.0).element_product();
    let rim: f64 = sides(outline).map(|[a, b]| a.distance(b) / size + 100.0).sum();
    (3.0 * (area / size / size + rim) + seeds).ceil()
}

pub fn triangles(outline: &[DVec2], size: f64) -> Result<Mesh, String> {
    let bounds = Aabb::around(outline.iter().map(|point| point.extend(0.0)));
    let (origin, extent) = (bounds.min.truncate(), (bounds.max - bounds.min).truncate() / size);
    let scaled: Vec<DVec2> = outline.iter().map(|point| (point - origin) / size).collect();
    let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let insert = |mesh: &mut ConstrainedDelaunayTriangulation<Point2<f64>>, point: DVec2| {
        mesh.insert(spade::mitigate_underflow(point.to_array().into())).map_err(|cause| cause.to_string())
    };
    let corners = scaled.iter().map(|&point| insert(&mut mesh, point)).collect::<Result<Vec<_>, _>>()?;
    for k in 0..corners.len() {
        let [from, to] = [corners[k], corners[(k + 1) % corners.len()]];
        if from.index() != k || mesh.try_add_constraint(from, to).len() != 1 {
            return Err(format!("the outline touches or crosses itself on the side from {}", outline[k]));
        }
    }
    let [columns, rows] = (extent / SEED_PITCH).ceil().to_array().map(|count| count as u64);
    for cell in 0..columns * rows {
        let jitter = DVec2::new(chance(cell, 0), chance(cell, 1)) * (SEED_PITCH - 1.0) + 0.5;
        let seed = DVec2::new((cell % columns) as f64, (cell / columns) as f64) * SEED_PITCH + jitter;
        if sides(&scaled)
            .all(|[a, b]| distance_to_triangle(seed.extend(0.0), [a, b, b].map(|end| end.extend(0.0))) > 1.0)
        {
            insert(&mut mesh, seed)?;
        }
    }
    let parameters = RefinementParameters::new()
        .exclude_outer_faces(true)
        .with_angle_limit(AngleLimit::from_deg(28.0))
        .with_max_allowed_area(MAX_AREA)
        .with_max_additional_vertices((max_cells(outline, size) / 2.0) as usize);
    let refined = mesh.refine(parameters);
    let outside: rustc_hash::FxHashSet<_> = refined.excluded_faces.into_iter().collect();
    let inside = mesh.inner_faces().filter(|face| !outside.contains(&face.fix()));
    let cells: Vec<Cell> = (1..)
        .zip(inside)
        .map(|(label, face)| Cell::new(Kind::Tri3, label, &face.vertices().map(|vertex| vertex.fix().index() as u32)))
        .collect();
    if cells.is_empty() {
        return Err("the outline encloses no area".into());
    } else if !refined.refinement_complete {
        return Err("the outline has parts that are far narrower than `size`; make that smaller".into());
    }
    let placed = |point: Point2<f64>| DVec3::from((origin + DVec2::new(point.x, point.y) * size, 0.0));
    Ok(Mesh {
        dimension: 2,
        points: mesh.vertices().map(|vertex| placed(vertex.position())).collect(),
        cells,
        ..Mesh::default()
    })
}

#[test]
fn a_notched_outline_is_filled_and_a_crossed_one_is_refused() {
    let notched = [[0, 0], [4, 0], [4, 3], [0, 3], [0, 2], [2, 2], [2, 1], [0, 1]]
        .map(|point| glam::IVec2::from(point).as_dvec2());
    let mesh = triangles(&notched, 0.1).unwrap();
    let areas: Vec<f64> = mesh.cells.iter().map(|cell| crate::element::volume(&mesh.quadrature(cell))).collect();
    assert!((areas.iter().sum::<f64>() - 10.0).abs() < 1e-10 && areas.iter().all(|area| (5e-4..6.6e-3).contains(area)));
    assert!(areas.len() as f64 <= max_cells(&notched, 0.1));
    for faulty in [[0, 2, 1, 3], [0, 1, 2, 1], [0, 7, 4, 3]] {
        assert!(triangles(&faulty.map(|k| notched[k]), 0.1).is_err(), "{faulty:?}");
    }
}
