//! The tables and keys of a scene file, as the user types them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use super::values::{Count, Finite, Positive, Triple, Vector};
use crate::element::Kind;
use crate::material::LawKind;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Content {
    pub time: Time,
    #[serde(default)]
    pub solver: Solver,
    #[serde(default)]
    pub model: World,
    pub materials: BTreeMap<String, MaterialTable>,
    pub bodies: Vec<Body>,
    #[serde(default)]
    pub contact: Contact,
    #[serde(default)]
    pub walls: Vec<Wall>,
    #[serde(default)]
    pub probes: Vec<Probe>,
    #[serde(default)]
    pub output: Output,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Time {
    pub end: Positive,
    pub safety: Option<Positive>,
    pub step: Option<Positive>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SchemeName {
    #[default]
    CdLagrange,
    SingularMass,
    KaneOrtiz,
}

impl SchemeName {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::CdLagrange => "cd-lagrange",
            Self::SingularMass => "singular-mass",
            Self::KaneOrtiz => "kane-ortiz",
        }
    }
}

/// What a skin does when its node leaves the wall.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Release {
    #[default]
    Clamped,
    Paper,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Solver {
    pub scheme: SchemeName,
    pub restitution: Option<Finite>,
    pub skin_stiffness: Option<Positive>,
    pub release: Option<Release>,
    pub beta: Option<Finite>,
    pub gamma: Option<Finite>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct World {
    pub gravity: Vector,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct MaterialTable {
    pub model: LawKind,
    pub density: Positive,
    pub young: Option<Positive>,
    pub poisson: Option<Finite>,
    pub lambda: Option<Finite>,
    pub mu: Option<Positive>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Body {
    pub name: String,
    pub material: String,
    #[serde(rename = "box")]
    pub cuboid: Option<Cuboid>,
    pub mesh: Option<MeshFile>,
    pub scale: Option<Positive>,
    pub rotation: Option<Rotation>,
    #[serde(default)]
    pub position: Vector,
    pub repeat: Option<Repeat>,
    #[serde(default)]
    pub velocity: Vector,
    #[serde(default)]
    pub spin: Vector,
    #[serde(default)]
    pub velocity_gradient: Triple<Vector>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Cuboid {
    pub size: Triple<Positive>,
    pub cells: Triple<Count>,
    pub element: Kind,
    pub arch: Option<Positive>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `file`")]
pub struct MeshFile {
    pub file: PathBuf,
    pub group: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `axis` and `degrees`")]
pub struct Rotation {
    pub axis: Vector,
    pub degrees: Finite,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `count` and `pitch`")]
pub struct Repeat {
    pub count: Triple<Count>,
    pub pitch: Vector,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Contact {
    pub enabled: bool,
    pub friction: Option<Finite>,
}

impl Default for Contact {
    fn default() -> Self {
        Self { enabled: true, friction: None }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Wall {
    pub point: Vector,
    pub normal: Vector,
    pub friction: Option<Finite>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Probe {
    pub name: String,
    pub body: String,
    pub at: Vector,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub struct Output {
    pub frames: u32,
    pub history_every: Count,
}

impl Default for Output {
    fn default() -> Self {
        Self { frames: 20, history_every: Count(1) }
    }
}
