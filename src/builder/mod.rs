//! Builds the model of a scene, or one rank's part of it. The model itself knows neither scenes nor ranks.

mod attach;
mod beam;
mod obstacles;
mod ownership;
mod shapes;

use glam::{DMat3, DVec3};
use rustc_hash::FxHashSet;

use self::attach::{Attacher, path};
use self::shapes::Shapes;
use crate::Result;
use crate::element::Section;
use crate::mesh::{Mesh, order};
use crate::model::{Body, INITIAL_OVERLAP, Model, Numbering, Probe, TOUCHING, Wall};
use crate::parallel::communication::Ranks;
use crate::scene::{Scene, key, schema};

impl Model {
    pub fn build(scene: &Scene) -> Result<Self> {
        Self::build_for_rank(scene, &Ranks::default())
    }

    /// Builds the model with the bodies that this rank owns. All ranks end with the same error.
    pub fn build_for_rank(scene: &Scene, ranks: &Ranks) -> Result<Self> {
        let content = &scene.content;
        let mut model =
            Self { gravity: content.model.gravity.value, viscosity: content.damping.viscosity(), ..Self::default() };
        model.boundary_conditions.mass_damping = content.damping.mass.0;
        (model.bodies_meet, model.friction) = (content.contact.enabled, content.contact.friction.unwrap_or_default().0);
        let shapes = ranks.agree(Shapes::read(scene, ranks.count(), &mut model.notices))?;
        (model.digests, model.warnings) = (shapes.digests().collect(), shapes.warnings());
        let dimensions: Vec<usize> =
            (0..content.bodies.len()).map(|table| shapes.size(table).1.family().dimension).collect();
        (model.section, model.bytes) = (scene.section(&dimensions)?, shapes.bytes);

        let owned = ownership::owned(scene, &shapes, ranks, &mut model.notices);
        let renumbered = owned.iter().enumerate().map(|(table, owned)| model.add_bodies(scene, table, owned, &shapes));
        let renumbered = ranks.agree(renumbered.collect())?;
        let farthest = model.nodes.rest.iter().map(|rest| rest.abs().max_element()).fold(0.0, f64::max);
        let [farthest, finest] = ranks.most([farthest, -model.min_element_size()]);
        (model.rounding, model.finest) = (4.0 * f64::EPSILON * farthest, Some(-finest));
        model.bodies_meet &= model.beams.is_empty();
        let mut names = FxHashSet::default();
        if let Some(body) = model.bodies.iter().find(|body| !names.insert(&body.name)) {
            let cause = format!("`{}` is also the name of a repeated copy", body.name);
            return Err(scene.error(key!["bodies", body.table, "name"], cause));
        }
        if scene.is_breakable() {
            model.build_topology();
        }
        let attacher = Attacher { scene, shapes: &shapes, ranks, renumbered };
        attacher.add_constraints(&mut model)?;
        attacher.add_loads(&mut model)?;
        ranks.agree(model.add_walls(scene).and_then(|()| model.add_obstacles(scene)))?;
        model.add_probes(&attacher)?;
        Ok(model)
    }

    /// Adds the body of one `[[bodies]]` table, or its copies; those that are not `owned` by name only. Returns the place in
    /// the body of each node of its mesh.
    fn add_bodies(&mut self, scene: &Scene, table: usize, owned: &[bool], shapes: &Shapes) -> Result<Vec<u32>> {
        let (given, material) = (&scene.content.bodies[table], scene.materials[table]);
        let fail = |cause: &str| Err(scene.error(key!["bodies", table], cause));
        let mut mesh = if owned.contains(&true) { shapes.mesh(table)? } else { Mesh::default() };
        let listed_elements = mesh.cells.iter().filter(|cell| !cell.continues).count();
        let is_whole = given.mesh.as_ref().is_some_and(|given| given.group.is_none());
        let points = if is_whole { mesh.points.clone() } else { Vec::new() };
        let order::Order { component_sizes, renumbered } = order::by_component(&mut mesh);
        let unused = points.into_iter().zip(&renumbered).filter(|(_, place)| **place == u32::MAX).map(|entry| entry.0);
        self.numberings.push(Numbering { renumbered: renumbered.clone(), unused: unused.collect() });
        let material = self.materials.iter().position(|&known| known == material).unwrap_or_else(|| {
            self.materials.push(material);
            self.materials.len() - 1
        });

        // Copies share one part, unless they are rings of another radius.
        let mut template: Option<(DVec3, Self)> = None;
        for (copy, position) in given.positions().enumerate() {
            let name = if given.repeat.is_some() { format!("{}[{copy}]", given.name) } else { given.name.clone() };
            let body = Body { name, table, material, listed_elements, nodes: 0..0, position };
            if !owned[copy] {
                self.bodies.push(body);
                continue;
            }
            let offset = self.section.rigid_part(position);
            template.take_if(|(built_at, _)| *built_at != position - offset);
            let is_new = template.is_none();
            let (_, part) = template.get_or_insert_with(|| {
                let mut part = self.part(&mesh, position - offset, &component_sizes, &self.materials[material]);
                if let Some(beam) = &given.beam {
                    part.lay_beam(
                        beam,
                        given.scale.map_or(1.0, |scale| scale.0),
                        &renumbered,
                        &self.materials[material],
                    );
                }
                part.set_in_motion(given);
                (position - offset, part)
            });
            if offset.abs().max_element() * f64::EPSILON > 1e-6 * part.min_element_size() {
                return fail("lies so far from the origin that its elements are lost in rounding");
            } else if let Some(fault) = is_new.then(|| part.fault()).flatten() {
                return fail(fault);
            }
            self.place(part, offset, body);
        }
        Ok(renumbered)
    }

    /// What keeps a part from being run.
    fn fault(&self) -> Option<&'static str> {
        let nodes = &self.nodes;
        let computable = |node: usize| {
            let energy = nodes.mass[node] * nodes.initial_velocity[node].length_squared();
            (nodes.stiffness[node] / nodes.mass[node]).is_normal() && energy.is_finite()
        };
        let past_axis = |rest: &DVec3| rest.x < -TOUCHING * self.min_element_size();
        if self.components.iter().any(|component| component.facets.is_empty()) {
            Some("a piece has no surface: its elements are listed twice")
        } else if self.section == Section::Axisymmetric && nodes.rest.iter().any(past_axis) {
            Some("reaches x < 0, and x is the radius of an axisymmetric model; move it with `position`")
        } else if !(0..nodes.len()).all(computable) {
            Some("its mass, stiffness or energy is beyond the range of numbers; check the units")
        } else {
            None
        }
    }

    fn set_in_motion(&mut self, given: &schema::Body) {
        let nodes = &mut self.nodes;
        let moment: DVec3 = nodes.rest.iter().zip(&nodes.mass).map(|(rest, mass)| rest * mass).sum();
        let center = self.section.rigid_part(moment / nodes.mass.iter().sum::<f64>());
        let row = |axis: usize| {
            given.velocity_gradient.as_ref().and_then(|rows| rows.get(axis)).map_or(DVec3::ZERO, |row| row.value)
        };
        let gradient = DMat3::from_cols(row(0), row(1), row(2)).transpose();
        let spin = given.spin.map_or(DVec3::ZERO, schema::Spin::vector);
        for (velocity, rest) in nodes.initial_velocity.iter_mut().zip(&nodes.rest) {
            *velocity += given.velocity.value + spin.cross(rest - center) + gradient * (rest - center);
        }
    }

    fn add_walls(&mut self, scene: &Scene) -> Result<()> {
        let tolerance = self.touching(self.min_element_size());
        for (index, given) in scene.content.walls.iter().enumerate() {
            let normal = given.normal.value.normalize();
            let path = path(given.velocity.value, given.curve.as_ref());
            let friction = given.friction.map_or(self.friction, |friction| friction.0);
            // Moved out by a hair, so that rounding cannot decide whether a node on the wall touches it.
            let wall = Wall { point: given.point.value + tolerance * normal, normal, path, friction };
            for (index_of_component, component) in self.components.iter().enumerate() {
                let (rest, deeper) = (&self.nodes.rest, |depth: f64, point: DVec3| depth.max(-wall.gap(point)));
                let depth = match self.beams.get(index_of_component) {
                    Some(beam) => beam.stations.iter().map(|station| station.mean(rest)).fold(0.0, deeper),
                    None => rest[component.nodes.clone()].iter().copied().fold(0.0, deeper),
                };
                if depth > INITIAL_OVERLAP * component.element_size {
                    let body = &self.bodies[component.body as usize].name;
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

    fn add_probes(&mut self, attacher: &Attacher) -> Result<()> {
        for (index, given) in attacher.scene.content.probes.iter().enumerate() {
            let bodies = attacher.bodies(self, &given.body, key!["probes", index, "body"])?;
            let distance = |node: &usize| self.nodes.rest[*node].distance_squared(given.at.value);
            let nearest =
                bodies.iter().flat_map(|body| body.nodes.clone()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            // Between ranks, the nearest wins, and then the first.
            let score = nearest.map_or(f64::NEG_INFINITY, |node| -distance(&node));
            let is_here = attacher.ranks.best(score, attacher.ranks.index()) == attacher.ranks.index();
            self.probes
                .push(Probe { name: given.name.clone(), node: nearest.filter(|_| is_here).map(|node| node as u32) });
        }
        Ok(())
    }
}
