//! One plot of lines, as an HTML figure with its SVG inside.

use html_escape::encode_text;
use plotters::prelude::*;

use super::axis::Axis;

pub type Line = (String, Vec<(f64, f64)>);

#[derive(Default)]
pub struct Plot {
    pub title: String,
    pub x_label: String,
    pub x: Axis,
    pub y: Axis,
    pub has_markers: bool,
    pub lines: Vec<Line>,
}

impl Plot {
    pub fn new(title: impl Into<String>, x_label: impl Into<String>, lines: Vec<Line>) -> Self {
        Self { title: title.into(), x_label: x_label.into(), lines, ..Self::default() }
    }
}

pub fn legend_entry([r, g, b]: [u8; 3], name: &str) -> String {
    format!("<span><i style=\"background:#{r:02x}{g:02x}{b:02x}\"></i>{}</span> ", encode_text(name))
}

impl Plot {
    pub fn figure(mut self) -> Result<String, Box<dyn std::error::Error>> {
        self.lines.iter_mut().for_each(|line| line.1.retain(|(x, y)| x.is_finite() && y.is_finite()));
        let points = || self.lines.iter().flat_map(|line| &line.1);
        // Markers, and fragments of one mass, would hide on the frame.
        let margin = match self.x {
            _ if self.has_markers => 0.2,
            Axis::Logarithmic => 0.06,
            _ => 0.0,
        };
        let across = self.x.over(points().map(|point| point.0), margin);
        let up = self.y.over(points().map(|point| point.1), 0.06);
        let (x_unit, y_unit) = (across.unit, up.unit);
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
                .bold_line_style(BLACK.mix(0.08))
                .label_style(("sans-serif", 15))
                .x_desc(&self.x_label)
                .draw()?;
            for ((name, points), color) in self.lines.iter().zip(colorous::CATEGORY10.iter().cycle()) {
                let style = RGBColor(color.r, color.g, color.b).stroke_width(2);
                let line = LineSeries::new(points.iter().map(|(x, y)| (x / x_unit, y / y_unit)), style.filled());
                chart.draw_series(line.point_size(if self.has_markers { 4 } else { 0 }))?;
                if !name.is_empty() {
                    legend += &legend_entry(color.as_array(), name);
                }
            }
            area.present()?;
        }
        Ok(format!(
            "<figure><h3>{}</h3>{svg}<figcaption class=\"legend\">{legend}</figcaption></figure>\n",
            encode_text(&self.title)
        ))
    }
}

#[test]
fn any_numbers_can_be_plotted() {
    for values in
        [&[][..], &[0.0], &[5.0, 5.0], &[1e-310, 2e-310], &[f64::MIN, f64::MAX], &[f64::NAN, 1.0, f64::INFINITY]]
    {
        let lines = vec![("<a>".into(), values.iter().map(|&value| (value, value)).collect())];
        let figure = Plot { x: Axis::Named(vec!["<a>".into()]), ..Plot::new("&", "<a>", lines) }.figure().unwrap();
        assert!(
            figure.contains("<svg")
                && figure.contains("&lt;a&gt;")
                && !figure.contains("NaN")
                && !figure.contains("<a>"),
            "{values:?}"
        );
    }
}
