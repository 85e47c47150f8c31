//! Gives a beam its stations and its stiffness.

use glam::{DVec2, DVec3};

use crate::geometry::Se3;
use crate::material::Material;
use crate::model::{Beam, Model, Station};
use crate::scene::schema;

impl Model {
    /// Makes a beam of a part that was built from a [`crate::mesh::generate::swept`] mesh, whose points are now `renumbered`.
    pub(super) fn lay_beam(&mut self, given: &schema::Beam, scale: f64, renumbered: &[u32], material: &Material) {
        let section = scale * DVec2::new(given.section[0].0, given.section[1].0);
        let (area, young, shear) = (section.x * section.y, material.young(), material.mu);
        let moments = area / 12.0 * DVec3::new(section.y.powi(2), section.x.powi(2), section.length_squared());
        let beam = Beam {
            stations: renumbered.as_chunks().0.iter().copied().map(Station).collect(),
            section,
            spacing: scale * given.spacing(),
            rest_strain: Se3 { angular: f64::from(given.relaxed) * given.curvature.value / scale, linear: DVec3::Z },
            inertia: Se3 { angular: moments, linear: DVec3::splat(area) } * material.density,
            stiffness: Se3 {
                angular: moments * DVec3::new(young, young, shear),
                linear: area * DVec3::new(shear, shear, young),
            },
        };
        let rate = Se3 { angular: given.curvature_rate.value, linear: given.strain_rate.value };
        let gain = given.stride().push_forward(rate * given.spacing());
        // The rigid field of the present section, whose velocity at `x` is `at_origin + spin × x`.
        let (mut spin, mut at_origin) = (DVec3::ZERO, DVec3::ZERO);
        for (index, station) in beam.stations.iter().enumerate() {
            for node in station.0.map(|node| node as usize) {
                self.nodes.mass[node] = beam.inertia.linear.x * beam.tributary_length(index) / 4.0;
                self.nodes.stiffness[node] = self.nodes.mass[node] * beam.frequency_squared();
                self.nodes.initial_velocity[node] = at_origin + spin.cross(self.nodes.rest[node]);
            }
            let frame = station.frame(self);
            at_origin += frame * gain.linear * scale - (frame * gain.angular).cross(station.mean(&self.nodes.rest));
            spin += frame * gain.angular;
        }
        self.beams.push(beam);
    }
}
