//! What the process is busy with, in words, for the command's heartbeat.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Nothing is recorded until somebody watches, and only a process with a single run does.
static IS_WATCHED: AtomicBool = AtomicBool::new(false);
/// These are the activities under way, the outermost first.
static UNDER_WAY: Mutex<Vec<Entry>> = Mutex::new(Vec::new());

struct Entry {
    name: &'static str,
    number: Option<usize>,
}

fn under_way() -> MutexGuard<'static, Vec<Entry>> {
    UNDER_WAY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An activity lasts until this is dropped.
#[must_use]
pub struct Activity {
    /// This is its place among those under way, if it is recorded.
    depth: Option<usize>,
}

impl Activity {
    /// The `name` is a phrase such as "factorising", or one that a number follows, such as "time step".
    pub fn begin(name: &'static str) -> Self {
        let depth = IS_WATCHED.load(Ordering::Relaxed).then(|| {
            let mut entries = under_way();
            entries.push(Entry { name, number: None });
            entries.len() - 1
        });
        Self { depth }
    }

    /// Has this `number` shown after the name.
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

/// Has the activities that begin from now on recorded.
pub fn watch() {
    IS_WATCHED.store(true, Ordering::Relaxed);
}

/// Returns a text such as "iterating, time step 3, CG iteration 120".
pub fn describe() -> String {
    let phrase = |entry: &Entry| match entry.number {
        Some(number) => format!("{} {number}", entry.name),
        None => entry.name.to_owned(),
    };
    Vec::from_iter(under_way().iter().map(phrase)).join(", ")
}
