//! Friction and restitution, against exact solutions.

use glam::DVec3;

use crate::harness::{FLOOR, Job, RUBBER, SCHEMES, assert_near, backends, block, body, scene};
use crate::shapes::Shape;

const SLAB: &str = "box = { size = [1, 1, 0.25], cells = [2, 2, 1], element = 'hex8' }";
const MESHED_FLOOR: &str = "[[bodies]]\nname = 'floor'\nmaterial = 'm'\nposition = [0, 0, -0.25]\n\
    box = { size = [4, 4, 0.5], cells = [5, 5, 1], element = 'hex8' }\n\
    [[constraints]]\nbody = 'floor'\nvelocity = { x = 0, y = 0, z = 0 }\n";
const OBSTACLE: &str = "[[obstacles]]\nfile = 'ground.obj'\nscale = 2\n";

fn slab_on(floor: &str, gravity: DVec3, end: f64, keys: &str, flags: &str) -> Job {
    let tables = format!("[model]\ngravity = {gravity}\n[contact]\nfriction = 0.4\n[output]\nframes = 0\n");
    let job = Job::new(&scene(
        RUBBER,
        end,
        &[&tables, &body("slab", &format!("{SLAB}; position = [0, 0, 0.125]; {keys}")), floor],
    ));
    job.write("ground.obj", Shape::ground(|_, _| 0.0).obj());
    job.succeeding(flags)
}

#[test]
fn a_sliding_slab_stops_on_a_straight_line_in_any_direction() {
    let velocity = DVec3::new(1.6, 1.2, 0.0);
    for (floor, scheme) in
        [FLOOR, MESHED_FLOOR, OBSTACLE].into_iter().flat_map(|floor| SCHEMES.map(|scheme| (floor, scheme)))
    {
        let flags = format!("--set solver.scheme={scheme}");
        let job = slab_on(floor, -10.0 * DVec3::Z, 0.6, &format!("velocity = {velocity}"), &flags);
        // v² / 2 μ g
        let miss = job.body("slab", "center").with_z(0.0).distance(0.5 * velocity.normalize());
        assert!(miss < 0.005, "{scheme} on {floor} is off by {miss}");
        assert_near(job.history().last("friction_loss"), 500.0, 0.01);
        assert!(job.history().imbalance() < 1e-3);
    }
}

#[test]
fn a_moving_floor_drags_the_slab_along_and_half_its_work_is_lost() {
    for (floor, backend) in
        [FLOOR, OBSTACLE].into_iter().flat_map(|floor| backends().iter().map(move |backend| (floor, backend)))
    {
        let floor = format!("{floor}velocity = [1, 0, 0]\nfriction = 0.8\n");
        let job = slab_on(&floor, -10.0 * DVec3::Z, 0.2, "", &format!("--backend {backend}"));
        let history = job.history();
        assert_near(history.mean("px", 0.05, 0.075), 250.0 * 8.0 * 0.0625, 0.03);
        assert_near(history.last("external_work"), 250.0, 0.03);
        // Friction this high makes the slab chatter, and the small impacts take their share.
        assert_near(history.last("friction_loss") + history.last("contact_loss"), 125.0, 0.01);
        assert!(history.last("contact_loss") < 0.05 * 125.0);
        assert!(history.imbalance() < 1e-3);
    }
}

#[test]
fn a_driven_slab_feels_the_whole_friction() {
    for floor in [FLOOR, OBSTACLE] {
        let floor = format!("{floor}[[constraints]]\nname = 'pull'\nbody = 'slab'\nvelocity = {{ x = 0.01 }}\n");
        assert_near(slab_on(&floor, -10.0 * DVec3::Z, 0.5, "", "").history().mean("pull.rx", 0.1, 0.5), 1000.0, 0.02);
    }
}

#[test]
fn a_slab_on_a_slope_neither_creeps_nor_sinks_in_100_000_steps() {
    for (floor, scheme) in [FLOOR, MESHED_FLOOR].into_iter().flat_map(|floor| SCHEMES.map(|scheme| (floor, scheme))) {
        let flags = format!("--set solver.scheme={scheme} --set time.step=5e-4 --set output.history_every=100");
        let floor = format!("{floor}[[probes]]\nname = 'foot'\nbody = 'slab'\nat = [0, 0, 0]\n");
        let history = slab_on(&floor, DVec3::new(2.0, 1.0, -10.0), 50.0, "", &flags).history();
        for column in ["foot.ux", "foot.uz"] {
            let moved = history.mean(column, 45.0, 50.0) - history.mean(column, 5.0, 10.0);
            assert!(moved.abs() < 2.5e-4, "{scheme} on {floor}: {column} moves by {moved}");
        }
    }
}

#[test]
fn restitution_sets_what_the_end_nodes_lose() {
    let material = "{ model = 'linear', density = 1, young = 1, poisson = 0 }";
    let bar = |name, keys| block(name, "bar2", [1.0; 3], [10; 3], keys);
    let (left, right) =
        (bar("a", "position = [-0.5]; velocity = [1e-4]"), bar("b", "position = [0.500001]; velocity = [-1e-4]"));
    for (other, backend) in
        [&right, "[[walls]]\npoint = [1e-6]\nnormal = [-1]\n"].into_iter().zip(backends().iter().cycle())
    {
        for restitution in [0.0, 0.5, 1.0] {
            let flags = format!("--backend {backend} --set solver.restitution={restitution} --set time.step=0.02");
            let history = Job::ran(&scene(material, 0.5, &[&left, other]), &flags).history();
            let first = history["contact_loss"].iter().find(|&&loss| loss != 0.0).unwrap_or(&0.0) / history["total"][0];
            // An end node has a twentieth of the mass.
            assert!((first - (1.0 - restitution * restitution) / 20.0).abs() < 1e-5, "{restitution}: {first}");
            assert!(restitution < 1.0 || history.loss().abs() < 1e-5);
        }
    }
}
