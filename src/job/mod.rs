//! Jobs, which have files: a run into a folder, a sweep of many, and the check of a scene.

mod check;
mod merge;
mod opening;
mod options;
mod recorder;
mod run;
mod schedule;
mod sweep;
#[cfg(test)]
mod tests;

pub use check::{BodyCheck, Check};
pub use options::RunOptions;
pub use run::run;
pub use sweep::{SweepOptions, sweep};
