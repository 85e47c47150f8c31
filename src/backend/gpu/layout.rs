//! The Rust twins of the structs in `shaders/`, field for field.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3};

use crate::backend;
use crate::limits::{MOST_LOADS, MOST_PRESCRIBED, MOST_WALLS};

/// The precision of the shaders.
pub trait Real: Pod + Send + Into<f64> {
    /// What a stage needs in front to compute in this type.
    const PRELUDE: &str;
    const FEATURES: wgpu::Features;

    fn of(value: f64) -> Self;

    fn entries(vector: DVec3) -> [Self; 3] {
        vector.to_array().map(Self::of)
    }

    fn vector(entries: [Self; 3]) -> DVec3 {
        entries.map(Self::into).into()
    }
}

impl Real for f32 {
    const PRELUDE: &str =
        "alias Real = f32;\nconst LOG_TERMS = 5;\nconst SETTLED_STRAIN = 5e-8;\nconst SWEPT = 5e-7;\n";
    const FEATURES: wgpu::Features = wgpu::Features::empty();

    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    const PRELUDE: &str = "enable wgpu_f64;\nalias Real = f64;\nconst LOG_TERMS = 11;\nconst SETTLED_STRAIN = 1e-15;\nconst SWEPT = 1e-14;\n";
    const FEATURES: wgpu::Features = wgpu::Features::SHADER_F64;

    fn of(value: f64) -> Self {
        value
    }
}

/// The name and size of a struct, and the name and offset of each field.
#[cfg(test)]
pub type Layout = (String, usize, Vec<(String, usize)>);

macro_rules! twins {
    ($($name:ident { $($field:ident: $type:ty),* $(,)? })*) => {
        $(
            #[derive(Clone, Copy, Pod, Zeroable)]
            #[repr(C, packed)]
            pub struct $name<T> { $(pub $field: $type),* }
        )*

        #[cfg(test)]
        pub fn layouts<T: Real>() -> Vec<Layout> {
            vec![$((
                stringify!($name).into(),
                size_of::<$name<T>>(),
                vec![$((stringify!($field).into(), std::mem::offset_of!($name<T>, $field))),*],
            )),*]
        }
    };
}

twins! {
    Params {
        previous: T, length: T, kick: T, lookahead: T, damping: T, report_acceleration: T, report_change: T,
        friction: T, damping_stiffness: T, mass_damping: T, restitution: T, quantum: T, gravity: [T; 3],
        rule: u32, nodes: u32, walls: u32, entries: u32, with_energy: u32,
        most_frequency: u32, most_speed: u32, tetrahedra: u32, corners: u32, brittle: u32,
        wall_shifts: [T; MOST_WALLS], wall_velocities: [[T; 3]; MOST_WALLS], loads: [T; MOST_LOADS],
        prescribed: [T; MOST_PRESCRIBED + 1], normals: [[T; 3]; MOST_WALLS], wall_frictions: [T; MOST_WALLS],
    }
    Node { velocity: [T; 3], mass: T, acceleration: [T; 3], skin_stiffness: T, added_stiffness: T, held: u32, unused: u32 }
    Touch {
        change: [T; 3], friction: [T; 3], load: [T; 3], dragged: [T; 3], wall_impulse: T, wall_work: T, wall_friction_work: T,
        wall_contacts: T, contact_loss: T, friction_loss: T, damping_loss: T, external_work: T,
    }
    Energies { elastic: T, plastic_loss: T, viscous_loss: T, cohesive: T, fracture_loss: T }
    PlasticState { metric: [T; 6], strain: T, work: T }
    LoadTerm { edges: [[T; 3]; 2], weight: T, growth: T, node: u32, load: u32, ends: [u32; 2] }
    Displacement { low: [T; 3], high: [i32; 4] }
    AtWall { rest_gap: T, before: T, now: T, next: T }
    Material {
        volumetric_modulus: T, mu: T, lateral_modulus: T, thinning: T, linear_viscosity: T, quadratic_viscosity: T,
        yield_stress: T, hardening: T, exponent: T, rate_sensitivity: T, reference_rate: T, softening_exponent: T,
        heating: T, law: u32, unused: u32,
    }
    Tet4 { gradients: [[T; 3]; 3], volume: T, laplacian: T, nodes: [u32; 4], material: u32, removed: u32 }
    Hex8 { rest: [[T; 3]; 7], laplacian: T, nodes: [u32; 8], material: u32, removed: u32 }
    Prediction { displacement: Displacement<T>, velocity: [T; 3], carried: [T; 3] }
    Push { change: [T; 3], friction: [T; 3], node: u32, unused: u32 }
    Sums {
        kinetic: T, internal: T, discrete: T, gravity_work: T, contact_loss: T, damping_loss: T,
        wall_contacts: T, wall_impulse: T, momentum: [T; 3], external_work: T, angular_momentum: [T; 3],
        plastic_loss: T, friction_loss: T, fracture_loss: T, ringing: T,
    }
    Joint {
        edges: [[T; 3]; 2], strength: T, shear_ratio: T, elements: [u32; 2], corners: [u32; 4], intact: u32,
        unused: u32,
    }
    Crack {
        edges: [[T; 3]; 2], peak: T, energy: T, offset: T, start: T, end: T, shear_ratio: T, reach: [[T; 4]; 2],
        corners: [[u32; 4]; 2], joint: u32, count: u32, live: u32, unused: u32,
    }
    Break { preload: T, joint: u32, unused: u32 }
    NodeEdit { mass: T, skin_stiffness: T, added_stiffness: T, moving: T, run: [u32; 2], node: u32, source: u32 }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Status {
    pub frequency_squared: f32,
    pub speed_squared: f32,
    pub inverted: u32,
    pub steps: u32,
    pub moved: u32,
    pub breaks: u32,
}

impl Status {
    pub fn unpacked(self) -> backend::Status {
        backend::Status {
            frequency_squared: self.frequency_squared.into(),
            speed: f64::from(self.speed_squared).sqrt(),
            inverted: self.inverted != 0,
            breaks: self.breaks,
        }
    }
}

/// The size of `General` in `shaders/general.wgsl`, whose arrays depend on the kind of element.
pub fn general_bytes<T: Real>(kind: crate::element::Kind) -> usize {
    let family = kind.family();
    (family.points * (3 * family.nodes + 1) + 4) * size_of::<T>() + size_of::<[u32; 10]>()
}

impl<T: Real> Displacement<T> {
    pub fn whole(self, quantum: f64) -> DVec3 {
        let [x, y, z, _] = self.high;
        IVec3::new(x, y, z).as_dvec3() * quantum + T::vector(self.low)
    }
}
