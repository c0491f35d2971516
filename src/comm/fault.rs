//! Ending every rank from one. Returning or unwinding instead would hang in `MPI_Finalize`.

use std::io::Write;
use std::sync::Mutex;

use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use crate::error::Error;

static CLEAN_UP: Mutex<Option<Box<dyn Fn() + Send>>> = Mutex::new(None);

/// An abort runs no destructors; this is what must happen all the same. It replaces any earlier one.
pub fn before_abort(clean_up: impl Fn() + Send + 'static) {
    if let Ok(mut slot) = CLEAN_UP.lock() {
        *slot = Some(Box::new(clean_up));
    }
}

pub fn abort(error: &Error) -> ! {
    if let Some(clean_up) = CLEAN_UP.try_lock().ok().and_then(|mut slot| slot.take()) {
        clean_up();
    }
    // One write, or the launcher may put its own lines in between.
    let _ = std::io::stderr().write_all(format!("{error}\n").as_bytes());
    SimpleCommunicator::world().abort(error.exit_code.into())
}

pub fn abort_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        abort(&Error::failure(
            panic,
            "report this as a bug, with the case file",
        ));
    }));
}

pub fn encode(error: &Error) -> Vec<u8> {
    [&[error.exit_code], error.message.as_bytes()].concat()
}

pub fn decode(bytes: &[u8]) -> Error {
    Error {
        exit_code: bytes[0],
        message: String::from_utf8_lossy(&bytes[1..]).into_owned(),
    }
}
