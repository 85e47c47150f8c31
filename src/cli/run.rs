//! `impactite run`

use impactite::{Ranks, Result, RunStatus};

use super::job::Job;
use super::log;
use super::progress::Progress;

pub fn run(job: &Job, ranks: &Ranks) -> Result<RunStatus> {
    let (mut options, scene) = ranks.agree(job.options("").and_then(|options| Ok((options, job.scene(&[])?))))?;
    options.ranks = ranks.clone();
    let mut progress = Progress::new(job.quiet);
    let outcome = impactite::run(&scene, &options, |event| progress.show(event));
    progress.clear();
    let (summary, folder) = (outcome?, &options.output);
    if !ranks.is_first() {
        return Ok(summary.status);
    } else if let Some(cause) = &summary.stopped_by {
        log(format!(
            "stopped by {cause} at step {}, with a checkpoint in {}; go on with --resume",
            summary.steps,
            folder.display()
        ));
    } else if !job.quiet {
        let seconds = summary.seconds.setup + summary.seconds.stepping + summary.seconds.output;
        log(format!("finished {} steps in {seconds:.1} s; results in {}", summary.steps, folder.display()));
        let frames = if folder.join("frames.pvd").exists() { ", or frames.pvd beside it in ParaView" } else { "" };
        log(format!("open {} in a browser{frames}", folder.join("report.html").display()));
    }
    Ok(summary.status)
}
