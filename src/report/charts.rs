//! Which plots the report has.

use std::path::Path;

use super::axis::Axis;
use super::counted;
use super::plot::Plot;
use crate::Result;
use crate::output::table::{self, Curve, SPEED};
use crate::view::look::short;
use crate::view::setting::Drive;

/// The most curves of probes and of supports, each.
pub const MAX_CURVES: usize = 12;
const MASS: &str = "mass of a fragment";
const BINS_PER_DECADE: f64 = 4.0;

/// The columns that are not zero throughout, or else the first.
fn against_time(curves: &[Curve], title: &str, columns: &[String]) -> Option<Plot> {
    let named: Vec<&Curve> =
        columns.iter().filter_map(|name| curves.iter().find(|curve| curve.name == *name)).collect();
    let mut shown: Vec<&Curve> = named.iter().copied().filter(|curve| curve.peak() > 0.0).collect();
    if shown.is_empty() {
        shown.push(named.first()?);
    }
    let lines = shown.iter().map(|curve| (curve.name.clone(), curve.points())).collect();
    Some(Plot::new(title, "time", lines))
}

pub fn of_history(curves: &[Curve]) -> Vec<Plot> {
    let names = |names: &[&str]| names.iter().map(|&name| name.into()).collect::<Vec<String>>();
    let losses = curves.iter().map(|curve| curve.name.clone()).filter(|name| name.ends_with("_loss"));
    let mut plots = vec![
        (
            "Energy ledger".to_owned(),
            names(&["kinetic", "internal", "total", "external_work"]).into_iter().chain(losses).collect(),
        ),
        ("Error of the energy balance".into(), names(&["balance"])),
        ("Momentum".into(), names(&["px", "py", "pz"])),
        ("Angular momentum".into(), names(&["jx", "jy", "jz"])),
        ("Sum of all normal contact forces".into(), names(&["contact_force"])),
    ];
    if curves.iter().any(|curve| curve.name == "fragments" && curve.points().iter().any(|point| point.1 != curve.last))
    {
        plots.push(("Number of fragments".into(), names(&["fragments"])));
    }
    let speeds = curves.iter().map(|curve| curve.name.clone()).filter(|name| name.ends_with(SPEED));
    plots.push(("Speed of the probed bodies".into(), speeds.take(MAX_CURVES).collect()));
    for (letter, what) in
        [('u', "Displacement at"), ('v', "Velocity at"), ('r', "Reaction of"), ('f', "Contact force:")]
    {
        let probe_readings = curves.iter().filter_map(|curve| curve.name.strip_suffix(&format!(".{letter}x")));
        let plot = |name: &str| {
            (format!("{what} {name}"), ['x', 'y', 'z'].map(|axis| format!("{name}.{letter}{axis}")).into())
        };
        plots.extend(probe_readings.take(MAX_CURVES).map(plot));
    }
    let stress = |name: &str| {
        (format!("Stress at {name}"), ["xx", "yy", "zz", "xy", "yz", "xz"].map(|axes| format!("{name}.s{axes}")).into())
    };
    plots.extend(curves.iter().filter_map(|curve| curve.name.strip_suffix(".sxx")).take(MAX_CURVES).map(stress));
    plots.iter().filter_map(|(title, columns)| against_time(curves, title, columns)).collect()
}

/// Force against displacement, along each axis on which something is driven. Both count in the direction of its velocity.
pub fn of_drives(curves: &[Curve], drives: &[Drive]) -> Vec<Plot> {
    let plot = |drive: &Drive| {
        let line = |(axis, letter): (usize, char)| {
            let (column, velocity) = (format!("{}{letter}", drive.column), drive.path.velocity[axis]);
            let curve = curves.iter().find(|curve| curve.name == column && velocity != 0.0)?;
            let driven = curve.points().into_iter().filter(|point| point.0 <= drive.until);
            let point = |(time, force): (f64, f64)| {
                (drive.path.shift(time)[axis] * velocity.signum(), force * velocity.signum())
            };
            Some((
                format!("force along {}{letter}", if velocity < 0.0 { "−" } else { "+" }),
                driven.map(point).collect(),
            ))
        };
        Plot::new(&drive.name, "displacement", "xyz".chars().enumerate().filter_map(line).collect())
    };
    drives.iter().take(MAX_CURVES).map(plot).filter(|plot| !plot.lines.is_empty()).collect()
}

/// The number of fragments that are at least so heavy, from masses in rising order. Dust is what has one element.
fn cumulative_count(fragments: &[(f64, bool)]) -> Plot {
    let line = |masses: Vec<f64>| {
        let mut points: Vec<(f64, f64)> = Vec::new();
        for (count, mass) in masses.iter().rev().enumerate() {
            let point = (mass.log10(), (count as f64 + 1.0).log10());
            // A pixel is wider than this.
            if count + 1 == masses.len() || points.last().is_none_or(|last| last.0 - point.0 + point.1 - last.1 > 0.005)
            {
                points.push(point);
            }
        }
        points
    };
    let masses = |keeps: fn(bool) -> bool| {
        fragments.iter().filter(|entry| keeps(entry.1)).map(|entry| entry.0).collect::<Vec<f64>>()
    };
    let (all, dust) = (masses(|_| true), masses(|is_dust| is_dust));
    let percentage = short(100.0 * dust.iter().sum::<f64>() / all.iter().sum::<f64>());
    let mut lines = vec![("all".into(), line(all))];
    if !dust.is_empty() {
        lines.push(("without the dust".into(), line(masses(|is_dust| !is_dust))));
        let count = counted(dust.len(), "single element", "single elements");
        lines.push((format!("dust: {count}, {percentage} % of the mass"), line(dust)));
    }
    Plot {
        x: Axis::Logarithmic,
        y: Axis::Logarithmic,
        has_markers: fragments.len() < 30,
        ..Plot::new("Number of fragments of at least this mass", MASS, lines)
    }
}

/// The distribution of the fragments' masses, by number and by mass.
pub fn of_fragments(path: &Path) -> Result<Vec<Plot>> {
    let mut fragments = Vec::new();
    table::for_each_row(path, |_, row| {
        if let [_, mass, .., elements] = *row
            && mass.is_normal()
            && mass > 0.0
        {
            fragments.push((mass, elements == 1.0));
        }
    })?;
    fragments.sort_by(|a, b| a.0.total_cmp(&b.0));
    let masses: Vec<f64> = fragments.iter().map(|fragment| fragment.0).collect();
    let bin = |mass: &f64| (BINS_PER_DECADE * mass.log10()).floor();
    let (Some(first), Some(last)) = (masses.first().map(bin), masses.last().map(bin)) else { return Ok(Vec::new()) };
    let (whole, mut lighter): (f64, f64) = (masses.iter().sum(), 0.0);
    let (mut counts, mut shares) = (Vec::new(), Vec::new());
    for exponent in (first as i32 - 1..=last as i32 + 1).map(f64::from) {
        let members = &masses
            [masses.partition_point(|mass| bin(mass) < exponent)..masses.partition_point(|mass| bin(mass) <= exponent)];
        lighter += members.iter().sum::<f64>();
        counts.extend([exponent, exponent + 1.0].map(|edge| (edge / BINS_PER_DECADE, members.len() as f64)));
        shares.push(((exponent + 1.0) / BINS_PER_DECADE, lighter / whole));
    }
    let plot = |title: &str, name: &str, points| Plot {
        x: Axis::Logarithmic,
        ..Plot::new(title, MASS, vec![(name.into(), points)])
    };
    Ok(vec![
        cumulative_count(&fragments),
        plot("Fragment size distribution", "fragments in each quarter of a decade", counts),
        plot("Cumulative mass", "fraction of all mass that is in lighter fragments", shares),
    ])
}
