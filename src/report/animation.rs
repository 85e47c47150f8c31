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
use crate::view::look::{self, Framing};
use crate::view::surface::{Frames, Shape, Surface};
use crate::{Error, Result};

/// The size of the animation, in bytes of text.
const BUDGET: usize = 15_000_000;
const MAX_FRAMES: usize = 51;
/// What a browser draws several times a second.
const MAX_TRIANGLES: usize = 200_000;
/// About the bytes that a triangle takes in a frame, and in a shape.
const COSTS: [usize; 2] = [6, 7];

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

/// Each corner as its difference from the one before, and then the hues.
fn pack_shape(shape: &Shape) -> io::Result<String> {
    let steps = shape
        .triangles
        .as_flattened()
        .iter()
        .scan(0_u32, |last, &point| Some(point.wrapping_sub(std::mem::replace(last, point))));
    pack(&[
        &steps.flat_map(u32::to_le_bytes).collect::<Vec<u8>>(),
        &shape.pieces.iter().map(|piece| piece.1).collect::<Vec<u8>>(),
    ])
}

/// Positions in 16 bits within the frame's bounds, then speeds and stresses in 8.
fn pack_frame(surface: &Surface, framing: &Framing) -> io::Result<Value> {
    let Aabb { min, max } = Aabb::around(surface.points.iter().copied());
    let unit = (max - min) / f64::from(u16::MAX);
    let steps = |point: &DVec3| ((point - min) / unit).round().to_array().map(|steps| (steps as u16).to_le_bytes());
    let levels = |values: &[f32], top| values.iter().map(|&value| look::level(value, top)).collect::<Vec<u8>>();
    let positions: Vec<u8> = surface.points.iter().flat_map(steps).flatten().collect();
    let data =
        pack(&[&positions, &levels(&surface.speeds, framing.speed), &levels(&surface.stresses, framing.stress)])?;
    Ok(
        json!({ "time": surface.time, "origin": min - framing.center(), "unit": unit, "points": surface.points.len(), "data": data }),
    )
}

fn pack_all(surfaces: &[&Surface], framing: &Framing) -> io::Result<Value> {
    let runs: Vec<&[&Surface]> = surfaces.chunk_by(|a, b| Arc::ptr_eq(&a.shape, &b.shape)).collect();
    let pack_run = |run: &&[&Surface]| {
        let frames: Vec<Value> =
            run.par_iter().map(|surface| pack_frame(surface, framing)).collect::<io::Result<_>>()?;
        Ok(json!({ "shape": pack_shape(&run[0].shape)?, "frames": frames }))
    };
    Ok(json!({
        "runs": runs.par_iter().map(pack_run).collect::<io::Result<Vec<Value>>>()?,
        "extent": framing.bounds.max - framing.bounds.min,
        "view": framing.view,
        "tops": { "speed": framing.speed, "stress": framing.stress },
        "hues": look::hues().as_flattened(),
        "ramp": look::ramp().as_flattened(),
    }))
}

impl Animation {
    /// `None` if the folder has no frames.
    pub fn new(folder: &Path) -> Result<Option<Self>> {
        Self::within(folder, BUDGET)
    }

    fn within(folder: &Path, budget: usize) -> Result<Option<Self>> {
        let mut frames = Frames::open(folder)?;
        let (chosen, mut framing, mut surfaces) = (frames.sample(MAX_FRAMES), Framing::new(None), Vec::new());
        let (mut coarsening, mut merges, mut drops) = (None::<Coarsening>, false, false);
        for &index in &chosen {
            let fine = frames.surface(index)?;
            // A shape that has changed once is likely to do so in every frame.
            let cost = COSTS[0] + if coarsening.is_some() { COSTS[1] } else { COSTS[1].div_ceil(chosen.len()) };
            coarsening.take_if(|coarsening| !Arc::ptr_eq(&coarsening.of, &fine.shape));
            let own = coarsening
                .get_or_insert_with(|| Coarsening::new(&fine.shape, (budget / chosen.len() / cost).min(MAX_TRIANGLES)));
            (merges, drops) = (merges || own.merges(), drops || own.drops_fragments);
            let coarse = own.apply(&fine);
            framing.take_in(&coarse);
            surfaces.push(coarse);
        }
        let mut shown: Vec<&Surface> = surfaces.iter().collect();
        while !shown.is_empty() {
            let data = pack_all(&shown, &framing)
                .map_err(|cause| Error::System(format!("cannot pack the animation: {cause}")))?;
            if data.to_string().len() <= budget || shown.len() == 1 {
                let remarks = [
                    (
                        shown.len() < frames.listed.len(),
                        format!("{} of the {} frames are shown.", shown.len(), frames.listed.len()),
                    ),
                    (merges, "The surfaces are coarsened to fit this page.".into()),
                    (drops, "The smallest fragments are left out.".into()),
                ];
                return Ok(Some(Self {
                    data,
                    remarks: remarks.into_iter().filter(|remark| remark.0).map(|remark| remark.1).collect(),
                }));
            }
            shown = shown.into_iter().rev().step_by(2).rev().collect();
        }
        Ok(None)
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
        let Animation { data, remarks } = Animation::within(folder.path(), budget).unwrap().unwrap();
        assert!(data.to_string().len() <= budget && remarks.is_empty() == (budget == BUDGET), "{budget}: {remarks:?}");
    }
}
