//! Where and how a run may be computed.

use serde::{Deserialize, Serialize};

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
    /// Contact is solved on the CPU.
    Host,
    /// Contact is solved on the GPU. The CPU still finds what is near.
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
