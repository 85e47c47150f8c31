//! Draws a surface with a depth buffer, in parallel projection.

use glam::{DVec3, Vec3};

use super::look::{self, Color, Framing};
use super::surface::{OBSTACLE, Surface};

/// Samples along each side of a pixel.
const SAMPLES: usize = 2;
/// The direction of the light, in the eye's axes: right, up, and toward it.
const LIGHT: DVec3 = DVec3::new(-0.30, 0.55, 0.78);

#[derive(Clone, Copy)]
struct Sample {
    depth: f32,
    piece: Option<u32>,
    color: Vec3,
}

/// Rows of RGB pixels on white, from the top.
pub fn draw(surface: &Surface, framing: &Framing, color: Color, zoom: f64, pixels: [u32; 2]) -> Vec<[u8; 3]> {
    let ([width, height], shape) = (pixels.map(|count| SAMPLES * count as usize), &surface.shape);
    let (size, hues, ramp) = (DVec3::new(width as f64, height as f64, 0.0), look::hues(), look::ramp());
    let scale = 0.9 * zoom * (size / (framing.bounds.max - framing.bounds.min)).truncate().min_element();
    let (turn, center) = (framing.turn() * scale, framing.center());
    let seen: Vec<DVec3> = surface.points.iter().map(|point| turn * (point - center) + size / 2.0).collect();
    let mut samples = vec![Sample { depth: f32::MIN, piece: None, color: Vec3::splat(255.0) }; width * height];
    for ((corners, &(piece, hue)), &stress) in shape.triangles.iter().zip(&shape.pieces).zip(&surface.stresses) {
        let ([a, b, c], speeds) = (
            corners.map(|point| seen[point as usize]),
            Vec3::from(corners.map(|point| surface.speeds[point as usize])),
        );
        let (normal, low, high) = ((b - a).cross(c - a), a.min(b).min(c), a.max(b).max(c));
        let shade = if shape.is_flat { 1.0 } else { 0.4 + 0.6 * normal.normalize_or_zero().dot(LIGHT).abs() as f32 };
        for y in low.y.ceil() as usize..((high.y + 1.0) as usize).min(height) {
            for x in low.x.ceil() as usize..((high.x + 1.0) as usize).min(width) {
                let [p, q, r] = [a, b, c].map(|corner| corner.truncate() - glam::dvec2(x as f64, y as f64));
                let weights = DVec3::new(q.perp_dot(r), r.perp_dot(p), p.perp_dot(q)) / normal.z;
                let (depth, sample) =
                    (weights.dot(DVec3::new(a.z, b.z, c.z)) as f32, &mut samples[(height - 1 - y) * width + x]);
                // An obstacle takes every other sample, so that it hides nothing.
                if weights.cmpge(DVec3::splat(-1e-9)).all()
                    && depth > sample.depth
                    && (hue != OBSTACLE || (x + y) % 2 == 0)
                {
                    let rgb = match color {
                        Color::Speed if hue != OBSTACLE => {
                            ramp[usize::from(look::level(weights.as_vec3().dot(speeds), framing.speed))]
                        }
                        Color::Stress if hue != OBSTACLE => ramp[usize::from(look::level(stress, framing.stress))],
                        _ => hues[usize::from(hue)],
                    };
                    *sample = Sample {
                        depth,
                        piece: (hue != OBSTACLE).then_some(piece),
                        color: Vec3::from(rgb.map(f32::from)) * shade,
                    };
                }
            }
        }
    }
    outline_and_average(&samples, width, height)
}

/// Darkens the samples where two pieces meet, and takes the mean of each pixel's samples.
fn outline_and_average(samples: &[Sample], width: usize, height: usize) -> Vec<[u8; 3]> {
    let outlined = |place: usize| {
        let differs = |other: usize| {
            samples.get(other).and_then(|other| other.piece).zip(samples[place].piece).is_some_and(|(a, b)| a != b)
        };
        samples[place].color * if differs(place + 1) || differs(place + width) { 0.35 } else { 1.0 }
    };
    let pixel = |first: usize| {
        let sum: Vec3 = (0..SAMPLES * SAMPLES).map(|k| outlined(first + k / SAMPLES * width + k % SAMPLES)).sum();
        (sum / (SAMPLES * SAMPLES) as f32).to_array().map(|value| value.round() as u8)
    };
    (0..height)
        .step_by(SAMPLES)
        .flat_map(|y| (0..width).step_by(SAMPLES).map(move |x| y * width + x))
        .map(pixel)
        .collect()
}
