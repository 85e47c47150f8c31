//! Contact in 1D and 2D, and the round shapes.

use crate::harness::{Job, RUBBER, assert_near, backends, block, body, scene};

#[test]
fn equal_rods_exchange_their_velocities_in_every_section() {
    let material = "{ model = 'neo-hookean', density = 1, young = 1, poisson = 0 }";
    for (element, model, size, cells, [first, second], area) in [
        ("bar2", "area = 2", [1.0; 3], [40; 3], ["velocity = [2e-3]", "position = [1]"], 2.0),
        ("tri3", "plane = 'stress'", [1.0, 0.1, 0.0], [40, 3, 0], ["velocity = [2e-3, 0]", "position = [1, 0]"], 0.1),
        ("quad4", "thickness = 3", [1.0, 0.1, 0.0], [40, 3, 0], ["velocity = [2e-3, 0]", "position = [1, 0]"], 0.3),
        (
            "quad4",
            "plane = 'axisymmetric'",
            [0.1, 1.0, 0.0],
            [3, 40, 0],
            ["position = [0.05, 0]; velocity = [0, 2e-3]", "position = [0.05, 1]"],
            0.031_416,
        ),
    ] {
        let rods = [block("a", element, size, cells, first), block("b", element, size, cells, second)];
        let scene = scene(material, 3.0, &[&format!("[model]\n{model}\n"), &rods[0], &rods[1]]);
        for (backend, scheme) in
            backends().iter().flat_map(|backend| [(backend, "cd-lagrange"), (backend, "kane-ortiz")])
        {
            let job =
                Job::ran(&scene, &format!("--backend {backend} --set solver.scheme={scheme} --set output.frames=0"));
            assert_near(job.body("b", "velocity").length(), 2e-3, 0.025);
            assert_near(job.history().mean("contact_force", 0.2, 1.8), 1e-3 * area, 0.015);
        }
    }
}

#[test]
fn disks_and_squares_scatter_with_their_momenta() {
    let pack = block("pack", "tri3", [1.0; 3], [3; 3], "repeat = { count = [2, 2], pitch = [1, 1] }");
    let disk = body(
        "disk",
        "disk = { radius = 0.5, cells = 8, element = 'quad4' }; position = [-1.1, 0.2]; velocity = [8, 1]; spin = 3",
    );
    let square = block(
        "square",
        "quad4",
        [1.0; 3],
        [3; 3],
        "rotation = { degrees = 40 }; position = [0.6, 2.3]; velocity = [0, -8]",
    );
    for scheme in ["cd-lagrange", "kane-ortiz"] {
        let job = Job::ran(&scene(RUBBER, 0.3, &[&pack, &disk, &square]), &format!("--set solver.scheme={scheme}"));
        let history = job.history();
        assert!(["px", "py", "jz"].iter().all(|column| history.drift(column) < 1e-8));
        assert!(
            history.peak("total") < 1.005 * history["total"][0] && history.loss() < 0.05 && history.imbalance() < 0.007,
            "{scheme}: loss {}, imbalance {}",
            history.loss(),
            history.imbalance()
        );
        assert!(job.body("disk", "velocity").x < 2.0 && job.body("square", "velocity").y > -2.0);
    }
}

#[test]
fn overlap_at_the_start_is_refused_in_1d_and_2d() {
    for (element, position) in [("bar2", "position = [0.8]"), ("tri3", "position = [0.8, 0.1]")] {
        let bodies = [block("a", element, [1.0; 3], [2; 3], ""), block("b", element, [1.0; 3], [2; 3], position)];
        let reply = Job::new(&scene(RUBBER, 0.1, &[&bodies[0], &bodies[1]])).run("");
        assert!(reply.code == 2 && reply.stderr.contains("`a` and `b` overlap"), "{}", reply.stderr);
    }
}
