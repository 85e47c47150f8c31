//! The present instant of a run.

use serde::{Deserialize, Serialize};

/// The time steps on either side of the present instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub time: f64,
    /// Zero at the start.
    #[serde(alias = "previous")]
    pub dt_prev: f64,
    #[serde(alias = "length")]
    pub dt: f64,
}

impl Step {
    /// The time for which the present forces act.
    pub fn dt_mid(self) -> f64 {
        (self.dt_prev + self.dt) / 2.0
    }
}
