//! A record, in words, of what the process is busy with. The command's heartbeat shows it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Whether activities are recorded. Only a process with a single run turns this on, by `watch`.
static IS_WATCHED: AtomicBool = AtomicBool::new(false);
/// The activities under way, the outermost first.
static UNDER_WAY: Mutex<Vec<ActivityEntry>> = Mutex::new(Vec::new());

struct ActivityEntry {
    name: &'static str,
    number: Option<usize>,
}

fn under_way() -> MutexGuard<'static, Vec<ActivityEntry>> {
    UNDER_WAY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A guard for one activity, which lasts until the guard is dropped.
#[must_use]
pub struct Activity {
    /// The activity's place among those under way, if it is recorded.
    depth: Option<usize>,
}

impl Activity {
    /// Begins an activity. The `name` is a phrase such as "factorising", or one that a number follows, such as "time
    /// step".
    pub fn begin(name: &'static str) -> Self {
        let depth = IS_WATCHED.load(Ordering::Relaxed).then(|| {
            let mut entries = under_way();
            entries.push(ActivityEntry { name, number: None });
            entries.len() - 1
        });
        Self { depth }
    }

    /// Sets the `number` that is shown after the name.
    pub fn count(&self, number: usize) {
        if let Some(depth) = self.depth
            && let Some(entry) = under_way().get_mut(depth)
        {
            entry.number = Some(number);
        }
    }
}

impl Drop for Activity {
    fn drop(&mut self) {
        if let Some(depth) = self.depth {
            under_way().truncate(depth);
        }
    }
}

/// Starts to record the activities that begin from now on.
pub fn watch() {
    IS_WATCHED.store(true, Ordering::Relaxed);
}

/// Returns a text such as "iterating, time step 3, CG iteration 120".
pub fn describe() -> String {
    let phrase = |entry: &ActivityEntry| match entry.number {
        Some(number) => format!("{} {number}", entry.name),
        None => entry.name.to_owned(),
    };
    Vec::from_iter(under_way().iter().map(phrase)).join(", ")
}
