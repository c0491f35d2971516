//! Ends the command on a signal that its run cannot answer in time, and leaves no partial file.

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::low_level::{emulate_default_handler, exit};

use crate::error::Error;
use crate::io::remove_partial_files;
use crate::system::comm::clean_up;
use crate::system::stop;

/// The watching thread looks at the signals this often.
const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// A run with nothing to save has this long to stop by itself. Open MPI's SIGKILL follows its SIGTERM in a second.
const GRACE: Duration = Duration::from_millis(500);

/// What a command that writes results does on SIGTERM.
pub enum OnSigterm {
    /// The command ends, as it does on Ctrl-C.
    End,
    /// The command stops with exit code 75. If it is cut off before a checkpoint, this function reports that.
    Stop(Box<dyn Fn() + Send>),
}

/// Returns whether this is the first process of a container. That gets only the signals that it handles, so Ctrl-C
/// would not end it.
fn is_first_process() -> bool {
    std::process::id() == 1
}

/// Makes a container's first process exit on Ctrl-C and SIGTERM. It serves the commands that have nothing to clean up.
pub fn obey_as_first_process() {
    for signal in [SIGINT, SIGTERM].into_iter().filter(|_| is_first_process()) {
        let always = Arc::new(AtomicBool::new(true));
        let _ = signal_hook::flag::register_conditional_shutdown(signal, 128 + signal, always);
    }
}

/// Starts the thread that answers Ctrl-C and SIGTERM, whatever the main thread is doing.
pub fn watch(on_sigterm: OnSigterm) {
    let interrupted = Arc::new(AtomicBool::new(false));
    let terminated = Arc::new(AtomicBool::new(false));
    let flags = [(SIGINT, interrupted.clone()), (SIGTERM, terminated.clone())];
    let thread = std::thread::Builder::new();
    let spawned = thread.spawn(move || answer(&interrupted, &terminated, &on_sigterm));
    // Without the thread, a signal keeps the effect that it had.
    for (signal, flag) in flags {
        if spawned.is_ok() && (is_first_process() || !is_ignored(signal)) {
            let _ = signal_hook::flag::register(signal, flag);
        }
    }
}

/// Returns whether the process ignores a `signal`. A job that a script starts in the background inherits an ignored
/// SIGINT, which must stay ignored.
fn is_ignored(signal: c_int) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok())
        .is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

fn answer(interrupted: &AtomicBool, terminated: &AtomicBool, on_sigterm: &OnSigterm) -> ! {
    let mut terminated_at = None;
    loop {
        std::thread::sleep(BETWEEN_LOOKS);
        if interrupted.load(Ordering::Relaxed) {
            end_by(SIGINT);
        }
        if terminated.load(Ordering::Relaxed) {
            let OnSigterm::Stop(report) = on_sigterm else {
                end_by(SIGTERM);
            };
            let waited = terminated_at.get_or_insert_with(Instant::now).elapsed();
            if waited >= GRACE && stop::may_cut_off() {
                leave_nothing_behind();
                report();
                exit(Error::STOPPED.into());
            }
        }
    }
}

fn leave_nothing_behind() {
    remove_partial_files();
    clean_up();
}

/// Ends the process as if it had not caught the `signal`, so that a shell's loop around it ends too.
fn end_by(signal: c_int) -> ! {
    leave_nothing_behind();
    if !is_first_process() {
        let _ = emulate_default_handler(signal);
    }
    exit(128 + signal)
}
