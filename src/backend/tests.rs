//! One suite for every back end: each call must give what the reference gives.

use std::sync::Arc;

use fastrand::Rng;
use glam::DVec3;

use super::cpu::Cpu;
use super::gpu::{self, Adapter, Gpu};
use super::reference::Reference;
use super::{Backend, NodeState, Push, Rule, Status, Step, Totals};
use crate::model::Model;
use crate::testing::random_vector;
use crate::{Error, Scene};

const RULES: [Rule; 5] = [
    Rule::Impulse,
    Rule::Skin { share: 0.5, clamped: true },
    Rule::Skin { share: 0.5, clamped: false },
    Rule::Projection { gamma: 0.5 },
    Rule::Projection { gamma: 0.7 },
];
const LENGTH: f64 = 0.02;
const UNLIMITED: Status = Status { frequency_squared: f64::MAX, speed: f64::MAX, inverted: false };

/// Both elements in all three materials, tumbling and swelling or shrinking in a slanted groove.
fn model() -> Model {
    let mut text = String::from(
        "time.end = 1\nmodel.gravity = [0.01, 0, -0.05]\n\
         walls = [{ point = [0, 0, -0.51], normal = [0, 0, 1] }, { point = [0, -0.52, -0.5], normal = [0, 1, 0.4] }]\n",
    );
    for (place, law) in ["neo-hookean", "st-venant-kirchhoff", "linear"].iter().enumerate() {
        text += &format!("[materials.{law}]\nmodel = '{law}'\ndensity = 1.{place}\nyoung = 1\npoisson = 0.3\n");
        for (element, x, rate) in [("tet4", 4 * place, 0.5), ("hex8", 4 * place + 2, -0.3)] {
            text += &format!(
                "[[bodies]]\nname = '{law} {element}'\nmaterial = '{law}'\nposition = [{x}, 0, 0.05]\n\
                 box = {{ size = [1, 1, 1], cells = [3, 2, 3], element = '{element}', arch = 0.2 }}\n\
                 rotation = {{ axis = [1, 2, 0], degrees = 3 }}\nvelocity = [0.1, -0.1, -0.15]\nspin = [0.05, 0.1, 0.2]\n\
                 velocity_gradient = [[{rate}, 0.1, 0], [0, {rate}, 0], [0, 0, 0]]\n"
            );
        }
    }
    Model::build(&Scene::from_toml(&text).unwrap()).unwrap()
}

/// `None` skips the test, which CI does not allow.
fn adapter(needs_f64: bool) -> Option<Adapter> {
    use std::io::Write;
    let outcome = gpu::choose(None, needs_f64).inspect_err(|cause| {
        assert!(std::env::var_os("CI").is_none(), "CI must test the shaders: {cause}");
        // Straight to the terminal, past the test harness's capture.
        writeln!(std::io::stderr(), "SKIPPED, a test of the shaders: {cause}").unwrap();
    });
    outcome.ok()
}

fn assert_close(
    what: &str,
    found: impl IntoIterator<Item = DVec3>,
    expected: impl IntoIterator<Item = DVec3>,
    bound: f64,
) {
    let (found, expected): (Vec<DVec3>, Vec<DVec3>) = (found.into_iter().collect(), expected.into_iter().collect());
    assert_eq!(found.len(), expected.len());
    for (index, (found, expected)) in found.into_iter().zip(expected).enumerate() {
        assert!(
            found.distance(expected) <= bound * expected.length().max(1.0),
            "{what} {index}: {found} against {expected}"
        );
    }
}

fn state(backend: &mut dyn Backend, model: &Model) -> Vec<DVec3> {
    let nodes = backend.nodes(&[0..7, 7..model.nodes.len()]).unwrap();
    nodes.iter().flat_map(|n: &NodeState| [n.displacement, n.velocity, n.acceleration * LENGTH, n.change]).collect()
}

fn sums(t: Totals) -> [DVec3; 5] {
    let contact = DVec3::new(t.wall_impulse, t.contact_loss, t.damping_loss);
    [DVec3::new(t.kinetic, t.internal, t.discrete), contact, DVec3::X * t.gravity_work, t.momentum, t.angular_momentum]
}

/// Steps both with uneven steps and stray pushes, then lets both coast.
fn assert_follows_reference(model: &Model, rule: Rule, backend: &mut dyn Backend, bound: f64) {
    let mut reference = Reference::new(model, rule);
    let lists: [Arc<[u32]>; 3] = [1, 3, 7].map(|stride| (0..model.nodes.len() as u32).step_by(stride).collect());
    let (mut random, mut previous, mut contacts) = (Rng::with_seed(1), 0.0, 0);
    // Each projection multiplies earlier rounding several times over, which would soon hide a fault.
    let steps = if matches!(rule, Rule::Projection { .. }) { 18 } else { 60 };
    for index in 0..steps {
        let (step, at) =
            (Step { previous, length: LENGTH * [1.0, 1.0, 0.8][index % 3] }, format!("{rule:?}, step {index},"));
        let pushes: Vec<Push> = lists[2].iter().map(|&node| (node, random_vector(&mut random) * 0.01)).collect();
        let [found, expected] = [&mut *backend as &mut dyn Backend, &mut reference].map(|backend| {
            let status = backend.evaluate(previous, true).unwrap();
            let predictions = backend.predict(step, &lists[index / 2 % 3]).unwrap();
            backend.constrain(step, if index % 4 == 0 { &pushes } else { &[] }).unwrap();
            let seen = (status, predictions, state(backend, model), backend.totals(step).unwrap());
            backend.advance(step).unwrap();
            seen
        });
        // A device reports its status in f32.
        let status = |s: Status| [DVec3::X * s.frequency_squared, DVec3::X * s.speed];
        assert_close(&format!("{at} status"), status(found.0), status(expected.0), bound.max(1e-7));
        assert!(!found.0.inverted && !expected.0.inverted);
        let [predicted, foreseen] =
            [&found.1, &expected.1].map(|all| all.iter().flat_map(|p| [p.displacement, p.velocity]));
        assert_close(&format!("{at} prediction"), predicted, foreseen, bound);
        assert_close(&format!("{at} state"), found.2, expected.2, bound);
        assert_close(&format!("{at} totals"), sums(found.3), sums(expected.3), bound);
        assert!(found.3.wall_contacts.abs_diff(expected.3.wall_contacts) <= u64::from(bound > 1e-9), "{at} contacts");
        (previous, contacts) = (step.length, contacts + expected.3.wall_contacts);
    }
    assert!(contacts > 50, "the walls must be met");

    let [found, expected] = [backend as &mut dyn Backend, &mut reference].map(|backend| {
        assert_eq!(backend.coast(previous, 5, &Status { speed: 1e-3, ..UNLIMITED }).unwrap(), 0);
        assert_eq!(backend.coast(previous, 5, &Status { frequency_squared: 1.0, ..UNLIMITED }).unwrap(), 0);
        assert_eq!(backend.coast(previous, 3, &UNLIMITED).unwrap(), 3);
        backend.evaluate(previous, false).unwrap();
        state(backend, model)
    });
    assert_close(&format!("{rule:?}, coasting,"), found, expected, bound);
}

/// Throws one node through its elements.
fn assert_flags_inversion(backend: &mut dyn Backend) {
    let step = Step { previous: LENGTH, length: LENGTH };
    backend.constrain(step, &[(0, DVec3::splat(1.0 / LENGTH))]).unwrap();
    backend.advance(step).unwrap();
    assert_eq!(backend.coast(LENGTH, 3, &UNLIMITED).unwrap(), 0);
    assert!(backend.evaluate(LENGTH, false).unwrap().inverted);
}

const DOUBLE: f64 = 1e-11;
const SINGLE: f64 = 3e-5;

#[test]
fn cpu_follows_the_reference() {
    let model = model();
    for level in [fearless_simd::Level::new(), fearless_simd::Level::baseline()] {
        for rule in RULES {
            assert_follows_reference(&model, rule, &mut Cpu::<f64>::with_level(&model, rule, level), DOUBLE);
            assert_follows_reference(&model, rule, &mut Cpu::<f32>::with_level(&model, rule, level), SINGLE);
        }
    }
}

#[test]
fn f64_shaders_follow_the_reference() {
    let (Some(adapter), model) = (adapter(true), model()) else { return };
    for rule in RULES {
        assert_follows_reference(&model, rule, &mut Gpu::<f64>::new(&model, rule, &adapter).unwrap(), DOUBLE);
    }
}

#[test]
fn f32_shaders_follow_the_reference_in_folded_dispatches() {
    let (Some(adapter), model) = (adapter(false), model()) else { return };
    for rule in RULES {
        let mut gpu = Gpu::<f32>::new(&model, rule, &adapter).unwrap();
        gpu.device().row_of_groups = 2;
        assert_follows_reference(&model, rule, &mut gpu, SINGLE);
    }
}

#[test]
fn every_back_end_flags_inversion_and_nan() {
    let (mut broken, model) = (model(), model());
    broken.nodes.initial_velocity[5].y = f64::NAN;
    for (model, is_broken) in [(&model, false), (&broken, true)] {
        let mut backends: Vec<Box<dyn Backend>> =
            vec![Box::new(Reference::new(model, Rule::Impulse)), Box::new(Cpu::<f32>::new(model, Rule::Impulse))];
        backends.extend(
            adapter(false).map(|adapter| Box::new(Gpu::<f32>::new(model, Rule::Impulse, &adapter).unwrap()) as _),
        );
        for backend in &mut backends {
            assert_eq!(backend.evaluate(0.0, false).unwrap().speed.is_nan(), is_broken);
            if !is_broken {
                assert_flags_inversion(backend.as_mut());
            }
        }
    }
}

#[test]
fn a_lost_device_is_an_error() {
    let (Some(adapter), model) = (adapter(false), model()) else { return };
    let mut gpu = Gpu::<f32>::new(&model, Rule::Impulse, &adapter).unwrap();
    gpu.device().destroy();
    assert!(matches!(gpu.evaluate(0.0, false), Err(Error::System(_))));
}

#[test]
fn a_model_too_large_for_the_device_is_refused() {
    let (Some(mut adapter), model) = (adapter(false), model()) else { return };
    adapter.max_binding_bytes = 1000;
    let refusal = Gpu::<f32>::new(&model, Rule::Impulse, &adapter).err();
    assert!(matches!(refusal, Some(Error::Input(cause)) if cause.contains("--backend cpu")));
}
