//! Runs a scene: a scheme on a back end, with contact, into a folder of results.

mod clock;
mod engine;
mod erosion;
mod fault;
mod gauges;
mod hosted;
mod inputs;
mod interpolation;
mod ledger;
mod opening;
mod options;
mod plan;
mod runner;
mod session;
mod settings;
mod stepper;
#[cfg(test)]
mod tests;
mod warnings;

pub use options::{BackendKind, ContactPlace, Event, Precision, RunOptions};
pub use plan::Plan;
pub use warnings::cohesive_length;

use std::time::Instant;

use crate::output::folder::Lock;
use crate::output::{self, Fragment, RunStatus, Snapshot, Summary};
use crate::{Error, Result, Scene};
use inputs::Inputs;
use opening::Opening;
use runner::Runner;
use session::{Record, Session};
use settings::Settings;

const MOST_THREADS: usize = 4096;
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Runs a scene to its end or until the options stop it, writes the results, and tells `observer` how it is going.
/// Among several ranks, only the first tells, and all return the same error.
///
/// # Errors
///
/// After [`Error::Input`] nothing has been written. After the other errors the results up to the
/// failure are readable, and `summary.json` says what happened.
pub fn run(scene: &Scene, options: &RunOptions, mut observer: impl FnMut(Event) + Send) -> Result<Summary> {
    if let Some(threads) = options.threads.filter(|threads| !(1..=MOST_THREADS).contains(threads)) {
        return Err(Error::Input(format!("--threads must be from 1 to {MOST_THREADS}, not {threads}")));
    }
    let mut observer = |event: Event| {
        if options.ranks.is_first() {
            observer(event)
        }
    };
    // The threads are joined, so that none still runs a GPU driver's clean-up when the process exits.
    std::thread::scope(|scope| {
        let mut threads = Vec::new();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(options.threads.unwrap_or_else(|| options.ranks.usual_threads()))
            .spawn_handler(|thread| {
                threads.push(std::thread::Builder::new().spawn_scoped(scope, || thread.run())?);
                Ok(())
            })
            .build()
            .map_err(|cause| Error::System(format!("cannot start the threads: {cause}")));
        let outcome =
            options.ranks.agree(pool).and_then(|pool| pool.install(|| run_in_pool(scene, options, &mut observer)));
        threads.into_iter().for_each(|thread| _ = thread.join());
        outcome
    })
}

fn run_in_pool(scene: &Scene, options: &RunOptions, observer: &mut (dyn FnMut(Event) + Send)) -> Result<Summary> {
    let (called, folder, ranks) = (Instant::now(), &options.output, &options.ranks);
    let checked = |lock| opening::check_folder(options).map(|()| lock);
    let lock = ranks.agree(if ranks.is_first() { Lock::take_if_used(folder).and_then(checked) } else { Ok(None) })?;
    let with_earlier_defaults;
    let mut plan = Plan::new(scene, ranks)?;
    let (mut inputs, mut warnings, mut notices) = (Inputs::new(&plan, ranks), Vec::new(), plan.model.notices.clone());
    for warning in ranks.gather(plan.warnings()).concat() {
        warnings.extend((!warnings.contains(&warning)).then_some(warning));
    }
    let (head, checkpoint) = match ranks.agree(Opening::new(scene, &inputs, options))? {
        Opening::Afresh => (None, None),
        Opening::Resumed(head, checkpoint) => (Some(*head), Some(checkpoint)),
        Opening::Finished(summary) => {
            observer(Event::Notice("this run has already finished; a later time.end would extend it"));
            let is_missing = ranks.is_first() && !folder.join(output::folder::REPORT).exists();
            return ranks.agree(is_missing.then(|| crate::report(folder)).transpose()).map(|_| *summary);
        }
    };
    let kept = head.as_ref().map_or_else(Vec::new, |head| Settings::to_restore(head.inputs.settings.as_ref(), &plan));
    if !kept.is_empty() {
        notices.push(format!("the run goes on with the defaults that it began with: {}", kept.join(", ")));
        with_earlier_defaults = scene.with(kept)?;
        plan = Plan::new(&with_earlier_defaults, ranks)?;
        inputs.settings = Some(Settings::new(&plan));
    }
    let (runner, engine) = Runner::new(&plan, options, head.as_ref(), checkpoint, &mut notices)?;
    // Another job may have come and gone meanwhile.
    let lock = ranks.agree(match lock {
        None if ranks.is_first() => Lock::take(folder, false).map(Some).and_then(checked),
        other => Ok(other),
    })?;
    notices.extend(lock.as_ref().and_then(|lock| lock.failure.clone()));
    notices.extend(
        (options.resume && head.is_none()).then(|| "there is no checkpoint yet, so the run starts at time 0".into()),
    );

    let from = head.as_ref().map(|head| format!(", from step {}", head.clock.index)).unwrap_or_default();
    let mut session = Session::open(&plan, &inputs, options, head, called, observer)?;
    notices.into_iter().for_each(|notice| session.notify(notice));
    warnings.iter().for_each(|warning| session.tell(Event::Warning(warning)));
    let (scheme, threads) = (plan.scene.content.solver.scheme.as_str(), rayon::current_num_threads());
    let place = engine.adapter.clone().unwrap_or_else(|| format!("threads: {threads}"));
    let place = if ranks.count() > 1 { format!("ranks: {}, {place}", ranks.count()) } else { place };
    let mut how = format!("{:?}, {:?}", engine.kind, engine.precision).to_lowercase();
    if engine.kind == BackendKind::Gpu {
        how += &format!(", contact on the {:?}", engine.contact).to_lowercase();
    }
    let (bodies, elements, steps) =
        (plan.model.bodies.len(), ranks.sum([plan.model.element_count() as f64])[0] as usize, plan.steps);
    session.tell(Event::Started(&format!(
        "bodies: {bodies}, elements: {elements}, steps: about {steps}{from} ({scheme}, {how}, {place})"
    )));

    let (outcome, gpu_seconds) = runner.run(&mut plan, &mut session, options.timestamps);
    let outcome = ranks.agree(outcome.and(session.close()));
    let imbalance = session.record.closure.warning(session.clock.fixed.is_some()).filter(|_| outcome.is_ok());
    imbalance.iter().for_each(|warning| session.tell(Event::Warning(warning)));
    let Session { clock, record, last, stopped_by, .. } = session;
    warnings.extend(record.warnings.into_values().chain(imbalance));
    let Record { seconds, traffic, notices, unconverged, contact_residual, eroded, exchange, .. } = record;
    let model = &plan.model;
    let fragments = Fragment::all(model, &last.unwrap_or_else(|| Snapshot::initial(model)));
    let [nodes, fragment_count] =
        ranks.sum([model.nodes.len() as f64, fragments.len() as f64]).map(|count| count as usize);
    let fragments = ranks.gather(fragments).concat();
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
        contact: engine.contact,
        adapter: engine.adapter,
        precision: engine.precision,
        threads,
        ranks: ranks.count(),
        nodes,
        elements,
        steps: clock.index,
        time: clock.step.time,
        fragments: fragment_count,
        eroded: scene.content.erosion.map(|_| eroded),
        unconverged_contact_problems: unconverged,
        contact_residual,
        seconds,
        gpu: traffic,
        gpu_seconds,
        exchange,
        notices,
        warnings,
        bodies: if ranks.is_first() { output::bodies(model, &fragments) } else { Vec::new() },
    };
    let written = ranks.is_first().then(|| output::finish(folder, model, &fragments, &summary));
    // The report needs memory of its own.
    drop((plan, fragments));
    let report = || crate::report(folder).map(drop).map_err(|cause| Error::System(cause.to_string()));
    outcome.and(ranks.agree(written.map_or(Ok(()), |written| written.and(report())))).map(|()| summary)
}
