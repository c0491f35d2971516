//! The paths of a case's data files.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::io::case_file::item::Item;

/// Returns the path of `file`, taken relative to the folder of the case file.
pub fn beside_case(case: &Path, file: &str) -> PathBuf {
    case.parent().unwrap_or(Path::new("")).join(file)
}

/// Returns the path of the `file` that an item names, after checking that it can be opened. Every rank opens it, so it
/// must not be a pipe or a device.
pub fn existing_file(item: &Item, file: &str) -> Result<PathBuf> {
    let path = beside_case(&item.file, file);
    let open = || match std::fs::metadata(&path)?.is_file() {
        true => std::fs::File::open(&path),
        false => Err(std::io::Error::other("it is not a regular file")),
    };
    open().map_err(|cause| {
        item.error(
            format!("cannot open {}: {cause}", path.display()),
            "check the path, which is relative to the case file",
        )
    })?;
    Ok(path)
}
