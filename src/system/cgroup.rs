//! The limits of this process's control group (cgroup) and of all groups above it, in version 2 or 1.
//!
//! SLURM sets its limits on the job and the step, and Docker on the container.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const MOUNT: &str = "/sys/fs/cgroup";

fn own_groups() -> String {
    std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default()
}

/// Returns the folders under the `mount` in which a `controller` may limit a member of these `groups`.
fn folders(mount: &Path, groups: &str, controller: &str) -> Vec<PathBuf> {
    let of_line = |line| {
        let (controllers, group) = str::split_once(line, ':')?.1.split_once(':')?;
        let hierarchy = match controllers {
            "" => mount.to_owned(),
            _ if controllers.split(',').any(|name| name == controller) => mount.join(controller),
            _ => return None,
        };
        let group = Path::new(group.trim_start_matches('/'));
        Some(group.ancestors().map(move |group| hierarchy.join(group)))
    };
    groups.lines().filter_map(of_line).flatten().collect()
}

/// Parses the word with this index in a `file`. Returns `None` for a limit that is not set, which reads "max" or -1.
fn number(folder: &Path, file: &str, word: usize) -> Option<f64> {
    let text = std::fs::read_to_string(folder.join(file)).ok()?;
    let number = text.split_whitespace().nth(word)?.parse().ok();
    number.filter(|&number| number >= 0.0)
}

/// Returns the memory limit, in bytes, of each group that sets one.
pub fn memory_limits() -> impl Iterator<Item = f64> {
    let limit = |folder: PathBuf| {
        number(&folder, "memory.max", 0).or_else(|| number(&folder, "memory.limit_in_bytes", 0))
    };
    folders(MOUNT.as_ref(), &own_groups(), "memory")
        .into_iter()
        .filter_map(limit)
}

/// Returns the tightest quota of processor time, in cores, and the inode of the group whose members share it.
pub fn cpu_quota() -> Option<(f64, u64)> {
    cpu_quota_of(MOUNT.as_ref(), &own_groups())
}

fn cpu_quota_of(mount: &Path, groups: &str) -> Option<(f64, u64)> {
    let quota = |folder: &PathBuf| {
        let of_version_2 = || Some(number(folder, "cpu.max", 0)? / number(folder, "cpu.max", 1)?);
        let of_version_1 = || {
            Some(number(folder, "cpu.cfs_quota_us", 0)? / number(folder, "cpu.cfs_period_us", 0)?)
        };
        Some((
            of_version_2().or_else(of_version_1)?,
            folder.metadata().ok()?.ino(),
        ))
    };
    // Among equal quotas the outermost counts, since most processes share that.
    let folders = folders(mount, groups, "cpu");
    folders
        .iter()
        .rev()
        .filter_map(quota)
        .min_by(|a, b| a.0.total_cmp(&b.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_are_looked_for_in_every_group_up_to_the_root() {
        let groups = "9:cpuset:/other\n4:memory:/slurm/job_7\n0::/a";
        let expected = ["memory/slurm/job_7", "memory/slurm", "memory", "a", ""];
        assert_eq!(
            folders(MOUNT.as_ref(), groups, "memory"),
            expected.map(|folder| Path::new(MOUNT).join(folder))
        );
    }

    #[test]
    fn the_tightest_quota_counts_in_either_version() {
        let mount = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("job/cpu.max", "250000 100000\n"),
            ("job/step/cpu.max", "max 100000\n"),
            ("job/step/task/cpu.max", "200000 50000\n"),
            ("cpu/cpu.cfs_quota_us", "-1\n"),
            ("cpu/cpu.cfs_period_us", "100000\n"),
            ("cpu/box/cpu.cfs_quota_us", "50000\n"),
            ("cpu/box/cpu.cfs_period_us", "100000\n"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.with_file_name("")).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let cores = |groups| cpu_quota_of(mount.path(), groups).map(|(cores, _)| cores);
        assert_eq!(cores("0::/job/step/task"), Some(2.5));
        assert_eq!(cores("3:cpu,cpuacct:/box\n0::/"), Some(0.5));
        assert_eq!(cores("3:cpu,cpuacct:/\n0::/"), None);
    }
}
