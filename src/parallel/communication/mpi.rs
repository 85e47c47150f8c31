//! The ranks' messages, over MPI.

use std::sync::Arc;

use mpi::collective::SystemOperation;
use mpi::environment::{Threading, Universe};
use mpi::request::WaitGuard;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

use super::{Ranks, Reduction, Transport};
use crate::{Error, Result};

/// MPI counts in 31 bits, so a message goes in parts. One that is shorter than this is the last.
const PART: usize = 1 << 30;

struct World(Universe);

pub fn join() -> Result<Ranks> {
    // The time loop runs on a thread of the pool.
    let Some((universe, Threading::Serialized | Threading::Multiple)) =
        mpi::initialize_with_threading(Threading::Serialized)
    else {
        return Err(Error::System("MPI has been started before, or cannot be called from a second thread".into()));
    };
    let seat = |among: &SimpleCommunicator| [among.rank() as usize, among.size() as usize];
    let world = universe.world();
    if world.size() == 1 {
        return Err(Error::Input("this program was built for another MPI than the one that has started it".into()));
    }
    let on_machine = seat(&world.split_shared(world.rank()));
    Ok(Ranks { seat: seat(&world), on_machine, transport: Some(Arc::new(World(universe))), ..Ranks::default() })
}

impl Transport for World {
    fn exchange(&self, sends: &[(usize, Vec<u8>)], from: &[usize]) -> Vec<Vec<u8>> {
        let world = self.0.world();
        let receive = |&rank: &usize| {
            let next = || world.process_at_rank(rank as i32).receive_vec::<u8>().0;
            let mut bytes = next();
            let mut last = bytes.len();
            while last == PART {
                let more = next();
                last = more.len();
                bytes.extend(more);
            }
            bytes
        };
        mpi::request::scope(|scope| {
            let mut under_way = Vec::new();
            for (rank, bytes) in sends {
                for start in (0..=bytes.len()).step_by(PART) {
                    let part = &bytes[start..bytes.len().min(start + PART)];
                    under_way.push(WaitGuard::from(world.process_at_rank(*rank as i32).immediate_send(scope, part)));
                }
            }
            from.iter().map(receive).collect()
        })
    }

    fn reduce(&self, values: &mut [f64], reduction: Reduction) {
        let (own, operation) = (
            values.to_vec(),
            match reduction {
                Reduction::Most => SystemOperation::max(),
                Reduction::Sum => SystemOperation::sum(),
            },
        );
        self.0.world().all_reduce_into(&own[..], values, operation);
    }

    fn abort(&self, code: u8) {
        self.0.world().abort(code.into());
    }
}

impl Drop for World {
    /// To end MPI in order would wait for ranks that wait for this one.
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.abort(101);
        }
    }
}
