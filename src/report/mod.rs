//! `report.html`: one page that needs no network, made from the files in a folder of results.

mod animation;
mod axis;
mod charts;
mod plot;
pub mod sweep;

use std::path::{Path, PathBuf};

use html_escape::encode_text;

use crate::output::table::{self, Curve};
use crate::output::{RunStatus, Summary, folder};
use crate::view::look::{Color, hue, short};
use crate::view::setting::Setting;
use crate::{Error, Result};
use animation::Animation;
use plot::{Plot, legend_entry};

/// The most characters of the scene, and of each list of messages.
const MAX_CHARACTERS: usize = 200_000;
const MAX_MESSAGES: usize = 200;

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

fn outcome(summary: Option<&Summary>) -> String {
    let (class, text) = match summary
        .map(|summary| (summary, format!("step {}, time {}", summary.steps, short(summary.time))))
    {
        None => ("failed", "There is no summary: the job is still running, or was killed. --resume goes on.".into()),
        Some((own, place)) => match own.status {
            RunStatus::Finished => ("finished", format!("Finished at {place}.")),
            RunStatus::Stopped => (
                "stopped",
                format!("Stopped by {} at {place}. --resume goes on.", own.stopped_by.as_deref().unwrap_or_default()),
            ),
            RunStatus::Failed => ("failed", format!("Failed: {}", own.error.as_deref().unwrap_or_default())),
        },
    };
    format!("<p class=\"outcome {class}\">{}</p>\n", encode_text(&text))
}

fn messages(kind: &str, texts: &[String]) -> String {
    let more = (texts.len() > MAX_MESSAGES).then(|| format!("{} more are in the summary", texts.len() - MAX_MESSAGES));
    let line = |text: &String| format!("<p class=\"message\"><b>{kind}:</b> {}</p>\n", encode_text(text));
    texts.iter().take(MAX_MESSAGES).chain(&more).map(line).collect()
}

fn facts(summary: &Summary, curves: &[Curve]) -> String {
    let peak = |name: &str| curves.iter().find(|curve| curve.name == name).map_or(0.0, Curve::peak);
    let (seconds, in_play) = (summary.seconds, peak("total").max(peak("external_work")).max(f64::MIN_POSITIVE));
    let place = summary.adapter.clone().unwrap_or_else(|| counted(summary.threads, "thread", "threads"));
    let place = if summary.ranks > 1 { format!("{} ranks with {place}", summary.ranks) } else { place };
    let rows = [
        (
            "Model",
            format!(
                "{}, {}; {} at the end",
                counted(summary.bodies.len(), "body", "bodies"),
                counted(summary.elements, "element", "elements"),
                counted(summary.fragments, "fragment", "fragments")
            ),
        ),
        (
            "Method",
            format!(
                "{}, {}, {place}",
                summary.scheme,
                format!("{:?}, {:?}", summary.backend, summary.precision).to_lowercase()
            ),
        ),
        ("Energy ledger", format!("closes to {} % of the largest energy", short(100.0 * peak("balance") / in_play))),
        (
            "Wall time",
            format!(
                "{:.1} s set-up, {:.1} s stepping ({:.1} s of it contact), {:.1} s output",
                seconds.setup, seconds.stepping, seconds.contact, seconds.output
            ),
        ),
        ("Command", summary.command.join(" ")),
        ("Version", summary.version.clone()),
        ("Input hash", summary.input_hash.clone()),
    ];
    let rows: String =
        rows.iter().map(|(name, value)| format!("<tr><th>{name}</th><td>{}</td></tr>\n", encode_text(value))).collect();
    messages("Warning", &summary.warnings) + &messages("Notice", &summary.notices) + "<table>\n" + &rows + "</table>\n"
}

fn figures(heading: &str, plots: Vec<Plot>) -> Result<String> {
    let figures: std::result::Result<String, _> = plots.into_iter().map(Plot::figure).collect();
    let figures = figures.map_err(|cause| Error::System(format!("cannot draw a plot: {cause}")))?;
    Ok(if figures.is_empty() {
        figures
    } else {
        format!("<h2>{heading}</h2>\n<div class=\"plots\">\n{figures}</div>\n")
    })
}

/// Frames that cannot be read, as when the user has removed them, do not cost the rest of the report.
fn animation(results: &Path, setting: &Setting) -> String {
    let hues = Color::Material.palette();
    let entry = |(index, name): (usize, &String)| legend_entry(hues[usize::from(hue(index as f64))], name);
    match Animation::new(results, setting) {
        Ok(None) => String::new(),
        Err(cause) => messages("No animation", &[cause.to_string()]),
        // The data has none of the user's text, so it cannot end its element.
        Ok(Some(Animation { data, remarks })) => format!(
            "{}<p class=\"hint\">{}</p>\n<script id=\"frames\" type=\"application/json\">{data}</script>\n<script>\n{}</script>\n",
            include_str!("viewer.html")
                .replace("{materials}", &setting.materials.iter().enumerate().map(entry).collect::<String>()),
            remarks.join(" "),
            include_str!("viewer.js"),
        ),
    }
}

fn scene(results: &Path) -> String {
    let Ok(text) = std::fs::read_to_string(results.join(folder::SCENE)) else { return String::new() };
    let start: String = text.chars().take(MAX_CHARACTERS).collect();
    let rest = if start.len() < text.len() { format!("\n# The rest is in {}.", folder::SCENE) } else { String::new() };
    format!("<h2>Scene</h2>\n<pre>{}{rest}</pre>\n", encode_text(&start))
}

/// Writes `report.html` into a folder of results, and returns its path. The run need not have finished.
pub fn report(results: impl AsRef<Path>) -> Result<PathBuf> {
    let results = results.as_ref();
    let (history, fragments, path) =
        (results.join(folder::HISTORY), results.join(folder::FRAGMENTS), results.join(folder::REPORT));
    if !history.exists() {
        return Err(Error::in_file(results, format!("holds no results of a run: there is no {}", folder::HISTORY)));
    }
    let (summary, curves) = (Summary::read(results), table::curves(&history)?);
    if summary.is_none() && results.join(folder::SUMMARY).exists() {
        return Err(Error::in_file(
            &results.join(folder::SUMMARY),
            "is damaged; remove it to get a report of the rest",
        ));
    }
    let (setting, unread) = match Setting::read(results) {
        Ok(setting) => (setting, String::new()),
        Err(cause) => {
            (Setting::default(), messages("No walls, mirroring or forces against displacement", &[cause.to_string()]))
        }
    };
    let crowded = [".ux", ".rx", ".fx"]
        .iter()
        .any(|end| curves.iter().filter(|curve| curve.name.ends_with(end)).count() > charts::MAX_CURVES);
    let sections = [
        outcome(summary.as_ref()),
        summary.map(|summary| facts(&summary, &curves)).unwrap_or_default(),
        unread,
        animation(results, &setting),
        figures("Force against displacement", charts::of_drives(&curves, &setting.drives))?,
        figures("History", charts::of_history(&curves))?,
        if crowded {
            format!(
                "<p class=\"hint\">Only the first {} probes, supports and walls are plotted.</p>\n",
                charts::MAX_CURVES
            )
        } else {
            String::new()
        },
        figures("Fragments", if fragments.exists() { charts::of_fragments(&fragments)? } else { Vec::new() })?,
        scene(results),
    ];
    write_page(&path, &sections).map(|()| path)
}

/// The page has the name of its folder as its title.
fn write_page(path: &Path, sections: &[String]) -> Result<()> {
    let folder = std::fs::canonicalize(path.with_file_name(".")).unwrap_or_default();
    let name = folder.file_name().map_or("results".into(), |name| name.to_string_lossy());
    let title = encode_text(&name);
    folder::replace(path, |file| {
        writeln!(file, "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">")?;
        writeln!(file, "<meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}: Impactite</title>")?;
        writeln!(file, "<style>\n{}</style>\n<h1>{title}</h1>", include_str!("style.css"))?;
        sections.iter().try_for_each(|section| file.write_all(section.as_bytes()))
    })
}
