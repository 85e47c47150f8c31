//! A mesh that the caller holds in memory.

use std::path::Path;
use std::sync::Arc;

use glam::DVec3;

use super::read::{self, Listing, SHAPES};
use crate::error::suggest;
use crate::{Error, Result};

/// A mesh in memory, for [`Scene::with_mesh`](crate::Scene::with_mesh). A clone shares its data.
#[derive(Clone, Debug)]
pub struct Mesh {
    pub(crate) mesh: Arc<super::Mesh>,
    /// What was left out or mended.
    pub(crate) notices: Vec<String>,
}

/// A named part of a [`Mesh`], for a body, a support or a load to pick.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshGroup<'a> {
    /// The group's name.
    pub name: &'a str,
    /// The group's elements, counted from 0 through all kinds in the order that they are given in.
    pub cells: &'a [u32],
    /// The group's points, if it is a set of those.
    pub points: &'a [u32],
}

impl<'a> MeshGroup<'a> {
    /// A set of elements. Those of a lower dimension than the mesh stand for their points.
    pub fn of_cells(name: &'a str, cells: &'a [u32]) -> Self {
        Self { name, cells, points: &[] }
    }

    /// A set of points.
    pub fn of_points(name: &'a str, points: &'a [u32]) -> Self {
        Self { name, cells: &[], points }
    }
}

fn within(indices: &[u32], count: usize, what: &str) -> std::result::Result<(), String> {
    let outside = indices.iter().find(|&&index| index as usize >= count);
    outside.map_or(Ok(()), |index| Err(format!("uses {what} {index}, and there are {count}, counted from 0")))
}

fn listing(
    points: &[[f64; 3]],
    cells: &[(&str, &[u32])],
    groups: &[MeshGroup],
) -> std::result::Result<Listing, String> {
    let mut listing = Listing::default();
    for (index, &point) in points.iter().enumerate() {
        listing.add_point(DVec3::from(point)).map_err(|cause| format!("point {index}: {cause}"))?;
    }
    for &(kind, nodes) in cells {
        let unknown =
            || format!("unknown kind of element `{kind}`; {}", suggest(kind, SHAPES.iter().map(|shape| shape.name)));
        let shape = SHAPES.iter().find(|shape| shape.name == kind).ok_or_else(unknown)?;
        if !nodes.len().is_multiple_of(shape.nodes) {
            return Err(format!("each {kind} has {} points, and {} is no multiple of that", shape.nodes, nodes.len()));
        }
        for (index, nodes) in nodes.chunks(shape.nodes).enumerate() {
            within(nodes, points.len(), "point").map_err(|cause| format!("{kind} {index} {cause}"))?;
            listing.add_element(shape, listing.len().into(), nodes)?;
        }
    }
    for &MeshGroup { name, cells, points: nodes } in groups {
        let checked = within(cells, listing.len() as usize, "element").and(within(nodes, points.len(), "point"));
        checked.map_err(|cause| format!("group `{name}` {cause}"))?;
        listing.group(name).cells.extend(cells);
        listing.group(name).nodes.extend(nodes);
    }
    if listing.len() == 0 { Err("it has no elements".into()) } else { Ok(listing) }
}

impl Mesh {
    /// From points, and for each kind of element, such as `tet4`, the indices of the points of one element after the other.
    /// The kinds are those that files may have (see `docs/meshes.md`), in VTK's order of points.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if an index is out of range, a coordinate is not finite, or an element is flat.
    pub fn new(points: &[[f64; 3]], cells: &[(&str, &[u32])], groups: &[MeshGroup]) -> Result<Self> {
        let built = listing(points, cells, groups).and_then(Listing::into_mesh);
        let (mesh, notices) = built.map_err(|cause| Error::Input(format!("mesh: {cause}")))?;
        Ok(Self { mesh: mesh.into(), notices })
    }

    /// Reads a mesh from a file in any format that a scene can name.
    ///
    /// # Errors
    ///
    /// [`Error::Input`], with the place in the file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let mut notices = Vec::new();
        Ok(Self { mesh: read::read(path.as_ref(), &mut notices)?.into(), notices })
    }

    /// The points, in the order that they were given in.
    pub fn points(&self) -> &[[f64; 3]] {
        bytemuck::cast_slice(&self.mesh.points)
    }

    /// The names of its groups.
    pub fn groups(&self) -> impl Iterator<Item = &str> {
        self.mesh.groups.keys().map(String::as_str)
    }
}
