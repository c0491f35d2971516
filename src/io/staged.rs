//! Files that take their name only once they are whole, so that an older one survives any failure.

use std::cell::Cell;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::error::{Error, Result};

const SUFFIX: &str = ".partial";
/// An unlocked partial file of this age belongs to a run that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

/// The temporary names that are in use. The lock is held while a file gets or loses such a name.
static PARTIAL_FILES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn partial_files() -> MutexGuard<'static, Vec<PathBuf>> {
    PARTIAL_FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes all partial files, for a thread that is about to end the process. The lock is never released, so no other
/// thread can begin or commit a file afterwards.
pub fn remove_partial_files() {
    let paths = partial_files();
    for path in &*paths {
        let _ = fs::remove_file(path);
    }
    std::mem::forget(paths);
}

/// Returns the error for a write to the file `target` that has failed.
pub fn write_failure(target: &Path, cause: impl std::fmt::Display) -> Error {
    Error::failure(
        format!("cannot write {}: {cause}", target.display()),
        "free some disk space, store fewer snapshots, or choose another place with -o",
    )
}

/// A file being written under a temporary name. Dropping it removes that file.
pub struct Staged {
    pub target: PathBuf,
    pub partial: PathBuf,
    /// The file's canonical path, which all paths to it share.
    listed: PathBuf,
    /// A handle that holds a lock, where the file system has locks, to tell other runs that this one is alive.
    _open: File,
    is_kept: Cell<bool>,
}

impl Staged {
    /// Creates the temporary file at once, to find out before the run whether it can be written.
    pub fn new(target: &Path) -> Result<Self> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::input(
                format!("cannot write {}: {cause}", target.display()),
                "name a file in an existing, writable folder with -o",
            )
        };
        // A link is followed, not replaced.
        let real = if target.is_symlink() {
            fs::canonicalize(target).ok()
        } else {
            None
        };
        let target = real.unwrap_or_else(|| target.to_owned());
        let names_folder = target.as_os_str().as_encoded_bytes().ends_with(b"/");
        let name = target
            .file_name()
            .filter(|_| !names_folder && (target.is_file() || !target.exists()));
        let name = name.ok_or_else(|| refuse(&"it is not a regular file"))?;
        let prefix = format!(".{}.", name.to_string_lossy());
        let partial = target.with_file_name(format!("{prefix}{}{SUFFIX}", std::process::id()));
        let folder = std::path::absolute(&partial)
            .and_then(|path| fs::canonicalize(path.with_file_name("")));
        let listed = folder
            .map_err(|cause| refuse(&cause))?
            .join(partial.file_name().unwrap_or_default());
        let mut in_use = partial_files();
        if in_use.contains(&listed) {
            return Err(Error::input(
                format!(
                    "cannot write {}: another run in this process is writing it",
                    target.display()
                ),
                "give each run an `output` of its own",
            ));
        }
        let open = File::create(&partial).map_err(|cause| refuse(&cause))?;
        in_use.push(listed.clone());
        drop(in_use);
        let _ = open.try_lock_shared();
        let _ = remove_abandoned(&partial, &prefix);
        Ok(Self {
            target,
            partial,
            listed,
            _open: open,
            is_kept: Cell::new(false),
        })
    }

    pub fn failed(&self, cause: impl std::fmt::Display) -> Error {
        write_failure(&self.target, cause)
    }

    pub fn flush(&self) -> Result<()> {
        File::open(&self.partial)
            .and_then(|file| file.sync_all())
            .map_err(|cause| self.failed(cause))
    }

    /// Gives the file its final name. If that fails, the file is kept under another name, which the error gives.
    pub fn commit_or_keep(&self) -> Result<()> {
        self.rename().map_err(|cause| {
            let beside = self
                .target
                .with_extension(format!("{}.h5", std::process::id()));
            let kept = if !beside.exists() && fs::rename(&self.partial, &beside).is_ok() {
                &beside
            } else {
                &self.partial
            };
            self.is_kept.set(true);
            Error::failure(
                format!(
                    "cannot replace {}: {cause}. The finished result is kept as {}",
                    self.target.display(),
                    kept.display()
                ),
                "copy it into place; in a container, mount the folder and not the file",
            )
        })
    }

    pub fn commit(&self) -> Result<()> {
        self.rename().map_err(|cause| {
            Error::failure(
                format!("cannot replace {}: {cause}", self.target.display()),
                "choose another name with -o; in a container, mount the folder and not the file",
            )
        })
    }

    fn rename(&self) -> io::Result<()> {
        let in_use = partial_files();
        fs::rename(&self.partial, &self.target)?;
        drop(in_use);
        // Syncing the folder keeps the new name through a power cut. Not every file system can do it.
        let _ = std::path::absolute(&self.target)
            .and_then(|path| File::open(path.with_file_name(""))?.sync_all());
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let mut in_use = partial_files();
        in_use.retain(|path| *path != self.listed);
        if !self.is_kept.get() {
            let _ = fs::remove_file(&self.partial);
        }
    }
}

/// Removes the partial files with this `prefix` that killed runs have left beside `own`. A file counts as abandoned if
/// its process is gone, it is old enough, and nobody holds its lock.
fn remove_abandoned(own: &Path, prefix: &str) -> io::Result<()> {
    for entry in fs::read_dir(std::path::absolute(own)?.with_file_name(""))? {
        let entry = entry?;
        let name = entry.file_name();
        let process = name
            .to_str()
            .and_then(|name| name.strip_prefix(prefix)?.strip_suffix(SUFFIX));
        let is_gone = |process: &str| {
            process.parse::<u32>().is_ok() && !Path::new("/proc").join(process).exists()
        };
        if process.is_some_and(is_gone)
            && entry
                .metadata()?
                .modified()?
                .elapsed()
                .is_ok_and(|age| age > ABANDONED_AFTER)
            && File::open(entry.path())?.try_lock().is_ok()
        {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

/// The paths that a result and its XDMF file will be written to.
pub struct Destination {
    pub result: Staged,
    pub xdmf: Staged,
}

impl Destination {
    /// Reserves both files for a result at `path`. `inputs` are the files that the run reads, which it must not
    /// replace.
    pub fn new(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        let xdmf = path.with_extension("xdmf");
        let is_input = |path: &Path| {
            let real = fs::canonicalize(path).ok();
            real.is_some()
                && inputs
                    .iter()
                    .any(|input| fs::canonicalize(input).ok() == real)
        };
        if xdmf == path || is_input(path) || is_input(&xdmf) {
            return Err(Error::input(
                format!(
                    "writing {} would replace an input of the case or its own XDMF file",
                    path.display()
                ),
                "choose another name, ending in .h5, with -o",
            ));
        }
        let result = Staged::new(path)?;
        let xdmf = Staged::new(&result.target.with_extension("xdmf"))?;
        // The XDMF file is written only at the end. Until then its empty partial file could only be left behind by a
        // kill.
        let _ = fs::remove_file(&xdmf.partial);
        Ok(Self { result, xdmf })
    }
}
