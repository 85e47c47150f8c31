//! Checkpoints: a run that is stopped, killed or out of disk goes on to the same bits.

use crate::harness::{FLOOR, Job, ROCK, assert_near, backends, cube, scene};

/// A skewed cube strikes two that lie face to face on a floor.
fn collision(material: &str, tables: &str) -> String {
    let pack = cube("pack", 2, "tet4", "position = [0, 0, 0.5]; repeat = { count = [2, 1, 1], pitch = [1, 0, 0] }");
    let keys = "position = [-1.25, 0.1, 0.75]; rotation = { axis = [3, 5, 4], degrees = 12 }; velocity = [150, 0, -60]";
    scene(material, 3e-3, &[&pack, &cube("striker", 2, "hex8", keys), FLOOR, "[output]\nframes = 4\n", tables])
}

fn brittle() -> String {
    ROCK.replace('}', ", fracture = { strength = 2e8, energy = 1e5, scatter = 0.1 } }")
}

/// Each with the flags that it needs. Between them they have every kind of state.
fn cases() -> [(String, &'static str); 5] {
    let metal =
        "{ model = 'j2', density = 8930, young = 1.17e11, poisson = 0.35, yield_stress = 4e8, hardening = 1e8 }";
    let flight = cube("a", 2, "hex8", "position = [0, 0, 0.6]; velocity = [0, 0, -100]; spin = [9, 0, 0]");
    let damping = "[damping]\nbulk_linear = 0.06\nmass = 5\n";
    [
        (collision(ROCK, "[contact]\nfriction = 0.3\n"), "--set solver.scheme=kane-ortiz --set solver.gamma=0.6"),
        (collision(ROCK, ""), "--set solver.scheme=singular-mass --set output.history_every=7"),
        (collision(&brittle(), "[erosion]\nbelow = 0.5\n"), ""),
        (collision(metal, damping), "--set output.history_every=3"),
        (
            scene(metal, 6e-3, &[&flight, FLOOR, damping]),
            "--set output={frames=1,history_every=50} --set time.safety=0.3",
        ),
    ]
}

#[track_caller]
fn assert_same_results(found: &Job, expected: &Job, case: &str) {
    let [found, expected] = [found, expected].map(|job| {
        let mut files = job.files("out");
        files.retain(|name, _| [".csv", ".vtu", ".pvd", ".part"].iter().any(|end| name.ends_with(end)));
        files
    });
    assert!(found.keys().eq(expected.keys()), "{case}: {:?}", found.keys());
    found.iter().for_each(|(name, bytes)| assert!(*bytes == expected[name], "{case}: {name} differs"));
}

#[track_caller]
fn stop(job: &Job, flags: &str, step: u64) {
    let reply = job.run(&format!("{flags} --resume --stop-after {step}"));
    assert_eq!(reply.code, 75, "{flags}: {}", reply.stderr);
    assert!(job.summary()["status"] == "stopped" && job.summary()["steps"] == step);
}

fn assert_resumes_exactly(backend: &str) {
    for (index, (scene, flags)) in cases().iter().enumerate() {
        let flags = format!("{flags} --backend {backend}");
        let (whole, parted) = (Job::ran(scene, &format!("{flags} --set output.checkpoint_every=0")), Job::new(scene));
        let steps = whole.summary()["steps"].as_u64().unwrap();
        assert!(
            whole.history().last("contact_loss") != 0.0
                && (index != 2 || whole.summary()["fragments"].as_u64() > Some(3))
        );
        [steps / 3, 2 * steps / 3].into_iter().for_each(|step| stop(&parted, &flags, step));
        assert_same_results(
            &parted.succeeding(&format!("{flags} --resume --set output.checkpoint_every=11")),
            &whole,
            &flags,
        );
    }
}

#[test]
fn resuming_on_the_cpu_changes_no_bit() {
    ["cpu", "cpu --precision f32", "reference"].into_iter().for_each(assert_resumes_exactly);
}

#[test]
fn resuming_on_the_gpu_changes_no_bit() {
    backends().iter().copied().filter(|&backend| backend == "gpu").for_each(assert_resumes_exactly);
}

#[test]
fn resuming_an_implicit_or_variational_run_changes_no_bit() {
    let example = |name: &str| impactite::Example::named(name).unwrap().toml.to_string();
    for (scene, flags, step) in [
        (collision(ROCK, ""), "--set solver.scheme=armero-petocz --set time.step=1e-4", 17),
        (collision(ROCK, ""), "--set solver.scheme=taylor-papadopoulos --set time.step=1e-4", 17),
        (example("rod-on-wall"), "", 40),
        (example("two-bars"), "--set solver.prolonged=true", 500),
        (example("beam-fast"), "--set time.end=0.02 --set solver.energy_condition=paper", 99),
    ] {
        let (whole, parted) = (Job::ran(&scene, &format!("{flags} --threads 1")), Job::new(&scene));
        stop(&parted, flags, step);
        assert_same_results(&parted.succeeding(&format!("{flags} --resume")), &whole, flags);
    }
}

#[test]
fn a_run_goes_on_on_another_back_end() {
    // With the same solver of contact, so that only the back end differs.
    let other = if backends().contains(&"gpu") { "gpu --contact host" } else { "cpu" };
    for (scene, flags) in &cases()[1..4] {
        let (whole, parted) = (Job::ran(scene, flags), Job::new(scene));
        let steps = whole.summary()["steps"].as_u64().unwrap();
        let hand_over = |job: Job, second: &str, third: &str| {
            for (backend, step) in [("cpu", steps / 2), (second, steps / 2 + 6), (third, steps / 2 + 12)] {
                stop(&job, &format!("{flags} --backend {backend}"), step);
            }
            job.succeeding(&format!("{flags} --resume"))
        };
        // Running cracks magnify the rounding of f32 within a few steps, so there both runs must have it.
        let has_rounding = other != "cpu" && scene.contains("fracture");
        let whole = if has_rounding { hand_over(Job::new(scene), "cpu --precision f32", "cpu") } else { whole };
        let [found, expected] = [hand_over(parted, other, "reference"), whole].map(|job| job.history());
        let row = found["step"].partition_point(|&step| step < (steps / 2 + 14) as f64);
        for column in ["kinetic", "internal", "total", "contact_loss", "plastic_loss", "fracture_loss", "damping_loss"]
        {
            assert!(
                (found[column][row] - expected[column][row]).abs() < 2e-4 * expected["total"][0],
                "{flags}: {column} is {}, not {}",
                found[column][row],
                expected[column][row]
            );
        }
    }
}

#[test]
fn a_finished_run_is_left_alone_or_extended() {
    let job = Job::ran(&collision(ROCK, ""), "--set output.history_every=1000");
    let (before, steps) = (job.files("out"), job.history().last("step"));
    let job = job.succeeding("--resume --set output.history_every=1000");
    assert!(job.files("out") == before);
    let job = job.succeeding("--resume --set output.history_every=1000 --set time.end=5e-3");
    let times: Vec<f64> = job.frames().iter().map(|frame| frame.time).collect();
    assert_eq!(times, [0.0, 0.75e-3, 1.5e-3, 3e-3 * 3.0 / 4.0, 3e-3, 5e-3 * 3.0 / 4.0, 5e-3]);
    assert!(
        job.history()["step"][1] == steps && job.history().last("time") == 5e-3 && job.history().imbalance() < 0.01
    );
}

#[test]
fn what_cannot_be_resumed_is_refused_by_name_and_nothing_is_touched() {
    let far = "[[bodies]]\nname = 'far'\nmaterial = 'm'\nmesh = { file = 'far.inp' }\n";
    let mesh = |x: u32| format!("*NODE\n1,0,9,1\n2,{x},9,1\n3,0,10,1\n4,0,9,2\n*ELEMENT,TYPE=C3D4\n1,1,2,3,4\n");
    let job = Job::new(&collision(ROCK, far));
    job.write("far.inp", mesh(1));
    stop(&job, "", 20);
    let refuses = |flags: &str, cause: &str| {
        let (before, reply) = (job.files("out"), job.run(&format!("--resume {flags}")));
        assert!(
            reply.code == 2 && reply.stderr.contains("checkpoint") && reply.stderr.contains(cause),
            "{}",
            reply.stderr
        );
        assert!(job.files("out") == before);
    };
    refuses("--set materials.m.density=1000", "`materials.m.density` was 3690.0, and is now 1000.0");
    refuses("--set contact.friction=0.1", "`contact.friction` was not given");
    refuses("--set time.end=1e-6", "past time.end");
    let [checkpoint, history] =
        ["out/checkpoint", "out/history.csv"].map(|name| std::fs::read(job.path(name)).unwrap());
    let flipped = |bytes: &[u8]| [&bytes[..900], &[bytes[900] ^ 1], &bytes[901..]].concat();
    let mut later = [&checkpoint[..20], &[99, 0, 0, 0]].concat();
    later.extend(crc32fast::hash(&later).to_le_bytes());
    for (name, bytes, cause) in [
        ("far.inp", mesh(2).into(), "bodies[2].mesh.file"),
        ("out/checkpoint", flipped(&checkpoint), "checksum"),
        ("out/checkpoint", checkpoint[..22].into(), "damaged"),
        ("out/checkpoint", later, "format 99, from a later version"),
        ("out/history.csv", flipped(&history), "history.csv"),
    ] {
        let sound = std::fs::read(job.path(name)).unwrap();
        job.write(name, bytes);
        refuses("", cause);
        job.write(name, sound);
    }
    std::fs::remove_file(job.path("out/checkpoint")).unwrap();
    refuses("", "--overwrite");
    job.write("out/checkpoint", checkpoint);
    assert_eq!(job.call("run out/scene.resolved.toml -o out --resume --wall-time 0 --backend cpu").code, 75);
}

#[test]
fn the_checkpoints_of_all_formats_still_open() {
    let fixtures = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/checkpoints")).unwrap();
    let folders: Vec<_> = fixtures.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    assert!(!folders.is_empty());
    for folder in folders {
        let scene = std::fs::read_to_string(folder.join("scene.toml")).unwrap();
        let job = Job::new(&scene);
        std::fs::create_dir_all(job.path("out/checkpoint.shares")).unwrap();
        let shares = std::fs::read_dir(folder.join("checkpoint.shares"))
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path());
        for file in ["checkpoint", "history.csv"].map(|name| folder.join(name)).into_iter().chain(shares) {
            std::fs::copy(&file, job.path("out").join(file.strip_prefix(&folder).unwrap())).unwrap();
        }
        let reply = job.run("--resume");
        assert!(reply.code == 0 && reply.stderr.contains("from step"), "{}", reply.stderr);
        assert_eq!(reply.stderr.contains("averaged_pressure=false"), folder.ends_with("format-1-plastic-tetrahedra"));
        // A shattering differs between versions, so its end is compared with that of the version which began it.
        let whole = Job::ran(&scene, "");
        if let Ok(end) = std::fs::read(folder.join("end.csv")) {
            whole.write("out/history.csv", end);
        }
        let (found, expected) = (job.history(), whole.history());
        for column in ["kinetic", "total", "fracture_loss", "plastic_loss", "friction_loss", "fragments"] {
            // The released formats had no skins in cracks that carry load.
            assert_near(found.last(column), expected.last(column), if column == "fracture_loss" { 5e-3 } else { 1e-3 });
        }
    }
}

#[cfg(unix)]
mod faults {
    use std::process::{Child, Command, Stdio};

    use super::*;
    use crate::harness::PROGRAM;

    const LONG: &str = "--set time.end=0.05 --set output.checkpoint_every=25";

    /// Returns once the job has written a checkpoint, and holds it still.
    fn start(job: &Job) -> Child {
        let words = format!("run scene.toml -o out --backend cpu {LONG}");
        let mut child = Command::new(PROGRAM)
            .args(words.split(' '))
            .current_dir(job.path(""))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while child.try_wait().unwrap().is_none() && !job.path("out/checkpoint").exists() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        send("STOP", &child);
        child
    }

    fn send(signal: &str, child: &Child) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -s {signal} {}", child.id())]).status().unwrap().success()
        );
    }

    #[test]
    fn a_job_has_its_folder_to_itself_and_survives_any_signal() {
        let whole = Job::ran(&collision(ROCK, ""), LONG);
        for signal in ["TERM", "INT", "USR1", "KILL"] {
            let job = Job::new(&collision(ROCK, ""));
            let mut child = start(&job);
            let rivals = ["--resume", "--overwrite"].map(|flag| job.run(&format!("{LONG} {flag}")));
            [signal, "CONT"].into_iter().for_each(|signal| send(signal, &child));
            assert_eq!(child.wait().unwrap().code(), (signal != "KILL").then_some(75), "{signal}");
            assert!(rivals.iter().all(|reply| reply.code == 2 && reply.stderr.contains("another job")));
            assert_eq!(job.call("report out").code, 0);
            assert_same_results(&job.succeeding(&format!("{LONG} --resume")), &whole, signal);
        }
    }

    #[test]
    fn a_full_disk_is_exit_4_and_keeps_the_last_checkpoint() {
        let (scene, flags) = (collision(ROCK, ""), "--set time.end=0.02 --set output.checkpoint_every=10");
        let whole = Job::ran(&scene, flags);
        // In blocks of 512 bytes: too few for the next checkpoint, and then enough for that but not for the history.
        let history = whole.read("out/history.csv").len() / 512;
        for (blocks, file) in [(12, "checkpoint"), (history - 4, "history.csv")] {
            let job = Job::new(&scene);
            stop(&job, flags, 1);
            let before = job.files("out").remove("out/checkpoint");
            let script =
                format!("ulimit -f {blocks}; exec \"$0\" run scene.toml -o out --backend cpu --resume {flags}");
            let reply = job.reply(Command::new("sh").args(["-c", &script, PROGRAM]));
            assert!(reply.code == 4 && reply.stderr.contains(&format!("cannot write out/{file}")), "{}", reply.stderr);
            assert!(job.read("out/history.csv").ends_with('\n'));
            assert!(file != "checkpoint" || job.files("out").remove("out/checkpoint") == before);
            assert_same_results(&job.succeeding(&format!("{flags} --resume")), &whole, file);
        }
    }

    #[test]
    fn a_folder_that_takes_no_new_checkpoint_keeps_the_last() {
        let job = Job::new(&collision(ROCK, ""));
        stop(&job, "", 10);
        // Permissions would not hold back root.
        std::fs::create_dir(job.path("out/checkpoint.part")).unwrap();
        assert_eq!(job.run("--resume --stop-after 30").code, 4);
        assert_eq!(job.summary()["status"], "failed");
        std::fs::remove_dir(job.path("out/checkpoint.part")).unwrap();
        assert!(job.run("--resume").stderr.contains("from step 10"));
        assert_same_results(&job, &Job::ran(&collision(ROCK, ""), ""), "unwritable");
    }
}
