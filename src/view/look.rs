//! What pictures and the report's animation fraction: colours, and the framing of a run.

use glam::{DMat3, DVec3};

use super::surface::{OBSTACLE, Surface};
use crate::geometry::Aabb;

/// The azimuth and the elevation of the eye, in degrees, with z up.
const VIEW: [f64; 2] = [-125.0, 25.0];

/// What the bodies are coloured by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Color {
    /// A hue for each connected piece.
    #[default]
    Fragment,
    /// The magnitude of the velocity.
    Speed,
    /// The von Mises stress.
    Stress,
}

pub type Palette = [[u8; 3]; 256];

pub fn hues() -> Palette {
    let pale = |hue: usize| {
        colorous::SINEBOW.eval_rational(hue, 256).as_array().map(|value| (80.0 + 0.64 * f32::from(value)) as u8)
    };
    std::array::from_fn(|hue| if hue == usize::from(OBSTACLE) { [150; 3] } else { pale(hue) })
}

pub fn ramp() -> Palette {
    std::array::from_fn(|level| colorous::VIRIDIS.eval_rational(level, 256).as_array())
}

/// What stays fixed over the frames. A few splinters, fast or far off, do not set it.
pub struct Framing {
    /// The direction of view, as [`VIEW`]. Without one, the eye looks down on the x-y plane.
    pub view: Option<[f64; 2]>,
    /// The bounds of the bodies, in the eye's axes.
    pub bounds: Aabb,
    /// The ends of the colour scales.
    pub speed: f32,
    pub stress: f32,
}

fn quantile(values: impl Iterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    let place = (fraction * values.len() as f64) as usize;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(place, f64::total_cmp).1 }
}

impl Framing {
    /// Without a view, a 3D model gets the usual one.
    pub fn new(view: Option<[f64; 2]>) -> Self {
        Self { view, bounds: Aabb::EMPTY, speed: 0.0, stress: 0.0 }
    }

    /// From the model's axes to the eye's: right, up, and toward it.
    pub fn turn(&self) -> DMat3 {
        let [azimuth, elevation] = self.view.unwrap_or([-90.0, 90.0]).map(f64::to_radians);
        let right = DVec3::new(-azimuth.sin(), azimuth.cos(), 0.0);
        let toward = DVec3::new(azimuth.cos(), azimuth.sin(), 0.0) * elevation.cos() + DVec3::Z * elevation.sin();
        DMat3::from_cols(right, toward.cross(right), toward).transpose()
    }

    pub fn center(&self) -> DVec3 {
        self.turn().transpose() * self.bounds.center()
    }

    pub fn take_in(&mut self, Surface { shape, points, speeds, stresses, .. }: &Surface) {
        self.view = self.view.or((!shape.is_flat).then_some(VIEW));
        let turn = self.turn();
        let of_bodies = shape.triangles.iter().zip(&shape.pieces).filter(|(_, piece)| piece.1 != OBSTACLE);
        let points: Vec<DVec3> =
            of_bodies.flat_map(|(corners, _)| corners).map(|&point| turn * points[point as usize]).collect();
        let corner = |fraction| {
            DVec3::from_array([0, 1, 2].map(|axis| quantile(points.iter().map(|point| point[axis]), fraction)))
        };
        let own = if self.bounds.min.is_finite() {
            Aabb { min: corner(0.005), max: corner(0.995) }
        } else {
            Aabb::around(points.iter().copied())
        };
        self.bounds = self.bounds.union(own);
        let top = |values: &[f32]| quantile(values.iter().map(|&value| value.into()), 0.995) as f32;
        (self.speed, self.stress) = (self.speed.max(top(speeds)), self.stress.max(top(stresses)));
    }
}

/// The place of a value in the [`ramp`].
pub fn level(value: f32, top: f32) -> u8 {
    (255.0 * value / top).round() as u8
}
