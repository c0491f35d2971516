//! Whether a signal has asked this process to save its work and end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, SIGUSR1 and SIGTERM no longer end the process.
pub fn catch_signals() {
    for signal in [SIGUSR1, SIGTERM] {
        // If this fails, the signal ends the process as it did before.
        let _ = signal_hook::flag::register(signal, Arc::clone(&REQUESTED));
    }
}

/// The first process of a container gets only the signals that it handles, so Ctrl-C would not end it.
pub fn obey_signals_as_first_process(catches_sigterm: bool) {
    let signals = [SIGINT, SIGTERM]
        .into_iter()
        .take(if catches_sigterm { 1 } else { 2 });
    for signal in signals.filter(|_| std::process::id() == 1) {
        let _ = signal_hook::flag::register_conditional_shutdown(
            signal,
            128 + signal,
            Arc::new(AtomicBool::new(true)),
        );
    }
}

pub fn is_requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}
