//! Throws random bodies together. `THROWS=FIRST..END` in the environment tries other seeds.

use fastrand::Rng;
use glam::DVec3;
use rayon::prelude::*;

use crate::harness::{Job, ROCK, body, scene};
use crate::overlap::deepest;
use crate::shapes::Shape;

/// Each scheme with the overlap that it may leave, in lengths of the finest body's elements.
const SCHEMES: [(&str, f64); 3] = [("cd-lagrange", 0.03), ("kane-ortiz", 0.015), ("singular-mass", 0.03)];

/// The keys of a shape that lies within 1 of the origin, and its element length.
fn random_shape(random: &mut Rng, flat: bool) -> (String, f64) {
    let (element, dimension) =
        if flat { (["tri3", "quad4"][random.usize(0..2)], 2) } else { (["tet4", "hex8"][random.usize(0..2)], 3) };
    let (size, cells) = ([(); 3].map(|()| 0.4 + 0.7 * random.f64()), [(); 3].map(|()| random.u32(1..=3)));
    match random.usize(0..6) {
        0 if flat => (format!("disk = {{ radius = 0.6, cells = 4, element = '{element}' }}"), 0.3),
        0 => ("mesh = { file = 'spike.msh' }; scale = 0.8".into(), 0.4),
        1 if !flat => ("mesh = { file = 'wedge.msh' }; scale = 0.8".into(), 0.4),
        2 => ("mesh = { file = 'fork.msh' }; scale = 0.45".into(), 0.1125),
        _ => {
            let (size, cells) = (&size[..dimension], &cells[..dimension]);
            let length =
                size.iter().zip(cells).map(|(size, &cells)| size / f64::from(cells)).sum::<f64>() / dimension as f64;
            (format!("box = {{ size = {size:?}, cells = {cells:?}, element = '{element}' }}"), length)
        }
    }
}

/// Says what went wrong, if anything did.
fn throw(seed: u64) -> Option<String> {
    let mut random = Rng::with_seed(seed);
    let ((scheme, allowed), flat) = (SCHEMES[seed as usize % 3], random.usize(0..4) == 0);
    let (dimension, speed) = (if flat { 2 } else { 3 }, 50.0 + 100.0 * random.f64());
    let friction = if random.bool() { 0.0 } else { random.f64() };
    let mut text = format!("[solver]\nscheme = '{scheme}'\n[contact]\nfriction = {friction}\n[output]\nframes = 16\n");
    let (mut length, count) = (f64::INFINITY, random.usize(2..=4));
    for (index, place) in [DVec3::X, -DVec3::X, DVec3::Y, -DVec3::Y].into_iter().take(count).enumerate() {
        let mut vector = || DVec3::from([(); 3].map(|()| 2.0 * random.f64() - 1.0));
        let (velocity, spin, axis) = (speed * (0.15 * vector() - place), 0.4 * speed * vector(), vector());
        let (shape, own_length) = random_shape(&mut random, flat);
        length = length.min(own_length);
        let (axis, spin) = if flat { (DVec3::Z, spin.z.to_string()) } else { (axis, spin.to_string()) };
        let [position, velocity] =
            [1.42 * place, velocity].map(|vector| format!("{:?}", &vector.to_array()[..dimension]));
        let turn = format!("rotation = {{ axis = {axis}, degrees = {} }}", 360.0 * random.f64());
        text += &body(
            &format!("b{index}"),
            &format!("{shape}; {turn}; position = {position}; velocity = {velocity}; spin = {spin}"),
        );
    }
    let job = Job::new(&scene(ROCK, 1.6 / speed, &[&text]));
    job.write("spike.msh", Shape::tapered([0.0, 0.0]).gmsh());
    job.write("wedge.msh", Shape::tapered([0.0, 1.0]).gmsh());
    job.write("fork.msh", Shape::fork(0.1, usize::from(!flat)).gmsh());
    let reply = job.run("--threads 1");
    if reply.code != 0 {
        return Some(format!("seed {seed}, {scheme}: {}", reply.stderr));
    }

    let (history, summary) = (job.history(), job.summary());
    let mass: f64 = summary["bodies"].as_array().unwrap().iter().map(|body| body["mass"].as_f64().unwrap()).sum();
    let drift = ["px", "py", "pz", "jx", "jy", "jz"].map(|column| history.drift(column) / (mass * speed));
    let figures = [
        ("overlap", job.frames().iter().map(deepest).fold(0.0, f64::max) / length, allowed),
        ("momentum drift", drift.into_iter().fold(0.0, f64::max), 1e-11),
        ("energy gain", history.peak("total") / history["total"][0] - 1.0, 0.005),
        ("imbalance", history.imbalance(), 0.01),
    ];
    let unconverged = &summary["unconverged_contact_problems"];
    println!(
        "seed {seed} {scheme} friction {friction:.2} {:?} loss {} unconverged {unconverged} of {} steps",
        figures.map(|figure| figure.1),
        history.loss(),
        summary["steps"]
    );
    let (what, value, _) = figures.into_iter().find(|figure| figure.1 > figure.2)?;
    let fault = format!("seed {seed}, {scheme}: {what} {value}; see {}", job.path("").display());
    std::mem::forget(job);
    Some(fault)
}

fn assert_all_pass(seeds: impl IntoParallelIterator<Item = u64>) {
    let faults: Vec<String> = seeds.into_par_iter().filter_map(throw).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn random_bodies_stay_apart_keep_their_momenta_and_gain_no_energy() {
    let range = std::env::var("THROWS").unwrap_or("0..24".into());
    let (first, end) = range.split_once("..").expect("THROWS is FIRST..END");
    assert_all_pass(first.parse::<u64>().unwrap()..end.parse().unwrap());
}

#[test]
fn hard_throws_do_so_too() {
    let where_a_change_of_step_shifts_energy = [17, 188, 284, 479, 920, 962, 971, 988, 1010, 1178];
    let where_a_vertex_sinks = [908, 932, 953, 1972];
    assert_all_pass([&where_a_change_of_step_shifts_energy[..], &where_a_vertex_sinks].concat());
}
