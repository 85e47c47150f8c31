//! The built-in examples that have exact or published answers.

use impactite::Example;

use crate::harness::{History, Job, assert_near, backends};

fn history(name: &str, flags: &str) -> History {
    Job::ran(Example::named(name).unwrap().toml, &format!("--set output.frames=0 {flags}")).history()
}

#[test]
fn the_steel_bar_pushes_as_long_and_as_hard_as_it_should() {
    for backend in backends() {
        for (scheme, loss) in [("cd-lagrange", 0.01), ("singular-mass", 0.0)] {
            let history = history("steel-bar", &format!("--backend {backend} --set solver.scheme={scheme}"));
            assert_near(history.mean("contact_force", 4e-5, 1e-4), 130_940.6, 5e-3);
            let pushing = history["contact_force"].iter().filter(|&&force| force > 130.0).count();
            assert_near(pushing as f64 * 8.84e-7, 9.822e-5, 0.04);
            assert!((history.loss() - loss).abs() < 1e-5, "{scheme} loses {}", history.loss());
        }
    }
}

/// Di Stasio et al., section 3.3: the error of the tip's position, integrated over time.
#[test]
fn the_steel_bar_converges_at_first_order() {
    let release = 2e-5 + 2.0 * 0.254 / (2.1e11_f64 / 7850.0).sqrt();
    let exact = |time: f64| -5.0 * time.min(2e-5) + 5.0 * (time - release).max(0.0);
    for scheme in ["cd-lagrange", "singular-mass"] {
        let [coarse, fine] = [50, 800].map(|cells| {
            let step = 8.84e-7 * 50.0 / f64::from(cells);
            let flags =
                format!("--set solver.scheme={scheme} --set bodies.bar.box.cells=[{cells}] --set time.step={step:e}");
            let history = history("steel-bar", &flags);
            history["time"]
                .iter()
                .zip(&history["tip.ux"])
                .map(|(&time, found)| step * (found - exact(time)).abs())
                .sum::<f64>()
        });
        let order = (coarse / fine).log(16.0);
        assert!((0.8..1.2).contains(&order), "{scheme} converges at order {order}");
    }
}

#[test]
fn the_bouncing_bar_returns() {
    let history = history("bouncing-bar", "");
    assert_near(history.mean("foot.ux", 1.05, 1.6), -5.0, 0.004);
    assert_near(history.mean("foot.ux", 3.75, 4.25), -5.0, 0.01);
    assert_eq!(history.mean("contacts", 1.8, 3.6), 0.0);
    assert!(history.last("foot.ux").abs() < 0.15 && history.imbalance() < 1e-6);
}

#[test]
fn the_taylor_bar_ends_in_the_published_range() {
    for backend in backends() {
        let history = history("taylor-bar", &format!("--backend {backend} --set bodies.rod.box.cells=[3,20]"));
        let (length, radius) = (32.4 + history.last("top.uy"), 3.2 + history.last("rim.ux"));
        assert!((21.2..21.7).contains(&length) && (6.7..7.3).contains(&radius), "{length} by {radius}");
        assert!(history.last("plastic_loss") > 0.95 * history["total"][0] && history.imbalance() < 0.005);
    }
}
