//! CD-Lagrange with a massless skin at the walls (Di Stasio et al., section 4).
//!
//! The skin's push is known before the step, so it is part of the free velocity. The paper leaves
//! contact between deformable bodies open: there this scheme is plain CD-Lagrange.

use super::{Scheme, cd_lagrange};
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Outcome};

/// Of a node's own stiffness: as much as leaves nine tenths of the stable step, which the paper takes.
const NOMINAL_SHARE: f64 = 0.23;

pub struct SingularMass {
    /// A factor on the nominal stiffness.
    pub skin_stiffness: f64,
    pub clamped: bool,
}

impl Scheme for SingularMass {
    fn rule(&self) -> Rule {
        Rule::Skin { share: self.skin_stiffness * NOMINAL_SHARE, clamped: self.clamped }
    }

    fn separate(&self, contact: &mut Contact, step: Step) -> Outcome {
        cd_lagrange::stop_closing(contact, step, |_, _, _| None)
    }
}
