//! Times the stepping of the three back ends; set-up and output are left out.
//!
//! Throughput is in element-steps per second.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use impactite::{BackendKind, Precision, RunOptions, Scene};

const QUIET: [&str; 2] = ["output.frames=0", "output.history_every=100"];

/// A stretched block: 162,000 tetrahedra or 27,000 hexahedra.
fn block(element: &str) -> Scene {
    let text = include_str!("block.toml");
    Scene::from_toml(text)
        .unwrap()
        .with([format!("bodies.block.box.element={element}"), "time.end=4e-5".into()])
        .unwrap()
}

fn time_on_each_backend(criterion: &mut Criterion, name: &str, scene: &Scene) {
    let mut backends = vec![
        ("reference", BackendKind::Reference, Precision::F64, Some(1)),
        ("cpu-f64-1-thread", BackendKind::Cpu, Precision::F64, Some(1)),
        ("cpu-f32-1-thread", BackendKind::Cpu, Precision::F32, Some(1)),
        ("cpu-f64", BackendKind::Cpu, Precision::F64, None),
    ];
    match impactite::adapters().first() {
        Some(adapter) if adapter.software => {
            backends.push(("software-adapter-not-a-gpu", BackendKind::Gpu, Precision::F32, None))
        }
        Some(_) => backends.push(("gpu-f32", BackendKind::Gpu, Precision::F32, None)),
        None => eprintln!("no adapter: the gpu back end is not timed"),
    }
    let (folder, scene) = (tempfile::tempdir().unwrap(), scene.with(QUIET).unwrap());
    let check = impactite::Check::scene(&scene).unwrap();
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(1));
    group.throughput(Throughput::Elements(check.elements as u64 * check.steps.unwrap()));
    for (label, backend, precision, threads) in backends {
        let mut options = RunOptions::new(folder.path());
        (options.overwrite, options.backend, options.precision, options.threads) =
            (true, backend, Some(precision), threads);
        let stepping = || Duration::from_secs_f64(impactite::run(&scene, &options, |_| {}).unwrap().seconds.stepping);
        group.bench_function(label, |bencher| bencher.iter_custom(|runs| (0..runs).map(|_| stepping()).sum()));
    }
    group.finish();
}

fn cases(criterion: &mut Criterion) {
    time_on_each_backend(criterion, "block-tet4", &block("tet4"));
    time_on_each_backend(criterion, "block-hex8", &block("hex8"));
    // No joint cracks, but the stress comes within a factor of two of the strength.
    let brittle = ["materials.rock.fracture={strength=8e7,energy=1e5}"];
    time_on_each_backend(criterion, "watched-tet4", &block("tet4").with(brittle).unwrap());
    time_on_each_backend(criterion, "watched-hex8", &block("hex8").with(brittle).unwrap());
    let pack = Scene::example("packed-cubes").unwrap().with(["time.end=3e-3", "time.step=2e-5"]).unwrap();
    time_on_each_backend(criterion, "packed-cubes", &pack);
}

criterion_group!(benches, cases);
criterion_main!(benches);
