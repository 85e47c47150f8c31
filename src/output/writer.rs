//! Writes frames in the background, one at a time.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use glam::DVec3;

use super::frames::Frames;
use super::series::Series;
use super::{Snapshot, folder, obstacles, pieces};
use crate::model::Model;
use crate::{Error, Result};

struct Files {
    frames: Frames,
    of_frames: Series,
    of_obstacles: Series,
}

impl Files {
    fn add(&mut self, model: &Model, snapshot: &Snapshot) -> Result<()> {
        self.of_frames.add(snapshot.time, "vtu", |file| self.frames.write(file, model, snapshot))?;
        self.add_obstacles(model, snapshot.time)
    }

    fn add_obstacles(&mut self, model: &Model, time: f64) -> Result<()> {
        if model
            .obstacles
            .iter()
            .any(|obstacle| self.of_obstacles.times.is_empty() || obstacle.path.velocity != DVec3::ZERO)
        {
            self.of_obstacles.add(time, "vtu", |file| obstacles::write(file, model, time))?;
        }
        Ok(())
    }
}

pub struct Writer {
    /// Threads of its own, since one of the run's could take up a frame while a step waits for it.
    pool: rayon::ThreadPool,
    files: Arc<Mutex<Files>>,
    under_way: Option<mpsc::Receiver<Result<()>>>,
}

impl Writer {
    /// Goes on after frames of the bodies and of the obstacles at these times.
    pub fn new(folder: &Path, times: &[Vec<f64>; 2]) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build();
        let pool =
            pool.map_err(|cause| Error::System(format!("cannot start the threads that write frames: {cause}")))?;
        let (mut of_frames, mut of_obstacles) =
            (Series::new(folder, folder::FRAMES), Series::new(folder, folder::OBSTACLES));
        of_frames.reopen(&times[0])?;
        of_obstacles.reopen(&times[1])?;
        Ok(Self {
            pool,
            files: Arc::new(Mutex::new(Files { frames: Frames::default(), of_frames, of_obstacles })),
            under_way: None,
        })
    }

    /// Starts on a frame, once the one before is written. That of a breakable model is written at once, since the next
    /// crack would otherwise have to copy the whole model.
    pub fn add(&mut self, model: &Arc<Model>, snapshot: &Snapshot) -> Result<()> {
        self.wait()?;
        if model.is_breakable() {
            return self.files.lock().unwrap_or_else(PoisonError::into_inner).add(model, snapshot);
        }
        let (model, snapshot) = (Arc::clone(model), snapshot.clone());
        let ((sender, receiver), files) = (mpsc::channel(), Arc::clone(&self.files));
        self.pool.spawn(move || {
            drop(sender.send(files.lock().unwrap_or_else(PoisonError::into_inner).add(&model, &snapshot)))
        });
        self.under_way = Some(receiver);
        Ok(())
    }

    /// Adds a frame whose pieces these ranks have written.
    pub fn add_list(&mut self, model: &Model, time: f64, ranks: &[usize]) -> Result<()> {
        self.wait()?;
        let files = &mut *self.files.lock().unwrap_or_else(PoisonError::into_inner);
        let index = files.of_frames.times.len();
        files.of_frames.add(time, "pvtu", |file| pieces::list(file, model, index, ranks))?;
        files.add_obstacles(model, time)
    }

    /// Puts all frames so far on the disk, and returns their times as [`Self::new`] takes them.
    pub fn sync(&mut self) -> Result<[Vec<f64>; 2]> {
        self.wait()?;
        let Files { of_frames, of_obstacles, .. } = &mut *self.files.lock().unwrap_or_else(PoisonError::into_inner);
        of_frames.sync()?;
        of_obstacles.sync()?;
        Ok([of_frames.times.clone(), of_obstacles.times.clone()])
    }

    pub fn wait(&mut self) -> Result<()> {
        let lost = |_| Err(Error::System("the thread that writes frames has stopped".into()));
        self.under_way.take().map_or(Ok(()), |receiver| receiver.recv().unwrap_or_else(lost))
    }
}
