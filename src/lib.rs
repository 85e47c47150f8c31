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
//! A [`Simulation`] is stepped by its caller instead, and writes no file. A [`Mesh`] may come from memory.
//! [`Check`] reads a scene or a mesh without running it, and [`adapters`] lists the GPUs. [`sweep`] runs a
//! parameter study; [`report`] and [`render`] show results; [`Ranks`] share a run. The scene and result formats are described
//! in the `docs` folder of the source.

#![forbid(unsafe_code)]

// The Python package has the command line too, which knows this crate only by its name.
#[cfg(feature = "python")]
extern crate self as impactite;

mod backend;
mod builder;
mod checkpoint;
#[cfg(feature = "python")]
mod cli;
mod contact;
mod element;
mod error;
mod fracture;
mod geometry;
mod input;
mod job;
mod limits;
mod material;
mod mesh;
mod model;
mod output;
mod parallel;
#[cfg(feature = "python")]
mod python;
mod report;
mod scene;
mod scheme;
mod simulation;
mod step;
#[cfg(test)]
mod testing;
mod view;

pub use backend::gpu::{Adapter, GpuTraffic, adapters};
pub use backend::{BackendKind, ContactPlace, Precision};
pub use error::{Error, Result};
pub use job::{BodyCheck, Check, RunOptions, SweepOptions, run, sweep};
pub use mesh::given::{Mesh, MeshGroup};
pub use output::{BodySummary, Column, Eroded, RunStatus, Seconds, Summary, Table};
pub use parallel::communication::{RankTraffic, Ranks};
pub use report::report;
pub use scene::{Example, Scene};
pub use simulation::{Cells, Event, Simulation, SimulationOptions, State};
pub use view::{Color, RenderOptions, render};
