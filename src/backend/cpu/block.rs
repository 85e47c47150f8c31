//! A run of elements of one kind and material that fits in cache, with its own copy of its nodes.

use fearless_simd::{Level, Simd, dispatch};
use glam::DVec3;

use super::hex8::Hex8;
use super::kernel::{Batch, Kernel};
use super::lanes::{Lanes, Real, Table, Vector, prefetch};
use super::laws::{Law, Linear, NeoHookean, StVenantKirchhoff};
use super::tet4::Tet4;
use crate::element::Kind;
use crate::material::{LawKind, Material};
use crate::model::{Element, Model};

pub struct Block<T> {
    kind: Kind,
    material: Material,
    /// The model's nodes that the block uses, in rising order.
    pub nodes: Vec<u32>,
    /// Where each piece's run of `nodes` ends.
    piece_ends: Vec<u16>,
    /// Places in `nodes`: by batch, corner and lane. Spare lanes use a node past the last, which never moves.
    corners: Vec<u16>,
    /// By batch, value and lane.
    rest: Vec<T>,
    pub energy: f64,
    pub inverted: bool,
}

fn width<S: Simd, T: Real>(_: S) -> usize {
    Lanes::<S, T>::WIDTH
}

impl<T: Real> Block<T> {
    pub fn most_elements(kind: Kind) -> usize {
        match kind {
            Kind::Tet4 => 2048,
            Kind::Hex8 => 256,
        }
    }

    pub fn new(model: &Model, elements: &[Element], level: Level) -> Self {
        let mut owned: Vec<(u32, u32)> =
            elements.iter().flat_map(|element| element.nodes().iter().map(|&node| (node, element.piece()))).collect();
        owned.sort_unstable();
        owned.dedup();
        let mut end = 0;
        let piece_ends = owned.chunk_by(|a, b| a.1 == b.1).map(|run| {
            end += run.len() as u16;
            end
        });
        let mut block = Self {
            kind: elements[0].kind,
            material: model.materials[elements[0].material()],

            nodes: owned.iter().map(|&(node, _)| node).collect(),
            piece_ends: piece_ends.collect(),
            corners: Vec::new(),
            rest: Vec::new(),
            energy: 0.0,
            inverted: false,
        };
        let width = dispatch!(level, simd => width::<_, T>(simd));
        match block.kind {
            Kind::Tet4 => block.interleave::<4, Tet4>(elements, width),
            Kind::Hex8 => block.interleave::<8, Hex8>(elements, width),
        }
        block
    }

    fn interleave<const N: usize, K: Kernel<N>>(&mut self, elements: &[Element], width: usize) {
        let padded = elements.len().next_multiple_of(width);
        self.corners = vec![self.nodes.len() as u16; padded * N];
        self.rest = vec![T::default(); padded * K::REST_VALUES];
        let mut values = Vec::new();
        for index in 0..padded {
            let (element, batch, lane) = (elements[index.min(elements.len() - 1)], index / width, index % width);
            for (corner, node) in element.nodes().iter().enumerate().filter(|_| index < elements.len()) {
                self.corners[(batch * N + corner) * width + lane] = self.nodes.partition_point(|n| n < node) as u16;
            }
            values.clear();
            K::describe(element, &mut values);
            for (place, &value) in values.iter().enumerate() {
                self.rest[(batch * K::REST_VALUES + place) * width + lane] = T::of(value);
            }
        }
    }

    /// Sums force and stiffness at each of the block's nodes.
    pub fn evaluate(&mut self, job: &Job, scratch: &mut Scratch<T>, sums: &mut [[T; 4]]) {
        // Taken in f64 from a nearby node of the same piece, so that f32 survives any flight.
        let mut start = 0;
        for &end in &self.piece_ends {
            let run = &self.nodes[start..usize::from(end)];
            let origin = job.displacement[run[0] as usize];
            for (local, &node) in scratch.displacements[start..].iter_mut().zip(run) {
                let moved = job.displacement[node as usize] - origin;
                *local = [T::of(moved.x), T::of(moved.y), T::of(moved.z), T::default()];
            }
            start = end.into();
        }
        scratch.displacements[start] = [T::default(); 4];
        scratch.sums[..=start].fill([T::default(); 4]);
        let run = match (self.kind, self.material.kind) {
            (Kind::Tet4, LawKind::NeoHookean) => Self::run::<4, Tet4, NeoHookean>,
            (Kind::Tet4, LawKind::StVenantKirchhoff) => Self::run::<4, Tet4, StVenantKirchhoff>,
            (Kind::Tet4, LawKind::Linear) => Self::run::<4, Tet4, Linear>,
            (Kind::Hex8, LawKind::NeoHookean) => Self::run::<8, Hex8, NeoHookean>,
            (Kind::Hex8, LawKind::StVenantKirchhoff) => Self::run::<8, Hex8, StVenantKirchhoff>,
            (Kind::Hex8, LawKind::Linear) => Self::run::<8, Hex8, Linear>,
        };
        (self.energy, self.inverted) = run(self, job, scratch);
        sums.copy_from_slice(&scratch.sums[..start]);
    }

    fn run<const N: usize, K: Kernel<N>, L: Law>(&self, job: &Job, scratch: &mut Scratch<T>) -> (f64, bool) {
        dispatch!(job.level, simd => self.run_batches::<_, N, K, L>(simd, job.with_energy, &scratch.displacements, &mut scratch.sums))
    }

    #[inline(always)]
    fn run_batches<S: Simd, const N: usize, K: Kernel<N>, L: Law>(
        &self,
        simd: S,
        with_energy: bool,
        local: &Table<T>,
        sums: &mut Table<T>,
    ) -> (f64, bool) {
        let width = Lanes::<S, T>::WIDTH;
        let (lambda, mu) = (Lanes::splat(simd, self.material.lambda), Lanes::splat(simd, self.material.mu));
        let (mut energy, mut least_volume_change) = (0.0, mu.constant(0.0));
        let zero = Lanes::splat(simd, 0.0);
        let mut group = vec![(K::undeformed(simd), zero, L::volumetric(lambda, zero)); K::GROUP];
        let mut upcoming = self.rest.get(K::GROUP * K::REST_VALUES * width..).unwrap_or_default();
        let corner_groups = self.corners.chunks(K::GROUP * N * width);

        for (corners, rest) in corner_groups.zip(self.rest.chunks(K::GROUP * K::REST_VALUES * width)) {
            let batches = corners.chunks_exact(N * width).zip(rest.chunks_exact(K::REST_VALUES * width));
            for ((corners, rest), (deformation, dilatation, _)) in batches.clone().zip(&mut group) {
                let mut displacements = [Vector::zero(simd); N];
                for (corner, displacement) in displacements.iter_mut().enumerate() {
                    *displacement = Vector::gather(simd, local, &corners[corner * width..]);
                }
                *dilatation = K::deform::<S, T, L>(Batch { simd, rest, mu, with_energy }, &displacements, deformation);
            }
            for (_, dilatation, volumetric) in &mut group {
                *volumetric = L::volumetric(lambda, *dilatation);
            }
            for ((corners, rest), (deformation, _, volumetric)) in batches.zip(&group) {
                if let Some(rest) = upcoming.split_off(..K::REST_VALUES * width) {
                    prefetch(simd, rest);
                }
                let response = K::respond::<S, T, L>(Batch { simd, rest, mu, with_energy }, deformation, volumetric);
                least_volume_change = least_volume_change.min(response.least_volume_change);

                for (corner, force) in response.forces.iter().enumerate() {
                    force.scatter(response.stiffness, sums, &corners[corner * width..]);
                }
                if with_energy {
                    for lane in 0..width {
                        energy += response.energy.lane(lane).into();
                    }
                }
            }
        }
        (energy, (least_volume_change + 1.0).any_not_positive())
    }
}

/// What all blocks share in one evaluation.
pub struct Job<'a> {
    pub level: Level,
    pub displacement: &'a [DVec3],
    pub with_energy: bool,
}

/// One thread's copy of the nodes of the block at hand. Only the start of each table is ever touched.
pub struct Scratch<T> {
    displacements: Box<Table<T>>,
    sums: Box<Table<T>>,
}

impl<T: Real> Scratch<T> {
    pub fn new() -> Self {
        Self { displacements: bytemuck::zeroed_box(), sums: bytemuck::zeroed_box() }
    }
}
