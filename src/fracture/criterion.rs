//! Whether the stress in two elements cracks the joint between them.

use glam::{DMat3, DVec3};

use super::Break;
use crate::model::Model;

/// `stress` is the mean first Piola-Kirchhoff stress of the two, so tractions are per unit of area at rest.
#[inline]
pub fn overload(model: &Model, index: u32, stress: DMat3, displacement: &[DVec3]) -> Option<Break> {
    let joint = &model.fabric.joints[index as usize];
    let toughness = model.numbered(joint.elements[0]).toughness()?;
    let traction = stress * joint.normal([DVec3::ZERO; 4]);
    if traction.length() < joint.strength * toughness.shear_ratio.min(1.0) {
        return None;
    }
    let normal = joint.normal(model.joint_nodes(joint)[0].map(|node| displacement[node as usize]));
    let preload = toughness.overload(traction, normal, joint.strength, model.friction)?;
    Some(Break { joint: index, preload })
}
