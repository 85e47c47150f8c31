//! Single cracks, against exact solutions and experiments.

use glam::DVec3;
use impactite::Example;

use crate::harness::{Job, SCHEMES, assert_near, backends, block, scene, side};

const BRITTLE: &str =
    "{ model = 'linear', density = 1, young = 1000, poisson = 0, fracture = { strength = 1, energy = 0.01 } }";

/// Two unit cells in a row, whose far ends part at 0.01 times the curve.
fn pulled(element: &str, end: f64, curve: &str) -> String {
    let held = |name: &str, at: f64| {
        format!(
            "[[constraints]]\nname = '{name}'\n{}velocity = {{ x = {} }}\ncurve = {curve}\n",
            side(element, 0, at),
            at / 200.0
        )
    };
    let body = block("a", element, [2.0, 1.0, 1.0], [2, 1, 1], "");
    scene(BRITTLE, end, &[&body, &held("left", -1.0), &held("right", 1.0), "[output]\nframes = 4\n"])
}

#[test]
fn a_crack_opens_at_the_strength_and_costs_the_energy() {
    for (element, scheme) in ["bar2", "tri3", "quad4", "tet4", "hex8"]
        .into_iter()
        .flat_map(|element| SCHEMES.map(|scheme| (element, scheme)))
    {
        let job = Job::ran(&pulled(element, 30.0, "[[0, 0], [1, 0.1]]"), &format!("--set solver.scheme={scheme}"));
        let (history, frames) = (job.history(), job.frames());
        assert_near(history.peak("right.rx"), 1.0, 0.02);
        // Half way down the line from the strength at 0 to nothing at 0.02, the bulk has stretched by 0.001.
        assert_near(history.mean("right.rx", 11.0, 12.0), 0.5, 0.02);
        assert_near(history.last("fracture_loss"), 0.01, 1e-9);
        assert_near(history.last("external_work"), 0.01, 0.01);
        assert!(history.imbalance() < 1e-3, "{element}, {scheme}: {}", history.imbalance());
        assert_eq!([history.mean("fragments", 0.0, 20.0), history.last("fragments")], [1.0, 2.0]);
        let worst = |frame: usize| frames[frame].values::<f64>("damage").into_iter().fold(0.0, f64::max);
        assert!(worst(0) == 0.0 && (0.6..0.8).contains(&worst(2)) && worst(4) == 1.0);
        assert_eq!(frames[4].values::<i32>("fragment").into_iter().max(), Some(1));
    }
}

#[test]
fn the_gpu_follows_the_reference_through_a_crack() {
    let scene = pulled("hex8", 3.0, "[[0, 0], [0.3, 1]]");
    let expected = Job::ran(&scene, "--backend reference").history();
    for backend in backends() {
        let found = Job::ran(&scene, &format!("--backend {backend}")).history();
        for column in ["right.rx", "internal", "fracture_loss", "fragments"] {
            let mut errors =
                found[column].iter().zip(&expected[column]).map(|(found, expected)| (found - expected).abs());
            assert!(errors.all(|error| error < 1e-3 * expected.peak(column)), "{backend}: {column}");
        }
    }
}

#[test]
fn a_damaged_crack_unloads_without_healing_and_bears_compression_whole() {
    for (element, scheme) in ["bar2", "tri3", "hex8"].into_iter().zip(SCHEMES) {
        let curve = "[[0, 0], [1, 0.1], [11, 0.1], [12, -0.1], [24, -0.1], [25, 0]]";
        let history = Job::ran(&pulled(element, 27.0, curve), &format!("--set solver.scheme={scheme}")).history();
        assert_near(history.last("fracture_loss"), history.mean("fracture_loss", 11.6, 11.7), 0.01);
        // The ends are 0.002 nearer than at first.
        assert_near(history.mean("right.rx", 25.0, 27.0), -1.0, 0.02);
    }
}

#[test]
fn a_ring_that_is_pulled_apart_spends_the_energy_of_its_section() {
    let held = |at: f64| format!("[[constraints]]\n{}velocity = {{ y = {} }}\n", side("quad4", 1, at), at / 1000.0);
    let body = block("a", "quad4", [1.0, 2.0, 0.0], [3, 2, 0], "position = [2, 0]");
    let job = Job::ran(&scene(BRITTLE, 20.0, &[&body, &held(-1.0), &held(1.0)]), "--set model.plane=axisymmetric");
    assert_near(job.history().last("fracture_loss"), 0.01 * std::f64::consts::TAU * 2.0, 1e-6);
}

#[test]
fn an_expanding_bar_breaks_as_zhou_molinari_and_ramesh_found() {
    let job = Job::new(Example::named("expanding-bar").unwrap().toml);
    let job = job.succeeding("--set bodies.bar.box.cells=[2000] --set time.end=1.5e-7 --set output.frames=0");
    // Between their two fits, with a margin.
    let size = 0.02 / job.history().last("fragments");
    assert!((0.1e-3..0.19e-3).contains(&size) && job.history().imbalance() < 1e-3, "{size}");
}

#[test]
fn the_crack_in_kalthoffs_plate_leaves_at_about_70_degrees() {
    let job = Job::new(Example::named("kalthoff").unwrap().toml);
    let job = job.succeeding("--set bodies.plate.polygon.size=1.5e-3 --set time.end=55e-6 --set output.frames=1");
    let frame = &job.frames()[1];
    let (points, moved) = (frame.vectors("Points"), frame.vectors("displacement"));
    let corners = frame.values::<i64>("connectivity");
    let broken = corners.chunks(3).zip(frame.values::<f64>("damage")).filter(|(_, damage)| *damage == 1.0);
    let from_tip =
        broken.map(|(nodes, _)| points[nodes[0] as usize] - moved[nodes[0] as usize] - DVec3::new(0.05, 0.025, 0.0));
    let way: DVec3 = from_tip.filter(|way| way.y > 0.0 && way.length() < 0.03).sum();
    let degrees = way.y.atan2(way.x).to_degrees();
    assert!((60.0..80.0).contains(&degrees) && way.length() > 0.3, "{degrees} degrees");
}
