//! The range, the ticks and the labels of a plot's axis.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use crate::view::look::short;

const MAX_TICKS: usize = 7;

#[derive(Clone, Default)]
pub enum Axis {
    #[default]
    Linear,
    /// The values are decimal logarithms.
    Logarithmic,
    /// The values are places in this list.
    Named(Vec<String>),
}

/// An axis over a range. Its coordinates are in a unit that is a power of ten near its width, so none overflows.
pub struct Scaled {
    axis: Axis,
    range: Range<f64>,
    pub unit: f64,
}

impl Axis {
    /// Covers the values, with a margin. Rounding is not magnified.
    pub fn over(self, values: impl Iterator<Item = f64>, margin: f64) -> Scaled {
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let (middle, least) = (low.midpoint(high), 0.01 * low.abs().max(high.abs()));
        let half =
            Some((high / 2.0 - low / 2.0).max(least)).filter(|half| half.is_normal() && low <= high).unwrap_or(1.0);
        let unit = 10_f64.powf(half.log10().floor());
        let reach = (1.0 + margin) * (half / unit);
        Scaled { axis: self, range: middle / unit - reach..middle / unit + reach, unit }
    }
}

fn even_ticks(range: Range<f64>) -> Vec<f64> {
    RangedCoordf64::from(range).key_points(MAX_TICKS)
}

/// The logarithms of round numbers: powers of ten; in a narrower range also 2 and 5 times those; or else even steps.
fn logarithmic_ticks(range: Range<f64>) -> Vec<f64> {
    if range.end - range.start > MAX_TICKS as f64 {
        return even_ticks(range);
    }
    for factors in [&[1.0_f64][..], &[1.0, 2.0, 5.0]] {
        let decades = (range.start.floor() as i32..=range.end as i32).map(f64::from);
        let multiples = decades.flat_map(|decade| factors.iter().map(move |factor| decade + factor.log10()));
        let ticks: Vec<f64> = multiples.filter(|tick| range.contains(tick)).collect();
        if ticks.len() >= 3 {
            return ticks;
        }
    }
    let decade = range.start.floor();
    let [low, high] = [range.start, range.end].map(|end| 10_f64.powf(end - decade));
    even_ticks(low..high).into_iter().map(|factor| decade + factor.log10()).collect()
}

impl Ranged for Scaled {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            return Vec::new();
        }
        let Axis::Logarithmic = self.axis else { return even_ticks(self.range()) };
        let ticks = logarithmic_ticks(self.range.start * self.unit..self.range.end * self.unit);
        ticks.into_iter().map(|tick| tick / self.unit).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scaled {
    fn format_ext(&self, coordinate: &f64) -> String {
        let value = coordinate * self.unit;
        match &self.axis {
            Axis::Linear => short(value),
            Axis::Logarithmic => short(10_f64.powf(value)),
            Axis::Named(names) if (value - value.round()).abs() < 1e-6 && value > -0.5 => {
                names.get(value.round() as usize).map(|name| name.chars().take(24).collect()).unwrap_or_default()
            }
            Axis::Named(_) => String::new(),
        }
    }
}

#[test]
fn a_logarithmic_axis_has_round_labels() {
    for (ends, expected) in [
        ([2e-9_f64, 3e-5], "1e-8 1e-7 1e-6 1e-5"),
        ([0.9, 40.0], "1 2 5 10 20"),
        ([11.0, 17.5], "12 13 14 15 16 17"),
        ([3e-13, 0.5], "1e-12 1e-10 1e-8 1e-6 1e-4 0.01"),
    ] {
        let axis = Axis::Logarithmic.over(ends.into_iter().map(f64::log10), -1e-3);
        let ticks = axis.key_points(plotters::coord::ranged1d::BoldPoints(MAX_TICKS));
        assert_eq!(ticks.iter().map(|tick| axis.format_ext(tick)).collect::<Vec<String>>().join(" "), expected);
    }
}
