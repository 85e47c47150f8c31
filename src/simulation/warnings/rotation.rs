//! The linear law takes a rotation by `θ` for no strain if the body swells by `θ²`.

use glam::DMat3;

use super::Warning;
use crate::geometry::{norm_squared, outer};
use crate::model::Model;
use crate::output::Snapshot;

/// The limit of the mean `θ²` of a body: 11 degrees.
const MAX_SWELLING: f64 = 0.04;

pub fn warnings(model: &Model, state: &Snapshot) -> Vec<Warning> {
    let is_linear = |material: usize| model.materials[material].law.is_small_strain();
    // A bar cannot turn, and a beam turns exactly.
    if model.section.dimension() == 1 || !model.beams.is_empty() || !(0..model.materials.len()).any(is_linear) {
        return Vec::new();
    }
    // By body: the integrals of θ² and of 1.
    let mut sums = vec![(0.0, 0.0); model.bodies.len()];
    for element in model.remaining().filter(|element| is_linear(element.material())) {
        let (swelling, volume) = &mut sums[element.body() as usize];
        for point in element.quadrature().iter() {
            let terms = element.nodes().iter().zip(point.gradients);
            let sum: DMat3 = terms.map(|(&node, gradient)| outer(state.displacement[node as usize], gradient)).sum();
            let gradient = model.section.unfold(sum);
            *swelling += point.volume * norm_squared(gradient - gradient.transpose()) / 8.0;
            *volume += point.volume;
        }
    }
    let swollen = model.bodies.iter().zip(sums).filter(|(_, (swelling, volume))| *swelling > MAX_SWELLING * volume);
    let warnings = swollen.map(|(body, (swelling, volume))| {
        let text = format!(
            "by time {:.3e}, body `{}` has rotated so far that its linear material has swollen by {:.0} %; \
             give it model = \"neo-hookean\"",
            state.time,
            body.name,
            100.0 * swelling / volume
        );
        Warning::about("rotation", body, text)
    });
    warnings.collect()
}
