//! What an inelastic law remembers at an integration point.

use glam::DMat3;
use serde::{Deserialize, Serialize};

use super::LawKind;

/// The room for variables in a state: as many as the law with the most variables has.
pub const MAX_VARIABLES: usize = {
    let (mut most, mut index) = (0, 0);
    while index < LawKind::ALL.len() {
        if LawKind::ALL[index].variables().len() > most {
            most = LawKind::ALL[index].variables().len();
        }
        index += 1;
    }
    most
};

/// The values before the variables in [`PointState::entries`].
pub const COMMON_VALUES: usize = 8;
pub const STATE_VALUES: usize = COMMON_VALUES + MAX_VARIABLES;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PointState {
    /// `Cp⁻¹ − I`, with `Cp` the plastic right Cauchy-Green tensor.
    pub metric: DMat3,
    /// The equivalent plastic strain.
    pub strain: f64,
    /// The dissipated energy per volume at rest, which the ledger counts as `plastic_loss`.
    pub work: f64,
    /// See [`super::laws::Declaration::VARIABLES`].
    #[serde(default = "zeros", skip_serializing_if = "are_zero", with = "list")]
    pub variables: [f64; MAX_VARIABLES],
}

impl Default for PointState {
    fn default() -> Self {
        Self::VIRGIN
    }
}

impl PointState {
    pub const VIRGIN: Self = Self { metric: DMat3::ZERO, strain: 0.0, work: 0.0, variables: zeros() };

    /// The metric as xx, yy, zz, xy, yz, xz, then the strain, the work and the variables.
    pub fn entries(&self) -> [f64; STATE_VALUES] {
        let DMat3 { x_axis, y_axis, z_axis } = self.metric;
        let common = [x_axis.x, y_axis.y, z_axis.z, x_axis.y, y_axis.z, x_axis.z, self.strain, self.work];
        std::array::from_fn(|k| if k < COMMON_VALUES { common[k] } else { self.variables[k - COMMON_VALUES] })
    }

    pub fn from_entries([xx, yy, zz, xy, yz, xz, strain, work, variables @ ..]: [f64; STATE_VALUES]) -> Self {
        Self { metric: DMat3::from_cols_array(&[xx, xy, xz, xy, yy, yz, xz, yz, zz]), strain, work, variables }
    }
}

const fn zeros() -> [f64; MAX_VARIABLES] {
    [0.0; MAX_VARIABLES]
}

fn are_zero(variables: &[f64; MAX_VARIABLES]) -> bool {
    *variables == zeros()
}

/// Variables are stored as a list of any length, so that checkpoints still open when a new law has more.
mod list {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::MAX_VARIABLES;

    pub fn serialize<S: Serializer>(variables: &[f64; MAX_VARIABLES], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(variables)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[f64; MAX_VARIABLES], D::Error> {
        let stored = Vec::<f64>::deserialize(deserializer)?;
        Ok(std::array::from_fn(|k| stored.get(k).copied().unwrap_or_default()))
    }
}
