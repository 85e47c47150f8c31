//! `impactite sweep`

use clap::Args;
use impactite::{Result, RunStatus, Summary, SweepOptions};

use super::job::Job;
use super::log;

#[derive(Args)]
pub struct Arguments {
    /// A key and its values, such as contact.friction=0,0.1,0.3; every combination is run
    #[arg(long, value_name = "KEY=A,B,C", required = true)]
    vary: Vec<String>,
    /// How many runs go at a time; they share the cores
    #[arg(short, long, value_name = "N", default_value_t = 1)]
    jobs: usize,
    /// Take only part I of N, as a task of a job array; I may count from 0 or from 1
    #[arg(long, value_name = "I/N", default_value = "0/1", value_parser = |typed: &str| super::pair::<usize>(typed, '/'))]
    shard: [usize; 2],
    #[command(flatten)]
    job: Job,
}

pub fn run(Arguments { vary, jobs, shard, job }: &Arguments) -> Result<RunStatus> {
    let mut options = SweepOptions::new(job.options("-sweep")?, vary);
    (options.jobs, options.shard) = (*jobs, *shard);
    let tell = |overrides: &[String], outcome: &Result<Summary>| match outcome {
        Err(error) => log(format!("{}: failed: {error}", overrides.join(" "))),
        Ok(_) if job.quiet => {}
        Ok(summary) => log(format!(
            "{}: {} at step {}",
            overrides.join(" "),
            format!("{:?}", summary.status).to_lowercase(),
            summary.steps
        )),
    };
    let status = impactite::sweep(|overrides| job.scene(overrides), &options, tell)?;
    if status == RunStatus::Stopped {
        log("the sweep has stopped early; the same command, without --overwrite, goes on");
    } else if !job.quiet {
        let table = options.run.output.join("sweep.csv");
        log(format!("the results are in {}, and plotted in sweep.html beside it", table.display()));
    }
    Ok(status)
}
