//! Meshes: their topology, generators and file readers.

pub mod boundary;
pub mod generate;
mod gmsh;
pub mod order;

use std::collections::BTreeMap;
use std::path::Path;

use glam::DVec3;

use crate::element::{self, Kind, MOST_NODES, Quadrature};
use crate::error::suggest;
use crate::geometry::Aabb;
use crate::{Error, Result, input, limits};

#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub kind: Kind,
    /// The number that the user knows the element by.
    pub label: u64,
    corners: [u32; MOST_NODES],
}

impl Cell {
    pub fn new(kind: Kind, label: u64, nodes: &[u32]) -> Self {
        let mut corners = [0; MOST_NODES];
        corners[..nodes.len()].copy_from_slice(nodes);
        Self { kind, label, corners }
    }

    pub fn nodes(&self) -> &[u32] {
        &self.corners[..self.kind.family().nodes]
    }

    pub fn nodes_mut(&mut self) -> &mut [u32] {
        &mut self.corners[..self.kind.family().nodes]
    }
}

#[derive(Clone, Debug, Default)]
pub struct Mesh {
    pub points: Vec<DVec3>,
    /// The solid elements.
    pub cells: Vec<Cell>,
    /// Indices into `cells`. A group of faces, lines or points has none.
    pub groups: BTreeMap<String, Vec<u32>>,
}

impl Mesh {
    /// Reads a file, and adds to `notices` what had to be mended.
    pub fn read(path: &Path, notices: &mut Vec<String>) -> Result<Self> {
        let bytes = input::read(path, limits::MESH_BYTES)?;
        let mut mesh = gmsh::parse(&bytes).map_err(|cause| Error::in_file(path, cause))?;
        let turned = mesh.orient().map_err(|cause| Error::in_file(path, cause))?;
        if turned > 0 {
            notices.push(format!("{}: reordered the nodes of {turned} inside-out elements", path.display()));
        }
        Ok(mesh)
    }

    /// Whether a file is meant as a mesh, by its extension or else by its first bytes.
    pub fn recognises(path: &Path) -> bool {
        use std::io::Read;
        let mut start = [0; gmsh::SIGNATURE.len()];
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("msh"))
            || path.is_file()
                && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
                && start == gmsh::SIGNATURE
    }

    pub fn quadrature(&self, cell: &Cell) -> Quadrature {
        (cell.kind.family().quadrature)(&element::gather(&self.points, cell.nodes()))
    }

    /// The solid elements of one group.
    pub fn group(&self, name: &str) -> std::result::Result<Self, String> {
        let solid = self.groups.iter().filter(|(_, cells)| !cells.is_empty()).map(|(name, _)| name.as_str());
        match self.groups.get(name) {
            None => Err(format!("the mesh has no group `{name}`; {}", suggest(name, solid))),
            Some(cells) if cells.is_empty() => {
                Err(format!("group `{name}` holds no solid elements; {}", suggest(name, solid)))
            }
            Some(cells) => Ok(Self {
                points: self.points.clone(),
                cells: cells.iter().map(|&index| self.cells[index as usize]).collect(),
                groups: BTreeMap::new(),
            }),
        }
    }

    /// Makes every element positive and returns how many were not. Refuses flat and tangled ones.
    pub fn orient(&mut self) -> std::result::Result<usize, String> {
        const FLAT: f64 = 1e-13;
        let mut turned = 0;
        for index in 0..self.cells.len() {
            let cell = self.cells[index];
            let bounds = Aabb::around(element::gather(&self.points, cell.nodes()));
            let least = FLAT * bounds.min.distance(bounds.max).powi(3);
            let points = self.quadrature(&cell);
            if points.iter().all(|point| point.volume < -least) {
                for (node, &from) in self.cells[index].nodes_mut().iter_mut().zip(cell.kind.family().mirrored) {
                    *node = cell.corners[from];
                }
                turned += 1;
            } else if !points.iter().all(|point| point.volume > least) {
                return Err(format!("element {} near {} is flat or tangled", cell.label, bounds.center()));
            }
        }
        Ok(turned)
    }
}
