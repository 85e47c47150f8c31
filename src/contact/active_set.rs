//! Solves a small dense complementarity problem exactly, in the manner of Lawson and Hanson.
//!
//! A tip or an edge that dips into an element gives rows that are nearly dependent. Row-by-row
//! iteration crawls on those; this does not.

/// Added to the diagonal for each increment, so that dependent rows can be factored.
const REGULARISATION: f64 = 1e-10;

pub struct ActiveSet {
    size: usize,
    /// Symmetric and positive semi-definite, by rows.
    matrix: Vec<f64>,
    /// The unknowns that are free to change, in the order of `factor`.
    active: Vec<usize>,
    /// The Cholesky factor of the active part, row after row, with its diagonal inverted.
    factor: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl ActiveSet {
    pub fn new(matrix: Vec<f64>, unknowns: &[f64]) -> Self {
        let size = unknowns.len();
        let mut set =
            Self { size, matrix, active: Vec::with_capacity(size), factor: Vec::with_capacity(row_start(size)) };
        (0..size).filter(|&index| unknowns[index] > 0.0).for_each(|index| set.activate(index));
        set
    }

    /// Solves `L y = values` in place, for as many rows as there are values.
    fn forward(factor: &[f64], values: &mut [f64]) {
        for row in 0..values.len() {
            let entries = &factor[row_start(row)..=row_start(row) + row];
            values[row] = (values[row] - dot(entries, &values[..row])) * entries[row];
        }
    }

    fn activate(&mut self, index: usize) {
        let (start, entries) = (self.factor.len(), &self.matrix[index * self.size..][..self.size]);
        self.factor.extend(self.active.iter().map(|&other| entries[other]));
        let (earlier, new) = self.factor.split_at_mut(start);
        Self::forward(earlier, new);
        let pivot = (entries[index] - dot(new, new)).max(0.0) + REGULARISATION * entries[index];
        self.factor.push(pivot.sqrt().recip());
        self.active.push(index);
    }

    fn deactivate(&mut self, place: usize) {
        let later = self.active.split_off(place);
        self.factor.truncate(row_start(place));
        later.into_iter().skip(1).for_each(|index| self.activate(index));
    }

    /// The increments of the active unknowns that cancel their shortfalls.
    fn increments(&self, shortfalls: &[f64], increments: &mut Vec<f64>) {
        increments.clear();
        increments.extend(self.active.iter().map(|&index| shortfalls[index]));
        Self::forward(&self.factor, increments);
        for row in (0..increments.len()).rev() {
            let entries = &self.factor[row_start(row)..=row_start(row) + row];
            increments[row] *= entries[row];
            let solved = increments[row];
            increments[..row].iter_mut().zip(entries).for_each(|(value, entry)| *value -= entry * solved);
        }
    }

    /// Changes the `unknowns`, which stay at or above zero and lower the `shortfalls` through the
    /// matrix, until no shortfall is above `tolerance` and those of positive unknowns are zero.
    pub fn solve(&mut self, unknowns: &mut [f64], shortfalls: &mut [f64], tolerance: f64) {
        let mut increments = Vec::with_capacity(self.size);
        // Every pass lowers the objective; the limit only guards against cycles of rounding.
        for _ in 0..8 * self.size {
            self.increments(shortfalls, &mut increments);
            let reaches_zero_at = |place: usize| (unknowns[self.active[place]] / -increments[place], place);
            let falling = (0..increments.len()).filter(|&place| increments[place] < 0.0);
            let blocked = falling.map(reaches_zero_at).min_by(|a, b| a.0.total_cmp(&b.0)).filter(|first| first.0 < 1.0);
            for (&index, increment) in self.active.iter().zip(&increments) {
                let change = increment * blocked.map_or(1.0, |first| first.0);
                unknowns[index] = (unknowns[index] + change).max(0.0);
                let entries = &self.matrix[index * self.size..][..self.size];
                shortfalls.iter_mut().zip(entries).for_each(|(shortfall, entry)| *shortfall -= entry * change);
            }
            if let Some((_, place)) = blocked {
                unknowns[self.active[place]] = 0.0;
                self.deactivate(place);
                continue;
            }
            // A row of zeros cannot be helped.
            let wanting = |&index: &usize| {
                shortfalls[index] > tolerance
                    && self.matrix[index * (self.size + 1)] > 0.0
                    && !self.active.contains(&index)
            };
            match (0..self.size).filter(wanting).max_by(|&a, &b| shortfalls[a].total_cmp(&shortfalls[b])) {
                Some(index) => self.activate(index),
                None => return,
            }
        }
    }
}
