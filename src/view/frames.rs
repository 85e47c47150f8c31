//! Reads the frames of a folder back.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::{DMat3, DVec3};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::look::{Color, hue};
use super::setting::Setting;
use super::surface::{Outside, Shape, Surface};
use crate::element::Kind;
use crate::geometry::{chance, norm_squared, trace};
use crate::mesh::read::vtk::Grid;
use crate::mesh::read::vtk::xml::{self, Wanted};
use crate::mesh::{Cell, Mesh};
use crate::output::folder;
use crate::{Error, Result, input, limits};

const REQUIRED: [Wanted; 4] = [
    ("velocity", "PointData", 3),
    ("displacement", "PointData", 3),
    ("body", "CellData", 1),
    ("fragment", "CellData", 1),
];

/// What stays the same from frame to frame, until something cracks.
pub struct Topology {
    /// With its points at rest.
    pub mesh: Mesh,
    /// By cell. See [`Shape::pieces`].
    pub bodies: Vec<u32>,
    pub pieces: Vec<(u32, u8)>,
}

impl Topology {
    pub fn dimension(&self) -> usize {
        self.mesh.cells.first().map_or(3, |cell| cell.kind.family().dimension)
    }
}

pub struct Frame {
    pub time: f64,
    pub topology: Arc<Topology>,
    pub points: Vec<DVec3>,
    pub speeds: Vec<f32>,
    /// By cell, for those colours that were asked for and that the frame has.
    pub fields: Vec<(Color, Vec<f32>)>,
    outside: Arc<Outside>,
}

impl Frame {
    /// The faces of the bodies, those of cracks included.
    pub fn surface(&self) -> Surface {
        self.outside.in_frame(self)
    }

    /// The fields at these cells.
    pub fn fields_at(&self, cells: &[u32]) -> Vec<(Color, Vec<f32>)> {
        self.fields.iter().map(|(color, values)| (*color, super::surface::pick(values, cells))).collect()
    }
}

/// The connectivity and the fragments of the last frame that was read, and what was made of them.
type Latest = ([Vec<f64>; 2], Arc<Topology>, Arc<Outside>);

pub struct Frames<'a> {
    pub listed: Vec<(f64, PathBuf)>,
    pub setting: &'a Setting,
    obstacles: Vec<(f64, PathBuf)>,
    latest: Option<Latest>,
    rigid: Option<Arc<Shape>>,
}

fn listing(folder: &Path, series: &str) -> Result<Vec<(f64, PathBuf)>> {
    let path = folder.join(series).with_extension("pvd");
    if !path.exists() {
        return Ok(Vec::new());
    }
    let text = String::from_utf8_lossy(&input::read(&path, limits::SCENE_BYTES)?).into_owned();
    let document = roxmltree::Document::parse(&text).map_err(|cause| Error::in_file(&path, cause))?;
    let entry =
        |node: roxmltree::Node| Some((node.attribute("timestep")?.parse().ok()?, folder.join(node.attribute("file")?)));
    let entries: Option<Vec<(f64, PathBuf)>> =
        document.descendants().filter(|node| node.has_tag_name("DataSet")).map(entry).collect();
    entries.ok_or_else(|| Error::in_file(&path, "each DataSet needs a `timestep` and a `file`"))
}

type Arrays = (Grid, Vec<Option<Vec<f64>>>);

/// The pieces that a `.pvtu` file lists, as one.
fn read_pieces(path: &Path, wanted: &[Wanted]) -> Result<Arrays> {
    let text = String::from_utf8_lossy(&input::read(path, limits::SCENE_BYTES)?).into_owned();
    let document = roxmltree::Document::parse(&text).map_err(|cause| Error::in_file(path, cause))?;
    let (mut whole, mut fields) = (Grid::default(), vec![Some(Vec::new()); wanted.len()]);
    for source in document.descendants().filter_map(|node| node.attribute("Source")) {
        let ((grid, of_piece), first) =
            (read(&path.with_file_name(source), wanted)?, (whole.coordinates.len() / 3) as f64);
        whole.connectivity.extend(grid.connectivity.iter().map(|node| node + first));
        whole.coordinates.extend(grid.coordinates);
        whole.types.extend(grid.types);
        for (field, values) in fields.iter_mut().zip(of_piece) {
            match (field.as_mut(), values) {
                (Some(field), Some(values)) => field.extend(values),
                _ => *field = None,
            }
        }
    }
    Ok((whole, fields))
}

fn read(path: &Path, wanted: &[Wanted]) -> Result<Arrays> {
    xml::parse_with_fields(&input::read_bytes(path, limits::MESH_BYTES)?, wanted)
        .map_err(|cause| Error::in_file(path, cause))
}

fn vectors(values: &[f64]) -> impl Iterator<Item = DVec3> {
    values.chunks_exact(3).map(DVec3::from_slice)
}

fn cells(path: &Path, grid: &Grid) -> Result<Vec<Cell>> {
    let (mut rest, points) = (&grid.connectivity[..], (grid.coordinates.len() / 3) as f64);
    let cell = |&vtk_type: &f64| {
        let kind = Kind::ALL.into_iter().find(|kind| f64::from(kind.family().vtk_type) == vtk_type)?;
        let nodes = rest.split_off(..kind.family().nodes).filter(|nodes| nodes.iter().all(|&node| node < points))?;
        Some(Cell::new(kind, 0, &nodes.iter().map(|&node| node as u32).collect::<smallvec::SmallVec<[u32; 9]>>()))
    };
    grid.types
        .iter()
        .map(cell)
        .collect::<Option<_>>()
        .ok_or_else(|| Error::in_file(path, "its cells are not those of a frame"))
}

/// For each cell, its fragment and that one's hue. A body's first fragment has the hue of the body.
fn pieces(cells: &[Cell], bodies: &[f64], fragments: &[f64]) -> Vec<(u32, u8)> {
    let first_nodes = |labels: &[f64]| {
        let mut firsts = FxHashMap::<u32, u32>::default();
        for (cell, &label) in cells.iter().zip(labels) {
            let first = firsts.entry(label as u32).or_insert(u32::MAX);
            *first = cell.nodes().iter().copied().fold(*first, u32::min);
        }
        firsts
    };
    let (of_bodies, of_fragments) = (first_nodes(bodies), first_nodes(fragments));
    let piece = |(&body, &fragment): (&f64, &f64)| {
        let first = of_fragments[&(fragment as u32)];
        let is_first = first == of_bodies[&(body as u32)];
        (fragment as u32, if is_first { hue(body) } else { (254.0 * chance(first.into(), 0)) as u8 })
    };
    bodies.iter().zip(fragments).map(piece).collect()
}

/// The cell data that a colour is made from.
fn array_of(color: Color) -> Option<Wanted> {
    let (name, components) = match color {
        Color::Fragment | Color::Speed => return None,
        Color::Stress => ("von_mises", 1),
        Color::Pressure | Color::PrincipalStress => ("stress", 6),
        Color::Damage => ("damage", 1),
        Color::PlasticStrain => ("plastic_strain", 1),
        Color::Temperature => ("temperature", 1),
        Color::Material => ("material", 1),
    };
    Some((name, "CellData", components))
}

fn value_of(color: Color, entries: &[f64]) -> f64 {
    match (color, entries) {
        (Color::Pressure, [xx, yy, zz, ..]) => -(xx + yy + zz) / 3.0,
        (Color::PrincipalStress, &[xx, yy, zz, xy, yz, xz]) => {
            largest_eigenvalue(DMat3::from_cols_array(&[xx, xy, xz, xy, yy, yz, xz, yz, zz]))
        }
        // A material that has no temperature has 0 in the frames.
        (Color::Temperature, [0.0]) => f64::NAN,
        _ => entries[0],
    }
}

/// From the Lode angle of a symmetric matrix.
fn largest_eigenvalue(matrix: DMat3) -> f64 {
    let mean = trace(matrix) / 3.0;
    let deviator = matrix - DMat3::IDENTITY * mean;
    let radius = (norm_squared(deviator) / 6.0).sqrt();
    if radius == 0.0 {
        return mean;
    }
    mean + 2.0 * radius * (((deviator / radius).determinant() / 2.0).clamp(-1.0, 1.0).acos() / 3.0).cos()
}

impl<'a> Frames<'a> {
    pub fn open(folder: &Path, setting: &'a Setting) -> Result<Self> {
        Ok(Self {
            listed: listing(folder, folder::FRAMES)?,
            setting,
            obstacles: listing(folder, folder::OBSTACLES)?,
            latest: None,
            rigid: None,
        })
    }

    /// At most so many of the frames, evenly spread, with the first and the last.
    pub fn sample(&self, most: usize) -> Vec<usize> {
        let count = self.listed.len().min(most);
        (0..count).map(|place| place * (self.listed.len() - 1) / (count - 1).max(1)).collect()
    }

    pub fn frame(&mut self, index: usize, colors: &[Color]) -> Result<Frame> {
        let (time, path) = &self.listed[index];
        let mut wanted = REQUIRED.to_vec();
        wanted.extend(colors.iter().filter_map(|&color| array_of(color)));
        wanted.dedup();
        let read = if path.extension().is_some_and(|extension| extension == "pvtu") { read_pieces } else { read };
        let (grid, mut arrays) = read(path, &wanted)?;
        let mut required = |place: usize| {
            arrays[place]
                .take()
                .ok_or_else(|| Error::in_file(path, format!("the array of {} is missing", wanted[place].0)))
        };
        let [velocity, displacement, bodies, fragments] = [required(0)?, required(1)?, required(2)?, required(3)?];
        let points: Vec<DVec3> = vectors(&grid.coordinates).collect();

        let fits = |(made_for, topology, _): &Latest| {
            made_for[0] == grid.connectivity && made_for[1] == fragments && topology.mesh.points.len() == points.len()
        };
        let latest = match self.latest.take().filter(fits) {
            Some(latest) => latest,
            None => {
                let (cells, rest) =
                    (cells(path, &grid)?, points.iter().zip(vectors(&displacement)).map(|(x, u)| x - u));
                let topology = Topology {
                    pieces: pieces(&cells, &bodies, &fragments),
                    bodies: bodies.iter().map(|&body| body as u32).collect(),
                    mesh: Mesh { cells, points: rest.collect(), ..Mesh::default() },
                };
                let outside = Outside::new(&topology, self.setting.is_mirrored);
                ([grid.connectivity, fragments], Arc::new(topology), Arc::new(outside))
            }
        };
        let (topology, outside) = (Arc::clone(&latest.1), Arc::clone(&latest.2));
        self.latest = Some(latest);

        let field = |&color: &Color| {
            let array = array_of(color)?;
            let values = arrays[wanted.iter().position(|other| *other == array)?].as_ref()?;
            Some((color, values.par_chunks(array.2).map(|entries| value_of(color, entries) as f32).collect()))
        };
        let speeds = vectors(&velocity).map(|velocity| velocity.length() as f32).collect();
        Ok(Frame { time: *time, topology, points, speeds, fields: colors.iter().filter_map(field).collect(), outside })
    }

    /// The obstacles, and the walls around these bodies.
    pub fn rigid(&mut self, bodies: &Surface) -> Result<Surface> {
        let mut shape = Shape { is_flat: bodies.shape.is_flat, ..Shape::default() };
        if let Some((_, path)) = self.obstacles.iter().rfind(|entry| entry.0 <= bodies.time) {
            let (grid, labels) = read(path, &[("obstacle", "CellData", 1)])?;
            shape.rest = vectors(&grid.coordinates).collect();
            for (cell, &obstacle) in cells(path, &grid)?.iter().zip(labels[0].iter().flatten()) {
                shape.push([0, 1, 2].map(|k| cell.nodes()[k % cell.nodes().len()]), (obstacle as u32, 0), false);
            }
        }
        for (wall, corners) in (0..).zip(self.setting.walls_around(bodies)) {
            let first = shape.rest.len() as u32;
            shape.rest.extend(corners);
            for last in first + 2..shape.rest.len() as u32 {
                shape.push([first, last - 1, last], (u32::MAX - wall, 0), false);
            }
        }
        let points = shape.rest.clone();
        self.rigid.take_if(|last| last.triangles != shape.triangles || last.rest.len() != points.len());
        let shape = Arc::clone(self.rigid.get_or_insert_with(|| Arc::new(shape)));
        Ok(Surface { time: bodies.time, shape, speeds: vec![0.0; points.len()], points, fields: Vec::new() })
    }
}

#[test]
fn the_principal_stress_is_found_in_any_axes() {
    let turn = DMat3::from_axis_angle(DVec3::new(1.0, 2.0, 3.0).normalize(), 0.7);
    for values in [[3.0, -5.0, 1.0], [-1.0, -1.0, -4.0], [0.0, 0.0, 2.0], [0.0; 3]].map(DVec3::from) {
        let found = largest_eigenvalue(turn * DMat3::from_diagonal(values) * turn.transpose());
        assert!((found - values.max_element()).abs() < 1e-7, "{values}: {found}");
    }
}
