//! The compute stages, and the WGSL source of each.

use super::layout::Real;
use crate::backend::{Rule, WALL_SWEEPS};
use crate::limits::MOST_WALLS;
use crate::material::LawKind;

pub const WORKGROUP: u32 = 64;

#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Tet4,
    Hex8,
    Assemble,
    Predict,
    Push,
    RigidWalls,
    SkinWalls,
    Advance,
    Measure,
}

/// `Params::rule`
#[derive(Clone, Copy)]
pub enum RuleCode {
    Impulse,
    ClampedSkin,
    PaperSkin,
    Projection,
}

impl From<Rule> for RuleCode {
    fn from(rule: Rule) -> Self {
        match rule {
            Rule::Impulse => Self::Impulse,
            Rule::Skin { clamped: true, .. } => Self::ClampedSkin,
            Rule::Skin { clamped: false, .. } => Self::PaperSkin,
            Rule::Projection { .. } => Self::Projection,
        }
    }
}

macro_rules! wgsl {
    ($($file:literal),*) => { concat!($(include_str!(concat!("../../../shaders/", $file, ".wgsl"))),*) };
}

impl Stage {
    pub fn source<T: Real>(self) -> String {
        let constants = [
            ("WORKGROUP", WORKGROUP),
            ("MOST_WALLS", MOST_WALLS as u32),
            ("WALL_SWEEPS", WALL_SWEEPS),
            ("NEO_HOOKEAN", LawKind::NeoHookean as u32),
            ("ST_VENANT_KIRCHHOFF", LawKind::StVenantKirchhoff as u32),
            ("PAPER_SKIN", RuleCode::PaperSkin as u32),
            ("PROJECTION", RuleCode::Projection as u32),
        ];
        let constants = constants.map(|(name, value)| format!("const {name} = {value}u;\n")).concat();
        let own = match self {
            Self::Tet4 => wgsl!("shared/laws", "shared/element", "tet4"),
            Self::Hex8 => wgsl!("shared/laws", "shared/element", "hex8"),
            Self::Assemble => wgsl!("assemble"),
            Self::Predict => wgsl!("predict"),
            Self::Push => wgsl!("push"),
            Self::RigidWalls => wgsl!("shared/wall", "rigid_walls"),
            Self::SkinWalls => wgsl!("shared/wall", "skin_walls"),
            Self::Advance => wgsl!("advance"),
            Self::Measure => wgsl!("measure"),
        };
        [T::PRELUDE, &constants, wgsl!("shared/state"), own].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::super::layout::{self, Layout};
    use super::*;

    fn shader_layouts<T: Real>() -> Vec<Layout> {
        let stages = [Stage::Tet4, Stage::Hex8, Stage::Predict, Stage::Push, Stage::Measure];
        let modules = stages.map(|stage| naga::front::wgsl::parse_str(&stage.source::<T>()).unwrap());
        let layout = |(_, ty): (_, &naga::Type)| {
            let naga::TypeInner::Struct { members, span } = &ty.inner else { return None };
            let fields = members.iter().map(|member| (member.name.clone().unwrap(), member.offset as usize));
            Some((ty.name.clone()?, *span as usize, fields.collect()))
        };
        modules.iter().flat_map(|module| module.types.iter().filter_map(layout)).collect()
    }

    #[test]
    fn rust_and_wgsl_structs_agree() {
        macro_rules! status_fields {
            ($($field:ident),*) => { vec![$((stringify!($field).into(), std::mem::offset_of!(layout::Status, $field))),*] };
        }
        let fields = status_fields!(frequency_squared, speed_squared, inverted, steps);
        let status: Layout = ("Status".into(), size_of::<layout::Status>(), fields);
        let pairs =
            [(layout::layouts::<f32>(), shader_layouts::<f32>()), (layout::layouts::<f64>(), shader_layouts::<f64>())];
        for (rust, wgsl) in pairs {
            for twin in rust.iter().chain([&status]) {
                assert_eq!(wgsl.iter().find(|other| other.0 == twin.0), Some(twin));
            }
        }
    }
}
