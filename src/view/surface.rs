//! Reads the frames of a folder back as the triangles that can be seen.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::DVec3;
use rustc_hash::FxHashMap;

use crate::element::Kind;
use crate::geometry::{Aabb, chance};
use crate::mesh::read::vtk::{Grid, xml};
use crate::mesh::{Cell, Mesh, boundary};
use crate::output::folder;
use crate::{Error, Result, input, limits};

/// The hue of an obstacle. Those of fragments are below it.
pub const OBSTACLE: u8 = 255;
/// Half the width at which a bar is drawn, as a fraction of the model's length.
const BAR_WIDTH: f64 = 0.02;

/// What stays the same from frame to frame, until something cracks.
#[derive(Default)]
pub struct Shape {
    pub is_flat: bool,
    pub rest: Vec<DVec3>,
    pub triangles: Vec<[u32; 3]>,
    /// By triangle: its fragment or obstacle, and a hue that this keeps while others break.
    pub pieces: Vec<(u32, u8)>,
}

pub struct Surface {
    pub time: f64,
    pub shape: Arc<Shape>,
    pub points: Vec<DVec3>,
    pub speeds: Vec<f32>,
    /// The von Mises stress, by triangle.
    pub stresses: Vec<f32>,
}

/// Where a shape's points and triangles come from.
struct Sources {
    /// The connectivity and the fragments that it was made for.
    made_for: [Vec<f64>; 2],
    shape: Arc<Shape>,
    /// The node of each point of the bodies, and its offset from that.
    nodes: Vec<(u32, DVec3)>,
    cells: Vec<u32>,
}

pub struct Frames {
    pub listed: Vec<(f64, PathBuf)>,
    obstacles: Vec<(f64, PathBuf)>,
    sources: Option<Sources>,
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

/// The pieces that a `.pvtu` file lists, as one.
fn read_pieces(path: &Path, vectors: &[&str], scalars: &[&str]) -> Result<(Grid, Vec<Vec<f64>>)> {
    let text = String::from_utf8_lossy(&input::read(path, limits::SCENE_BYTES)?).into_owned();
    let document = roxmltree::Document::parse(&text).map_err(|cause| Error::in_file(path, cause))?;
    let (mut whole, mut fields) = (Grid::default(), vec![Vec::new(); vectors.len() + scalars.len()]);
    for source in document.descendants().filter_map(|node| node.attribute("Source")) {
        let ((grid, own), first) =
            (read(&path.with_file_name(source), vectors, scalars)?, (whole.coordinates.len() / 3) as f64);
        whole.connectivity.extend(grid.connectivity.iter().map(|node| node + first));
        whole.coordinates.extend(grid.coordinates);
        whole.types.extend(grid.types);
        fields.iter_mut().zip(own).for_each(|(field, values)| field.extend(values));
    }
    Ok((whole, fields))
}

fn read(path: &Path, vectors: &[&str], scalars: &[&str]) -> Result<(Grid, Vec<Vec<f64>>)> {
    xml::parse_with_fields(&input::read_bytes(path, limits::MESH_BYTES)?, vectors, scalars)
        .map_err(|cause| Error::in_file(path, cause))
}

fn vector(values: &[f64], node: u32) -> DVec3 {
    DVec3::from_slice(&values[3 * node as usize..])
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
    const GOLDEN: f64 = 0.618_033_988_749_895;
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
        let hue =
            if first == of_bodies[&(body as u32)] { ((body + 1.0) * GOLDEN).fract() } else { chance(first.into(), 0) };
        (fragment as u32, (hue * f64::from(OBSTACLE - 1)) as u8)
    };
    bodies.iter().zip(fragments).map(piece).collect()
}

impl Sources {
    fn new(cells: Vec<Cell>, grid: Grid, [displacement, bodies, fragments]: [Vec<f64>; 3], obstacles: &Shape) -> Self {
        let rest = |node: u32| vector(&grid.coordinates, node) - vector(&displacement, node);
        let (pieces, mesh) = (pieces(&cells, &bodies, &fragments), Mesh { cells, ..Mesh::default() });
        let dimension = mesh.cells.first().map_or(3, |cell| cell.kind.family().dimension);
        let exposed = if dimension == 3 { boundary::exposed_faces(&mesh) } else { Vec::new() };
        let (mut shape, mut nodes, mut cells) =
            (Shape { is_flat: dimension < 3, ..Shape::default() }, Vec::new(), Vec::new());
        let count = grid.coordinates.len() as u32 / 3;
        let width = if dimension == 1 { BAR_WIDTH * Aabb::around((0..count).map(rest)).diagonal() } else { 0.0 };
        // A node of a bar has two points, one to each side.
        let mut places = vec![[u32::MAX; 2]; count as usize];
        for (index, cell) in mesh.cells.iter().enumerate() {
            let mut add = |corners: [(usize, usize); 3]| {
                shape.triangles.push(corners.map(|(corner, side)| {
                    let (node, offset) = (cell.nodes()[corner], DVec3::Y * [-width, width][side]);
                    let place = &mut places[node as usize][side];
                    if *place == u32::MAX {
                        *place = nodes.len() as u32;
                        nodes.push((node, offset));
                        shape.rest.push(rest(node) + offset);
                    }
                    *place
                }));
                shape.pieces.push(pieces[index]);
                cells.push(index as u32);
            };
            let family = cell.kind.family();
            match dimension {
                1 => [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]].into_iter().for_each(add),
                2 => family.simplices.iter().for_each(|&[a, b, c, _]| add([(a, 0), (b, 0), (c, 0)])),
                _ => {
                    for (_, face) in family.faces.iter().enumerate().filter(|(side, _)| exposed[index] >> side & 1 == 1)
                    {
                        face[1..].windows(2).for_each(|edge| add([(face[0], 0), (edge[0], 0), (edge[1], 0)]));
                    }
                }
            }
        }
        shape
            .triangles
            .extend(obstacles.triangles.iter().map(|corners| corners.map(|point| point + nodes.len() as u32)));
        shape.rest.extend(&obstacles.rest);
        shape.pieces.extend(&obstacles.pieces);
        Self { made_for: [grid.connectivity, fragments], shape: Arc::new(shape), nodes, cells }
    }
}

impl Frames {
    pub fn open(folder: &Path) -> Result<Self> {
        Ok(Self {
            listed: listing(folder, folder::FRAMES)?,
            obstacles: listing(folder, folder::OBSTACLES)?,
            sources: None,
        })
    }

    /// At most so many of the frames, evenly spread, with the first and the last.
    pub fn sample(&self, most: usize) -> Vec<usize> {
        let count = self.listed.len().min(most);
        (0..count).map(|place| place * (self.listed.len() - 1) / (count - 1).max(1)).collect()
    }

    fn obstacles_at(&self, time: f64) -> Result<Shape> {
        let Some((_, path)) = self.obstacles.iter().rfind(|entry| entry.0 <= time) else { return Ok(Shape::default()) };
        let (grid, fields) = read(path, &[], &["obstacle"])?;
        Ok(Shape {
            is_flat: false,
            triangles: cells(path, &grid)?
                .iter()
                .map(|cell| [0, 1, 2].map(|k| cell.nodes()[k % cell.nodes().len()]))
                .collect(),
            rest: grid.coordinates.chunks_exact(3).map(DVec3::from_slice).collect(),
            pieces: fields[0].iter().map(|&obstacle| (u32::MAX - obstacle as u32, OBSTACLE)).collect(),
        })
    }

    pub fn surface(&mut self, index: usize) -> Result<Surface> {
        let (time, path) = &self.listed[index];
        let read = if path.extension().is_some_and(|extension| extension == "pvtu") { read_pieces } else { read };
        let (grid, fields) = read(path, &["velocity", "displacement"], &["von_mises", "body", "fragment"])?;
        let [velocity, displacement, stress, bodies, fragments] = fields.try_into().unwrap_or_default();
        let (obstacles, coordinates) = (self.obstacles_at(*time)?, grid.coordinates.clone());
        let fits = |sources: &Sources| {
            sources.made_for[0] == grid.connectivity
                && sources.made_for[1] == fragments
                && sources.shape.rest.len() == sources.nodes.len() + obstacles.rest.len()
                && sources.nodes.iter().all(|source| (source.0 as usize) < coordinates.len() / 3)
        };
        let sources = match self.sources.take().filter(fits) {
            Some(sources) => sources,
            None => Sources::new(cells(path, &grid)?, grid, [displacement, bodies, fragments], &obstacles),
        };
        let Sources { shape, nodes, cells, .. } = self.sources.insert(sources);
        let padded = |values: &mut dyn Iterator<Item = f64>, count| {
            values.map(|value| value as f32).chain(std::iter::repeat(0.0)).take(count).collect()
        };
        Ok(Surface {
            time: *time,
            points: nodes
                .iter()
                .map(|&(node, offset)| vector(&coordinates, node) + offset)
                .chain(obstacles.rest)
                .collect(),
            speeds: padded(&mut nodes.iter().map(|&(node, _)| vector(&velocity, node).length()), shape.rest.len()),
            stresses: padded(&mut cells.iter().map(|&cell| stress[cell as usize]), shape.triangles.len()),
            shape: Arc::clone(shape),
        })
    }
}
