//! A fault that only this crate can inject.

use super::{BackendKind, Event, RunOptions, run};
use crate::backend::gpu::Mishap;
use crate::{RunStatus, Scene, Summary};

#[test]
fn a_lost_gpu_leaves_the_last_checkpoint_to_go_on_from() {
    assert_goes_on_after(Mishap::LostDevice);
}

#[test]
fn a_killed_submission_does_so_too() {
    assert_goes_on_after(Mishap::KilledSubmission);
}

fn assert_goes_on_after(mishap: Mishap) {
    let Some(_) = crate::testing::adapter(false) else { return };
    let changes = ["time.end=1e-3", "output.frames=2", "output.checkpoint_every=20"];
    let scene = Scene::example("eight-cubes").and_then(|scene| scene.with(changes)).unwrap();
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let [whole, mut broken] =
        folders.each_ref().map(|folder| RunOptions { backend: BackendKind::Gpu, ..RunOptions::new(folder.path()) });
    run(&scene, &whole, |_| {}).unwrap();

    let lose = |event: Event| {
        if matches!(event, Event::Progress { step: 30, .. }) {
            mishap.inject();
        }
    };
    let error = run(&scene, &broken, lose).unwrap_err();
    assert!(error.exit_code() == 4 && error.to_string().contains("GPU"), "{error}");
    assert_eq!(Summary::read(&broken.output).unwrap().status, RunStatus::Failed);

    let mut first = None;
    broken.resume = true;
    let note = |event: Event| {
        if let Event::Progress { step, .. } = event {
            first.get_or_insert(step);
        }
    };
    run(&scene, &broken, note).unwrap();
    assert_eq!(first, Some(20));
    let [expected, found] = [whole, broken].map(|options| std::fs::read(options.output.join("history.csv")).unwrap());
    assert!(found == expected);
}
