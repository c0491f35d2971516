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
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own_group = groups
        .lines()
        .find_map(|line| line.strip_prefix("0::"))
        .unwrap_or("");
    let group_limits = std::path::Path::new(own_group)
        .ancestors()
        .map(|group| format!("/sys/fs/cgroup{}/memory.max", group.display()))
        .chain(["/sys/fs/cgroup/memory/memory.limit_in_bytes".to_owned()])
        .filter_map(|file| read(&file, ""));
    let installed = read("/proc/meminfo", "MemTotal:").map(|kib| 1024.0 * kib);
    let shared = group_limits
        .chain(installed)
        .map(|bytes| bytes / sharers as f64);
    let own = ["Max address space", "Max data size"].map(|label| read("/proc/self/limits", label));
    shared
        .chain(own.into_iter().flatten())
        .fold(f64::INFINITY, f64::min)
}
