//! Checks that a caller's communicator is one, and that this thread may use it.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use mpi::raw::FromRaw;
use mpi::topology::SimpleCommunicator;
use mpi::{Threading, ffi};

use crate::error::{Error, Result};

/// The handles that runs are using, each with its thread.
static IN_USE: Mutex<Vec<(i32, ThreadId)>> = Mutex::new(Vec::new());

fn in_use() -> MutexGuard<'static, Vec<(i32, ThreadId)>> {
    IN_USE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn refusal(cause: &str) -> Error {
    Error::input(
        cause,
        "give a communicator of the MPI library that heatwave was built with, once that is started; or give none",
    )
}

/// The right of this thread to call MPI on a communicator. A thread may hold several.
pub struct CommunicatorClaim((i32, ThreadId));

impl CommunicatorClaim {
    /// Claims the communicator with this `handle` in MPI's Fortran binding. An error is this rank's alone, since it
    /// cannot tell the others.
    #[allow(unsafe_code)]
    pub fn new(handle: i32) -> Result<Self> {
        if !mpi::environment::is_initialized() || mpi::environment::is_finalized() {
            return Err(refusal(
                "a communicator is given, but heatwave's MPI library is not running",
            ));
        }
        let level = mpi::environment::threading_support();
        let mut is_main = 0;
        // SAFETY: MPI is running, and any thread may ask this.
        unsafe { ffi::MPI_Is_thread_main(&mut is_main) };
        let own = thread::current().id();
        let mut claims = in_use();
        let mut others = claims.iter().filter(|(_, thread)| *thread != own);
        if level < Threading::Serialized && is_main == 0 {
            return Err(Error::input(
                "MPI's thread level lets only the thread that started it make calls, and this is another",
                "run on that thread, or start MPI with MPI_THREAD_MULTIPLE",
            ));
        } else if level < Threading::Multiple && others.clone().next().is_some() {
            return Err(Error::input(
                "MPI's thread level lets one thread make calls at a time, and another is in a run",
                "let that run end first, or start MPI with MPI_THREAD_MULTIPLE",
            ));
        } else if others.any(|(other, _)| *other == handle) {
            return Err(Error::input(
                "another thread is in a run on this communicator",
                "give each thread a duplicate of its own",
            ));
        } else if !is_of_one_group(handle) {
            return Err(refusal(
                "the communicator is null or freed, or joins two groups",
            ));
        }
        claims.push((handle, own));
        Ok(Self((handle, own)))
    }

    /// Collective: returns a duplicate of the communicator. An error of MPI on the duplicate ends the job, since the
    /// `mpi` crate drops return codes.
    #[allow(unsafe_code)]
    pub fn duplicate(&self) -> Result<SimpleCommunicator> {
        // SAFETY: MPI is running, and the handle has been checked. The duplicate is ours to free.
        unsafe {
            let mut own = ffi::RSMPI_COMM_NULL;
            if ffi::MPI_Comm_dup(ffi::RSMPI_Comm_f2c(self.0.0), &mut own) != 0 {
                return Err(Error::failure(
                    "MPI cannot duplicate the communicator",
                    "free the communicators that are no longer needed",
                ));
            }
            ffi::MPI_Comm_set_errhandler(own, ffi::RSMPI_ERRORS_ARE_FATAL);
            Ok(SimpleCommunicator::from_raw(own))
        }
    }
}

impl Drop for CommunicatorClaim {
    fn drop(&mut self) {
        let mut claims = in_use();
        if let Some(position) = claims.iter().position(|claim| *claim == self.0) {
            claims.swap_remove(position);
        }
    }
}

/// Whether the `handle` is a valid intracommunicator. MPI reports a bad handle to the error handler of `MPI_COMM_WORLD`
/// or `MPI_COMM_SELF`, which would end the job. So both return their errors for this one call.
#[allow(unsafe_code)]
fn is_of_one_group(handle: i32) -> bool {
    // SAFETY: MPI is running. Open MPI turns an unknown handle into a null pointer, which goes no further, and
    // MPICH's handles are integers that it checks. A handle of all zeros is a valid value in both.
    unsafe {
        let given = ffi::RSMPI_Comm_f2c(handle);
        if given == ffi::RSMPI_COMM_NULL || given == std::mem::zeroed() {
            return false;
        }
        let handlers = [ffi::RSMPI_COMM_WORLD, ffi::RSMPI_COMM_SELF].map(|communicator| {
            let mut handler = ffi::RSMPI_ERRORS_RETURN;
            ffi::MPI_Comm_get_errhandler(communicator, &mut handler);
            ffi::MPI_Comm_set_errhandler(communicator, ffi::RSMPI_ERRORS_RETURN);
            (communicator, handler)
        });
        let mut is_inter = 0;
        let code = ffi::MPI_Comm_test_inter(given, &mut is_inter);
        for (communicator, mut handler) in handlers {
            ffi::MPI_Comm_set_errhandler(communicator, handler);
            ffi::MPI_Errhandler_free(&mut handler);
        }
        code == 0 && is_inter == 0
    }
}
