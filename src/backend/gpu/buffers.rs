//! Lays a model out in device memory.

use bytemuck::Zeroable;
use glam::DVec3;
use rayon::prelude::*;
use wgpu::Buffer;

use super::Adapter;
use super::device::Device;
use super::layout::{
    AtWall, Displacement, Hex8, Material, Node, Params, Prediction, Push, Real, Status, Sums, Tet4, Touch,
};
use crate::backend::Rule;
use crate::element::Kind;
use crate::model::Model;
use crate::{Error, Result};

/// The most workgroups that sum the ledger.
pub const MOST_SHARES: usize = 256;

pub struct Buffers {
    pub params: Buffer,
    pub status: Buffer,
    pub displacements: Buffer,
    pub nodes: Buffer,
    pub touches: Buffer,
    pub at_walls: Buffer,
    /// Positions at rest, from the model's centre.
    pub rest: Buffer,
    pub materials: Buffer,
    pub tetrahedra: Buffer,
    pub hexahedra: Buffer,
    pub adjacency: Buffer,
    pub loads: Buffer,
    pub energies: Buffer,
    pub shares: Buffer,
    /// Two lists of nodes, since contact alternates between two.
    pub lists: [Buffer; 2],
    pub predictions: Buffer,
    pub pushes: Buffer,
}

fn corners(model: &Model) -> impl Iterator<Item = &u32> {
    model.sets.iter().flat_map(|set| &set.connectivity)
}

/// Refuses a model whose largest array the adapter cannot bind.
pub fn check_fit<T: Real>(model: &Model, adapter: &Adapter) -> Result<()> {
    let state = size_of::<Displacement<T>>() + size_of::<Node<T>>() + size_of::<Touch<T>>();
    let needed = [
        corners(model).count() * size_of::<[T; 4]>(),
        model.count(Kind::Tet4) * size_of::<Tet4<T>>(),
        model.count(Kind::Hex8) * size_of::<Hex8<T>>(),
        model.nodes.len() * state.max(model.walls.len() * size_of::<AtWall<T>>()),
    ];
    let needed = needed.into_iter().max().unwrap_or_default() as u64;
    let limit = adapter.max_binding_bytes.min(adapter.max_buffer_bytes);
    if needed > limit {
        return Err(Error::Input(format!(
            "the model's {} elements need an array of {} MiB, and {} binds at most {} MiB; use --backend cpu",
            model.element_count(),
            needed.div_ceil(1 << 20),
            adapter.name,
            limit >> 20
        )));
    }
    Ok(())
}

/// See `shaders/assemble.wgsl`.
fn adjacency(model: &Model) -> Vec<u32> {
    let count = model.nodes.len();
    let mut table = vec![0; count + 1];
    corners(model).for_each(|&node| table[node as usize + 1] += 1);
    table[0] = count as u32 + 1;
    (0..count).for_each(|node| table[node + 1] += table[node]);
    let mut next = table.clone();
    table.resize(table[count] as usize, 0);
    for (place, &node) in (0..).zip(corners(model)) {
        table[next[node as usize] as usize] = place;
        next[node as usize] += 1;
    }
    table
}

fn tetrahedron<T: Real>(model: &Model, index: usize) -> Tet4<T> {
    let element = model.element(Kind::Tet4, index);
    let point = &element.quadrature()[0];
    Tet4 {
        gradients: std::array::from_fn(|a| T::entries(point.gradients[a + 1])),
        volume: T::of(point.volume),
        laplacian: T::of(element.laplacian()),
        nodes: std::array::from_fn(|a| element.nodes()[a]),
        material: element.material() as u32,
        unused: 0,
    }
}

fn hexahedron<T: Real>(model: &Model, index: usize) -> Hex8<T> {
    let element = model.element(Kind::Hex8, index);
    let rest = element.rest();
    Hex8 {
        rest: std::array::from_fn(|a| T::entries(rest[a + 1] - rest[0])),
        laplacian: T::of(element.laplacian()),
        nodes: std::array::from_fn(|a| element.nodes()[a]),
        material: element.material() as u32,
        unused: 0,
    }
}

fn each<P: Send>(count: usize, make: impl Fn(usize) -> P + Sync + Send) -> Vec<P> {
    (0..count).into_par_iter().map(make).collect()
}

impl Buffers {
    pub fn upload<T: Real>(device: &mut Device, model: &Model, rule: Rule, center: DVec3) -> Self {
        let (count, walls) = (model.nodes.len(), model.walls.len());
        let node = |i: usize| Node {
            velocity: T::entries(model.nodes.initial_velocity[i]),
            mass: T::of(model.nodes.mass[i]),
            acceleration: T::entries(DVec3::ZERO),
            skin_stiffness: T::of(rule.skin_stiffness(model, i)),
        };
        let at_wall = |place: usize| AtWall {
            rest_gap: T::of(model.walls[place % walls].gap(model.nodes.rest[place / walls])),
            ..AtWall::zeroed()
        };
        let material = |index: usize| {
            let given = model.materials[index];
            Material { lambda: T::of(given.lambda), mu: T::of(given.mu), law: given.kind as u32, unused: 0 }
        };
        Self {
            params: device.zeroed::<Params<T>>(1),
            status: device.zeroed::<Status>(1),
            displacements: device.zeroed::<Displacement<T>>(count),
            nodes: device.filled(&each(count, node)),
            touches: device.zeroed::<Touch<T>>(count),
            at_walls: device.filled(&each(count * walls, at_wall)),
            rest: device.filled(&each(count, |i| T::entries(model.nodes.rest[i] - center))),
            materials: device.filled(&each(model.materials.len(), material)),
            tetrahedra: device.filled(&each(model.count(Kind::Tet4), |index| tetrahedron::<T>(model, index))),
            hexahedra: device.filled(&each(model.count(Kind::Hex8), |index| hexahedron::<T>(model, index))),
            adjacency: device.filled(&adjacency(model)),
            loads: device.zeroed::<[T; 4]>(corners(model).count()),
            energies: device.zeroed::<T>(model.element_count()),
            shares: device.zeroed::<Sums<T>>(MOST_SHARES),
            lists: [(); 2].map(|()| device.zeroed::<u32>(count)),
            predictions: device.zeroed::<Prediction<T>>(count),
            pushes: device.zeroed::<Push<T>>(count),
        }
    }
}
