//! Newton's method with a line search, and Uzawa's updates of the multipliers around it.

use glam::DVec3;

use super::equations::{Equations, Trial};
use super::linear::Linear;
use super::link::Link;
use super::method::Enforcement;
use super::work;

const MAX_ITERATIONS: usize = 60;
/// The size of the last correction, as fractions of the largest move and of an element. That correction is still made.
const TOLERANCE: [f64; 2] = [1e-9, 1e-13];
/// A correction within so many tolerances that no longer shrinks is rounding.
const NOISE: f64 = 1e3;
/// For so many iterations, a step that changes which links push is taken whole. A search would stop at the first of them.
const BOLD_ITERATIONS: usize = 12;
/// The elements' tangent is made again when a node has moved by this fraction of an element, or a correction is this fraction of the last.
const STALE: f64 = 0.1;
const STALLING: f64 = 0.25;
/// The relative error of a correction, toward a final and a rough solution. The next iteration takes care of it.
const INEXACT: [f64; 2] = [1e-3, 3e-2];
const MAX_UPDATES: usize = 5;
/// The largest gap at which a link is closed, in elements. A multiplier that leaves more after its updates has failed.
const MAX_GAP: f64 = 1e-4;
/// The augmentation over the stiffness of a link's nodes. Each update leaves its inverse of the overlap.
const AUGMENTATION: f64 = 1e3;

fn largest(field: &[DVec3]) -> f64 {
    field.iter().map(|value| value.length()).fold(0.0, f64::max)
}

fn pushes_alike(a: &Trial, b: &Trial) -> bool {
    a.links.iter().zip(&b.links).all(|(a, b)| (a.pressure > 0.0) == (b.pressure > 0.0))
}

impl Equations<'_> {
    fn tolerance(&self, moves: &[DVec3]) -> f64 {
        TOLERANCE[0] * largest(moves)
            + TOLERANCE[1] * self.model.min_element_size()
            + 4.0 * f64::EPSILON * largest(self.displacement)
    }

    fn complaint(&self, trial: &Trial) -> String {
        let size = |node: &usize| trial.residual[*node].length();
        let node = (0..trial.residual.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or_default();
        format!("a residual force of {:.3e} is left at {}", size(&node), self.place(node as u32))
    }

    fn place(&self, node: u32) -> String {
        self.model
            .elements()
            .find(|element| element.nodes().contains(&node))
            .map(|element| element.to_string())
            .unwrap_or_default()
    }

    /// Goes along `-correction` to about where the residual does no more work on it.
    fn search(
        &self,
        moves: &[DVec3],
        correction: &[DVec3],
        from: &Trial,
        is_bold: bool,
        is_tiny: bool,
    ) -> Option<(Vec<DVec3>, Trial)> {
        const MAX_TRIES: usize = 24;
        let (first, mut fraction, mut bracket, mut best) = (work(correction, &from.residual), 1.0, [0.0, 1.0], None);
        for _ in 0..MAX_TRIES {
            let tried: Vec<DVec3> = moves.iter().zip(correction).map(|(moved, part)| moved - fraction * part).collect();
            let trial = self.trial(&tried, None);
            let left = trial.as_ref().map_or(f64::NEG_INFINITY, |trial| work(correction, &trial.residual));
            if let Some(trial) = trial {
                let is_enough = left.abs() <= first / 2.0
                    || first <= 0.0
                    || is_tiny
                    || fraction == 1.0 && (left > 0.0 || is_bold && !pushes_alike(from, &trial));
                best = Some((tried, trial));
                if is_enough {
                    break;
                }
            }
            bracket[usize::from(left < 0.0)] = fraction;
            fraction = bracket[0].midpoint(bracket[1]);
        }
        best
    }

    /// Brings the tangent up to date. That of the elements costs most, and changes least.
    fn linearise(&self, linear: &mut Linear, moves: &[DVec3], stalls: bool) -> Option<()> {
        let is_near = |then: &[DVec3]| {
            moves.iter().zip(then).all(|(a, b)| a.distance(*b) < STALE * self.model.min_element_size())
        };
        match linear.bulk.as_ref().filter(|(_, then)| !stalls && is_near(then)) {
            Some((bulk, _)) => linear.matrix.rows.clone_from(&bulk.rows),
            None => {
                self.trial(moves, Some(&mut linear.matrix))?;
                linear.bulk = Some((linear.matrix.clone(), moves.into()));
            }
        }
        self.contact(moves, Some(&mut linear.matrix));
        Some(())
    }

    fn newton(&self, linear: &mut Linear, moves: &mut Vec<DVec3>, leeway: f64) -> Result<Trial, String> {
        let mut trial = self.trial(moves, None).ok_or("an element inverts")?;
        let (masses, mut last, mut stalls) = (&self.model.nodes.mass, f64::INFINITY, false);
        let is_rough = leeway > 1.0;
        for iteration in 0..MAX_ITERATIONS {
            let tolerance = self.tolerance(moves);
            // Even with no stiffness, such a residual would move nothing. So free flight needs no factors.
            if trial
                .residual
                .iter()
                .zip(masses)
                .all(|(force, mass)| force.length() <= 0.01 * tolerance * mass * self.inertia())
            {
                return Ok(trial);
            }
            let correction = self
                .linearise(linear, moves, stalls)
                .and_then(|()| linear.solve(&trial.residual, INEXACT[usize::from(is_rough)]));
            let Some(correction) = correction else { break };
            let size = largest(&correction);
            let Some((moved, next)) =
                self.search(moves, &correction, &trial, iteration < BOLD_ITERATIONS, size <= NOISE * tolerance)
            else {
                break;
            };
            // A rough solution trusts that the next correction would shrink as this one has.
            let shrinking = if is_rough && iteration > 0 { (size / last).clamp(0.1, 1.0) } else { 1.0 };
            let is_done = shrinking * size <= leeway * tolerance && pushes_alike(&trial, &next)
                || size <= NOISE * tolerance && size > last / 2.0 && iteration > 2;
            stalls = size > STALLING * last && pushes_alike(&trial, &next);
            (*moves, trial, last) = (moved, next, size);
            if is_done {
                return Ok(trial);
            }
        }
        Err(self.complaint(&trial))
    }

    /// Takes `moves` from a guess to the solution, within `leeway` times the tolerance, or says what is left.
    pub fn solve(&mut self, linear: &mut Linear, moves: &mut Vec<DVec3>, leeway: f64) -> Result<Trial, String> {
        let (nodes, inertia) = (&self.model.nodes, self.inertia());
        for link in &mut self.links {
            let stiffness = |node: usize| inertia * nodes.mass[node] + nodes.stiffness[node];
            link.augmentation = AUGMENTATION
                / link
                    .terms
                    .iter()
                    .map(|term| term.direction.length_squared() / stiffness(term.node as usize))
                    .sum::<f64>();
        }
        let mut trial = self.newton(linear, moves, leeway)?;
        for update in (0..).take_while(|_| matches!(self.method.enforcement, Enforcement::Multipliers)) {
            let unmet = |link: &&Link| {
                let allowed =
                    if update < MAX_UPDATES { leeway.max(NOISE) * self.tolerance(moves) } else { MAX_GAP * link.size };
                link.pressure > 0.0 && link.end.abs() > allowed
            };
            let Some(link) = trial.links.iter().find(unmet) else { break };
            if update == MAX_UPDATES {
                return Err(format!("a residual overlap of {:.3e} is left at {}", -link.end, self.place(link.key[2])));
            }
            self.links.iter_mut().zip(&trial.links).for_each(|(link, solved)| link.pressure = solved.pressure);
            trial = self.newton(linear, moves, leeway)?;
        }
        Ok(trial)
    }
}
