//! Passes a request to stop from any rank to all, so that none finishes a long solve in vain.
//!
//! The ranks form a binary tree, and each tells its neighbours there once. However many ranks get the signal, there
//! are thus at most two messages for each.

use std::cell::Cell;

use mpi::request::StaticScope;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use crate::system::stop;

/// The tag of a request to stop.
const STOP: i32 = 4;

#[derive(Default)]
pub struct Relay {
    has_told: Cell<bool>,
    /// Once the ranks have begun to leave, a signal is no longer passed on.
    is_closed: Cell<bool>,
}

fn neighbours(world: &SimpleCommunicator) -> impl Iterator<Item = i32> {
    let rank = world.rank();
    let size = world.size();
    let parent = (rank > 0).then(|| (rank - 1) / 2);
    let children = (1..=2).map(move |child| 2 * rank + child);
    parent
        .into_iter()
        .chain(children.filter(move |&child| child < size))
}

impl Relay {
    /// Takes up another rank's request, and passes on any that this rank has.
    pub fn listen(&self, world: &SimpleCommunicator) {
        if self.has_told.get() || self.is_closed.get() {
            return;
        }
        if world.any_process().immediate_probe_with_tag(STOP).is_some() {
            stop::request();
        }
        if stop::is_requested() {
            self.tell(world);
        }
    }

    /// Sends the request to the neighbours, once. MPI sends a single byte without waiting for its receiver.
    fn tell(&self, world: &SimpleCommunicator) {
        if !self.has_told.replace(true) {
            for rank in neighbours(world) {
                let neighbour = world.process_at_rank(rank);
                let request = neighbour.immediate_send_with_tag(StaticScope, &0u8, STOP);
                if let Err(pending) = request.test() {
                    std::mem::forget(pending);
                }
            }
        }
    }

    /// Ends the listening, and returns whether this rank has told its neighbours.
    pub fn close(&self) -> bool {
        self.is_closed.set(true);
        self.has_told.get()
    }

    /// Collective, if any rank has told its neighbours: completes all messages, which MPI demands before its end.
    pub fn settle(&self, world: &SimpleCommunicator) {
        self.tell(world);
        for rank in neighbours(world) {
            world.process_at_rank(rank).receive_with_tag::<u8>(STOP);
        }
    }
}
