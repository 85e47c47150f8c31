//! The GPU back end. The state stays on the device, and `shaders/` does all the stepping.

mod adapter;
mod buffers;
mod cracking;
mod device;
mod elements;
mod layout;
mod predicting;
mod saving;
mod stages;
mod timer;

pub use adapter::{Adapter, adapters, choose};
pub use device::GpuTraffic;
#[cfg(test)]
pub use device::Mishap;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use bytemuck::{Zeroable, cast_slice, pod_read_unaligned};
use glam::DVec3;

use super::{Backend, NodeState, Push, Rule, Saved, Status, Step, Taker, Totals};
use crate::Result;
use crate::element::Kind;
use crate::fracture::{Break, Change, Reach};
use crate::geometry::Aabb;
use crate::material::PlasticState;
use crate::model::Model;
use buffers::{Buffers, MOST_SHARES};
use device::{Device, Kernel, Launch};
use elements::{Group, Outputs};
use layout::{Displacement, Node, Params, Real, Sums, Touch};
use predicting::Mirror;
use stages::{RuleCode, Stage, WORKGROUP};

/// A batch is cut into submissions of about this time, far below that of any driver's watchdog.
const SUBMISSION_SECONDS: f64 = 0.05;
/// Until a batch has been timed, an element is taken to be as slow as on a weak integrated GPU.
const FIRST_SECONDS_PER_ELEMENT: f64 = 1e-7;

struct Kernels {
    /// The stages for elements, cracks and loads that the model needs, each with its invocations.
    forces: Vec<(Kernel, u32)>,
    assemble: Kernel,
    walls: Option<Kernel>,
    advance: Kernel,
    measure: Kernel,
    /// One for each of [`Buffers::lists`].
    predict: [Kernel; 2],
    push: Kernel,
}

impl Kernels {
    fn bind<T: Real>(device: &mut Device, buffers: &Buffers, model: &Model, rule: Rule) -> Self {
        let Buffers { params, status, displacements, nodes, touches, at_walls, .. } = buffers;
        let Outputs { loads, energies, fans, runs, .. } = &buffers.elements.outputs;
        let mut kernel = |stage, bound: &[&wgpu::Buffer]| device.kernel::<T>(stage, &[&[params], bound].concat());
        let mut forces = Vec::new();
        for Group { stage, count, elements, slab, .. } in &buffers.elements.groups {
            let own = slab.as_ref().map_or(&buffers.elements.outputs, |(outputs, _)| outputs);
            let mut bound = vec![elements, displacements, &buffers.materials, &own.loads, &own.energies, status];
            bound.extend(matches!(stage, Stage::General(_)).then_some(&own.states));
            forces.push((kernel(*stage, &bound), *count as u32));
            if let Some((_, nodes)) = slab {
                forces.push((
                    kernel(Stage::Gather, &[&own.runs, &own.fans, &own.loads, &own.energies, loads, energies]),
                    *nodes as u32,
                ));
            }
        }
        if let Some(own) = &buffers.cracking {
            let bound = [&own.joints, &own.links, displacements, loads, status, &own.breaks];
            forces.push((kernel(Stage::Criterion, &bound), model.fabric.joints.len() as u32));
            if own.count > 0 {
                let bound = [&[&own.cracks], &bound[1..], &[energies]].concat();
                forces.push((kernel(Stage::Cohesion, &bound), model.element_count() as u32));
            }
        }
        if !model.drives.terms.is_empty() {
            forces.push((
                kernel(Stage::Load, &[&buffers.terms, displacements, touches]),
                model.drives.terms.len() as u32,
            ));
        }
        let walls = if rule.has_skins() { Stage::SkinWalls } else { Stage::RigidWalls }(model.walls.len() as u32);
        Self {
            forces,
            assemble: kernel(Stage::Assemble, &[fans, loads, nodes, touches, status, runs]),
            walls: (!model.walls.is_empty()).then(|| kernel(walls, &[displacements, nodes, touches, at_walls])),
            advance: kernel(Stage::Advance, &[displacements, nodes, touches, at_walls, status]),
            measure: kernel(
                Stage::Measure,
                &[displacements, nodes, touches, at_walls, &buffers.rest, energies, &buffers.shares],
            ),
            predict: buffers.lists.each_ref().map(|list| {
                kernel(Stage::Predict, &[list, displacements, nodes, at_walls, &buffers.sent, &buffers.predictions])
            }),
            push: kernel(Stage::Push, &[&buffers.pushes, touches]),
        }
    }

    fn forces(&self, nodes: u32) -> impl Iterator<Item = Launch<'_>> {
        self.forces.iter().map(|(kernel, invocations)| (kernel, *invocations)).chain([(&self.assemble, nodes)])
    }
}

pub struct Gpu<T: Real> {
    /// Whether the nodes have moved since the last evaluation.
    moved: bool,
    /// The status of an evaluation that a batch has ended with, and the length of its steps.
    foreseen: Option<(f64, Status)>,
    device: Device,
    buffers: Buffers,
    kernels: Kernels,
    rule: Rule,
    /// The values that hold for the whole run.
    constants: Params<T>,
    /// The bytes that the device's `params` holds.
    sent: Vec<u8>,
    mirror: Mirror<T>,
    /// See [`Backend::expect`].
    expected: Option<Arc<[u32]>>,
    center: DVec3,
    /// Of a step in the last batch, by the host's clock.
    step_seconds: f64,
    /// The losses and the work that `measure` has handed over so far.
    losses: Totals,
}

impl<T: Real> Gpu<T> {
    pub fn new(model: &Model, rule: Rule, adapter: &Adapter) -> Result<Self> {
        buffers::check_fit::<T>(model, adapter)?;
        let mut device = Device::open(adapter, T::FEATURES)?;
        let center = Aabb::around(model.nodes.rest.iter().copied()).center();
        let buffers = Buffers::upload::<T>(&mut device, model, rule, center);
        let buffers = device.check().and(buffers).map_err(|cause| buffers::refusal::<T>(model, cause))?;
        let kernels = Kernels::bind::<T>(&mut device, &buffers, model, rule);
        device.run(&[])?;
        let normal = |wall: usize| T::entries(model.walls.get(wall).map_or(DVec3::ZERO, |wall| wall.normal));
        let constants = Params {
            friction: T::of(model.friction),
            corners: model.corner_count() as u32,
            brittle: model.is_brittle().into(),
            quantum: T::of((model.least_element_size() / 64.0).log2().floor().exp2()),
            gravity: T::entries(model.gravity),
            mass_damping: T::of(model.drives.mass_damping),
            restitution: T::of(rule.restitution()),
            wall_frictions: std::array::from_fn(|wall| T::of(model.walls.get(wall).map_or(0.0, |wall| wall.friction))),
            rule: RuleCode::from(rule) as u32,
            nodes: model.nodes.len() as u32,
            walls: model.walls.len() as u32,
            most_frequency: u32::MAX,
            most_speed: u32::MAX,
            tetrahedra: if buffers.elements.in_slabs() { 0 } else { model.count(Kind::Tet4) as u32 },
            normals: std::array::from_fn(normal),
            ..Params::zeroed()
        };
        // A checkpoint has the nodes split before any step.
        device.write(&buffers.params, &[constants]);
        Ok(Self {
            device,
            buffers,
            kernels,
            rule,
            constants,
            sent: Vec::new(),
            mirror: Mirror::new(),
            expected: None,
            center,
            step_seconds: FIRST_SECONDS_PER_ELEMENT * model.element_count() as f64,
            moved: false,
            foreseen: None,
            losses: Totals::default(),
        })
    }

    fn params(&self, model: &Model, step: Step) -> Params<T> {
        let (of_acceleration, of_change) = self.rule.reporting(step);
        fn padded<T: Real, const N: usize>(values: &[f64]) -> [T; N] {
            std::array::from_fn(|place| T::of(values.get(place).copied().unwrap_or(0.0)))
        }
        let driving = model.driving(step.time, step.length);
        Params {
            wall_shifts: padded(&driving.wall_shifts),
            wall_velocities: std::array::from_fn(|wall| {
                T::entries(driving.wall_velocities.get(wall).copied().unwrap_or_default())
            }),
            loads: padded(&driving.loads),
            prescribed: padded(&driving.prescribed),
            damping_stiffness: T::of(model.damping_stiffness(step)),
            previous: T::of(step.previous),
            length: T::of(step.length),
            kick: T::of(step.kick()),
            lookahead: T::of(self.rule.lookahead(step)),
            damping: T::of(self.rule.damping() * step.previous),
            report_acceleration: T::of(of_acceleration),
            report_change: T::of(of_change),
            ..self.constants
        }
    }

    /// Uploads the parameters as far as they have changed.
    fn send(&mut self, params: Params<T>) {
        let bytes = bytemuck::bytes_of(&params);
        if let Some(last) = (0..bytes.len()).rfind(|&place| self.sent.get(place) != Some(&bytes[place])) {
            self.device.write(&self.buffers.params, &bytes[..(last + 1).next_multiple_of(4)]);
            self.sent = bytes.to_vec();
        }
    }

    fn clear_status(&mut self) {
        let moved = std::mem::take(&mut self.moved).into();
        self.device.write(&self.buffers.status, &[layout::Status { moved, ..layout::Status::zeroed() }]);
    }

    /// The status, with the count of steps.
    fn read_status(&mut self, after_forces: bool) -> Result<(Status, u32)> {
        let launches: Vec<Launch> = self.kernels.forces(self.constants.nodes).filter(|_| after_forces).collect();
        let bytes = self.device.run_and_read(&launches, &[(&self.buffers.status, 0..size_of::<layout::Status>())])?;
        let status: layout::Status = pod_read_unaligned(&bytes);
        Ok((status.unpacked(), status.steps))
    }

    #[cfg(test)]
    pub(super) fn device(&mut self) -> &mut Device {
        &mut self.device
    }
}

impl<T: Real> Backend for Gpu<T> {
    fn evaluate(&mut self, model: &Model, step: Step, with_energy: bool) -> Result<Status> {
        if let Some(nodes) = self.expected.take() {
            self.foreseen = None;
            return self.fetch(model, step, &nodes, Some(with_energy));
        }
        self.mirror.answered = None;
        if let Some((_, status)) = self.foreseen.take().filter(|(length, _)| *length == step.previous) {
            return Ok(status);
        }
        self.send(Params { with_energy: with_energy.into(), ..self.params(model, step) });
        self.clear_status();
        Ok(self.read_status(true)?.0)
    }

    fn expect(&mut self, nodes: &mut dyn FnMut() -> Arc<[u32]>) {
        self.expected = Some(nodes());
    }

    fn predict(&mut self, model: &Model, step: Step, nodes: &Arc<[u32]>, take: Taker) -> Result<()> {
        self.hand_over(model, step, nodes, take)
    }

    fn constrain(&mut self, model: &Model, step: Step, pushes: &[Push]) -> Result<()> {
        if pushes.is_empty() && self.kernels.walls.is_none() {
            return Ok(());
        }
        let pack = |&Push { node, change, friction }| layout::Push {
            change: T::entries(change),
            friction: T::entries(friction),
            node,
            unused: 0,
        };
        self.device.write(&self.buffers.pushes, &pushes.iter().map(pack).collect::<Vec<_>>());
        self.send(Params { entries: pushes.len() as u32, ..self.params(model, step) });
        let mut launches = vec![(&self.kernels.push, pushes.len() as u32)];
        launches.extend(self.kernels.walls.iter().map(|walls| (walls, self.constants.nodes)));
        self.device.run(&launches)
    }

    fn advance(&mut self, model: &Model, step: Step) -> Result<()> {
        self.send(self.params(model, step));
        (self.moved, self.foreseen) = (true, None);
        self.device.run(&[(&self.kernels.advance, self.constants.nodes)])
    }

    fn coast(&mut self, model: &Model, length: f64, count: u32, limits: &Status, pauses: bool) -> Result<u32> {
        let steady = self.params(model, Step { time: 0.0, previous: length, length });
        let bits = |limit: f64| (limit as f32).min(f32::MAX).to_bits();
        self.send(Params {
            most_frequency: bits(limits.frequency_squared),
            most_speed: bits(limits.speed.powi(2)),
            ..steady
        });
        self.clear_status();
        let at_nodes = self.kernels.walls.iter().chain([&self.kernels.advance]);
        let step: Vec<Launch> = self
            .kernels
            .forces(self.constants.nodes)
            .chain(at_nodes.map(|kernel| (kernel, self.constants.nodes)))
            .collect();
        let (launches, started) = (step.repeat(count as usize), Instant::now());
        let steps_each = (SUBMISSION_SECONDS / self.step_seconds).clamp(1.0, f64::from(count.max(1))) as usize;
        for submission in launches.chunks(step.len() * steps_each) {
            self.device.run(submission)?;
        }
        if pauses {
            let (_, steps) = self.read_status(false)?;
            self.moved = steps == count;
            return Ok(steps);
        }
        // The next evaluation goes along, which saves a wait. It starts its maxima afresh.
        self.send(Params { with_energy: 1, ..steady });
        self.device.write(&self.buffers.status, &[0.0_f32; 2]);
        let (status, steps) = self.read_status(true)?;
        self.step_seconds = started.elapsed().as_secs_f64() / f64::from(count + 1);
        self.foreseen = (steps == count).then_some((length, status));
        Ok(steps)
    }

    fn totals(&mut self, model: &Model, step: Step) -> Result<Totals> {
        self.send(self.params(model, step));
        let shares =
            (self.constants.nodes.div_ceil(4 * WORKGROUP)).min(self.device.row_of_groups).min(MOST_SHARES as u32);
        let part = (&self.buffers.shares, 0..shares as usize * size_of::<Sums<T>>());
        let bytes = self.device.run_and_read(&[(&self.kernels.measure, shares * WORKGROUP)], &[part])?;
        let unpack = |&share: &Sums<T>| Totals {
            kinetic: share.kinetic.into(),
            internal: share.internal.into(),
            discrete: share.discrete.into(),
            ringing: share.ringing.into(),
            gravity_work: share.gravity_work.into(),
            contact_loss: share.contact_loss.into(),
            friction_loss: share.friction_loss.into(),
            damping_loss: share.damping_loss.into(),
            plastic_loss: share.plastic_loss.into(),
            fracture_loss: share.fracture_loss.into(),
            external_work: share.external_work.into(),
            momentum: T::vector(share.momentum),
            angular_momentum: T::vector(share.angular_momentum) + self.center.cross(T::vector(share.momentum)),
            wall_contacts: share.wall_contacts.into() as u64,
            wall_impulse: share.wall_impulse.into(),
        };
        let totals = cast_slice(&bytes).iter().map(unpack).fold(self.losses, Totals::plus);
        self.losses = Totals::of_running(totals.running());
        Ok(totals)
    }

    fn nodes(&mut self, ranges: &[Range<usize>]) -> Result<Vec<NodeState>> {
        let count: usize = ranges.iter().map(Range::len).sum();
        let arrays = [
            (&self.buffers.displacements, size_of::<Displacement<T>>()),
            (&self.buffers.nodes, size_of::<Node<T>>()),
            (&self.buffers.touches, size_of::<Touch<T>>()),
        ];
        let parts =
            arrays.map(|(buffer, size)| ranges.iter().map(move |range| (buffer, range.start * size..range.end * size)));
        let bytes = self.device.run_and_read(&[], &parts.into_iter().flatten().collect::<Vec<_>>())?;
        let (displacements, others) = bytes.split_at(count * arrays[0].1);
        let (nodes, touches) = others.split_at(count * arrays[1].1);
        let unpack = |((displacement, node), touch): ((&Displacement<T>, &Node<T>), &Touch<T>)| NodeState {
            displacement: displacement.whole(self.constants.quantum.into()),
            velocity: T::vector(node.velocity),
            acceleration: T::vector(node.acceleration),
            change: T::vector(touch.change),
        };
        Ok(cast_slice(displacements).iter().zip(cast_slice(nodes)).zip(cast_slice(touches)).map(unpack).collect())
    }

    fn plastic_states(&mut self, model: &Model) -> Result<Vec<PlasticState>> {
        let mut bytes = Vec::new();
        for states in self.buffers.elements.states().into_iter().filter(|_| model.plastic_points() > 0) {
            bytes.extend(self.device.run_and_read(&[], &[(states, 0..states.size() as usize)])?);
        }
        let unpack = |&layout::PlasticState::<T> { metric, strain, work }| {
            PlasticState::from_entries(metric.map(T::into), strain.into(), work.into())
        };
        Ok(cast_slice(&bytes).iter().map(unpack).collect())
    }

    fn breaks(&mut self, count: u32) -> Result<Vec<Break>> {
        self.read_breaks(count)
    }

    fn apply(&mut self, model: &Model, change: &Change) -> Result<()> {
        self.follow(model, change)
    }

    fn reaches(&mut self) -> Result<Vec<Reach>> {
        self.read_reaches()
    }

    fn save(&mut self, model: &Model) -> Result<Saved> {
        self.read_state(model)
    }

    fn restore(&mut self, model: &Model, saved: &Saved) -> Result<()> {
        self.write_state(model, saved)
    }

    fn start_timing(&mut self) {
        self.device.start_timing();
    }

    fn timings(&mut self) -> Option<BTreeMap<String, f64>> {
        self.device.timings()
    }

    fn traffic(&self) -> Option<GpuTraffic> {
        Some(self.device.traffic)
    }
}
