//! The time loop as a library: stepped by its caller, with its results in memory.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::state::State;
use super::{Event, Head, Observer, Setup, SimulationOptions, TimeLoop, Workers, refusal};
use crate::checkpoint::Checkpoint;
use crate::model::Model;
use crate::output::{self, Fragment, HistoryRow, Snapshot, Table};
use crate::scene::Scene;
use crate::{Error, Result};

/// What a simulation has told so far.
#[derive(Default)]
struct Log {
    history: Table,
    notices: Vec<String>,
    warnings: Vec<String>,
}

impl Observer for Log {
    fn tell(&mut self, event: Event) {
        match event {
            Event::Notice(notice) => self.notices.push(notice.into()),
            Event::Warning(warning) => self.warnings.push(warning.into()),
            Event::Started(_) | Event::Progress { .. } => {}
        }
    }

    fn add_row(&mut self, model: &Model, row: &HistoryRow) -> Result<()> {
        row.append_to(&mut self.history, model);
        Ok(())
    }

    fn add_frame(&mut self, _: &Arc<Model>, _: &Snapshot) -> Result<()> {
        Ok(())
    }
}

/// A scene that is stepped by its caller, under any scheme. It owns its state and writes no file.
///
/// It takes the very steps that [`run`](crate::run) takes, however they are asked for and whatever is read between them.
///
/// ```
/// use impactite::{Scene, Simulation, SimulationOptions};
///
/// let mut simulation = Simulation::new(&Scene::example("eight-cubes")?, &SimulationOptions::default())?;
/// simulation.step(10)?;
/// simulation.advance_to(5e-4)?;
/// let state = simulation.state()?;
/// assert_eq!(state.point_data["velocity"].len(), 3 * state.points.len());
/// assert!(simulation.history()?["contacts"].iter().any(|&count| count > 0.0));
/// # Ok::<(), impactite::Error>(())
/// ```
pub struct Simulation {
    time_loop: TimeLoop,
    log: Log,
    /// While the present instant is settled: its checkpoint, which could not be made any more.
    unsettled: Vec<u8>,
    failure: Option<Error>,
    /// Dropped last, after all that has run on them.
    workers: Workers,
}

impl Simulation {
    /// Builds the model, and starts the back end.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if the scene, a mesh or an option is wrong; [`Error::System`] if the GPU is.
    pub fn new(scene: &Scene, options: &SimulationOptions) -> Result<Self> {
        Self::start(scene, options, None)
    }

    /// Goes on from a [`checkpoint`](Self::checkpoint), or from the bytes of the one in the folder of a run of one process.
    /// The scene may differ only in `time.end` and `[output]`. The history starts at the checkpoint's step.
    ///
    /// # Errors
    ///
    /// Also [`Error::Input`] if the checkpoint is damaged, or is of another scene.
    pub fn resume(scene: &Scene, options: &SimulationOptions, checkpoint: Vec<u8>) -> Result<Self> {
        let checkpoint = Checkpoint::from_bytes("checkpoint".into(), checkpoint)?;
        if checkpoint.is_of_ranks() {
            return Err(refusal(&checkpoint, "it is of several ranks, so only a run in its folder can take it up"));
        }
        Self::start(scene, options, Some(checkpoint))
    }

    fn start(scene: &Scene, options: &SimulationOptions, checkpoint: Option<Checkpoint>) -> Result<Self> {
        let (workers, mut log) = (Workers::start(options)?, Log::default());
        let mut time_loop = workers.pool.install(|| {
            let setup = Setup::new(scene, options)?;
            let head =
                checkpoint.as_ref().map(|checkpoint| Head::read(checkpoint, scene, &setup.inputs)).transpose()?;
            setup.start(options, head.as_ref(), checkpoint)
        })?;
        time_loop.session_mut().clock.skip_frames();
        time_loop.deliver(&mut log)?;
        Ok(Self { time_loop, log, unsettled: Vec::new(), failure: None, workers })
    }

    /// The simulated time that has been reached.
    pub fn time(&self) -> f64 {
        self.time_loop.session().clock.step.time
    }

    /// The steps that have been taken since time 0.
    pub fn steps(&self) -> u64 {
        self.time_loop.session().clock.index
    }

    /// Whether it has reached `time.end`.
    pub fn is_finished(&self) -> bool {
        self.time_loop.session().clock.is_finished()
    }

    /// Takes so many steps, or those that are left until `time.end`.
    ///
    /// # Errors
    ///
    /// If the simulation or the GPU breaks down. The history and the last state stay readable, and all later steps
    /// return the same error.
    pub fn step(&mut self, count: u64) -> Result<()> {
        let last = self.steps().saturating_add(count);
        self.advance(|clock| last - clock.index)
    }

    /// Steps to the first instant that is not before this time. No step is cut short for it, except at `time.end`.
    ///
    /// # Errors
    ///
    /// As [`Self::step`], and [`Error::Input`] for a time past `time.end`.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        let end = self.time_loop.session().clock.end;
        if time.is_nan() || time > end * (1.0 + 1e-12) {
            return Err(Error::Input(format!("cannot advance to time {time:e}, since time.end is {end:e}")));
        }
        self.advance(|clock| if clock.has_reached(time) { 0 } else { clock.steps_to(time) })
    }

    /// `steps_left` says how many steps it may take before it is asked again.
    fn advance(&mut self, steps_left: impl Fn(&super::Clock) -> u64 + Send) -> Result<()> {
        self.work(move |time_loop, log| {
            loop {
                let session = time_loop.session();
                let count = steps_left(&session.clock)
                    .min(session.clock.steps_to_end().filter(|&left| left > 0).unwrap_or(u64::MAX));
                if count == 0 || session.clock.is_finished() || session.options.stop.load(Ordering::Relaxed) {
                    return Ok(());
                }
                time_loop.turn(count, log)?;
            }
        })?;
        // The last instant has warnings of its own to give.
        if self.is_finished() { self.settle() } else { Ok(()) }
    }

    fn work(&mut self, work: impl FnOnce(&mut TimeLoop, &mut Log) -> Result<()> + Send) -> Result<()> {
        let Self { time_loop, log, failure, workers, .. } = self;
        if failure.is_none() && !time_loop.has_ended() {
            workers.pool.install(|| {
                *failure = work(time_loop, log).err();
                if failure.is_some() || time_loop.has_ended() {
                    time_loop.conclude(failure.is_some(), log);
                }
            });
        }
        failure.clone().map_or(Ok(()), Err)
    }

    fn settle(&mut self) -> Result<()> {
        if !self.time_loop.is_settled {
            self.unsettled = self.checkpoint()?;
        }
        self.work(|time_loop, log| time_loop.settle(log))
    }

    /// The present state; after a failure, the last that is known.
    fn snapshot(&mut self) -> Result<Snapshot> {
        if self.failure.is_none() {
            self.settle()?;
            return self.workers.pool.install(|| self.time_loop.stepper.snapshot(0.0));
        }
        let last = self.time_loop.session().last.clone();
        Ok(last.unwrap_or_else(|| Snapshot::initial(&self.time_loop.plan().model)))
    }

    /// The mesh as it is now, with the fields of a frame, in the numbering of the scene's meshes.
    ///
    /// # Errors
    ///
    /// If the present instant is the one at which the simulation breaks down. A second call then returns that state.
    pub fn state(&mut self) -> Result<State> {
        let snapshot = self.snapshot()?;
        let model = &self.time_loop.plan().model;
        Ok(self.workers.pool.install(|| State::new(model, &snapshot)))
    }

    /// The columns of `history.csv`, up to the present instant.
    ///
    /// # Errors
    ///
    /// As [`Self::state`].
    pub fn history(&mut self) -> Result<&Table> {
        if self.failure.is_none() {
            self.settle()?;
        }
        Ok(&self.log.history)
    }

    /// The columns of `fragments.csv`, for the present instant. `body` is an index into [`Self::bodies`].
    ///
    /// # Errors
    ///
    /// As [`Self::state`].
    pub fn fragments(&mut self) -> Result<Table> {
        let snapshot = self.snapshot()?;
        let model = &self.time_loop.plan().model;
        Ok(self.workers.pool.install(|| output::fragment_table(model, &Fragment::all(model, &snapshot))))
    }

    /// The names of the bodies. A repeated copy has its index in brackets.
    pub fn bodies(&self) -> impl Iterator<Item = &str> {
        self.time_loop.plan().model.bodies.iter().map(|body| body.name.as_str())
    }

    /// All that [`Self::resume`] needs to go on from the present instant, to the same bits.
    ///
    /// # Errors
    ///
    /// If the simulation or the GPU has broken down.
    pub fn checkpoint(&mut self) -> Result<Vec<u8>> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        } else if self.time_loop.is_settled {
            return Ok(self.unsettled.clone());
        }
        let mut bytes = Vec::new();
        self.workers.pool.install(|| self.time_loop.stepper.save(&mut bytes)).map(|()| bytes)
    }

    /// Every [`Event::Notice`] so far.
    pub fn notices(&self) -> &[String] {
        &self.log.notices
    }

    /// Every [`Event::Warning`] so far.
    pub fn warnings(&self) -> &[String] {
        &self.log.warnings
    }
}
