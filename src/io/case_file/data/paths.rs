//! Where the data files of a case lie.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::io::case_file::item::Item;

/// `file` as seen from the folder of the case file.
pub fn beside_case(case: &Path, file: &str) -> PathBuf {
    case.parent().unwrap_or(Path::new("")).join(file)
}

/// The `file` that an item names. Every rank opens it, so it must not be a pipe or a device.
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
