//! Bodies that meet in empty space.

use fastrand::Rng;
use glam::DVec3;

use crate::harness::{FLOOR, Job, ROCK, RUBBER, assert_near, backends, block, body, cube, sample_mesh, scene};
use crate::overlap::deepest;

/// Each scheme with the penetration that it may leave, in element lengths, and the imbalance of its ledger. That comes
/// from changes of the step while so coarse a mesh rings.
type Bounds = [(&'static str, f64, f64); 2];
const SCHEMES: Bounds = [("cd-lagrange", 0.025, 0.002), ("kane-ortiz", 0.007, 0.02)];

fn collide(prepare: impl Fn() -> Job, element_length: f64, flags: &str) -> [Job; 2] {
    collide_within(SCHEMES, prepare, element_length, flags)
}

/// Runs the scene under both schemes. The bodies must meet, stay apart, keep both momenta and gain
/// no energy.
fn collide_within(bounds: Bounds, prepare: impl Fn() -> Job, element_length: f64, flags: &str) -> [Job; 2] {
    bounds.map(|(scheme, allowed, imbalance)| {
        let job = prepare().succeeding(&format!("--set solver.scheme={scheme} {flags}"));
        let (history, summary) = (job.history(), job.summary());
        assert!(history.peak("contacts") > 0.0 && history.peak("contact_force") > 0.0);
        let mass: f64 = summary["bodies"].as_array().unwrap().iter().map(|body| body["mass"].as_f64().unwrap()).sum();
        let rounding = if summary["precision"] == "f32" { 1e-5 } else { 1e-12 };
        for column in ["px", "py", "pz", "jx", "jy", "jz"] {
            let scale = (2.0 * mass * history["kinetic"][0]).sqrt();
            assert!(
                history.drift(column) <= rounding * scale,
                "{scheme}: {column} drifts by {}",
                history.drift(column)
            );
        }
        assert!(history.peak("total") <= 1.005 * history["total"][0], "{scheme} gains energy");
        assert!(
            history.loss() < 0.1 && history.imbalance() < imbalance,
            "{scheme}: {} {}",
            history.loss(),
            history.imbalance()
        );
        let overlap = job.frames().iter().map(deepest).fold(0.0, f64::max) / element_length;
        assert!(overlap <= allowed, "{scheme} overlaps by {overlap} of an element");
        job
    })
}

#[test]
fn a_pack_without_gaps_is_struck() {
    for backend in backends() {
        for [packed, striking] in [["tet4", "hex8"], ["hex8", "tet4"]] {
            let pack = cube("pack", 2, packed, "repeat = { count = [2, 2, 2], pitch = [1, 1, 1] }");
            let keys =
                "position = [-1.4, 0.4, 0.6]; rotation = { axis = [3, 5, 4], degrees = 40 }; velocity = [120, 10, -20]";
            let scene = scene(ROCK, 6e-3, &[&pack, &cube("striker", 3, striking, keys)]);
            for job in collide(|| Job::new(&scene), 1.0 / 3.0, &format!("--backend {backend}")) {
                assert!(job.body("striker", "velocity").x < 60.0);
            }
        }
    }
}

#[test]
fn a_corner_does_not_sink_while_the_overlap_around_it_shrinks() {
    let pack = cube("pack", 3, "tet4", "repeat = { count = [2, 2, 2], pitch = [1, 1, 1] }");
    let keys = "position = [-1.45, 0.3, 0.6]; rotation = { axis = [-1.1033, -0.725, -0.7818], degrees = 13.435 }; velocity = [200, 10, -20]";
    let scene = scene(ROCK, 6e-3, &[&pack, &cube("striker", 3, "tet4", keys)]);
    // At this speed, a corner may be in by one step's closing before it is seen.
    let bounds = [("cd-lagrange", 0.05, 0.002), ("kane-ortiz", 0.005, 0.005)];
    collide_within(bounds, || Job::new(&scene), 1.0 / 3.0, "--set output.frames=12");
}

#[test]
fn cubes_meet_at_an_edge_and_at_a_vertex() {
    for third in [0.0, 1.0] {
        let keys = format!("position = [1.01, 1.01, {}]; velocity = [-4, -4, {}]", 1.01 * third, -4.0 * third);
        let scene = scene(RUBBER, 0.1, &[&cube("a", 3, "tet4", ""), &cube("b", 3, "tet4", &keys)]);
        for job in collide(|| Job::new(&scene), 1.0 / 3.0, "") {
            assert!(job.body("a", "velocity").length() > 0.5);
        }
    }
}

/// A cube of 3 cells as a Gmsh file, cut into pieces that fit exactly and share no node.
fn jagged_cube(pieces: usize, random: &mut Rng) -> String {
    let mut vector = || DVec3::from([(); 3].map(|()| random.f64() - 0.5));
    let lattice = |i: usize| DVec3::new((i % 4) as f64, (i / 4 % 4) as f64, (i / 16) as f64) / 3.0 - 0.5;
    let points: Vec<DVec3> = (0..64).map(|i| lattice(i) + vector() / 12.0).collect();
    let sites: Vec<DVec3> = (0..pieces).map(|_| vector()).collect();
    let nodes =
        (0..64 * pieces).map(|i| format!("{} {} {} {}\n", i + 1, points[i % 64].x, points[i % 64].y, points[i % 64].z));
    let mut elements = String::new();
    for corner in (0..64).filter(|&i| lattice(i).max_element() < 0.4) {
        for [a, b] in [[1, 4], [1, 16], [4, 1], [4, 16], [16, 1], [16, 4]] {
            let tetrahedron = [corner, corner + a, corner + a + b, corner + 21];
            let center = tetrahedron.iter().map(|&i| points[i]).sum::<DVec3>() / 4.0;
            let piece =
                (0..pieces).min_by(|&p, &q| sites[p].distance(center).total_cmp(&sites[q].distance(center))).unwrap();
            let [p, q, r, s] = tetrahedron.map(|i| 64 * piece + i + 1);
            elements += &format!("{} 4 0 {p} {q} {r} {s}\n", elements.lines().count() + 1);
        }
    }
    let nodes: String = nodes.collect();
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n{nodes}$EndNodes\n$Elements\n162\n{elements}$EndElements\n",
        64 * pieces
    )
}

#[test]
fn jagged_pieces_stay_apart() {
    let striker = cube("striker", 3, "tet4", "position = [-1.08, 0.1, 0.05]; velocity = [60, 0, 0]");
    let scene = scene(ROCK, 4e-3, &[&body("pieces", "mesh = { file = 'pieces.msh' }"), &striker]);
    for (seed, pieces) in [(1, 6), (2, 12), (3, 60)] {
        let prepare = || {
            let job = Job::new(&scene);
            job.write("pieces.msh", jagged_cube(pieces, &mut Rng::with_seed(seed)));
            job
        };
        collide(prepare, 1.0 / 3.0, "");
    }
}

#[test]
fn a_gmsh_ball_bounces_off_a_block() {
    let part = |group: &str, keys: &str| {
        body(group, &format!("mesh = {{ file = '{}', group = '{group}' }}; {keys}", sample_mesh("v41_binary")))
    };
    let scene = scene(RUBBER, 0.05, &[&part("ball", "velocity = [0, 0, -3]"), &part("block", "")]);
    // Under cd-lagrange, the depth goes from 0.005 to 0.03 with the moment within a step at which the ball arrives.
    let bounds = [("cd-lagrange", 0.035, 0.002), SCHEMES[1]];
    for job in collide_within(bounds, || Job::new(&scene), 0.08, "--set output.frames=8") {
        assert!(job.body("ball", "velocity").z > 1.0);
    }
}

#[test]
fn equal_bars_exchange_their_velocities() {
    let rod = |name, keys: &str| {
        body(name, &format!("box = {{ size = [1, 0.1, 0.1], cells = [40, 2, 2], element = 'hex8' }}; {keys}"))
    };
    let material = "{ model = 'neo-hookean', density = 1, young = 1, poisson = 0 }";
    let scene = scene(material, 3.0, &[&rod("a", "velocity = [0.002, 0, 0]"), &rod("b", "position = [1, 0, 0]")]);
    for job in collide(|| Job::new(&scene), 0.025, "--set output.frames=3") {
        assert_near(job.body("b", "velocity").x, 0.002, 0.02);
        // ρ c A v / 2, for as long as the wave takes there and back.
        assert_near(job.history().mean("contact_force", 0.2, 1.8), 1e-5, 0.01);
        assert!(job.history().mean("contact_force", 2.3, 3.0) < 1e-7);
    }
}

#[test]
fn a_fast_body_is_not_missed_after_a_long_flight() {
    for backend in backends() {
        let bodies =
            [&cube("a", 2, "hex8", "position = [-30, 0.3, 0.2]; velocity = [150, 0, 0]"), &cube("b", 2, "hex8", "")];
        let scene = scene(ROCK, 0.2, &bodies.map(String::as_str));
        let [often, seldom] = [1, 1000].map(|every| {
            Job::ran(&scene, &format!("--backend {backend} --set output.frames=0 --set output.history_every={every}"))
        });
        assert!(often.body("b", "velocity").x > 75.0);
        assert_eq!(often.body("b", "velocity"), seldom.body("b", "velocity"), "the history must not change the motion");
        let summary = seldom.summary();
        assert!(
            summary["gpu"]["readbacks"].as_u64().is_none_or(|count| 4 * count < summary["steps"].as_u64().unwrap())
        );
    }
}

#[test]
fn touching_cubes_stay_at_rest_and_grazing_ones_pass() {
    let pack = cube(
        "pack",
        2,
        "tet4",
        "scale = 0.1; position = [0.3, 0.7, 0.1]; repeat = { count = [3, 3, 1], pitch = [0.1, 0.1, 0] }",
    );
    let over = cube("over", 3, "tet4", "scale = 0.1; position = [0.19, 0.75, 0.2]; velocity = [100, 0, 0]");
    for (scheme, ..) in SCHEMES {
        let job = Job::ran(
            &scene(ROCK, 2e-3, &[&pack, &over]),
            &format!("--set solver.scheme={scheme} --set output.frames=0"),
        );
        assert_eq!(job.history().peak("contacts"), 0.0);
    }
}

#[test]
fn a_stack_carries_its_weight() {
    let slabs = "box = { size = [1, 1, 0.25], cells = [2, 2, 1], element = 'hex8' }; position = [0, 0, 0.125]";
    let stack = body("stack", &format!("{slabs}; repeat = {{ count = [1, 1, 3], pitch = [0, 0, 0.25] }}"));
    let scene = scene(RUBBER, 2.0, &["[model]\ngravity = [0, 0, -10]\n", &stack, FLOOR]);
    for scheme in ["cd-lagrange", "singular-mass", "kane-ortiz"] {
        let job = Job::ran(&scene, &format!("--set solver.scheme={scheme} --set output.frames=0"));
        assert_near(job.history().mean("contact_force", 0.5, 2.0), 2500.0 * (3.0 + 2.0 + 1.0), 0.02);
        assert_near(job.body("stack[2]", "center").z, 0.625, 0.003);
    }
}

#[test]
fn packed_cubes_pass_on_a_blow_whether_they_touch_or_nearly_do() {
    for (scheme, element) in crate::harness::SCHEMES.into_iter().zip(["tet4", "hex8", "tet4"]) {
        // Faces that touch land on each other; those with a gap meet by overlap.
        let [touching, apart] = ["1", "1.0000001"].map(|pitch| {
            let pack =
                cube("pack", 4, element, &format!("repeat = {{ count = [3, 2, 1], pitch = [{pitch}, {pitch}, 0] }}"));
            let striker = cube("striker", 4, element, "position = [-1.001, 0.3, 0.1]; velocity = [20, 3, 0]");
            Job::ran(
                &scene(ROCK, 3e-3, &[&pack, &striker]),
                &format!("--set solver.scheme={scheme} --set output.frames=0"),
            )
        });
        for name in (0..6).map(|copy| format!("pack[{copy}]")) {
            let [found, expected] = [&touching, &apart].map(|job| job.body(&name, "velocity"));
            assert!(found.distance(expected) < 0.02 * 20.0, "{scheme}, {name}: {found} against {expected}");
        }
        assert!(touching.body("pack[2]", "velocity").x > 5.0);
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    for precision in ["f64", "f32"] {
        let [one, three] = [1, 3].map(|threads| {
            let job = Job::new(impactite::Example::named("packed-cubes").unwrap().toml);
            job.succeeding(&format!(
                "--threads {threads} --precision {precision} --set time.end=3e-3 --set output.frames=1"
            ))
        });
        assert!(one.history().peak("contacts") > 500.0);
        for file in ["out/history.csv", "out/frames/frame_000001.vtu"] {
            assert!(one.read(file) == three.read(file), "{file} differs");
        }
    }
}

#[test]
fn contact_can_be_turned_off() {
    let scene = scene(
        ROCK,
        1e-3,
        &[&cube("a", 1, "hex8", "velocity = [50, 0, 0]"), &cube("b", 1, "hex8", "position = [0.5, 0, 0]")],
    );
    assert_eq!(Job::ran(&scene, "--set contact.enabled=false").body("b", "velocity"), DVec3::ZERO);
}

#[test]
fn a_skin_between_bodies_saves_what_lumped_mass_loses() {
    let bodies = [
        cube("a", 3, "tet4", "velocity = [25, 0, 0]"),
        cube("b", 3, "tet4", "position = [1.001, 0, 0]; velocity = [-25, 0, 0]"),
    ];
    let scene = scene(ROCK, 2e-3, &[&bodies[0], &bodies[1]]);
    assert!(Job::ran(&scene, "").history().loss() > 0.12);
    for (backend, stiffness) in backends().iter().cycle().zip([1, 1, 20]) {
        let flags = format!("--backend {backend} --set solver={{scheme='singular-mass',skin_stiffness={stiffness}}}");
        let history = Job::ran(&scene, &flags).history();
        assert!(history.peak("contacts") > 0.0 && history.loss().abs() < 0.015, "{flags}: {}", history.loss());
        assert!(history["contact_loss"].iter().all(|&loss| loss > -1e-5 * history["total"][0]), "{flags} gains");
    }
}

#[test]
fn a_run_warns_if_contact_cannot_be_solved() {
    // The tip of a wedge is caught between a wall and a driven platen, and may not slip out.
    let wedge = body("wedge", "polygon = { points = [[0, 0], [1, 0], [1, 1]], size = 0.5 }");
    let platen = block("platen", "quad4", [2.0, 1.0, 0.0], [1, 1, 0], "position = [-0.99, 0.511]");
    let drives = "[[constraints]]\nbody = 'platen'\nvelocity = { x = 0, y = -40 }\n\
        [[constraints]]\nbody = 'wedge'\nvelocity = { x = 0 }\n";
    let job =
        Job::new(&scene(RUBBER, 0.002, &[&wedge, &platen, drives, "[[walls]]\npoint = [0, 0]\nnormal = [0, 1]\n"]));
    let reply = job.run("--set time.step=3e-4");
    assert!(reply.code == 0 && reply.stderr.contains("contact_residual is large"), "{}", reply.stderr);
    assert!(job.summary()["contact_residual"].as_f64() > Some(0.01));
}
