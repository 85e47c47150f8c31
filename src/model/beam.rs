//! A beam is a row of rigid sections. The model's nodes are their corners, and its elements only show what is between.

use glam::{DMat3, DQuat, DVec2, DVec3};

use super::Model;
use crate::geometry::Screw;
use crate::material::Material;
use crate::scene::schema;

/// The nodes at the corners of a section, x fastest.
#[derive(Clone, Copy)]
pub struct Station(pub [u32; 4]);

#[derive(Clone)]
pub struct Beam {
    pub stations: Vec<Station>,
    /// The sides of a section, and the length from one to the next.
    pub section: DVec2,
    pub spacing: f64,
    /// The strain at which it has no stress.
    pub rest_strain: Screw,
    /// The diagonals of `J` and `C`, per length (Demoures et al., eq. 5.2 to 5.4).
    pub inertia: Screw,
    pub stiffness: Screw,
}

impl Station {
    fn corners(self, field: &[DVec3]) -> [DVec3; 4] {
        self.0.map(|node| field[node as usize])
    }

    /// The value on the centre line.
    pub fn mean(self, field: &[DVec3]) -> DVec3 {
        self.corners(field).iter().sum::<DVec3>() / 4.0
    }

    /// The differences along its two sides.
    fn sides(self, field: &[DVec3]) -> [DVec3; 2] {
        let [first, along_x, along_y, _] = self.corners(field);
        [along_x - first, along_y - first]
    }

    /// At the start.
    pub fn frame(self, model: &Model) -> DQuat {
        let [x, y] = self.sides(&model.nodes.rest).map(DVec3::normalize);
        DQuat::from_mat3(&DMat3::from_cols(x, y, x.cross(y))).normalize()
    }

    /// The angular velocity at the start, in its own frame.
    pub fn spin(self, model: &Model) -> DVec3 {
        let (inverse, lengths) = (self.frame(model).inverse(), self.sides(&model.nodes.rest).map(DVec3::length));
        let [x, y] = [0, 1].map(|side| inverse * self.sides(&model.nodes.initial_velocity)[side] / lengths[side]);
        DVec3::new(y.z, -x.z, (x.y - y.x) / 2.0)
    }
}

impl Beam {
    /// The length that a station stands for.
    pub fn share(&self, station: usize) -> f64 {
        self.spacing / if station == 0 || station + 1 == self.stations.len() { 2.0 } else { 1.0 }
    }

    /// A bound of the square of its highest frequency while it is straight. Shear ties turning to moving.
    fn frequency_squared(&self) -> f64 {
        let (stretching, shearing) = (self.stiffness.linear.z, self.stiffness.linear.x);
        4.0 * (stretching + shearing) / (self.inertia.linear.z * self.spacing.powi(2))
            + shearing / self.inertia.angular.min_element()
    }
}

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
            rest_strain: Screw { angular: f64::from(given.relaxed) * given.curvature.value / scale, linear: DVec3::Z },
            inertia: Screw { angular: moments, linear: DVec3::splat(area) } * material.density,
            stiffness: Screw {
                angular: moments * DVec3::new(young, young, shear),
                linear: area * DVec3::new(shear, shear, young),
            },
        };
        let rate = Screw { angular: given.curvature_rate.value, linear: given.strain_rate.value };
        let gain = given.stride().push_forward(rate * given.spacing());
        // The rigid field of the present section, whose velocity at `x` is `at_origin + spin × x`.
        let (mut spin, mut at_origin) = (DVec3::ZERO, DVec3::ZERO);
        for (index, station) in beam.stations.iter().enumerate() {
            for node in station.0.map(|node| node as usize) {
                self.nodes.mass[node] = beam.inertia.linear.x * beam.share(index) / 4.0;
                self.nodes.stiffness[node] = self.nodes.mass[node] * beam.frequency_squared();
                self.nodes.initial_velocity[node] = at_origin + spin.cross(self.nodes.rest[node]);
            }
            let frame = station.frame(self);
            at_origin += frame * gain.linear * scale - (frame * gain.angular).cross(station.mean(&self.nodes.rest));
            spin += frame * gain.angular;
        }
        self.beams.push(beam);
    }

    pub fn stations(&self) -> impl Iterator<Item = Station> + Clone {
        self.beams.iter().flat_map(|beam| beam.stations.iter().copied())
    }

    /// The value of a field at a node, or for a beam, on the centre line beside it.
    pub fn probed(&self, node: u32, field: &[DVec3]) -> DVec3 {
        self.stations().find(|station| station.0.contains(&node)).map_or(field[node as usize], |own| own.mean(field))
    }
}
