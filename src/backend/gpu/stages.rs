//! The compute stages, and the WGSL source of each.

use super::layout::{Prediction, Real};
use crate::backend::{RELAXED, Rule, WALL_SWEEPS};
use crate::element::{Kind, Section};
use crate::limits::{MOST_LOADS, MOST_PRESCRIBED, MOST_WALLS};
use crate::material::coulomb::{CONE_STEPS, HELD_COMPLIANCE};
use crate::material::{LawKind, THINNING_STEPS};
use crate::model::{IMMOVABLE, MOST_FACES, Model, NO_JOINT};

pub const WORKGROUP: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stage {
    Tet4,
    Hex8,
    /// With the values of its constants.
    General([(&'static str, u32); 8]),
    Criterion,
    Cohesion,
    Edit,
    Split,
    Load,
    Gather,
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
            Rule::Impulse { .. } => Self::Impulse,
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
    pub fn general(model: &Model, kind: Kind, in_slabs: bool) -> Self {
        let before = |each: fn(Kind) -> usize| if in_slabs { 0 } else { model.sum_before(Some(kind), each) as u32 };
        Self::General([
            ("NODES", kind.family().nodes as u32),
            ("POINTS", kind.family().points as u32),
            ("FIRST_ELEMENT", before(|_| 1)),
            ("FIRST_CORNER", before(|kind| kind.family().nodes)),
            ("FIRST_POINT", before(|kind| kind.family().points)),
            ("FREE_DIRECTIONS", model.section.free_directions()),
            ("AXISYMMETRIC", (model.section == Section::Axisymmetric).into()),
            ("VISCOUS", model.viscosity.is_on().into()),
        ])
    }

    /// What its time is counted under.
    pub fn phase(self) -> &'static str {
        match self {
            Self::Tet4 | Self::Hex8 | Self::General(_) => "elements",
            Self::Criterion | Self::Cohesion | Self::Edit | Self::Split => "cracks",
            Self::Load | Self::Gather | Self::Assemble | Self::Advance => "nodes",
            Self::Predict | Self::Push | Self::RigidWalls | Self::SkinWalls => "contact",
            Self::Measure => "ledger",
        }
    }

    pub fn source<T: Real>(self) -> String {
        let constants = [
            ("WORKGROUP", WORKGROUP),
            ("MOST_WALLS", MOST_WALLS as u32),
            ("MOST_LOADS", MOST_LOADS as u32),
            ("MOST_PRESCRIBED", MOST_PRESCRIBED as u32),
            ("MOST_FACES", MOST_FACES as u32),
            ("NO_CRACK", NO_JOINT),
            ("PREDICTION_WORDS", size_of::<Prediction<T>>() as u32 / 4),
            ("WALL_SWEEPS", WALL_SWEEPS),
            ("CONE_STEPS", CONE_STEPS),
            ("THINNING_STEPS", THINNING_STEPS),
            ("J2", LawKind::J2 as u32),
            ("NEO_HOOKEAN", LawKind::NeoHookean as u32),
            ("ST_VENANT_KIRCHHOFF", LawKind::StVenantKirchhoff as u32),
            ("CLAMPED_SKIN", RuleCode::ClampedSkin as u32),
            ("PAPER_SKIN", RuleCode::PaperSkin as u32),
            ("PROJECTION", RuleCode::Projection as u32),
        ];
        let particular = if let Self::General(constants) = &self { &constants[..] } else { &[] };
        let constants = constants.iter().chain(particular).map(|(name, value)| format!("const {name} = {value}u;\n"));
        let reals = [("IMMOVABLE", IMMOVABLE), ("RELAXED", RELAXED), ("HELD_COMPLIANCE", HELD_COMPLIANCE)];
        let constants: String =
            constants.chain(reals.map(|(name, value)| format!("const {name} = {value:e};\n"))).collect();
        let own = match self {
            Self::Tet4 => wgsl!("shared/laws", "shared/element", "tet4"),
            Self::Hex8 => wgsl!("shared/laws", "shared/element", "hex8"),
            Self::General(_) => wgsl!("shared/laws", "shared/element", "shared/plastic", "general"),
            Self::Criterion => wgsl!("shared/crack", "criterion"),
            Self::Cohesion => wgsl!("shared/crack", "cohesion"),
            Self::Edit => return constants + wgsl!("edit"),
            Self::Split => wgsl!("split"),
            Self::Load => wgsl!("load"),
            Self::Gather => wgsl!("gather"),
            Self::Assemble => wgsl!("assemble"),
            Self::Predict => wgsl!("predict"),
            Self::Push => wgsl!("push"),
            Self::RigidWalls => wgsl!("shared/coulomb", "shared/wall", "rigid_walls"),
            Self::SkinWalls => wgsl!("shared/coulomb", "shared/wall", "skin_walls"),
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

    fn shader_layouts<T: Real>(kind: Kind) -> Vec<Layout> {
        let stages = [
            Stage::general(&Model::default(), kind, false),
            Stage::Tet4,
            Stage::Hex8,
            Stage::Criterion,
            Stage::Cohesion,
            Stage::Split,
            Stage::Load,
            Stage::Predict,
            Stage::Push,
            Stage::Measure,
        ];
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
        let fields = status_fields!(frequency_squared, speed_squared, inverted, steps, moved, breaks);
        let status: Layout = ("Status".into(), size_of::<layout::Status>(), fields);
        let pairs = [
            (layout::layouts::<f32>(), shader_layouts::<f32>(Kind::Hex8)),
            (layout::layouts::<f64>(), shader_layouts::<f64>(Kind::Hex8)),
        ];
        for kind in Kind::ALL {
            let size = |layouts: Vec<Layout>| layouts.iter().find(|layout| layout.0 == "General").unwrap().1;
            assert_eq!(size(shader_layouts::<f32>(kind)), layout::general_bytes::<f32>(kind));
            assert_eq!(size(shader_layouts::<f64>(kind)), layout::general_bytes::<f64>(kind));
        }
        for (rust, wgsl) in pairs {
            for twin in rust.iter().chain([&status]) {
                assert_eq!(wgsl.iter().find(|other| other.0 == twin.0), Some(twin));
            }
        }
    }
}
