//! The MPI calls. All are non-blocking, so that rank 0 hears of a fault whatever it waits for.

use std::cell::RefCell;
use std::time::Duration;

use mpi::collective::SystemOperation;
use mpi::datatype::Partition;
use mpi::environment::Universe;
use mpi::request::{Request, Scope, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::relay::Relay;
use super::{fault, open_mpi};
use crate::error::Error;
use crate::system::stop;

const DATA: i32 = 1;
const FAULT: i32 = 2;
/// MPI counts in 32 bits, so longer arrays go in pieces.
const MAX_COUNT: usize = 1 << 27;
/// After so many polls, a waiting rank offers its core to others.
const EAGER_POLLS: usize = 200;

#[derive(Clone, Copy)]
pub enum Reduction {
    Max,
    Sum,
}

/// A message on its way, and the leaked box that it is sent from.
type Posted = (Request<'static, [f64]>, *mut [f64]);

pub struct MpiLink {
    world: SimpleCommunicator,
    pub ranks_on_this_machine: usize,
    posted: RefCell<Vec<Posted>>,
    relay: Relay,
    /// The MPI environment, which is finalised when this is dropped.
    _universe: Universe,
}

impl MpiLink {
    pub fn start() -> Option<Self> {
        open_mpi::configure();
        // The threads for progress, signals and factorisations make no MPI call.
        let (universe, level) = mpi::initialize_with_threading(mpi::Threading::Funneled)?;
        if level < mpi::Threading::Funneled {
            fault::abort(&Error::failure(
                "the MPI library allows no second thread in a process",
                "build heatwave with a library that has MPI_THREAD_FUNNELED",
            ));
        }
        Some(Self {
            world: universe.world(),
            ranks_on_this_machine: universe.world().split_shared(0).size() as usize,
            posted: RefCell::default(),
            relay: Relay::default(),
            _universe: universe,
        })
    }

    pub fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.world.size() as usize
    }

    pub fn transfer(&self, sends: &[(usize, &[f64])], receives: Vec<(usize, &mut [f64])>) {
        let peer = |rank: usize| self.world.process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, values) in receives {
                for piece in values.chunks_mut(MAX_COUNT) {
                    requests.push(peer(rank).immediate_receive_into_with_tag(scope, piece, DATA));
                }
            }
            for &(rank, values) in sends {
                for piece in values.chunks(MAX_COUNT) {
                    requests.push(peer(rank).immediate_send_with_tag(scope, piece, DATA));
                }
            }
            requests.into_iter().for_each(|request| self.wait(request));
        });
    }

    #[allow(unsafe_code)]
    pub fn post(&self, to: usize, values: Vec<f64>) {
        if values.len() > MAX_COUNT {
            return self.transfer(&[(to, &values)], Vec::new());
        }
        let peer = self.world.process_at_rank(to as i32);
        let values = Box::into_raw(values.into());
        // SAFETY: the box is neither changed nor freed before `complete_posted` has waited for the request.
        let request = peer.immediate_send_with_tag(StaticScope, unsafe { &*values }, DATA);
        self.posted.borrow_mut().push((request, values));
        // Some transports move messages on only while their sender is in MPI.
        for _ in 0..EAGER_POLLS {
            self.world.any_process().immediate_probe_with_tag(FAULT);
        }
    }

    #[allow(unsafe_code)]
    pub fn complete_posted(&self) {
        for (request, values) in self.posted.take() {
            self.wait(request);
            // SAFETY: it comes from `Box::into_raw`, and the request that borrowed it has ended.
            drop(unsafe { Box::from_raw(values) });
        }
    }

    pub fn reduce<T: Equivalence + Copy>(&self, reduction: Reduction, values: &mut [T]) {
        let operation = match reduction {
            Reduction::Max => SystemOperation::max(),
            Reduction::Sum => SystemOperation::sum(),
        };
        for piece in values.chunks_mut(MAX_COUNT) {
            let own = piece.to_vec();
            mpi::request::scope(|scope| {
                self.wait(
                    self.world
                        .immediate_all_reduce_into(scope, &own[..], piece, operation),
                );
            });
        }
    }

    pub fn broadcast(&self, from: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let root = self.world.process_at_rank(from as i32);
        let mut length = bytes.len() as u64;
        mpi::request::scope(|scope| self.wait(root.immediate_broadcast_into(scope, &mut length)));
        bytes.resize(length as usize, 0);
        // An empty `Vec` points at the address 1, which Open MPI takes for MPI_IN_PLACE.
        if bytes.is_empty() {
            return bytes;
        }
        mpi::request::scope(|scope| {
            self.wait(root.immediate_broadcast_into(scope, &mut bytes[..]))
        });
        bytes
    }

    /// Collective: gives each rank its part of `all`. The `lengths` matter on rank 0 alone, where they must add up to
    /// less than 2^31.
    pub fn scatter(&self, all: &[f64], lengths: &[usize], own: &mut [f64]) {
        let root = self.world.process_at_rank(0);
        if self.rank() != 0 {
            return mpi::request::scope(|scope| {
                self.wait(root.immediate_scatter_varcount_into(scope, own))
            });
        }
        let [counts, starts] = self.partition(lengths);
        let parts = Partition::new(all, &counts[..], &starts[..]);
        mpi::request::scope(|scope| {
            self.wait(root.immediate_scatter_varcount_into_root(scope, &parts, own))
        });
    }

    fn partition(&self, lengths: &[usize]) -> [Vec<i32>; 2] {
        if i32::try_from(lengths.iter().sum::<usize>()).is_err() {
            self.fail(&Error::failure(
                "a scatter from rank 0 is over 16 GB",
                "use a shorter solver.window or fewer subdomains",
            ));
        }
        let counts: Vec<i32> = lengths.iter().map(|&length| length as i32).collect();
        let starts = counts
            .iter()
            .scan(0, |end, count| Some(std::mem::replace(end, *end + count)))
            .collect();
        [counts, starts]
    }

    fn wait<'a, D: ?Sized, S: Scope<'a>>(&self, mut request: Request<'a, D, S>) {
        let mut polls = 0;
        while let Err(pending) = request.test() {
            request = pending;
            polls += 1;
            if polls > EAGER_POLLS {
                self.listen();
                std::thread::yield_now();
            }
        }
    }

    /// Hears of a stop or a fault on another rank, and passes a stop on.
    pub fn listen(&self) {
        self.relay.listen(&self.world);
        self.listen_for_fault();
    }

    /// Collective: waits for all ranks, still ready for a fault, and leaves no message on its way.
    pub fn finish(&self) {
        let mut has_relayed = [u8::from(self.relay.close())];
        self.reduce(Reduction::Max, &mut has_relayed);
        if has_relayed[0] > 0 {
            self.relay.settle(&self.world);
        }
    }

    /// Ends this rank if the job was aborted, or on rank 0 aborts it for another rank's error. A signal may come from
    /// the launcher, which ends the job for a fault that was already reported.
    fn listen_for_fault(&self) {
        if stop::is_requested() {
            fault::leave_if_aborted();
        } else if self.rank() == 0
            && let Some(message) = self
                .world
                .any_process()
                .immediate_matched_probe_with_tag(FAULT)
        {
            fault::abort(&fault::decode(&message.matched_receive_vec().0));
        }
    }

    /// Hands the error to rank 0, which prints the first that it gets. Should rank 0 be deep in a solve, the failed
    /// ranks print it themselves, in turn, and the first ends the rest.
    pub fn fail(&self, error: &Error) -> ! {
        // The launcher's SIGTERM must not turn this failure into a stop.
        stop::allow_cut_off(false);
        if self.rank() != 0 {
            let message: &[u8] = fault::encode(error).leak();
            let root = self.world.process_at_rank(0);
            let mut request = Some(root.immediate_send_with_tag(StaticScope, message, FAULT));
            let turn = 2.0 + 1.2 * (self.rank() as f64).log2();
            for _ in 0..100 {
                request = request.and_then(|request| request.test().err());
                std::thread::sleep(Duration::from_secs_f64(turn / 100.0));
            }
            std::mem::forget(request);
            if stop::is_requested() {
                // If another rank has told its fault, the launcher's SIGKILL follows within this time.
                std::thread::sleep(Duration::from_secs(3));
            }
        }
        fault::abort(error)
    }
}
