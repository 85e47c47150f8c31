//! Builds the model of a scene.

use std::collections::hash_map::Entry;
use std::path::PathBuf;

use glam::{DMat3, DVec3};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Body, INITIAL_OVERLAP, Model, Probe, TOUCHING, Wall};
use crate::Result;
use crate::element::Kind;
use crate::error::suggest;
use crate::limits::{self, MOST_ELEMENTS};
use crate::mesh::{Mesh, generate};
use crate::scene::{Scene, key, schema};

type MeshFiles = FxHashMap<PathBuf, Mesh>;

impl Model {
    pub fn build(scene: &Scene) -> Result<Self> {
        let mut model = Self { gravity: scene.content.model.gravity.0, ..Self::default() };
        let files = read_files(scene, &mut model.notices)?;
        check_size(scene, &files)?;
        for table in 0..scene.content.bodies.len() {
            model.add_bodies(scene, table, &files)?;
        }
        let mut names = FxHashSet::default();
        if let Some(body) = model.bodies.iter().find(|body| !names.insert(&body.name)) {
            let cause = format!("`{}` is also the name of a repeated copy", body.name);
            return Err(scene.error(key!["bodies", body.table, "name"], cause));
        }
        model.add_walls(scene)?;
        model.add_probes(scene)?;
        Ok(model)
    }

    /// Adds the body of one `[[bodies]]` table, or its copies.
    fn add_bodies(&mut self, scene: &Scene, table: usize, files: &MeshFiles) -> Result<()> {
        let (given, material) = (&scene.content.bodies[table], scene.materials[table]);
        let mut part = Self::part(shaped_mesh(scene, table, files)?, &material);
        part.set_in_motion(given);
        let nodes = &part.nodes;
        let computable = |node: usize| {
            let energy = nodes.mass[node] * nodes.initial_velocity[node].length_squared();
            (nodes.stiffness[node] / nodes.mass[node]).is_normal() && energy.is_finite()
        };
        if !(0..nodes.len()).all(computable) {
            let cause = "its mass, stiffness or energy is beyond the range of numbers; check the units";
            return Err(scene.error(key!["bodies", table], cause));
        }
        if part.pieces.iter().any(|piece| piece.triangles.is_empty()) {
            return Err(scene.error(key!["bodies", table], "a piece has no surface: its elements are listed twice"));
        }
        let material = self.materials.iter().position(|&known| known == material).unwrap_or_else(|| {
            self.materials.push(material);
            self.materials.len() - 1
        });
        let pitch = given.repeat.as_ref().map_or(DVec3::ZERO, |repeat| repeat.pitch.0);
        for (copy, place) in generate::lattice(copies(given)).enumerate() {
            let name = if given.repeat.is_some() { format!("{}[{copy}]", given.name) } else { given.name.clone() };
            let offset = given.position.0 + pitch * DVec3::from(place.map(f64::from));
            if offset.abs().max_element() * f64::EPSILON > 1e-6 * part.least_element_size() {
                let cause = "lies so far from the origin that its elements are lost in rounding";
                return Err(scene.error(key!["bodies", table], cause));
            }
            self.place(&part, offset, Body { name, table, material, nodes: 0..0 });
        }
        Ok(())
    }

    fn set_in_motion(&mut self, given: &schema::Body) {
        let nodes = &mut self.nodes;
        let moment: DVec3 = nodes.rest.iter().zip(&nodes.mass).map(|(rest, mass)| rest * mass).sum();
        let center = moment / nodes.mass.iter().sum::<f64>();
        let [x, y, z] = given.velocity_gradient.0;
        let gradient = DMat3::from_cols(x.0, y.0, z.0).transpose();
        for (velocity, rest) in nodes.initial_velocity.iter_mut().zip(&nodes.rest) {
            *velocity = given.velocity.0 + given.spin.0.cross(rest - center) + gradient * (rest - center);
        }
    }

    fn add_walls(&mut self, scene: &Scene) -> Result<()> {
        let tolerance = TOUCHING * self.least_element_size();
        for (index, given) in scene.content.walls.iter().enumerate() {
            let normal = given.normal.0.normalize();
            // Moved out by a hair, so that rounding cannot decide whether a node on the wall touches it.
            let wall = Wall { point: given.point.0 + tolerance * normal, normal };
            for piece in &self.pieces {
                let depth = self.nodes.rest[piece.nodes.clone()].iter().map(|&x| -wall.gap(x)).fold(0.0, f64::max);
                if depth > INITIAL_OVERLAP * piece.element_size {
                    let body = &self.bodies[piece.body as usize].name;
                    let cause = format!(
                        "body `{body}` starts {depth:.3e} deep in this wall, whose normal must point to the free side"
                    );
                    return Err(scene.error(key!["walls", index], cause));
                }
            }
            self.walls.push(wall);
        }
        Ok(())
    }

    fn add_probes(&mut self, scene: &Scene) -> Result<()> {
        for (index, given) in scene.content.probes.iter().enumerate() {
            // The name of a repeated body stands for all its copies.
            let is_meant =
                |body: &&Body| body.name == given.body || scene.content.bodies[body.table].name == given.body;
            let distance = |node: &usize| self.nodes.rest[*node].distance_squared(given.at.0);
            let nodes = self.bodies.iter().filter(is_meant).flat_map(|body| body.nodes.clone());
            let Some(node) = nodes.min_by(|a, b| distance(a).total_cmp(&distance(b))) else {
                let hint = suggest(&given.body, self.bodies.iter().map(|body| body.name.as_str()));
                let cause = format!("there is no body `{}`; {hint}", given.body);
                return Err(scene.error(key!["probes", index, "body"], cause));
            };
            self.probes.push(Probe { name: given.name.clone(), node: node as u32 });
        }
        Ok(())
    }
}

fn copies(body: &schema::Body) -> [u32; 3] {
    body.repeat.as_ref().map_or([1; 3], |repeat| repeat.count.0.map(|count| count.0))
}

fn read_files(scene: &Scene, notices: &mut Vec<String>) -> Result<MeshFiles> {
    let mut files = MeshFiles::default();
    for (table, body) in scene.content.bodies.iter().enumerate() {
        if let Some(given) = &body.mesh
            && let Entry::Vacant(entry) = files.entry(given.file.clone())
        {
            let mesh = Mesh::read(&scene.resolve(&given.file), notices);
            entry.insert(mesh.map_err(|cause| scene.error(key!["bodies", table, "mesh", "file"], cause))?);
        }
    }
    Ok(files)
}

/// Refuses a scene that is too large, before any of it is generated.
fn check_size(scene: &Scene, files: &MeshFiles) -> Result<()> {
    let bytes_each = |kind| match kind {
        Kind::Tet4 => 400.0,
        Kind::Hex8 => 1500.0,
    };
    let product = |counts: [u32; 3]| counts.map(f64::from).iter().product::<f64>();
    let (mut elements, mut bytes) = (0.0, 0.0);
    for (table, body) in scene.content.bodies.iter().enumerate() {
        let (count, kind) = match (&body.cuboid, &body.mesh) {
            (Some(cuboid), _) => {
                let per_cell = if cuboid.element == Kind::Tet4 { 6.0 } else { 1.0 };
                (per_cell * product(cuboid.cells.0.map(|count| count.0)), cuboid.element)
            }
            (None, Some(given)) => {
                let mesh = &files[&given.file];
                let group = given.group.as_ref().and_then(|name| mesh.groups.get(name));
                (group.map_or(mesh.cells.len(), Vec::len) as f64, mesh.cells[0].kind)
            }
            (None, None) => continue,
        };
        elements += count * product(copies(body));
        bytes += count * product(copies(body)) * bytes_each(kind);
        let fits = if elements > MOST_ELEMENTS as f64 {
            Err(format!("the limit is {MOST_ELEMENTS}"))
        } else if bytes > 1e8 {
            limits::fits_in_memory(bytes)
        } else {
            Ok(())
        };
        fits.map_err(|cause| scene.error(key!["bodies", table], format!("this makes {elements} elements; {cause}")))?;
    }
    Ok(())
}

/// The mesh of a body, scaled and rotated.
fn shaped_mesh(scene: &Scene, table: usize, files: &MeshFiles) -> Result<Mesh> {
    let body = &scene.content.bodies[table];
    let mut mesh = Mesh::default();
    if let Some(cuboid) = &body.cuboid {
        let size = DVec3::from(cuboid.size.0.map(|size| size.0));
        mesh = generate::cuboid(size, cuboid.cells.0.map(|count| count.0), cuboid.element);
        if let Some(rise) = cuboid.arch {
            generate::arch(&mut mesh, size, rise.0);
        }
    } else if let Some(given) = &body.mesh {
        let whole = &files[&given.file];
        mesh = given.group.as_ref().map_or_else(|| Ok(whole.clone()), |name| whole.group(name)).map_err(|cause| {
            scene.error(key!["bodies", table, "mesh", "group"], format!("{}: {cause}", given.file.display()))
        })?;
    }
    let rotation = body.rotation.as_ref().map_or(DMat3::IDENTITY, |rotation| {
        DMat3::from_axis_angle(rotation.axis.0.normalize(), rotation.degrees.0.to_radians())
    });
    let scale = body.scale.map_or(1.0, |scale| scale.0);
    mesh.points.iter_mut().for_each(|point| *point = rotation * (*point * scale));
    mesh.orient().map_err(|cause| scene.error(key!["bodies", table], cause))?;
    Ok(mesh)
}
