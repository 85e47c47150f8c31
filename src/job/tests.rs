//! Faults and limits that only this crate can set.

use super::{RunOptions, run};
use crate::backend::gpu::{FIRST_CAPACITY, Mishap};
use crate::{BackendKind, Event, RunStatus, Scene, Summary};

#[test]
fn a_lost_gpu_leaves_the_last_checkpoint_to_go_on_from() {
    assert_goes_on_after(Mishap::LostDevice);
}

#[test]
fn a_killed_submission_does_so_too() {
    assert_goes_on_after(Mishap::KilledSubmission);
}

#[test]
fn lists_of_contact_that_are_full_grow_and_change_no_bit() {
    let Some(_) = crate::testing::adapter(false) else { return };
    // With skins and cracks, and with the rounds of a projection.
    for (seed, end) in [(1, "time.end=1.5"), (2, "time.end=1.5")] {
        let folder = tempfile::tempdir().unwrap();
        let scene = crate::contact::audit::scene(seed, folder.path()).with([end]).unwrap();
        let [(roomy, few), (tight, more)] = [1 << 14, 1].map(|capacity| {
            FIRST_CAPACITY.set(Some(capacity));
            let options =
                RunOptions { backend: BackendKind::Gpu, ..RunOptions::new(folder.path().join(format!("{capacity}"))) };
            let summary = super::run::run_in_pool(&scene, &options, &mut |_| {}).unwrap();
            (std::fs::read(options.output.join("history.csv")).unwrap(), summary.gpu.unwrap().readbacks)
        });
        assert!(roomy == tight && more >= few + 7, "{few} and {more} waits");
    }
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
