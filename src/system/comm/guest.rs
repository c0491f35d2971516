//! Messages on a communicator that a caller owns. A fault there ends the run on every rank, and not the job.
//!
//! MPI cannot take a collective call back, so all are made of plain messages. No receive is posted before its
//! message has come. After a fault the ranks thus have only to empty the communicator, and may go on.

use std::cell::{Cell, RefCell};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use mpi::collective::SystemOperation;
use mpi::request::{Request, Scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::caller::CommunicatorClaim;
use super::{IsInterrupted, Pace, fault};
use crate::error::{Error, Result};

const DATA: i32 = 1;
const FAULT: i32 = 2;
/// MPI counts in 32 bits, so longer arrays go in pieces.
const MAX_BYTES: usize = 1 << 30;
/// After so many polls, a waiting rank looks for a fault and offers its core to others.
const EAGER_POLLS: usize = 200;

pub struct Guest {
    /// A duplicate of the caller's communicator, so that its messages and ours cannot meet.
    world: SimpleCommunicator,
    pub ranks_on_this_machine: usize,
    /// The posted messages, each with its rank, which are sent with the next transfer.
    posted: RefCell<Vec<(usize, Vec<f64>)>>,
    /// The number of messages sent, less those received.
    surplus: Cell<i64>,
    /// The caller's test for an interrupt, which is dropped for the end of the run.
    is_interrupted: RefCell<Option<IsInterrupted>>,
    /// The timer that spaces out the questions to the caller while the rank waits.
    pace: Pace,
    /// The claim is declared last, so that it outlasts the duplicate of the communicator.
    _claim: CommunicatorClaim,
}

/// The reason why a rank has given up waiting.
enum Cause {
    Interrupt,
    FaultElsewhere,
}

impl Guest {
    /// Collective: joins the communicator with this `handle` in MPI's Fortran binding.
    pub fn join(handle: i32, is_interrupted: Option<IsInterrupted>) -> Result<Self> {
        let claim = CommunicatorClaim::new(handle)?;
        let world = claim.duplicate()?;
        Ok(Self {
            ranks_on_this_machine: world.split_shared(0).size() as usize,
            world,
            posted: RefCell::default(),
            surplus: Cell::new(0),
            is_interrupted: RefCell::new(is_interrupted),
            pace: Pace::new(),
            _claim: claim,
        })
    }

    pub fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.world.size() as usize
    }

    pub fn post(&self, to: usize, values: Vec<f64>) {
        self.posted.borrow_mut().push((to, values));
    }

    /// Sends and receives these messages, and any posted ones. It unwinds if another rank has failed, or if this one is
    /// interrupted while it waits.
    pub fn transfer<T: Pod>(&self, sends: &[(usize, &[T])], receives: Vec<(usize, &mut [T])>) {
        let posted = self.posted.take();
        let peer = |rank: usize| self.world.process_at_rank(rank as i32);
        let earlier = posted
            .iter()
            .map(|(rank, values)| (*rank, cast_slice::<_, u8>(values)));
        let all = earlier.chain(
            sends
                .iter()
                .map(|(rank, values)| (*rank, cast_slice(values))),
        );
        let fault = mpi::request::scope(|scope| {
            let pieces = all
                .flat_map(|(rank, bytes)| bytes.chunks(MAX_BYTES).map(move |piece| (rank, piece)));
            let mut requests = Vec::from_iter(
                pieces.map(|(rank, piece)| peer(rank).immediate_send_with_tag(scope, piece, DATA)),
            );
            self.surplus
                .update(|surplus| surplus + requests.len() as i64);
            let mut pieces = receives.into_iter().flat_map(|(rank, values)| {
                cast_slice_mut::<_, u8>(values)
                    .chunks_mut(MAX_BYTES)
                    .map(move |piece| (rank, piece))
            });
            let received = pieces.try_for_each(|(rank, piece)| {
                let (message, _) =
                    self.wait_for(|| peer(rank).immediate_matched_probe_with_tag(DATA))?;
                message.matched_receive_into(piece);
                self.surplus.update(|surplus| surplus - 1);
                Ok(())
            });
            let sent =
                received.and_then(|()| self.wait_for(|| are_complete(&mut requests).then_some(())));
            let fault = sent.err().map(|cause| match cause {
                Cause::Interrupt => self.fail(&Error::interrupted()),
                Cause::FaultElsewhere => self.recover(None),
            });
            requests.into_iter().for_each(Request::wait_without_status);
            fault
        });
        if let Some(error) = fault {
            fault::unwind(error);
        }
    }

    fn wait_for<T>(&self, mut poll: impl FnMut() -> Option<T>) -> std::result::Result<T, Cause> {
        let mut polls = 0;
        loop {
            if let Some(done) = poll() {
                return Ok(done);
            }
            polls += 1;
            if polls > EAGER_POLLS {
                if self.has_another_failed() {
                    return Err(Cause::FaultElsewhere);
                } else if self.pace.is_due() && self.is_interrupted() {
                    return Err(Cause::Interrupt);
                }
                std::thread::yield_now();
            }
        }
    }

    fn has_another_failed(&self) -> bool {
        let any_rank = self.world.any_process();
        any_rank.immediate_probe_with_tag(FAULT).is_some()
    }

    fn is_interrupted(&self) -> bool {
        let ask = self.is_interrupted.borrow();
        ask.as_ref().is_some_and(|ask| ask())
    }

    pub fn ignore_interrupts(&self) {
        self.is_interrupted.take();
    }

    pub fn leave_if_interrupted(&self) {
        if self.is_interrupted() {
            fault::unwind(self.fail(&Error::interrupted()));
        }
    }

    pub fn leave_if_another_has_failed(&self) {
        if self.has_another_failed() {
            fault::unwind(self.recover(None));
        }
    }

    /// Tells all other ranks of an `error`. Returns the error that all then have.
    pub fn fail(&self, error: &Error) -> Error {
        mpi::request::scope(|scope| {
            let others = (0..self.world.size()).filter(|&rank| rank != self.world.rank());
            let requests = Vec::from_iter(others.map(|rank| {
                self.world
                    .process_at_rank(rank)
                    .immediate_send_with_tag(scope, &[0u8][..], FAULT)
            }));
            self.surplus
                .update(|surplus| surplus + requests.len() as i64);
            let error = self.recover(Some(error));
            requests.into_iter().for_each(Request::wait_without_status);
            error
        })
    }

    /// Collective, after a fault: takes in messages until none is on its way, and returns the error of the first rank
    /// that has one.
    fn recover(&self, own: Option<&Error>) -> Error {
        let mut on_the_way = 1i64;
        while on_the_way != 0 {
            let surplus = self.surplus.get();
            mpi::request::scope(|scope| {
                let mut sum = self.world.immediate_all_reduce_into(
                    scope,
                    &surplus,
                    &mut on_the_way,
                    SystemOperation::sum(),
                );
                while let Err(pending) = sum.test() {
                    sum = pending;
                    self.drain();
                }
            });
            self.drain();
        }
        let mut first = 0i32;
        let candidate = own.map_or(i32::MAX, |_| self.world.rank());
        self.world
            .all_reduce_into(&candidate, &mut first, SystemOperation::min());
        let mut bytes = own.map(fault::encode).unwrap_or_default();
        let root = self.world.process_at_rank(first);
        let mut length = bytes.len() as u64;
        root.broadcast_into(&mut length);
        bytes.resize(length as usize, 0);
        root.broadcast_into(&mut bytes[..]);
        fault::decode(&bytes)
    }

    fn drain(&self) {
        while let Some((message, status)) = self.world.any_process().immediate_matched_probe() {
            (message, status).matched_receive_vec::<u8>();
            self.surplus.update(|surplus| surplus - 1);
        }
        std::thread::yield_now();
    }

    /// Collective: combines the `values` up a binomial tree, and sends the result down again.
    pub fn reduce<T: Pod>(&self, values: &mut [T], combine: impl Fn(T, T) -> T) {
        let (parent, children) = self.family(0);
        let mut theirs = values.to_vec();
        for child in children {
            self.transfer(&[], vec![(child, &mut theirs)]);
            values
                .iter_mut()
                .zip(&theirs)
                .for_each(|(own, other)| *own = combine(*own, *other));
        }
        self.transfer(
            &Vec::from_iter(parent.map(|parent| (parent, &*values))),
            Vec::new(),
        );
        self.spread(0, values);
    }

    pub fn broadcast(&self, from: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let mut length = [bytes.len() as u64];
        self.spread(from, &mut length);
        bytes.resize(length[0] as usize, 0);
        self.spread(from, &mut bytes);
        bytes
    }

    fn spread<T: Pod>(&self, from: usize, values: &mut [T]) {
        let (parent, children) = self.family(from);
        self.transfer(
            &[],
            Vec::from_iter(parent.map(|parent| (parent, &mut *values))),
        );
        self.transfer(
            &Vec::from_iter(children.into_iter().map(|child| (child, &*values))),
            Vec::new(),
        );
    }

    /// Returns this rank's parent and children in the binomial tree of a `root`.
    fn family(&self, root: usize) -> (Option<usize>, Vec<usize>) {
        let size = self.size();
        let own = (self.rank() + self.size() - root) % self.size();
        let children = (0..own.trailing_zeros().min(31))
            .map(|bit| own + (1 << bit))
            .filter(|&child| child < size);
        (
            (own > 0).then(|| ((own & (own - 1)) + root) % size),
            children.map(|child| (child + root) % size).collect(),
        )
    }

    pub fn scatter(&self, mut all: &[f64], lengths: &[usize], own: &mut [f64]) {
        if self.rank() != 0 {
            return self.transfer(&[], vec![(0, own)]);
        }
        own.copy_from_slice(&all[..own.len()]);
        let parts = lengths
            .iter()
            .map(|&length| all.split_off(..length).unwrap_or_default());
        self.transfer(&Vec::from_iter(parts.enumerate().skip(1)), Vec::new());
    }
}

/// Drops the `requests` that are complete, and returns whether all were.
fn are_complete<'a, S: Scope<'a>>(requests: &mut Vec<Request<'a, [u8], S>>) -> bool {
    *requests = std::mem::take(requests)
        .into_iter()
        .filter_map(|request| request.test().err())
        .collect();
    requests.is_empty()
}
