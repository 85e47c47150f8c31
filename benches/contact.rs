//! Times the search and the solver of contact, each summed over a whole short run on one thread.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use impactite::{BackendKind, RunOptions, Scene};

fn time_stages(criterion: &mut Criterion, name: &str, scene: &Scene) {
    let (folder, scene) = (tempfile::tempdir().unwrap(), scene.with(["output.frames=0"]).unwrap());
    let mut options = RunOptions::new(folder.path());
    (options.overwrite, options.backend, options.threads) = (true, BackendKind::Cpu, Some(1));
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    for stage in ["search", "solver"] {
        let time = || {
            let seconds = impactite::run(&scene, &options, |_| {}).unwrap().seconds;
            Duration::from_secs_f64(if stage == "search" { seconds.contact_search } else { seconds.contact_solver })
        };
        group.bench_function(stage, |bencher| bencher.iter_custom(|runs| (0..runs).map(|_| time()).sum()));
    }
    group.finish();
}

fn cases(criterion: &mut Criterion) {
    let pack = Scene::example("packed-cubes").unwrap().with(["time.end=5e-3"]).unwrap();
    let fragments = Scene::from_toml(include_str!("fragments.toml")).unwrap();
    for (name, scene) in [("pack", pack), ("fragments", fragments)] {
        time_stages(criterion, name, &scene);
        time_stages(criterion, &format!("{name}-with-friction"), &scene.with(["contact.friction=0.3"]).unwrap());
    }
}

criterion_group!(benches, cases);
criterion_main!(benches);
