//! Turns the frames of a run into something to look at, with no display and no GPU.

pub mod coarsen;
pub mod look;
mod picture;
mod raster;
pub mod surface;

pub use look::Color;
pub use picture::{RenderOptions, render};
