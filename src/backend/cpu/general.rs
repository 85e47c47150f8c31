//! The SIMD kernel for any element, section and law: the twin of [`crate::element::Solid::respond`].
//! Elastic solids without viscosity have faster kernels of their own.

use fearless_simd::Simd;

use super::lanes::{Lanes, Matrix, Real, Table, Vector};
use super::laws::{State, Strain, Volume};
use super::point::{PointLaw, Pointwise};
use super::watch::Watch;
use crate::backend::Totals;
use crate::element::{Kind, MAX_NODES, Section, Viscosity};
use crate::material::laws::NeoHookean;
use crate::material::{Material, PointState, STATE_VALUES};
use crate::model::Element;

/// The swelling, the rate of compression and the pressure of the last step.
pub const VISCOUS_VALUES: usize = 3;

#[derive(Clone, Copy)]
pub struct General {
    pub kind: Kind,
    pub material: Material,
    pub section: Section,
    pub viscosity: Viscosity,
}

/// Sums over a block.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub energy: f64,
    pub plastic_loss: f64,
    pub viscous_loss: f64,
    pub inverted: bool,
}

impl Tally {
    pub fn totals(&self) -> Totals {
        Totals {
            internal: self.energy,
            plastic_loss: self.plastic_loss,
            damping_loss: self.viscous_loss,
            ..Totals::default()
        }
    }
}

/// The times that an evaluation needs.
#[derive(Clone, Copy)]
pub struct Timing {
    /// See [`crate::backend::Step::damping_stiffness`].
    pub damping_stiffness: f64,
    /// The last step, or zero if this state has been evaluated before.
    pub elapsed: f64,
    pub with_energy: bool,
}

type Nodal<S, T> = [Vector<S, T>; MAX_NODES];

impl General {
    /// For each point its gradients and volume, then the Laplacian bound.
    pub fn describe(element: Element, values: &mut Vec<f64>) {
        for point in element.quadrature() {
            values.extend(point.gradients[..element.nodes().len()].iter().flat_map(|gradient| gradient.to_array()));
            values.push(point.volume);
        }
        values.push(element.laplacian());
    }

    /// The registers of memory for one batch.
    pub fn memory_values(&self) -> usize {
        VISCOUS_VALUES + if self.material.is_inelastic() { STATE_VALUES * self.kind.family().points } else { 0 }
    }

    /// One point's state from the memory that starts at its element's lane.
    pub fn plastic_state<T: Real>(memory: &[T], width: usize, point: usize) -> PointState {
        let value = |value: usize| memory[(VISCOUS_VALUES + point * STATE_VALUES + value) * width].into();
        PointState::from_entries(std::array::from_fn(value))
    }

    /// Adds `stress gradient volume` at each node.
    #[inline(always)]
    fn spread<S: Simd, T: Real>(&self, simd: S, mut stress: Matrix<S, T>, rest: &[T], nodal: &mut [Vector<S, T>]) {
        if self.section == Section::Axisymmetric {
            let zero = Lanes::splat(simd, 0.0);
            stress.0[2] = Vector([stress.0[2].0[2], zero, zero]);
        }
        let stress = stress.scaled(Lanes::load(simd, rest, 3 * nodal.len()));
        for (a, sum) in nodal.iter_mut().enumerate() {
            *sum = *sum + stress.apply(Vector::load(simd, rest, 3 * a));
        }
    }

    #[inline(always)]
    pub fn run<S: Simd, T: Real>(
        &self,
        simd: S,
        timing: Timing,
        (corners, rest, memory): (&[u16], &[T], &mut [T]),
        mut watch: Option<&mut Watch<T>>,
        local: &Table<T>,
        sums: &mut Table<T>,
    ) -> Tally {
        let (width, nodes, count) = (Lanes::<S, T>::WIDTH, self.kind.family().nodes, self.kind.family().points);
        let (per_point, zero) = ((3 * nodes + 1) * width, Lanes::<S, T>::splat(simd, 0.0));
        let law = PointLaw {
            material: &self.material,
            volumetric_modulus: self.material.volumetric_modulus(),
            free_directions: self.section.free_directions(),
            elapsed: timing.elapsed,
        };
        let (mut tally, mut points) = (Tally::default(), Vec::<Pointwise<S, T>>::with_capacity(count));
        let batches = corners.chunks_exact(nodes * width).zip(rest.chunks_exact(count * per_point + width));
        for (batch, ((corners, rest), memory)) in
            batches.zip(memory.chunks_exact_mut(self.memory_values() * width)).enumerate()
        {
            let mut moved: Nodal<S, T> = [Vector::zero(simd); MAX_NODES];
            for (a, displacement) in moved[..nodes].iter_mut().enumerate() {
                *displacement = Vector::gather(simd, local, &corners[a * width..]);
            }
            let mut origin = moved[0];
            if self.section == Section::Axisymmetric {
                origin.0[0] = zero;
            }

            let (viscous, states) = memory.split_at_mut(VISCOUS_VALUES * width);
            let (mut volume, mut dilatation, mut swelling, mut plastic_loss) = (zero, zero, zero, zero);
            let mut areas: Nodal<S, T> = [Vector::zero(simd); MAX_NODES];
            points.clear();
            for (index, rest) in rest.chunks_exact(per_point).enumerate() {
                let (mut h, weight) = (Matrix([Vector::zero(simd); 3]), Lanes::load(simd, rest, 3 * nodes));
                for (a, &displacement) in moved[..nodes].iter().enumerate() {
                    for axis in 0..3 {
                        h.0[axis] = (displacement - origin).mul_add(Lanes::load(simd, rest, 3 * a + axis), h.0[axis]);
                    }
                }
                if self.section == Section::Axisymmetric {
                    h.0[2] = Vector([zero, zero, h.0[2].0[0]]);
                }
                if self.viscosity.is_on() {
                    let strain = Strain::new(h);
                    swelling = weight.mul_add(strain.volume_change, swelling);
                    self.spread(simd, NeoHookean.dilatation_slope(&strain), rest, &mut areas[..nodes]);
                }
                let stored = states.get_mut(index * STATE_VALUES * width..(index + 1) * STATE_VALUES * width);
                let state = if let Some(values) = &stored { Some(State::load(simd, values)) } else { None };
                let point = law.with_lateral_strain(h, state);
                if let (Some(updated), Some(values)) = (&point.updated, stored) {
                    updated.state.store(values);
                    plastic_loss = weight.mul_add(updated.work, plastic_loss);
                }
                (volume, dilatation) = (volume + weight, weight.mul_add(point.dilatation, dilatation));
                tally.inverted |= (point.strain.volume_change + 1.0).any_not_positive();
                points.push(point);
            }

            let averaged = law.free_directions == 0 && count > 1;
            let mut volumetric = law.volumetric(dilatation / volume);
            let (mut resisting, mut slopes): (Nodal<S, T>, Nodal<S, T>) =
                ([Vector::zero(simd); MAX_NODES], [Vector::zero(simd); MAX_NODES]);
            let (mut energy, mut stiffness, mut modulus) = (zero, zero, zero);
            let mut stress_sum = Matrix([Vector::zero(simd); 3]);
            for (point, rest) in points.iter().zip(rest.chunks_exact(per_point)) {
                let weight = Lanes::load(simd, rest, 3 * nodes);
                if !averaged && count > 1 {
                    volumetric = law.volumetric(point.dilatation);
                }
                let stress = point.slope.mul_add(volumetric.tension, point.shear_stress);
                self.spread(simd, stress, rest, &mut resisting[..nodes]);
                stress_sum = stress.mul_add(weight, stress_sum);
                let (bound, bulk) = (law.stiffness_bound(point, volumetric.tension), volumetric.stiffness.max(zero));
                modulus = modulus.max(bound);
                if averaged {
                    self.spread(simd, point.slope, rest, &mut slopes[..nodes]);
                } else {
                    let mut gradient_energy = zero;
                    for value in 0..3 * nodes {
                        gradient_energy =
                            Lanes::load(simd, rest, value).mul_add(Lanes::load(simd, rest, value), gradient_energy);
                    }
                    let yielding =
                        bulk * point.slope.0[2].0[2] * point.slope.0[2].0[2] * f64::from(law.free_directions);
                    let in_series =
                        bulk * (zero.constant(1.0) - yielding / (bound + yielding).max(zero.constant(1e-30)));
                    stiffness =
                        stiffness + in_series * point.slope.gram().eigenvalue_bound() * gradient_energy * weight;
                }
                if timing.with_energy {
                    energy = weight.mul_add(law.shear_energy(point) + volumetric.energy, energy);
                }
            }
            stiffness = stiffness + Lanes::load(simd, &rest[count * per_point..], 0) * modulus;
            stiffness = stiffness + volumetric.stiffness.max(zero) * norm_squared(&slopes[..nodes]) / volume;

            if let Some(watch) = &mut watch {
                watch.record(simd, batch, stress_sum.scaled(zero.constant(1.0) / volume));
            }

            let mut pressure = zero;
            if self.viscosity.is_on() {
                let length = (volume + swelling) * (zero.constant(2.0) / norm_squared(&areas[..nodes])).sqrt();
                let damping;
                (pressure, damping) =
                    self.resist(viscous, [volume + swelling, swelling, length], timing.elapsed, &mut tally);
                stiffness = stiffness + damping * timing.damping_stiffness;
            }
            for a in 0..nodes {
                (areas[a].scaled(pressure) - resisting[a]).scatter(stiffness, sums, &corners[a * width..]);
            }
            for lane in 0..width {
                tally.energy += energy.get(lane);
                tally.plastic_loss += plastic_loss.get(lane);
            }
        }
        tally
    }

    /// The twin of [`Viscosity::resist`]. Returns the pressure and the bound of the damping.
    #[inline(always)]
    fn resist<S: Simd, T: Real>(
        &self,
        memory: &mut [T],
        [volume, swelling, length]: [Lanes<S, T>; 3],
        elapsed: f64,
        tally: &mut Tally,
    ) -> (Lanes<S, T>, Lanes<S, T>) {
        let Vector([earlier_swelling, mut rate, mut pressure]) = Vector::load(volume.simd(), memory, 0);
        let impedance = self.material.density * self.material.wave_speed(self.section.free_directions());
        let linear = length * (impedance * self.viscosity.linear);
        let quadratic = length * length * (self.material.density * self.viscosity.quadratic);
        if elapsed > 0.0 {
            let (shrinkage, earlier_pressure) = (earlier_swelling - swelling, pressure);
            rate = shrinkage.max(volume.constant(0.0)) / volume / elapsed;
            pressure = rate * quadratic.mul_add(rate, linear);
            let loss = (earlier_pressure + pressure) * shrinkage * 0.5;
            for lane in 0..Lanes::<S, T>::WIDTH {
                tally.viscous_loss += loss.get(lane);
            }
            swelling.store(memory, 0);
            rate.store(memory, 1);
            pressure.store(memory, 2);
        }
        (pressure, (quadratic * 2.0).mul_add(rate, linear) * volume * 2.0 / (length * length))
    }
}

#[inline(always)]
fn norm_squared<S: Simd, T: Real>(vectors: &[Vector<S, T>]) -> Lanes<S, T> {
    let mut sum = vectors[0].dot(vectors[0]);
    for &vector in &vectors[1..] {
        sum = sum + vector.dot(vector);
    }
    sum
}
