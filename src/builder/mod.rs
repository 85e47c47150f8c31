//! Builds the model of a scene, or one rank's part of it. The model itself knows neither scenes nor ranks.

mod attach;
mod averaging;
mod beam;
mod obstacles;
mod ownership;
mod probes;
mod scatter;
mod shapes;
mod zones;

use std::ops::RangeInclusive;
use std::sync::Arc;

use glam::{DMat3, DVec3};
use rustc_hash::FxHashSet;

use self::attach::Attacher;
pub use self::attach::path;
use self::shapes::{Placement, Shapes};
use crate::Result;
use crate::element::Section;
use crate::mesh::{Mesh, order};
use crate::model::{Body, INITIAL_OVERLAP, Makeup, Model, Numbering, TOUCHING, Wall};
use crate::parallel::communication::Ranks;
use crate::scene::{Scene, key, schema};

impl Model {
    /// The whole model, with the bodies of all stages.
    #[cfg(test)]
    pub fn build(scene: &Scene) -> Result<Self> {
        Self::build_for_rank(scene, &Ranks::default(), 0.0..=f64::INFINITY)
    }

    /// Builds the model with the bodies that this rank owns, of those that start at these times. All ranks end with the same error.
    pub fn build_for_rank(scene: &Scene, ranks: &Ranks, starts: RangeInclusive<f64>) -> Result<Self> {
        let content = &scene.content;
        let mut model = Self {
            gravity: content.model.gravity.value,
            viscosity: content.damping.viscosity(),
            materials: scene.materials.iter().map(|(_, material)| *material).collect(),
            is_brittle: (0..content.bodies.len()).any(|table| scene.is_brittle(table)),
            rigid_names: content.rigid_names(),
            numberings: vec![Numbering::default(); content.bodies.len()],
            ..Self::default()
        };
        model.boundary_conditions.mass_damping = content.damping.mass.0;
        (model.bodies_meet, model.friction) = (content.contact.enabled, content.contact.friction.unwrap_or_default().0);
        let mut shapes = ranks.agree(Shapes::read(scene, ranks.count(), starts, &mut model.notices))?;
        (model.digests, model.warnings) = (shapes.digests().collect(), shapes.warnings());
        let dimensions: Vec<usize> =
            (0..content.bodies.len()).map(|table| shapes.size(table).1.family().dimension).collect();
        (model.section, model.bytes) = (scene.section(&dimensions)?, shapes.bytes);

        ranks.agree(scatter::place_all(scene, &mut shapes))?;
        model.notices.extend(shapes.notices(model.section));
        let averaged = averaging::decide(scene, &shapes, model.section, &mut model.warnings)?;
        model.averages = averaged.iter().flatten().any(|&is_averaged| is_averaged);
        let owned = ownership::owned(scene, &shapes, ranks, &mut model.notices);
        ranks.agree(
            content
                .tables_by_start()
                .into_iter()
                .try_for_each(|table| model.add_bodies(scene, table, &owned[table], &shapes, &averaged[table])),
        )?;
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
        let attacher = Attacher { scene, shapes: &shapes, ranks };
        attacher.add_constraints(&mut model)?;
        attacher.add_loads(&mut model)?;
        attacher.add_absorbers(&mut model)?;
        ranks.agree(model.add_walls(scene).and_then(|()| model.add_obstacles(scene)))?;
        attacher.add_probes(&mut model)?;
        Ok(model)
    }

    /// Adds the body of one `[[bodies]]` table, or its copies; those that are not `owned` by name only.
    fn add_bodies(
        &mut self,
        scene: &Scene,
        table: usize,
        owned: &[bool],
        shapes: &Shapes,
        averaged: &[bool],
    ) -> Result<()> {
        let given = &scene.content.bodies[table];
        let fail = |cause: &str| Err(scene.error(key!["bodies", table], cause));
        let mut mesh = if owned.contains(&true) { shapes.mesh(table)? } else { Mesh::default() };
        let listed_elements = mesh.cells.iter().filter(|cell| !cell.continues).count();
        let is_whole = given.mesh.as_ref().is_some_and(|given| given.group.is_none());
        let points = if is_whole { mesh.points.clone() } else { Vec::new() };
        let order::Order { component_sizes, renumbered } = order::by_component(&mut mesh);
        let unused = points.into_iter().zip(&renumbered).filter(|(_, place)| **place == u32::MAX).map(|entry| entry.0);
        self.numberings[table] = Numbering {
            renumbered: renumbered.clone(),
            unused: unused.collect(),
            cohesive_faces: zones::cohesive_keys(&mesh),
        };
        let makeup = Arc::new(Makeup {
            materials: scene.materials_of(table).collect(),
            averaged: averaged.into(),
            interface: scene.interfaces[table],
            is_brittle: scene.is_brittle(table),
        });
        // Copies share one part, unless they are scattered, or are rings of another radius.
        let mut template: Option<(DVec3, Self)> = None;
        let unturned = if given.scatter.is_some() { mesh.points.clone() } else { Vec::new() };
        for (copy, Placement { position, linear }) in shapes.placements(table).enumerate() {
            let body = Body {
                name: given.name_of_copy(copy),
                table,
                makeup: Arc::clone(&makeup),
                listed_elements,
                nodes: 0..0,
                position,
            };
            if !owned[copy] {
                self.bodies.push(body);
                continue;
            }
            let offset = self.section.rigid_part(position);
            mesh.points.iter_mut().zip(&unturned).for_each(|(point, unturned)| *point = linear * *unturned);
            template.take_if(|(built_at, _)| given.scatter.is_some() || *built_at != position - offset);
            let is_new = template.is_none();
            let (_, part) = template.get_or_insert_with(|| {
                let mut part = self.part(&mesh, position - offset, &component_sizes, &makeup.materials);
                if let Some(beam) = &given.beam {
                    part.lay_beam(
                        beam,
                        given.scale.map_or(1.0, |scale| scale.0),
                        &renumbered,
                        &self.materials[body.material()],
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
        Ok(())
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
            Some("a component has no surface: its elements are listed twice")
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
                let shift = wall.path.shift(scene.content.bodies[self.bodies[component.body as usize].table].start.0);
                let (rest, deeper) = (&self.nodes.rest, |depth: f64, point: DVec3| depth.max(-wall.gap(point - shift)));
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
}
