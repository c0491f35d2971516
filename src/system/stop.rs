//! Whether this process has been asked to end, and how a long loop gives way to that.
//!
//! Every loop that may run for long calls `poll`. What follows depends on who runs the loop:
//!
//! - In a call of the library, the listener leaves the whole run if the caller is interrupted.
//! - In the command, `poll` leaves the innermost `abandonable` work, and the run goes on to its checkpoint.
//! - Outside such work, the loop goes on. While there is nothing to save, the command then ends the process.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use signal_hook::consts::{SIGTERM, SIGUSR1};

/// A thread that waits for work in the background polls this often.
const BETWEEN_POLLS: Duration = Duration::from_millis(20);

/// Whether a signal or a call of `request` has asked for a stop.
static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static MAY_CUT_OFF: AtomicBool = AtomicBool::new(true);

/// A callback that `poll` runs. It hears of a stop from the other ranks or from the library's caller, and may unwind.
pub type Listener = Rc<dyn Fn()>;

thread_local! {
    static LISTENER: RefCell<Option<Listener>> = const { RefCell::new(None) };
    static IS_ABANDONABLE: Cell<bool> = const { Cell::new(false) };
}

/// The payload with which `poll` unwinds to `abandonable`.
struct Abandoned;

/// Catches SIGUSR1 and SIGTERM. From now on they only request a stop, and no longer end the process.
pub fn catch_signals() {
    for signal in [SIGUSR1, SIGTERM] {
        // If this fails, the signal ends the process as it did before.
        let _ = signal_hook::flag::register(signal, Arc::clone(&REQUESTED));
    }
}

/// Asks for a stop, as a signal does.
pub fn request() {
    REQUESTED.store(true, Ordering::Relaxed);
}

pub fn is_requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// Sets whether the command may end the process when a stop takes too long. It must not while a checkpoint would keep
/// some work, nor while one is being written.
pub fn allow_cut_off(is_allowed: bool) {
    MAY_CUT_OFF.store(is_allowed, Ordering::Relaxed);
}

pub fn may_cut_off() -> bool {
    MAY_CUT_OFF.load(Ordering::Relaxed)
}

/// Makes `poll` call this `listener` on the present thread. Returns the listener that it replaces.
pub fn set_listener(listener: Option<Listener>) -> Option<Listener> {
    LISTENER.replace(listener)
}

/// Gives way to a stop, by unwinding. Call it at least every few tenths of a second.
///
/// It is not collective, takes some tens of nanoseconds, and returns unless the run is ending.
pub fn poll() {
    if let Some(listen) = LISTENER.with_borrow(Clone::clone) {
        listen();
    }
    if is_requested() && IS_ABANDONABLE.get() {
        resume_unwind(Box::new(Abandoned));
    }
}

/// Polls in one of 256 rounds of a loop whose rounds are too short for a poll each.
#[inline]
pub fn poll_at(round: usize) {
    if round.is_multiple_of(256) {
        poll();
    }
}

/// Does some `work` of this rank alone, or returns `None` if `poll` has left it for a stop.
/// Whatever the work was changing is then unfit for use.
pub fn abandonable<T>(work: impl FnOnce() -> T) -> Option<T> {
    let was_abandonable = IS_ABANDONABLE.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_ABANDONABLE.set(was_abandonable);
    match outcome {
        Ok(value) => Some(value),
        Err(payload) if payload.is::<Abandoned>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

/// Does `work` that cannot poll on a thread of its own, and polls meanwhile.
/// If a poll unwinds, that thread runs to its end unheeded.
pub fn poll_during<T: Send + 'static>(work: impl Fn() -> T + Send + Sync + 'static) -> T {
    let work = Arc::new(work);
    let shared = Arc::clone(&work);
    let (sender, receiver) = mpsc::channel();
    let spawned = std::thread::Builder::new().spawn(move || drop(sender.send(shared())));
    let Ok(thread) = spawned else {
        return work();
    };
    loop {
        match receiver.recv_timeout(BETWEEN_POLLS) {
            Ok(value) => return value,
            Err(RecvTimeoutError::Timeout) => poll(),
            Err(RecvTimeoutError::Disconnected) => {
                resume_unwind(thread.join().expect_err("only a panic sends nothing"))
            }
        }
    }
}
