//! Packs the surfaces of a run's frames for `viewer.js`, within a budget.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::{Compression, write::ZlibEncoder};
use glam::DVec3;
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::geometry::Aabb;
use crate::view::coarsen::Coarsening;
use crate::view::frames::Frames;
use crate::view::look::{self, Color, Framing, GREY};
use crate::view::section::{Plane, section};
use crate::view::setting::Setting;
use crate::view::surface::{Shape, Surface};
use crate::{Error, Result};

/// The size of the animation, in bytes of text.
const BUDGET: usize = 15_000_000;
const MAX_FRAMES: usize = 51;
/// What a browser draws several times a second.
const MAX_TRIANGLES: usize = 200_000;
/// About the bytes that a triangle takes in a frame, without its fields, and in a shape.
const COSTS: [usize; 2] = [5, 7];
/// The percentages of the budget for the bodies, for walls and obstacles, and for the section across each axis.
const PERCENTAGES: [usize; 5] = [73, 9, 6, 6, 6];
/// The sections are this fraction of the model off its middle, where bodies often meet.
const OFF_CENTER: f64 = 0.0123;

pub struct Animation {
    pub data: Value,
    /// How it differs from the frames.
    pub remarks: Vec<String>,
}

fn pack(parts: &[&[u8]]) -> io::Result<String> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(3));
    parts.iter().try_for_each(|part| encoder.write_all(part))?;
    Ok(BASE64_STANDARD.encode(encoder.finish()?))
}

/// Each corner as its difference from the one before, then the hues, and then which triangles are of cracks.
fn pack_shape(shape: &Shape) -> io::Result<String> {
    let steps = shape
        .triangles
        .as_flattened()
        .iter()
        .scan(0_u32, |last, &point| Some(point.wrapping_sub(std::mem::replace(last, point))));
    pack(&[
        &steps.flat_map(u32::to_le_bytes).collect::<Vec<u8>>(),
        &shape.pieces.iter().map(|piece| piece.1).collect::<Vec<u8>>(),
        &shape.is_crack.iter().map(|&is_crack| is_crack.into()).collect::<Vec<u8>>(),
    ])
}

/// Positions in 16 bits within the frame's bounds, then the levels of each scale in 8.
fn pack_frame(surface: &Surface, framing: &Framing) -> io::Result<Value> {
    let Aabb { min, max } = Aabb::around(surface.points.iter().copied());
    let unit = (max - min) / f64::from(u16::MAX);
    let steps = |point: &DVec3| ((point - min) / unit).round().to_array().map(|steps| (steps as u16).to_le_bytes());
    let mut bytes: Vec<u8> = surface.points.iter().flat_map(steps).flatten().collect();
    for &(color, scale) in &framing.scales {
        match surface.values(color) {
            Some(values) => bytes.extend(values.iter().map(|&value| color.level(value, scale))),
            None => bytes.extend(std::iter::repeat_n(GREY, surface.shape.triangles.len())),
        }
    }
    let data = pack(&[&bytes])?;
    Ok(
        json!({ "time": surface.time, "origin": min - framing.center(), "unit": unit, "points": surface.points.len(), "data": data }),
    )
}

/// Frames in a row that have one shape share it.
fn pack_layer(surfaces: &[&Surface], framing: &Framing) -> io::Result<Vec<Value>> {
    let runs: Vec<&[&Surface]> = surfaces.chunk_by(|a, b| Arc::ptr_eq(&a.shape, &b.shape)).collect();
    let pack_run = |run: &&[&Surface]| {
        let frames: Vec<Value> =
            run.par_iter().map(|surface| pack_frame(surface, framing)).collect::<io::Result<_>>()?;
        Ok(json!({ "shape": pack_shape(&run[0].shape)?, "frames": frames }))
    };
    runs.par_iter().map(pack_run).collect()
}

/// One kind of surface, in each frame.
#[derive(Default)]
struct Layer {
    surfaces: Vec<Surface>,
    coarsening: Option<Coarsening>,
    merges: bool,
    drops: bool,
}

impl Layer {
    /// `budget` is for all `frames`.
    fn push(&mut self, fine: &Surface, budget: usize, frames: usize) {
        // A shape that has changed once is likely to do so in every frame.
        let of_shape = if self.coarsening.is_some() { COSTS[1] } else { COSTS[1].div_ceil(frames) };
        let most = (budget / frames / (COSTS[0] + fine.fields.len() * 2 / 3 + of_shape)).min(MAX_TRIANGLES);
        self.coarsening.take_if(|coarsening| !Arc::ptr_eq(&coarsening.of, &fine.shape));
        let coarsening = self.coarsening.get_or_insert_with(|| Coarsening::new(&fine.shape, most));
        self.merges |= coarsening.merges();
        self.drops |= coarsening.drops_fragments;
        self.surfaces.push(coarsening.apply(fine));
    }
}

impl Animation {
    /// `None` if the folder has no frames.
    pub fn new(folder: &Path, setting: &Setting) -> Result<Option<Self>> {
        Self::within(folder, setting, BUDGET)
    }

    fn within(folder: &Path, setting: &Setting, budget: usize) -> Result<Option<Self>> {
        let mut frames = Frames::open(folder, setting)?;
        let (chosen, mut framing, mut middle) = (frames.sample(MAX_FRAMES), Framing::new(None), None);
        let (mut layers, mut all) = (<[Layer; 5]>::default(), Aabb::EMPTY);
        for &index in &chosen {
            let frame = frames.frame(index, &Color::ALL)?;
            let bodies = frame.surface();
            let middle = *middle.get_or_insert_with(|| {
                let Aabb { min, max } = Aabb::around(bodies.points.iter().copied());
                min.lerp(max, 0.5 + OFF_CENTER)
            });
            let rigid = frames.rigid(&bodies)?;
            layers.par_iter_mut().enumerate().for_each(|(place, layer)| {
                let cut = place.checked_sub(2).map(|axis| section(&frame, Plane { axis, at: middle[axis] }));
                let fine = cut.as_ref().unwrap_or(if place == 0 { &bodies } else { &rigid });
                layer.push(fine, budget / 100 * PERCENTAGES[place], chosen.len());
            });
            if let Some(bodies) = layers[0].surfaces.last() {
                framing.take_in(bodies);
                all = all.union(look::bulk_of(&bodies.points));
            }
            layers[2..].iter().filter_map(|layer| layer.surfaces.last()).for_each(|cut| framing.widen_scales(cut));
        }
        let Some(middle) = middle else { return Ok(None) };
        let scale = |&(color, scale): &(Color, look::Scale)| json!({ "title": color.title(), "ends": scale.map(|end| look::short(end.into())) });
        let mut data = json!({
            "extent": framing.bounds.max - framing.bounds.min,
            "view": framing.view,
            "cuts": middle - framing.center(),
            "center": framing.center(),
            "reach": [all.min - middle, all.max - middle],
            "scales": framing.scales.iter().map(scale).collect::<Vec<Value>>(),
            "hues": Color::Fragment.palette().as_flattened(),
            "ramp": Color::Speed.palette().as_flattened(),
        });

        // Every other frame is left out until the rest fit.
        let mut shown: Vec<usize> = (0..chosen.len()).collect();
        loop {
            let pack = |layer: &Layer| {
                pack_layer(&shown.iter().map(|&place| &layer.surfaces[place]).collect::<Vec<_>>(), &framing)
            };
            let packed: io::Result<Value> = layers.iter().map(pack).collect();
            data["layers"] = packed.map_err(|cause| Error::System(format!("cannot pack the animation: {cause}")))?;
            if data.to_string().len() <= budget || shown.len() == 1 {
                break;
            }
            shown = shown.into_iter().rev().step_by(2).rev().collect();
        }
        let remarks = [
            (
                shown.len() < frames.listed.len(),
                format!("{} of the {} frames are shown.", shown.len(), frames.listed.len()),
            ),
            (layers[0].merges, "The surfaces are coarsened to fit this page.".into()),
            (layers[0].drops, "The smallest fragments are left out.".into()),
            (
                layers[2..].iter().any(|layer| layer.merges),
                "Sections are coarsened; `impactite render --clip` draws them whole.".into(),
            ),
        ];
        Ok(Some(Self { data, remarks: remarks.into_iter().filter(|remark| remark.0).map(|remark| remark.1).collect() }))
    }
}

#[test]
fn an_animation_keeps_to_its_budget() {
    let folder = tempfile::tempdir().unwrap();
    let scene = crate::Scene::example("packed-cubes").unwrap().with(["time.end=1e-4", "output.frames=3"]).unwrap();
    crate::run(
        &scene,
        &crate::RunOptions { backend: crate::BackendKind::Cpu, ..crate::RunOptions::new(folder.path()) },
        |_| {},
    )
    .unwrap();
    for budget in [BUDGET, 100_000, 20_000] {
        let Animation { data, remarks } =
            Animation::within(folder.path(), &Setting::default(), budget).unwrap().unwrap();
        assert!(data.to_string().len() <= budget && remarks.is_empty() == (budget == BUDGET), "{budget}: {remarks:?}");
    }
}
