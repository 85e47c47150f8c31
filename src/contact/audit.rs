//! Tests the whole search against brute force, at every step of seeded random runs.

use std::cell::Cell;

use fastrand::Rng;
use glam::DVec3;

use super::narrow_phase::{Patch, tests::brute_force};
use super::surface::Surface;
use super::{Contact, WarmStart};
use crate::model::Model;
use crate::testing::random_vector;
use crate::{BackendKind, Event, RunOptions, Scene};

/// The patches that have been checked.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seen {
    between_components: usize,
    in_uncracked_component: usize,
    in_cracked_component: usize,
    with_obstacle: usize,
}

// The observer of a run sets it, on the thread that steps.
thread_local!(pub static AUDIT: Cell<Option<Seen>> = const { Cell::new(None) });

impl Contact {
    /// All of the last step, but for the walls.
    pub fn all_constraints(&self) -> Vec<WarmStart> {
        let all = self.constraints.iter().flat_map(|batch| batch.iter());
        all.map(|(constraint, jacobian)| WarmStart { constraint: constraint.clone(), jacobian: jacobian.into() })
            .collect()
    }

    /// `nodes` has the present position of every node, whether contact has asked for it or not.
    pub fn audit(&mut self, model: &Model, nodes: &[DVec3]) {
        let mut fresh = Surface::new(model);
        for (fresh, kept) in fresh.solids.iter_mut().zip(&self.surface.solids) {
            assert!(fresh.exposed == kept.exposed && (kept.exposed == 0 || fresh.nodes == kept.nodes));
            fresh.inset = kept.inset;
        }
        assert_eq!(fresh.cracked, self.surface.cracked);
        let mut positions = self.motion.position.clone();
        positions[..nodes.len()].copy_from_slice(nodes);
        let expected = brute_force(model, &fresh, &positions);

        self.narrow_phase.search(model, &self.surface, &self.broad_phase, &self.motion.position);
        let found = self.narrow_phase.found.iter().flat_map(|found| &found.patches);
        let key = |patch: &Patch| (patch.solids, patch.face, patch.area);
        assert_eq!(found.map(key).collect::<Vec<_>>(), expected.iter().map(key).collect::<Vec<_>>());

        let mut seen = AUDIT.get().unwrap();
        for patch in expected {
            let side = fresh.clusters[fresh.cluster_of(patch.solids[0] as usize)].side;
            *match (side == patch.side, fresh.is_cracked(side)) {
                (true, true) => &mut seen.in_cracked_component,
                (true, false) => &mut seen.in_uncracked_component,
                _ if fresh.is_obstacle(patch.side) => &mut seen.with_obstacle,
                _ => &mut seen.between_components,
            } += 1;
        }
        AUDIT.set(Some(seen));
    }
}

/// A U of hexahedra or quadrilaterals, 0.9 wide and 1.2 long.
fn fork(dimension: usize) -> String {
    let mut text = String::from("*NODE\n");
    for node in 0..(dimension - 1) * 20 {
        let [x, y, z] =
            [[-0.45, -0.05, 0.05, 0.45][node % 4], 0.3 * (node / 4 % 5) as f64 - 0.6, 0.3 * (node / 20) as f64];
        text += &format!("{}, {x}, {y}, {z}\n", node + 1);
    }
    text += ["*ELEMENT, TYPE=CPE4\n", "*ELEMENT, TYPE=C3D8\n"][dimension - 2];
    for cell in (0..12).filter(|cell| cell % 3 != 1 || *cell < 3) {
        let corners = [1, 2, 6, 5, 21, 22, 26, 25].map(|corner| (corner + cell % 3 + cell / 3 * 4).to_string());
        text += &format!("{}, {}\n", cell + 1, corners[..4 * (dimension - 1)].join(", "));
    }
    text
}

/// A brittle pack, a crushable striker and a fork whose arms are thrown together, all flying at a moving pyramid.
pub fn scene(seed: u64, folder: &std::path::Path) -> Scene {
    let (mut random, dimension) = (Rng::with_seed(seed), if seed % 4 == 3 { 2 } else { 3 });
    let vector = |vector: DVec3| format!("{:?}", &vector.to_array()[..dimension]);
    let scheme = ["cd-lagrange", "singular-mass", "kane-ortiz"][seed as usize % 3];
    let mut text = format!(
        "time.end = 16\noutput.frames = 0\nsolver.scheme = '{scheme}'\ncontact.friction = {}\n\
         materials.whole = {{ model = 'neo-hookean', density = 1, young = 1, poisson = 0.25 }}\n",
        0.3 * (seed % 2) as f64
    );
    // One run in four cannot break at all, which has another layout of its solids.
    let breaks = seed % 4 != 2;
    let fracture = if breaks { ", fracture = { strength = 1e-2, energy = 5e-5, scatter = 0.2 }" } else { "" };
    text +=
        &format!("materials.brittle = {{ model = 'neo-hookean', density = 1, young = 1, poisson = 0.25{fracture} }}\n");
    text += if breaks { "erosion.below = 0.5\n" } else { "" };
    let elements = [["tri3", "quad4"], ["tet4", "hex8"]][dimension - 2];
    let cells = |count: f64| vector(DVec3::splat(count)).replace(".0", "");
    let mut block = |count: f64| {
        let element = elements[random.usize(0..2)];
        format!("box = {{ size = {}, cells = {}, element = '{element}' }}", vector(DVec3::ONE), cells(count))
    };
    let repeat = format!("repeat = {{ count = {}, pitch = {} }}", cells(1.0).replacen('1', "2", 1), vector(DVec3::ONE));
    let closing = ["[[-0.35, 0], [0, 0]]", "[[-0.35, 0, 0], [0, 0, 0], [0, 0, 0]]"][dimension - 2];
    let bodies = [
        ("brittle", format!("{}\n{repeat}", block(2.0)), DVec3::new(-0.5, 0.55, 0.0), -0.03 * DVec3::Y),
        ("whole", block(3.0), DVec3::new(0.1, 2.0, 0.1), -0.45 * DVec3::Y),
        (
            "whole",
            format!("mesh.file = 'fork.inp'\nvelocity_gradient = {closing}"),
            DVec3::new(2.0, 0.8, 0.0),
            -0.05 * DVec3::X,
        ),
    ];
    for (index, (material, shape, position, velocity)) in bodies.into_iter().enumerate() {
        let velocity = vector(velocity + 0.01 * random_vector(&mut random));
        text += &format!("[[bodies]]\nname = 'b{index}'\nmaterial = '{material}'\n{shape}\n");
        text += &format!("position = {}\nvelocity = {velocity}\n", vector(position));
        let (axis, degrees) = (if dimension == 2 { DVec3::Z } else { random_vector(&mut random) }, 90.0 * random.f64());
        text +=
            &if index == 1 { format!("rotation = {{ axis = {axis}, degrees = {degrees} }}\n") } else { String::new() };
    }
    text += if dimension == 3 { "[[obstacles]]\nfile = 'pyramid.obj'\nvelocity = [0.005, 0.01, 0]\n" } else { "" };
    let pyramid = "v -0.2 0 0.1\nv -3 -1 -3\nv 3 -1 -3\nv 0 -1 4\nf 1 3 2\nf 1 4 3\nf 1 2 4\nf 2 3 4\n";
    for (name, content) in [("scene.toml", text), ("fork.inp", fork(dimension)), ("pyramid.obj", pyramid.into())] {
        std::fs::write(folder.join(name), content).unwrap();
    }
    Scene::from_file(folder.join("scene.toml")).unwrap()
}

#[test]
fn the_search_finds_what_brute_force_finds_at_every_step() {
    let (mut seen, mut eroded) = (Seen::default(), 0);
    for seed in 0..8 {
        let folder = tempfile::tempdir().unwrap();
        let options = RunOptions { backend: BackendKind::Cpu, ..RunOptions::new(folder.path().join("out")) };
        let audit = |_: Event| {
            seen = AUDIT.get().unwrap_or(seen);
            AUDIT.set(Some(seen));
        };
        let summary = crate::run(&scene(seed, folder.path()), &options, audit).unwrap();
        eroded += summary.eroded.map_or(0, |eroded| eroded.elements);
    }
    let counts = [seen.between_components, seen.in_uncracked_component, seen.in_cracked_component, seen.with_obstacle];
    assert!(counts.iter().all(|&count| count > 100) && eroded > 5, "{seen:?}, {eroded} eroded");
}
