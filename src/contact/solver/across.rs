//! Local problems that span ranks.
//!
//! Each rank first solves its own rows. Ranks that share nodes then take turns, which is Gauss-Seidel with a rank for a
//! block: each mends the rows that the others have disturbed, and tells them what that changes. An impulse always belongs
//! to one row, so the momenta hold wherever this stops.

use rayon::prelude::*;

use super::{Constraint, Slot, TOLERANCE, settle, solve_problem};
use crate::contact::border::{Border, Talk};
use crate::contact::{Row, grouping};

/// The rounds of turns between two global checks.
const ROUNDS: [usize; 4] = [3, 6, 12, 24];

/// The rows that other ranks have disturbed, and a way to those around them.
struct Band<'a> {
    rows: Vec<Constraint<'a>>,
    others: Vec<Vec<Option<Constraint<'a>>>>,
    border: &'a Border,
    /// For each node, the last of its entries. Each has a row's place in `others`, and the entry before it.
    last: Vec<u32>,
    entries: Vec<([u32; 2], u32)>,
    /// Whether all nodes have their entries, or only those of the pieces that other ranks have.
    is_complete: bool,
}

impl<'a> Band<'a> {
    fn new(problems: Vec<Vec<Constraint<'a>>>, border: &'a Border) -> Self {
        let others = problems.into_iter().map(|rows| rows.into_iter().map(Some).collect()).collect();
        let last = vec![u32::MAX; border.nodes.len()];
        let mut band = Self { rows: Vec::new(), others, border, last, entries: Vec::new(), is_complete: false };
        band.enter(true);
        band
    }

    /// Makes the entries of the nodes that are, or are not, in a piece that other ranks have.
    fn enter(&mut self, at_border: bool) {
        for (problem, rows) in (0..).zip(&self.others) {
            for (place, row) in (0..).zip(rows).filter_map(|(place, row)| Some((place, row.as_ref()?))) {
                for term in row.terms.iter().filter(|term| self.border.has(term.node) == at_border) {
                    let before = std::mem::replace(&mut self.last[term.node as usize], self.entries.len() as u32);
                    self.entries.push(([problem, place], before));
                }
            }
        }
    }

    /// Takes in the rows at these nodes that no longer hold, and returns whether there were any.
    fn widen(&mut self, nudged: &mut Vec<u32>, nodes: &[Slot], tolerance: f64) -> bool {
        let count = self.rows.len();
        nudged.sort_unstable();
        nudged.dedup();
        if !self.is_complete && !nudged.iter().all(|&node| self.border.has(node)) {
            self.enter(false);
            self.is_complete = true;
        }
        for node in nudged.drain(..) {
            let mut next = self.last[node as usize];
            while let Some(&([problem, place], before)) = self.entries.get(next as usize) {
                let fails = |own: &mut Constraint| {
                    !own.holds(own.shortfall(nodes), tolerance) || own.friction > 0.0 && own.rub(nodes, 0.0) > tolerance
                };
                self.rows.extend(self.others[problem as usize][place as usize].take_if(fails));
                next = before;
            }
        }
        self.rows.len() > count
    }

    /// Makes all rows hold again. Returns whether they do.
    fn mend(&mut self, nudged: &mut Vec<u32>, nodes: &[Slot], tolerance: f64) -> bool {
        self.widen(nudged, nodes, tolerance);
        loop {
            self.rows.sort_by_key(|own| own.family);
            let state =
                |own: &Constraint| (std::ptr::from_ref::<Row>(own.row).addr(), own.row.impulse, own.row.friction);
            let mut before: Vec<_> = self.rows.iter().map(state).collect();
            // Settling may reorder the rows.
            before.sort_unstable_by_key(|entry| entry.0);
            let holds = settle(&mut self.rows, nodes, tolerance);
            let changed = self
                .rows
                .iter()
                .filter(|own| before[before.partition_point(|entry| entry.0 < state(own).0)] != state(own));
            nudged.extend(changed.flat_map(|own| own.terms).map(|term| term.node));
            if !self.widen(nudged, nodes, tolerance) {
                return holds;
            }
        }
    }
}

/// See [`super::solve`].
pub fn solve_across<'a>(constraints: Vec<Constraint<'a>>, nodes: &[Slot], floor: f64, mut talk: Talk<'a>) -> u64 {
    let (border, violation) = (talk.border, constraints.iter().map(|own| own.violation).fold(0.0, f64::max));
    let mut problems = grouping::local_problems(constraints, nodes.len());
    let unconverged: u64 =
        problems.par_iter_mut().map(|problem| u64::from(!solve_problem(problem, nodes, floor))).sum();
    let tolerance = floor.max(TOLERANCE * border.ranks.most([violation])[0]);
    talk.exchange(true, &border.turns.concat());

    // Made before the turns, in which others would wait for it.
    let (mut band, mut holds) =
        ((!talk.nudged.is_empty()).then(|| Band::new(std::mem::take(&mut problems), border)), true);
    for rounds in ROUNDS {
        let mut change = 0.0;
        for speakers in border.turns.iter().cycle().take(rounds * border.turns.len()) {
            if !speakers.is_empty() {
                talk.exchange(false, speakers);
                continue;
            } else if !talk.nudged.is_empty() {
                let band = band.get_or_insert_with(|| Band::new(std::mem::take(&mut problems), border));
                holds = band.mend(&mut talk.nudged, nodes, tolerance);
            }
            change = talk.exchange(true, &[]);
        }
        if !border.ranks.any(change > tolerance) {
            return unconverged + u64::from(!holds);
        }
    }
    unconverged + u64::from(border.ranks.is_first())
}
