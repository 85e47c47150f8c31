//! The processes that share a run, and how they talk. A process by itself is the one rank of its run.
//!
//! All but [`Ranks::exchange`] and [`Ranks::trade`] is collective: every rank must make the same calls in the same order.

#[cfg(feature = "mpi")]
mod mpi;

use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

#[derive(Clone, Copy)]
enum Reduction {
    Most,
    Sum,
}

/// A rank's index, and their number.
type Seat = [usize; 2];

trait Transport: Send + Sync + RefUnwindSafe {
    /// Sends all, and returns one message from each of `from`.
    fn exchange(&self, sends: &[(usize, Vec<u8>)], from: &[usize]) -> Vec<Vec<u8>>;

    fn reduce(&self, values: &mut [f64], reduction: Reduction);

    fn abort(&self, code: u8);
}

/// What the ranks of a run have said to each other while it stepped.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RankTraffic {
    /// The messages from one rank to another, over all ranks.
    pub messages: u64,
    /// The size of those.
    pub bytes: u64,
    /// The reductions in which all ranks took part.
    pub reductions: u64,
    /// How often bodies and fragments were partitioned again.
    pub deals: u64,
}

/// The processes that share a run. The default is this one alone.
#[derive(Clone)]
pub struct Ranks {
    seat: Seat,
    /// This process's place among the ranks of this machine.
    on_machine: Seat,
    transport: Option<Arc<dyn Transport>>,
    traffic: Arc<Mutex<RankTraffic>>,
    /// Whether all know of the last error.
    has_agreed: Arc<AtomicBool>,
}

impl Default for Ranks {
    fn default() -> Self {
        Self { seat: [0, 1], on_machine: [0, 1], transport: None, traffic: Arc::default(), has_agreed: Arc::default() }
    }
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "rank {} of {}", self.index(), self.count())
    }
}

/// This process's seat, if a launcher of MPI jobs has started several.
pub fn launched() -> Option<Seat> {
    let number = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
    let names = [
        ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
        ["PMI_RANK", "PMI_SIZE"],
        ["PMIX_RANK", "SLURM_STEP_NUM_TASKS"],
    ];
    names.into_iter().find_map(|[index, count]| Some([number(index)?, number(count)?])).filter(|seat| seat[1] > 1)
}

fn encoded(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec(value).expect("all that ranks send has a known length")
}

impl Ranks {
    /// Joins the others if `mpirun` has started several processes. Call it once; MPI ends when the last clone is dropped.
    ///
    /// # Errors
    ///
    /// If there are several, and this crate was built without its feature `mpi`.
    pub fn join() -> Result<Self> {
        match launched() {
            None => Ok(Self::default()),
            #[cfg(feature = "mpi")]
            Some(_) => mpi::join(),
            #[cfg(not(feature = "mpi"))]
            Some([index, count]) => {
                // The launcher ends all once one has failed, and the first is to speak.
                std::thread::sleep(std::time::Duration::from_secs(if index == 0 { 0 } else { 10 }));
                Err(Error::Input(format!(
                    "this program was built without MPI, so its {count} ranks would each run the whole job; \
                     build it with `--features mpi`, or start it without mpirun"
                )))
            }
        }
    }

    /// Whether this is the rank that writes the history and the summary, and should talk to the user.
    pub fn is_first(&self) -> bool {
        self.index() == 0
    }

    /// Gives every rank the error of the first that has one. All must call it.
    ///
    /// # Errors
    ///
    /// If any rank's outcome is one.
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        if self.count() == 1 || !self.any(outcome.is_err()) {
            return outcome;
        }
        let own = outcome.err().map(|error| (error.exit_code(), error.to_string()));
        let (code, message) = self.broadcast(self.gather(own).into_iter().flatten().next());
        self.has_agreed.store(true, Relaxed);
        Err(match code {
            2 => Error::Input(message),
            3 => Error::Simulation(message),
            _ => Error::System(message),
        })
    }

    /// The others wait for a rank whose error they do not know of, so that ends the whole job.
    pub(crate) fn abort_unless_agreed(&self, error: &Error) {
        if let Some(transport) = self.transport.as_ref().filter(|_| !self.has_agreed.load(Relaxed)) {
            use std::io::Write;
            let _ = writeln!(std::io::stderr(), "error: {self:?}: {error}");
            transport.abort(error.exit_code());
        }
    }

    pub(crate) fn index(&self) -> usize {
        self.seat[0]
    }

    pub(crate) fn count(&self) -> usize {
        self.seat[1]
    }

    pub(crate) fn index_on_machine(&self) -> usize {
        self.on_machine[0]
    }

    /// This rank's part of its machine's cores, as far as it is not bound to fewer. 0 is all.
    pub(crate) fn usual_threads(&self) -> usize {
        if self.on_machine[1] == 1 {
            return 0;
        }
        let mut system = sysinfo::System::new();
        system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
        (system.cpus().len() / self.on_machine[1]).clamp(1, std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// What this rank has counted.
    pub(crate) fn traffic(&self) -> MutexGuard<'_, RankTraffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends to other ranks, and returns one message from each of `from`.
    pub(crate) fn exchange(&self, sends: &[(usize, Vec<u8>)], from: &[usize]) -> Vec<Vec<u8>> {
        let mut traffic = self.traffic();
        traffic.messages += sends.len() as u64;
        traffic.bytes += sends.iter().map(|send| send.1.len() as u64).sum::<u64>();
        self.transport.as_ref().map_or_else(Vec::new, |transport| transport.exchange(sends, from))
    }

    /// [`Self::exchange`], of any values.
    pub(crate) fn trade<T: DeserializeOwned>(
        &self,
        sends: impl IntoIterator<Item = (usize, impl Serialize)>,
        from: &[usize],
    ) -> Vec<T> {
        let sends: Vec<_> = sends.into_iter().map(|(to, value)| (to, encoded(&value))).collect();
        let decoded = |bytes: Vec<u8>| rmp_serde::from_slice(&bytes).expect("all ranks run one program");
        self.exchange(&sends, from).into_iter().map(decoded).collect()
    }

    fn reduce(&self, values: &mut [f64], reduction: Reduction) {
        if let Some(transport) = &self.transport {
            self.traffic().reductions += 1;
            if matches!(reduction, Reduction::Most) {
                values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::INFINITY);
            }
            transport.reduce(values, reduction);
        }
    }

    /// The largest of each value. Among several ranks, NaN counts as infinite.
    pub(crate) fn most<V: AsMut<[f64]>>(&self, mut values: V) -> V {
        self.reduce(values.as_mut(), Reduction::Most);
        values
    }

    pub(crate) fn sum<V: AsMut<[f64]>>(&self, mut values: V) -> V {
        self.reduce(values.as_mut(), Reduction::Sum);
        values
    }

    pub(crate) fn any(&self, holds: bool) -> bool {
        self.most([holds.into()])[0] > 0.0
    }

    /// The value of each rank, for the first; nothing, for the others.
    pub(crate) fn gather<T: Serialize + DeserializeOwned>(&self, own: T) -> Vec<T> {
        if !self.is_first() {
            return self.trade([(0, own)], &[]);
        }
        [own].into_iter().chain(self.trade::<T>([(0, ()); 0], &(1..self.count()).collect::<Vec<_>>())).collect()
    }

    /// The first has a value for each rank, and each gets its own.
    pub(crate) fn scatter<T: Serialize + DeserializeOwned>(&self, mut all: Vec<T>) -> T {
        if self.is_first() {
            self.trade::<()>((1..).zip(all.drain(1..)), &[]);
        } else {
            all = self.trade([(0, ()); 0], &[0]);
        }
        all.swap_remove(0)
    }

    /// The first has the value.
    pub(crate) fn broadcast<T: Clone + Serialize + DeserializeOwned>(&self, value: Option<T>) -> T {
        self.scatter(value.map_or_else(Vec::new, |value| vec![value; self.count()]))
    }

    /// The value of the rank with the highest score.
    pub(crate) fn best<T: Clone + Serialize + DeserializeOwned>(&self, score: f64, own: T) -> T {
        let all = self.gather((score, own)).into_iter().rev();
        self.broadcast(all.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1))
    }
}
