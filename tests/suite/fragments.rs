//! Bodies that shatter, or are crushed.

use crate::harness::{FLOOR, Job, ROCK, SCHEMES, assert_near, backends, block, cube, dimension, scene};
use crate::overlap::{deepest, under_floor};
use crate::shapes::Shape;

const BRITTLE: &str = "{ model = 'neo-hookean', density = 1, young = 1, poisson = 0.25, \
    fracture = { strength = 2e-3, energy = 2e-6, scatter = 0.1, seed = 1 } }";

/// Two unit boxes of 3 cells, or of 6 in 2D, that meet off centre.
fn collision(element: &str) -> String {
    let (count, cells) = (dimension(element), [if dimension(element) == 2 { 6 } else { 3 }; 3]);
    let one = |name, position: [f64; 3], speed: f64| {
        let keys = format!("position = {:?}; velocity = {:?}", &position[..count], &[speed, 0.0, 0.0][..count]);
        block(name, element, [1.0; 3], cells, &keys)
    };
    scene(BRITTLE, 20.0, &[&one("a", [0.0; 3], 0.01), &one("b", [1.001, 0.35, 0.2], -0.01), "[output]\nframes = 4\n"])
}

fn fragment_masses(job: &Job) -> Vec<f64> {
    job.read("out/fragments.csv").lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse().unwrap()).collect()
}

#[test]
fn fragments_keep_mass_and_momenta_stay_apart_and_close_the_ledger() {
    for (element, scheme) in
        ["tri3", "quad4", "tet4", "hex8"].into_iter().flat_map(|element| SCHEMES.map(|scheme| (element, scheme)))
    {
        let job = Job::ran(&collision(element), &format!("--set solver.scheme={scheme}"));
        let (history, masses, at) = (job.history(), fragment_masses(&job), format!("{element}, {scheme}"));
        assert!(masses.len() > 6 && masses.len() as f64 == history.last("fragments"), "{at}: {}", masses.len());
        assert_near(masses.iter().sum(), 2.0, 1e-13);
        assert!(["px", "py", "pz"].iter().all(|column| history.drift(column) < 1e-15), "{at}");
        assert!(
            history.drift("jz") < if scheme == "cd-lagrange" { 1e-9 } else { 2e-6 },
            "{at}: {}",
            history.drift("jz")
        );
        // A crack opens within a few steps, so the ledger errs by a fraction of what cracks take.
        assert!(
            history.peak("balance") < 0.07 * history.last("fracture_loss")
                && history.peak("total") < 1.005 * history["total"][0],
            "{at}: {}",
            history.imbalance()
        );
        assert!(history["fracture_loss"].is_sorted_by(|a, b| a <= &(b * (1.0 + 1e-12))), "{at}");
        let overlap = job.frames().iter().map(deepest).fold(0.0, f64::max);
        assert!(overlap < 0.015 / if dimension(element) == 2 { 6.0 } else { 3.0 }, "{at}: {overlap}");
    }
}

#[test]
fn a_shattering_is_the_same_on_any_threads_and_within_the_scatter_of_seeds_on_any_back_end() {
    let scene = collision("tet4");
    let [one, three] =
        [1, 3].map(|threads| Job::ran(&scene, &format!("--threads {threads} --set contact.friction=0.2")));
    assert!(one.read("out/history.csv") == three.read("out/history.csv"));
    let results = |flags: &str| {
        let history = Job::ran(&scene, flags).history();
        ["fragments", "fracture_loss"].map(|column| history.last(column))
    };
    let seeds =
        [1, 2, 3, 4, 5].map(|seed| results(&format!("--backend reference --set materials.m.fracture.seed={seed}")));
    for backend in backends() {
        for (column, found) in results(&format!("--backend {backend} --precision f32")).into_iter().enumerate() {
            let [least, most] =
                [f64::min, f64::max].map(|extreme| seeds.iter().map(|own| own[column]).reduce(extreme).unwrap());
            assert!(
                least < most && (found - seeds[0][column]).abs() <= most - least,
                "{backend}: {found} against {seeds:?}"
            );
        }
    }
}

#[test]
fn rubble_stays_on_a_wall_or_an_obstacle_and_rubs() {
    for floor in [FLOOR, "[[obstacles]]\nfile = 'ground.obj'\nscale = 3\n"] {
        let keys =
            "position = [0, 0, 0.75]; rotation = { axis = [1, 2, 0], degrees = 20 }; velocity = [0.005, 0, -0.02]";
        let tables = "[model]\ngravity = [0, 0, -2e-4]\n[contact]\nfriction = 0.3\n[output]\nframes = 3\n";
        let job = Job::new(&scene(BRITTLE, 60.0, &[tables, &cube("a", 2, "tet4", keys), floor]));
        job.write("ground.obj", Shape::ground(|_, _| 0.0).obj());
        let job = job.succeeding("");
        let history = job.history();
        assert!(history.last("fragments") > 5.0 && history.last("friction_loss") > 0.05 * history["total"][0]);
        assert!(history.imbalance() < 0.01, "{}", history.imbalance());
        for frame in job.frames() {
            assert!(deepest(&frame) < 0.006 && under_floor(&frame) < 0.003, "{floor}");
        }
    }
}

#[test]
fn fragments_of_one_element_keep_their_small_strain_after_a_long_flight_in_f32() {
    let material =
        "{ model = 'linear', density = 1, young = 1, poisson = 0, fracture = { strength = 1e-4, energy = 1e-8 } }";
    let tables = "[[loads]]\nbody = 'a'\npressure = -2e-4\n[output]\nframes = 0\nhistory_every = 100\n";
    let scene = scene(material, 5000.0, &[&block("a", "bar2", [2.0; 3], [2; 3], ""), tables]);
    let exact = Job::ran(&scene, "").history();
    assert_eq!(exact.last("fragments"), 2.0);
    // Each ends 2,500 lengths away, where f32 has steps of 2.4e-4.
    let found = Job::ran(&scene, "--precision f32").history();
    assert_near(found.mean("internal", 4000.0, 5000.0), exact.mean("internal", 4000.0, 5000.0), 0.01);
}

#[test]
fn a_crushed_element_ends_the_run_or_is_eroded_and_booked() {
    let metal = "{ model = 'j2', density = 1, young = 1, poisson = 0.3, yield_stress = 2e-3 }";
    let wall = "[[walls]]\npoint = [0, 0]\nnormal = [0, 1]\nfriction = 1\n[model]\ngravity = [0, -1e-4]\n[output]\nframes = 2\n";
    let scene = scene(
        metal,
        16.0,
        &[&block("a", "quad4", [1.0, 4.0, 0.0], [3, 12, 0], "position = [0, 2]; velocity = [0, -0.25]"), wall],
    );
    let reply = Job::new(&scene).run("");
    assert!(
        reply.code == 3 && reply.stderr.contains("of body `a`") && reply.stderr.contains("[erosion]"),
        "{}",
        reply.stderr
    );
    for backend in backends() {
        let job = Job::ran(&scene, &format!("--backend {backend} --set erosion.below=0.2"));
        let (history, eroded) = (job.history(), &job.summary()["eroded"]);
        let count = eroded["elements"].as_u64().unwrap() as usize;
        assert!(count > 0 && job.frames()[2].values::<u8>("types").len() == 36 - count);
        assert_near(history.last("eroded_mass"), count as f64 / 9.0, 1e-12);
        assert_near(fragment_masses(&job).iter().sum::<f64>() + eroded["mass"].as_f64().unwrap(), 4.0, 1e-12);
        assert!(history.last("erosion_loss") > 0.0 && history.imbalance() < 0.02, "{backend}: {}", history.imbalance());
    }
}

#[test]
fn check_warns_of_a_mesh_that_is_too_coarse_for_its_cracks() {
    let rock = ROCK.replace('}', ", fracture = { strength = 1e7, energy = 500 } }");
    for (cells, warns) in [(3, true), (6, false)] {
        let reply = Job::new(&scene(&rock, 1e-3, &[&cube("a", cells, "tet4", "")])).call("check scene.toml --json");
        assert_eq!(reply.stderr.contains("too coarse"), warns, "{}", reply.stderr);
        assert!(reply.stdout.contains("\"cohesive_length\": 0.38"), "{}", reply.stdout);
    }
}
