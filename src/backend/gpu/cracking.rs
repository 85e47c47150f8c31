//! The GPU back end's part in fracture: the buffers of joints and cracks, and edits in place as the model changes.

use std::mem::offset_of;

use bytemuck::cast_slice;
use wgpu::Buffer;

use super::Gpu;
use super::buffers;
use super::device::{Device, each};
use super::elements::{Group, REMOVED};
use super::layout::{Break, Crack, Hex8, Joint, NodeEdit, Real, Tet4, general_bytes};
use super::stages::Stage;
use crate::Result;
use crate::backend::element_kernel::ElementKernel;
use crate::element::Kind;
use crate::fracture::{self, Change, DUST, Reach};
use crate::model::{self, Hold, MOST_FACES, Model, NO_JOINT};

pub struct CrackBuffers {
    pub joints: Buffer,
    pub cracks: Buffer,
    /// The cracks that it holds.
    pub count: usize,
    /// See `shaders/shared/crack.wgsl`.
    pub links: Buffer,
    pub breaks: Buffer,
}

/// The places of a joint's corners among those of all elements.
fn corners(model: &Model, joint: &model::Joint, side: usize) -> [u32; 4] {
    joint.corners[side].map(|corner| model.numbered(joint.elements[side]).first_corner() + u32::from(corner))
}

fn joint<T: Real>(model: &Model, joint: &model::Joint) -> Joint<T> {
    let toughness = model.numbered(joint.elements[0]).toughness();
    Joint {
        edges: joint.edges.map(T::entries),
        strength: T::of(joint.strength.min(f32::MAX.into())),
        shear_ratio: T::of(toughness.map_or(1.0, |toughness| toughness.shear_ratio)),
        elements: joint.elements,
        corners: corners(model, joint, 0),
        intact: toughness.is_some().into(),
        unused: 0,
    }
}

fn crack<T: Real>(model: &Model, &model::Crack { joint: index, law, .. }: &model::Crack) -> Crack<T> {
    let joint = &model.fabric.joints[index as usize];
    Crack {
        edges: joint.edges.map(T::entries),
        peak: T::of(law.peak),
        energy: T::of(law.energy),
        offset: T::of(law.offset),
        start: T::of(law.start),
        end: T::of(law.end),
        shear_ratio: T::of(law.shear_ratio),
        size: T::of(crate::contact::crack_face_size(model, joint)),
        reach: [[T::of(0.0); 4]; 2],
        corners: [0, 1].map(|side| corners(model, joint, side)),
        joint: index,
        count: joint.count.into(),
        live: 1,
        parted_at: u32::MAX,
    }
}

impl CrackBuffers {
    /// The bytes of the largest.
    pub fn most_bytes<T: Real>(model: &Model) -> usize {
        model.fabric.joints.len() * size_of::<Joint<T>>()
    }

    pub fn upload<T: Real>(device: &mut Device, model: &Model) -> Self {
        let joints = &model.fabric.joints;
        let no_cracks = std::iter::repeat_n(NO_JOINT, MOST_FACES * model.element_count());
        Self {
            joints: device.filled(&each(joints.len(), |index| joint::<T>(model, &joints[index]))),
            cracks: device.zeroed::<Crack<T>>(0),
            count: 0,
            links: device.filled(&model.corner_nodes().chain(no_cracks).collect::<Vec<u32>>()),
            breaks: device.zeroed::<Break<T>>(joints.len()),
        }
    }
}

/// The bytes of an element's struct, and where its nodes and its `place` are.
fn element_layout<T: Real>(kind: Kind, kernel: ElementKernel) -> [usize; 3] {
    match kernel {
        ElementKernel::Tet4 => [size_of::<Tet4<T>>(), offset_of!(Tet4<T>, nodes), offset_of!(Tet4<T>, place)],
        ElementKernel::Hex8 => [size_of::<Hex8<T>>(), offset_of!(Hex8<T>, nodes), offset_of!(Hex8<T>, place)],
        ElementKernel::General => {
            [0, size_of::<[u32; 10]>(), size_of::<u32>()].map(|back| general_bytes::<T>(kind) - back)
        }
    }
}

impl<T: Real> Gpu<T> {
    pub(super) fn read_breaks(&mut self, count: usize) -> Result<Vec<fracture::Break>> {
        let breaks: Vec<Break<T>> = match (&self.buffers.cracking, &self.evaluated) {
            (None, _) => Vec::new(),
            (_, Some(evaluated)) if evaluated.breaks.len() >= count => evaluated.breaks[..count].to_vec(),
            (Some(cracking), _) => self.device.read(&cracking.breaks, count)?,
        };
        let unpack = |Break::<T> { preload, joint, .. }| fracture::Break { joint, preload: preload.into() };
        Ok(breaks.into_iter().map(unpack).collect())
    }

    pub(super) fn read_reaches(&mut self) -> Result<Vec<Reach>> {
        let Some(cracking) = self.buffers.cracking.as_ref().filter(|own| own.count > 0) else { return Ok(Vec::new()) };
        let bytes = self.device.run_and_read(&[], &[(&cracking.cracks, 0..cracking.count * size_of::<Crack<T>>())])?;
        Ok(cast_slice(&bytes).iter().map(|&Crack::<T> { reach, .. }| reach[0].map(T::into)).collect())
    }

    pub(super) fn follow(&mut self, model: &Model, change: &Change) -> Result<()> {
        let (device, buffers, fabric) = (&mut self.device, &mut self.buffers, &model.fabric);
        let mut rebind = buffers.make_room::<T>(device, model)? || change.loads;
        if change.loads {
            buffers.terms = buffers::load_terms::<T>(device, model);
        }
        let mut edits = std::mem::take(&mut self.edits);
        if let Some(cracking) = &mut buffers.cracking {
            let new: Vec<Crack<T>> = fabric.cracks[cracking.count..].iter().map(|own| crack(model, own)).collect();
            // The cohesion stage joins in with the first crack.
            rebind |= device.grow::<Crack<T>>(&mut cracking.cracks, fabric.cracks.len())?
                || cracking.count == 0 && !new.is_empty();
            device.write_at(&cracking.cracks, std::mem::replace(&mut cracking.count, fabric.cracks.len()), &new);
            for &index in &change.joints {
                let joint = &fabric.joints[index as usize];
                edits.put(
                    &cracking.joints,
                    index as usize * size_of::<Joint<T>>() + offset_of!(Joint<T>, intact),
                    &[0_u32],
                );
                let Some(crack) = joint.crack else { continue };
                let (start, live) = (crack as usize * size_of::<Crack<T>>(), u32::from(joint.hold == Hold::Cracked));
                edits.put(&cracking.cracks, start + offset_of!(Crack<T>, live), &[live]);
                if joint.hold == Hold::Gone {
                    edits.put(&cracking.cracks, start + offset_of!(Crack<T>, parted_at), &[0_u32]);
                }
                for (side, element) in (0..).zip(joint.elements.map(|element| element as usize)) {
                    let face = fabric.faces[element].iter().position(|&own| own == index).unwrap_or_default();
                    edits.put(
                        &cracking.links,
                        4 * (model.corner_count() + MOST_FACES * element + face),
                        &[2 * crack + side],
                    );
                }
            }
            for element in change.renumbered.iter().map(|&element| model.numbered(element)) {
                edits.put(&cracking.links, 4 * element.first_corner() as usize, element.nodes());
            }
        }
        for &Group { kind, kernel, ref members, elements: ref buffer, .. } in &buffers.elements.groups {
            let [size, nodes, place] = element_layout::<T>(kind, kernel);
            let elements = change.renumbered.iter().chain(&change.removed).map(|&element| model.numbered(element));
            for element in elements.filter(|element| element.kind == kind) {
                let Ok(member) = members.binary_search(&(element.index as u32)) else { continue };
                edits.put(buffer, member * size + nodes, element.nodes());
                if element.is_removed() {
                    edits.put(buffer, member * size + place, &[element.index as u32 | REMOVED]);
                }
            }
        }
        for &[node, _] in &change.nodes {
            edits.put(&buffers.elements.outputs.fans, 4 * fabric.fans.run(node).start, fabric.fans.around(node));
        }
        edits.carry_out(device);

        let edit = |&[node, source]: &[u32; 2]| NodeEdit {
            mass: T::of(model.nodes.mass[node as usize]),
            skin_stiffness: T::of(self.rule.skin_stiffness(model, node as usize)),
            added_stiffness: T::of(self.rule.added_stiffness(model)(node as usize)),
            moving: T::of((model.nodes.mass[node as usize] != DUST).into()),
            run: fabric.fans.runs[node as usize],
            node,
            source,
        };
        if !change.nodes.is_empty() {
            let edits = device.filled(&change.nodes.iter().map(edit).collect::<Vec<_>>());
            let buffers::Buffers { params, displacements, nodes, touches, at_walls, rest, elements, .. } = &*buffers;
            let bound = [params, &edits, displacements, nodes, touches, at_walls, rest, &elements.outputs.runs];
            let split = device.kernel::<T>(Stage::Split, &bound);
            device.record(&[(&split, change.nodes.len() as u32)]);
        }
        (self.constants.nodes, self.evaluated) = (model.nodes.len() as u32, None);
        if rebind {
            self.rebind(model);
        }
        Ok(())
    }
}
