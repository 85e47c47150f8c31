//! Takes out of a field of the nodes what opens or closes the links, with the least change in the lumped mass norm.

use glam::DVec3;

use super::krylov;
use super::link::Link;
use crate::model::Model;

/// The regularisation, as a fraction of a link's own compliance. It gives links that depend on each other a solution.
const REGULARISATION: f64 = 1e-11;

/// Solves `(G M⁻¹ Gᵀ + compliance) μ = rates`, takes `M⁻¹ Gᵀ μ` from the field, and returns `μ`.
pub fn remove(model: &Model, links: &[Link], rates: &[f64], compliance: f64, field: &mut [DVec3]) -> Vec<f64> {
    let yielding = |node: u32, force: DVec3| {
        model.boundary_conditions.free_part(node as usize, force) / model.nodes.mass[node as usize]
    };
    let own = |link: &Link| link.terms.iter().map(|term| term.direction.dot(yielding(term.node, term.direction))).sum();
    let diagonal: Vec<f64> = links.iter().map(own).collect();
    let spread = |impulses: &[f64], sign: f64, field: &mut [DVec3]| {
        for (link, impulse) in links.iter().zip(impulses) {
            link.terms
                .iter()
                .for_each(|term| field[term.node as usize] += sign * impulse * yielding(term.node, term.direction));
        }
    };
    let mut change = vec![DVec3::ZERO; field.len()];
    let apply = |impulses: &[f64]| {
        spread(impulses, 1.0, &mut change);
        let product = |((link, impulse), diagonal): ((&Link, &f64), &f64)| {
            link.along(&change) + (compliance + REGULARISATION * diagonal) * impulse
        };
        let products = links.iter().zip(impulses).zip(&diagonal).map(product).collect();
        links.iter().flat_map(|link| &link.terms).for_each(|term| change[term.node as usize] = DVec3::ZERO);
        products
    };
    let impulses = krylov::conjugate_gradients(apply, &diagonal, rates);
    spread(&impulses, -1.0, field);
    impulses
}
