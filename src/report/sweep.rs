//! The page of a sweep: each result against each varied key.

use std::path::Path;

use html_escape::{encode_double_quoted_attribute, encode_text};

use super::axis::Axis;
use super::charts::MAX_CURVES;
use super::plot::{Line, Plot};
use super::{figures, write_page};
use crate::Result;
use crate::output::folder;

/// The page shows only the first so many runs.
pub const MAX_RUNS: usize = 2000;

pub struct Run {
    /// Those of the varied keys, as they were typed.
    pub values: Vec<String>,
    pub folder: String,
    pub status: String,
    pub has_report: bool,
    /// Empty unless it has finished.
    pub results: Vec<(String, f64)>,
}

/// A number, or the magnitude of a vector.
fn number(typed: &str) -> Option<f64> {
    match typed.strip_prefix('[') {
        Some(rest) => rest
            .strip_suffix(']')?
            .split(',')
            .try_fold(0.0, |sum, entry| Some(entry.trim().parse::<f64>().ok()?.hypot(sum))),
        None => typed.parse().ok(),
    }
}

/// The axis of a key, its label, and the place of each value on it.
fn axis_of((key, values): &(String, Vec<String>)) -> (Axis, String, Vec<f64>) {
    let numbers: Option<Vec<f64>> = values.iter().map(|value| number(value)).collect();
    match numbers.filter(|numbers| numbers.iter().any(|&number| number != numbers[0])) {
        Some(numbers) if values[0].starts_with('[') => (Axis::Linear, format!("magnitude of {key}"), numbers),
        Some(numbers) => (Axis::Linear, key.clone(), numbers),
        None => (Axis::Named(values.clone()), key.clone(), (0..values.len()).map(|place| place as f64).collect()),
    }
}

/// A plot for each result that varies, with a line for each combination of the other keys.
fn plots(keys: &[(String, Vec<String>)], key: usize, runs: &[Run]) -> Vec<Plot> {
    let (axis, label, places) = axis_of(&keys[key]);
    let mut plots = Vec::<Plot>::new();
    for run in runs {
        let others = keys.iter().zip(&run.values).enumerate().filter(|entry| entry.0 != key);
        let name = others.map(|(_, (key, value))| format!("{} = {value}", key.0)).collect::<Vec<String>>().join(", ");
        let x = keys[key].1.iter().position(|value| *value == run.values[key]).map_or(f64::NAN, |place| places[place]);
        for (title, y) in &run.results {
            let place = plots.iter().position(|plot| plot.title == *title).unwrap_or_else(|| {
                plots.push(Plot { x: axis.clone(), has_markers: true, ..Plot::new(title, &label, Vec::new()) });
                plots.len() - 1
            });
            let lines: &mut Vec<Line> = &mut plots[place].lines;
            match lines.iter().position(|line| line.0 == name) {
                Some(line) => lines[line].1.push((x, *y)),
                None if lines.len() < MAX_CURVES => lines.push((name.clone(), vec![(x, *y)])),
                None => {}
            }
        }
    }
    plots.retain(|plot| plot.lines.iter().flat_map(|line| &line.1).any(|point| point.1 != plot.lines[0].1[0].1));
    plots.iter_mut().flat_map(|plot| &mut plot.lines).for_each(|line| line.1.sort_by(|a, b| a.0.total_cmp(&b.0)));
    plots
}

fn table(keys: &[(String, Vec<String>)], runs: &[Run]) -> String {
    let header: String = keys.iter().map(|key| format!("<th>{}</th>", encode_text(&key.0))).collect();
    let row = |run: &Run| {
        let values: String = run.values.iter().map(|value| format!("<td>{}</td>", encode_text(value))).collect();
        let link =
            format!("<a href=\"./{}/{}\">report</a>", encode_double_quoted_attribute(&run.folder), folder::REPORT);
        format!("<tr>{values}<td>{}</td><td>{}</td></tr>\n", run.status, if run.has_report { &link } else { "" })
    };
    let rows: String = runs.iter().map(row).collect();
    format!("<h2>Runs</h2>\n<div class=\"runs\"><table>\n<tr>{header}<th>status</th></tr>\n{rows}</table></div>\n")
}

pub fn write(path: &Path, keys: &[(String, Vec<String>)], runs: &[Run]) -> Result<()> {
    let count: usize = keys.iter().map(|key| key.1.len()).product();
    let finished = runs.iter().filter(|run| !run.results.is_empty()).count();
    let mut sections = vec![format!(
        "<p class=\"hint\">The values at the end of the runs that have finished: {finished} of {count}. Results that never vary are left out. \
         This page takes the first {MAX_RUNS} runs, and {MAX_CURVES} lines to a plot; sweep.csv has all.</p>\n"
    )];
    for (index, (key, _)) in keys.iter().enumerate().filter(|(_, key)| key.1.len() > 1) {
        sections.push(figures(&format!("Against {}", encode_text(key)), plots(keys, index, runs))?);
    }
    sections.push(table(keys, runs));
    write_page(path, &sections)
}
