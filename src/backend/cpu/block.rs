//! A run of elements of one kind and material that fits in cache, with its own copy of its nodes.

use fearless_simd::{Level, Simd, dispatch};
use glam::DVec3;

use super::general::{General, Tally, Timing};
use super::hex8::Hex8;
use super::kernel::{Batch, Kernel};
use super::lanes::{Lanes, Real, Table, Vector, prefetch};
use super::laws::{Law, Linear, NeoHookean, StVenantKirchhoff};
use super::tet4::Tet4;
use crate::element::Kind;
use crate::material::{LawKind, PlasticState};
use crate::model::{Element, Model};

pub struct Block<T> {
    what: General,
    /// Whether it needs the general kernel.
    general: bool,
    width: usize,
    /// Its integration points among those of the model.
    points: std::ops::Range<usize>,
    /// The model's nodes that the block uses, in rising order.
    pub nodes: Vec<u32>,
    /// Where each piece's run of `nodes` ends.
    piece_ends: Vec<u16>,
    /// Places in `nodes`: by batch, corner and lane. Spare lanes use a node past the last, which never moves.
    corners: Vec<u16>,
    /// By batch, value and lane.
    rest: Vec<T>,
    /// What the general kernel remembers: by batch, value and lane.
    memory: Vec<T>,
    /// Of the last evaluation, but with the losses of all.
    pub tally: Tally,
}

fn width<S: Simd, T: Real>(_: S) -> usize {
    Lanes::<S, T>::WIDTH
}

impl<T: Real> Block<T> {
    pub fn most_elements(kind: Kind) -> usize {
        match kind {
            Kind::Hex8 => 256,
            Kind::Quad4 => 512,
            Kind::Tet4 | Kind::Tri3 | Kind::Bar2 => 2048,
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
        let (kind, material) = (elements[0].kind, model.materials[elements[0].material()]);
        let mut block = Self {
            what: General { kind, material, section: model.section, viscosity: model.viscosity },
            general: model.needs_general_kernel(&material),
            width: dispatch!(level, simd => width::<_, T>(simd)),
            points: elements[0].points().start..elements[elements.len() - 1].points().end,

            nodes: owned.iter().map(|&(node, _)| node).collect(),
            piece_ends: piece_ends.collect(),
            corners: Vec::new(),
            rest: Vec::new(),
            memory: Vec::new(),
            tally: Tally::default(),
        };
        block.interleave(
            elements,
            match kind {
                Kind::Tet4 if !block.general => Tet4::describe,
                Kind::Hex8 if !block.general => Hex8::describe,
                _ => General::describe,
            },
        );
        block
    }

    fn interleave(&mut self, elements: &[Element], describe: fn(Element, &mut Vec<f64>)) {
        let (width, nodes) = (self.width, self.what.kind.family().nodes);
        let padded = elements.len().next_multiple_of(width);
        self.corners = vec![self.nodes.len() as u16; padded * nodes];
        self.memory = vec![T::default(); if self.general { padded * self.what.memory_values() } else { 0 }];
        let mut values = Vec::new();
        for index in 0..padded {
            let (element, batch, lane) = (elements[index.min(elements.len() - 1)], index / width, index % width);
            for (corner, node) in element.nodes().iter().enumerate().filter(|_| index < elements.len()) {
                self.corners[(batch * nodes + corner) * width + lane] = self.nodes.partition_point(|n| n < node) as u16;
            }
            values.clear();
            describe(element, &mut values);
            self.rest.resize(padded * values.len(), T::default());
            for (place, &value) in values.iter().enumerate() {
                self.rest[(batch * values.len() + place) * width + lane] = T::of(value);
            }
        }
    }

    /// Writes the state of its points into that of the model.
    pub fn copy_plastic_states(&self, all: &mut [PlasticState]) {
        let count = self.what.kind.family().points;
        for (place, point) in self.points.clone().enumerate().filter(|_| self.what.material.hardening.is_some()) {
            let memory = &self.memory[place / count / self.width * self.what.memory_values() * self.width..];
            all[point] = General::plastic_state(memory, self.width, place % count, place / count % self.width);
        }
    }

    /// Sums force and stiffness at each of the block's nodes.
    pub fn evaluate(&mut self, job: &Job, scratch: &mut Scratch<T>, sums: &mut [[T; 4]]) {
        // Taken in f64 from a nearby node of the same piece, so that f32 survives any flight.
        let mut start = 0;
        for &end in &self.piece_ends {
            let run = &self.nodes[start..usize::from(end)];
            let origin = self.what.section.rigid_part(job.displacement[run[0] as usize]);
            for (local, &node) in scratch.displacements[start..].iter_mut().zip(run) {
                let moved = job.displacement[node as usize] - origin;
                *local = [T::of(moved.x), T::of(moved.y), T::of(moved.z), T::default()];
            }
            start = end.into();
        }
        scratch.displacements[start] = [T::default(); 4];
        scratch.sums[..=start].fill([T::default(); 4]);
        let fast = match (self.what.kind, self.what.material.kind) {
            _ if self.general => None,
            (Kind::Tet4, LawKind::NeoHookean) => Some(self.run::<4, Tet4, NeoHookean>(job, scratch)),
            (Kind::Tet4, LawKind::StVenantKirchhoff) => Some(self.run::<4, Tet4, StVenantKirchhoff>(job, scratch)),
            (Kind::Tet4, LawKind::Linear) => Some(self.run::<4, Tet4, Linear>(job, scratch)),
            (Kind::Hex8, LawKind::NeoHookean) => Some(self.run::<8, Hex8, NeoHookean>(job, scratch)),
            (Kind::Hex8, LawKind::StVenantKirchhoff) => Some(self.run::<8, Hex8, StVenantKirchhoff>(job, scratch)),
            (Kind::Hex8, LawKind::Linear) => Some(self.run::<8, Hex8, Linear>(job, scratch)),
            _ => None,
        };
        let tally = fast.unwrap_or_else(|| {
            let data = (&self.corners[..], &self.rest[..], &mut self.memory[..]);
            dispatch!(job.level, simd => self.what.run(simd, job.timing, data, &scratch.displacements, &mut scratch.sums))
        });
        let (plastic_loss, viscous_loss) =
            (self.tally.plastic_loss + tally.plastic_loss, self.tally.viscous_loss + tally.viscous_loss);
        self.tally = Tally { plastic_loss, viscous_loss, ..tally };
        sums.copy_from_slice(&scratch.sums[..start]);
    }

    fn run<const N: usize, K: Kernel<N>, L: Law>(&self, job: &Job, scratch: &mut Scratch<T>) -> Tally {
        dispatch!(job.level, simd => self.run_batches::<_, N, K, L>(simd, job.timing.with_energy, &scratch.displacements, &mut scratch.sums))
    }

    #[inline(always)]
    fn run_batches<S: Simd, const N: usize, K: Kernel<N>, L: Law>(
        &self,
        simd: S,
        with_energy: bool,
        local: &Table<T>,
        sums: &mut Table<T>,
    ) -> Tally {
        let width = Lanes::<S, T>::WIDTH;
        let (lambda, mu) = (Lanes::splat(simd, self.what.material.lambda), Lanes::splat(simd, self.what.material.mu));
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
                        energy += response.energy.get(lane);
                    }
                }
            }
        }
        Tally { energy, inverted: (least_volume_change + 1.0).any_not_positive(), ..Tally::default() }
    }
}

/// What all blocks share in one evaluation.
pub struct Job<'a> {
    pub level: Level,
    pub displacement: &'a [DVec3],
    pub timing: Timing,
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
