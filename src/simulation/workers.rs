//! The threads of one simulation.

use std::thread::JoinHandle;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::SimulationOptions;
use crate::{Error, Result};

const MAX_THREADS: usize = 4096;

/// Joins its threads when it is dropped, so that none still runs a GPU driver's clean-up when the process exits.
struct Threads(Vec<JoinHandle<()>>);

impl Drop for Threads {
    fn drop(&mut self) {
        self.0.drain(..).for_each(|thread| _ = thread.join());
    }
}

pub struct Workers {
    /// It is dropped first, which lets the threads end.
    pub pool: ThreadPool,
    _threads: Threads,
}

impl Workers {
    pub fn start(options: &SimulationOptions) -> Result<Self> {
        if let Some(threads) = options.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
            return Err(Error::Input(format!("the option `threads` must be from 1 to {MAX_THREADS}, not {threads}")));
        }
        let mut threads = Threads(Vec::new());
        let pool = ThreadPoolBuilder::new()
            .num_threads(options.threads.unwrap_or_else(|| options.ranks.usual_threads()))
            .spawn_handler(|thread| {
                threads.0.push(std::thread::Builder::new().spawn(|| thread.run())?);
                Ok(())
            })
            .build()
            .map_err(|cause| Error::System(format!("cannot start the threads: {cause}")));
        Ok(Self { pool: options.ranks.agree(pool)?, _threads: threads })
    }
}
