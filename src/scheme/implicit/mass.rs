//! The mass matrix, lumped or consistent.

use bytemuck::cast_slice;
use glam::{DMat3, DVec3};

use super::krylov;
use super::matrix::Matrix;
use crate::element;
use crate::model::Model;

pub struct Mass {
    consistent: Option<Matrix>,
}

impl Mass {
    pub fn new(model: &Model, is_consistent: bool) -> Self {
        let assemble = || {
            let mut matrix = Matrix::new(model, &[]);
            for element in model.elements() {
                let (points, count, density) =
                    (element.quadrature(), element.nodes().len(), model.materials[element.material()].density);
                let block = |place: usize| {
                    DMat3::IDENTITY * density * element::shape_product(&points, count, place % count, place / count)
                };
                matrix.add_group(element.nodes(), &(0..count * count).map(block).collect::<Vec<_>>());
            }
            matrix
        };
        Self { consistent: is_consistent.then(assemble) }
    }

    pub fn times(&self, model: &Model, field: &[DVec3]) -> Vec<DVec3> {
        let lumped = || field.iter().zip(&model.nodes.mass).map(|(value, mass)| value * mass).collect();
        self.consistent.as_ref().map_or_else(lumped, |matrix| matrix.times(field))
    }

    /// `field · M field / 2`
    pub fn energy(&self, model: &Model, field: &[DVec3]) -> f64 {
        super::work(field, &self.times(model, field)) / 2.0
    }

    /// The accelerations of the free axes under these forces.
    pub fn solve(&self, model: &Model, forces: &[DVec3]) -> Vec<DVec3> {
        let free = |field: &[DVec3]| {
            field
                .iter()
                .enumerate()
                .flat_map(|(node, &value)| model.boundary_conditions.free_part(node, value).to_array())
                .collect::<Vec<f64>>()
        };
        let diagonal: Vec<f64> = model.nodes.mass.iter().flat_map(|&mass| [mass; 3]).collect();
        cast_slice(&krylov::conjugate_gradients(
            |field| free(&self.times(model, cast_slice(field))),
            &diagonal,
            &free(forces),
        ))
        .to_vec()
    }

    pub fn add_to(&self, model: &Model, factor: f64, tangent: &mut Matrix) {
        for (node, &mass) in (0..).zip(&model.nodes.mass) {
            let lumped = [(node, DMat3::IDENTITY * mass)];
            let row = self.consistent.as_ref().map_or(&lumped[..], |matrix| &matrix.rows[node as usize]);
            row.iter().for_each(|&(other, block)| tangent.add(node, other, block * factor));
        }
    }
}
