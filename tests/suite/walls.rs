//! One body, against exact solutions.

use crate::harness::{FLOOR, Job, ROCK, RUBBER, assert_near, backends, body, cube, scene};

/// A rod of wave speed 1 and impedance 0.01 that hits the floor end on at 0.001.
fn rod(gap: f64) -> String {
    let shape = "box = { size = [0.1, 0.1, 1], cells = [1, 1, 20], element = 'hex8' }";
    let rod = body("rod", &format!("{shape}; position = [0, 0, {}]; velocity = [0, 0, -1e-3]", 0.5 + gap));
    scene("{ model = 'linear', density = 1, young = 1, poisson = 0 }", 3.0, &[&rod, FLOOR, "[output]\nframes = 0\n"])
}

#[test]
fn a_rod_bounces_with_the_exact_force_and_duration() {
    for backend in backends() {
        // Lumped mass loses the kinetic energy of the end nodes, which hold 1/40 of the mass.
        for (solver, least_loss, most_loss) in [
            ("{scheme='cd-lagrange'}", 0.024, 0.03),
            ("{scheme='kane-ortiz'}", 0.0, 0.03),
            ("{scheme='singular-mass'}", -1e-5, 1e-5),
            ("{scheme='singular-mass',skin_stiffness=3}", -1e-5, 1e-5),
            // The paper's own skin is as stiff as the element under it.
            ("{scheme='singular-mass',release='paper',skin_stiffness=2.17}", -0.01, 0.0125),
        ] {
            let job = Job::ran(&rod(1e-4), &format!("--backend {backend} --set solver={solver}"));
            let history = job.history();
            assert_near(history.mean("contact_force", 0.5, 1.8), 1e-5, 0.02);
            assert_near(history.mean("contact_force", 0.0, 3.0) * 3.0, 2e-5, 0.03);
            assert_eq!(history.mean("contacts", 2.6, 3.0), 0.0);
            assert!((least_loss..=most_loss).contains(&history.loss()), "{solver} loses {}", history.loss());
            assert!(history.imbalance() < 1e-5, "{solver}: the ledger is off by {}", history.imbalance());
        }
    }
}

#[test]
fn the_ledger_of_a_linear_body_closes_to_rounding() {
    for solver in [
        "{}",
        "{scheme='kane-ortiz',gamma=0.6}",
        "{scheme='singular-mass'}",
        "{scheme='singular-mass',release='paper'}",
    ] {
        let history = Job::ran(&rod(0.0), &format!("--set solver={solver} --set time.step=0.02")).history();
        assert!(history.imbalance() < 1e-10, "{solver}: {}", history.imbalance());
        assert_eq!(history.last("damping_loss") > 0.0, solver.contains("gamma"));
    }
}

#[test]
fn free_fall_is_exact() {
    let scene = scene(RUBBER, 0.5, &["[model]\ngravity = [0, 0, -10]\n", &cube("a", 2, "tet4", "")]);
    for flags in ["--backend reference", "--set solver.scheme=kane-ortiz", "--set time.step=5e-4"] {
        let job = Job::ran(&scene, flags);
        assert_eq!(job.summary()["time"], 0.5);
        assert_near(job.body("a", "center").z, -1.25, 1e-12);
        assert_near(job.history().last("external_work"), 12_500.0, 1e-12);
        assert!(job.history().imbalance() < 1e-12);
    }
}

#[test]
fn the_step_shrinks_as_elements_are_crushed_and_grows_again() {
    let scene = scene(RUBBER, 0.1, &[&cube("a", 3, "hex8", "position = [0, 0, 0.5]; velocity = [0, 0, -50]"), FLOOR]);
    for backend in backends() {
        let history = Job::ran(&scene, &format!("--backend {backend} --set output.frames=4")).history();
        let steps: Vec<f64> = history["time"].windows(2).map(|times| times[1] - times[0]).collect();
        let shortest = steps.iter().copied().fold(1.0, f64::min);

        assert!(shortest < 0.7 * steps[0] && steps.windows(2).any(|pair| pair[1] > 1.2 * pair[0]), "{steps:?}");
        assert!(history.peak("total") < 1.1 * history["total"][0]);
    }
}

#[test]
fn single_precision_keeps_small_strains_over_a_thousand_element_lengths() {
    let flier = cube("a", 2, "tet4", "velocity = [2000, 0, 0]; velocity_gradient = [[2, 0, 0], [0, 0, 0], [0, 0, 0]]");
    let scene = scene(ROCK, 0.25, &[&flier, "[output]\nframes = 0\nhistory_every = 7\n"]);
    let late_energy =
        |flags: &str| Job::ran(&scene, &format!("--set time.step=4e-5 {flags}")).history().mean("internal", 0.2, 0.25);
    for backend in backends() {
        assert_near(late_energy(&format!("--backend {backend} --precision f32")), late_energy(""), 0.02);
    }
}
