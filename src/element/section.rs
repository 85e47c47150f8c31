//! What a mesh of one or two dimensions stands for in space.

use std::f64::consts::TAU;

use glam::{DMat3, DVec3};

use super::{Kind, Quadrature};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Section {
    #[default]
    Solid,
    /// In uniaxial stress.
    Bar {
        area: f64,
    },
    PlaneStrain {
        thickness: f64,
    },
    PlaneStress {
        thickness: f64,
    },
    /// x is the radius, y the axis and z the hoop direction.
    Axisymmetric,
}

impl Section {
    pub fn dimension(self) -> usize {
        match self {
            Self::Solid => 3,
            Self::Bar { .. } => 1,
            _ => 2,
        }
    }

    /// How many directions, counted back from z, are free of stress.
    pub fn free_directions(self) -> u32 {
        match self {
            Self::Bar { .. } => 2,
            Self::PlaneStress { .. } => 1,
            _ => 0,
        }
    }

    /// What a length or an area at this radius is multiplied by to give a volume.
    pub fn extent(self, radius: f64) -> f64 {
        match self {
            Self::Solid => 1.0,
            Self::Bar { area } => area,
            Self::PlaneStrain { thickness } | Self::PlaneStress { thickness } => thickness,
            Self::Axisymmetric => TAU * radius,
        }
    }

    /// Under axial symmetry, the z entry of each gradient is `N/r`.
    pub fn quadrature(self, kind: Kind, rest: &[DVec3]) -> Quadrature {
        let mut points = (kind.family().quadrature)(rest);
        for point in points.iter_mut().filter(|_| self != Self::Solid) {
            let radius: f64 = rest.iter().zip(point.shapes).map(|(node, shape)| node.x * shape).sum();
            point.volume *= self.extent(radius);
            if self == Self::Axisymmetric {
                point.gradients.iter_mut().zip(point.shapes).for_each(|(gradient, shape)| gradient.z = shape / radius);
            }
        }
        points
    }

    /// The part of a displacement that strains nothing if every node has it.
    pub fn rigid_part(self, displacement: DVec3) -> DVec3 {
        if self == Self::Axisymmetric { displacement.with_x(0.0) } else { displacement }
    }

    /// The displacement gradient, from `Σ u ⊗ gradient`.
    pub fn unfold(self, sum: DMat3) -> DMat3 {
        if self == Self::Axisymmetric { DMat3 { z_axis: DVec3::Z * sum.z_axis.x, ..sum } } else { sum }
    }

    /// The transpose of [`Self::unfold`]: what the gradients multiply to give nodal forces.
    pub fn fold(self, stress: DMat3) -> DMat3 {
        if self == Self::Axisymmetric { DMat3 { z_axis: DVec3::X * stress.z_axis.z, ..stress } } else { stress }
    }
}
