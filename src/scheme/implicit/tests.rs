//! The whole tangent against finite differences, and the conserving forces against their three laws.

use fastrand::Rng;
use glam::DVec3;

use super::equations::Equations;
use super::linear::Linear;
use super::link::Link;
use super::linking::Linker;
use super::{Finder, Mass, Method, Model, Step, work};
use crate::Scene;
use crate::testing::random_vector;

const SECTIONS: [(&str, &str, usize); 9] = [
    ("", "tet4", 3),
    ("", "hex8", 3),
    ("plane = 'strain'", "quad4", 2),
    ("plane = 'strain'", "tri3", 2),
    ("plane = 'stress'", "quad4", 2),
    ("plane = 'stress'", "quad9", 2),
    ("plane = 'axisymmetric'", "quad4", 2),
    ("plane = 'axisymmetric'", "quad9", 2),
    ("area = 2", "bar2", 1),
];
const LAWS: [&str; 3] = ["neo-hookean", "st-venant-kirchhoff", "linear"];
const SOLVERS: [&str; 5] = [
    "scheme = 'armero-petocz', penalty = 30, mass = 'consistent'",
    "scheme = 'armero-petocz', penalty = 30, theta = 0.8, alpha = 0.7",
    "scheme = 'newmark', penalty = 30, alpha = 0.6",
    "scheme = 'taylor-papadopoulos'",
    "scheme = 'kane-ortiz', beta = 0.3",
];
const STEP: Step = Step { time: 0.0, dt_prev: 0.0, dt: 2.0 };

/// Two bodies that touch each other and a wall, under pressure and damping, with random displacements and moves.
fn case(
    (section, element, dimension): (&str, &str, usize),
    law: &str,
    solver: &str,
) -> (Model, Method, [Vec<DVec3>; 3]) {
    let vector = |entries: [f64; 3]| format!("{:?}", &entries[..dimension]);
    let mut text = format!(
        "time.end = 1\nsolver = {{ {solver} }}\nmodel = {{ {section} }}\ndamping.mass = 0.1\nloads = [{{ body = 'a', pressure = 0.2 }}]\n\
         materials.m = {{ model = '{law}', density = 1, young = 1, poisson = 0.3 }}\nwalls = [{{ point = {}, normal = {} }}]\n",
        vector([1.5, 0.0, 0.0]),
        vector([1.0, 0.0, 0.0]),
    );
    for (name, position) in [("a", [2.0, 0.0, 0.0]), ("b", [3.0, 0.3, 0.2])] {
        text += &format!(
            "[[bodies]]\nname = '{name}'\nmaterial = 'm'\nposition = {}\nbox = {{ size = {}, cells = {:?}, element = '{element}' }}\n",
            vector(position),
            vector([1.0; 3]),
            &[1, 2, 1][..dimension]
        );
    }
    let scene = Scene::from_toml(&text).unwrap();
    let (model, mut random) = (Model::build(&scene).unwrap(), Rng::with_seed(1));
    let axes = DVec3::from_array([0, 1, 2].map(|axis| f64::from(axis < dimension)));
    let mut field = |size: f64, squeeze: f64| {
        let at = |node: usize| {
            axes * random_vector(&mut random) * size
                - DVec3::X * squeeze * if node < model.bodies[1].nodes.start { 1.0 } else { 3.0 }
        };
        (0..model.nodes.len()).map(at).collect()
    };
    let fields = [field(0.01, 0.0), field(0.02, 0.015), field(1.0, 0.0)];
    let method = Method::new(&scene.content.solver, &model);
    (model, method, fields)
}

#[test]
fn every_tangent_is_the_derivative_of_its_residual() {
    let cases = SECTIONS
        .into_iter()
        .flat_map(|section| LAWS.into_iter().flat_map(move |law| SOLVERS.map(|solver| (section, law, solver))));
    for (section, law, solver) in cases {
        let (model, method, [displacement, moves, along]) = &case(section, law, solver);
        let (mass, mut finder, mut links) =
            (&Mass::new(model, method.consistent_mass), Finder::new(model), Default::default());
        let mut linker = Linker {
            model,
            method,
            step: STEP,
            displacement,
            finder: (section.2 > 1).then_some(&mut finder),
            carried: Default::default(),
        };
        linker.renew(moves, &mut links, 0).unwrap();
        // Some come into contact, some stay, and some let go.
        let vary = |(link, start): (Link, f64)| Link { start, augmentation: 30.0, pressure: 0.1, ..link };
        let links: Vec<Link> = links.into_values().zip([-0.004, 0.002].into_iter().cycle()).map(vary).collect();
        let mut linear = Linear::new(model, &links.iter().map(Link::nodes).collect::<Vec<_>>()).unwrap();
        let equations = Equations { model, method, mass, step: STEP, displacement, batching: along.clone(), links };
        let trial = equations.trial(moves, Some(&mut linear.matrix)).unwrap();
        equations.contact(moves, Some(&mut linear.matrix));
        assert!(trial.links.iter().any(|link| link.pressure > 0.0 && link.rigid.is_none()), "{section:?}");

        let residual = |by: f64| {
            equations
                .trial(&moves.iter().zip(along).map(|(start, way)| start + by * way).collect::<Vec<_>>(), None)
                .unwrap()
                .residual
        };
        let (found, ahead, behind) = (linear.matrix.times(along), residual(1e-6), residual(-1e-6));
        let largest = found.iter().map(|force| force.length()).fold(0.0, f64::max);
        for (node, found) in found.iter().enumerate() {
            let expected = (ahead[node] - behind[node]) / 2e-6;
            assert!(
                found.distance(expected) < 2e-7 * largest,
                "{section:?}, {law}, {solver}: {found} against {expected}"
            );
        }
        let solved = linear.solve(&found, 1e-8).unwrap();
        assert!(
            solved.iter().zip(along).all(|(solved, way)| solved.distance(*way) < 1e-4),
            "{section:?}, {law}, {solver}"
        );
    }
}

#[test]
fn conserving_forces_do_the_work_of_the_energy_and_have_no_resultant_or_moment() {
    for (section, law) in SECTIONS.into_iter().flat_map(|section| LAWS.map(|law| (section, law))) {
        let (model, method, [displacement, moves, _]) = &case(section, law, SOLVERS[0]);
        let mass = &Mass::new(model, false);
        let equations =
            Equations { model, method, mass, step: STEP, displacement, batching: moves.clone(), links: Vec::new() };
        let forces = equations.trial(moves, None).unwrap().forces.elastic;
        let at = |fraction: f64| {
            displacement.iter().zip(moves).map(|(start, moved)| start + fraction * moved).collect::<Vec<_>>()
        };
        let energy =
            |fraction: f64| model.elements().map(|element| element.respond(&at(fraction), &[]).energy).sum::<f64>();
        assert!((energy(1.0) - energy(0.0) + work(moves, &forces)).abs() < 1e-10 * energy(1.0), "{section:?}, {law}");
        let moment: DVec3 = at(0.5)
            .iter()
            .zip(&model.nodes.rest)
            .zip(&forces)
            .map(|((moved, rest), force)| (rest + moved).cross(*force))
            .sum();
        assert!(model.section.rigid_part(forces.iter().sum()).length() < 1e-14);
        assert!(
            law == "linear" || section.0.contains("axi") || moment.length() < 1e-14,
            "{section:?}, {law}: {moment}"
        );
    }
}
