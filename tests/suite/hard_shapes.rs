//! Tips, hollows and edges after Erleben (2018), self-contact, thin and fast things, and changes of frame.

use glam::DVec3;

use crate::harness::{Job, ROCK, RUBBER, SCHEMES, assert_near, backends, block, body, cube, scene};
use crate::overlap::deepest;
use crate::shapes::Shape;

const SPIKE: [f64; 2] = [0.0, 0.0];
const WEDGE: [f64; 2] = [0.0, 1.0];
const CUBE: [f64; 2] = [1.0, 1.0];

/// A tapered body at the origin, and a ground that is rigid or else a body held from below.
fn drop_onto(foot: [f64; 2], ground: &Shape, rigid: bool, end: f64, keys: &str, flags: &str) -> Job {
    let below = match rigid {
        true => "[[obstacles]]\nfile = 'ground.obj'\n".into(),
        false => {
            let held = "region = { min = [-9, -9, -1.01], max = [9, 9, -0.99] }\nvelocity = { x = 0, y = 0, z = 0 }";
            format!("{}[[constraints]]\nbody = 'ground'\n{held}\n", body("ground", "mesh = { file = 'ground.msh' }"))
        }
    };
    let probe = "[[probes]]\nname = 'tip'\nbody = 'a'\nat = [0, 0, 0]\n";
    let job =
        Job::new(&scene(RUBBER, end, &[&body("a", &format!("mesh = {{ file = 'a.msh' }}; {keys}")), &below, probe]));
    job.write("a.msh", Shape::tapered(foot).gmsh());
    job.write("ground.msh", ground.gmsh());
    job.write("ground.obj", ground.obj());
    job.succeeding(flags)
}

fn cases() -> impl Iterator<Item = (String, bool)> {
    SCHEMES.into_iter().flat_map(|scheme| [true, false].map(|rigid| (format!("--set solver.scheme={scheme}"), rigid)))
}

#[test]
fn tips_and_edges_bounce_off_tips_edges_and_hollows() {
    let peak = Shape::ground(|x, y| -0.9 * (x.abs() + y.abs()).min(1.0));
    let [ridge, crossing_ridge] = [Shape::ground(|x, _| -0.9 * x.abs()), Shape::ground(|_, y| -0.9 * y.abs())];
    let hole = Shape::ground(|x, y| if x == 0.0 && y == 0.0 { 0.0 } else { 0.4 });
    let crack = Shape::ground(|x, _| x.abs().min(0.5));
    for (name, foot, ground, stays) in [
        ("spike on spike", SPIKE, &peak, false),
        ("spike on wedge", SPIKE, &ridge, false),
        ("wedge on wedge", WEDGE, &ridge, false),
        ("wedge across wedge", WEDGE, &crossing_ridge, true),
        ("spike in a hole", SPIKE, &hole, true),
        ("spike in a crack", SPIKE, &crack, true),
        ("wedge in a crack", WEDGE, &crack, true),
    ] {
        for (flags, rigid) in cases() {
            let job = drop_onto(foot, ground, rigid, 0.15, "position = [0, 0, 0.01]; velocity = [0, 0, -0.5]", &flags);
            let (history, case) = (job.history(), format!("{name}, {flags}, rigid: {rigid}"));
            assert!(history.peak("contacts") > 0.0 && history.peak("total") <= 1.005 * history["total"][0], "{case}");
            assert!(job.frames().iter().all(|frame| deepest(frame) < 0.01), "{case}");
            // A tip on a tip may slide off, but only to the side.
            let tip = |row: usize| DVec3::from(["tip.ux", "tip.uy", "tip.uz"].map(|column| history[column][row]));
            let sunk =
                |row: usize| -0.01 - tip(row).z - if stays { 0.0 } else { 0.9 * (tip(row).x.abs() + tip(row).y.abs()) };
            let most = (0..history["time"].len()).map(sunk).fold(0.0, f64::max);
            assert!(!rigid || most < 0.01, "{case}: the tip sinks by {most}");
            assert!(!stays || job.body("a", "velocity").z > 0.0, "{case}");
        }
    }
}

#[test]
fn nothing_snags_on_the_inner_edges_of_a_flat_ground() {
    let flat = Shape::ground(|_, _| 0.0);
    for foot in [SPIKE, WEDGE, CUBE] {
        for (flags, rigid) in cases() {
            let keys = "position = [-0.3, -0.1, 0]; velocity = [4, 1, 0]";
            let job = drop_onto(
                foot,
                &flat,
                rigid,
                0.15,
                keys,
                &format!("{flags} --set model.gravity=[0,0,-1] --set output.frames=0"),
            );
            let velocity = job.body("a", "velocity");
            assert!(
                velocity.with_z(0.0).distance(DVec3::new(4.0, 1.0, 0.0)) < 0.02,
                "{foot:?}, {flags}, {rigid}: {velocity}"
            );
            assert!(job.history().last("tip.uz") > -0.005, "{foot:?}, {flags}, {rigid}");
        }
    }
}

#[test]
fn a_cube_rests_on_a_cliff_of_its_own_size() {
    let cliff = Shape::ground(|x, y| if x.abs().max(y.abs()) > 0.5 { -0.9 } else { 0.0 });
    for (flags, rigid) in cases() {
        let job = drop_onto(
            CUBE,
            &cliff,
            rigid,
            1.0,
            "",
            &format!("{flags} --set model.gravity=[0,0,-10] --set damping.mass=20"),
        );
        assert!(job.body("a", "center").distance(0.5 * DVec3::Z) < 0.005, "{flags}, {rigid}");
        assert_near(job.history().mean("contact_force", 0.7, 1.0), 1e4, 0.02);
    }
}

#[test]
fn the_arms_of_a_fork_meet() {
    for (scheme, layers) in SCHEMES.into_iter().flat_map(|scheme| [(scheme, 0), (scheme, 2)]) {
        let closing = ["[[-20, 0], [0, 0]]", "", "[[-20, 0, 0], [0, 0, 0], [0, 0, 0]]"][layers];
        let fork = body("fork", &format!("mesh = {{ file = 'fork.msh' }}; velocity_gradient = {closing}"));
        let [meeting, passing] = [true, false].map(|enabled| {
            let job =
                Job::new(&scene(RUBBER, 0.06, &[&fork, &format!("[contact]\nenabled = {enabled}\nfriction = 0.2\n")]));
            job.write("fork.msh", Shape::fork(0.1, layers).gmsh());
            job.succeeding(&format!("--set solver.scheme={scheme}"))
        });
        let [held, crossed] =
            [&meeting, &passing].map(|job| job.frames().iter().map(deepest).fold(0.0, f64::max) / 0.25);
        assert!(held < 0.025 && crossed > 0.1, "{scheme}: overlaps of {held} and {crossed}");
        assert!(meeting.history().drift("px") < 1e-9 && meeting.history().drift("jz") < 1e-9);
    }
}

#[test]
fn a_thin_strip_that_rolls_up_and_a_shut_slit_feel_no_contact() {
    let strip = block("a", "hex8", [4.0, 0.3, 0.05], [40, 1, 1], "");
    let end = |x: f64, speed: &str| {
        let region = format!("min = [{}, -9, -9], max = [{}, 9, 9]", x - 0.01, x + 0.01);
        format!("[[constraints]]\nbody = 'a'\nregion = {{ {region} }}\nvelocity = {{ {speed} }}\n")
    };
    let arch = Job::ran(
        &scene(RUBBER, 1.5, &[&strip, &end(-2.0, "x = 0.7"), &end(2.0, "x = -0.7"), &end(0.0, "z = 0.9")]),
        "",
    );
    assert!(arch.body("a", "center").z > 0.3 && arch.history().peak("contacts") == 0.0);

    let job = Job::new(&scene(
        ROCK,
        0.01,
        &[&body("a", "mesh = { file = 'fork.msh' }; spin = [100, 0, 0]; velocity = [0, 50, 0]")],
    ));
    job.write("fork.msh", Shape::fork(0.02, 1).gmsh());
    assert_eq!(job.succeeding("--set output.frames=0").history().peak("contacts"), 0.0);
}

#[test]
fn a_foil_stops_a_body_that_crosses_more_than_its_thickness_in_a_step() {
    let foil = Shape::lattice([1; 3], |_| true, |at| (at - DVec3::new(0.5, 0.5, 1.0)) * DVec3::new(4.0, 4.0, 1e-4));
    for (scheme, tilt) in SCHEMES.into_iter().flat_map(|scheme| [(scheme, 0), (scheme, 40)]) {
        let keys = format!(
            "position = [0, 0, 0.9]; velocity = [0, 0, -5]; rotation = {{ axis = [1, 2, 0], degrees = {tilt} }}"
        );
        let job = Job::new(&scene(RUBBER, 0.15, &[&cube("a", 3, "tet4", &keys), "[[obstacles]]\nfile = 'foil.obj'\n"]));
        job.write("foil.obj", foil.obj());
        let frames = job.succeeding(&format!("--set solver.scheme={scheme}")).frames();
        let lowest = frames.iter().flat_map(|frame| frame.vectors("Points")).map(|point| point.z).fold(0.0, f64::min);
        assert!(lowest > -0.03, "{scheme}, {tilt}: {lowest}");
    }
}

#[test]
fn a_body_far_faster_than_sound_does_not_jump_over_another() {
    let bodies = [cube("a", 1, "hex8", "position = [-50, 0, 0]; velocity = [5000, 0, 0]"), cube("b", 1, "hex8", "")];
    for (scheme, backend) in SCHEMES.into_iter().zip(backends().iter().cycle()) {
        // The cubes are crushed, so the run may fail, but not before they have met.
        let job = Job::new(&scene(RUBBER, 0.02, &[&bodies[0], &bodies[1], "[output]\nframes = 0\n"]));
        job.run(&format!("--set solver.scheme={scheme} --backend {backend}"));
        let history = job.history();
        let met = history["contacts"].iter().position(|&count| count > 0.0).unwrap();
        assert!((history["time"][met] * 5000.0 - 49.0).abs() <= 0.06, "{scheme}");
    }
}

#[test]
fn scale_place_and_order_do_not_matter() {
    let outcome = |scale: f64, offset: f64, swapped: bool, flags: &str| {
        let placed = |name, at: DVec3, keys| {
            cube(name, 2, "tet4", &format!("scale = {scale:e}; position = {}; {keys}", (at + offset) * scale))
        };
        let mut bodies =
            [placed("a", DVec3::ZERO, ""), placed("b", DVec3::new(1.01, 0.3, 0.2), "velocity = [-3, 1, 0]")];
        bodies.rotate_left(swapped.into());
        let scene =
            scene(RUBBER, 0.06 * scale, &["[contact]\nfriction = 0.3\n[output]\nframes = 0\n", &bodies[0], &bodies[1]]);
        Job::ran(&scene, flags).body("a", "velocity")
    };
    for flags in backends().iter().map(|backend| format!("--backend {backend} --precision f32")).chain([String::new()])
    {
        let plain = outcome(1.0, 0.0, false, "");
        for (scale, offset, swapped) in [(1e-6, 0.0, false), (1e4, 0.0, false), (1.0, 1e7, false), (1.0, 0.0, true)] {
            let other = outcome(scale, offset, swapped, &flags);
            assert!(
                plain.x < -1.0 && other.distance(plain) < 3e-3,
                "{flags} {scale} {offset} {swapped}: {other}, {plain}"
            );
        }
    }
}

#[test]
fn a_grain_bounces_off_an_element_a_hundred_times_its_size() {
    let grain = cube("grain", 2, "tet4", "scale = 0.02; position = [0.1, 0.2, 0.5101]; velocity = [0, 0, -2]");
    for scheme in SCHEMES {
        let job = Job::ran(
            &scene(RUBBER, 1e-3, &[&cube("block", 1, "hex8", ""), &grain]),
            &format!("--set solver.scheme={scheme}"),
        );
        assert!(
            job.body("grain", "velocity").z > 1.2 && job.frames().iter().all(|frame| deepest(frame) < 4e-4),
            "{scheme}"
        );
    }
}

#[test]
fn a_body_that_starts_in_an_obstacle_is_refused() {
    for (scale, position) in [(4.0, "[0, 0, 2]"), (0.1, "[0, 0, 0]"), (1.0, "[0, 0, -0.3]")] {
        let obstacle = format!("[[obstacles]]\nfile = 'ground.obj'\nscale = {scale}\nposition = {position}\n");
        let job = Job::new(&scene(RUBBER, 1.0, &[&cube("a", 2, "hex8", ""), &obstacle]));
        job.write("ground.obj", Shape::ground(|_, _| 0.0).obj());
        let reply = job.run("");
        assert!(reply.code == 2 && reply.stderr.contains("body `a` starts"), "{}", reply.stderr);
    }
}
