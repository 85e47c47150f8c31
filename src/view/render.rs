//! Pictures of a run's frames.

use std::path::{Path, PathBuf};

use super::frames::Frames;
use super::legend;
use super::look::{Color, Framing};
use super::picture::{self, Picture, WHITE};
use super::raster::{Raster, Style};
use super::section::{Plane, section};
use super::setting::Setting;
use crate::output::folder;
use crate::{Error, Result};

const SIDES: std::ops::RangeInclusive<u32> = 64..=4096;
/// So many frames are read beforehand, to give all one camera and one colour scale.
const FRAMED: usize = 8;

/// The settings of [`render`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RenderOptions {
    /// One frame, counted from 0, or from the last if it is negative. By default all.
    pub frame: Option<i64>,
    /// A folder, a `.png` file for one frame, or a `.gif` file for all. By default `pictures` beside the frames.
    pub output: Option<PathBuf>,
    /// What the bodies are coloured by.
    pub color: Color,
    /// The width and the height in pixels, from 64 to 4096.
    pub size: [u32; 2],
    /// The azimuth from x and the elevation of the eye in degrees, with z up. A 1D or 2D model is seen from above.
    pub view: Option<[f64; 2]>,
    /// At 1, the bodies fill the picture.
    pub zoom: f64,
    /// Cuts the model open where the coordinate `'x'`, `'y'` or `'z'` has this value. The side that faces the eye is left out.
    pub clip: Option<(char, f64)>,
    /// Shows the faces of cracks inside translucent bodies.
    pub cracks: bool,
}

impl Default for RenderOptions {
    fn default() -> Self {
        Self {
            frame: None,
            output: None,
            color: Color::default(),
            size: [1200, 800],
            view: None,
            zoom: 1.0,
            clip: None,
            cracks: false,
        }
    }
}

impl RenderOptions {
    fn style(&self) -> Result<Style> {
        let refuse = |cause: &str| Err(Error::Input(format!("the option {cause}")));
        if !self.size.iter().all(|side| SIDES.contains(side)) {
            return refuse(&format!("`size`: each side must be from {} to {} pixels", SIDES.start(), SIDES.end()));
        } else if !(self.zoom.is_finite()
            && self.zoom > 0.0
            && self.view.iter().flatten().all(|angle| angle.is_finite()))
        {
            return refuse("`zoom` must be a number above 0, and the option `view` two angles in degrees");
        }
        let clip = match self.clip.map(|(letter, at)| ("xyz".find(letter), at)) {
            Some((Some(axis), at)) if at.is_finite() => Some(Plane { axis, at }),
            Some(_) => return refuse("`clip` must be x, y or z with a number, such as y=0"),
            None => None,
        };
        Ok(Style { color: self.color, clip, cracks: self.cracks })
    }
}

struct Painter<'a> {
    frames: Frames<'a>,
    framing: Framing,
    style: Style,
    options: &'a RenderOptions,
}

impl Painter<'_> {
    /// Sets the camera and the colour scale by these frames.
    fn frame(&mut self, results: &Path, indices: &[usize]) -> Result<()> {
        let (Style { color, clip, .. }, mut is_cut) = (self.style, false);
        for &index in indices {
            let frame = self.frames.frame(index, &[color])?;
            let bodies = frame.surface();
            if color != Color::Fragment && bodies.values(color).is_none() {
                return Err(Error::in_file(results, format!("its frames have no {} to colour by", color.title())));
            }
            self.framing.take_in(&bodies);
            if let Some(plane) = clip {
                self.framing.widen_scales(&section(&frame, plane));
                let has = |is_on_side: fn(&f64, &f64) -> bool| {
                    bodies.points.iter().any(|point| is_on_side(&point[plane.axis], &plane.at))
                };
                is_cut |= has(f64::lt) && has(f64::gt);
            }
        }
        if clip.is_some() && !is_cut {
            return Err(Error::in_file(results, "all of the model is on one side of the plane of the option `clip`"));
        }
        Ok(())
    }

    fn paint(&mut self, index: usize) -> Result<Picture> {
        let (&RenderOptions { size, zoom, .. }, style) = (self.options, self.style);
        let (frame, band) = (self.frames.frame(index, &[style.color])?, legend::height(size));
        let (bodies, mut raster) = (frame.surface(), Raster::new(&self.framing, zoom, [size[0], size[1] - band]));
        if let Some(plane) = style.clip {
            raster.draw(&section(&frame, plane), Style { clip: None, ..style });
        }
        raster.draw(&bodies, style);
        raster.draw_rigid(&self.frames.rigid(&bodies)?, style.clip);
        let mut picture = Picture { pixels: raster.pixels(), size: size.into() };
        picture.pixels.resize((size[0] * size[1]) as usize, WHITE);
        if band > 0 {
            picture.label(frame.time, &self.framing, raster.pixels_per_length());
            picture.key(style.color, &self.framing, &self.frames.setting.materials);
        }
        Ok(picture)
    }
}

/// Draws the frames in a folder of results as PNG files or as one GIF, and returns the paths. It needs no display and no GPU.
///
/// Walls, mirroring and the names of materials come from `scene.resolved.toml`, and are left out if that cannot be read.
pub fn render(results: impl AsRef<Path>, options: &RenderOptions) -> Result<Vec<PathBuf>> {
    let (results, style) = (results.as_ref(), options.style()?);
    let output = options.output.clone().unwrap_or_else(|| results.join(folder::PICTURES));
    let is = |format: &str| output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(format));
    let setting = Setting::read(results).unwrap_or_default();
    let frames = Frames::open(results, &setting)?;
    let count = frames.listed.len() as i64;
    // A PNG file shows the end, unless it is told otherwise.
    let chosen = match options.frame.or(is("png").then_some(-1)) {
        _ if count == 0 => {
            return Err(Error::in_file(results, "holds no frames; a run writes them if output.frames is above 0"));
        }
        Some(frame) if (-count..count).contains(&frame) => vec![frame.rem_euclid(count) as usize],
        Some(frame) => {
            return Err(Error::in_file(results, format!("has no frame {frame}: it has {count}, counted from 0")));
        }
        None => (0..count as usize).collect(),
    };
    let samples = if chosen.len() == 1 { chosen.clone() } else { frames.sample(FRAMED) };
    let mut painter = Painter { frames, framing: Framing::new(options.view), style, options };
    painter.frame(results, &samples)?;
    if is("gif") {
        let samples: Vec<Picture> =
            samples.into_iter().rev().step_by(2).map(|index| painter.paint(index)).collect::<Result<_>>()?;
        picture::write_gif(&output, &samples, chosen.into_iter().map(|index| painter.paint(index)))?;
        return Ok(vec![output]);
    }
    let write = |index: usize| {
        let path = if is("png") { output.clone() } else { output.join(folder::frame_name(index, "png")) };
        picture::write_png(&path, &painter.paint(index)?).map(|()| path)
    };
    chosen.into_iter().map(write).collect()
}
