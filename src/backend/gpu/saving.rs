//! Takes the device's state into a checkpoint, and back.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3};
use wgpu::Buffer;

use super::Gpu;
use super::device::{Device, capacity};
use super::layout::{AtWall, Crack, Displacement, Energies, Node, Real, Touch, general_bytes};
use crate::Result;
use crate::backend::{Backend, Saved, Totals};
use crate::element::Kind;
use crate::material::STATE_VALUES;
use crate::model::Model;

fn edit<P: Pod>(
    device: &mut Device,
    buffer: &Buffer,
    count: usize,
    mut change: impl FnMut(usize, &mut P),
) -> Result<()> {
    let mut entries = device.read(buffer, count)?;
    entries.iter_mut().enumerate().for_each(|(place, entry)| change(place, entry));
    device.write(buffer, &entries);
    Ok(())
}

/// The size of `General` in `shaders/general.wgsl`, and the place of its three viscous values, both in reals.
fn viscous_layout<T: Real>(kind: Kind) -> (usize, usize) {
    let family = kind.family();
    (general_bytes::<T>(kind) / size_of::<T>(), family.points * (3 * family.nodes + 1) + 1)
}

impl<T: Real> Gpu<T> {
    fn keeper() -> String {
        format!("gpu {}", std::any::type_name::<T>())
    }

    pub(super) fn read_state(&mut self, model: &Model) -> Result<Saved> {
        let mut saved = Saved::default();
        (saved.plastic, saved.max_openings) = (self.plastic_states(model)?, self.read_max_openings()?);
        let (device, buffers, count) = (&mut self.device, &self.buffers, model.nodes.len());
        let displacements: Vec<Displacement<T>> = device.read(&buffers.displacements, count)?;
        let (nodes, touches): (Vec<Node<T>>, Vec<Touch<T>>) =
            (device.read(&buffers.nodes, count)?, device.read(&buffers.touches, count)?);
        for ((displacement, node), touch) in displacements.into_iter().zip(nodes).zip(&touches) {
            saved.add_node(
                [displacement.low, node.velocity, node.acceleration, touch.change, touch.friction].map(T::vector),
            );
            saved.far.push(
                Displacement { low: T::entries(DVec3::ZERO), ..displacement }.whole(self.constants.quantum.into()),
            );
        }
        let skins = device.read(&buffers.at_walls, usize::from(self.rule.has_skins()) * count * model.walls.len())?;
        saved.skins =
            skins.into_iter().map(|skin: AtWall<T>| [skin.before, skin.now, skin.next].map(T::into)).collect();
        if model.viscosity.is_on() {
            saved.viscous = vec![[0.0; 3]; model.element_count()];
            for group in &buffers.elements.groups {
                let (size, first) = viscous_layout::<T>(group.kind);
                let reals: Vec<T> = device.read(&group.elements, group.members.len() * size)?;
                for (&member, element) in group.members.iter().zip(reals.chunks(size)) {
                    saved.viscous[group.first_of_kind + member as usize] = [0, 1, 2].map(|k| element[first + k].into());
                }
            }
        }
        let mut energies: Vec<Energies<T>> = Vec::new();
        for buffer in buffers.elements.energies() {
            energies.append(&mut device.read(buffer, capacity::<Energies<T>>(buffer))?);
        }
        let zero = T::of(0.0);
        let of_nodes = touches
            .iter()
            .map(|touch| [touch.contact_loss, touch.friction_loss, touch.damping_loss, zero, touch.external_work]);
        let of_elements =
            energies.iter().map(|energies| [zero, zero, energies.viscous_loss, energies.plastic_loss, zero]);
        let on_device = of_nodes.chain(of_elements).map(|sums| sums.map(T::into));
        saved.keep_sums(&Self::keeper(), [self.losses.running()].into_iter().chain(on_device));
        Ok(saved)
    }

    pub(super) fn write_state(&mut self, model: &Model, saved: &Saved) -> Result<()> {
        let (device, buffers, count) = (&mut self.device, &self.buffers, model.nodes.len());
        let quantum: f64 = self.constants.quantum.into();
        let displacement = |(node, &near): (usize, &DVec3)| {
            let far = saved.far.get(node).copied();
            let high = (far.unwrap_or(near) / quantum).round().as_ivec3();
            let IVec3 { x, y, z } = high;
            Displacement {
                low: T::entries(if far.is_some() { near } else { near - high.as_dvec3() * quantum }),
                high: [x, y, z, 0],
            }
        };
        device.write(
            &buffers.displacements,
            &saved.displacement.iter().enumerate().map(displacement).collect::<Vec<_>>(),
        );
        edit(device, &buffers.nodes, count, |i, node: &mut Node<T>| {
            (node.velocity, node.acceleration) = (T::entries(saved.velocity[i]), T::entries(saved.acceleration[i]));
        })?;
        edit(device, &buffers.at_walls, saved.skins.len(), |place, skin: &mut AtWall<T>| {
            [skin.before, skin.now, skin.next] = saved.skins[place].map(T::of);
        })?;
        if let Some(cracking) = &buffers.cracking {
            edit(device, &cracking.cracks, cracking.count, |place, crack: &mut Crack<T>| {
                crack.max_opening = [saved.max_openings[place].map(T::of); 2]
            })?;
        }
        for group in buffers.elements.groups.iter().filter(|_| model.viscosity.is_on()) {
            let (size, first) = viscous_layout::<T>(group.kind);
            let mut reals: Vec<T> = device.read(&group.elements, group.members.len() * size)?;
            for (&member, element) in group.members.iter().zip(reals.chunks_mut(size)) {
                let values = saved.viscous.get(group.first_of_kind + member as usize).copied().unwrap_or_default();
                element[first..first + 3].copy_from_slice(&values.map(T::of));
            }
            device.write(&group.elements, &reals);
        }
        let mut plastic = saved.plastic.iter().map(|state| state.entries().map(T::of));
        for states in buffers.elements.states() {
            device.write(states, &plastic.by_ref().take(capacity::<[T; STATE_VALUES]>(states)).collect::<Vec<_>>());
        }

        let energies = buffers.elements.energies();
        let places = 1 + count + energies.iter().copied().map(capacity::<Energies<T>>).sum::<usize>();
        let mut sums = saved.sums_for(&Self::keeper(), places).into_iter();
        self.losses = Totals::of_running(sums.next().unwrap_or_default());
        let mut sums = sums.map(|sums| sums.map(T::of));
        let touch = |[contact_loss, friction_loss, damping_loss, _, external_work]: [T; 5]| Touch {
            contact_loss,
            friction_loss,
            damping_loss,
            external_work,
            ..Touch::zeroed()
        };
        let mut touches: Vec<Touch<T>> = sums.by_ref().take(count).map(touch).collect();
        for push in &saved.node_impulses {
            let touch = &mut touches[push.node as usize];
            (touch.change, touch.friction) = (T::entries(push.change), T::entries(push.friction));
        }
        device.write(&buffers.touches, &touches);
        for buffer in energies {
            let energy = |[_, _, viscous_loss, plastic_loss, _]: [T; 5]| Energies {
                viscous_loss,
                plastic_loss,
                ..Energies::zeroed()
            };
            device.write(buffer, &sums.by_ref().take(capacity::<Energies<T>>(buffer)).map(energy).collect::<Vec<_>>());
        }
        (self.moved, self.evaluated) = (true, None);
        device.finish()
    }
}
