//! `impactite sweep`

use std::collections::BTreeMap;

use crate::harness::{FLOOR, Job, RUBBER, assert_near, cube, scene};

const SWEEP: &str = "sweep scene.toml -o out --backend cpu --vary materials.m.density=1000,-1,4000 \
                     --vary bodies.a.velocity=[0,0,-1],[0,0,-3]";

fn job() -> Job {
    Job::new(&scene(RUBBER, 0.05, &[&cube("a", 2, "hex8", "position = [0, 0, 0.51]"), FLOOR, "[output]\nframes = 0\n"]))
}

fn rows(job: &Job) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(job.path("out/sweep.csv")).unwrap().deserialize().map(Result::unwrap).collect()
}

fn statuses(job: &Job) -> String {
    rows(job).iter().map(|row| row["status"].as_str()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_sweep_goes_past_a_bad_run_and_on_from_a_stop() {
    let (job, whole) = (job(), job());
    assert_eq!(job.call(&format!("{SWEEP} --stop-after 3")).code, 75);
    assert_eq!(statuses(&job), "stopped stopped failed failed stopped stopped");
    assert_eq!([job.call(SWEEP).code, whole.call(&format!("{SWEEP} --jobs 3")).code], [2, 2]);
    assert_eq!(statuses(&job), "finished finished failed failed finished finished");
    for (mut row, mut expected) in rows(&job).into_iter().zip(rows(&whole)) {
        assert!(row.remove("seconds").and(expected.remove("seconds")).is_some() && row == expected);
        assert_eq!(row["error"].contains("density"), row["materials.m.density"] == "-1");
    }
    let page = job.read("out/sweep.html");
    for part in
        ["finished: 4 of 6", "Against materials.m.density", "magnitude of bodies.a.velocity", "<h3>contact_loss</h3>"]
    {
        assert!(page.contains(part), "{part}");
    }
    assert!(page.matches("report.html").count() == 4 && !page.contains("plastic_loss"));
    let last = rows(&job).pop().unwrap();
    let [total, lost, balance] =
        ["total", "contact_loss", "balance"].map(|column| last[column].parse::<f64>().unwrap());
    assert_near(total + lost - balance, 0.5 * 4000.0 * 9.0, 1e-9);

    let before = job.files(&format!("out/{}", last["folder"]));
    assert_eq!(job.call(&SWEEP.replace("1000,-1,4000", "4000,2000")).code, 0);
    assert!(job.files(&format!("out/{}", last["folder"])) == before, "a finished run is not run again");
    assert_eq!(job.call(&format!("{SWEEP} --set materials.m.young=2e7")).code, 2);
    assert!(rows(&job)[5]["error"].contains("materials.m.young"));
}

#[test]
fn shards_share_out_the_runs_and_one_table() {
    for first in [0, 1] {
        let job = job();
        job.call(&format!("{SWEEP} --shard {first}/2"));
        assert_eq!(statuses(&job).matches("pending").count(), 3);
        job.call(&format!("{SWEEP} --shard {}/2", first + 1));
        assert_eq!(statuses(&job), "finished finished failed failed finished finished");
    }
}

#[test]
fn a_sweep_that_cannot_run_writes_nothing() {
    let job = job();
    for (flags, cause) in [
        ("--vary contact.fiction=0,1", "friction"),
        ("--vary time.end", "KEY=A,B,C"),
        ("--vary time.end=1,,2", "empty"),
        ("--vary time.end=1,1", "twice"),
        ("--vary time.end=1 --shard 3/2", "--shard"),
        ("--vary time.end=1 --jobs 0", "--jobs"),
    ] {
        let reply = job.call(&format!("sweep scene.toml -o out {flags}"));
        assert!(reply.code == 2 && reply.stderr.contains(cause) && !job.path("out").exists(), "{}", reply.stderr);
    }
}
