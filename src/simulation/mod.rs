//! Runs a scene: a scheme on a back end, with contact, into a folder of results.

mod clock;
mod engine;
mod erosion;
mod fault;
mod gauges;
mod hosted;
mod inputs;
mod ledger;
mod opening;
mod options;
mod plan;
mod runner;
mod session;
mod stepper;
#[cfg(test)]
mod tests;
mod warnings;

pub use options::{BackendKind, Event, Precision, RunOptions};
pub use plan::Plan;
pub use warnings::cohesive_length;

use std::time::Instant;

use crate::fracture::Fragments;
use crate::output::folder::Lock;
use crate::output::{self, RunStatus, Snapshot, Summary};
use crate::{Error, Result, Scene};
use inputs::Inputs;
use opening::Opening;
use runner::Runner;
use session::{Record, Session};

const MOST_THREADS: usize = 4096;
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Runs a scene to its end or until the options stop it, writes the results, and tells `observer` how it is going.
///
/// # Errors
///
/// After [`Error::Input`] nothing has been written. After the other errors the results up to the
/// failure are readable, and `summary.json` says what happened.
pub fn run(scene: &Scene, options: &RunOptions, mut observer: impl FnMut(Event) + Send) -> Result<Summary> {
    if let Some(threads) = options.threads.filter(|threads| !(1..=MOST_THREADS).contains(threads)) {
        return Err(Error::Input(format!("--threads must be from 1 to {MOST_THREADS}, not {threads}")));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.unwrap_or(0)).build();
    let pool = pool.map_err(|cause| Error::System(format!("cannot start the threads: {cause}")))?;
    pool.install(|| run_in_pool(scene, options, &mut observer))
}

fn run_in_pool(scene: &Scene, options: &RunOptions, observer: &mut (dyn FnMut(Event) + Send)) -> Result<Summary> {
    let (called, folder) = (Instant::now(), &options.output);
    let lock = Lock::take_if_used(folder)?;
    opening::check_folder(options)?;
    let mut plan = Plan::new(scene)?;
    let (inputs, warnings, mut notices) = (Inputs::new(&plan), plan.warnings(), plan.model.notices.clone());
    let (head, checkpoint) = match Opening::new(scene, &inputs, options)? {
        Opening::Afresh => (None, None),
        Opening::Resumed(head, checkpoint) => (Some(*head), Some(checkpoint)),
        Opening::Finished(summary) => {
            observer(Event::Notice("this run has already finished; a later time.end would extend it"));
            return if folder.join(output::folder::REPORT).exists() {
                Ok(*summary)
            } else {
                crate::report(folder).map(|_| *summary)
            };
        }
    };
    let (runner, engine) = Runner::new(&plan, options, checkpoint, &mut notices)?;
    // Another job may have come and gone meanwhile.
    let lock = lock
        .map_or_else(|| Lock::take(folder, false).and_then(|lock| opening::check_folder(options).map(|()| lock)), Ok)?;
    notices.extend(lock.failure.clone());
    notices.extend(
        (options.resume && head.is_none()).then(|| "there is no checkpoint yet, so the run starts at time 0".into()),
    );

    let from = head.as_ref().map(|head| format!(", from step {}", head.clock.index)).unwrap_or_default();
    let mut session = Session::open(&plan, &inputs, options, head, called, observer)?;
    notices.into_iter().for_each(|notice| session.notify(notice));
    let (scheme, threads) = (scene.content.solver.scheme.as_str(), rayon::current_num_threads());
    let place = engine.adapter.clone().unwrap_or_else(|| format!("threads: {threads}"));
    let how = format!("{:?}, {:?}", engine.kind, engine.precision).to_lowercase();
    let (bodies, elements, steps) = (plan.model.bodies.len(), plan.model.element_count(), plan.steps);
    session.tell(Event::Started(&format!(
        "bodies: {bodies}, elements: {elements}, steps: about {steps}{from} ({scheme}, {how}, {place})"
    )));

    let (outcome, gpu_seconds) = runner.run(&mut plan, &mut session, options.timestamps);
    let outcome = outcome.and(session.close());
    let Session { clock, record, last, stopped_by, .. } = session;
    let Record { seconds, traffic, notices, unconverged, eroded } = record;
    let (model, fragments) = (&plan.model, Fragments::new(&plan.model));
    let last = last.unwrap_or_else(|| Snapshot::initial(model));
    let summary = Summary {
        status: match (&outcome, stopped_by) {
            (Err(_), _) => RunStatus::Failed,
            (Ok(()), Some(_)) => RunStatus::Stopped,
            (Ok(()), None) => RunStatus::Finished,
        },
        error: outcome.as_ref().err().map(Error::to_string),
        stopped_by: stopped_by.filter(|_| outcome.is_ok()).map(String::from),
        version: VERSION.into(),
        command: std::env::args_os().map(|word| word.to_string_lossy().into()).collect(),
        input_hash: inputs.hash(),
        scheme: scheme.into(),
        backend: engine.kind,
        adapter: engine.adapter,
        precision: engine.precision,
        threads,
        nodes: model.nodes.len(),
        elements,
        steps: clock.index,
        time: clock.step.time,
        fragments: fragments.count,
        eroded: scene.content.erosion.map(|_| eroded),
        unconverged_contact_problems: unconverged,
        seconds,
        gpu: traffic,
        gpu_seconds,
        notices,
        warnings,
        bodies: output::bodies(model, &last),
    };
    let written = output::finish(folder, model, &last, &fragments, &summary);
    // The report needs memory of its own.
    drop((plan, last, fragments));
    let reported = crate::report(folder).map_err(|cause| Error::System(cause.to_string()));
    outcome.and(written).and(reported).map(|_| summary)
}
