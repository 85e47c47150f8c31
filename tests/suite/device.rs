//! Where contact is solved, and how seldom the host waits for a GPU.

use crate::harness::*;

/// Two cubes whose faces do not match, pressed together by a wall that moves.
fn pressed() -> String {
    let bodies = [cube("a", 2, "tet4", "position = [0, 0, 0.5]"), cube("b", 1, "hex8", "position = [0.1, 0, 1.5]")];
    let lid =
        "[[walls]]\npoint = [0, 0, 2]\nnormal = [0, 0, -1]\nvelocity = [0, 0, -0.1]\ncurve = [[0, 0], [0.1, 1]]\n";
    let probe = "[[probes]]\nname = 'p'\nbody = 'b'\nat = [0.6, 0.5, 1]\n";
    scene(RUBBER, 0.3, &[&bodies.concat(), FLOOR, lid, probe, "[contact]\nfriction = 0.3\n[output]\nframes = 0\n"])
}

#[test]
fn steps_in_lasting_contact_go_many_to_a_wait_with_a_row_for_each() {
    if !backends().contains(&"gpu") {
        return;
    }
    let [device, host] = ["", "--contact host"].map(|flags| Job::ran(&pressed(), &format!("--backend gpu {flags}")));
    let (summary, found, expected) = (device.summary(), device.history(), host.history());
    assert_eq!([&summary["contact"], &host.summary()["contact"]], ["device", "host"]);
    let (steps, seconds) = (summary["steps"].as_u64().unwrap(), &summary["seconds"]);
    assert!(
        found["time"].len() as u64 == steps + 1 && 6 * summary["gpu"]["readbacks"].as_u64().unwrap() < steps,
        "{summary}"
    );
    assert!(seconds["waiting"].as_f64() > Some(0.0) && seconds["waiting"].as_f64() < seconds["stepping"].as_f64());
    for column in ["internal", "external_work", "contact_force", "p.uz"] {
        assert_near(found.last(column), expected.last(column), 0.02);
    }
}

#[test]
fn a_run_goes_on_with_contact_in_the_other_place() {
    if !backends().contains(&"gpu") {
        return;
    }
    let flags = "--backend gpu --set solver.scheme=singular-mass";
    let (whole, job) = (Job::ran(&pressed(), flags).history(), Job::new(&pressed()));
    for (place, step) in [("device", 50), ("host", 90)] {
        assert_eq!(job.run(&format!("{flags} --contact {place} --resume --stop-after {step}")).code, 75);
    }
    let history = job.succeeding(&format!("{flags} --resume")).history();
    assert_near(history.last("total"), whole.last("total"), 0.01);
    assert!(history.peak("balance") < 2e-3 * history.last("total"));
}

#[test]
fn contact_on_a_device_is_refused_without_one() {
    for flags in ["--backend cpu", "--set solver.scheme=newmark --set contact.friction=0"] {
        let reply = Job::new(&pressed()).run(&format!("--contact device {flags}"));
        assert!(reply.code == 2 && reply.stderr.contains("--backend"), "{}", reply.stderr);
    }
    assert_eq!(Job::ran(&pressed(), "--set time.end=0.01").summary()["contact"], "host");
}
