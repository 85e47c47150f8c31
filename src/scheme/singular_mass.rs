//! CD-Lagrange with a massless skin at the walls (Di Stasio et al., section 4).
//!
//! The skin's push is known before the step, so it is part of the free velocity. The paper leaves
//! contact between deformable bodies open: there this scheme is plain CD-Lagrange.

use super::{Scheme, cd_lagrange};
use crate::backend::{Rule, Step};
use crate::contact::{Contact, Outcome};

pub struct SingularMass {
    /// A factor on the nominal stiffness.
    pub skin_stiffness: f64,
    pub clamped: bool,
}

impl Scheme for SingularMass {
    /// The paper's nominal skin is as stiff as the element under it. For a bar that is half the
    /// element's top eigenvalue, which is what a node's stiffness sums.
    fn rule(&self) -> Rule {
        Rule::Skin { share: self.skin_stiffness / 2.0, clamped: self.clamped }
    }

    fn separate(&self, contact: &mut Contact, step: Step) -> Outcome {
        cd_lagrange::stop_closing(contact, step, |_, _, _| None)
    }
}
