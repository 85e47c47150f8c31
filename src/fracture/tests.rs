use glam::DVec3;

use super::{Break, Fragments, crack, remove};
use crate::Scene;
use crate::geometry::DisjointSets;
use crate::model::{FacetState, Model};

fn brittle_box(element: &str, dimension: usize, scatter: &str) -> Model {
    let text = format!(
        "time.end = 1\nmaterials.m = {{ model = 'linear', density = 2, young = 1, poisson = 0, \
         fracture = {{ strength = 1, energy = 1, {scatter} }} }}\n\
         bodies = [{{ name = 'a', material = 'm', box = {{ size = {:?}, cells = {:?}, element = '{element}' }} }}]\n\
         loads = [{{ body = 'a', force = {:?} }}]",
        &[1; 3][..dimension],
        &[[40; 3], [7; 3], [4; 3]][dimension - 1][..dimension],
        &[3, 0, 0][..dimension],
    );
    Model::build(&Scene::from_toml(&text).unwrap()).unwrap()
}

/// By brute force, corners share a node just if intact facets lead from one to the other.
fn assert_nodes_follow_facets(model: &Model) {
    let mut sets = DisjointSets::new(model.corner_count());
    for facet in model.topology.facets.iter().filter(|facet| facet.state == FacetState::Intact) {
        let corner = |side: usize, k: usize| {
            model.numbered(facet.elements[side]).first_corner() + u32::from(facet.corners[side][k])
        };
        (0..4).for_each(|k| sets.join([corner(0, k), corner(1, k)]));
    }
    let corners = model.remaining().flat_map(|element| (element.first_corner()..).zip(element.nodes()));
    let corners: Vec<(u32, u32)> = corners.map(|(corner, &node)| (sets.root(corner), node)).collect();
    assert!(corners.iter().all(|a| corners.iter().all(|b| (a.0 == b.0) == (a.1 == b.1))));
}

#[test]
fn random_cracks_split_nodes_keep_mass_and_load_and_end_in_single_elements() {
    for (element, dimension) in [("bar2", 1), ("tri3", 2), ("quad4", 2), ("tet4", 3), ("hex8", 3)] {
        let mut model = brittle_box(element, dimension, "");
        let mut breaks: Vec<Break> =
            (0..model.topology.facets.len() as u32).map(|facet| Break { facet, preload: 1.0 }).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut breaks);
        for some in breaks.chunks(breaks.len() / 7) {
            crack(&mut model, some);
            assert_nodes_follow_facets(&model);
            assert!((model.nodes.mass.iter().sum::<f64>() - 2.0).abs() < 1e-13);
            for term in &model.boundary_conditions.terms {
                assert!((term.weight / model.nodes.mass[term.node as usize] - 1.5).abs() < 1e-13);
            }
            assert_eq!((model.boundary_conditions.terms.len(), Fragments::new(&model).count), (model.nodes.len(), 1));
        }
        for facet in &model.topology.facets {
            let [from, to] = facet.elements.map(|element| model.numbered(element).rest().iter().sum::<DVec3>());
            assert!(facet.normal([DVec3::ZERO; 4]).dot(to - from) > 0.0);
        }
        crack(&mut model, &breaks);
        assert_eq!((model.nodes.len(), Fragments::new(&model).count), (model.corner_count(), model.element_count()));
    }
}

#[test]
fn a_removed_element_takes_its_mass_and_parts_a_bar() {
    let mut model = brittle_box("bar2", 1, "");
    remove(&mut model, vec![10, 11]);
    assert_nodes_follow_facets(&model);
    assert!((model.nodes.mass.iter().sum::<f64>() - 1.9).abs() < 1e-13);
    assert_eq!(Fragments::new(&model).count, 2);
}

#[test]
fn strengths_follow_their_distribution_and_their_seed() {
    let strengths = |scatter: &str| -> Vec<f64> {
        brittle_box("tet4", 3, scatter).topology.facets.iter().map(|facet| facet.strength).collect()
    };
    let share_below =
        |all: &[f64], limit: f64| all.iter().filter(|&&value| value < limit).count() as f64 / all.len() as f64;
    let (uniform, weibull) = (strengths("scatter = 0.2, seed = 1"), strengths("weibull = 5"));
    for limit in [0.8, 0.9, 1.0, 1.1, 1.2] {
        assert!((share_below(&uniform, limit) - (limit - 0.8) / 0.4).abs() < 0.05);
        assert!((share_below(&weibull, limit) - (1.0 - (-limit.powi(5)).exp())).abs() < 0.05);
    }
    assert!(uniform == strengths("scatter = 0.2, seed = 1") && uniform != strengths("scatter = 0.2, seed = 2"));
}
