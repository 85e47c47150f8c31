//! The SIMD kernel of the hexahedron.
//!
//! Nodes and Gauss points are both numbered by their sign bits here. A derivative along one natural
//! axis is then a bilinear blend of the differences over the four edges along it.

use fearless_simd::Simd;

use super::kernel::{Batch, Kernel, Response};
use super::lanes::{Lanes, Matrix, Real, Vector};
use super::laws::{Elastic, Strain, Volumetric};
use crate::element::hex8::{CORNERS, GAUSS, NODE_OF_BITS, jacobian};
use crate::element::volume;
use crate::model::Element;

pub struct Hex8;

/// A vector for each of the four edges along each axis, or for the line of Gauss points beside it.
type Lines<S, T> = [[Vector<S, T>; 4]; 3];

/// The lower end of each edge along each axis.
const STARTS: [[usize; 4]; 3] = [[0, 2, 4, 6], [0, 1, 4, 5], [0, 1, 2, 3]];
/// The line along each axis that passes through each point.
const LINES: [[usize; 3]; 8] = [[0, 0, 0], [0, 1, 1], [1, 0, 2], [1, 1, 3], [2, 2, 0], [2, 3, 1], [3, 2, 2], [3, 3, 3]];

/// Interpolates from edges to lines of points. The map is symmetric, so it also leads back.
#[inline(always)]
fn blend<S: Simd, T: Real>(simd: S, mut lines: Lines<S, T>) -> Lines<S, T> {
    let far = Lanes::splat(simd, (1.0 - GAUSS) / 2.0);
    for along in &mut lines {
        for (a, b) in [(0, 1), (2, 3), (0, 2), (1, 3)] {
            let shift = (along[b] - along[a]).scaled(far);
            (along[a], along[b]) = (along[a] + shift, along[b] - shift);
        }
    }
    lines
}

/// Minus the transpose of taking the differences over edges and blending them.
#[inline(always)]
fn to_nodes<S: Simd, T: Real>(simd: S, lines: Lines<S, T>) -> [Vector<S, T>; 8] {
    let edges = blend(simd, lines);
    let mut nodes = [Vector::zero(simd); 8];
    for axis in 0..3 {
        for edge in 0..4 {
            let (low, high) = (NODE_OF_BITS[STARTS[axis][edge]], NODE_OF_BITS[STARTS[axis][edge] | 1 << axis]);
            (nodes[low], nodes[high]) = (nodes[low] + edges[axis][edge], nodes[high] - edges[axis][edge]);
        }
    }
    nodes
}

impl Kernel<8> for Hex8 {
    const REST_VALUES: usize = 82;
    const GROUP: [usize; 2] = [2, 1];
    type Deformation<S: Simd, T: Real> = [Strain<S, T>; 8];

    /// For each point, the gradients of natural coordinates that run from 0 to 1, and its volume.
    fn describe(element: Element, values: &mut Vec<f64>) {
        let rest = &element.rest();
        for node in NODE_OF_BITS {
            let jacobian = jacobian(rest, CORNERS[node] * GAUSS);
            values.extend((jacobian * 2.0).inverse().transpose().to_cols_array());
            values.push(jacobian.determinant());
        }
        values.extend([element.laplacian(), volume(&element.quadrature())]);
    }

    #[inline(always)]
    fn undeformed<S: Simd, T: Real>(simd: S) -> [Strain<S, T>; 8] {
        [Strain::new(Matrix([Vector::zero(simd); 3])); 8]
    }

    #[inline(always)]
    fn deform<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        u: &[Vector<S, T>; 8],
        strains: &mut [Strain<S, T>; 8],
    ) -> Lanes<S, T> {
        let Batch { simd, rest, .. } = batch;
        let mut edges = [[Vector::zero(simd); 4]; 3];
        for axis in 0..3 {
            for edge in 0..4 {
                let start = STARTS[axis][edge];
                edges[axis][edge] = u[NODE_OF_BITS[start | 1 << axis]] - u[NODE_OF_BITS[start]];
            }
        }
        let slopes = blend(simd, edges);

        let mut swelling = Lanes::splat(simd, 0.0);
        for (point, &[i, j, k]) in LINES.iter().enumerate() {
            let (gradients, weight) = (Matrix::load(simd, rest, 10 * point), Lanes::load(simd, rest, 10 * point + 9));
            strains[point] = Strain::new(Matrix([slopes[0][i], slopes[1][j], slopes[2][k]]) * gradients.transpose());

            swelling = weight.mul_add(law.dilatation(&strains[point]), swelling);
        }
        swelling / Lanes::load(simd, rest, 81)
    }

    #[inline(always)]
    fn respond<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        strains: &[Strain<S, T>; 8],
        volumetric: &Volumetric<S, T>,
    ) -> Response<S, T, 8> {
        let Batch { simd, rest, mu, .. } = batch;
        let (zero, empty) = (mu.constant(0.0), [[Vector::zero(simd); 4]; 3]);
        let volume = Lanes::load(simd, rest, 81);

        let (mut shearing, mut swelling) = (empty, empty);
        let (mut energy, mut modulus, mut min_volume_change) = (volume * volumetric.energy, zero, zero);
        for (point, strain) in strains.iter().enumerate() {
            let weight = Lanes::load(simd, rest, 10 * point + 9);
            let gradients = Matrix::load(simd, rest, 10 * point).scaled(weight);
            let (shear, swell) = (law.stress(mu, strain, zero) * gradients, law.dilatation_slope(strain) * gradients);
            for (axis, &line) in LINES[point].iter().enumerate() {
                shearing[axis][line] = shearing[axis][line] + shear.0[axis];
                swelling[axis][line] = swelling[axis][line] + swell.0[axis];
            }
            modulus = modulus.max(law.stiffness_bound(mu, strain, volumetric.tension));
            min_volume_change = min_volume_change.min(strain.volume_change);
            if batch.with_energy {
                energy = weight.mul_add(law.shear_energy(mu, strain), energy);
            }
        }

        let (mut forces, mut spread) = (to_nodes(simd, shearing), zero);
        let swelling = to_nodes(simd, swelling);
        for node in 0..8 {
            forces[node] = swelling[node].mul_add(volumetric.tension, forces[node]);
            spread = spread + swelling[node].dot(swelling[node]);
        }
        let stiffness = volumetric.stiffness.max(zero).mul_add(spread / volume, Lanes::load(simd, rest, 80) * modulus);
        Response { forces, stiffness, energy, min_volume_change }
    }

    #[inline(always)]
    fn stress<S: Simd, T: Real, L: Elastic>(
        law: L,
        batch: Batch<S, T>,
        strains: &[Strain<S, T>; 8],
        tension: Lanes<S, T>,
    ) -> Matrix<S, T> {
        let mut sum = Matrix([Vector::zero(batch.simd); 3]);
        for (point, strain) in strains.iter().enumerate() {
            sum =
                law.stress(batch.mu, strain, tension).mul_add(Lanes::load(batch.simd, batch.rest, 10 * point + 9), sum);
        }
        sum.scaled(tension.constant(1.0) / Lanes::load(batch.simd, batch.rest, 81))
    }
}
