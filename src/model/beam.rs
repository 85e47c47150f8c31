//! A beam is a row of rigid sections. The model's nodes are their corners, and its elements only show what is between.

use glam::{DMat3, DQuat, DVec2, DVec3};

use super::Model;
use crate::geometry::Se3;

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
    pub rest_strain: Se3,
    /// The diagonals of `J` and `C`, per length (Demoures et al., eq. 5.2 to 5.4).
    pub inertia: Se3,
    pub stiffness: Se3,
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

    /// The section's orientation at the start.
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
    pub fn tributary_length(&self, station: usize) -> f64 {
        self.spacing / if station == 0 || station + 1 == self.stations.len() { 2.0 } else { 1.0 }
    }

    /// A bound of the square of its highest frequency while it is straight. Shear ties turning to moving.
    pub fn frequency_squared(&self) -> f64 {
        let (stretching, shearing) = (self.stiffness.linear.z, self.stiffness.linear.x);
        4.0 * (stretching + shearing) / (self.inertia.linear.z * self.spacing.powi(2))
            + shearing / self.inertia.angular.min_element()
    }
}

impl Model {
    pub fn stations(&self) -> impl Iterator<Item = Station> + Clone {
        self.beams.iter().flat_map(|beam| beam.stations.iter().copied())
    }

    /// The value of a field at a node, or for a beam, on the centre line beside it.
    pub fn probed(&self, node: u32, field: &[DVec3]) -> DVec3 {
        self.stations()
            .find(|station| station.0.contains(&node))
            .map_or(field[node as usize], |station| station.mean(field))
    }
}
