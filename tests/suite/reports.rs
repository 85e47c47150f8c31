//! The report, pictures, and what a run records of its inputs.

use crate::harness::{Job, ROCK, block, cube, scene};

#[test]
fn the_report_has_every_part_and_keeps_text_as_text() {
    let name = "</script><b>&";
    let probe = format!("[[probes]]\nname = '{name}'\nbody = '{name}'\nat = [0, 0, 0]\n");
    let job = Job::ran(&scene(ROCK, 1e-6, &[&cube(name, 1, "tet4", "velocity = [9000, 0, 0]"), &probe]), "");
    let page = job.read("out/report.html");
    for part in [
        "Finished at step ",
        "times its wave speed",
        "Energy ledger",
        "Momentum",
        "Contact force",
        "Velocity at &lt;/script&gt;&lt;b&gt;&amp;",
        "Fragment size",
        "<canvas",
        "poisson = 0.25",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.contains(name) && !page.contains("src=") && !page.contains("href="));
    std::fs::remove_file(job.path("out/report.html")).unwrap();
    assert!(job.call("report out").code == 0 && job.read("out/report.html") == page);

    job.write("out/frames/frame_000003.vtu", "<VTKFile");
    assert!(job.call("report out").code == 0 && job.read("out/report.html").contains("frame_000003.vtu"));
    assert_eq!(job.call("report nowhere").code, 2);
}

#[test]
fn the_resolved_scene_runs_to_the_same_hash() {
    let job = Job::ran(&scene(ROCK, 1e-4, &[&cube("a", 1, "tet4", "")]), "--set bodies.a.spin=[1,2,3]");
    let (first, resolved) = (job.summary(), job.read("out/scene.resolved.toml"));
    assert!(first["version"] == env!("CARGO_PKG_VERSION") && first["command"][1] == "run");
    assert_eq!(Job::ran(&resolved, "--set bodies.a.spin=[1.0,2,3]").summary()["input_hash"], first["input_hash"]);
    assert_ne!(Job::ran(&resolved, "--set bodies.a.spin=[1,2,4]").summary()["input_hash"], first["input_hash"]);
}

fn pixels(job: &Job, name: &str) -> Vec<[u8; 3]> {
    let file = std::io::BufReader::new(std::fs::File::open(job.path(name)).unwrap());
    let (mut reader, mut pixels) = (png::Decoder::new(file).read_info().unwrap(), vec![[0; 3]; 400 * 300]);
    reader.next_frame(pixels.as_flattened_mut()).unwrap();
    pixels
}

#[test]
fn a_picture_shows_a_body_at_its_size_in_the_colour_of_its_speed() {
    for (element, gradient, height) in [
        ("bar2", "[[1]]", 14.4),
        ("quad4", "[[1, 0], [0, 0]]", 90.0),
        ("tet4", "[[1, 0, 0], [0, 0, 0], [0, 0, 0]]", 90.0),
    ] {
        let body = block("a", element, [4.0, 1.0, 1.0], [4, 1, 1], &format!("velocity_gradient = {gradient}"));
        let job = Job::ran(&scene(ROCK, 1e-6, &[&body]), "--set output.frames=1");
        assert_eq!(job.call("render out -o a.png --frame 0 --color speed --size 400x300 --view -90,90").code, 0);
        let pixels = pixels(&job, "a.png");
        let covered = pixels[..400 * 250].iter().filter(|&&pixel| pixel != [255; 3]).count() as f64;
        assert!((covered / (360.0 * height) - 1.0).abs() < 0.12, "{element}: {covered}");
        let [end, middle] = [22, 200].map(|x| pixels[150 * 400 + x]);
        assert!(
            end[0] > 200 && end[2] < 60 && middle[1] < 20 && middle[2] > 60,
            "yellow and violet: {end:?} {middle:?}"
        );

        assert_eq!(job.call("render out --size 64x64").stdout.lines().count(), 2);
        assert!(
            ["--frame 2", "--size 9999x9999", "--zoom 0"]
                .iter()
                .all(|flag| job.call(&format!("render out {flag}")).code == 2)
        );
    }
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Job::new("").call(&format!("completions {shell}")).stdout;
        assert!(script.contains("sweep") && script.contains("wall-time"), "{shell}");
    }
}
