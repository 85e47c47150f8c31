//! The report, pictures, and what a run records of its inputs.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::harness::{Job, ROCK, assert_near, block, body, cube, scene};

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
        "normal contact forces",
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
    let file = BufReader::new(std::fs::File::open(job.path(name)).unwrap());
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
        let [end, middle] = [22, 200].map(|x| pixels[125 * 400 + x]);
        assert!(
            end[0] > 200 && end[2] < 60 && middle[1] < 20 && middle[2] > 60,
            "yellow and violet: {end:?} {middle:?}"
        );

        assert_eq!(job.call("render out --size 64x64").stdout.lines().count(), 2);
        assert!(
            ["--frame 2", "--size 9999x9999", "--zoom 0", "--color damage", "--clip w=0", "--clip x=9"]
                .iter()
                .all(|flag| job.call(&format!("render out {flag}")).code == 2)
        );
    }
}

/// The share of the picture, above its legend, whose pixels pass the test.
fn share(job: &Job, flags: &str, test: fn([u8; 3]) -> bool) -> f64 {
    let reply = job.call(&format!("render out -o a.png --size 400x300 {flags}"));
    assert_eq!(reply.code, 0, "{}", reply.stderr);
    pixels(job, "a.png")[..400 * 250].iter().filter(|&&pixel| test(pixel)).count() as f64 / (400.0 * 250.0)
}

fn is_coloured([r, g, b]: [u8; 3]) -> bool {
    r != g || g != b
}

/// A cube that a wall presses, and that bursts along a few facets.
fn burst() -> Job {
    let brittle = "{ model = 'j2', density = 1, young = 1, poisson = 0.3, yield_stress = 0.01, fracture = { strength = 0.01, energy = 1e-5, scatter = 0.3 } }";
    let tables = [
        &cube("a", 3, "hex8", "velocity_gradient = [[0.1, 0, 0], [0, 0, 0], [0, 0, 0]]"),
        "[[walls]]\nname = 'press'\npoint = [0, 0, -0.5]\nnormal = [0, 0, 1]\nvelocity = [0, 0, 0.01]\n",
        "[[probes]]\nname = 'whole'\nbody = 'a'\n",
    ];
    Job::ran(&scene(brittle, 0.5, &tables), "--set output.frames=3")
}

#[test]
fn a_cut_shows_the_inside_and_a_ring_is_mirrored() {
    // Only the centre of a ball that swells is at rest.
    let ball = body(
        "a",
        "sphere = { radius = 1, cells = 8, element = 'tet4' }; velocity_gradient = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]",
    );
    let (job, is_slow) =
        (Job::ran(&scene(ROCK, 1e-7, &[&ball]), "--set output.frames=1"), |[_, green, _]: [u8; 3]| green < 50);
    for view in ["90,0", "-90,0"] {
        let flags = format!("--frame 0 --color speed --view {view}");
        assert!(share(&job, &flags, is_slow) == 0.0 && share(&job, &format!("{flags} --clip y=0"), is_slow) > 0.005);
        // A section at 0.6 of the radius has 0.64 of the area, if the larger part is cut away.
        let far = if view == "90,0" { -0.6 } else { 0.6 };
        assert_near(
            share(&job, &format!("{flags} --clip y={far}"), is_coloured),
            0.64 * share(&job, &flags, is_coloured),
            0.05,
        );
    }
    let ring = block("a", "quad4", [1.0; 3], [1; 3], "position = [1.5, 0]");
    let job = Job::ran(&scene(ROCK, 1e-7, &[&ring]), "--set output.frames=1 --set model.plane=axisymmetric");
    assert_near(share(&job, "", is_coloured), 2.0 * 90.0 * 90.0 / 1e5, 0.03);
}

#[test]
fn cracks_walls_and_every_field_can_be_seen_and_played() {
    let job = burst();
    assert!(share(&job, "--cracks --frame 0", is_coloured) == 0.0 && share(&job, "--cracks", is_coloured) > 0.02);
    assert!(share(&job, "", |pixel| !is_coloured(pixel) && pixel[0] < 250) > 0.02, "the wall is grey");
    let pictures =
        ["fragment", "speed", "stress", "pressure", "principal-stress", "damage", "plastic-strain", "material"].map(
            |color| {
                assert!(share(&job, &format!("--color {color}"), is_coloured) > 0.1, "{color}");
                pixels(&job, "a.png")
            },
        );
    assert_eq!(pictures.iter().collect::<BTreeSet<_>>().len(), pictures.len());

    assert_eq!(job.call("render out -o run.gif --size 300x200").code, 0);
    let decoder = gif::Decoder::new(std::fs::File::open(job.path("run.gif")).unwrap()).unwrap();
    assert_eq!(decoder.into_iter().map(|frame| frame.unwrap().buffer).collect::<BTreeSet<_>>().len(), 4);

    let page = job.read("out/report.html");
    for part in ["<h3>press</h3>", "force along +z", "whole.speed", "of at least this mass"] {
        assert!(page.contains(part), "{part}");
    }

    job.write("out/scene.resolved.toml", "[time");
    let drawn = job.call("render out -o a.png --size 64x64");
    assert!(drawn.code == 0 && drawn.stderr.contains("no walls") && drawn.stderr.contains("scene.resolved.toml"));
    assert!(job.call("report out").code == 0 && job.read("out/report.html").contains("No walls"));
}

/// Chromium writes the console to standard error, where `drive_report.js` leaves its verdict.
#[test]
fn the_report_plays_in_a_browser() {
    let job = burst();
    let driver = format!("<script>{}</script><h1>", include_str!("drive_report.js"));
    job.write("driven.html", job.read("out/report.html").replacen("<h1>", &driver, 1));
    let start = |name: &str| {
        let is_root = Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n");
        let mut browser = Command::new(name);
        browser.args(["--headless", "--disable-gpu", "--no-first-run", "--enable-logging=stderr"]);
        browser.args([
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]);
        // It does not start as root in its sandbox.
        browser.args(is_root.then_some("--no-sandbox"));
        browser.arg(format!("--user-data-dir={}", job.path("profile").display())).arg(job.path("driven.html"));
        browser.stderr(Stdio::piped()).spawn().ok()
    };
    let Some(mut browser) = ["chromium", "google-chrome"].into_iter().find_map(start) else {
        assert!(std::env::var_os("CI").is_none(), "CI must test the report, and there is no Chromium");
        std::io::stderr().write_all(b"SKIPPED, the report in a browser: there is no Chromium\n").unwrap();
        return;
    };
    let (log, (sender, verdicts)) = (BufReader::new(browser.stderr.take().unwrap()), std::sync::mpsc::channel());
    std::thread::spawn(move || sender.send(log.lines().map_while(Result::ok).find(|line| line.contains("verdict:"))));
    let verdict = verdicts.recv_timeout(Duration::from_secs(300));
    browser.kill().and_then(|()| browser.wait()).unwrap();
    assert!(matches!(&verdict, Ok(Some(line)) if line.contains("verdict: passed")), "{verdict:?}");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Job::new("").call(&format!("completions {shell}")).stdout;
        assert!(script.contains("sweep") && script.contains("wall-time"), "{shell}");
    }
}
