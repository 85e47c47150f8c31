//! What is likely to be a mistake in a scene, though it can be run.

mod resolution;
mod units;

pub use resolution::cohesive_length;

use super::Plan;

impl Plan<'_> {
    pub fn warnings(&self) -> Vec<String> {
        [units::warnings(self), resolution::warnings(self)].concat()
    }
}
