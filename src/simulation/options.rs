//! How a scene is computed, as opposed to what it holds.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::backend::{BackendKind, ContactPlace, Precision};
use crate::parallel::communication::Ranks;

/// The settings of a [`Simulation`](crate::Simulation).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// Where the forces are computed.
    pub backend: BackendKind,
    /// Where contact between bodies is solved.
    pub contact: ContactPlace,
    /// The precision: by default f32 on a GPU, and f64 elsewhere.
    pub precision: Option<Precision>,
    /// The number of threads: by default one for each core.
    pub threads: Option<usize>,
    /// The GPU to use: its index in [`adapters`](crate::adapters), or a part of its name.
    pub adapter: Option<String>,
    /// While this is set, as from another thread, calls that step return early.
    pub stop: Arc<AtomicBool>,
    pub(crate) ranks: Ranks,
    /// Which of a sweep's simultaneous jobs this is.
    pub(crate) job: usize,
    pub(crate) timestamps: bool,
}

/// What a run tells its observer as it goes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Something that the user should know. It also goes into the summary.
    Notice(&'a str),
    /// A reason to doubt the results. It also goes into the summary.
    Warning(&'a str),
    /// The run is set up; a line on what it is and where it runs.
    Started(&'a str),
    /// The run has got this far.
    #[non_exhaustive]
    Progress {
        /// The steps taken.
        step: u64,
        /// The simulated time.
        time: f64,
        /// The time at which the run ends.
        end: f64,
    },
}
