//! Runs the expanding bar over three decades of strain rate, and prints the mean fragment size beside the fit of
//! Zhou, Molinari and Ramesh.
//!
//! Run it with `cargo run --release --example fragment_sizes`.

use impactite::{RunOptions, Scene};

const YOUNG: f64 = 275e9;
const WAVE_SPEED: f64 = 1e4;
const STRENGTH: f64 = 3e8;
const ENERGY: f64 = 100.0;

fn fitted_size(rate: f64) -> f64 {
    let scaled_rate = rate * YOUNG * YOUNG * ENERGY / (WAVE_SPEED * STRENGTH.powi(3));
    4.5 * YOUNG * ENERGY / STRENGTH.powi(2) / (1.0 + 4.5 * scaled_rate.powf(2.0 / 3.0))
}

fn main() -> impactite::Result<()> {
    println!("{:>8} {:>10} {:>14} {:>10}", "rate", "fragments", "mean size, mm", "fit, mm");
    for rate in [1e3, 1e4, 1e5, 1e6] {
        // Room for a hundred fragments, and time to reach the strength and then for waves to cross several.
        let (length, half_speed) = (100.0 * fitted_size(rate), 50.0 * fitted_size(rate) * rate);
        let end = STRENGTH / YOUNG / rate + 30.0 * fitted_size(rate) / WAVE_SPEED;
        let scene = Scene::example("expanding-bar")?.with([
            format!("time.end={end:e}"),
            format!("bodies.bar.box.size=[{length:e}]"),
            format!("bodies.bar.velocity_gradient=[[{rate:e}]]"),
            format!("constraints.left.region.max=[{:e}]", -length / 2.0),
            format!("constraints.right.region.min=[{:e}]", length / 2.0),
            format!("constraints.left.velocity.x={:e}", -half_speed),
            format!("constraints.right.velocity.x={half_speed:e}"),
            "output.frames=0".into(),
        ])?;
        let mut options = RunOptions::new(format!("results/fragment-sizes/{rate:e}"));
        options.overwrite = true;
        let fragments = impactite::run(&scene, &options, |_| {})?.fragments;
        println!(
            "{rate:>8e} {fragments:>10} {:>14.4} {:>10.4}",
            1e3 * length / fragments as f64,
            1e3 * fitted_size(rate)
        );
    }
    Ok(())
}
