//! Newmark's rule with the corrections of Taylor and Papadopoulos, section 5.
//!
//! Their eq. 19 to 22 take from the velocities and accelerations of two nodes in contact what makes them differ, weighted
//! by their masses. That is a projection in the mass norm, and as such it serves meshes that do not match. In lasting
//! contact it changes nothing, and a link that has let go is left out (eq. 23 and 24).

use glam::DVec3;

use super::link::Link;
use super::projection;
use crate::model::Model;

/// Returns what that takes from the force of each link, and the work of walls and obstacles.
pub fn correct(model: &Model, links: &[Link], velocity: &mut [DVec3], acceleration: &mut [DVec3]) -> (Vec<f64>, f64) {
    let speeds: Vec<f64> = links.iter().map(|link| link.rate(velocity)).collect();
    let impulses = projection::remove(model, links, &speeds, 0.0, velocity);
    let rigid_work = links.iter().zip(impulses).map(|(link, impulse)| -impulse * link.rigid_speed()).sum();
    let rates: Vec<f64> = links.iter().map(|link| link.along(acceleration)).collect();
    (projection::remove(model, links, &rates, 0.0, acceleration), rigid_work)
}
