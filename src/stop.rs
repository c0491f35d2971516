//! Whether a signal has asked this process to save its work and end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGTERM, SIGUSR1};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, SIGUSR1 and SIGTERM no longer end the process.
pub fn catch_signals() {
    for signal in [SIGUSR1, SIGTERM] {
        // If this fails, the signal ends the process as it did before.
        let _ = signal_hook::flag::register(signal, Arc::clone(&REQUESTED));
    }
}

pub fn is_requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}
