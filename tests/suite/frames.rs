//! Output does not change the motion, and a frame within a step is as good as one at its ends.

use glam::DVec3;

use crate::harness::{FLOOR, Job, ROCK, RUBBER, SCHEMES, assert_near, backends, block, cube, scene};

/// They fly, meet off centre, and part.
fn collision() -> String {
    let keys = "position = [2.5, 0.3, 0.2]; rotation = { axis = [3, 5, 4], degrees = 40 }; velocity = [-150, 0, 0]; spin = [0, 9, 0]";
    scene(ROCK, 0.016, &[&cube("a", 2, "hex8", ""), &cube("b", 2, "hex8", keys), "[contact]\nfriction = 0.2\n"])
}

fn assert_same_end(scene: &str, flags: &str) {
    let end = |output: &str| Job::ran(scene, &format!("{flags} --set output={{{output}}}")).read("out/fragments.csv");
    let plain = end("frames=0,history_every=100000");
    for output in ["frames=0", "frames=37,history_every=7,checkpoint_every=130"] {
        assert!(end(output) == plain, "{flags}, {output}");
    }
}

#[test]
fn frames_and_rows_change_no_bit_of_a_collision() {
    for (scheme, backend) in
        SCHEMES.into_iter().flat_map(|scheme| backends().iter().map(move |backend| (scheme, backend)))
    {
        assert_same_end(&collision(), &format!("--backend {backend} --set solver.scheme={scheme}"));
    }
}

#[test]
fn frames_and_rows_change_no_bit_under_plasticity_cracks_curves_or_implicit_steps() {
    let metal = "{ model = 'j2', density = 1000, young = 1e7, poisson = 0.3, yield_stress = 1e5 }";
    let brittle = RUBBER.replace('}', ", fracture = { strength = 1e5, energy = 500 } }");
    let dropped = cube(
        "a",
        2,
        "tet4",
        "position = [0, 0, 0.9]; rotation = { axis = [1, 2, 0], degrees = 20 }; velocity = [0, 0, -9]",
    );
    for (material, backend) in
        [metal, &brittle].into_iter().flat_map(|own| backends().iter().map(move |backend| (own, backend)))
    {
        assert_same_end(
            &scene(material, 0.12, &[&dropped, FLOOR, "[damping]\nmass = 1\n"]),
            &format!("--backend {backend}"),
        );
    }
    let loaded =
        scene(RUBBER, 0.05, &[&dropped, "[[loads]]\nbody = 'a'\nforce = [1e5, 0, 0]\ncurve = [[0, 0], [0.03, 1]]\n"]);
    for flags in ["--set time.step=3e-4", "--set solver.scheme=newmark"] {
        assert_same_end(&loaded, flags);
    }
}

#[test]
fn frames_are_at_equal_intervals_even_if_they_outnumber_the_steps() {
    let flier = scene(RUBBER, 0.02, &[&cube("a", 1, "hex8", "velocity = [3, 0, 0]"), "[output]\nframes = 11\n"]);
    for scheme in ["cd-lagrange", "newmark"] {
        let job = Job::ran(&flier, &format!("--set solver.scheme={scheme}"));
        assert!(job.summary()["steps"].as_u64() < Some(11) && job.frames().len() == 12);
        for (index, frame) in (0..).zip(job.frames()) {
            assert_near(frame.time, 0.02 * f64::from(index) / 11.0, 1e-12);
            assert_near(frame.vectors("displacement")[0].x, 3.0 * frame.time, 1e-9);
        }
    }
}

#[test]
fn every_frame_has_both_momenta() {
    for scheme in SCHEMES {
        let job = Job::ran(&collision(), &format!("--set solver.scheme={scheme} --set output.frames=150"));
        let (history, frames) = (job.history(), job.frames());
        let mut masses = vec![0.0; frames[0].vectors("Points").len()];
        frames[0].values::<i64>("connectivity").into_iter().for_each(|node| masses[node as usize] += 3690.0 / 64.0);
        let first =
            [["px", "py", "pz"], ["jx", "jy", "jz"]].map(|columns| DVec3::from(columns.map(|own| history[own][0])));
        assert!(frames.iter().any(|frame| frame.vectors("contact_force").iter().any(|force| *force != DVec3::ZERO)));
        for frame in frames {
            let momenta: Vec<DVec3> =
                frame.vectors("velocity").iter().zip(&masses).map(|(velocity, mass)| velocity * mass).collect();
            let angular: DVec3 =
                frame.vectors("Points").iter().zip(&momenta).map(|(point, own)| point.cross(*own)).sum();
            let drift = first[0].distance(momenta.iter().sum()).max(first[1].distance(angular));
            assert!(drift < 1e-11 * first[0].length(), "{scheme} at {}: {drift}", frame.time);
        }
    }
}

#[test]
fn no_frame_shows_a_stress_beyond_the_yield_surface() {
    let metal = "{ model = 'j2', density = 1, young = 1, poisson = 0.3, yield_stress = 1e-3 }";
    let bar = block("a", "bar2", [1.0; 3], [10; 3], "velocity_gradient = [[0.01]]");
    let frames = Job::ran(&scene(metal, 2.0, &[&bar, "[output]\nframes = 17\n"]), "").frames();
    let highest = frames.iter().flat_map(|frame| frame.values::<f64>("von_mises")).fold(0.0, f64::max);
    assert_near(highest, 1e-3, 2e-3);
}
