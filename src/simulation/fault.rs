//! The ways in which a simulation breaks down, and the element to blame for each.

use glam::DVec3;
use rayon::prelude::*;

use crate::Ranks;
use crate::backend::NodeState;
use crate::element;
use crate::material::PointState;
use crate::model::{Element, Model};

pub enum Fault {
    Inverted,
    NotANumber,
    StepCollapsed { from: f64, to: f64 },
    EnergyGrew(String),
}

impl Fault {
    /// A sentence that names the element. Back ends only raise a flag, so it is found here.
    pub fn describe(
        &self,
        ranks: &Ranks,
        model: &Model,
        nodes: &[NodeState],
        plastic: &[PointState],
        erodes: bool,
    ) -> String {
        let displacement: Vec<DVec3> = nodes.iter().map(|node| node.displacement).collect();
        let guilt = |element: Element| {
            let response = element.respond(&displacement, plastic);
            let of_nodes = element.nodes().iter().map(|&node| (&nodes[node as usize], model.nodes.mass[node as usize]));
            let guilt = match self {
                Self::Inverted => -response.min_volume_ratio,
                Self::NotANumber => of_nodes.map(|(node, _)| (node.velocity + node.acceleration).length()).sum(),
                Self::StepCollapsed { .. } => of_nodes.map(|(_, mass)| response.stiffness / mass).fold(0.0, f64::max),
                Self::EnergyGrew(_) => response.energy / element::volume(&element.quadrature()),
            };
            if guilt.is_nan() { f64::INFINITY } else { guilt }
        };
        let worst = model
            .par_elements()
            .filter(|element| !element.is_removed())
            .map(|element| (guilt(element), element))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let (guilt, element) =
            worst.map_or((f64::NEG_INFINITY, String::new()), |(guilt, element)| (guilt, element.to_string()));
        let element = ranks.best(guilt, element);
        let remedy = if erodes { "" } else { ". An [erosion] table would remove such elements" };
        match self {
            Self::Inverted => {
                format!("{element} is inverted; the impact is too hard for this mesh, material or step{remedy}")
            }
            Self::NotANumber => format!("the motion of {element} is not a finite number; check the units and the step"),
            Self::StepCollapsed { from, to } => {
                format!("the stable step has collapsed from {from:.3e} to {to:.3e}, as {element} is crushed{remedy}")
            }
            Self::EnergyGrew(growth) => format!("{growth}, most densely in {element}; take a smaller step"),
        }
    }
}
