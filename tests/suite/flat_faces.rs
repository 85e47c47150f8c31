//! A flat face pushes along its normal, wherever its nodes, edges and joints lie, and however it is turned.

use glam::{DQuat, DVec3};

use crate::harness::{FLOOR, Job, ROCK, RUBBER, SCHEMES, assert_near, block, body, cube, scene};
use crate::overlap::{deepest, under_floor};
use crate::shapes::Shape;

const HELD: &str = "velocity = { x = 0, y = 0, z = 0 }\n";

#[test]
fn a_ball_that_is_dropped_on_a_node_bounces_straight_up() {
    let ball = body(
        "ball",
        "sphere = { radius = 0.5, cells = 6, element = 'hex8' }; position = [0, 0, 0.51]; velocity = [0, 0, -4]",
    );
    let plate = |element, cells| {
        let plate = block("plate", element, [2.0, 2.0, 0.3], [cells, cells, 1], "position = [0, 0, -0.15]");
        format!("{plate}[[constraints]]\nbody = 'plate'\n{HELD}")
    };
    for ground in [plate("hex8", 4), plate("tet4", 4), plate("hex8", 16), "[[obstacles]]\nfile = 'ground.obj'\n".into()]
    {
        for scheme in SCHEMES {
            let job = Job::new(&scene(RUBBER, 0.06, &[&ball, &ground, "[output]\nframes = 0\n"]));
            job.write("ground.obj", Shape::ground(|_, _| 0.0).obj());
            let velocity = job.succeeding(&format!("--set solver.scheme={scheme}")).body("ball", "velocity");
            assert!(velocity.z > 3.0 && velocity.truncate().length() < 0.003 * 4.0, "{scheme} on {ground}: {velocity}");
        }
    }
}

#[test]
fn the_joints_of_a_tiled_floor_do_not_brake() {
    for (element, cells, sideways, height) in
        [("hex8", [2, 4, 1], 0.0, 0.36), ("hex8", [4, 8, 2], 0.0, 0.35), ("tet4", [2, 4, 1], 0.3, 0.35)]
    {
        let keys = format!("position = [0, 0, {height}]; velocity = [3, {sideways}, 0]");
        let slider = block("slider", "hex8", [0.7; 3], [2; 3], &keys);
        let keys = "position = [0, 0, -0.25]; repeat = { count = [6, 1, 1], pitch = [1, 1, 1] }";
        let tiles = block("tile", element, [1.0, 2.0, 0.5], cells, keys);
        let held =
            format!("[[constraints]]\nbody = 'tile'\nregion = {{ min = [-9, -9, -9], max = [9, 9, -0.49] }}\n{HELD}");
        let tables = "[model]\ngravity = [0, 0, -9.81]\n[output]\nframes = 0\n";
        for scheme in SCHEMES {
            let job = Job::ran(
                &scene(RUBBER, 1.2, &[&slider, &tiles, &held, tables]),
                &format!("--set solver.scheme={scheme}"),
            );
            let speed = job.body("slider", "velocity").x;
            assert!((speed / 3.0 - 1.0).abs() < 0.004, "{scheme} on {cells:?} {element}: {speed}");
        }
    }
}

#[test]
fn flush_faces_pass_on_a_blow_in_any_orientation_and_with_any_meshes() {
    let turn = DQuat::from_axis_angle(DVec3::new(3.0, 5.0, 4.0).normalize(), 40_f64.to_radians());
    let material = "{ model = 'neo-hookean', density = 1, young = 1, poisson = 0 }";
    for (scheme, (element, cells)) in
        SCHEMES.into_iter().flat_map(|scheme| [(scheme, ("hex8", 2)), (scheme, ("tet4", 3))])
    {
        let rod = |name, element, cells, place: f64, speed: f64| {
            let [position, velocity] = [place, speed].map(|along| turn * (along * DVec3::X));
            let keys = format!(
                "rotation = {{ axis = [3, 5, 4], degrees = 40 }}; position = {position}; velocity = {velocity}"
            );
            block(name, element, [1.0, 0.1, 0.1], [30, cells, cells], &keys)
        };
        let rods = [rod("a", "hex8", 2, 0.0, 0.002), rod("b", element, cells, 1.0, 0.0)];
        let job = Job::ran(&scene(material, 3.0, &[&rods[0], &rods[1]]), &format!("--set solver.scheme={scheme}"));
        let velocity = turn.inverse() * job.body("b", "velocity");
        assert!(velocity.distance(0.002 * DVec3::X) < 0.03 * 0.002, "{scheme}, {element}: {velocity}");
        // ρ c A v / 2
        assert_near(job.history().mean("contact_force", 0.2, 1.8), 1e-5, 0.02);
    }
}

#[test]
fn tumbling_cubes_stay_out_of_a_wall_and_of_each_other() {
    let turned = "rotation = { axis = [3, 5, 4], degrees = 40 }; spin = [50, 0, 20]";
    let lower = cube("lower", 3, "tet4", &format!("{turned}; position = [0, 0, 0.9]; velocity = [20, 0, -100]"));
    let upper = cube("upper", 3, "hex8", "position = [0.2, 0.1, 2.3]; velocity = [0, 0, -150]");
    let scene = scene(ROCK, 0.012, &[&lower, &upper, FLOOR, "[contact]\nfriction = 0.3\n[output]\nframes = 40\n"]);
    for (scheme, allowed) in SCHEMES.into_iter().zip([0.015, 0.15, 0.002]) {
        let job = Job::ran(&scene, &format!("--set solver.scheme={scheme}"));
        let [in_wall, in_body] =
            [under_floor, deepest].map(|depth| 3.0 * job.frames().iter().map(depth).fold(0.0, f64::max));
        assert!(in_wall < allowed && in_body < allowed, "{scheme}: {in_wall} in the wall, {in_body} in a body");
        assert!(job.body("upper", "velocity").z > -75.0, "{scheme}");
        assert!(job.summary()["contact_residual"].as_f64().unwrap() < 1e-3, "{scheme}");
    }
}
