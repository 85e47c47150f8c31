//! Plasticity and bulk viscosity, against their closed forms.

use crate::harness::{Job, assert_near, block, scene, side};

/// One element that is pulled to `1 + speed end` times its length, free to thin.
fn pulled(material: &str, element: &str, speed: f64, end: f64, model: &str) -> Job {
    let hold = |at: f64, speed: f64| format!("[[constraints]]\n{}velocity = {{ x = {speed} }}\n", side(element, 0, at));
    let tables = [model, &block("a", element, [1.0; 3], [1; 3], ""), &hold(-0.5, 0.0), &hold(0.5, speed)];
    Job::ran(&scene(material, end, &tables), "--set output.frames=1")
}

#[test]
fn a_tensile_test_follows_the_hardening_line() {
    let material = "{ model = 'j2', density = 1, young = 1e4, poisson = 0.3, yield_stress = 10, hardening = 20 }";
    let model = "[model]\nplane = 'stress'\n";
    for (element, model) in [("bar2", ""), ("tri3", model), ("quad4", model), ("tet4", ""), ("hex8", "")] {
        let job = pulled(material, element, 0.01, 50.0, model);
        // ln 1.5 = ε + τ/E with τ = 10 + 20 ε, and the force is τ over the stretch.
        let strain = (1.5_f64.ln() - 1e-3) / 1.002;
        let history = job.history();
        assert_near(job.frames()[1].values::<f64>("plastic_strain")[0], strain, 2e-3);
        // Plastic flow does not damp the ringing of the volume.
        assert_near(history.mean("constraint[1].rx", 49.5, 50.0), (10.0 + 20.0 * strain) / 1.5, 5e-3);
        assert_near(history.last("plastic_loss"), 10.0 * strain + 10.0 * strain * strain, 3e-3);
        assert!(history.imbalance() < 3e-3, "{element}: {}", history.imbalance());
    }
}

#[test]
fn johnson_cook_hardens_with_rate_and_softens_with_heat() {
    let material = "{ model = 'johnson-cook', density = 2, young = 1e5, poisson = 0.3, yield_stress = 10, hardening = 20, \
        hardening_exponent = 0.3, rate_sensitivity = 0.02, reference_rate = 1e-4, softening_exponent = 1.1, \
        reference_temperature = 300, melting_temperature = 1300, specific_heat = 0.02 }";
    for speed in [0.001, 0.1] {
        let job = pulled(material, "bar2", speed, 0.5 / speed, "");
        let flow_stress = |strain: f64, temperature: f64| {
            let rate = speed / strain.exp();
            (10.0 + 20.0 * strain.powf(0.3))
                * (1.0 + 0.02 * (rate / 1e-4).ln())
                * (1.0 - ((temperature - 300.0) / 1e3).powf(1.1))
        };
        let increment = 1.5_f64.ln() / 1e4;
        let heat = |temperature: f64, step: u32| {
            temperature + 0.9 / 0.04 * flow_stress(f64::from(step) * increment, temperature) * increment
        };
        let temperature = (0..10_000).fold(300.0, heat);
        assert_near(job.frames()[1].values::<f64>("temperature")[0] - 300.0, temperature - 300.0, 3e-3);
        assert_near(job.history().last("constraint[1].rx"), flow_stress(1.5_f64.ln(), temperature) / 1.5, 3e-3);
    }
}

#[test]
fn bulk_viscosity_calms_a_shock_and_stays_stable_however_strong() {
    let tables = [
        &block("a", "bar2", [1.0; 3], [100; 3], "position = [0.5]; velocity = [-0.01]"),
        "[[walls]]\npoint = [0]\nnormal = [1]\n",
    ];
    let scene = scene("{ model = 'linear', density = 1, young = 1, poisson = 0 }", 0.7, &tables);
    let overshoot = |linear: f64| {
        let job =
            Job::ran(&scene, &format!("--set damping.bulk_linear={linear} --set time.safety=1 --set output.frames=1"));
        let history = job.history();
        assert!(
            history.imbalance() < 1e-3 && (history.last("damping_loss") > 0.0) == (linear > 0.0),
            "{}",
            history.imbalance()
        );
        job.frames()[1].values::<f64>("von_mises").into_iter().fold(0.0, f64::max) / 0.01 - 1.0
    };
    assert!(overshoot(0.0) > 0.1 && overshoot(0.5).abs() < 0.01 && overshoot(10.0) < 0.01);
}
