//! `impactite bench`

mod cases;

use std::collections::BTreeMap;
use std::path::Path;

use clap::Args;
use impactite::{Adapter, BackendKind, Error, GpuTraffic, Precision, Result, RunOptions, Scene, Seconds};
use serde::Serialize;

use cases::{CASES, Case};

#[derive(Args)]
pub struct Arguments {
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
    /// A device that needs longer than this for a case skips its larger sizes
    #[arg(long, value_name = "SECONDS", default_value_t = 3)]
    patience: u32,
}

#[derive(Serialize)]
struct Measurement {
    case: &'static str,
    elements: usize,
    steps: u64,
    fragments: usize,
    device: String,
    /// Whether it is an adapter that the CPU emulates, whose speed says nothing of a GPU's.
    software: bool,
    precision: Precision,
    element_steps_per_second: f64,
    over_cpu: f64,
    /// The CPU's time over the host's own work beside the device: the most that any GPU could gain.
    bound_over_cpu: Option<f64>,
    /// Kinetic and strain energy at the end.
    energy: [f64; 2],
    agrees_with_cpu: bool,
    seconds: Seconds,
    gpu_seconds: Option<BTreeMap<String, f64>>,
    gpu: Option<GpuTraffic>,
}

fn last_energies(folder: &Path) -> std::result::Result<[f64; 2], csv::Error> {
    let rows = csv::Reader::from_path(folder.join("history.csv"))?.into_deserialize::<BTreeMap<String, f64>>();
    let last = rows.last().transpose()?.unwrap_or_default();
    Ok(["kinetic", "internal"].map(|column| last.get(column).copied().unwrap_or(f64::NAN)))
}

/// Times a case on an adapter, beside what the CPU did; or else on the CPU.
fn measure(case: &Case, scene: &Scene, on: Option<(&Adapter, &Measurement)>) -> Result<Measurement> {
    let folder =
        tempfile::tempdir().map_err(|cause| Error::System(format!("cannot make a temporary folder: {cause}")))?;
    let mut options = RunOptions::new(folder.path());
    options.backend = if on.is_some() { BackendKind::Gpu } else { BackendKind::Cpu };
    options.adapter = on.map(|(adapter, _)| format!("{} ({})", adapter.name, adapter.api));
    let summary = impactite::run(scene, &options, |_| {})?;
    let energy = last_energies(folder.path())
        .map_err(|cause| Error::System(format!("cannot read the history back: {cause}")))?;
    // Timestamps slow the device down, so they get a run of their own.
    (options.timestamps, options.overwrite) = (true, true);
    let gpu_seconds =
        on.map(|_| impactite::run(scene, &options, |_| {})).transpose()?.and_then(|timed| timed.gpu_seconds);
    let rate = summary.elements as f64 * summary.steps as f64 / summary.seconds.stepping;
    let agrees = |cpu: &Measurement| {
        (0..2).all(|k| (energy[k] - cpu.energy[k]).abs() <= case.tolerance * (cpu.energy[0] + cpu.energy[1]))
    };
    Ok(Measurement {
        case: case.name,
        elements: summary.elements,
        steps: summary.steps,
        fragments: summary.fragments,
        device: options.adapter.unwrap_or_else(|| format!("CPU, {} threads", summary.threads)),
        software: on.is_some_and(|(adapter, _)| adapter.software),
        precision: summary.precision,
        element_steps_per_second: rate,
        over_cpu: on.map_or(1.0, |(_, cpu)| rate / cpu.element_steps_per_second),
        bound_over_cpu: on.map(|(_, cpu)| cpu.seconds.stepping / (summary.seconds.stepping - summary.seconds.waiting)),
        energy,
        agrees_with_cpu: on.is_none_or(|(_, cpu)| agrees(cpu)),
        seconds: summary.seconds,
        gpu_seconds,
        gpu: summary.gpu,
    })
}

const HEADER: &str = "case            elements  M element-steps/s  over CPU   set-up s     bulk s  contact s  device";

impl std::fmt::Display for Measurement {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { case, elements, over_cpu, device, seconds: Seconds { setup, stepping, contact, .. }, .. } = self;
        let (rate, bulk, precision) =
            (self.element_steps_per_second / 1e6, stepping - contact, format!("{:?}", self.precision).to_lowercase());
        write!(
            formatter,
            "{case:<14}{elements:>10}{rate:>19.2}{over_cpu:>10.2}{setup:>11.3}{bulk:>11.3}{contact:>11.3}  {device}, {precision}"
        )?;
        let marks =
            [(self.software, ", SOFTWARE: not a GPU's speed"), (!self.agrees_with_cpu, ", DISAGREES with the CPU")];
        marks.iter().filter(|mark| mark.0).try_for_each(|mark| formatter.write_str(mark.1))?;
        if let Some(bound) = self.bound_over_cpu {
            write!(
                formatter,
                "\n{:26}the host's own work allows any GPU at most {bound:.1} times the CPU's speed",
                ""
            )?;
        }
        if let Some(phases) = &self.gpu_seconds {
            let phases: Vec<String> = phases.iter().map(|(phase, seconds)| format!("{phase} {seconds:.3}")).collect();
            write!(formatter, "\n{:26}seconds on the device: {}", "", phases.join(", "))?;
        }
        Ok(())
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut adapters = impactite::adapters();
    adapters.dedup_by(|a, b| (&a.name, &a.api) == (&b.name, &b.api));
    let show = |line: String| if arguments.json { Ok(()) } else { super::print(&line) };
    let is_quick = |measured: &Measurement| measured.seconds.stepping <= arguments.patience.into();
    if adapters.is_empty() {
        super::log("notice: there is no GPU adapter, so only the CPU is timed");
    }
    show(HEADER.into())?;
    let mut all = Vec::new();
    for case in &CASES {
        let mut entered: Vec<&Adapter> = adapters.iter().collect();
        for size in case.sizes {
            let scene = case.scene(size)?;
            let cpu = measure(case, &scene, None)?;
            show(cpu.to_string())?;
            let mut on_adapters = Vec::new();
            for adapter in std::mem::take(&mut entered) {
                match measure(case, &scene, Some((adapter, &cpu))) {
                    Err(Error::Input(cause)) => super::log(format!("notice: {} is skipped: {cause}", case.name)),
                    measured => {
                        let measured = measured?;
                        show(measured.to_string())?;
                        entered.extend(is_quick(&measured).then_some(adapter));
                        on_adapters.push(measured);
                    }
                }
            }
            let goes_on = is_quick(&cpu) || !entered.is_empty();
            all.extend([cpu].into_iter().chain(on_adapters));
            if !goes_on {
                break;
            }
        }
    }
    if arguments.json {
        super::print(&serde_json::to_string_pretty(&all).map_err(|cause| Error::System(cause.to_string()))?)?;
    }
    let wrong = all.iter().find(|measured| !measured.agrees_with_cpu);
    wrong.map_or(Ok(()), |wrong| {
        Err(Error::System(format!("{} does not agree with the CPU on {}", wrong.device, wrong.case)))
    })
}
