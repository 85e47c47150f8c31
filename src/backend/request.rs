//! What the host's contact asks of a back end.

use std::ops::Range;
use std::sync::Arc;

/// One list of candidates, for a device to test.
#[derive(Default)]
pub struct Sieve {
    /// Simplices, each with its run in `candidates`. The nodes of one that has no run are always wanted.
    pub solids: Vec<([u32; 4], Range<u32>)>,
    /// Places in `facets`.
    pub candidates: Vec<u32>,
    pub facets: Vec<[u32; 3]>,
    /// Of the elements.
    pub size: f64,
}

impl Sieve {
    /// The share of an element within which a candidate is active. A projection moves nodes and then searches again,
    /// so it needs more than rounding.
    pub fn reach(looks_ahead: bool) -> f64 {
        if looks_ahead { 0.1 } else { 1e-3 }
    }

    pub fn passing_all(nodes: &[u32], size: f64) -> Self {
        let padded = |some: &[u32]| (std::array::from_fn(|k| some[k.min(some.len() - 1)]), 0..0);
        Self { solids: nodes.chunks(4).map(padded).collect(), size, ..Self::default() }
    }
}

/// Lets a device leave out all nodes but those of active candidates, those that skins pushed last, and `always`.
pub struct Screen {
    pub sieves: Vec<Arc<Sieve>>,
    pub always: Arc<[u32]>,
}

/// Its parts are shared, so that a device can tell whether it already has them.
#[derive(Clone)]
pub struct Request {
    pub nodes: Arc<[u32]>,
    pub screen: Option<Arc<Screen>>,
}

impl Request {
    pub fn is(&self, other: &Self) -> bool {
        let screen = |request: &Self| request.screen.as_ref().map(Arc::as_ptr);
        Arc::ptr_eq(&self.nodes, &other.nodes) && screen(self) == screen(other)
    }
}
