//! Bars (section 4). For prolonged contact, the mass of each end that can be struck moves inward, and leaves a massless tip
//! on a spring. The end's point is then that mass.

use glam::DVec3;

use super::gap::Gap;
use super::phase::{Mechanics, Particle, Phase, Point};
use crate::contact::ends;
use crate::element::{Memory, Quadrature};
use crate::model::Model;
use crate::scheme::Instant;
use crate::scheme::integrator::refuse_inversion;

/// The fraction of the last element that is the tip's spring (remark 4.1).
const TIP: f64 = 0.25;

pub struct Bars {
    particles: Vec<Particle>,
    gaps: Vec<Gap>,
    /// For each element, its points, and the fraction of it that is between two masses.
    elements: Vec<(Quadrature, f64)>,
}

impl Bars {
    pub fn new(model: &Model, is_prolonged: bool) -> Self {
        let nodes = &model.nodes;
        let particles: Vec<Particle> =
            nodes.rest.iter().zip(&nodes.mass).map(|(&rest, &mass)| Particle { rest, mass, inertia: None }).collect();
        let mut gaps: Vec<Gap> = ends::facing(model).into_iter().map(|pair| Gap::between(model, pair)).collect();
        for (index, wall) in model.walls.iter().enumerate() {
            let mut facing: Vec<usize> = model
                .components
                .iter()
                .map(|component| ends::of(model, component)[usize::from(wall.normal.x < 0.0)])
                .collect();
            // The nearest bar shields the others.
            facing.sort_by(|&a, &b| wall.gap(nodes.rest[a]).total_cmp(&wall.gap(nodes.rest[b])));
            facing.truncate(if model.bodies_meet { 1 } else { usize::MAX });
            gaps.extend(facing.into_iter().map(|node| Gap::at_wall(model, index, node, nodes.rest[node])));
        }
        gaps.retain(|gap| gap.mobility(model, &particles) > 0.0);

        let mut elements: Vec<_> = model.elements().map(|element| (element.quadrature(), 1.0)).collect();
        let mut has_tip = vec![false; nodes.len()];
        let tips = gaps.iter_mut().flat_map(|gap| &mut gap.ends);
        for end in tips.filter(|end| is_prolonged && !model.boundary_conditions.dirichlet_axes(end.point).any()) {
            let component = model.components.partition_point(|component| component.nodes.end <= end.point) as u32;
            let Some(element) =
                model.elements_of(component).find(|element| element.nodes().contains(&(end.point as u32)))
            else {
                continue;
            };
            let (length, young) =
                (element.rest()[0].distance(element.rest()[1]), model.materials[element.material()].young());
            end.compliance = TIP * length / (young * model.section.extent(0.0));
            if !std::mem::replace(&mut has_tip[end.point], true) {
                elements[element.number() as usize].1 -= TIP;
            }
        }
        Self { particles, gaps, elements }
    }
}

impl Mechanics for Bars {
    fn particles(&self) -> &[Particle] {
        &self.particles
    }

    fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    fn start(&self, model: &Model) -> Vec<Point> {
        let point = |(velocity, mass): (&DVec3, &f64)| Point { momentum: velocity * mass, ..Point::default() };
        model.nodes.initial_velocity.iter().zip(&model.nodes.mass).map(point).collect()
    }

    fn strain(&self, model: &Model, points: &mut [Point]) -> Result<f64, String> {
        let (mut energy, mut memory) = (0.0, Memory::default());
        for (element, (quadrature, share)) in model.elements().zip(&self.elements) {
            let [a, b] = [0, 1].map(|corner| element.nodes()[corner] as usize);
            let stretch = (points[b].displacement - points[a].displacement) / *share;
            let response = element.solid(quadrature).respond(&[DVec3::ZERO, stretch], &mut memory, 0.0);
            refuse_inversion(model, element, response.min_volume_ratio)?;
            points[a].elastic += response.forces[0];
            points[b].elastic += response.forces[1];
            energy += share * response.energy;
        }
        Ok(energy)
    }

    /// A node at an end is shown where the tip is.
    fn show(&self, model: &Model, phase: &Phase, instant: &mut Instant) {
        for gap in self.gaps.iter().filter(|gap| !gap.is_rigid() && gap.at(model, phase) < 0.0) {
            for end in &gap.ends {
                let yielding = end.compliance / gap.compliance() * end.normal;
                instant.displacement[end.point] -= yielding * gap.at(model, phase);
                instant.velocity[end.point] -= yielding * gap.rate(model, &self.particles, phase);
            }
        }
    }
}
