//! How much memory this process has used and may use, as Linux tells it, and how it gives some back.

/// Returns the first number on the line of `file` that starts with `label`.
fn read(file: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(file).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// Returns the peak of this process's resident memory in bytes, or 0 where the system does not tell.
pub fn peak_of_this_process() -> u64 {
    read("/proc/self/status", "VmHWM:").map_or(0, |kib| 1024 * kib as u64)
}

/// Returns the bytes that each of `sharers` equal processes on this machine can have.
pub fn limit(sharers: usize) -> f64 {
    limit_beside(0.0, sharers)
}

/// Returns what `limit` does, for a process that holds `reserved` bytes more than the others.
pub fn limit_beside(reserved: f64, sharers: usize) -> f64 {
    let installed = read("/proc/meminfo", "MemTotal:").map(|kib| 1024.0 * kib);
    let shared = crate::system::cgroup::memory_limits()
        .chain(installed)
        .map(|bytes| (bytes - reserved) / sharers as f64);
    let own = ["Max address space", "Max data size"].map(|label| read("/proc/self/limits", label));
    shared
        .chain(own.into_iter().flatten().map(|bytes| bytes - reserved))
        .fold(f64::INFINITY, f64::min)
}

/// Hands the pages that the allocator keeps for reuse back to the system, if so many `bytes` are about to be filled.
/// The allocator would do so only after a second. By then, a set-up's arrays of many sizes have added a third to its
/// peak.
#[allow(unsafe_code)]
pub fn make_room(bytes: usize) {
    /// Smaller arrays count for little beside the program itself.
    const LEAST_BYTES: usize = 1 << 22;

    // This links the library, whichever allocator the program takes.
    use mimalloc as _;
    // SAFETY: this is the declaration in mimalloc.h. The function may be called at any time, from any thread.
    unsafe extern "C" {
        safe fn mi_collect(force: bool);
    }
    if bytes >= LEAST_BYTES {
        mi_collect(true);
    }
}
