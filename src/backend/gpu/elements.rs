//! Lays the elements out in device memory: in slabs, if they are more than one binding holds.

use std::ops::Range;

use bytemuck::cast_slice;
use glam::DVec3;
use wgpu::Buffer;

use super::buffers::each;
use super::device::Device;
use super::layout::{Energies, Hex8, PlasticState, Real, Tet4, general_bytes};
use super::stages::Stage;
use crate::Result;
use crate::element::Kind;
use crate::model::{Element, Fans, Model};

/// What a stage of elements writes, and how the nodes find it.
#[derive(Clone)]
pub struct Outputs {
    pub loads: Buffer,
    pub energies: Buffer,
    pub states: Buffer,
    pub fans: Buffer,
    pub runs: Buffer,
}

/// The bit of an element's `place` that says so. See `shaders/shared/element.wgsl`.
pub const REMOVED: u32 = 1 << 31;

/// Elements of one kind that one stage serves, for one dispatch.
pub struct Group {
    pub kind: Kind,
    pub stage: Stage,
    /// Their places among all of their kind, in rising order.
    pub members: Vec<u32>,
    pub elements: Buffer,
    /// If it is in a slab: the outputs of that, and for its last group, the number of its nodes. See `shaders/gather.wgsl`.
    pub slab: Option<(Outputs, usize)>,
}

pub struct Elements {
    pub groups: Vec<Group>,
    /// Of all elements, or else the sums of the slabs.
    pub outputs: Outputs,
}

fn stage(model: &Model, kind: Kind, is_general: bool, in_slabs: bool) -> Stage {
    match kind {
        _ if is_general => Stage::general(model, kind, in_slabs),
        Kind::Tet4 => Stage::Tet4,
        _ => Stage::Hex8,
    }
}

/// In a brittle model, an element's stress takes three more after those of its corners.
fn loads_each(model: &Model, kind: Kind) -> usize {
    kind.family().nodes + if model.is_brittle() { 3 } else { 0 }
}

/// The most bytes of one element in its own array, and in the loads, energies, states and fans.
pub fn bytes_each<T: Real>(model: &Model, kind: Kind) -> [usize; 5] {
    let is_general = model.materials.iter().any(|material| model.needs_general_kernel(material));
    let own = match stage(model, kind, is_general, false) {
        Stage::Tet4 => size_of::<Tet4<T>>(),
        Stage::Hex8 => size_of::<Hex8<T>>(),
        _ => general_bytes::<T>(kind),
    };
    let states = usize::from(model.plastic_points() > 0) * kind.family().points * size_of::<PlasticState<T>>();
    [
        own,
        loads_each(model, kind) * size_of::<[T; 4]>(),
        size_of::<Energies<T>>(),
        states,
        kind.family().nodes * size_of::<[u32; 3]>(),
    ]
}

/// In bytes, without slabs.
pub fn largest_array<T: Real>(model: &Model) -> usize {
    (0..5).map(|array| model.sum_before(None, |kind| bytes_each::<T>(model, kind)[array])).max().unwrap_or_default()
}

fn tetrahedron<T: Real>(element: Element, place: u32) -> Tet4<T> {
    let point = &element.quadrature()[0];
    Tet4 {
        gradients: std::array::from_fn(|a| T::entries(point.gradients[a + 1])),
        volume: T::of(point.volume),
        laplacian: T::of(element.laplacian()),
        nodes: std::array::from_fn(|a| element.nodes()[a]),
        material: element.material() as u32,
        place,
    }
}

fn hexahedron<T: Real>(element: Element, place: u32) -> Hex8<T> {
    let rest = element.rest();
    Hex8 {
        rest: std::array::from_fn(|a| T::entries(rest[a + 1] - rest[0])),
        laplacian: T::of(element.laplacian()),
        nodes: std::array::from_fn(|a| element.nodes()[a]),
        material: element.material() as u32,
        place,
    }
}

/// The bytes of `General` in `shaders/general.wgsl`.
fn general<T: Real>(element: Element, place: u32) -> Vec<u8> {
    let (points, nodes) = (element.quadrature(), element.nodes());
    let gradients = points.iter().flat_map(|point| &point.gradients[..nodes.len()]).flat_map(DVec3::to_array);
    let reals = gradients.chain(points.iter().map(|point| point.volume)).chain([element.laplacian(), 0.0, 0.0, 0.0]);
    let mut integers = [0; 10];
    integers[..nodes.len()].copy_from_slice(nodes);
    (integers[8], integers[9]) = (element.material() as u32, place);
    [cast_slice(&reals.map(T::of).collect::<Vec<T>>()), cast_slice::<u32, u8>(&integers)].concat()
}

impl Group {
    /// One for the elements in this range that a fast stage serves, and one for the others, as far as there are any.
    fn upload<T: Real>(
        device: &mut Device,
        model: &Model,
        kind: Kind,
        range: Range<usize>,
        in_slabs: bool,
    ) -> Vec<Self> {
        let is_general =
            |&index: &u32| model.needs_general_kernel(&model.materials[model.element(kind, index as usize).material()]);
        let (of_general, of_fast): (Vec<u32>, Vec<u32>) = (range.start as u32..range.end as u32).partition(is_general);
        let mut groups = Vec::new();
        for (members, is_general) in [(of_fast, false), (of_general, true)].into_iter().filter(|own| !own.0.is_empty())
        {
            let (stage, count) = (stage(model, kind, is_general, in_slabs), members.len());
            let (element, place) =
                (|k: usize| model.element(kind, members[k] as usize), |k: usize| members[k] - range.start as u32);
            let elements = match stage {
                Stage::Tet4 => device.filled(&each(count, |k| tetrahedron::<T>(element(k), place(k)))),
                Stage::Hex8 => device.filled(&each(count, |k| hexahedron::<T>(element(k), place(k)))),
                _ => device.filled(&each(count, |k| general::<T>(element(k), place(k))).concat()),
            };
            groups.push(Self { kind, stage, members, elements, slab: None });
        }
        groups
    }
}

impl Outputs {
    fn upload<T: Real>(device: &mut Device, [loads, energies, states]: [usize; 3], fans: &[u32], runs: &[u32]) -> Self {
        Self {
            loads: device.zeroed::<[T; 4]>(loads),
            energies: device.zeroed::<Energies<T>>(energies),
            states: device.zeroed::<PlasticState<T>>(states),
            fans: device.filled(fans),
            runs: device.filled(runs),
        }
    }
}

impl Elements {
    pub fn upload<T: Real>(device: &mut Device, model: &Model) -> Result<Self> {
        let kinds = Kind::ALL.into_iter().filter(|&kind| model.count(kind) > 0);
        if largest_array::<T>(model) <= device.most_bytes {
            let groups =
                kinds.flat_map(|kind| Group::upload::<T>(device, model, kind, 0..model.count(kind), false)).collect();
            let fans = if model.is_breakable() {
                &model.fabric.fans
            } else {
                &Fans::new(model.nodes.len(), model.corner_nodes())
            };
            let counts =
                [model.sum_before(None, |kind| loads_each(model, kind)), model.element_count(), model.plastic_points()];
            return Ok(Self {
                groups,
                outputs: Outputs::upload::<T>(device, counts, &fans.corners, fans.runs.as_flattened()),
            });
        }
        let (mut groups, mut summed_nodes) = (Vec::new(), Vec::new());
        for kind in kinds {
            let (most, family) =
                (device.most_bytes / bytes_each::<T>(model, kind).into_iter().max().unwrap_or(1), kind.family());
            for range in (0..model.count(kind))
                .step_by(most.max(1))
                .map(|first| first..model.count(kind).min(first + most.max(1)))
            {
                let corners = &model.set(kind).connectivity[range.start * family.nodes..range.end * family.nodes];
                let (fans, mut runs) = (Fans::new(model.nodes.len(), corners.iter().copied()), Vec::new());
                for (node, [start, end]) in (0..).zip(fans.runs).filter(|(_, [start, end])| start < end) {
                    runs.push([start, end, summed_nodes.len() as u32]);
                    summed_nodes.push(node);
                }
                let counts =
                    [corners.len(), range.len(), usize::from(model.plastic_points() > 0) * range.len() * family.points];
                let outputs = Outputs::upload::<T>(device, counts, &fans.corners, runs.as_flattened());
                let mut own = Group::upload::<T>(device, model, kind, range, true).into_iter().peekable();
                while let Some(group) = own.next() {
                    let nodes = if own.peek().is_none() { runs.len() } else { 0 };
                    groups.push(Group { slab: Some((outputs.clone(), nodes)), ..group });
                }
                // Each slab is sent by itself, so that the host never holds a second copy of all.
                device.finish()?;
            }
        }
        let (fans, count) = (Fans::new(model.nodes.len(), summed_nodes.iter().copied()), summed_nodes.len());
        Ok(Self {
            groups,
            outputs: Outputs::upload::<T>(device, [count, count, 0], &fans.corners, fans.runs.as_flattened()),
        })
    }

    pub fn in_slabs(&self) -> bool {
        self.groups.iter().any(|group| group.slab.is_some())
    }

    fn slabs(&self) -> impl Iterator<Item = &Outputs> {
        self.groups.iter().filter_map(|group| group.slab.as_ref()).filter(|slab| slab.1 > 0).map(|slab| &slab.0)
    }

    pub fn energies(&self) -> Vec<&Buffer> {
        let of_slabs = self.slabs().map(|outputs| &outputs.energies);
        of_slabs.chain([&self.outputs.energies]).collect()
    }

    /// The plastic states, in the order of the model's points.
    pub fn states(&self) -> Vec<&Buffer> {
        let of_slabs = self.slabs().map(|outputs| &outputs.states);
        if self.in_slabs() { of_slabs.collect() } else { vec![&self.outputs.states] }
    }
}
