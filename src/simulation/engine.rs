//! Picks and starts the back end that the options ask for.

use super::SimulationOptions;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::{self, Gpu};
use crate::backend::reference::Reference;
use crate::backend::{Backend, BackendKind, ContactPlace, Precision, Rule};
use crate::model::Model;
use crate::{Error, Result};

/// Under this, `auto` stays on the CPU. A core steps so many tetrahedra in about a millisecond, so a GPU's waits would
/// leave little to gain for the loss of f64.
const MIN_ELEMENTS_FOR_GPU: usize = 50_000;

pub struct Engine {
    pub backend: Box<dyn Backend>,
    pub place: Place,
}

/// Where a run is computed.
pub struct Place {
    /// Never `Auto`.
    pub kind: BackendKind,
    pub precision: Precision,
    pub adapter: Option<String>,
    /// Never `Auto`.
    pub contact: ContactPlace,
}

impl Place {
    pub fn new(kind: BackendKind, precision: Precision) -> Self {
        Self { kind, precision, adapter: None, contact: ContactPlace::Host }
    }
}

impl Engine {
    pub fn start(model: &Model, rule: Rule, options: &SimulationOptions, notices: &mut Vec<String>) -> Result<Self> {
        let (precision, wanted) = (options.precision, options.adapter.as_deref());
        let choose =
            || gpu::choose(wanted, precision == Some(Precision::F64), options.ranks.index_on_machine() + options.job);
        match options.backend {
            // A rank with nothing to step needs no device.
            _ if model.components.is_empty() => Self::on_cpu(model, rule, None),
            BackendKind::Cpu | BackendKind::Reference if wanted.is_some() => {
                Err(Error::Input("the option `adapter` chooses a GPU, so it needs the option `backend = gpu`".into()))
            }
            BackendKind::Reference if precision == Some(Precision::F32) => {
                Err(Error::Input("the reference back end has only f64; for f32, use the option `backend = cpu`".into()))
            }
            BackendKind::Reference => {
                let backend = Box::new(Reference::new(model, rule));
                Ok(Self { backend, place: Place::new(BackendKind::Reference, Precision::F64) })
            }
            BackendKind::Cpu => Self::on_cpu(model, rule, precision),
            BackendKind::Gpu => {
                let adapter = choose()?;
                if adapter.software {
                    let name = &adapter.name;
                    notices.push(format!(
                        "{name} is a software adapter: it gives a GPU's results, far slower than the option `backend = cpu`"
                    ));
                }
                Self::on_gpu(model, rule, precision, adapter)
            }
            BackendKind::Auto if wanted.is_some() => match choose()? {
                adapter if adapter.software => Err(Error::Input(format!(
                    "{} is a software adapter, which only the option `backend = gpu` takes",
                    adapter.name
                ))),
                adapter => Self::on_gpu(model, rule, precision, adapter),
            },
            BackendKind::Auto => {
                // Every rank has all bodies, and so comes to the same choice.
                let elements: usize = model.bodies.iter().map(|body| body.listed_elements).sum();
                if elements >= MIN_ELEMENTS_FOR_GPU && gpu::adapters().iter().any(|adapter| !adapter.software) {
                    match choose().and_then(|adapter| Self::on_gpu(model, rule, precision, adapter)) {
                        Ok(engine) => {
                            let Place { adapter, precision, .. } = &engine.place;
                            let (name, precision) = (adapter.as_deref().unwrap_or_default(), format!("{precision:?}"));
                            notices.push(format!(
                                "running on {name} in {}; the option `backend = cpu` runs in f64",
                                precision.to_lowercase()
                            ));
                            return Ok(engine);
                        }
                        Err(cause) => notices.push(format!("running on the CPU, because {cause}")),
                    }
                }
                Self::on_cpu(model, rule, precision)
            }
        }
    }

    /// Decides where contact is solved. `is_shared` says that the run is laid out for ranks.
    pub fn place_contact(
        mut self,
        model: &Model,
        wanted: ContactPlace,
        is_shared: bool,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let cause = match self.backend.offload() {
            _ if wanted == ContactPlace::Host => return Ok(self),
            None if wanted == ContactPlace::Auto => return Ok(self),
            None => Some("it needs the option `backend = gpu`".into()),
            Some(_) if is_shared => {
                Some("ranks exchange impulses at every sweep, and this run has or had several".into())
            }
            Some(device) => model.has_contact().then(|| device.cannot_serve(model)).flatten(),
        };
        match (cause, wanted) {
            (None, _) => self.place.contact = ContactPlace::Device,
            (Some(cause), ContactPlace::Auto) => {
                notices.push(format!("contact is solved on the host, because {cause}"))
            }
            (Some(cause), _) => {
                return Err(Error::Input(format!("the option `contact = device` is not possible: {cause}")));
            }
        }
        Ok(self)
    }

    /// One that holds nothing.
    pub fn idle(rule: Rule) -> Box<dyn Backend> {
        Box::new(Reference::new(&Model::default(), rule))
    }

    fn on_cpu(model: &Model, rule: Rule, precision: Option<Precision>) -> Result<Self> {
        let precision = precision.unwrap_or(Precision::F64);
        let backend: Box<dyn Backend> = match precision {
            Precision::F32 => fits_f32(model).map(|()| Box::new(Cpu::<f32>::new(model, rule)))?,
            Precision::F64 => Box::new(Cpu::<f64>::new(model, rule)),
        };
        Ok(Self { backend, place: Place::new(BackendKind::Cpu, precision) })
    }

    fn on_gpu(model: &Model, rule: Rule, precision: Option<Precision>, adapter: gpu::Adapter) -> Result<Self> {
        let precision = precision.unwrap_or(Precision::F32);
        // The status is in f32 at either precision.
        fits_f32(model)?;
        let backend: Box<dyn Backend> = match precision {
            Precision::F32 => Box::new(Gpu::<f32>::new(model, rule, &adapter)?),
            Precision::F64 => Box::new(Gpu::<f64>::new(model, rule, &adapter)?),
        };
        Ok(Self { backend, place: Place { adapter: Some(adapter.name), ..Place::new(BackendKind::Gpu, precision) } })
    }
}

/// Refuses units in which the model's numbers come near the ends of the range of f32.
fn fits_f32(model: &Model) -> Result<()> {
    let nodes = model.nodes.mass.iter().zip(&model.nodes.stiffness);
    let of_nodes = nodes.flat_map(|(&mass, &stiffness)| [mass, stiffness, stiffness / mass]);
    let mut values = of_nodes
        .chain(model.components.iter().map(|component| component.element_size.powi(model.section.dimension() as i32)));
    match values.find(|value| !(1e-30..1e30).contains(value)) {
        None => Ok(()),
        Some(value) => Err(Error::Input(format!(
            "a volume, mass, stiffness or squared frequency of {value:.1e} is too extreme for f32; \
             change the units, or use the option `backend = cpu` with the option `precision = f64`"
        ))),
    }
}
