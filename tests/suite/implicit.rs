//! The implicit schemes beyond their papers: 3D, drives, refusals and failure.

use crate::harness::{FLOOR, Job, ROCK, RUBBER, assert_near, block, cube, scene, side};
use crate::overlap;

const SOLVERS: [&str; 3] = ["scheme='armero-petocz'", "scheme='taylor-papadopoulos'", "scheme='kane-ortiz',beta=0.25"];

fn flags(solver: &str, step: f64) -> String {
    format!("--set solver={{{solver}}} --set time.step={step:e}")
}

#[test]
fn cubes_that_meet_edge_on_edge_keep_their_momenta() {
    let turned = |axis: &str| format!("rotation = {{ axis = {axis}, degrees = 45 }}");
    for (solver, element) in SOLVERS.into_iter().flat_map(|solver| [(solver, "tet4"), (solver, "hex8")]) {
        let a = cube("a", 2, element, &format!("{}; velocity = [40, 3, 0]", turned("[0, 0, 1]")));
        let b = cube("b", 2, element, &format!("{}; position = [1.43, 0.2, 0.15]", turned("[0, 1, 0]")));
        let job = Job::ran(&scene(ROCK, 4e-3, &[&a, &b, "[output]\nframes = 8\n"]), &flags(solver, 1e-4));
        let (history, is_exact) = (job.history(), solver.contains("armero"));
        let (momentum, energy) = (history["px"][0], history["total"][0]);
        assert!(job.body("b", "velocity").x > 20.0 && history.drift("px") < 1e-10 * momentum, "{solver}");
        assert!(history.drift("jz") < if is_exact { 1e-9 } else { 1e-3 } * momentum, "{solver}");
        assert!(history.peak("total") < 1.002 * energy && history.imbalance() < 0.002, "{solver}");
        assert!(!is_exact || history.drift("total") < 1e-9 * energy);
        assert!(job.frames().iter().all(|frame| overlap::deepest(frame) < 0.01), "{solver}");
    }
}

#[test]
fn supports_loads_walls_and_damping_are_in_the_ledger() {
    for (solver, element) in SOLVERS.into_iter().zip(["hex8", "quad9", "bar2"]) {
        let along = |value: f64| format!("{:?}", &[value, 0.0, 0.0][..crate::harness::dimension(element)]);
        let tables = format!(
            "[[constraints]]\nname = 'ram'\n{}velocity = {{ x = 0.5 }}\ncurve = [[0, 0], [0.02, 1]]\n\
             [[loads]]\n{}pressure = 2e4\n[[walls]]\npoint = {}\nnormal = {}\nvelocity = {}\n\
             [damping]\nmass = 40\n[model]\ngravity = {}\n",
            side(element, 0, -0.5),
            side(element, 0, 0.5),
            along(0.51),
            along(-1.0),
            along(-0.1),
            along(5.0),
        );
        let job = Job::ran(
            &scene(RUBBER, 0.1, &[&block("a", element, [1.0; 3], [3, 2, 2], ""), &tables]),
            &flags(solver, 2e-3),
        );
        let history = job.history();
        assert!(history.last("damping_loss") > 0.0 && history.imbalance() < 2e-3, "{solver}: {}", history.imbalance());
        // It is squeezed by 0.045, and slowly.
        assert_near(history.last("ram.rx"), 0.045 * 1e7, 0.25);
    }
}

#[test]
fn a_block_comes_to_rest_under_its_weight() {
    let tables = [&cube("a", 2, "hex8", "position = [0, 0, 0.5]"), FLOOR, "[model]\ngravity = [0, 0, -10]\n"];
    for solver in ["scheme='armero-petocz',theta=1,alpha=0.7", "scheme='taylor-papadopoulos',beta=0.5,gamma=0.9"] {
        // HHT takes only 4 % of the lowest mode's swing in a step.
        assert_near(
            Job::ran(&scene(RUBBER, 2.5, &tables), &flags(solver, 0.01)).history().last("contact_force"),
            1e4,
            1e-3,
        );
    }
}

#[test]
fn what_they_lack_is_refused_with_a_scheme_that_has_it() {
    let job = Job::new(&scene(ROCK, 1e-3, &[&cube("a", 1, "hex8", "")]));
    for (extra, cause) in [
        ("--set contact.friction=0.1", "cd-lagrange"),
        ("--set materials.m.fracture={strength=1e8,energy=1}", "cd-lagrange"),
        ("--backend gpu", "--backend cpu"),
        ("--precision f32", "f64"),
        ("--set solver.restitution=1", "belongs to"),
        ("--set solver.theta=0.2", "solver.theta"),
        ("--set solver.augmented=true", "mass_penalty"),
    ] {
        let reply = job.run(&format!("--set solver.scheme=armero-petocz {extra}"));
        assert!(reply.code == 2 && reply.stderr.contains(cause), "{extra}: {}", reply.stderr);
    }
}

#[test]
fn a_step_that_fails_is_halved_and_then_ends_the_run_with_its_results() {
    let ram = format!(
        "[[constraints]]\n{}velocity = {{ x = 1 }}\n[[walls]]\npoint = [0.5]\nnormal = [-1]\n",
        side("bar2", 0, -0.5)
    );
    let job = Job::new(&scene(RUBBER, 2.0, &[&block("a", "bar2", [1.0; 3], [4; 3], ""), &ram]));
    let reply = job.run(&flags("scheme='newmark',alpha=0.7", 0.07));
    assert!(
        reply.code == 3 && reply.stderr.contains("256 parts") && reply.stderr.contains("of body `a`"),
        "{}",
        reply.stderr
    );
    assert!(job.summary()["status"] == "failed" && job.history().last("time") > 0.5 && !job.frames().is_empty());
}
