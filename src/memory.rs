//! How much memory this process has used and may use, as Linux tells it.

/// The first number on the line of `file` that starts with `label`.
fn read(file: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(file).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// Resident bytes at their highest; 0 where the system does not tell.
pub fn peak_of_this_process() -> u64 {
    read("/proc/self/status", "VmHWM:").map_or(0, |kib| 1024 * kib as u64)
}

/// The bytes that each of `sharers` equal processes on this machine can have.
pub fn limit(sharers: usize) -> f64 {
    limit_beside(0.0, sharers)
}

/// Returns what `limit` does, for a process that holds `reserved` bytes more than the others.
pub fn limit_beside(reserved: f64, sharers: usize) -> f64 {
    let installed = read("/proc/meminfo", "MemTotal:").map(|kib| 1024.0 * kib);
    let shared = crate::cgroup::memory_limits()
        .chain(installed)
        .map(|bytes| (bytes - reserved) / sharers as f64);
    let own = ["Max address space", "Max data size"].map(|label| read("/proc/self/limits", label));
    shared
        .chain(own.into_iter().flatten().map(|bytes| bytes - reserved))
        .fold(f64::INFINITY, f64::min)
}
