//! Lays a model out in device memory.

use bytemuck::{Zeroable, cast_slice};
use glam::DVec3;
use rayon::prelude::*;
use wgpu::Buffer;

use super::Adapter;
use super::cracking::CrackBuffers;
use super::device::Device;
use super::layout::{
    AtWall, Displacement, Energies, Hex8, LoadTerm, Material, Node, Params, PlasticState, Prediction, Push, Real,
    Status, Sums, Tet4, Touch, general_bytes,
};
use super::stages::Stage;
use crate::backend::Rule;
use crate::element::Kind;
use crate::model::{Element, Fans, Model};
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
    /// For each kind that the model has, its stage and its elements.
    pub elements: Vec<(Kind, Stage, Buffer)>,
    pub states: Buffer,
    pub terms: Buffer,
    /// See [`Fans`].
    pub fans: Buffer,
    pub runs: Buffer,
    pub cracking: Option<CrackBuffers>,
    pub loads: Buffer,
    pub energies: Buffer,
    pub shares: Buffer,
    /// Two lists of nodes, since contact alternates between two.
    pub lists: [Buffer; 2],
    pub predictions: Buffer,
    pub pushes: Buffer,
}

/// One for each corner, and in a brittle model three for each element's stress.
fn load_count(model: &Model) -> usize {
    model.corner_count() + if model.is_brittle() { 3 * model.element_count() } else { 0 }
}

/// One stage serves all elements of a kind, so a single plastic material makes it the general one.
fn stage(model: &Model, kind: Kind) -> Stage {
    match kind {
        _ if model.materials.iter().any(|material| model.needs_general_kernel(material)) => Stage::general(model, kind),
        Kind::Tet4 => Stage::Tet4,
        _ => Stage::Hex8,
    }
}

/// Refuses a model whose largest array the adapter cannot bind.
pub fn check_fit<T: Real>(model: &Model, adapter: &Adapter) -> Result<()> {
    let state = size_of::<Displacement<T>>() + size_of::<Node<T>>() + size_of::<Touch<T>>();
    let of_elements = |kind| {
        model.count(kind)
            * match stage(model, kind) {
                Stage::Tet4 => size_of::<Tet4<T>>(),
                Stage::Hex8 => size_of::<Hex8<T>>(),
                _ => general_bytes::<T>(kind),
            }
    };
    let needed = [
        load_count(model) * size_of::<[T; 4]>(),
        CrackBuffers::most_bytes::<T>(model),
        Kind::ALL.into_iter().map(of_elements).max().unwrap_or_default(),
        model.plastic_points() * size_of::<PlasticState<T>>(),
        model.drives.terms.len() * size_of::<LoadTerm<T>>(),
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

fn tetrahedron<T: Real>(model: &Model, index: usize) -> Tet4<T> {
    let element = model.element(Kind::Tet4, index);
    let point = &element.quadrature()[0];
    Tet4 {
        gradients: std::array::from_fn(|a| T::entries(point.gradients[a + 1])),
        volume: T::of(point.volume),
        laplacian: T::of(element.laplacian()),
        nodes: std::array::from_fn(|a| element.nodes()[a]),
        material: element.material() as u32,
        removed: 0,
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
        removed: 0,
    }
}

/// The bytes of `General` in `shaders/general.wgsl`.
fn general<T: Real>(element: Element) -> Vec<u8> {
    let (points, nodes) = (element.quadrature(), element.nodes());
    let gradients = points.iter().flat_map(|point| &point.gradients[..nodes.len()]).flat_map(DVec3::to_array);
    let reals = gradients.chain(points.iter().map(|point| point.volume)).chain([element.laplacian(), 0.0, 0.0, 0.0]);
    let mut integers = [0; 10];
    integers[..nodes.len()].copy_from_slice(nodes);
    integers[8] = element.material() as u32;
    [cast_slice(&reals.map(T::of).collect::<Vec<T>>()), cast_slice::<u32, u8>(&integers)].concat()
}

fn material<T: Real>(model: &Model, index: usize) -> Material<T> {
    let (given, free) = (model.materials[index], model.section.free_directions());
    let hardening = given.hardening.unwrap_or_default();
    Material {
        volumetric_modulus: T::of(given.volumetric_modulus()),
        mu: T::of(given.mu),
        lateral_modulus: T::of(given.lateral_modulus(free)),
        thinning: T::of(given.lambda / given.lateral_modulus(free)),
        linear_viscosity: T::of(model.viscosity.linear * given.density * given.wave_speed(free)),
        quadratic_viscosity: T::of(model.viscosity.quadratic * given.density),
        yield_stress: T::of(hardening.yield_stress),
        hardening: T::of(hardening.modulus),
        exponent: T::of(hardening.exponent),
        rate_sensitivity: T::of(hardening.rate_sensitivity),
        reference_rate: T::of(hardening.reference_rate),
        softening_exponent: T::of(hardening.softening_exponent),
        heating: T::of(hardening.heating),
        law: given.kind as u32,
        unused: 0,
    }
}

pub fn each<P: Send>(count: usize, make: impl Fn(usize) -> P + Sync + Send) -> Vec<P> {
    (0..count).into_par_iter().map(make).collect()
}

pub fn load_terms<T: Real>(device: &mut Device, model: &Model) -> Buffer {
    let term = |index: usize| {
        let crate::model::LoadTerm { node, load, ends, edges, weight, growth, .. } = model.drives.terms[index];
        LoadTerm { edges: edges.map(T::entries), weight: T::of(weight), growth: T::of(growth), node, load, ends }
    };
    device.filled(&each(model.drives.terms.len(), term))
}

impl Buffers {
    /// Grows the arrays of nodes to hold those that the model has now. Returns whether any is a new buffer.
    pub fn make_room<T: Real>(&mut self, device: &mut Device, model: &Model) -> Result<bool> {
        let count = model.nodes.len();
        Ok(device.grow::<Displacement<T>>(&mut self.displacements, count)?
            | device.grow::<Node<T>>(&mut self.nodes, count)?
            | device.grow::<Touch<T>>(&mut self.touches, count)?
            | device.grow::<AtWall<T>>(&mut self.at_walls, count * model.walls.len())?
            | device.grow::<[T; 3]>(&mut self.rest, count)?
            | device.grow::<[u32; 2]>(&mut self.runs, count)?
            | device.grow::<u32>(&mut self.lists[0], count)?
            | device.grow::<u32>(&mut self.lists[1], count)?
            | device.grow::<Prediction<T>>(&mut self.predictions, count)?
            | device.grow::<Push<T>>(&mut self.pushes, count)?)
    }

    pub fn upload<T: Real>(device: &mut Device, model: &Model, rule: Rule, center: DVec3) -> Self {
        let (count, walls) = (model.nodes.len(), model.walls.len());
        let added_stiffness = rule.added_stiffness(model);
        let node = |i: usize| Node {
            velocity: T::entries(model.nodes.initial_velocity[i]),
            mass: T::of(model.nodes.mass[i]),
            acceleration: T::entries(DVec3::ZERO),
            skin_stiffness: T::of(rule.skin_stiffness(model, i)),
            added_stiffness: T::of(added_stiffness(i)),
            held: model.drives.held.get(i).map_or(0, |&[x, y, z]| u32::from_le_bytes([x, y, z, 0])),
            unused: 0,
        };
        let at_wall = |place: usize| AtWall {
            rest_gap: T::of(model.walls[place % walls].gap(model.nodes.rest[place / walls])),
            ..AtWall::zeroed()
        };
        let fans = if model.is_breakable() { &model.fabric.fans } else { &Fans::new(model) };
        let mut of_kind = |kind: Kind| {
            let (stage, count) = (stage(model, kind), model.count(kind));
            let buffer = match stage {
                Stage::Tet4 => device.filled(&each(count, |index| tetrahedron::<T>(model, index))),
                Stage::Hex8 => device.filled(&each(count, |index| hexahedron::<T>(model, index))),
                _ => device.filled(&each(count, |index| general::<T>(model.element(kind, index))).concat()),
            };
            (kind, stage, buffer)
        };
        let elements = Kind::ALL.into_iter().filter(|&kind| model.count(kind) > 0).map(&mut of_kind).collect();
        Self {
            params: device.zeroed::<Params<T>>(1),
            status: device.zeroed::<Status>(1),
            displacements: device.zeroed::<Displacement<T>>(count),
            nodes: device.filled(&each(count, node)),
            touches: device.zeroed::<Touch<T>>(count),
            at_walls: device.filled(&each(count * walls, at_wall)),
            rest: device.filled(&each(count, |i| T::entries(model.nodes.rest[i] - center))),
            materials: device.filled(&each(model.materials.len(), |index| material::<T>(model, index))),
            elements,
            states: device.zeroed::<PlasticState<T>>(model.plastic_points()),
            terms: load_terms::<T>(device, model),
            fans: device.filled(&fans.corners),
            runs: device.filled(&fans.runs),
            cracking: model.is_brittle().then(|| CrackBuffers::upload::<T>(device, model)),
            loads: device.zeroed::<[T; 4]>(load_count(model)),
            energies: device.zeroed::<Energies<T>>(model.element_count()),
            shares: device.zeroed::<Sums<T>>(MOST_SHARES),
            lists: [(); 2].map(|()| device.zeroed::<u32>(count)),
            predictions: device.zeroed::<Prediction<T>>(count),
            pushes: device.zeroed::<Push<T>>(count),
        }
    }
}
