//! Geometrically exact beams (section 5). Each section is a point of SE(3), and walls meet its centroid.

use glam::{DMat3, DQuat, DVec3};

use super::gap::Gap;
use super::phase::{Mechanics, Particle, Phase, Point};
use crate::geometry::{Se3, norm_squared, outer, trace};
use crate::model::{Beam, Element, Model};
use crate::scheme::Instant;

/// The Cayley map ends at half a turn. This is the cosine of half of 150 degrees.
const MIN_COSINE: f64 = 0.26;

pub struct Beams {
    particles: Vec<Particle>,
    gaps: Vec<Gap>,
    /// For each element, the first of its two points.
    firsts: Vec<usize>,
}

impl Beams {
    pub fn new(model: &Model) -> Self {
        let (mut particles, mut point_of) = (Vec::new(), vec![0; model.nodes.len()]);
        for beam in &model.beams {
            for (index, station) in beam.stations.iter().enumerate() {
                station.0.iter().for_each(|&node| point_of[node as usize] = particles.len());
                let Se3 { angular, linear } = beam.inertia * beam.tributary_length(index);
                particles.push(Particle {
                    rest: station.mean(&model.nodes.rest),
                    mass: linear.x,
                    inertia: Some(angular),
                });
            }
        }
        let at_wall = |wall: usize| {
            particles.iter().enumerate().map(move |(point, particle)| Gap::at_wall(model, wall, point, particle.rest))
        };
        let gaps = (0..model.walls.len()).flat_map(at_wall).collect();
        let first =
            |element: Element| element.nodes().iter().map(|&node| point_of[node as usize]).min().unwrap_or_default();
        Self { particles, gaps, firsts: model.elements().map(first).collect() }
    }

    /// From a point to the next: in space, as a rotation in the frame of the first, and as the screw of eq. 5.8.
    fn span(&self, points: &[Point], first: usize) -> (DVec3, DQuat, Se3) {
        let (a, b) = (&points[first], &points[first + 1]);
        let chord = (self.particles[first + 1].rest - self.particles[first].rest) + (b.displacement - a.displacement);
        let turn = a.frame.inverse() * b.frame;
        (chord, turn, Se3::of_motion(turn, a.frame.inverse() * chord))
    }

    /// The stress at the corner of the middle section where its deviator is largest.
    fn stress(&self, beam: &Beam, points: &[Point], first: usize) -> DMat3 {
        let stride = self.span(points, first).2;
        let Se3 { angular, linear } = stride * beam.spacing.recip() - beam.rest_strain;
        let at_corner = |[x, y]: [f64; 2]| {
            let arm = DVec3::new(x * beam.section.x, y * beam.section.y, 0.0);
            let traction = beam.stiffness.linear / beam.section.element_product() * (linear + angular.cross(arm));
            outer(traction, DVec3::Z) + outer(DVec3::Z, traction.with_z(0.0))
        };
        let distortion = |stress: &DMat3| norm_squared(*stress) - trace(*stress).powi(2) / 3.0;
        let corners = [[-0.5, -0.5], [0.5, -0.5], [-0.5, 0.5], [0.5, 0.5]].map(at_corner).into_iter();
        let frame = DMat3::from_quat(points[first].frame * (stride * 0.5).motion().0);
        frame * corners.max_by(|a, b| distortion(a).total_cmp(&distortion(b))).unwrap_or_default() * frame.transpose()
    }
}

impl Mechanics for Beams {
    fn particles(&self) -> &[Particle] {
        &self.particles
    }

    fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    fn start(&self, model: &Model) -> Vec<Point> {
        let points = model.stations().zip(&self.particles).map(|(station, particle)| {
            let (frame, momentum) = (station.frame(model), particle.mass * station.mean(&model.nodes.initial_velocity));
            Point {
                frame,
                momentum,
                spin: frame * (particle.inertia.unwrap_or_default() * station.spin(model)),
                ..Point::default()
            }
        });
        points.collect()
    }

    fn strain(&self, model: &Model, points: &mut [Point]) -> Result<f64, String> {
        let mut energy = 0.0;
        for (element, &first) in model.elements().zip(&self.firsts) {
            let (beam, (chord, turn, stride)) = (&model.beams[element.component() as usize], self.span(points, first));
            if turn.w.abs() < MIN_COSINE {
                return Err(format!("{element} is bent double; the beam needs more cells"));
            }
            let strain = stride * beam.spacing.recip() - beam.rest_strain;
            let resultant = stride.pull_back(beam.stiffness * strain);
            let [force, torque] = [resultant.linear, resultant.angular].map(|vector| points[first].frame * vector);
            points[first].elastic += force;
            points[first].torque += torque;
            points[first + 1].elastic -= force;
            points[first + 1].torque += chord.cross(force) - torque;
            energy += beam.spacing / 2.0 * strain.dot(beam.stiffness * strain);
        }
        Ok(energy)
    }

    fn show(&self, model: &Model, phase: &Phase, instant: &mut Instant) {
        let mut fields = [(); 3].map(|()| vec![DVec3::ZERO; model.nodes.len()]);
        for (index, (station, (point, own))) in
            model.stations().zip(phase.points.iter().zip(&self.particles)).enumerate()
        {
            let turn = point.frame * station.frame(model).inverse();
            let spin = point.frame * (point.frame.inverse() * point.spin / own.inertia.unwrap_or(DVec3::ONE));
            for node in station.0.map(|node| node as usize) {
                let arm = model.nodes.rest[node] - own.rest;
                fields[0][node] = point.displacement + (turn * arm - arm);
                fields[1][node] = instant.velocity[index] + spin.cross(turn * arm);
                fields[2][node] = instant.contact_force[index] / 4.0;
            }
        }
        [instant.displacement, instant.velocity, instant.contact_force] = fields;
        let stress = |(element, &first): (Element, &usize)| {
            self.stress(&model.beams[element.component() as usize], &phase.points, first)
        };
        instant.stress = model.elements().zip(&self.firsts).map(stress).collect();
    }
}
