//! CD-Lagrange with a massless skin (Di Stasio et al., section 4).
//!
//! At a wall the skin's push is known before the step, so it is part of the free velocity.
//!
//! The paper leaves contact between bodies open. Here each row is a spring, whose only state is its energy `S`.
//! With any stiffness `k`, its compression is `c = √(2S/k)`, and over the kick `h` it goes to
//! `c⁺ = c − h (G v⁻ + G v⁺)/2`. The impulse `h k (c + c⁺)/2`, if that is positive, then does just the work
//! `k (c² − c⁺²)/2`. So a row never gives back more than it stored, however rows and `k` change from step to step.

use super::{Scheme, moment};
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Outcome, Row, Term};
use crate::model::Model;

/// A row stiffens as its overlap or its compression passes this share of an element.
const THICKNESS: f64 = 0.005;
/// In thicknesses. An overlap that is deeper, or cannot be told, stiffens it no further.
const DEEPEST: f64 = 10.0;
/// A row that lets go softens, down to this share of its stiffness.
const SOFTEST: f64 = 1e-4;
/// Of a node's own stiffness: as much as leaves nine tenths of the stable step, which the paper takes.
const NOMINAL_SHARE: f64 = 0.23;

/// A row from an overlap shares its load out over so many nodes, by dimension. A matched row is made as stiff.
const SPREAD: [f64; 3] = [1.0, 2.0, 3.4];

pub struct SingularMass {
    /// A factor on the nominal stiffness.
    pub skin_stiffness: f64,
    pub clamped: bool,
}

impl SingularMass {
    fn stiffness(&self, model: &Model, row: &Row, terms: &[Term], kick: f64) -> f64 {
        let yielding = |term: &Term| term.direction.length_squared() / model.nodes.stiffness[term.node as usize];
        let spread = if row.matched { SPREAD[model.section.dimension() - 1] } else { 1.0 };
        let nominal = spread * self.skin_stiffness * NOMINAL_SHARE / terms.iter().map(yielding).sum::<f64>();
        let with_compression = |compression: f64| 2.0 * row.stored / (compression * compression);
        let sunk = (row.depth / (THICKNESS * row.size)).clamp(0.0, DEEPEST);
        let stiffness = (nominal * (1.0 + sunk * sunk)).max(with_compression(THICKNESS * row.size));
        // A spring that would pass its free length in this step is made to end there, and so to give back all.
        // One that stays in overlap is not, or chatter would let it sink a little each time.
        match row.depth < 2.0 * kick * row.carried_rate && row.stored > 0.0 {
            true => with_compression(kick * row.carried_rate).clamp(SOFTEST * stiffness, stiffness),
            false => stiffness,
        }
    }
}

impl Scheme for SingularMass {
    fn rule(&self) -> Rule {
        Rule::Skin { share: self.skin_stiffness * NOMINAL_SHARE, clamped: self.clamped }
    }

    fn separate(&self, model: &Model, contact: &mut Contact, step: Step) -> Outcome {
        let kick = step.kick();
        contact.revisit(|motion, row, terms| {
            let work = row.impulse * (row.carried_rate + row.rate(terms, |node| motion.carried[node])) / 2.0;
            row.stored = if row.bonded { 0.0 } else { (row.stored - work).max(0.0) };
        });
        let found = contact.detect(model, true, |motion, row, terms| {
            if row.lingered > 0 {
                moment::remove_from_push(row, terms, |node| motion.position[node]);
            }
            if model.friction > 0.0 {
                moment::remove_from_friction(row, terms, |node| motion.position[node]);
                row.carried_slip = row.slip(terms, |node| motion.carried[node]);
            }
            // A crack that still carries load is inside the body, and a skin would soften that.
            if row.bonded {
                (row.stored, row.target) = (0.0, row.landing(step));
                return true;
            } else if row.depth < 0.0 && row.stored == 0.0 {
                return false;
            }
            row.carried_rate = row.rate(terms, |node| motion.carried[node]);
            let stiffness = self.stiffness(model, row, terms, kick);
            row.compliance = 4.0 / (stiffness * kick * kick);
            row.target = 4.0 * (2.0 * row.stored / stiffness).sqrt() / kick - row.carried_rate;
            stiffness.is_finite()
        });
        if !found {
            return Outcome::default();
        }
        contact.solve(model, |_, _| None);
        contact.outcome(model)
    }
}
