//! The Rust twins of the structs in `shaders/contact/`, and the units of their values.

use glam::{DVec3, IVec3};

use crate::backend::gpu::layout::{Displacement, Real, twins};
use crate::model::Model;

pub const NONE: u32 = u32::MAX;
/// The quanta of a displacement in the unit of length.
pub const QUANTA: u32 = 64;
/// No coordinate in quanta, and no move in fine units, is larger. So the sum of two is still an `i32`.
pub const FAR: u32 = 1 << 29;

/// The bits of `Constraint::flags`: its other side is a wall or an obstacle; it has outlived its overlap; the scheme has
/// given it a target, or has found it needless.
pub const RIGID: u32 = 1;
pub const LINGERS: u32 = 2;
pub const AIMED: u32 = 4;
pub const DROPPED: u32 = 8;

/// The lists that stages add to. Each has a capacity.
#[derive(Clone, Copy)]
pub enum List {
    Meetings,
    Findings,
    Links,
    Sorted,
    Constraints,
    Jacobian,
    SolverNodes,
}

pub const LISTS: usize = List::SolverNodes as usize + 1;

twins! {
    Setup<T> {
        per_length: T, per_time: T, per_mass: T, friction: T, graze: T, skin_fraction: T, rounding: T, min_size: T,
        first_point: u32, points: u32, components: u32, obstacle_stride: u32, clusters: u32, pairs: u32, ties: u32,
        interfaces: u32, capacities: [u32; LISTS], unused: u32,
    }
    Counts {
        used: [u32; LISTS], step: u32, round: u32, added: u32, settled: u32, residual: f32, unconverged: u32,
        earlier_residual: f32, earlier_unconverged: u32, passing: u32, truncated: u32,
    }
    Site<T> { rest: Displacement<T>, stiffness: T, side: u32, on_surface: u32 }
    Motion<T> { free: [T; 3], carried: [T; 3], velocity: [T; 3], inverse_mass: [T; 3] }
    Side<T> { size: T, friction: T, cracked: u32, problem: u32 }
    Obstacle<T> { shift: Displacement<T>, velocity: [T; 3] }
    Solid { nodes: [u32; 4], exposed: u32, inset: u32, interfaces: [u32; 4], side: u32 }
    Shape<T> { corners: [[T; 3]; 4], origin: [i32; 3], low: [i32; 3], high: [i32; 3], exposed: u32, inset: u32, unused: u32 }
    Cluster { first: u32, count: u32, extent: [i32; 12] }
    Pair { own: u32, other: u32, slack: i32 }
    JacobianEntry<T> { weight: T, node: u32, unused: u32 }
    Tie<T> { offset: [T; 3], node: u32, solid: u32, face: u32, flush: u32, partner: u32, lands: u32, first: u32, end: u32 }
    Finding<T> {
        weights: [T; 8], weight: T, normal: [T; 3], inward: [T; 3], depth: T, measure: T, vertex_depths: [T; 3],
        insides: [T; 3], nodes: [u32; 8], solids: [u32; 2], partner: u32, face: u32, corner: u32, deep_vertices: u32,
    }
    Constraint<T> {
        normal: [T; 3], depth: T, size: T, rigid: [T; 3], coefficient: T, target_rate: T, impulse: T, friction: [T; 3],
        stored: T, carried_rate: T, solved_rate: T, legacy: T, shift: [T; 3], node: u32, kind: u32, partner: u32,
        first: u32, end: u32, next: u32, ordinal: u32, flags: u32,
    }
    Owned { first: u32, last: u32, count: u32, has_walls: u32 }
    Link { item: [u32; 4], next: u32 }
    ConstraintRow {
        normal: [f32; 3], compliance: f32, slip: [f32; 3], violation: f32, impulse: [f32; 3], coefficient: f32,
        ahead: [f32; 3], sensitivity: f32, carried_slip: [f32; 3], normal_step: f32, tangent_step: f32, first: u32,
        end: u32, problem: u32, sweeps: u32, unused: [u32; 3],
    }
    SolverNode { inverse_mass: [f32; 3], node: u32, first: u32, end: u32, problem: u32, sweeps: u32 }
    Problem { violation: f32, busy: u32, erred: u32, passing: u32 }
}

/// Each is a power of two, so that values pass to and from the device without rounding.
#[derive(Clone, Copy)]
pub struct Units {
    /// Positions are taken from here.
    pub center: DVec3,
    pub length: f64,
    pub time: f64,
    pub mass: f64,
}

impl Units {
    /// `stable` is the stable step at rest.
    pub fn new(model: &Model, center: DVec3, quantum: f64, stable: f64) -> Self {
        let power_of_two = |value: f64| value.log2().floor().exp2();
        let (length, section) = (quantum * f64::from(QUANTA), model.section);
        let mass = model.materials[0].density * length.powi(section.dimension() as i32) * section.extent(length);
        Self { center, length, time: power_of_two(stable), mass: power_of_two(mass) }
    }

    pub fn velocity(self) -> f64 {
        self.length / self.time
    }

    pub fn impulse(self) -> f64 {
        self.mass * self.velocity()
    }

    pub fn energy(self) -> f64 {
        self.impulse() * self.velocity()
    }

    /// A vector as whole quanta, and the rest in the unit of length.
    pub fn split<T: Real>(self, vector: DVec3) -> Displacement<T> {
        let (scaled, far) = (vector / self.length, DVec3::splat(FAR.into()));
        let high @ IVec3 { x, y, z } = (scaled * f64::from(QUANTA)).round().clamp(-far, far).as_ivec3();
        Displacement { low: T::entries(scaled - high.as_dvec3() / f64::from(QUANTA)), high: [x, y, z, 0] }
    }
}
