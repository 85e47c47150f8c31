//! A run whose results are in doubt says so, names the body, and says what to change.

use crate::harness::{FLOOR, Job, ROCK, RUBBER, SCHEMES, assert_near, backends, block, body, cube, input, scene};
use crate::shapes::Shape;

/// The warnings of a run that finishes, which must have printed them too.
fn warnings(job: &Job, flags: &str) -> String {
    let reply = job.run(&format!("--overwrite {flags}"));
    assert_eq!(reply.code, 0, "{}", reply.stderr);
    let printed: String = reply.stderr.lines().filter_map(|line| line.strip_prefix("warning: ")).collect();
    assert_eq!(printed, job.warnings());
    printed
}

#[track_caller]
fn assert_has(warnings: &str, words: &[&str]) {
    assert!(words.iter().all(|word| warnings.contains(word)), "{words:?} are not all in: {warnings}");
}

#[test]
fn a_driven_body_passes_into_a_held_one_an_obstacle_or_a_wall() {
    let onto_anvil = input("driven-through-anvil");
    let job = Job::new(&onto_anvil);
    for scheme in SCHEMES {
        assert_has(&warnings(&job, &format!("--set solver.scheme={scheme}")), &["`cube`", "`anvil`", "curve"]);
    }
    assert_eq!(warnings(&job, "--set time.end=0.1"), "");

    let driven = format!(
        "{}[[constraints]]\nbody = 'a'\nvelocity = {{ z = -1 }}\n",
        cube("a", 2, "hex8", "position = [0, 0, 0.6]")
    );
    for (floor, name) in [(FLOOR, "walls[0]"), ("[[obstacles]]\nfile = 'ground.obj'\nscale = 2\n", "obstacles[0]")] {
        let job = Job::new(&scene(RUBBER, 0.4, &[&driven, floor]));
        job.write("ground.obj", Shape::ground(|_, _| 0.0).obj());
        assert_has(&warnings(&job, ""), &["body `a`", name, "curve"]);
        assert_eq!(warnings(&job, "--set constraints.0.curve=[[0,1],[0.2,0]]"), "");
    }
}

#[test]
fn a_linear_body_rotates() {
    let job = Job::new(&input("linear-fragments-swell"));
    assert_has(&warnings(&job, ""), &["`square` has rotated", "neo-hookean"]);
    assert!(!warnings(&job, "--set materials.m.model=neo-hookean").contains("rotated"));

    // A spin of 0.5 for a unit of time swells it by a quarter.
    let job = Job::new(&scene(
        &RUBBER.replace("neo-hookean", "linear"),
        1.0,
        &[&cube("a", 1, "hex8", "spin = [0, 0.3, 0.4]")],
    ));
    for flags in ["", "--set solver.scheme=newmark --set time.step=0.1"] {
        assert_has(&warnings(&job, &format!("--set output.frames=0 {flags}")), &["swollen by 25 %"]);
    }
}

#[test]
fn a_cohesive_length_is_far_above_the_body() {
    let job = Job::new(&input("unbreakable-glass"));
    assert_has(&job.call("check scene.toml").stderr, &["cohesive length of body `glass`", "fracture.energy"]);
    assert_eq!(warnings(&job, "--set materials.m.fracture.energy=800"), "");
}

#[test]
fn hoop_tension_comes_and_goes_between_two_frames() {
    let material =
        "{ model = 'linear', density = 1, young = 1, poisson = 0, fracture = { strength = 1e-3, energy = 1e-6 } }";
    let ring = block("ring", "quad4", [0.1; 3], [1; 3], "position = [1, 0]; velocity = [1.2e-3, 0]");
    // After half a period the hoop stress is zero again.
    let job = Job::new(&scene(
        material,
        3.1,
        &["[model]\nplane = 'axisymmetric'\n[output]\nframes = 1\nhistory_every = 1000\n", &ring],
    ));
    for backend in backends() {
        assert_has(&warnings(&job, &format!("--backend {backend}")), &["hoop tension in body `ring`", "3D"]);
    }
    assert_eq!(warnings(&job, "--set bodies.ring.velocity=[0.8e-3,0]"), "");
}

#[test]
fn a_few_slivers_cut_the_step() {
    let plate = |name, thickness: f64, keys: &str| block(name, "hex8", [1.0, 1.0, thickness], [1; 3], keys);
    let with_plate =
        |thickness| scene(ROCK, 1e-4, &[&cube("a", 5, "hex8", ""), &plate("ledge", thickness, "position = [3, 0, 0]")]);
    assert_has(&warnings(&Job::new(&with_plate(0.01)), ""), &["slivers", "at 8 of 224 nodes", "`ledge`", "remesh"]);
    assert_eq!(warnings(&Job::new(&with_plate(0.1)), ""), "");
}

#[test]
fn the_ledger_does_not_close() {
    let job = Job::new(&scene(
        RUBBER,
        0.1,
        &[&cube("a", 1, "tet4", "position = [0, 0, 0.5]; velocity = [0, 0, -45]"), FLOOR],
    ));
    let warned = warnings(&job, "--set time.safety=1");
    assert!(job.history().imbalance() > 0.01);
    assert_has(&warned, &["`balance` reached", "time.safety"]);
    assert_eq!(warnings(&job, "--set time.safety=0.1"), "");
}

#[test]
fn a_force_of_any_size_acts_or_ends_the_run() {
    for backend in backends() {
        let reply = Job::new(&input("huge-force")).run(&format!("--backend {backend}"));
        assert_eq!(reply.code, 3, "{}", reply.stderr);
    }
    let tiny = Job::ran(&input("huge-force"), "--set loads.0.force=[0,1e-170,0]");
    assert_near(tiny.body("cube", "velocity").y, 1e-175, 1e-9);
}

#[test]
fn a_warning_outlasts_a_stop() {
    let job = Job::new(&input("driven-through-anvil"));
    assert!(job.run("--stop-after 300").stderr.contains("`anvil`"));
    assert!(!job.run("--resume").stderr.contains("`anvil`") && job.warnings().contains("`anvil`"));
}

#[test]
fn a_deck_of_rings_says_when_it_runs_as_a_plane() {
    let job = Job::new(&scene(RUBBER, 0.05, &[&body("a", "mesh = { file = 'ring.inp' }")]));
    job.write("ring.inp", "*Node\n1,0,0\n2,1,0\n3,1,2\n4,0,2\n*Element, type=CAX4R\n1,1,2,3,4\n");
    assert!(warnings(&job, "").contains("axisymmetric elements (CAX4R), which run in plane strain"));
    assert_eq!(warnings(&job, "--set model.plane=axisymmetric"), "");
}
