//! Makes a fork wait until no other thread can hold a lock of heatwave's or HDF5's, which the child would never get.
//!
//! A thread holds none while it is in Python, and a run goes there regularly to look at the signals.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use pyo3::prelude::*;

/// The number of threads that are working without Python's global interpreter lock (GIL).
static WORKING: AtomicUsize = AtomicUsize::new(0);
/// The number of forks that are under way. No thread takes up work meanwhile.
static FORKS: AtomicUsize = AtomicUsize::new(0);

fn wait_for_none(count: &AtomicUsize) {
    while count.load(SeqCst) > 0 {
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn start_work() {
    loop {
        WORKING.fetch_add(1, SeqCst);
        if FORKS.load(SeqCst) == 0 {
            return;
        }
        stop_work();
        wait_for_none(&FORKS);
    }
}

fn stop_work() {
    WORKING.fetch_sub(1, SeqCst);
}

/// Calls its function when it is dropped, and so on unwinding too.
struct Finally(fn());

impl Drop for Finally {
    fn drop(&mut self) {
        self.0();
    }
}

/// Does some `work` without the GIL.
pub fn detach<T: Send>(py: Python, work: impl FnOnce() -> T + Send) -> T {
    py.detach(|| {
        start_work();
        let _stop = Finally(stop_work);
        work()
    })
}

/// Calls Python from within the work of `detach`.
pub fn attach<T>(call: impl FnOnce(Python) -> T) -> T {
    stop_work();
    let _resume = Finally(start_work);
    Python::attach(call)
}

#[pyfunction]
pub fn before_fork(py: Python) {
    FORKS.fetch_add(1, SeqCst);
    py.detach(|| wait_for_none(&WORKING));
}

#[pyfunction]
pub fn after_fork_in_parent() {
    let _ = FORKS.fetch_update(SeqCst, SeqCst, |forks| forks.checked_sub(1));
}

#[pyfunction]
pub fn after_fork_in_child() {
    FORKS.store(0, SeqCst);
    WORKING.store(0, SeqCst);
}
