//! How a scene is run, as opposed to what it holds.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Ranks;

/// Where the forces are computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BackendKind {
    /// A hardware GPU if there is one that suits and the model is large, else [`Self::Cpu`].
    #[default]
    Auto,
    /// Compute shaders, on a software adapter if there is no other.
    Gpu,
    /// SIMD and threads.
    Cpu,
    /// Plain f64 loops, for checking the other two.
    Reference,
}

/// Where the constraints between bodies are built and solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ContactPlace {
    /// [`Self::Device`] wherever the back end and the model allow.
    #[default]
    Auto,
    /// On the CPU.
    Host,
    /// On the GPU. The CPU still finds what is near.
    Device,
}

/// The floating-point type of the element forces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Single precision.
    F32,
    /// Double precision.
    F64,
}

/// The settings of [`run`](crate::run).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// The folder for the results, which is created if need be.
    pub output: PathBuf,
    /// Whether to replace earlier results in that folder. Other files are never touched.
    pub overwrite: bool,
    /// Where the forces are computed.
    pub backend: BackendKind,
    /// Where contact between bodies is solved.
    pub contact: ContactPlace,
    /// By default f32 on a GPU, and f64 elsewhere.
    pub precision: Option<Precision>,
    /// By default one for each core, which the ranks of a machine share.
    pub threads: Option<usize>,
    /// The GPU to use: its index in [`adapters`](crate::adapters), or a part of its name.
    pub adapter: Option<String>,
    /// Whether to time each dispatch on a GPU that can, which slows it down.
    pub timestamps: bool,
    /// Whether to go on from the checkpoint in the folder. A run that has not got as far as one starts at time 0.
    pub resume: bool,
    /// Stops with a checkpoint once so many steps have been taken since time 0.
    pub stop_after: Option<u64>,
    /// Stops with a checkpoint this long after the call.
    pub wall_time: Option<Duration>,
    /// Stops with a checkpoint once this is set, as by a signal.
    pub stop: Arc<AtomicBool>,
    /// The processes that share the run. Each must call it with the same scene and settings.
    pub ranks: Ranks,
    /// Which of a sweep's simultaneous jobs this is.
    pub(crate) job: usize,
}

impl RunOptions {
    /// The defaults, with results going to `output`.
    pub fn new(output: impl Into<PathBuf>) -> Self {
        let backend = BackendKind::Auto;
        Self {
            output: output.into(),
            overwrite: false,
            backend,
            contact: ContactPlace::Auto,
            precision: None,
            threads: None,
            adapter: None,
            timestamps: false,
            resume: false,
            stop_after: None,
            wall_time: None,
            stop: Arc::default(),
            ranks: Ranks::default(),
            job: 0,
        }
    }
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
