//! The one error type, sorted by whose problem it is.

use std::fmt::Display;
use std::path::Path;

/// Why a call failed. Each message names the place and the cause. It calls a field of the options, or a value for one,
/// "the option `overwrite`" or "the option `backend = cpu`".
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A scene, a mesh or an option is wrong. Nothing was run.
    #[error("{0}")]
    Input(String),
    /// The simulation broke down. The results up to that step stay readable.
    #[error("{0}")]
    Simulation(String),
    /// The GPU or the disk failed.
    #[error("{0}")]
    System(String),
}

/// The result of any call into this crate.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The exit code of the `impactite` program for this error: 2, 3 or 4.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Simulation(_) => 3,
            Self::System(_) => 4,
        }
    }

    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", path.display()))
    }

    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Self::System(format!("cannot write {}: {cause}", path.display()))
    }
}

/// Points a mistyped name to the nearest valid one, and lists the choices if they are few.
pub(crate) fn suggest<'a>(typed: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 16;
    let valid: Vec<&str> = valid.into_iter().collect();
    let likeness = |name: &str| strsim::jaro_winkler(&typed.to_lowercase(), &name.to_lowercase());
    let nearest = valid.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest {
        None => "there is none to choose from".into(),
        Some(nearest) if (2..=MAX_LISTED).contains(&valid.len()) => {
            format!("did you mean `{nearest}`? The choices are: {}", valid.join(", "))
        }
        Some(nearest) => format!("did you mean `{nearest}`?"),
    }
}
