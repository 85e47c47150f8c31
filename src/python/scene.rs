//! Scenes from Python's values, and meshes from NumPy's arrays.

use std::collections::BTreeMap;
use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use toml::Value;

use super::{InputError, raised};
use crate::MeshGroup;

/// No scene is nested so deeply, but a dict that holds itself is.
const MAX_DEPTH: usize = 16;

/// Arrays of indices, each after its name.
type Named<'py> = Vec<(String, PyReadonlyArray1<'py, u32>)>;

fn slices<'a>(named: &'a Named) -> PyResult<Vec<(&'a str, &'a [u32])>> {
    named.iter().map(|(name, indices)| Ok((name.as_str(), indices.as_slice()?))).collect()
}

#[pyclass(frozen, module = "impactite._native")]
pub struct Mesh(crate::Mesh);

#[pymethods]
impl Mesh {
    /// The points have three coordinates each.
    #[new]
    fn new(points: PyReadonlyArray1<f64>, cells: Named, cell_groups: Named, point_groups: Named) -> PyResult<Self> {
        let of_cells = slices(&cell_groups)?.into_iter().map(|(name, cells)| MeshGroup::of_cells(name, cells));
        let of_points = slices(&point_groups)?.into_iter().map(|(name, points)| MeshGroup::of_points(name, points));
        let groups: Vec<MeshGroup> = of_cells.chain(of_points).collect();
        crate::Mesh::new(points.as_slice()?.as_chunks().0, &slices(&cells)?, &groups).map(Self).map_err(raised)
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| crate::Mesh::read(path)).map(Self).map_err(raised)
    }

    fn points<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.points().as_flattened())
    }

    fn groups(&self) -> Vec<&str> {
        self.0.groups().collect()
    }
}

/// `key` is the way to the value, for messages. A key whose value is `None` is left out.
fn to_toml(value: &Bound<PyAny>, key: &str, depth: usize) -> PyResult<Value> {
    let refusal = |cause: String| InputError::new_err(format!("scene: {}: {cause}", key.trim_start_matches('.')));
    if depth > MAX_DEPTH {
        Err(refusal("is nested too deeply".into()))
    } else if value.is_instance_of::<PyBool>() {
        value.extract().map(Value::Boolean)
    } else if value.is_instance_of::<PyInt>() {
        value.extract().map(Value::Integer).map_err(|_| refusal("is too large for a whole number".into()))
    } else if value.is_instance_of::<PyFloat>() {
        value.extract().map(Value::Float)
    } else if value.is_instance_of::<PyString>() {
        value.extract().map(Value::String)
    } else if let Ok(entries) = value.cast::<PyDict>() {
        let mut table = toml::Table::new();
        for (name, entry) in entries.iter().filter(|(_, entry)| !entry.is_none()) {
            let name: String = name.extract().map_err(|_| refusal(format!("the key {name} is not a string")))?;
            table.insert(name.clone(), to_toml(&entry, &format!("{key}.{name}"), depth + 1)?);
        }
        Ok(Value::Table(table))
    } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        let entries =
            value.try_iter()?.enumerate().map(|(index, entry)| to_toml(&entry?, &format!("{key}[{index}]"), depth + 1));
        entries.collect::<PyResult<_>>().map(Value::Array)
    } else if let Some(method) =
        ["tolist", "__fspath__"].into_iter().find(|&method| value.hasattr(method).unwrap_or(false))
    {
        // NumPy's arrays and numbers, and paths.
        to_toml(&value.call_method0(method)?, key, depth + 1)
    } else {
        Err(refusal(format!("a scene cannot hold a value of type {}", value.get_type().name()?)))
    }
}

#[pyclass(frozen, module = "impactite._native")]
pub struct Scene(pub crate::Scene);

#[pymethods]
impl Scene {
    /// Reads a scene from a dict, or the path of a file.
    #[new]
    fn new(source: &Bound<PyAny>, meshes: BTreeMap<String, PyRef<Mesh>>) -> PyResult<Self> {
        let scene = if source.is_instance_of::<PyDict>() {
            crate::Scene::from_value(&to_toml(source, "", 0)?)
        } else {
            let path: PathBuf =
                source.extract().map_err(|_| InputError::new_err("a scene is a dict, or the path of a file"))?;
            crate::Scene::from_file(path)
        };
        Ok(Self(
            meshes
                .into_iter()
                .fold(scene.map_err(raised)?, |scene, (name, mesh)| scene.with_mesh(name, mesh.0.clone())),
        ))
    }
}
