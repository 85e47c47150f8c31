//! A run of constraints that one thread sweeps.
//!
//! A sweep is three loops without branches: gather the relative velocities, project four constraints at a time, and
//! scatter the impulses.

use glam::{Mat4, Vec3, Vec4};

use super::rows::{ConstraintRow, ConstraintRows, Quad};
use super::{Place, Round};
use crate::contact::scratch::Numbering;
use crate::contact::simd::with_simd;

/// Zero for a spare lane.
#[inline(always)]
fn inverse(values: Vec4) -> Vec4 {
    Vec4::select(values.cmpgt(Vec4::ZERO), values.recip(), Vec4::ZERO)
}

/// A vector for each of four constraints, by axis.
#[derive(Clone, Copy, Default)]
struct Vectors([Vec4; 3]);

impl Vectors {
    #[inline(always)]
    fn from_rows(rows: &[Vec4; 4]) -> Self {
        Self::with_scalars(rows).0
    }

    /// The fourth entries come apart.
    #[inline(always)]
    fn with_scalars(rows: &[Vec4; 4]) -> (Self, Vec4) {
        let matrix = Mat4::from_cols(rows[0], rows[1], rows[2], rows[3]).transpose();
        (Self([matrix.x_axis, matrix.y_axis, matrix.z_axis]), matrix.w_axis)
    }

    /// A vector and a scalar from each of up to four rows.
    #[inline(always)]
    fn of(rows: &[Option<&ConstraintRow>; 4], field: impl Fn(&ConstraintRow) -> (Vec3, f32)) -> (Self, Vec4) {
        let of_lane = |lane: usize| rows[lane].map(&field).map_or(Vec4::ZERO, Vec4::from);
        Self::with_scalars(&[of_lane(0), of_lane(1), of_lane(2), of_lane(3)])
    }

    #[inline(always)]
    fn to_rows(self) -> [Vec4; 4] {
        let matrix = Mat4::from_cols(self.0[0], self.0[1], self.0[2], Vec4::ZERO).transpose();
        [matrix.x_axis, matrix.y_axis, matrix.z_axis, matrix.w_axis]
    }

    #[inline(always)]
    fn dot(self, other: Self) -> Vec4 {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    #[inline(always)]
    fn scaled(self, factor: Vec4) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }

    /// `self + factor other`
    #[inline(always)]
    fn plus(self, factor: Vec4, other: Self) -> Self {
        Self([self.0[0] + factor * other.0[0], self.0[1] + factor * other.0[1], self.0[2] + factor * other.0[2]])
    }

    /// The nearest point of the disk across `normal`.
    #[inline(always)]
    fn onto_disk(self, normal: Self, radius: Vec4) -> Self {
        let tangent = self.plus(-self.dot(normal), normal);
        let length = tangent.dot(tangent).sqrt();
        tangent.scaled(Vec4::select(length.cmpgt(radius), radius / length, Vec4::ONE))
    }
}

/// Four constraints. An impulse is the normal one and friction in one vector.
#[derive(Clone, Copy, Default)]
struct Lanes {
    normal: Vectors,
    /// Under the impulses of earlier rounds: the slip, and by how much the constraint closes.
    slip: Vectors,
    closing: Vec4,
    /// The impulse that each constraint has applied so far.
    applied: Vectors,
    compliance: Vec4,
    coefficient: Vec4,
    /// `1/(D + compliance)` and `1/D`, where the diagonal `D` bounds the whole matrix `G M⁻¹ Gᵀ`.
    normal_step: Vec4,
    tangent_step: Vec4,
    /// Turns a change of impulse into one of velocity, over the tolerance.
    sensitivity: Vec4,
    /// The iterate, and the point beyond it from which the next sweep starts.
    impulse: Vectors,
    ahead: Vectors,
}

impl Lanes {
    /// In the first round no impulse has been applied yet.
    #[inline(always)]
    fn new(rows: &[Option<&ConstraintRow>; 4], is_first_round: bool) -> Self {
        let (normal, compliance) = Vectors::of(rows, |row| (row.normal, row.compliance));
        let (slip, violation) = Vectors::of(rows, |row| (row.slip, row.violation));
        let (impulse, coefficient) = Vectors::of(rows, |row| (row.impulse, row.friction_coefficient));
        let (change, converged) = Vectors::of(rows, |row| (row.change, row.converged));
        Self {
            normal,
            slip: slip.plus(Vec4::ONE, change),
            closing: violation - change.dot(normal),
            applied: if is_first_round { Vectors::default() } else { impulse },
            compliance,
            coefficient,
            normal_step: Vec4::ZERO,
            tangent_step: Vec4::ZERO,
            sensitivity: inverse(converged),
            impulse,
            ahead: impulse,
        }
    }

    /// One projected step from `ahead`, where this round has added `velocity`.
    #[inline(always)]
    fn project(&self, velocity: Vectors, has_friction: bool, carried_slip: Option<&Vectors>) -> Vectors {
        let (normal, ahead) = (self.normal, self.ahead.dot(self.normal));
        let pressure = (ahead - self.normal_step * (velocity.dot(normal) - self.closing + self.compliance * ahead))
            .max(Vec4::ZERO);
        if !has_friction {
            return normal.scaled(pressure);
        }
        let (sticking, limit) =
            (self.ahead.plus(-self.tangent_step, self.slip.plus(Vec4::ONE, velocity)), self.coefficient * pressure);
        let mut friction = sticking.onto_disk(normal, limit);
        // Where the slip turns round within the step, to stop it dead would add energy.
        if let Some(&carried) = carried_slip
            && let gain = friction.dot(carried)
            && gain.cmpgt(Vec4::ZERO).any()
        {
            let neutral = sticking.plus(-self.tangent_step, carried).onto_disk(normal, limit);
            let blend =
                Vec4::select(gain.cmpgt(Vec4::ZERO), gain / (gain - neutral.dot(carried).min(Vec4::ZERO)), Vec4::ZERO);
            friction = friction.scaled(1.0 - blend).plus(blend, neutral);
        }
        friction.plus(pressure, normal)
    }
}

#[derive(Default)]
pub struct ConstraintBlock {
    pub places: Vec<Place>,
    /// The model's nodes that it uses. The rest is by the places in this.
    pub nodes: Vec<u32>,
    /// Zero along an axis that is held.
    inverse_masses: Vec<Vec4>,
    /// What the constraints add to each node's momentum, beyond the applied impulses.
    pub sums: Vec<Vec4>,
    /// Each with the place of its constraint.
    quads: Vec<(Quad, u32)>,
    lanes: Vec<Lanes>,
    /// The slip that constraints carry over, by four constraints. Empty if none has one.
    carried_slips: Vec<Vectors>,
    /// By constraint: its relative velocity after a gather, and its impulse before a scatter.
    rows: Vec<[Vec4; 4]>,
    has_friction: bool,
    /// The sum of the squares of the last sweep's changes over their tolerances, less their number.
    pub excess: f32,
}

impl ConstraintBlock {
    /// Takes up the constraints at its places, and sums the magnitudes of the weights at each node.
    pub fn fill(&mut self, round: &Round, numbering: &mut Numbering) {
        self.quads.clear();
        self.lanes.clear();
        self.carried_slips.clear();
        self.has_friction = false;
        for (group, places) in self.places.chunks(4).enumerate() {
            let mut rows = [None; 4];
            for (lane, &place) in places.iter().enumerate() {
                let (row, quads) = place.among(round.rows);
                self.quads.extend(quads.iter().map(|&quad| (quad, (4 * group + lane) as u32)));
                rows[lane] = Some(row);
            }
            let lanes = Lanes::new(&rows, round.is_first);
            self.has_friction |= lanes.coefficient != Vec4::ZERO;
            self.lanes.push(lanes);
            let (carried, _) = Vectors::of(&rows, |row| (row.carried_slip, 0.0));
            if carried.0 != [Vec4::ZERO; 3] {
                self.carried_slips.resize(group, Vectors::default());
                self.carried_slips.push(carried);
            }
        }
        numbering.restart(4 * self.quads.len());
        for (quad, _) in &mut self.quads {
            quad.nodes.iter_mut().for_each(|node| *node = numbering.number(*node) as u32);
        }
        self.nodes.clear();
        self.nodes.extend(numbering.nodes());
        self.inverse_masses.clear();
        self.inverse_masses.extend(self.nodes.iter().map(|&node| round.inverse_masses[node as usize]));
        self.sums.resize(self.nodes.len(), Vec4::ZERO);
        self.rows.clear();
        self.rows.resize(self.lanes.len(), [Vec4::ONE; 4]);
        self.scatter(f32::abs);
    }

    /// For a block that shares no node with any other.
    pub fn solve(&mut self, round: &Round, numbering: &mut Numbering) {
        self.fill(round, numbering);
        self.start();
        iterate(round.sweeps, |momentum| {
            self.sweep(momentum);
            self.excess <= 0.0
        });
    }

    /// With `L` the sum of `|weight|` at each node, `D = Σ |weight| L / m`. That needs no colours and no order.
    /// Then scatters the warm start.
    pub fn start(&mut self) {
        self.gather(f32::abs);
        for (lanes, rows) in self.lanes.iter_mut().zip(&mut self.rows) {
            let (Vectors([x, y, z]), normal) = (Vectors::from_rows(rows), lanes.normal);
            let (most, along) =
                (x.max(y).max(z), normal.dot(Vectors([x * normal.0[0], y * normal.0[1], z * normal.0[2]])));
            // Supports make D differ between the axes. Friction couples them, and then needs the largest.
            let diagonal = Vec4::select(lanes.coefficient.cmpgt(Vec4::ZERO), most, along);
            (lanes.normal_step, lanes.tangent_step) = (inverse(diagonal + lanes.compliance), inverse(diagonal));
            lanes.sensitivity *= diagonal + lanes.compliance;
            *rows = lanes.impulse.plus(Vec4::NEG_ONE, lanes.applied).to_rows();
        }
        self.scatter(|weight| weight);
    }

    /// One step of projected Jacobi, whose result is extrapolated by `momentum`, as Nesterov does.
    pub fn sweep(&mut self, momentum: f32) {
        with_simd!(_simd => {
            self.gather(|weight| weight);
            self.project(momentum);
            self.scatter(|weight| weight);
        });
    }

    #[inline(always)]
    fn project(&mut self, momentum: f32) {
        let mut squares = Vec4::ZERO;
        for (index, (lanes, rows)) in self.lanes.iter_mut().zip(&mut self.rows).enumerate() {
            let impulse = lanes.project(Vectors::from_rows(rows), self.has_friction, self.carried_slips.get(index));
            let change = impulse.plus(Vec4::NEG_ONE, lanes.ahead).scaled(lanes.sensitivity);
            squares += change.dot(change);
            lanes.ahead = impulse.plus(Vec4::splat(momentum), impulse.plus(Vec4::NEG_ONE, lanes.impulse));
            lanes.impulse = impulse;
            *rows = lanes.ahead.plus(Vec4::NEG_ONE, lanes.applied).to_rows();
        }
        self.excess = squares.element_sum() - self.places.len() as f32;
    }

    /// Turns the nodes' `sums` into velocities, and those into `rows`.
    #[inline(always)]
    fn gather(&mut self, weight: impl Fn(f32) -> f32) {
        self.sums.iter_mut().zip(&self.inverse_masses).for_each(|(sum, inverse_mass)| *sum *= *inverse_mass);
        let (rows, velocities) = (self.rows.as_flattened_mut(), &self.sums[..]);
        rows.fill(Vec4::ZERO);
        for (quad, constraint) in &self.quads {
            let entry = |k: usize| weight(quad.weights[k]) * velocities[quad.nodes[k] as usize];
            rows[*constraint as usize] += (entry(0) + entry(1)) + (entry(2) + entry(3));
        }
    }

    #[inline(always)]
    fn scatter(&mut self, weight: impl Fn(f32) -> f32) {
        let (rows, sums) = (self.rows.as_flattened(), &mut self.sums[..]);
        sums.fill(Vec4::ZERO);
        for (quad, constraint) in &self.quads {
            let impulse = rows[*constraint as usize];
            for k in 0..4 {
                sums[quad.nodes[k] as usize] += weight(quad.weights[k]) * impulse;
            }
        }
    }

    /// Gives each of its constraints the impulse and `D + compliance`.
    pub fn write_solution(&self, rows: &mut [ConstraintRows]) {
        for (lanes, places) in self.lanes.iter().zip(self.places.chunks(4)) {
            let (impulses, diagonals) = (lanes.impulse.to_rows(), inverse(lanes.normal_step).to_array());
            for ((place, impulse), diagonal) in places.iter().zip(impulses).zip(diagonals) {
                let row = &mut rows[place.batch as usize].list[place.index as usize];
                (row.impulse, row.diagonal) = (impulse.truncate(), diagonal);
            }
        }
    }
}

/// Has `sweep` called so many times with its momentum, or until it says that it has converged.
pub fn iterate(sweeps: usize, mut sweep: impl FnMut(f32) -> bool) {
    let mut count = 0;
    while count + 1 < sweeps && !sweep(count as f32 / (count + 3) as f32) {
        count += 1;
    }
    // The last result is not extrapolated, since that could leave it outside its cone.
    sweep(0.0);
}
