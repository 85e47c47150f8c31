//! Explicit dynamics of solids that collide, on any GPU or on the CPU, with contact that has nothing
//! to tune and an energy ledger that closes.
//!
//! Read a [`Scene`], and [`run`] it:
//!
//! ```
//! use impactite::{BackendKind, RunOptions, Scene};
//!
//! # let folder = tempfile::tempdir()?;
//! let scene = Scene::example("eight-cubes")?.with(["time.end=5e-4", "output.frames=1"])?;
//! let mut options = RunOptions::new(folder.path());
//! options.backend = BackendKind::Cpu;
//! let summary = impactite::run(&scene, &options, |_| {})?;
//! assert_eq!(summary.bodies.len(), 8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Check`] reads a scene or a mesh without running it, and [`adapters`] lists the GPUs. [`sweep`] runs a
//! parameter study; [`report`] and [`render`] show results; [`Ranks`] share a run. The scene and result formats are described
//! in the `docs` folder of the source.

#![forbid(unsafe_code)]

mod backend;
mod check;
mod checkpoint;
mod contact;
mod element;
mod error;
mod fracture;
mod geometry;
mod input;
mod limits;
mod material;
mod mesh;
mod model;
mod output;
mod ranks;
mod report;
mod scene;
mod scheme;
mod share;
mod simulation;
mod step;
mod sweep;
#[cfg(test)]
mod testing;
mod view;

pub use backend::gpu::{Adapter, GpuTraffic, adapters};
pub use check::{BodyCheck, Check};
pub use error::{Error, Result};
pub use output::{BodySummary, Eroded, RunStatus, Seconds, Summary};
pub use ranks::{RankTraffic, Ranks};
pub use report::report;
pub use scene::{Example, Scene};
pub use simulation::{BackendKind, ContactPlace, Event, Precision, RunOptions, run};
pub use sweep::{SweepOptions, sweep};
pub use view::{Color, RenderOptions, render};
