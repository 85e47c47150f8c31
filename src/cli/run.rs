//! `impactite run`

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use impactite::{BackendKind, Precision, Result, RunOptions, Scene};

use super::progress::Progress;

#[derive(Clone, Copy, ValueEnum)]
enum BackendName {
    /// A hardware GPU if there is one, else cpu
    Auto,
    /// Compute shaders, on a software adapter if there is no other
    Gpu,
    /// SIMD and threads
    Cpu,
    /// Plain f64 loops, for checking the others
    Reference,
}

#[derive(Clone, Copy, ValueEnum)]
enum PrecisionName {
    F32,
    F64,
}

#[derive(Args)]
pub struct Arguments {
    /// The scene file (TOML)
    #[arg(required_unless_present = "example", conflicts_with = "example")]
    scene: Option<PathBuf>,
    /// Run a built-in scene instead; `impactite example` lists them
    #[arg(long, value_name = "NAME")]
    example: Option<String>,
    /// The folder for the results [default: results/<name of the scene>]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Where the forces are computed
    #[arg(long, value_enum, default_value = "auto")]
    backend: BackendName,
    /// [default: f32 on a GPU, f64 elsewhere]
    #[arg(long, value_enum)]
    precision: Option<PrecisionName>,
    /// The number of CPU threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Use the GPU whose name or API contains this text
    #[arg(long, value_name = "TEXT")]
    adapter: Option<String>,
    /// Override a key of the scene, such as time.end=0.01 or bodies.striker.velocity=[90,0,0]
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Replace earlier results in the folder; other files stay
    #[arg(long)]
    overwrite: bool,
    /// Print only notices and errors
    #[arg(short, long)]
    quiet: bool,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let (scene, name) = match (&arguments.scene, arguments.example.as_deref().unwrap_or_default()) {
        (Some(path), _) => (Scene::from_file_with(path, &arguments.set)?, path.file_stem().unwrap_or_default()),
        (None, name) => (Scene::example(name)?.with(&arguments.set)?, name.as_ref()),
    };
    let mut options = RunOptions::new(arguments.output.unwrap_or_else(|| Path::new("results").join(name)));
    options.overwrite = arguments.overwrite;
    options.backend = match arguments.backend {
        BackendName::Auto => BackendKind::Auto,
        BackendName::Gpu => BackendKind::Gpu,
        BackendName::Cpu => BackendKind::Cpu,
        BackendName::Reference => BackendKind::Reference,
    };
    options.precision = arguments.precision.map(|name| match name {
        PrecisionName::F32 => Precision::F32,
        PrecisionName::F64 => Precision::F64,
    });
    options.threads = arguments.threads;
    options.adapter = arguments.adapter;

    let mut progress = Progress::new(arguments.quiet);
    let outcome = impactite::run(&scene, &options, |event| progress.show(event));
    progress.clear();
    let summary = outcome?;
    if !arguments.quiet {
        let seconds = summary.seconds.setup + summary.seconds.stepping + summary.seconds.output;
        super::log(format!(
            "finished {} steps in {seconds:.1} s; results in {}",
            summary.steps,
            options.output.display()
        ));
        let collection = options.output.join("frames.pvd");
        if collection.exists() {
            super::log(format!("open {} in ParaView", collection.display()));
        }
    }
    Ok(())
}
