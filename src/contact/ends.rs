//! Bars cannot pass each other, so each end can only ever meet one other.

use crate::model::{Component, Model};

/// The nodes at the low and the high end of a bar.
pub fn of(model: &Model, component: &Component) -> [usize; 2] {
    let along = |a: &usize, b: &usize| model.nodes.rest[*a].x.total_cmp(&model.nodes.rest[*b].x);
    [component.nodes.clone().min_by(along), component.nodes.clone().max_by(along)].map(Option::unwrap_or_default)
}

/// The high end of each bar, with the low end of the next. There are none unless the model is 1D and bodies meet.
pub fn facing(model: &Model) -> Vec<[usize; 2]> {
    let bars = model.components.iter().filter(|_| model.bodies_meet && model.section.dimension() == 1);
    let mut ends: Vec<[usize; 2]> = bars.map(|component| of(model, component)).collect();
    ends.sort_by(|a, b| model.nodes.rest[a[0]].x.total_cmp(&model.nodes.rest[b[0]].x));
    ends.windows(2).map(|pair| [pair[0][1], pair[1][0]]).collect()
}
