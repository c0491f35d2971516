//! The companion of a checkpoint, which is the file beside it that holds its snapshots. It is a hard link to the
//! unfinished result, so it costs neither time nor disk space, and outlives the run.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The companion's name is that of the checkpoint with this suffix, and with a number where that name is taken.
const SUFFIX: &str = ".snapshots";

pub fn path(checkpoint: &Path, suffix: &str) -> PathBuf {
    let mut path = checkpoint.as_os_str().to_owned();
    path.push(suffix);
    path.into()
}

/// Links the `result` as a companion of the `checkpoint`, unless it already is one, and returns that link. The
/// companion of an older checkpoint stays as it is. Returns `None` where the file system makes no such link.
pub fn link(checkpoint: &Path, result: &Path) -> Option<CompanionName> {
    let own = fs::metadata(result).ok()?;
    let suffixes = (1..).map(|number| match number {
        1 => SUFFIX.to_owned(),
        _ => format!("{SUFFIX}-{number}"),
    });
    // This run's link may have any number, since older companions with lower numbers may have been removed.
    let is_own = |suffix: &String| {
        fs::symlink_metadata(path(checkpoint, suffix))
            .is_ok_and(|other| (other.dev(), other.ino()) == (own.dev(), own.ino()))
    };
    let taken = existing(checkpoint);
    if let Some(suffix) = taken.iter().find(|suffix| is_own(suffix)) {
        return Some(CompanionName {
            suffix: suffix.clone(),
            unused: None,
        });
    }
    let suffix = suffixes
        .into_iter()
        .find(|suffix| !taken.contains(suffix))?;
    let name = path(checkpoint, &suffix);
    fs::hard_link(result, &name).ok()?;
    Some(CompanionName {
        suffix,
        unused: Some(name),
    })
}

/// A companion's name. A new one is removed again on a drop, unless a checkpoint has come to refer to it.
pub struct CompanionName {
    pub suffix: String,
    unused: Option<PathBuf>,
}

impl CompanionName {
    /// Takes note that a checkpoint refers to the companion, and returns its suffix.
    pub fn keep(mut self) -> String {
        self.unused = None;
        std::mem::take(&mut self.suffix)
    }
}

impl Drop for CompanionName {
    fn drop(&mut self) {
        if let Some(name) = &self.unused {
            let _ = fs::remove_file(name);
        }
    }
}

/// Removes every companion of the `checkpoint` but the one with the suffix that is `kept`.
pub fn remove_others(checkpoint: &Path, kept: Option<&str>) {
    for suffix in existing(checkpoint)
        .iter()
        .filter(|suffix| Some(suffix.as_str()) != kept)
    {
        let _ = fs::remove_file(path(checkpoint, suffix));
    }
}

/// Returns the suffixes of the companions that lie beside the `checkpoint`.
fn existing(checkpoint: &Path) -> Vec<String> {
    let name = checkpoint
        .file_name()
        .unwrap_or_default()
        .as_encoded_bytes();
    let folder =
        std::path::absolute(checkpoint).and_then(|path| fs::read_dir(path.with_file_name("")));
    let entries = folder.into_iter().flatten().flatten();
    let suffixes = entries.filter_map(|entry| {
        let other = entry.file_name();
        String::from_utf8(other.as_encoded_bytes().strip_prefix(name)?.to_vec()).ok()
    });
    suffixes.filter(|suffix| is_suffix(suffix)).collect()
}

/// Whether `link` may have given this `suffix`.
pub fn is_suffix(suffix: &str) -> bool {
    suffix.strip_prefix(SUFFIX).is_some_and(|rest| {
        rest.is_empty()
            || rest
                .strip_prefix('-')
                .is_some_and(|number| number.parse::<u32>().is_ok())
    })
}
