//! `fragments.csv`

use std::io::{self, Write};

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Column, Snapshot, Table, as_text};
use crate::fracture::Fragments;
use crate::model::{Element, Model};

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Fragment {
    pub body: u32,
    pub mass: f64,
    volume: f64,
    /// The sums of mass times the position at rest, the displacement and the velocity.
    pub moments: [DVec3; 3],
    elements: u64,
}

impl Fragment {
    pub fn all(model: &Model, last: &Snapshot) -> Vec<Self> {
        let (fragments, elements) = (Fragments::new(model), model.remaining().collect::<Vec<Element>>());
        let volume = |element: &Element| element.respond(&last.displacement, &last.plastic).deformed_volume;
        let mut all = vec![Self::default(); fragments.count];
        for (&element, volume) in elements.iter().zip(elements.par_iter().map(volume).collect::<Vec<f64>>()) {
            let fragment = &mut all[fragments.of(element) as usize];
            (fragment.body, fragment.volume, fragment.elements) =
                (element.body(), fragment.volume + volume, fragment.elements + 1);
        }
        for (node, fragment) in
            fragments.of_node.iter().enumerate().filter_map(|(node, fragment)| Some((node, (*fragment)?)))
        {
            let mass = model.nodes.mass[node];
            all[fragment as usize]
                .add(mass, [&model.nodes.rest, &last.displacement, &last.velocity].map(|field| mass * field[node]));
        }
        all
    }

    pub fn add(&mut self, mass: f64, moments: [DVec3; 3]) {
        self.mass += mass;
        self.moments.iter_mut().zip(moments).for_each(|(sum, moment)| *sum += moment);
    }

    /// The position and the velocity of its centre of mass, which for a ring is on the axis.
    pub fn center(&self, model: &Model) -> [DVec3; 2] {
        let [rest, moved, velocity] =
            self.moments.map(|moment| model.section.rigid_part(moment / self.mass.max(f64::MIN_POSITIVE)));
        [rest + moved, velocity]
    }
}

/// The columns of `fragments.csv`, with the index of each body in place of its name.
pub fn fragment_table(model: &Model, fragments: &[Fragment]) -> Table {
    let each = |value: &dyn Fn(&Fragment) -> f64| fragments.iter().map(value).collect();
    let mut table = Table::default();
    table.push(Column::of_integers("body", each(&|own| own.body.into())));
    table.push(Column::of_reals("mass", each(&|own| own.mass)));
    table.push(Column::of_reals("volume", each(&|own| own.volume)));
    for (place, name) in ["x", "y", "z", "vx", "vy", "vz"].into_iter().enumerate() {
        table.push(Column::of_reals(name, each(&|own| own.center(model)[place / 3][place % 3])));
    }
    table.push(Column::of_integers("elements", each(&|own| own.elements as f64)));
    table
}

pub fn write(file: &mut dyn Write, model: &Model, fragments: &[Fragment]) -> io::Result<()> {
    let (table, mut file) = (fragment_table(model, fragments), csv::Writer::from_writer(file));
    file.write_record(table.columns().iter().map(|column| &column.name))?;
    for (row, fragment) in fragments.iter().enumerate() {
        let numbers = table.columns()[1..].iter().map(|column| column.text(row));
        file.write_record([as_text(&model.bodies[fragment.body as usize].name)].into_iter().chain(numbers))?;
    }
    file.flush()
}
