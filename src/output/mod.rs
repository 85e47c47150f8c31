//! The result files.

mod folder;
mod fragments;
mod frames;
mod history;
mod obstacles;
mod series;
mod summary;
mod vtu;

pub use folder::check_folder;
pub use history::{Energies, Row};
pub use summary::{BodySummary, RunStatus, Seconds, Summary, bodies};

use std::ops::Range;
use std::path::Path;

use glam::DVec3;

use crate::Result;
use crate::material::PlasticState;
use crate::model::Model;
use frames::Frames;
use history::History;
use series::Series;

/// The state of every node at one time.
pub struct Snapshot {
    pub time: f64,
    pub displacement: Vec<DVec3>,
    pub velocity: Vec<DVec3>,
    pub contact_force: Vec<DVec3>,
    /// At each integration point, or empty if nothing has yielded or can.
    pub plastic: Vec<PlasticState>,
}

impl Snapshot {
    pub fn initial(model: &Model) -> Self {
        let zeros = vec![DVec3::ZERO; model.nodes.len()];
        Self {
            time: 0.0,
            displacement: zeros.clone(),
            velocity: model.nodes.initial_velocity.clone(),
            contact_force: zeros,
            plastic: Vec::new(),
        }
    }

    /// The mass of these nodes, and the position and velocity of its centre.
    fn center_of_mass(&self, model: &Model, nodes: Range<usize>) -> (f64, DVec3, DVec3) {
        let mass: f64 = model.nodes.mass[nodes.clone()].iter().sum();
        let mean = |field: &[DVec3]| nodes.clone().map(|i| model.nodes.mass[i] * field[i]).sum::<DVec3>() / mass;
        // The centre of a ring is on the axis.
        let [center, velocity] = [mean(&model.nodes.rest) + mean(&self.displacement), mean(&self.velocity)]
            .map(|mean| model.section.rigid_part(mean));
        (mass, center, velocity)
    }
}

/// The files that grow during a run.
pub struct Results<'a> {
    history: History,
    model: &'a Model,
    frames: (Series, Frames),
    obstacles: Series,
}

impl<'a> Results<'a> {
    /// Removes earlier results, so [`check_folder`] must have allowed that.
    pub fn create(folder: &Path, model: &'a Model) -> Result<Self> {
        folder::prepare(folder)?;
        Ok(Self {
            history: History::create(folder.join(folder::HISTORY), model)?,
            model,
            frames: (Series::new(folder, folder::FRAMES), Frames::default()),
            obstacles: Series::new(folder, folder::OBSTACLES),
        })
    }

    pub fn add_row(&mut self, row: &Row) -> Result<()> {
        self.history.add(row)
    }

    pub fn add_frame(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.history.flush()?;
        let (model, (series, frames)) = (self.model, &mut self.frames);
        series.add(snapshot.time, |file| frames.write(file, model, snapshot))?;
        if model.obstacles.iter().any(|obstacle| self.obstacles.count == 0 || obstacle.path.velocity != DVec3::ZERO) {
            self.obstacles.add(snapshot.time, |file| obstacles::write(file, model, snapshot.time))?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        self.history.flush()
    }
}

/// Writes the files that describe the end of a run.
pub fn finish(folder: &Path, model: &Model, last: &Snapshot, summary: &Summary) -> Result<()> {
    let fragments = folder::replace(&folder.join(folder::FRAGMENTS), |file| fragments::write(file, model, last));
    let summary = folder::replace(&folder.join(folder::SUMMARY), |file| summary.write(file));
    fragments.and(summary)
}
