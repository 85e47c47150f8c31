//! Uses the library to throw one of Kane's eight cubes at three speeds.
//!
//! Run it with `cargo run --release --example speed_study`.

use impactite::{RunOptions, Scene};

fn main() -> impactite::Result<()> {
    let scene = Scene::example("eight-cubes")?.with(["time.end=4e-3", "output.frames=0"])?;
    for speed in [10, 50, 100] {
        let mut options = RunOptions::new(format!("results/speed-study/{speed}"));
        options.overwrite = true;
        let thrown = scene.with([format!("bodies.thrown.velocity=[0, 0, -{speed}]")])?;
        let summary = impactite::run(&thrown, &options, |_| {})?;
        println!("thrown down at {speed} m/s, the cube ends at {:.2?} m/s", summary.bodies[0].velocity);
    }
    Ok(())
}
