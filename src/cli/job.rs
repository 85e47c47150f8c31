//! What `run` and `sweep` share: the scene, the flags, and the signals that stop a job.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, ValueEnum};
use impactite::{BackendKind, ContactPlace, Error, Precision, Result, RunOptions, Scene};
use signal_hook::{consts, flag};

#[derive(Clone, Copy, ValueEnum)]
enum BackendName {
    /// A hardware GPU if there is one and the model is large, else cpu
    Auto,
    /// Compute shaders, on a software adapter if there is no other
    Gpu,
    /// SIMD and threads
    Cpu,
    /// Plain f64 loops, for checking the others
    Reference,
}

#[derive(Clone, Copy, ValueEnum)]
enum ContactName {
    /// On the GPU, if that is the back end and the model allows
    Auto,
    /// On the CPU
    Host,
    /// On the GPU, or else fail
    Device,
}

#[derive(Clone, Copy, ValueEnum)]
enum PrecisionName {
    F32,
    F64,
}

#[derive(Args)]
pub struct Job {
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
    /// Where contact between bodies is solved
    #[arg(long, value_enum, default_value = "auto")]
    contact: ContactName,
    /// The type of the element forces [default: f32 on a GPU, f64 elsewhere]
    #[arg(long, value_enum)]
    precision: Option<PrecisionName>,
    /// The number of CPU threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Use the GPU with this index in `impactite devices`, or whose name or API contains this text
    #[arg(long, value_name = "N|TEXT")]
    adapter: Option<String>,
    /// Override a key of the scene, such as time.end=0.01 or bodies.striker.velocity=[90,0,0]
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Replace earlier results in the folder; other files stay
    #[arg(long)]
    overwrite: bool,
    /// Go on from the checkpoint in the folder; without one yet, start at time 0
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    /// Start from the checkpoint in this other folder; the scene may differ in what has not acted yet
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// Stop with a checkpoint, and exit code 75, once this step is reached
    #[arg(long, value_name = "STEP")]
    stop_after: Option<u64>,
    /// The same after this long: seconds, H:MM:SS, D-H:MM:SS, or such as 1h30m
    #[arg(long, value_name = "TIME", value_parser = duration)]
    wall_time: Option<Duration>,
    /// Print only notices, warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

fn duration(typed: &str) -> std::result::Result<Duration, &'static str> {
    let parts: Vec<&str> = typed.split([':', '-']).collect();
    // Queues differ on what two parts mean.
    let seconds = [1, 3, 4].contains(&parts.len()).then(|| {
        parts
            .iter()
            .rev()
            .zip([1.0, 60.0, 3600.0, 86400.0])
            .map(|(part, unit)| Some(unit * part.parse::<f64>().ok()?))
            .sum::<Option<f64>>()
    });
    let plain = seconds.flatten().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    plain
        .or_else(|| humantime::parse_duration(typed).ok())
        .ok_or("expected seconds, H:MM:SS, D-H:MM:SS, or such as 1h30m")
}

fn stop_on_signals(options: &RunOptions) -> std::io::Result<()> {
    // A second Ctrl-C does not wait for the checkpoint.
    flag::register_conditional_default(consts::SIGINT, Arc::clone(&options.stop))?;
    #[cfg(unix)]
    {
        flag::register(consts::SIGUSR1, Arc::clone(&options.stop))?;
        // A limit on the size of files then fails the write, as a full disk does, and does not kill the job.
        flag::register(consts::SIGXFSZ, Arc::default())?;
    }
    [consts::SIGINT, consts::SIGTERM]
        .into_iter()
        .try_for_each(|signal| flag::register(signal, Arc::clone(&options.stop)).map(drop))
}

impl Job {
    pub fn scene(&self, further: &[String]) -> Result<Scene> {
        let overrides = self.set.iter().chain(further);
        match &self.scene {
            Some(path) => Scene::from_file_with(path, overrides),
            None => Scene::example(self.example.as_deref().unwrap_or_default())?.with(overrides),
        }
    }

    /// The options of the run. From here on, signals set the options' `stop`. The default folder has the scene's name, and then `suffix`.
    pub fn options(&self, suffix: &str) -> Result<RunOptions> {
        let stem = self.scene.as_deref().and_then(Path::file_stem);
        let mut name = stem.unwrap_or(self.example.as_deref().unwrap_or_default().as_ref()).to_owned();
        name.push(suffix);
        let mut options = RunOptions::new(self.output.clone().unwrap_or_else(|| Path::new("results").join(name)));
        options.backend = match self.backend {
            BackendName::Auto => BackendKind::Auto,
            BackendName::Gpu => BackendKind::Gpu,
            BackendName::Cpu => BackendKind::Cpu,
            BackendName::Reference => BackendKind::Reference,
        };
        options.contact = match self.contact {
            ContactName::Auto => ContactPlace::Auto,
            ContactName::Host => ContactPlace::Host,
            ContactName::Device => ContactPlace::Device,
        };
        options.precision = self.precision.map(|name| match name {
            PrecisionName::F32 => Precision::F32,
            PrecisionName::F64 => Precision::F64,
        });
        (options.threads, options.adapter) = (self.threads, self.adapter.clone());
        (options.overwrite, options.resume, options.from) = (self.overwrite, self.resume, self.from.clone());
        (options.stop_after, options.wall_time) = (self.stop_after, self.wall_time);
        stop_on_signals(&options).map_err(|cause| Error::System(format!("cannot catch signals: {cause}")))?;
        Ok(options)
    }
}

#[test]
fn durations_are_read_as_queues_and_people_write_them() {
    let seconds = ["90", "0.5", "1:02:03", "2-00:00:01", "1h30m"].map(|typed| duration(typed).unwrap().as_secs_f64());
    assert_eq!(seconds, [90.0, 0.5, 3723.0, 172_801.0, 5400.0]);
    assert!(["1:30", "-5", "nan", "", "soon"].iter().all(|typed| duration(typed).is_err()));
}
