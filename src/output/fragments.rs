//! `fragments.csv`

use std::io::{self, Write};

use rayon::prelude::*;

use super::Snapshot;
use super::history::number;
use crate::model::Model;

/// Keeps a spreadsheet from running a name as a formula.
fn as_text(name: &str) -> String {
    let mark = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{mark}{name}")
}

pub fn write(file: &mut dyn Write, model: &Model, last: &Snapshot) -> io::Result<()> {
    let size = |piece: u32| {
        let volumes =
            model.elements_of(piece).map(|element| element.respond(&last.displacement, &last.plastic).deformed_volume);
        volumes.fold((0.0, 0_u64), |(total, count), volume| (total + volume, count + 1))
    };
    let sizes: Vec<(f64, u64)> = (0..model.pieces.len() as u32).into_par_iter().map(size).collect();
    let mut table = csv::Writer::from_writer(file);
    table.write_record(["body", "mass", "volume", "x", "y", "z", "vx", "vy", "vz", "elements"])?;
    for (piece, (volume, elements)) in model.pieces.iter().zip(sizes) {
        let (mass, center, velocity) = last.center_of_mass(model, piece.nodes.clone());
        let numbers = [mass, volume].into_iter().chain(center.to_array()).chain(velocity.to_array()).map(number);
        let name = as_text(&model.bodies[piece.body as usize].name);
        table.write_record([name].into_iter().chain(numbers).chain([elements.to_string()]))?;
    }
    table.flush()
}
