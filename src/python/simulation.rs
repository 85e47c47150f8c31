//! A simulation for Python, with its tables as NumPy's arrays.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::scene::Scene;
use super::{Options, interruptibly};
use crate::Table;

/// With one row for each `components` values, or one dimension if that is 1.
fn array<'py, T: numpy::Element>(py: Python<'py>, values: Vec<T>, components: usize) -> PyResult<Bound<'py, PyAny>> {
    let (rows, flat) = (values.len() / components, PyArray1::from_vec(py, values));
    Ok(if components == 1 { flat.into_any() } else { flat.reshape([rows, components])?.into_any() })
}

fn dict<'py>(py: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for column in table.columns() {
        let values = match column.is_integer {
            true => array(py, column.values.iter().map(|&value| value as i64).collect(), column.components)?,
            false => array(py, column.values.clone(), column.components)?,
        };
        dict.set_item(&column.name, values)?;
    }
    Ok(dict)
}

#[pyclass(module = "impactite._native")]
pub struct Simulation {
    /// Python may share the object among its threads, though it lets only one use it at a time.
    inner: Mutex<crate::Simulation>,
    stop: Arc<AtomicBool>,
}

impl Simulation {
    fn inner(&mut self) -> &mut crate::Simulation {
        self.inner.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn call<R: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut crate::Simulation) -> crate::Result<R> + Send,
    ) -> PyResult<R> {
        let (stop, inner) = (Arc::clone(&self.stop), self.inner());
        interruptibly(py, &stop, || work(inner))
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python, scene: &Scene, options: Options, checkpoint: Option<&[u8]>) -> PyResult<Self> {
        let options = options.parsed()?;
        let inner = interruptibly(py, &options.stop, || match checkpoint {
            Some(bytes) => crate::Simulation::resume(&scene.0, &options, bytes.into()),
            None => crate::Simulation::new(&scene.0, &options),
        })?;
        Ok(Self { inner: inner.into(), stop: options.stop })
    }

    fn step(&mut self, py: Python, count: u64) -> PyResult<()> {
        self.call(py, |inner| inner.step(count))
    }

    fn advance_to(&mut self, py: Python, time: f64) -> PyResult<()> {
        self.call(py, |inner| inner.advance_to(time))
    }

    /// The time, the steps, and whether the end has been reached.
    fn progress(&mut self) -> (f64, u64, bool) {
        (self.inner().time(), self.inner().steps(), self.inner().is_finished())
    }

    /// The fields of the package's `State`, by their names.
    fn state<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (state, fields, cells) = (self.call(py, crate::Simulation::state)?, PyDict::new(py), PyDict::new(py));
        for block in state.cells {
            cells.set_item(block.kind, array(py, block.points.into_iter().map(i64::from).collect(), block.corners)?)?;
        }
        fields.set_item("time", state.time)?;
        fields.set_item("points", array(py, state.points.into_flattened(), 3)?)?;
        fields.set_item("cells", cells)?;
        fields.set_item("point_data", dict(py, &state.point_data)?)?;
        fields.set_item("cell_data", dict(py, &state.cell_data)?)?;
        Ok(fields)
    }

    fn history<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        dict(py, &self.call(py, |inner| inner.history().cloned())?)
    }

    fn fragments<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        dict(py, &self.call(py, crate::Simulation::fragments)?)
    }

    fn checkpoint(&mut self, py: Python) -> PyResult<Vec<u8>> {
        self.call(py, crate::Simulation::checkpoint)
    }

    fn bodies(&mut self) -> Vec<String> {
        self.inner().bodies().map(String::from).collect()
    }

    /// The notices and the warnings so far.
    fn messages(&mut self) -> (Vec<String>, Vec<String>) {
        (self.inner().notices().into(), self.inner().warnings().into())
    }
}
