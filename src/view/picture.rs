//! PNG pictures of frames.

use std::convert::Infallible;
use std::path::{Path, PathBuf};

use embedded_graphics::mono_font::{MonoTextStyle, ascii::FONT_9X15};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::text::{Alignment, Text};

use super::look::{self, Color, Framing};
use super::raster;
use super::surface::Frames;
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
    /// A folder, or for one frame a `.png` file. By default `pictures` beside the frames.
    pub output: Option<PathBuf>,
    /// What the bodies are coloured by.
    pub color: Color,
    /// The width and the height in pixels, from 64 to 4096.
    pub size: [u32; 2],
    /// The azimuth from x and the elevation of the eye in degrees, with z up. A 1D or 2D model is seen from above.
    pub view: Option<[f64; 2]>,
    /// At 1, the bodies fill the picture.
    pub zoom: f64,
}

impl Default for RenderOptions {
    fn default() -> Self {
        Self { frame: None, output: None, color: Color::default(), size: [1200, 800], view: None, zoom: 1.0 }
    }
}

struct Picture {
    pixels: Vec<[u8; 3]>,
    size: Size,
}

impl OriginDimensions for Picture {
    fn size(&self) -> Size {
        self.size
    }
}

impl DrawTarget for Picture {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(&mut self, pixels: I) -> std::result::Result<(), Infallible> {
        let bounds = self.bounding_box();
        for Pixel(at, color) in pixels.into_iter().filter(|pixel| bounds.contains(pixel.0)) {
            self.pixels[at.y as usize * self.size.width as usize + at.x as usize] = [color.r(), color.g(), color.b()];
        }
        Ok(())
    }
}

impl Picture {
    fn label(&mut self, time: f64, scale: Option<(&str, f32)>) {
        let (style, corner) =
            (MonoTextStyle::new(&FONT_9X15, Rgb888::new(40, 40, 40)), Point::zero() + self.size - Point::new(12, 12));
        let Ok(_) = Text::new(&format!("t = {time:.3e}"), Point::new(12, corner.y), style).draw(self);
        if let Some((name, top)) = scale {
            let Ok(_) = Text::with_alignment(
                &format!("{name}, 0 to {top:.2e}"),
                corner - Point::new(0, 20),
                style,
                Alignment::Right,
            )
            .draw(self);
            let column = |(x, [r, g, b]): (i32, [u8; 3])| {
                (0..12).map(move |y| Pixel(corner + Point::new(x, -y), Rgb888::new(r, g, b)))
            };
            let Ok(()) = self.draw_iter((-255..).zip(look::ramp()).flat_map(column));
        }
    }

    fn write(&self, path: &Path) -> Result<()> {
        path.parent().map(std::fs::create_dir_all).transpose().map_err(|cause| Error::writing(path, cause))?;
        folder::replace(path, |file| {
            let mut encoder = png::Encoder::new(file, self.size.width, self.size.height);
            encoder.set_color(png::ColorType::Rgb);
            let mut writer = encoder.write_header()?;
            writer.write_image_data(self.pixels.as_flattened())?;
            Ok(writer.finish()?)
        })
    }
}

/// Draws the frames in a folder of results as PNG files, and returns their paths. It needs no display and no GPU.
pub fn render(results: impl AsRef<Path>, options: &RenderOptions) -> Result<Vec<PathBuf>> {
    let (results, RenderOptions { frame, color, size, view, zoom, .. }) = (results.as_ref(), options.clone());
    let output = options.output.clone().unwrap_or_else(|| results.join(folder::PICTURES));
    let is_file = output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png"));
    if !size.iter().all(|side| SIDES.contains(side)) {
        return Err(Error::Input(format!(
            "the option `size`: each side must be from {} to {} pixels",
            SIDES.start(),
            SIDES.end()
        )));
    } else if !(zoom.is_finite() && zoom > 0.0 && view.iter().flatten().all(|angle| angle.is_finite())) {
        return Err(Error::Input(
            "the option `zoom` must be a number above 0, and the option `view` two angles in degrees".into(),
        ));
    }
    let mut frames = Frames::open(results)?;
    let count = frames.listed.len() as i64;
    // A single file shows the end, unless it is told otherwise.
    let chosen = match frame.or(is_file.then_some(-1)) {
        _ if count == 0 => {
            return Err(Error::in_file(results, "holds no frames; a run writes them if output.frames is above 0"));
        }
        Some(frame) if (-count..count).contains(&frame) => vec![frame.rem_euclid(count) as usize],
        Some(frame) => {
            return Err(Error::in_file(results, format!("has no frame {frame}: it has {count}, counted from 0")));
        }
        None => (0..count as usize).collect(),
    };
    let mut framing = Framing::new(view);
    for index in if chosen.len() == 1 { chosen.clone() } else { frames.sample(FRAMED) } {
        framing.take_in(&frames.surface(index)?);
    }
    let draw = |index: usize| {
        let surface = frames.surface(index)?;
        let mut picture = Picture { pixels: raster::draw(&surface, &framing, color, zoom, size), size: size.into() };
        let scales = [(Color::Speed, ("speed", framing.speed)), (Color::Stress, ("von Mises", framing.stress))];
        picture.label(surface.time, scales.into_iter().find(|scale| scale.0 == color).map(|scale| scale.1));
        let path = if is_file { output.clone() } else { output.join(folder::frame_name(index, "png")) };
        picture.write(&path).map(|()| path)
    };
    chosen.into_iter().map(draw).collect()
}
