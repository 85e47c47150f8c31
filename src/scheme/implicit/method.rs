//! The implicit schemes, as choices within one family (Armero and Petocz, eq. 4.1 to 4.3):
//!
//! ```text
//! M a⁺ = f(u + α Δ) + contact
//! Δ = h v + h² ((1/2 − β) a + β a⁺)
//! v⁺ = v + h ((1 − γ) a + γ a⁺)
//! ```

use super::armero_petocz::{MassPenalty, Restoring};
use crate::element::Sampling;
use crate::model::Model;
use crate::scene::schema::{MassMatrix, SchemeName, Solver};

/// The default penalty, as a multiple of the mean stiffness of a surface node.
const DEFAULT_PENALTY: f64 = 10.0;

#[derive(Clone, Copy)]
pub enum Enforcement {
    /// Lagrange multipliers close the gap at the end of the step.
    Multipliers,
    /// A spring of this stiffness acts on the gap at the share `α` of the step.
    Penalty(f64),
    Restoring(Restoring),
}

/// What follows the solution for the displacements.
#[derive(Clone, Copy, PartialEq)]
pub enum Correction {
    None,
    /// Contact acts for the whole step in which it is found, and is no part of `a` (Kane et al., eq. 3.16 and 3.17).
    Impulsive,
    /// See [`super::taylor_papadopoulos`].
    Rates,
    MassPenalty(MassPenalty),
}

#[derive(Clone, Copy)]
pub struct Method {
    pub alpha: f64,
    pub beta: f64,
    pub gamma: f64,
    pub sampling: Sampling,
    pub consistent_mass: bool,
    pub enforcement: Enforcement,
    pub correction: Correction,
}

impl Method {
    pub fn new(solver: &Solver, model: &Model) -> Self {
        let restores = solver.scheme == SchemeName::ArmeroPetocz;
        let [alpha, beta, gamma] = [solver.alpha, solver.beta, solver.gamma].map(|given| given.map(|value| value.0));
        let conserves = restores && [alpha, beta, gamma] == [None; 3];
        // What is left out is as Hilber, Hughes and Taylor have it, which at α = 1/2 is close to the mid-point rule.
        let alpha = alpha.unwrap_or(if conserves { 0.5 } else { 1.0 });
        let gamma = gamma.unwrap_or(1.5 - alpha);
        let beta = beta.unwrap_or(if alpha == 0.5 { gamma / 2.0 } else { (0.5 + gamma).powi(2) / 4.0 });
        let usual_penalty = || {
            let of_surface: Vec<f64> = (0..model.nodes.len())
                .filter(|&node| model.nodes.on_surface(node))
                .map(|node| model.nodes.stiffness[node])
                .collect();
            DEFAULT_PENALTY * of_surface.iter().sum::<f64>() / of_surface.len() as f64
        };
        let (penalty, theta) = (solver.penalty.map(|penalty| penalty.0), solver.theta.map_or(0.5, |theta| theta.0));
        Self {
            alpha,
            beta,
            gamma,
            sampling: if conserves { Sampling::Conserving } else { Sampling::At(alpha) },
            consistent_mass: solver.mass == Some(MassMatrix::Consistent),
            enforcement: match restores {
                true => Enforcement::Restoring(Restoring { penalty: penalty.unwrap_or_else(usual_penalty), theta }),
                false => penalty.map_or(Enforcement::Multipliers, Enforcement::Penalty),
            },
            correction: match (solver.scheme, solver.mass_penalty.unwrap_or_default().0) {
                (SchemeName::KaneOrtiz, _) => Correction::Impulsive,
                (SchemeName::TaylorPapadopoulos, _) => Correction::Rates,
                (_, 0.0) => Correction::None,
                (_, mass) => Correction::MassPenalty(MassPenalty { mass, augmented: solver.augmented == Some(true) }),
            },
        }
    }

    /// The fraction of the step at whose positions the contact forces have no moment.
    pub fn moment_free_at(&self) -> f64 {
        if self.correction == Correction::Impulsive || matches!(self.enforcement, Enforcement::Restoring(_)) {
            0.5
        } else {
            self.alpha
        }
    }

    /// Whether the bulk of a linear model conserves its energy, which is then `K + U + h² (β − γ/2)/2 a·M a`.
    pub fn is_undamped(&self) -> bool {
        (self.alpha, self.gamma) == (1.0, 0.5) || (self.alpha, self.beta, self.gamma) == (0.5, 0.5, 1.0)
    }

    /// The damping of the lowest modes, as a factor of `Δ·K Δ`. Below zero they grow at any step.
    pub fn low_mode_damping(&self) -> f64 {
        self.gamma + self.alpha - 1.5
    }
}
