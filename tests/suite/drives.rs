//! Supports, loads, moving walls and mass damping, against statics and rigid-body motion.

use std::f64::consts::PI;

use crate::harness::{Job, RUBBER, assert_near, backends, block, body, cube, sample_mesh, scene, side};

const SOFT: &str = "{ model = 'linear', density = 1, young = 1, poisson = 0 }";
const SCHEMES: [&str; 3] = ["cd-lagrange", "singular-mass", "kane-ortiz"];

#[test]
fn a_support_carries_a_ramped_load() {
    for (element, model, force, area) in [
        ("bar2", "area = 2", "[-2e-4]", 2.0),
        ("tri3", "thickness = 3", "[-3e-4, 0]", 3.0),
        ("quad4", "plane = 'stress'", "[-1e-4, 0]", 1.0),
        ("tet4", "", "[-1e-4, 0, 0]", 1.0),
        ("hex8", "", "[-1e-4, 0, 0]", 1.0),
    ] {
        for load in ["pressure = 1e-4".into(), format!("force = {force}")] {
            let tables = format!(
                "[model]\n{model}\n[damping]\nmass = 3\n[[constraints]]\nname = 'foot'\n{}velocity = {{ x = 0 }}\n\
                 [[loads]]\n{}{load}\ncurve = [[0, 0], [1, 1]]\n",
                side(element, 0, -0.5),
                side(element, 0, 0.5)
            );
            let job = Job::ran(
                &scene(SOFT, 30.0, &[&block("a", element, [1.0; 3], [3; 3], ""), &tables]),
                "--set output.frames=1 --set time.step=0.05",
            );
            let history = job.history();
            assert_near(history.last("foot.rx"), 1e-4 * area, 1e-6);
            job.frames()[1]
                .values::<f64>("stress")
                .iter()
                .step_by(6)
                .for_each(|&stress| assert_near(stress, -1e-4, 1e-6));
            assert!(
                history.imbalance() < 1e-9 && history.last("damping_loss") > 0.0,
                "{element}: {}",
                history.imbalance()
            );
        }
    }
}

#[test]
fn a_thick_tube_under_pressure_matches_lame() {
    let tube = block("a", "quad4", [1.0, 0.1, 0.0], [40, 1, 0], "position = [1.5, 0]");
    let tables = format!(
        "[model]\nplane = 'axisymmetric'\n[damping]\nmass = 1.5\n[[loads]]\n{}pressure = 1e-5\n\
         [[probes]]\nname = 'bore'\nbody = 'a'\nat = [1, 0]\n",
        side("quad4", 0, 1.0)
    );
    let job = Job::ran(&scene(SOFT, 40.0, &[&tube, &tables]), "--set output.frames=0");
    assert_near(job.history().last("bore.ux"), 1e-5 * 5.0 / 3.0, 1e-3);
    assert_near(job.summary()["bodies"][0]["mass"].as_f64().unwrap(), 0.3 * PI, 1e-12);
}

#[test]
fn pressure_follows_the_surface() {
    let sphere = body("a", "sphere = { radius = 1, cells = 4, element = 'hex8' }; spin = [0, 0, 0.02]");
    let tables = "[damping]\nbulk_linear = 1\n[[loads]]\nbody = 'a'\npressure = 0.3\ncurve = [[0, 0], [60, 1]]\n";
    let job =
        Job::ran(&scene(&SOFT.replace("linear", "neo-hookean"), 100.0, &[&sphere, tables]), "--set output.frames=1");
    // A dead load would leave a Cauchy stress of 0.3 over the change of area, and would brake the spin.
    job.frames()[1].values::<f64>("stress").iter().step_by(6).for_each(|&stress| assert_near(stress, -0.3, 0.01));
    assert!(job.history().drift("jz") < 1e-10 * job.history()["jz"][0]);
}

#[test]
fn a_prescribed_velocity_follows_its_curve_and_pushes_another_body() {
    let tables = "[[constraints]]\nbody = 'a'\nvelocity = { x = 0.002, y = 0, z = 0 }\ncurve = [[0, 0], [20, 1]]\n";
    let scene = scene(SOFT, 30.0, &[&cube("a", 2, "hex8", ""), &cube("b", 3, "tet4", "position = [1, 0, 0]"), tables]);
    for backend in backends() {
        for scheme in SCHEMES {
            let job =
                Job::ran(&scene, &format!("--backend {backend} --set solver.scheme={scheme} --set output.frames=0"));
            let history = job.history();
            assert_near(job.body("a", "center").x, 0.04, 1e-5);
            assert_near(job.body("b", "velocity").x, 0.002, 0.1);
            assert_near(history.mean("constraint[0].rx", 4.0, 20.0), 2e-4, 0.03);
            assert!(history.imbalance() < 1e-3, "{scheme}: {}", history.imbalance());
        }
    }
}

#[test]
fn a_late_and_sudden_push_is_not_taken_for_growing_energy() {
    // It begins just before a step ends, so that step has almost none of its work.
    let curve = "curve = [[0.9999, 0], [1.5, 1]]\n";
    for (table, push) in [("constraints", "velocity = { x = 1e-3 }"), ("loads", "force = [1e-3]")] {
        let tables = format!("[[{table}]]\n{}{push}\n{curve}", side("bar2", 0, 0.5));
        let job =
            Job::ran(&scene(SOFT, 3.0, &[&block("a", "bar2", [1.0; 3], [4; 3], ""), &tables]), "--set time.step=0.1");
        assert!(job.history().imbalance() < 1e-12);
    }
}

#[test]
fn a_moving_wall_throws_a_bar_at_twice_its_speed() {
    let wall = "[[walls]]\npoint = [-0.501]\nnormal = [1]\nvelocity = [1e-3]\n";
    let scene = scene(SOFT, 5.0, &[&block("a", "bar2", [1.0; 3], [100; 3], ""), wall]);
    for backend in backends() {
        for scheme in SCHEMES {
            let job =
                Job::ran(&scene, &format!("--backend {backend} --set solver.scheme={scheme} --set output.frames=0"));
            let history = job.history();
            assert_near(job.body("a", "velocity").x, 2e-3, 0.01);
            assert_near(history.last("external_work"), 2e-6, 0.01);
            assert!(history.imbalance() < 1e-4, "{scheme}: {}", history.imbalance());
        }
    }
}

#[test]
fn a_group_of_the_mesh_can_be_held() {
    for file in [sample_mesh("v41_ascii"), sample_mesh("v41_ascii").replace("_v41_ascii.msh", ".inp")] {
        let block = body("a", &format!("mesh = {{ file = '{file}', group = 'block' }}"));
        let tables = "[model]\ngravity = [0, 0, -10]\n[damping]\nmass = 700\n\
            [[constraints]]\nname = 'base'\nbody = 'a'\ngroup = 'base'\nvelocity = { z = 0 }\n";
        let history = Job::ran(&scene(RUBBER, 0.1, &[&block, tables]), "--set output.frames=0").history();
        assert_near(history.last("base.rz"), 4000.0, 1e-3);
    }
}

#[test]
fn mass_damping_slows_a_body_exponentially_and_is_stable_however_strong() {
    let scene = scene(SOFT, 10.0, &[&cube("a", 4, "hex8", "velocity = [1, 0, 0]")]);
    let [weak, strong] =
        [0.05, 100.0].map(|rate| Job::ran(&scene, &format!("--set damping.mass={rate} --set output.frames=0")));
    assert_near(weak.body("a", "center").x, 20.0 * (1.0 - (-0.5_f64).exp()), 0.01);
    assert_near(weak.history().last("damping_loss"), 0.5 * (1.0 - (-1.0_f64).exp()), 0.01);
    assert!(strong.body("a", "velocity").length() < 1e-12);
}
