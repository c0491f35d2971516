//! How one rank ends all ranks after an error. Returning or unwinding instead would hang in `MPI_Finalize`.

use std::io::Write;
use std::os::fd::AsFd;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use mpi::request::StaticScope;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use rustix::fs::{FileType, fstat};
use rustix::io::ioctl_fionread;

use crate::error::Error;

/// The tag of the message that the job is being aborted.
const ABORTED: i32 = 3;

static CLEAN_UP: Mutex<Option<Box<dyn Fn() + Send>>> = Mutex::new(None);

/// Registers a `clean_up` that must happen even on an abort, which runs no destructors. It replaces any earlier one.
pub fn before_abort(clean_up: impl Fn() + Send + 'static) {
    if let Ok(mut slot) = CLEAN_UP.lock() {
        *slot = Some(Box::new(clean_up));
    }
}

/// Does what `before_abort` was last given, once.
pub fn clean_up() {
    if let Some(clean_up) = CLEAN_UP.try_lock().ok().and_then(|mut slot| slot.take()) {
        clean_up();
    }
}

pub fn abort(error: &Error) -> ! {
    crate::system::stop::allow_cut_off(false);
    clean_up();
    // The message goes in one write, or the launcher may put its own lines in between.
    let _ = std::io::stderr().write_all(format!("{error}\n").as_bytes());
    wait_until_read(std::io::stderr(), Duration::from_secs(5));
    let world = SimpleCommunicator::world();
    tell_others(&world, error.exit_code);
    world.abort(error.exit_code.into())
}

/// Waits until the pipe of a `stream` has been read, since on an abort MPICH's launcher drops whatever is still in it.
fn wait_until_read(stream: impl AsFd, patience: Duration) {
    let deadline = Instant::now() + patience;
    let is_pipe = fstat(&stream).is_ok_and(|file| FileType::from_raw_mode(file.st_mode).is_fifo());
    while is_pipe
        && ioctl_fionread(&stream).is_ok_and(|unread| unread > 0)
        && Instant::now() < deadline
    {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Tells the other ranks of the abort. Under SLURM it reaches them as SIGTERM, which they catch, long before SIGKILL.
/// They could not tell that from a request for a checkpoint, and would wait for this rank.
fn tell_others(world: &SimpleCommunicator, exit_code: u8) {
    let deadline = Instant::now() + Duration::from_millis(500);
    let message = &*vec![exit_code].leak();
    for rank in (0..world.size())
        .filter(|&rank| rank != world.rank())
        .take_while(|_| Instant::now() < deadline)
    {
        let mut request =
            world
                .process_at_rank(rank)
                .immediate_send_with_tag(StaticScope, message, ABORTED);
        while let Err(pending) = request.test() {
            if Instant::now() > deadline {
                return std::mem::forget(pending);
            }
            request = pending;
        }
    }
}

pub fn leave_if_aborted() {
    if let Some(message) = SimpleCommunicator::world()
        .any_process()
        .immediate_matched_probe_with_tag(ABORTED)
    {
        signal_hook::low_level::exit(message.matched_receive_vec::<u8>().0[0].into());
    }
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

/// Unwinds out of a library call from wherever it is, without the panic hook, as far as `catch`.
pub fn unwind(error: Error) -> ! {
    std::panic::resume_unwind(Box::new(Unwound(error)))
}

/// An error that all ranks have.
struct Unwound(Error);

/// Does some `work`, and catches any unwinding. The outer error comes from `unwind`, so all ranks have it. The inner
/// one may be this rank's alone.
pub fn catch<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<Result<T, Error>, Error> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).or_else(|payload| {
        match payload.downcast::<Unwound>() {
            Ok(unwound) => Err(unwound.0),
            Err(panic) => {
                let cause = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                Ok(Err(Error::failure(
                    format!("a panic has ended the run: {}", cause.unwrap_or("")),
                    "unless an external part has panicked, report this as a bug, with the case",
                )))
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn a_message_is_waited_for_until_it_is_read_or_given_up() {
        let (mut reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(b"error").unwrap();
        wait_until_read(&writer, Duration::from_millis(10));
        assert_eq!(ioctl_fionread(&writer), Ok(5));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(Duration::from_millis(100));
                reader.read_exact(&mut [0; 5]).unwrap();
            });
            wait_until_read(&writer, Duration::from_secs(60));
            assert_eq!(ioctl_fionread(&writer), Ok(0));
        });
    }
}
