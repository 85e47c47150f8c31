//! The result files, of runs that finish and of runs that fail.

use glam::DVec3;

use crate::harness::{FLOOR, Job, ROCK, RUBBER, assert_near, backends, cube, scene};

#[test]
fn frames_history_and_summary_tell_one_story() {
    let keys = "scale = 2; position = [0, 0, 1]; velocity = [0, 0, -2]; spin = [0, 0, 1]; repeat = { count = [2, 1, 1], pitch = [4, 0, 0] }";
    let probe = "[[probes]]\nname = 'top, \"far\"'\nbody = '=a[1]'\nat = [9, 9, 9]\n";
    let scene = scene(RUBBER, 0.02, &[&cube("=a", 2, "hex8", keys), FLOOR, probe]);
    let job = Job::ran(&scene, "--set output={frames=4,history_every=3}");
    let (history, frames, summary) = (job.history(), job.frames(), job.summary());
    assert_eq!(frames.iter().map(|frame| frame.time).collect::<Vec<_>>(), [0.0, 0.005, 0.01, 0.015, 0.02]);
    assert_eq!((history["step"][1], history.last("step")), (3.0, summary["steps"].as_f64().unwrap()));
    assert_eq!([&summary["nodes"], &summary["elements"], &summary["fragments"]], [54, 16, 2]);
    assert_near(summary["bodies"][1]["mass"].as_f64().unwrap(), 8000.0, 1e-14);

    let corner = frames[0].vectors("Points").iter().position(|&point| point == DVec3::new(5.0, 1.0, 2.0)).unwrap();
    assert!(frames[0].vectors("velocity")[corner].distance(DVec3::new(-1.0, 1.0, -2.0)) < 1e-14);
    let last = &frames[4];
    assert_eq!(last.vectors("displacement")[corner].z, history.last("top, \"far\".uz"));
    assert_eq!(last.vectors("velocity")[corner].x, history.last("top, \"far\".vx"));
    assert!(history.last("contact_force") > 0.0);
    assert_near(last.vectors("contact_force").iter().sum::<DVec3>().z, history.last("contact_force"), 1e-12);
    assert_eq!(last.values::<i32>("body"), [[0; 8], [1; 8]].concat());
    assert!(job.read("out/fragments.csv").contains("\n'=a[1],"), "a name must not become a formula");
}

#[test]
fn stress_has_its_components_in_order() {
    let material = "{ model = 'linear', density = 1, lambda = 0, mu = 0.5 }";
    let scene =
        scene(material, 1e-6, &[&cube("a", 1, "tet4", "velocity_gradient = [[1, 8, 12], [0, 2, 10], [0, 0, 3]]")]);
    let frames = Job::ran(&scene, "--set output.frames=1").frames();
    for (component, found) in frames[1].values::<f64>("stress").into_iter().enumerate() {
        assert_near(found, 1e-6 * (component % 6 + 1) as f64, 1e-9);
    }
    assert_near(frames[1].values::<f64>("von_mises")[0], 1e-6 * 234_f64.sqrt(), 1e-9);
}

#[test]
fn earlier_results_and_other_files_are_safe() {
    let job = Job::ran(&scene(ROCK, 1e-4, &[&cube("a", 1, "tet4", "")]), "");
    job.write("out/frames/notes.vtu", "mine");
    let refusal = job.run("");
    assert!(refusal.code == 2 && refusal.stderr.contains("--overwrite"));
    assert_eq!(job.run("--overwrite --set time.step=1").code, 2);
    assert_eq!(job.frames().len(), 21, "a refused run removes nothing");
    let job = job.succeeding("--overwrite --set output.frames=0");
    assert!(!job.path("out/frames/frame_000000.vtu").exists() && !job.path("out/frames.pvd").exists());
    assert_eq!(job.read("out/frames/notes.vtu"), "mine");
}

#[test]
fn a_folder_that_cannot_be_written_is_exit_4() {
    let job = Job::new(&scene(ROCK, 1e-4, &[&cube("a", 1, "tet4", "")]));
    std::fs::create_dir(job.path("out")).unwrap();
    job.write("out/frames", "a file in the way");
    let reply = job.run("");
    assert!(reply.code == 4 && reply.stderr.contains("frames"), "{}", reply.stderr);
    assert_eq!(job.summary()["status"], "failed");
}

#[test]
fn a_breakdown_is_named_and_keeps_its_results() {
    let soft = |law: &str| format!("{{ model = '{law}', density = 1, young = 1, poisson = 0.3 }}");
    let thrown = |speed: f64| cube("a", 2, "tet4", &format!("position = [0, 0, 0.5]; velocity = [0, 0, -{speed}]"));
    // Its breathing mode resonates with a step that is all but the critical one, √(1 − 2ν).
    let breathing =
        cube("a", 1, "hex8", "position = [0, 0, 9]; velocity_gradient = [[0.01, 0, 0], [0, 0.01, 0], [0, 0, 0.01]]");
    for backend in backends() {
        for (law, body, flags, cause) in [
            ("linear", thrown(2.0), "", "is inverted"),
            ("neo-hookean", thrown(30.0), "--set time.safety=0.01", "has collapsed"),
            (
                "linear",
                breathing.clone(),
                "--set materials.m.poisson=0.499 --set time.step=0.04471",
                "energy has grown",
            ),
        ] {
            let job = Job::new(&scene(&soft(law), 5.0, &[&body, FLOOR]));
            let reply = job.run(&format!("--backend {backend} {flags}"));
            assert_eq!(reply.code, 3, "{law}: {}", reply.stderr);
            let summary = job.summary();
            for part in [cause, "of body `a`", &format!("error: step {},", summary["steps"])] {
                assert!(reply.stderr.contains(part), "{}", reply.stderr);
            }
            assert_eq!(summary["status"], "failed");
            assert!(job.history().last("time") > 0.0);
            let last = job.frames().pop().unwrap();
            assert!(summary["time"] == last.time && last.vectors("Points").iter().all(|point| point.is_finite()));
        }
    }
}
