//! Which rank builds which body.

use super::shapes::Shapes;
use crate::element::Kind;
use crate::geometry::stretches;
use crate::ranks::Ranks;
use crate::scene::Scene;

/// A body may cost this factor on a rank's fair share before the user is told.
const UNEVEN: f64 = 1.25;

/// Of an element's step, in those of a `tet4`.
pub fn cost(kind: Kind) -> f64 {
    kind.family().points as f64
}

/// For each `[[bodies]]` table, whether this rank owns each copy.
pub fn owned(scene: &Scene, shapes: &Shapes, ranks: &Ranks, notices: &mut Vec<String>) -> Vec<Vec<bool>> {
    let (tables, mut bodies, mut largest) = (&scene.content.bodies, Vec::new(), (0.0, ""));
    for (table, given) in tables.iter().enumerate() {
        let ((count, kind), center) = (shapes.size(table), shapes.center(table));
        bodies.extend(given.positions().map(|position| (position + center, count * cost(kind))));
        largest = if count * cost(kind) > largest.0 { (count * cost(kind), &given.name) } else { largest };
    }
    let share = largest.0 / bodies.iter().map(|body| body.1).sum::<f64>();
    if share * ranks.count() as f64 > UNEVEN {
        notices.push(format!(
            "body `{}` is {:.0} % of the work, which is too large to balance over {} ranks: a body stays whole until it breaks",
            largest.1, 100.0 * share, ranks.count()
        ));
    }
    let mut owners = stretches(&bodies, ranks.count()).into_iter();
    tables
        .iter()
        .map(|given| owners.by_ref().take(given.positions().count()).map(|owner| owner == ranks.index()).collect())
        .collect()
}
