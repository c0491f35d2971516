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

/// Of its control group and all above that, in version 2 or 1. SLURM sets its limits on the job and the step.
fn limit_files(groups: &str) -> impl Iterator<Item = String> {
    let of_line = |line| {
        let (controllers, group) = str::split_once(line, ':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        Some(
            std::path::Path::new(group)
                .ancestors()
                .map(move |group| format!("/sys/fs/cgroup{mount}{}", group.join(file).display())),
        )
    };
    groups.lines().filter_map(of_line).flatten()
}

/// The bytes that each of `sharers` equal processes on this machine can have.
pub fn limit(sharers: usize) -> f64 {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group_limits = limit_files(&groups).filter_map(|file| read(&file, ""));
    let installed = read("/proc/meminfo", "MemTotal:").map(|kib| 1024.0 * kib);
    let shared = group_limits
        .chain(installed)
        .map(|bytes| bytes / sharers as f64);
    let own = ["Max address space", "Max data size"].map(|label| read("/proc/self/limits", label));
    shared
        .chain(own.into_iter().flatten())
        .fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    #[test]
    fn limits_are_looked_for_in_every_group_up_to_the_root() {
        let files = Vec::from_iter(super::limit_files(
            "9:cpuset:/other\n4:memory:/slurm/job_7\n0::/a",
        ));
        let expected = [
            "memory/slurm/job_7/memory.limit_in_bytes",
            "memory/slurm/memory.limit_in_bytes",
            "memory/memory.limit_in_bytes",
            "a/memory.max",
            "memory.max",
        ];
        assert_eq!(files, expected.map(|file| format!("/sys/fs/cgroup/{file}")));
    }
}
