//! `frames/*.vtu`, and the `frames.pvd` that lists them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytemuck::cast_slice;
use glam::DVec3;
use rayon::prelude::*;

use super::history::number;
use super::vtu::{BYTE_ORDER, array};
use super::{Snapshot, folder};
use crate::element::Kind;
use crate::material::{Material, PlasticState};
use crate::model::{Element, Model};
use crate::{Error, Result};

pub struct Frames<'a> {
    folder: PathBuf,
    model: &'a Model,
    /// The `DataSet` elements so far, and their number.
    listing: String,
    count: usize,
    /// The cells and the cell data that all frames share, once encoded.
    constant: Option<[String; 2]>,
}

impl<'a> Frames<'a> {
    pub fn new(folder: &Path, model: &'a Model) -> Self {
        Self { folder: folder.into(), model, listing: String::new(), count: 0, constant: None }
    }

    /// The frame is whole before the collection names it.
    pub fn add(&mut self, snapshot: &Snapshot) -> Result<()> {
        let (frames, name) = (self.folder.join(folder::FRAMES), folder::frame_name(self.count));
        std::fs::create_dir_all(&frames).map_err(|cause| Error::writing(&frames, cause))?;
        folder::replace(&frames.join(&name), |file| self.write_frame(file, snapshot))?;
        self.count += 1;
        self.listing +=
            &format!("<DataSet timestep=\"{}\" file=\"{}/{name}\"/>\n", number(snapshot.time), folder::FRAMES);
        folder::replace(&self.folder.join(folder::COLLECTION), |file| {
            writeln!(file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">")?;
            writeln!(file, "<Collection>\n{}</Collection>\n</VTKFile>", self.listing)
        })
    }

    fn write_frame(&mut self, file: &mut dyn Write, snapshot: &Snapshot) -> io::Result<()> {
        let model = self.model;
        let [cells, labels] = match &mut self.constant {
            Some(constant) => constant,
            empty => empty.insert(constant_arrays(model)?),
        };
        let vectors = |name, values: &[DVec3]| array::<f64>(name, 3, cast_slice(values));
        let points: Vec<DVec3> = model.nodes.rest.iter().zip(&snapshot.displacement).map(|(x, u)| x + u).collect();
        let stress: Vec<[f64; 6]> = model.par_elements().map(|element| stress(element, snapshot)).collect();
        let von_mises: Vec<f64> = stress.iter().map(von_mises).collect();

        writeln!(file, "<?xml version=\"1.0\"?>")?;
        write!(file, r#"<VTKFile type="UnstructuredGrid" version="1.0" byte_order="{BYTE_ORDER}" "#)?;
        writeln!(file, "header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n<UnstructuredGrid>")?;
        writeln!(file, r#"<Piece NumberOfPoints="{}" NumberOfCells="{}">"#, points.len(), stress.len())?;
        writeln!(file, "<Points>\n{}</Points>\n<Cells>\n{cells}</Cells>", vectors("Points", &points)?)?;
        writeln!(file, r#"<PointData Vectors="velocity">"#)?;
        file.write_all(vectors("displacement", &snapshot.displacement)?.as_bytes())?;
        file.write_all(vectors("velocity", &snapshot.velocity)?.as_bytes())?;
        file.write_all(vectors("contact_force", &snapshot.contact_force)?.as_bytes())?;
        write!(file, "</PointData>\n<CellData Scalars=\"von_mises\">\n{labels}")?;
        file.write_all(array("stress", 6, stress.as_flattened())?.as_bytes())?;
        file.write_all(array("von_mises", 1, &von_mises)?.as_bytes())?;
        if !snapshot.plastic.is_empty() {
            file.write_all(
                array("plastic_strain", 1, &point_means(model, snapshot, |_, state| state.strain))?.as_bytes(),
            )?;
        }
        if model.materials.iter().any(|material| material.hardening.is_some_and(|hardening| hardening.heating > 0.0)) {
            let temperature = |material: &Material, state: &PlasticState| {
                material.hardening.map_or(0.0, |hardening| hardening.temperature(state.work))
            };
            file.write_all(array("temperature", 1, &point_means(model, snapshot, temperature))?.as_bytes())?;
        }
        writeln!(file, "</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    }
}

fn constant_arrays(model: &Model) -> io::Result<[String; 2]> {
    let vtk_type = |element: Element| match element.kind {
        Kind::Tet4 => 10_u8,
        Kind::Hex8 => 12,
        Kind::Tri3 => 5,
        Kind::Quad4 => 9,
        Kind::Bar2 => 3,
    };
    let ends = model.elements().scan(0, |end, element| {
        *end += element.nodes().len() as i64;
        Some(*end)
    });
    let connectivity: Vec<i64> = model.elements().flat_map(Element::nodes).map(|&node| node.into()).collect();
    let cells = array("connectivity", 1, &connectivity)?
        + &array("offsets", 1, &ends.collect::<Vec<_>>())?
        + &array("types", 1, &model.elements().map(vtk_type).collect::<Vec<_>>())?;
    let labels = array("body", 1, &model.elements().map(|element| element.body() as i32).collect::<Vec<_>>())?
        + &array("fragment", 1, &model.elements().map(|element| element.piece() as i32).collect::<Vec<_>>())?;
    Ok([cells, labels])
}

/// For each element, the mean of a value over its integration points.
fn point_means(model: &Model, snapshot: &Snapshot, value: fn(&Material, &PlasticState) -> f64) -> Vec<f64> {
    let mean = |element: Element| {
        let states = &snapshot.plastic[element.points()];
        states.iter().map(|state| value(&model.materials[element.material()], state)).sum::<f64>() / states.len() as f64
    };
    model.par_elements().map(mean).collect()
}

/// xx, yy, zz, xy, yz, xz
fn stress(element: Element, snapshot: &Snapshot) -> [f64; 6] {
    let s = element.respond(&snapshot.displacement, &snapshot.plastic).cauchy;
    [s.x_axis.x, s.y_axis.y, s.z_axis.z, s.y_axis.x, s.z_axis.y, s.z_axis.x]
}

fn von_mises(&[xx, yy, zz, xy, yz, xz]: &[f64; 6]) -> f64 {
    let normal = (xx - yy).powi(2) + (yy - zz).powi(2) + (zz - xx).powi(2);
    (normal / 2.0 + 3.0 * (xy * xy + yz * yz + xz * xz)).sqrt()
}
