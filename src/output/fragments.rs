//! `fragments.csv`

use std::io::{self, Write};

use rayon::prelude::*;

use super::Snapshot;
use super::history::{as_text, number};
use crate::fracture::Fragments;
use crate::model::{Element, Model};

pub fn write(file: &mut dyn Write, model: &Model, last: &Snapshot, fragments: &Fragments) -> io::Result<()> {
    let elements: Vec<Element> = model.remaining().collect();
    let volume = |element: &Element| element.respond(&last.displacement, &last.plastic).deformed_volume;
    let mut sizes = vec![(0, 0.0, 0_u64); fragments.count];
    for (&element, volume) in elements.iter().zip(elements.par_iter().map(volume).collect::<Vec<f64>>()) {
        let size = &mut sizes[fragments.of(element) as usize];
        *size = (element.body(), size.1 + volume, size.2 + 1);
    }
    let mut table = csv::Writer::from_writer(file);
    table.write_record(["body", "mass", "volume", "x", "y", "z", "vx", "vy", "vz", "elements"])?;
    for ((mass, center, velocity), (body, volume, elements)) in
        last.centers_of_mass(model, fragments.count, &fragments.of_node).into_iter().zip(sizes)
    {
        let numbers = [mass, volume].into_iter().chain(center.to_array()).chain(velocity.to_array()).map(number);
        let name = as_text(&model.bodies[body as usize].name);
        table.write_record([name].into_iter().chain(numbers).chain([elements.to_string()]))?;
    }
    table.flush()
}
