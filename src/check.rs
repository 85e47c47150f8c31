//! Reads a scene or a mesh without running it.

use std::collections::BTreeSet;
use std::path::Path;

use glam::DVec3;
use serde::Serialize;

use crate::geometry::Aabb;
use crate::mesh::{Mesh, order};
use crate::simulation::Plan;
use crate::{Result, Scene, element};

/// What was understood of a scene or a mesh.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The number of space dimensions.
    pub dimension: usize,
    /// The number of solid elements.
    pub elements: usize,
    /// The names of their types.
    pub element_types: Vec<String>,
    /// The number of nodes that they use.
    pub nodes: usize,
    /// The number of connected pieces.
    pub pieces: usize,
    /// Their volume.
    pub volume: f64,
    /// The lowest and the highest corner of the box around them.
    pub bbox: [Vec<f64>; 2],
    /// The names of a mesh's physical groups, or of a scene's `[[bodies]]`.
    pub groups: Vec<String>,
    /// Of a scene: its mass.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mass: Option<f64>,
    /// Of a scene: the stable time step at rest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stable_step: Option<f64>,
    /// Of a scene: the number of steps, if the stable step stays as it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
    /// What had to be mended, or may surprise.
    pub notices: Vec<String>,
}

impl Check {
    /// Reads a mesh or a scene, whichever the file is.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if Mesh::recognises(path) { Self::mesh(path) } else { Self::scene(&Scene::from_file(path)?) }
    }

    /// Builds the scene's model, and makes every check on it that a run would.
    pub fn scene(scene: &Scene) -> Result<Self> {
        let Plan { model, stable_step, steps, .. } = Plan::new(scene)?;
        let solids = model.elements().map(|element| (element.kind, element.quadrature()));
        Ok(Self {
            groups: scene.content.bodies.iter().map(|body| body.name.clone()).collect(),
            mass: Some(model.nodes.mass.iter().sum()),
            stable_step: Some(stable_step),
            steps: Some(steps),
            notices: model.notices.clone(),
            ..Self::geometry(&model.nodes.rest, solids, model.pieces.len())
        })
    }

    fn mesh(path: &Path) -> Result<Self> {
        let mut notices = Vec::new();
        let mut mesh = Mesh::read(path, &mut notices)?;
        let groups = mesh.groups.keys().cloned().collect();
        let pieces = order::by_piece(&mut mesh).len();
        let solids = mesh.cells.iter().map(|cell| (cell.kind, mesh.quadrature(cell)));
        Ok(Self { groups, notices, ..Self::geometry(&mesh.points, solids, pieces) })
    }

    fn geometry(
        points: &[DVec3],
        solids: impl Iterator<Item = (element::Kind, element::Quadrature)>,
        pieces: usize,
    ) -> Self {
        let (mut kinds, mut elements, mut volume) = (BTreeSet::new(), 0, 0.0);
        for (kind, quadrature) in solids {
            kinds.insert(kind);
            elements += 1;
            volume += element::volume(&quadrature);
        }
        let bounds = Aabb::around(points.iter().copied());
        Self {
            dimension: 3,
            elements,
            element_types: kinds.iter().map(|kind| kind.family().name.into()).collect(),
            nodes: points.len(),
            pieces,
            volume,
            bbox: [bounds.min, bounds.max].map(|corner| corner.to_array().into()),
            groups: Vec::new(),
            mass: None,
            stable_step: None,
            steps: None,
            notices: Vec::new(),
        }
    }
}
