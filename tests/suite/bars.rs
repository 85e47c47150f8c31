//! Bars under the variational scheme (Demoures et al., section 4).

use crate::harness::{Job, assert_near, block, scene, side};

const UNIT: &str = "{ model = 'linear', density = 1, young = 1, poisson = 0 }";
const SCHEME: &str = "[solver]\nscheme = 'variational'\n";
const INTEGRATORS: [&str; 2] = ["--set solver.prolonged=false", "--set solver.prolonged=true"];

fn bar(name: &str, keys: &str) -> String {
    block(name, "bar2", [1.0; 3], [20; 3], keys)
}

#[test]
fn the_six_pairs_keep_energy_and_momentum() {
    // Each with the force of wave theory: the closing speed over the sum of the inverse impedances.
    let unlike = 0.2 / (1.0 + 0.2_f64.sqrt());
    for (case, force) in [
        ("", 0.1),
        ("--set materials.right.density=5", unlike),
        ("--set materials.right.young=5", unlike),
        ("--set bodies.right.box={size=[5],cells=[25],element='bar2'} --set bodies.right.position=[2.6]", 0.1),
        ("--set bodies.right.box.cells=[25]", 0.1),
        ("--set bodies.left.velocity=[1] --set bodies.right.velocity=[0]", 0.5),
    ] {
        for (integrator, (condition, most)) in
            INTEGRATORS.into_iter().flat_map(|own| [(own, ("step", 1e-12)), (own, ("paper", 2e-3))])
        {
            let flags = format!("{case} {integrator} --set solver.energy_condition={condition}");
            let history = Job::example("two-bars", &flags).history();
            assert!(history.drift("px") < 1e-13 && history.imbalance() < most, "{flags}: {}", history.imbalance());
            let physical =
                history["kinetic"].iter().zip(&history["internal"]).map(|(kinetic, internal)| kinetic + internal);
            let stray = physical.map(|energy| (energy / history["total"][0] - 1.0).abs()).fold(0.0, f64::max);
            assert!(stray < 2e-3, "{flags}: {stray}");
            assert!(history.peak("contact_loss") == 0.0, "{flags}");
            assert_near(history.mean("contact_force", 1.5, 9.5), force, 0.06);
        }
    }
}

#[test]
fn massless_tips_rest_and_let_go_by_themselves() {
    let [chatter, rest] = INTEGRATORS.map(|flags| Job::example("two-bars", flags).history());
    assert!(chatter.during("tip.vx", 5.0, 18.0).iter().any(|speed| speed.abs() > 0.05));
    assert!(rest.during("tip.vx", 5.0, 18.0).iter().all(|speed| speed.abs() < 1e-12));
    assert!(rest.during("tip.ux", 5.0, 18.0).iter().all(|moved| (moved - 0.1).abs() < 1e-12));
    assert_near(*rest.contact_times().last().unwrap(), 21.0, 0.03);
}

#[test]
fn a_row_of_bars_hands_on_a_blow_between_walls() {
    let walls = "[[walls]]\npoint = [-0.6]\nnormal = [1]\n[[walls]]\npoint = [3.7]\nnormal = [-1]\n";
    let row = bar("row", "position = [1.05]; repeat = { count = [3], pitch = [1] }");
    let text = scene(UNIT, 7.0, &[SCHEME, &row, &bar("a", "velocity = [0.05]"), walls]);
    for flags in INTEGRATORS {
        let job = Job::ran(&text, flags);
        assert_near(job.body("row[2]", "velocity").x, 0.05, 0.1);
        let history = Job::ran(&text, &format!("{flags} --set time.end=16")).history();
        assert!(history.last("px") < -0.04 && history.imbalance() < 1e-5, "{flags}: {}", history.imbalance());
    }
}

#[test]
fn walls_supports_and_loads_work_on_bars() {
    let bat = "[[walls]]\npoint = [-0.51]\nnormal = [1]\nvelocity = [0.02]\n";
    let ram = format!("[[constraints]]\nname = 'ram'\n{}velocity = {{ x = 0.02 }}\n", side("bar2", 0, -0.5));
    let load = "[[loads]]\nbody = 'b'\nforce = [-0.001]\n[model]\ngravity = [0.001]\n";
    for flags in INTEGRATORS {
        let batted = Job::ran(&scene(UNIT, 4.0, &[SCHEME, &bar("a", ""), bat]), flags);
        assert_near(batted.body("a", "velocity").x, 0.04, 0.03);
        let rammed =
            Job::ran(&scene(UNIT, 8.0, &[SCHEME, &bar("a", ""), &bar("b", "position = [1]"), &ram, load]), flags);
        assert_near(rammed.history().mean("ram.rx", 0.2, 1.0), 0.02, 0.05);
        assert!([batted, rammed].iter().all(|job| job.history().imbalance() < 2e-3), "{flags}");
    }
}
