//! Messages, reductions and faults between ranks. The only module that names `mpi`.
//!
//! Without a launcher there is one rank, MPI is never started, and every call is a local one.
//! Calls marked collective must be made by all ranks in the same order.

mod caller;
mod exact_sum;
mod fault;
mod file;
mod guest;
mod launcher;
mod link;
mod open_mpi;
mod relay;

use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

#[cfg(feature = "python")]
pub use caller::CommunicatorClaim;
pub use exact_sum::ExactSums;
pub use fault::{before_abort, clean_up};
pub use file::MpiFile;
pub use launcher::{ensure_joined, is_later_copy, launched_copies, launcher_has_terminal};

use crate::error::{Error, Result};
use crate::system::stop;
use guest::Guest;
use link::{MpiLink, Reduction};

/// A rank that is busy listens to the others this often.
const BETWEEN_PROBES: Duration = Duration::from_millis(20);

/// Says whether the caller of the library wants the run to end.
pub type IsInterrupted = Rc<dyn Fn() -> bool>;

/// What this rank has sent and received.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub bytes_received: u64,
    pub collectives: u64,
}

/// The other ranks.
enum Peers {
    /// The ranks of the command, which has started MPI itself. A fault aborts the job.
    Own(Rc<MpiLink>),
    Guest(Rc<Guest>),
}

/// Makes the same call on either kind of `Peers`.
macro_rules! either {
    ($peers:expr, $link:ident => $call:expr) => {
        match $peers {
            Peers::Own($link) => $call,
            Peers::Guest($link) => $call,
        }
    };
}

/// The ranks that work together on a run. A world of one rank needs no MPI.
pub struct World {
    peers: Option<Peers>,
    rank: usize,
    size: usize,
    traffic: Cell<Traffic>,
    this_rank: OnceCell<Box<World>>,
}

impl World {
    pub fn alone() -> Self {
        Self {
            peers: None,
            rank: 0,
            size: 1,
            traffic: Cell::default(),
            this_rank: OnceCell::new(),
        }
    }

    /// Returns the world of this rank alone, for the work within one subdomain.
    pub fn this_rank(&self) -> &Self {
        self.this_rank.get_or_init(|| Box::new(Self::alone()))
    }

    /// Collective: does some `work` for a caller of the library, on its `communicator` if it gives one. All ranks
    /// get the same error, and can go on afterwards.
    pub fn as_guest<T>(
        communicator: Option<i32>,
        is_interrupted: Option<IsInterrupted>,
        work: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<T> {
        let mut world = Self::alone();
        if let Some(handle) = communicator {
            let guest = Guest::join(handle, is_interrupted.clone())?;
            world.rank = guest.rank();
            world.size = guest.size();
            world.peers = Some(Peers::Guest(Rc::new(guest)));
        }
        // An external part may run a case of its own within this one.
        let outer_listener = stop::set_listener(world.guest_listener(is_interrupted));
        let outcome = fault::catch(|| {
            let value = work(&world)?;
            world.ignore_interrupts();
            // No rank leaves while another may yet fail.
            world.max(&mut [0.0]);
            Ok(value)
        });
        stop::set_listener(outer_listener);
        outcome?.map_err(|error| world.tell_all(error))
    }

    /// Returns the listener that unwinds out of a library call when its caller is interrupted, or when another rank has
    /// failed.
    fn guest_listener(&self, is_interrupted: Option<IsInterrupted>) -> Option<stop::Listener> {
        if let Some(Peers::Guest(guest)) = self.peers() {
            let guest = Rc::clone(guest);
            let pace = Pace::new();
            return Some(Rc::new(move || {
                guest.leave_if_interrupted();
                if pace.is_due() {
                    guest.leave_if_another_has_failed();
                }
            }));
        }
        let is_interrupted = is_interrupted?;
        Some(Rc::new(move || {
            if is_interrupted() {
                fault::unwind(Error::interrupted());
            }
        }))
    }

    /// Keeps a rank that waits for others from leaving on an interrupt. This is for the end of a run, where
    /// the others may no longer hear of it.
    pub fn ignore_interrupts(&self) {
        if let Some(Peers::Guest(guest)) = self.peers() {
            guest.ignore_interrupts();
        }
    }

    fn tell_all(&self, error: Error) -> Error {
        match self.peers() {
            Some(Peers::Guest(guest)) => guest.fail(&error),
            _ => error,
        }
    }

    /// Leaves the run here, on all ranks, if the caller has asked for that.
    pub fn obey_interrupt(&self) {
        stop::poll();
    }

    /// Joins the other ranks if a launcher started this process. Call it before any thread starts.
    pub fn start() -> Self {
        let Some(link) = launcher::is_present().then(MpiLink::start).flatten() else {
            return Self::alone();
        };
        fault::abort_on_panic();
        let link = Rc::new(link);
        if link.size() > 1 {
            let listening = Rc::clone(&link);
            let pace = Pace::new();
            stop::set_listener(Some(Rc::new(move || {
                if pace.is_due() {
                    listening.listen();
                }
            })));
        }
        Self {
            rank: link.rank(),
            size: link.size(),
            peers: Some(Peers::Own(link)),
            ..Self::alone()
        }
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn ranks_on_this_machine(&self) -> usize {
        match &self.peers {
            Some(Peers::Own(link)) => link.ranks_on_this_machine,
            Some(Peers::Guest(guest)) => guest.ranks_on_this_machine,
            None => launcher::copies_on_this_machine(),
        }
    }

    /// Whether a fault would abort the job.
    pub fn may_abort(&self) -> bool {
        matches!(self.peers, Some(Peers::Own(_)))
    }

    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    pub fn reset_traffic(&self) {
        self.traffic.take();
    }

    fn peers(&self) -> Option<&Peers> {
        self.peers.as_ref().filter(|_| self.size > 1)
    }

    fn collective(&self) -> Option<&Peers> {
        let link = self.peers()?;
        self.traffic.update(|traffic| Traffic {
            collectives: traffic.collectives + 1,
            ..traffic
        });
        Some(link)
    }

    /// Posts all these messages to and from other ranks at once, and returns when they are through.
    pub fn transfer(&self, sends: &[(usize, &[f64])], receives: Vec<(usize, &mut [f64])>) {
        let Some(link) = self.peers() else { return };
        sends
            .iter()
            .for_each(|(_, values)| self.count_message(values));
        receives
            .iter()
            .for_each(|(_, values)| self.count_received(values));
        either!(link, link => link.transfer(sends, receives));
    }

    /// Sends without waiting for the receiver. `complete_posted` must follow.
    pub fn post(&self, to: usize, values: Vec<f64>) {
        if let Some(link) = self.peers().filter(|_| !values.is_empty()) {
            self.count_message(&values);
            either!(link, link => link.post(to, values));
        }
    }

    pub fn complete_posted(&self) {
        if let Some(Peers::Own(link)) = self.peers() {
            link.complete_posted();
        }
    }

    /// Sends `values` to a rank that calls `receive` without knowing how many they are.
    pub fn send(&self, to: usize, values: &[f64]) {
        self.transfer(&[(to, &[values.len() as f64]), (to, values)], Vec::new());
    }

    pub fn receive(&self, from: usize) -> Vec<f64> {
        let mut length = [0.0];
        self.transfer(&[], vec![(from, &mut length)]);
        let mut values = vec![0.0; length[0] as usize];
        self.transfer(&[], vec![(from, &mut values)]);
        values
    }

    /// Collective: each entry becomes its largest over the ranks. NaN counts as infinity.
    pub fn max(&self, values: &mut [f64]) {
        values
            .iter_mut()
            .filter(|value| value.is_nan())
            .for_each(|value| *value = f64::INFINITY);
        match self.collective() {
            Some(Peers::Own(link)) => link.reduce(Reduction::Max, values),
            Some(Peers::Guest(guest)) => guest.reduce(values, f64::max),
            None => {}
        }
    }

    /// Collective: each entry becomes its sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) {
        self.add_up(values);
    }

    /// Collective: returns the sum over the ranks, modulo 2^64.
    pub fn wrapping_sum(&self, value: u64) -> u64 {
        // The value is summed in two halves of 32 bits, whose sums cannot overflow.
        let mut halves = [value >> 32, value & u64::from(u32::MAX)];
        self.add_up(&mut halves);
        (halves[0] << 32).wrapping_add(halves[1])
    }

    fn add_up<T: mpi::traits::Equivalence + bytemuck::Pod + std::ops::Add<Output = T>>(
        &self,
        values: &mut [T],
    ) {
        match self.collective() {
            Some(Peers::Own(link)) => link.reduce(Reduction::Sum, values),
            Some(Peers::Guest(guest)) => guest.reduce(values, T::add),
            None => {}
        }
    }

    /// Collective: returns totals whose every bit is the same however the addends are spread over ranks.
    pub fn exact_sum(&self, mut sums: ExactSums) -> Vec<f64> {
        self.add_up(sums.digits_mut());
        sums.totals()
    }

    /// Collective: returns every rank's values on rank 0, and `None` elsewhere. `length` tells how many each rank has.
    pub fn gather(
        &self,
        values: Vec<f64>,
        length: impl Fn(usize) -> usize,
    ) -> Option<Vec<Vec<f64>>> {
        if !self.is_root() {
            self.transfer(&[(0, &values)], Vec::new());
            return None;
        }
        let mut all: Vec<Vec<f64>> = (1..self.size).map(|rank| vec![0.0; length(rank)]).collect();
        self.transfer(
            &[],
            (1..).zip(all.iter_mut().map(Vec::as_mut_slice)).collect(),
        );
        all.insert(0, values);
        Some(all)
    }

    /// Collective: cuts `all` of rank 0 into parts, whose `lengths` only that rank needs to know. Each rank gives
    /// the `length` of its own part.
    pub fn scatter(&self, all: Vec<f64>, lengths: &[usize], length: usize) -> Vec<f64> {
        let Some(link) = self.collective() else {
            return all;
        };
        self.count_bytes(all.get(length..).unwrap_or_default());
        let mut own = vec![0.0; length];
        if !self.is_root() {
            self.count_received(&own);
        }
        either!(link, link => link.scatter(&all, lengths, &mut own));
        own
    }

    fn count_message(&self, sent: &[f64]) {
        self.traffic.update(|traffic| Traffic {
            messages: traffic.messages + u64::from(!sent.is_empty()),
            ..traffic
        });
        self.count_bytes(sent);
    }

    fn count_bytes(&self, sent: &[f64]) {
        self.traffic.update(|traffic| Traffic {
            bytes: traffic.bytes + size_of_val(sent) as u64,
            ..traffic
        });
    }

    fn count_received(&self, received: &[f64]) {
        self.traffic.update(|traffic| Traffic {
            bytes_received: traffic.bytes_received + size_of_val(received) as u64,
            ..traffic
        });
    }

    /// Collective: returns the bytes of rank `from`.
    pub fn broadcast(&self, from: usize, bytes: Vec<u8>) -> Vec<u8> {
        match self.collective() {
            Some(link) => either!(link, link => link.broadcast(from, bytes)),
            None => bytes,
        }
    }

    /// Collective: returns the text of rank 0.
    pub fn broadcast_text(&self, text: &str) -> String {
        String::from_utf8_lossy(&self.broadcast(0, text.into())).into_owned()
    }

    /// Collective: returns the values of rank 0.
    pub fn broadcast_values(&self, values: Vec<f64>) -> Vec<f64> {
        let bytes = self.broadcast(0, values.into_iter().flat_map(f64::to_le_bytes).collect());
        bytes
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(f64::from_le_bytes)
            .collect()
    }

    /// Collective: if any rank has an error, all get that of the first such rank.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        let mut from_end = [if result.is_err() {
            (self.size - self.rank) as f64
        } else {
            0.0
        }];
        self.max(&mut from_end);
        if from_end[0] == 0.0 {
            return result;
        }
        let own = result
            .err()
            .map(|error| fault::encode(&error))
            .unwrap_or_default();
        Err(fault::decode(
            &self.broadcast(self.size - from_end[0] as usize, own),
        ))
    }

    /// Reports an error that other ranks may not know of: it has the error printed once, and ends all ranks. It returns
    /// only where there are no other ranks, or within `as_guest`, which tells them.
    pub fn fail(&self, error: Error) -> Error {
        match self.peers() {
            Some(Peers::Own(link)) => link.fail(&error),
            _ => error,
        }
    }

    /// Collective: waits for all ranks, still ready for a fault, and leaves MPI.
    pub fn finish(self) {
        if let Some(Peers::Own(link)) = self.peers() {
            // The listener would keep MPI running.
            stop::set_listener(None);
            link.finish();
        }
    }
}

/// A timer that spaces out the probes for messages, which cost far more than a look at the clock.
struct Pace(Cell<Instant>);

impl Pace {
    fn new() -> Self {
        Self(Cell::new(Instant::now()))
    }

    /// Returns true at most once in each interval of `BETWEEN_PROBES`.
    fn is_due(&self) -> bool {
        let now = Instant::now();
        let is_due = now - self.0.get() >= BETWEEN_PROBES;
        if is_due {
            self.0.set(now);
        }
        is_due
    }
}
