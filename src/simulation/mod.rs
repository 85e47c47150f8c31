//! Runs a scene: a scheme on a back end, with contact, into a folder of results.

mod clock;
mod engine;
mod erosion;
mod fault;
mod gauges;
mod ledger;
mod options;
mod plan;
mod stepper;

pub use options::{BackendKind, Event, Precision, RunOptions};
pub use plan::Plan;

use std::time::Instant;

use crate::fracture::Fragments;
use crate::output::{self, Results, RunStatus, Snapshot, Summary};
use crate::{Error, Result, Scene};
use engine::Engine;
use stepper::Stepper;

const MOST_THREADS: usize = 4096;

/// Runs a scene to its end, writes the results, and tells `observer` how it is going.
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
    let started = Instant::now();
    output::check_folder(&options.output, options.overwrite)?;
    let mut plan = Plan::new(scene)?;
    let model = &plan.model;
    let mut notices = model.notices.clone();
    let mut engine = Engine::start(model, plan.scheme.rule(), options, &mut notices)?;
    notices.iter().for_each(|notice| observer(Event::Notice(notice)));
    let scheme = scene.content.solver.scheme.as_str();
    let threads = rayon::current_num_threads();
    let place = engine.adapter.clone().unwrap_or_else(|| format!("threads: {threads}"));
    let how = format!("{:?}, {:?}", engine.kind, engine.precision).to_lowercase();
    let (bodies, elements, steps) = (model.bodies.len(), model.element_count(), plan.steps);
    observer(Event::Started(&format!(
        "bodies: {bodies}, elements: {elements}, steps: about {steps} ({scheme}, {how}, {place})"
    )));

    if options.timestamps {
        engine.backend.start_timing();
    }
    let mut results = Results::create(&options.output, model)?;
    let mut stepper = Stepper::new(&mut plan, engine.backend.as_mut(), &mut results, observer);
    let setup = started.elapsed().as_secs_f64();
    let outcome = stepper.run();
    let Stepper { clock, record, .. } = stepper;
    let (model, fragments) = (&plan.model, Fragments::new(&plan.model));
    notices.extend(record.notices);
    let last = record.last.unwrap_or_else(|| Snapshot::initial(model));
    let summary = Summary {
        status: if outcome.is_ok() { RunStatus::Finished } else { RunStatus::Failed },
        error: outcome.as_ref().err().map(Error::to_string),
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
        eroded: scene.content.erosion.map(|_| record.eroded),
        unconverged_contact_problems: record.unconverged,
        seconds: output::Seconds { setup, ..record.seconds },
        gpu: record.traffic,
        gpu_seconds: engine.backend.timings(),
        notices,
        bodies: output::bodies(model, &last),
    };
    let written = output::finish(&options.output, model, &last, &fragments, &summary);
    outcome.and(written).map(|()| summary)
}
