//! The forces of an elastic element over one implicit step, and their exact derivative.

use glam::{DMat3, DVec3};

use super::response::PerPoint;
use super::{MAX_NODES, Solid, volume};
use crate::geometry::{inner, norm_squared, outer};
use crate::material::{Elastic, PointState, Volumetric};

/// A change of strain under which the correction of [`Sampling::Conserving`] fades, since rounding would swamp it.
const MIN_STRAIN: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampling {
    /// At this fraction of the step.
    At(f64),
    /// `F_mid S`, with a symmetric `S` whose work is just the change of energy: the mean of the stresses at both ends
    /// (Simo and Tarnow), and where that falls short, the least that must be added to it (Gonzalez).
    Conserving,
}

pub struct Stepped {
    pub forces: [DVec3; MAX_NODES],
    /// If it was asked for: minus the derivative of the force on node `a` by the move of node `b`, at `a + b nodes`.
    pub tangent: Vec<DMat3>,
}

struct Stressed {
    /// The displacement gradient, with the strain in free directions.
    h: DMat3,
    slope: DMat3,
    volumetric: Volumetric,
    piola: DMat3,
    /// Times the point's volume.
    energy: f64,
}

fn symmetric(m: DMat3) -> DMat3 {
    (m + m.transpose()) * 0.5
}

impl Stressed {
    /// `F⁻¹`
    fn inverse(&self) -> DMat3 {
        (DMat3::IDENTITY + self.h).inverse()
    }

    fn second_piola(&self) -> DMat3 {
        symmetric(self.inverse() * self.piola)
    }
}

/// The stress at each point, and how it changes with the displacement gradients.
type Stresses<'a> = (PerPoint<DMat3>, Box<dyn Fn(&[DMat3]) -> PerPoint<DMat3> + 'a>);

impl Solid<'_> {
    fn integral(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.points.iter().enumerate().map(|(q, point)| point.volume * of(q)).sum()
    }

    fn each<T>(&self, of: impl Fn(usize) -> T) -> PerPoint<T> {
        (0..self.points.len()).map(of).collect()
    }

    fn stressed(&self, law: &dyn Elastic, gradients: impl Fn(usize) -> DMat3) -> PerPoint<Stressed> {
        let (material, free) = (self.material, self.section.free_directions());
        let with_lateral_strain =
            self.each(|q| material.with_lateral_strain(gradients(q), free, &PointState::default(), 0.0));
        let dilatations = self.each(|q| law.dilatation(with_lateral_strain[q]));
        let mean = self.integral(|q| dilatations[q].0) / volume(self.points);
        self.each(|q| {
            let (h, (dilatation, slope)) = (with_lateral_strain[q], dilatations[q]);
            let volumetric = law.volumetric(material.lambda, if self.averages() { mean } else { dilatation });
            let (shear_energy, shear_stress) = law.shear(material.mu, h, &PointState::VIRGIN);
            let energy = self.points[q].volume * (shear_energy + volumetric.energy);
            Stressed { h, slope, piola: shear_stress + slope * volumetric.tension, volumetric, energy }
        })
    }

    /// At each point, the change of the gradient with its free directions, and that of the stress.
    fn stress_changes(&self, law: &dyn Elastic, state: &[Stressed], changes: &[DMat3]) -> PerPoint<[DMat3; 2]> {
        let mean = self.integral(|q| inner(state[q].slope, changes[q])) / volume(self.points);
        let free = self.section.free_directions();
        self.each(|q| {
            let Stressed { h, slope, ref volumetric, .. } = state[q];
            let along = |change: DMat3| {
                let swelling = if self.averages() { mean } else { inner(slope, change) };
                law.curvature(self.material.mu, h, volumetric.tension, change)
                    + slope * (volumetric.stiffness * swelling)
            };
            if free == 0 {
                return [changes[q], along(changes[q])];
            }
            let lateral = DMat3::from_diagonal(DVec3::new(0.0, f64::from(free - 1), 1.0));
            let (held, widened) = (along(changes[q]), along(lateral));
            let thinning = -held.z_axis.z / widened.z_axis.z;
            [changes[q] + lateral * thinning, held + widened * thinning]
        })
    }

    fn sampled<'a>(
        &'a self,
        law: &'a dyn Elastic,
        [start, change]: [PerPoint<DMat3>; 2],
        fraction: f64,
    ) -> Stresses<'a> {
        let state = self.stressed(law, |q| start[q] + change[q] * fraction);
        let stresses = self.each(|q| state[q].piola);
        (
            stresses,
            Box::new(move |along| {
                self.stress_changes(law, &state, along).iter().map(|changes| changes[1] * fraction).collect()
            }),
        )
    }

    /// The discrete gradient of Gonzalez: the second Piola-Kirchhoff stress `S = (S₀ + S₁)/2 + c ΔE`, with `c` such that
    /// `∫ S:ΔE dV` is the element's gain of energy over the step.
    fn conserving<'a>(&'a self, law: &'a dyn Elastic, [start, change]: [PerPoint<DMat3>; 2]) -> Stresses<'a> {
        let (before, after) = (self.stressed(law, |q| start[q]), self.stressed(law, |q| start[q] + change[q]));
        let [early, late]: [PerPoint<DMat3>; 2] =
            [before.iter().map(Stressed::second_piola).collect(), after.iter().map(Stressed::second_piola).collect()];

        // `F` at the middle of the step, and `ΔE`.
        let middle = self.each(|q| DMat3::IDENTITY + start[q] + change[q] * 0.5);
        let strain = self.each(|q| symmetric(middle[q].transpose() * change[q]));

        // `c` spreads what the mean stress misses of the gain. A quadratic energy leaves no such residual.
        let gain: f64 = after.iter().zip(&before).map(|(after, before)| after.energy - before.energy).sum();
        let residual = gain - self.integral(|q| inner(early[q] + late[q], strain[q]) / 2.0);
        let weight = f64::from(!law.is_quadratic()) / self.integral(|q| norm_squared(strain[q]) + MIN_STRAIN.powi(2));
        let correction = weight * residual;
        let second = self.each(|q| (early[q] + late[q]) * 0.5 + strain[q] * correction);
        let stresses = self.each(|q| middle[q] * second[q]);

        // Each `d_x` is the derivative of `x` along a change of the gradients at the end of the step.
        let inverses: PerPoint<DMat3> = after.iter().map(Stressed::inverse).collect();
        let derivative = move |along: &[DMat3]| {
            let changes = self.stress_changes(law, &after, along);
            let d_late = self.each(|q| inverses[q] * (changes[q][1] - changes[q][0] * late[q]));
            let d_strain = self.each(|q| symmetric((middle[q] + change[q] * 0.5).transpose() * along[q]));
            let d_residual =
                self.integral(|q| inner(late[q] - early[q], d_strain[q]) - inner(d_late[q], strain[q])) / 2.0;
            let d_correction =
                weight * (d_residual - 2.0 * correction * self.integral(|q| inner(strain[q], d_strain[q])));
            self.each(|q| {
                along[q] * second[q] * 0.5
                    + middle[q] * (d_late[q] * 0.5 + strain[q] * d_correction + d_strain[q] * correction)
            })
        };
        (stresses, Box::new(derivative))
    }

    /// `∫ P ∇N_a dV`
    fn resistance(&self, stresses: &[DMat3], nodes: usize) -> [DVec3; MAX_NODES] {
        let mut sums = [DVec3::ZERO; MAX_NODES];
        for (point, &stress) in self.points.iter().zip(stresses) {
            let weighted = self.section.fold(stress) * point.volume;
            sums[..nodes].iter_mut().zip(point.gradients).for_each(|(sum, gradient)| *sum += weighted * gradient);
        }
        sums
    }

    /// The forces and the tangent, as the nodes go from the displacements `start` by `moves`. `None` if the material yields.
    pub fn over_step(
        &self,
        start: &[DVec3],
        moves: &[DVec3],
        sampling: Sampling,
        with_tangent: bool,
    ) -> Option<Stepped> {
        let (law, gradients, nodes) =
            (self.material.law.elastic()?, [start, moves].map(|field| self.gradients(field)), start.len());
        let (stresses, derivative) = match sampling {
            Sampling::At(fraction) => self.sampled(law, gradients, fraction),
            Sampling::Conserving if self.material.law.is_small_strain() => self.sampled(law, gradients, 0.5),
            Sampling::Conserving => self.conserving(law, gradients),
        };
        let mut tangent = vec![DMat3::ZERO; usize::from(with_tangent) * nodes * nodes];
        for (b, blocks) in tangent.chunks_mut(nodes).enumerate() {
            for axis in 0..self.section.dimension() {
                let along = self.each(|q| self.section.unfold(outer(DVec3::AXES[axis], self.points[q].gradients[b])));
                let columns = self.resistance(&derivative(&along), nodes);
                blocks.iter_mut().zip(columns).for_each(|(block, column)| *block.col_mut(axis) = column);
            }
        }
        Some(Stepped { forces: self.resistance(&stresses, nodes).map(|sum| -sum), tangent })
    }
}
