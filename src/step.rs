//! The present instant of a run.

use serde::{Deserialize, Serialize};

/// The time steps on either side of the present instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub time: f64,
    /// Zero at the start.
    pub previous: f64,
    pub length: f64,
}

impl Step {
    /// The time for which the present forces act.
    pub fn kick(self) -> f64 {
        (self.previous + self.length) / 2.0
    }
}
