//! The device's test of candidates, against brute force on the reference's positions.

use std::collections::BTreeSet;

use super::*;
use crate::backend::{Screen, Sieve};
use crate::contact::separation;

/// Two blocks that overlap at a corner, far from the origin, and a screen with every simplex of one against every facet
/// of the other.
fn blocks(dimension: usize) -> (Model, Arc<Screen>) {
    let vector = |entries: [f64; 3]| format!("{:?}", &entries[..dimension]);
    let mut text = "time.end = 1\nmaterials.m = { model = 'linear', density = 1, young = 1, poisson = 0 }\n".to_owned();
    for (name, position, speed) in [("a", [50.0; 3], 0.5), ("b", [50.97, 50.63, 50.41], -0.5)] {
        text += &format!(
            "[[bodies]]\nname = '{name}'\nmaterial = 'm'\nposition = {}\nvelocity = {}\n\
             box = {{ size = {}, cells = {:?}, element = '{}' }}\n",
            vector(position),
            vector([speed; 3]),
            vector([1.0; 3]),
            &[4; 3][..dimension],
            ["bar2", "quad4", "tet4"][dimension - 1],
        );
    }
    let model = Model::build(&Scene::from_toml(&text).unwrap()).unwrap();
    let facets = &model.surface.facets[model.pieces[1].facets.clone()];
    let sieve = |simplex: &crate::mesh::boundary::Simplex| Sieve {
        solids: vec![(simplex.nodes, 0..facets.len() as u32)],
        candidates: (0..facets.len() as u32).collect(),
        facets: facets.iter().map(|nodes| [0, 1, 2].map(|k| nodes[k.min(dimension - 1)])).collect(),
        size: 0.25,
    };
    let sieves = model.surface.layer[model.pieces[0].layer.clone()].iter().map(sieve).map(Arc::new).collect();
    (model, Arc::new(Screen { sieves, always: Arc::new([0]) }))
}

#[test]
fn the_device_sends_the_nodes_of_the_active_candidates_and_no_others() {
    let Some(adapter) = adapter(false) else { return };
    for (dimension, rule) in [(1, PLAIN), (2, RULES[3]), (3, PLAIN), (3, RULES[3])] {
        let (model, whole) = blocks(dimension);
        let (mut gpu, mut reference) = (Gpu::<f32>::new(&model, rule, &adapter).unwrap(), Reference::new(&model, rule));
        let nodes: Arc<[u32]> = (0..model.nodes.len() as u32).collect();
        for index in 0..6 {
            // Lists come and go.
            let sieves = whole.sieves.iter().skip(index % 2).step_by(1 + index % 2).cloned().collect();
            let screen = Arc::new(Screen { sieves, always: Arc::clone(&whole.always) });
            let request = Request { nodes: Arc::clone(&nodes), screen: Some(Arc::clone(&screen)) };
            let step = Step { time: 0.0, previous: LENGTH, length: LENGTH };
            let (mut positions, mut early, mut sent) = (Vec::new(), BTreeSet::from([0]), BTreeSet::new());
            reference.evaluate(&model, step, false).unwrap();
            let mut keep = |node: usize, own: crate::backend::Prediction| {
                positions.push(model.nodes.rest[node] + own.displacement)
            };
            reference.predict(&model, step, &request, &mut keep).unwrap();

            let waits = gpu.traffic().unwrap().readbacks;
            let is_early =
                gpu.begin(&model, step, false, &screen, &request, &mut |node, _| _ = early.insert(node as u32));
            gpu.evaluate(&model, step, false).unwrap();
            let mut check = |node: usize, own: crate::backend::Prediction| {
                assert!((model.nodes.rest[node] + own.displacement).distance(positions[node]) < 1e-6);
                sent.insert(node as u32);
            };
            gpu.predict(&model, step, &request, &mut check).unwrap();
            assert_eq!(is_early.unwrap(), !rule.looks_ahead());
            assert_eq!(gpu.traffic().unwrap().readbacks - waits, if rule.looks_ahead() { 1 } else { 2 });
            assert!(rule.looks_ahead() || early == sent);

            let within = |reach: Option<f64>| {
                let mut active = BTreeSet::from([0]);
                for (sieve, &facet) in
                    screen.sieves.iter().flat_map(|own| own.facets.iter().map(move |facet| (own, facet)))
                {
                    if separation(&positions, sieve.solids[0].0, facet, dimension) <= reach {
                        active.extend(sieve.solids[0].0.into_iter().chain(facet));
                    }
                }
                active
            };
            let reach = 0.25 * Sieve::reach(rule.looks_ahead());
            assert!(
                within(None).is_subset(&sent) && sent.is_subset(&within(Some(1.1 * reach))),
                "{dimension}D, step {index}"
            );
            assert!(sent.len() < nodes.len() / 2 && (index > 0 || sent.len() > 2));
            for backend in [&mut gpu as &mut dyn Backend, &mut reference] {
                backend.constrain(&model, step, &[]).unwrap();
                backend.advance(&model, step).unwrap();
            }
        }
    }
}
