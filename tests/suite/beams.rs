//! Geometrically exact beams (Demoures et al., section 5).

use std::f64::consts::TAU;

use glam::DVec3;

use crate::harness::{FLOOR, History, Job, RUBBER, assert_near, body, cube, scene};

const GRAVITY: &str = "[model]\ngravity = [0, 0, -10]\n";
const LYING: &str = "rotation = { axis = [0, 1, 0], degrees = 90 }";

/// A beam of unit length, with a probe at its root.
fn beam(end: f64, shape: &str, keys: &str, tables: &str) -> String {
    let fixed = "[solver]\nscheme = 'variational'\n[[probes]]\nname = 'root'\nbody = 'a'\nat = [0, 0, 0]\n";
    scene(RUBBER, end, &[fixed, &body("a", &format!("beam = {{ length = 1, {shape} }}; {keys}")), tables])
}

#[track_caller]
fn assert_keeps_the_momenta_of_the_plane(history: &History) {
    assert!(["px", "py", "jz"].iter().all(|column| history.drift(column) < 1e-10));
}

#[test]
fn the_three_runs_land_at_their_speeds_and_keep_their_momenta() {
    for (name, speed) in [("beam-fast", 30.0), ("beam-on-plane", 15.0), ("beam-slow", 6.0)] {
        let start = Job::example(name, "--set time.end=0.07").history();
        let landing = start["contacts"].iter().position(|&count| count > 0.0).unwrap();
        assert_near(-start["tip.vz"][landing - 1], speed, 0.05);
        let history = Job::example(name, "--set output.history_every=50").history();
        assert_keeps_the_momenta_of_the_plane(&history);
        assert!(history.drift("pz") > 1.0 && history.imbalance() < 0.002, "{name}: {}", history.imbalance());
    }
    for flags in ["cells=5", "cells=20 --set time.step=1e-5"] {
        let history =
            Job::example("beam-fast", &format!("--set output.history_every=50 --set bodies.beam.beam.{flags}"))
                .history();
        assert_keeps_the_momenta_of_the_plane(&history);
        assert!(history.imbalance() < 0.002);
    }
}

#[test]
fn a_free_beam_converges_at_second_order_and_keeps_all_its_momenta() {
    let shape = "cells = 6, section = [0.1, 0.06], curvature = [1, 2, 1], curvature_rate = [30, -20, 40]";
    let text = beam(0.02, shape, "velocity = [1, 2, 3]; spin = [5, -8, 3]", "[output]\nframes = 0\n");
    let [coarse, middle, fine] = [4e-5, 2e-5, 1e-5].map(|step| {
        let history = Job::ran(&text, &format!("--set time.step={step:e}")).history();
        assert!(["px", "py", "pz", "jx", "jy", "jz"].iter().all(|column| history.drift(column) < 1e-11));
        DVec3::from(["root.ux", "root.uy", "root.uz"].map(|column| history.last(column)))
    });
    assert_near((coarse.distance(middle) / middle.distance(fine)).log2(), 2.0, 0.03);
}

#[test]
fn a_slender_beam_bends_at_the_frequency_of_beam_theory() {
    // Free at both ends: 4.7300² √(EI/ρS) / L².
    let frequency = 4.73_f64.powi(2) * (1e7 * 0.02_f64.powi(2) / 12.0 / 1000.0).sqrt();
    let text = beam(4.0 * TAU / frequency, "cells = 40, section = [0.02, 0.03], curvature = [0, 0.001, 0]", "", "");
    let history = Job::ran(&text, "--set time.safety=0.8 --set output={frames=0,history_every=10}").history();
    let mean = history.mean("root.ux", 0.0, f64::MAX);
    let amplitude = |share: f64| {
        let waves = history["time"].iter().zip(&history["root.ux"]);
        waves.map(|(time, moved)| (moved - mean) * (share * frequency * time).cos()).sum::<f64>().abs()
    };
    let best =
        (800..1200).map(|share| f64::from(share) / 1000.0).max_by(|a, b| amplitude(*a).total_cmp(&amplitude(*b)));
    assert_near(best.unwrap(), 1.0, 0.02);
}

#[test]
fn a_beam_that_falls_flat_rebounds_at_all_its_nodes_in_one_step() {
    let keys = format!("{LYING}; position = [0, 0, 0.0123]; velocity = [1, 0, -2]");
    let job = Job::ran(&beam(0.02, "cells = 8, section = [0.05, 0.05]", &keys, FLOOR), "");
    assert!(job.history().peak("contacts") == 9.0 && job.history().peak("internal") < 1e-12);
    assert!(job.body("a", "velocity").distance(DVec3::new(1.0, 0.0, 2.0)) < 1e-9);
}

#[test]
fn a_beam_that_slides_on_a_plane_or_into_a_corner_does_not_stall() {
    let text = |height: f64, walls: &str| {
        let keys = format!("{LYING}; position = [0, 0, {height:e}]; velocity = [-1, 0.5, 0]; spin = [0, 0, 2]");
        beam(
            0.2,
            "cells = 8, section = [0.05, 0.05], curvature = [0.5, 0, 0]",
            &keys,
            &format!("{FLOOR}{GRAVITY}{walls}"),
        )
    };
    for height in [0.0, 1e-9, 1e-7] {
        let history = Job::ran(&text(height, ""), "").history();
        assert_near(history.mean("contact_force", 0.01, 0.2), 25.0, 0.01);
        assert_keeps_the_momenta_of_the_plane(&history);
        assert!(history.imbalance() < 1e-4 && history["root.uz"].iter().all(|moved| moved + height > -1e-8));
    }
    let history = Job::ran(&text(0.0, "[[walls]]\npoint = [-0.05, 0, 0]\nnormal = [1, 0, -0.5]\n"), "").history();
    assert!(
        history.last("px") > 0.0
            && history.imbalance() < 1e-3
            && history["root.ux"].iter().all(|&moved| moved > -0.05 - 1e-7)
    );
}

#[test]
fn frames_show_the_section_and_its_bending_stress() {
    let shape = "cells = 10, section = [0.1, 0.04], curvature = [0, 0.5, 0]";
    let job = Job::ran(&beam(1e-3, shape, "", ""), "");
    let frame = &job.frames()[0];
    assert!(frame.vectors("Points").len() == 44 && job.summary()["elements"] == 10);
    frame.values("von_mises").into_iter().for_each(|stress| assert_near(stress, 1e7 * 0.5 * 0.05, 1e-9));
    let relaxed = Job::ran(&beam(1e-3, &format!("{shape}, relaxed = true"), "scale = 3", ""), "");
    assert!(relaxed.history().peak("total") < 1e-18);
}

#[test]
fn what_beams_lack_is_refused() {
    let job = Job::new(&beam(1e-3, "cells = 4, section = [0.1, 0.1]", "", ""));
    for (flags, cause) in [
        ("solver.scheme=cd-lagrange", "variational"),
        ("solver.prolonged=true", "for bars"),
        ("bodies.a.beam.curvature=[30,0,0]", "cross"),
        ("bodies.a.beam.curvature=[6,0,0]", "at least 6"),
        ("bodies.a.beam.section=[1]", "2 entries"),
        ("bodies.a.repeat={count=[2,1,1],pitch=[1,0,0]}", "contact.enabled"),
        ("loads=[{body='a',force=[1,0,0]}]", "walls and gravity"),
        ("time.step=0.01", "stable step"),
    ] {
        let reply = job.run(&format!("--set {flags}"));
        assert!(reply.code == 2 && reply.stderr.contains(cause), "{flags}: {}", reply.stderr);
    }
    let reply = Job::new(&scene(RUBBER, 1.0, &[&cube("a", 1, "hex8", "")])).run("--set solver.scheme=variational");
    assert!(reply.code == 2 && reply.stderr.contains("cd-lagrange"));
}
