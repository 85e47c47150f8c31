//! One plot of lines, as an HTML figure with its SVG inside.

use std::ops::Range;

use html_escape::encode_text;
use plotters::prelude::*;

pub struct Plot {
    pub title: String,
    pub x_label: &'static str,
    /// Whether the x values are decimal logarithms.
    pub logarithmic: bool,
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

/// A number, as short as it can be, with up to four digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (0.01..1e4).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// The values' range with a margin, in a unit that is a power of ten near its width. Rounding is not magnified.
fn span(values: impl Iterator<Item = f64>, margin: f64) -> (Range<f64>, f64) {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let (middle, least) = (low.midpoint(high), 0.01 * low.abs().max(high.abs()));
    let half = Some((high / 2.0 - low / 2.0).max(least)).filter(|half| half.is_normal() && low <= high).unwrap_or(1.0);
    let unit = 10_f64.powf(half.log10().floor());
    (middle / unit - (1.0 + margin) * (half / unit)..middle / unit + (1.0 + margin) * (half / unit), unit)
}

impl Plot {
    pub fn figure(mut self) -> Result<String, Box<dyn std::error::Error>> {
        self.lines.iter_mut().for_each(|line| line.1.retain(|(x, y)| x.is_finite() && y.is_finite()));
        let points = || self.lines.iter().flat_map(|line| &line.1);
        let ((across, x_unit), (up, y_unit)) =
            (span(points().map(|point| point.0), 0.0), span(points().map(|point| point.1), 0.06));
        let (mut svg, mut legend) = (String::new(), String::new());
        {
            let area = SVGBackend::with_string(&mut svg, (540, 290)).into_drawing_area();
            let mut chart = ChartBuilder::on(&area)
                .margin(8)
                .margin_right(24)
                .x_label_area_size(40)
                .y_label_area_size(62)
                .build_cartesian_2d(across, up)?;
            chart
                .configure_mesh()
                .x_labels(7)
                .y_labels(7)
                .max_light_lines(0)
                .bold_line_style(BLACK.mix(0.08))
                .label_style(("sans-serif", 15))
                .x_desc(self.x_label)
                .x_label_formatter(&|x| short(if self.logarithmic { 10_f64.powf(x * x_unit) } else { x * x_unit }))
                .y_label_formatter(&|y| short(y * y_unit))
                .draw()?;
            for ((name, points), color) in self.lines.iter().zip(colorous::CATEGORY10.iter().cycle()) {
                let style = RGBColor(color.r, color.g, color.b).stroke_width(2);
                chart.draw_series(LineSeries::new(points.iter().map(|(x, y)| (x / x_unit, y / y_unit)), style))?;
                legend += &format!("<span><i style=\"background:#{color:x}\"></i>{}</span> ", encode_text(name));
            }
            area.present()?;
        }
        Ok(format!("<figure><h3>{}</h3>{svg}<figcaption>{legend}</figcaption></figure>\n", encode_text(&self.title)))
    }
}

#[test]
fn any_numbers_can_be_plotted() {
    for values in
        [&[][..], &[0.0], &[5.0, 5.0], &[1e-310, 2e-310], &[f64::MIN, f64::MAX], &[f64::NAN, 1.0, f64::INFINITY]]
    {
        let lines = vec![("<a>".into(), values.iter().map(|&value| (value, value)).collect())];
        let figure = Plot { title: "&".into(), x_label: "time", logarithmic: false, lines }.figure().unwrap();
        assert!(figure.contains("<svg") && figure.contains("&lt;a&gt;") && !figure.contains("NaN"), "{values:?}");
    }
}
