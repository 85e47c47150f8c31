//! With default settings no energy appears, skins lose none, and damping changes neither a weight nor an element's fate.

use crate::harness::{FLOOR, Job, ROCK, RUBBER, SCHEMES, assert_near, backends, body, cube, input, scene};
use crate::overlap::deepest;

#[test]
fn no_energy_appears_as_the_step_changes_a_body_bursts_or_bodies_rub_and_rebound() {
    let bursts = SCHEMES.map(|scheme| ("burst-gains-energy", format!("--set solver.scheme={scheme}")));
    for (name, flags) in [("step-change", String::new()), ("friction-gains", String::new())].into_iter().chain(bursts) {
        let history = Job::ran(&input(name), &flags).history();
        assert!(history.rise() < 0.005 && history.imbalance() < 0.01, "{name} {flags}: {}", history.imbalance());
        assert!(history["friction_loss"].iter().all(|&loss| loss > -1e-4 * history["total"][0]), "{name}");
    }
}

#[test]
fn friction_at_a_wall_adds_no_energy_to_a_rebound() {
    let keys = "position = [0, 0, 0.7]; rotation = { axis = [1, 2, 0], degrees = 15 }; velocity = [0.3, 0, -1]";
    let tables = "[model]\ngravity = [0, 0, -10]\n[contact]\nfriction = 0.9\n[output]\nframes = 0\n";
    let scene = scene(RUBBER, 0.6, &[tables, &cube("a", 2, "hex8", keys), FLOOR]);
    for backend in backends().iter().chain(&["reference"]) {
        for solver in ["restitution=1", "scheme=singular-mass"] {
            let history = Job::ran(&scene, &format!("--backend {backend} --set solver.{solver}")).history();
            let (losses, rounding) = (&history["friction_loss"], 1e-5 * history.peak("total"));
            assert!(
                history.last("friction_loss") > 0.0 && losses.is_sorted_by(|a, b| *a <= b + rounding),
                "{backend}, {solver}"
            );
        }
    }
}

#[test]
fn a_body_that_bounces_for_over_100_000_steps_stays_near_its_energy() {
    let history = Job::ran(&input("restitution-growth"), "--threads 1").history();
    assert!(history.last("step") > 1e5 && history.imbalance() < 0.04, "{}", history.imbalance());
}

#[test]
fn skins_between_whole_bodies_neither_sink_nor_lose() {
    let pack = cube("pack", 3, "tet4", "repeat = { count = [2, 2, 2], pitch = [1, 1, 1] }");
    let keys = "position = [-1.45, 0.3, 0.6]; rotation = { axis = [3, 5, 4], degrees = 40 }; velocity = [100, 5, -10]";
    let struck = [pack, cube("striker", 3, "tet4", keys)];
    let misfit = [cube("a", 3, "tet4", "velocity = [6, 0, 0]"), cube("b", 4, "hex8", "position = [1, 0, 0]")];
    // The striker's corner is a light node under a large load, and bounces from step to step.
    for ((bodies, allowed), backend) in [(struck, 0.025), (misfit, 0.002)].into_iter().zip(backends().iter().cycle()) {
        let flags = format!("--backend {backend} --set solver.scheme=singular-mass --set output.frames=24");
        let job = Job::ran(&scene(ROCK, 6e-3, &[&bodies.concat()]), &flags);
        let (history, overlap) = (job.history(), 3.0 * job.frames().iter().map(deepest).fold(0.0, f64::max));
        assert!(history.peak("contacts") > 0.0 && overlap < allowed, "{overlap}");
        assert!(history.loss().abs() < 0.005 && history.rise() < 0.003, "{} {}", history.loss(), history.rise());
    }
}

#[test]
fn skins_between_fragments_lose_little_of_what_lumped_mass_does() {
    let acrylic = "{ model = 'neo-hookean', density = 1190, young = 3.3e9, poisson = 0.35, \
        fracture = { strength = 5e7, energy = 230, shear_ratio = 1.5, weibull = 10 } }";
    let disk = body(
        "disk",
        "disk = { radius = 1.5e-3, cells = 20, element = 'tri3' }; position = [0, 1.502e-3]; velocity = [0, -90]",
    );
    let scene = scene(acrylic, 8e-6, &[&disk, "[[walls]]\npoint = [0, 0]\nnormal = [0, 1]\n[output]\nframes = 4\n"]);
    let [lumped, singular] =
        ["cd-lagrange", "singular-mass"].map(|scheme| Job::ran(&scene, &format!("--set solver.scheme={scheme}")));
    let loss = |job: &Job| job.history().last("contact_loss") / job.history()["total"][0];
    assert!(singular.history().last("fragments") > 20.0 && singular.history().imbalance() < 0.01);
    assert!(loss(&lumped) > 0.1 && loss(&singular).abs() < 0.01, "{} {}", loss(&lumped), loss(&singular));
    assert!(singular.frames().iter().all(|frame| deepest(frame) < 0.04 * 1.5e-4));
}

#[test]
fn a_short_step_with_damping_erodes_nothing() {
    for backend in backends().iter().chain(&["reference"]) {
        for keys in ["damping={mass=100}", "damping={bulk_linear=1}", "time={end=0.005,safety=0.01}"] {
            let job = Job::ran(&input("damping-erodes"), &format!("--backend {backend} --set {keys}"));
            assert_eq!(job.summary()["eroded"]["elements"], 0, "{backend}, {keys}");
        }
    }
}

#[test]
fn with_damping_kane_ortiz_reports_a_weight_as_force_and_as_reaction() {
    let resting = input("kane-ortiz-weight");
    let base = cube("base", 2, "hex8", "position = [0, 0, -1]");
    let held = "[[constraints]]\nname = 'held'\nbody = 'base'\nvelocity = { x = 0, y = 0, z = 0 }\n";
    let on_base = format!("{}{base}{held}", resting.split("[[walls]]").next().unwrap());
    for backend in backends().iter().chain(&["reference"]) {
        let [on_wall, on_base] =
            [&resting, &on_base].map(|scene| Job::ran(scene, &format!("--backend {backend}")).history());
        assert_near(on_wall.mean("contact_force", 0.9, 0.99), 9810.0, 1e-3);
        assert_near(on_base.mean("held.rz", 0.9, 0.99), 2.0 * 9810.0, 1e-3);
    }
}

#[test]
fn with_damping_kane_ortiz_books_the_work_of_a_moving_wall() {
    let flags = "--set model.gravity=[0,0,0] --set walls.0.velocity=[0,0,0.01]";
    for backend in backends() {
        let history = Job::ran(&input("kane-ortiz-weight"), &format!("--backend {backend} {flags}")).history();
        // The power of the drag is c m v².
        for column in ["external_work", "damping_loss"] {
            let rate = (history.last(column) - history.during(column, 0.5, 1.0)[0])
                / (1.0 - history.during("time", 0.5, 1.0)[0]);
            assert_near(rate, 150.0 * 1000.0 * 1e-4, 2e-3);
        }
    }
}

#[test]
fn the_damping_of_an_implicit_rule_is_summed_from_its_mechanism() {
    let rod = |keys: &str| Job::example("rod-on-wall", &format!("--set time.step=0.04 {keys}"));
    for solver in [
        "scheme='taylor-papadopoulos',gamma=0.6",
        "scheme='taylor-papadopoulos',gamma=0.7,beta=0.6",
        "scheme='newmark',penalty=1e3,alpha=0.8",
        "scheme='kane-ortiz',beta=0.4,gamma=0.7",
    ] {
        let job = rod(&format!("--set solver={{{solver}}}"));
        let history = job.history();
        assert!(history.last("damping_loss") > 0.0 && history["damping_loss"].is_sorted(), "{solver}");
        assert!(history.imbalance() < 1e-8 && job.warnings().is_empty(), "{solver}: {}", history.imbalance());
    }
    // The highest modes grow at this step.
    let job = rod("--set time.end=0.32 --set solver={scheme='taylor-papadopoulos',gamma=0.6,beta=0.25}");
    let history = job.history();
    assert!(history["damping_loss"].is_sorted() && history.imbalance() >= history.rise());
    assert!(job.warnings().contains("stable only for steps up to about 2.2361e-2"), "{}", job.warnings());
}
