//! What a frame holds.

use std::io::{self, Write};

use bytemuck::cast_slice;
use glam::DVec3;
use rayon::prelude::*;

use super::Snapshot;
use super::vtu::{self, array};
use crate::fracture::{self, Fragments};
use crate::material::{Material, PlasticState};
use crate::model::{Element, Fabric, Model};

#[derive(Default)]
pub struct Frames {
    /// The cells and the cell data that all frames share unless the model is breakable, once encoded.
    constant: Option<[String; 2]>,
    first_fragment: usize,
}

pub fn is_heated(model: &Model) -> bool {
    model.materials.iter().any(|material| material.hardening.is_some_and(|hardening| hardening.heating > 0.0))
}

impl Frames {
    /// For a rank after those with so many fragments.
    pub fn after(first_fragment: usize) -> Self {
        Self { constant: None, first_fragment }
    }

    pub fn write(&mut self, file: &mut dyn Write, model: &Model, snapshot: &Snapshot) -> io::Result<()> {
        let [cells, labels] = match &mut self.constant {
            Some(constant) if !model.is_breakable() => constant,
            other => other.insert(constant_arrays(model, self.first_fragment)?),
        };
        let points: Vec<DVec3> = model.nodes.rest.iter().zip(&snapshot.displacement).map(|(x, u)| x + u).collect();
        vtu::grid(file, cast_slice(&points), model.remaining().count(), cells, |file| {
            fields(file, model, snapshot, labels)
        })
    }
}

fn fields(file: &mut dyn Write, model: &Model, snapshot: &Snapshot, labels: &str) -> io::Result<()> {
    let vectors = |name, values: &[DVec3]| array::<f64>(name, 3, cast_slice(values));
    let stress: Vec<[f64; 6]> = each_cell(model, |element| stress(element, snapshot));
    let von_mises: Vec<f64> = stress.iter().map(von_mises).collect();
    writeln!(file, r#"<PointData Vectors="velocity">"#)?;
    file.write_all(vectors("displacement", &snapshot.displacement)?.as_bytes())?;
    file.write_all(vectors("velocity", &snapshot.velocity)?.as_bytes())?;
    file.write_all(vectors("contact_force", &snapshot.contact_force)?.as_bytes())?;
    write!(file, "</PointData>\n<CellData Scalars=\"von_mises\">\n{labels}")?;
    file.write_all(array("stress", 6, stress.as_flattened())?.as_bytes())?;
    file.write_all(array("von_mises", 1, &von_mises)?.as_bytes())?;
    if !snapshot.plastic.is_empty() {
        file.write_all(array("plastic_strain", 1, &point_means(model, snapshot, |_, state| state.strain))?.as_bytes())?;
    }
    if is_heated(model) {
        let temperature = |material: &Material, state: &PlasticState| {
            material.hardening.map_or(0.0, |hardening| hardening.temperature(state.work))
        };
        file.write_all(array("temperature", 1, &point_means(model, snapshot, temperature))?.as_bytes())?;
    }
    if model.is_brittle() {
        file.write_all(
            array("damage", 1, &each_cell(model, |element| damage(&model.fabric, element, snapshot)))?.as_bytes(),
        )?;
    }
    writeln!(file, "</CellData>")
}

fn each_cell<T: Send>(model: &Model, value: impl Fn(Element) -> T + Send + Sync) -> Vec<T> {
    model.par_elements().filter(|element| !element.is_removed()).map(value).collect()
}

/// That of its worst crack.
fn damage(fabric: &Fabric, element: Element, snapshot: &Snapshot) -> f64 {
    let cracks = fabric.joints_of(element.number()).filter_map(|joint| fabric.joints[joint as usize].crack);
    let of_crack = |crack: u32| {
        Some(fracture::damage(fabric, &fabric.cracks[crack as usize], snapshot.reaches.get(crack as usize)?))
    };
    cracks.filter_map(of_crack).fold(0.0, f64::max)
}

fn constant_arrays(model: &Model, first_fragment: usize) -> io::Result<[String; 2]> {
    let connectivity: Vec<i64> = model.remaining().flat_map(Element::nodes).map(|&node| node.into()).collect();
    let shapes: Vec<(u8, usize)> =
        model.remaining().map(|element| (element.kind.vtk_type(), element.nodes().len())).collect();
    let fragments = Fragments::new(model);
    let labels = array("body", 1, &model.remaining().map(|element| element.body() as i32).collect::<Vec<_>>())?
        + &array(
            "fragment",
            1,
            &model
                .remaining()
                .map(|element| (first_fragment + fragments.of(element) as usize) as i32)
                .collect::<Vec<_>>(),
        )?;
    Ok([vtu::cells(&connectivity, &shapes)?, labels])
}

/// For each element, the mean of a value over its integration points.
fn point_means(model: &Model, snapshot: &Snapshot, value: fn(&Material, &PlasticState) -> f64) -> Vec<f64> {
    let mean = |element: Element| {
        let states = &snapshot.plastic[element.points()];
        states.iter().map(|state| value(&model.materials[element.material()], state)).sum::<f64>() / states.len() as f64
    };
    each_cell(model, mean)
}

/// xx, yy, zz, xy, yz, xz
fn stress(element: Element, snapshot: &Snapshot) -> [f64; 6] {
    let given = snapshot.stress.get(element.number() as usize).copied();
    let s = given.unwrap_or_else(|| element.respond(&snapshot.displacement, &snapshot.plastic).cauchy);
    [s.x_axis.x, s.y_axis.y, s.z_axis.z, s.y_axis.x, s.z_axis.y, s.z_axis.x]
}

fn von_mises(&[xx, yy, zz, xy, yz, xz]: &[f64; 6]) -> f64 {
    let normal = (xx - yy).powi(2) + (yy - zz).powi(2) + (zz - xx).powi(2);
    (normal / 2.0 + 3.0 * (xy * xy + yz * yz + xz * xz)).sqrt()
}
