//! Runs the examples of the five papers, and draws each beside its exact or published curve.
//!
//! Run it with `cargo run --release --example validation`. It writes `docs/plots/*.svg`; an argument picks one of them.

use std::collections::HashMap;
use std::error::Error;

use impactite::{BackendKind, RunOptions, Scene};
use plotters::coord::Shift;
use plotters::prelude::*;

type Outcome<T> = Result<T, Box<dyn Error>>;
type Curve = Vec<(f64, f64)>;
/// A label, and overrides parted by semicolons.
type Variant = (&'static str, &'static str);

/// `total` less `external_work`, over its first value.
const ENERGY: &str = "energy";
const FORCE: &str = "contact_force";
const AS_IT_IS: &[Variant] = &[("computed", "")];
const EXPLICIT: [Variant; 3] = [
    ("cd-lagrange", "solver={scheme='cd-lagrange'}"),
    ("kane-ortiz", "solver={scheme='kane-ortiz'}"),
    ("singular-mass", "solver={scheme='singular-mass'}"),
];
const ROD: [Variant; 5] = [
    ("1 trapezoidal", "solver={scheme='newmark', penalty=1e6}"),
    ("2 mid-point", "solver={scheme='newmark', penalty=1e6, alpha=0.5, beta=0.5, gamma=1}"),
    ("3 HHT", "solver={scheme='newmark', penalty=1e6, alpha=0.51, beta=0.555025, gamma=0.99}"),
    ("4 restoring", ""),
    ("5 dissipative", "solver.theta=1; solver.alpha=0.51"),
];

struct Panel {
    example: &'static str,
    column: &'static str,
    variants: Vec<Variant>,
    exact: Curve,
}

fn panel(example: &'static str, column: &'static str, variants: &[Variant], exact: Curve) -> Panel {
    Panel { example, column, variants: variants.into(), exact }
}

fn energy(example: &'static str, variants: &[Variant]) -> Panel {
    panel(example, ENERGY, variants, vec![(0.0, 1.0)])
}

/// Each value holds from its time to the next.
fn stairs(values: &[(f64, f64)]) -> Curve {
    values.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]).chain(values.last().copied()).collect()
}

/// Hertz's force from time 2, by `x'' = −5/4 x^(3/2)`, whose bounce lasts 2.9432.
fn hertz(peak: f64, duration: f64) -> Curve {
    let (mut depth, mut speed, step) = (0.0_f64, 1.0, 2.9432 / 200.0);
    let point = |index: i32| {
        let force = depth.max(0.0).powf(1.5);
        speed -= 1.25 * force * step;
        depth += speed * step;
        (2.0 + duration * f64::from(index) / 200.0, peak * force)
    };
    (0..=200).map(point).chain([(2.0 + duration, 0.0)]).collect()
}

fn figures() -> [(&'static str, Vec<Panel>); 5] {
    let of_kane = ["four-squares", "squares-at-corner", "pool", "packed-squares", "eight-cubes"];
    let implicit = [
        ("beta 0", "solver={scheme='kane-ortiz'}"),
        ("beta 0.25", "solver={scheme='kane-ortiz', beta=0.25}; time.step=8e-5"),
    ];
    let of_bar = [EXPLICIT[0], EXPLICIT[2], ("massless tip", "solver.skin=element")];
    let of_dome = [EXPLICIT[0], EXPLICIT[2], ("paper's skin", "solver.release=paper; solver.skin_stiffness=2.17")];
    let midpoint = [("restoring", ""), ("mid-point", "solver.scheme=newmark; solver.alpha=0.5")];
    let tips = [("integrator 1", ""), ("integrator 2", "solver.prolonged=true")];
    let conditions = [("paper's condition", "solver.energy_condition=paper"), ("default", "")];
    let meshes =
        [("5", "bodies.beam.beam.cells=5"), ("10", ""), ("20 elements", "bodies.beam.beam.cells=20; time.step=1e-5")];
    [
        (
            "kane",
            of_kane.map(|name| energy(name, &EXPLICIT)).into_iter().chain([energy("eight-cubes", &implicit)]).collect(),
        ),
        (
            "di-stasio",
            vec![
                panel("steel-bar", FORCE, &of_bar, stairs(&[(0.0, 0.0), (2e-5, 130_941.0), (1.182e-4, 0.0)])),
                energy("steel-bar", &of_bar),
                energy("dome", &of_dome),
            ],
        ),
        (
            "armero-petocz",
            vec![
                panel("rod-on-wall", FORCE, &ROD[3..], stairs(&[(0.0, 0.0), (0.015, 0.5), (2.015, 0.0)])),
                energy("rod-on-wall", &ROD[3..]),
                energy("rod-on-wall", &[ROD[0], ROD[2]]),
                energy("rod-on-wall", &ROD[1..2]),
                energy("cylinders-in-box", &midpoint),
                energy("skew-cylinders", &midpoint),
            ],
        ),
        (
            "taylor-papadopoulos",
            vec![
                panel(
                    "bar-on-wall",
                    "tip.vx",
                    &[("newmark", "solver.scheme=newmark"), ("corrected", "")],
                    stairs(&[(0.0, 0.0), (20.0, -1.0)]),
                ),
                panel("bar-on-wall", FORCE, AS_IT_IS, stairs(&[(0.0, 1.0), (20.0, 0.0)])),
                panel("identical-bars", FORCE, AS_IT_IS, stairs(&[(0.0, 0.5), (20.0, 0.0)])),
                panel("dissimilar-bars", FORCE, AS_IT_IS, stairs(&[(0.0, 0.41176), (20.0, 0.07266), (28.57, 0.0)])),
                panel("hertz-spheres", FORCE, AS_IT_IS, hertz(38.33, 0.2059)),
                panel("hertz-spheres-dense", FORCE, AS_IT_IS, hertz(2418.0, 3.263)),
            ],
        ),
        (
            "demoures",
            vec![
                panel("two-bars", "tip.vx", &tips, stairs(&[(0.0, 0.1), (1.0, 0.0), (21.0, -0.1)])),
                panel("two-bars", FORCE, &tips[1..], stairs(&[(0.0, 0.0), (1.0, 0.1), (21.0, 0.0)])),
                energy("two-bars", &conditions),
                energy("beam-fast", &meshes),
                energy("beam-on-plane", &conditions),
                energy("beam-slow", &conditions),
            ],
        ),
    ]
}

/// From the time `from` on, thinned without losing its peaks.
fn compute(panel: &Panel, overrides: &str, from: f64) -> Outcome<Curve> {
    let folder = tempfile::tempdir()?;
    let overrides = overrides.split("; ").filter(|set| !set.is_empty()).chain(["output={frames=0}"]);
    let mut options = RunOptions::new(folder.path());
    options.backend = BackendKind::Cpu;
    match impactite::run(&Scene::example(panel.example)?.with(overrides)?, &options, |_| {}) {
        // The uncorrected baselines may blow up, as they do in the paper.
        Err(impactite::Error::Simulation(cause)) => println!("{}: {cause}", panel.example),
        other => drop(other?),
    }
    let rows: Vec<HashMap<String, f64>> =
        csv::Reader::from_path(folder.path().join("history.csv"))?.deserialize().collect::<Result<_, _>>()?;
    let value = |row: &HashMap<String, f64>| match panel.column {
        ENERGY => (row["total"] - row["external_work"]) / rows[0]["total"],
        column => row[column],
    };
    let curve: Curve = rows.iter().map(|row| (row["time"], value(row))).filter(|point| point.0 >= from).collect();
    let extremes = |run: &[(f64, f64)]| {
        let mut run = run.to_vec();
        run.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (low, high) = (run[0], run[run.len() - 1]);
        if low.0 < high.0 { [low, high] } else { [high, low] }
    };
    let mut thinned: Curve = curve.chunks(curve.len().div_ceil(150)).flat_map(extremes).collect();
    thinned.dedup();
    Ok(thinned)
}

fn label(value: &f64) -> String {
    let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(*value);
    if rounded == 0.0 || (0.01..1e4).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

fn draw(panel: &Panel, area: &DrawingArea<SVGBackend, Shift>) -> Outcome<()> {
    let start = panel.exact[0].0;
    let curves: Vec<Curve> =
        panel.variants.iter().map(|variant| compute(panel, variant.1, start)).collect::<Outcome<_>>()?;
    let points = || curves.iter().flatten().chain(&panel.exact);
    let end = points().map(|point| point.0).fold(0.0, f64::max);
    let (low, high) = points().fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(point.1), high.max(point.1)));
    let mut chart = ChartBuilder::on(area)
        .caption(format!("{}: {} over time", panel.example, panel.column), ("sans-serif", 16))
        .margin(12)
        .x_label_area_size(22)
        .y_label_area_size(50)
        .build_cartesian_2d(start..end, low - 0.05 * (high - low)..high + 0.5 * (high - low))?;
    chart
        .configure_mesh()
        .x_labels(5)
        .y_labels(6)
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .x_label_formatter(&label)
        .y_label_formatter(&label)
        .draw()?;
    let exact: Curve = panel.exact.iter().copied().chain(panel.exact.last().map(|last| (end, last.1))).collect();
    let colors = colorous::CATEGORY10.map(|color| RGBColor(color.r, color.g, color.b));
    let computed = panel.variants.iter().map(|variant| variant.0).zip(curves).zip(colors);
    let name = if panel.example.starts_with("hertz") { "Hertz" } else { "exact" };
    for ((name, curve), color) in [((name, exact), BLACK)].into_iter().chain(computed) {
        let mark = move |(x, y)| PathElement::new([(x, y), (x + 16, y)], color);
        chart.draw_series(LineSeries::new(curve, color))?.label(name).legend(mark);
    }
    Ok(chart.configure_series_labels().position(SeriesLabelPosition::UpperRight).margin(2).draw()?)
}

fn main() -> Outcome<()> {
    let wanted = std::env::args().nth(1);
    std::fs::create_dir_all("docs/plots")?;
    for (paper, panels) in figures().into_iter().filter(|figure| wanted.as_ref().is_none_or(|name| name == figure.0)) {
        let (path, rows) = (format!("docs/plots/{paper}.svg"), panels.len().div_ceil(3));
        let page = SVGBackend::new(&path, (1140, 280 * rows as u32)).into_drawing_area();
        page.fill(&WHITE)?;
        panels.iter().zip(page.split_evenly((rows, 3))).try_for_each(|(panel, area)| draw(panel, &area))?;
        page.present()?;
        println!("wrote {path}");
    }
    Ok(())
}
