//! The estimate of memory, and what is refused because of it.

#![cfg(target_os = "linux")]

use std::process::Command;

use crate::harness::{Job, PROGRAM, ROCK, Reply, cube, scene};

fn run_with_address_space(job: &Job, megabytes: u32) -> Reply {
    let script = format!("ulimit -v {}; exec \"$0\" run scene.toml -o out --backend cpu --threads 1", megabytes * 1024);
    job.reply(Command::new("sh").args(["-c", &script, PROGRAM]))
}

fn pack(count: u32, pitch: u32) -> Job {
    let keys = format!("repeat = {{ count = [{count}, {count}, {count}], pitch = [{pitch}, {pitch}, {pitch}] }}");
    Job::new(&scene(ROCK, 1e-4, &[&cube("a", 2, "tet4", &keys), "[output]\nframes = 0\n"]))
}

#[test]
fn a_run_that_would_pass_the_limit_on_address_space_is_refused() {
    let reply = run_with_address_space(&pack(30, 1), 900);
    assert!(reply.code == 2 && reply.stderr.contains("ulimit -v"), "{}", reply.stderr);
    assert_eq!(run_with_address_space(&pack(3, 1), 900).code, 0);
}

#[test]
fn copies_that_all_coincide_are_refused_in_bounded_memory() {
    let reply = run_with_address_space(&pack(14, 0), 900);
    assert!(reply.code == 2 && reply.stderr.contains("overlap"), "{}", reply.stderr);
}
