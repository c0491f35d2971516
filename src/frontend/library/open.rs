//! Reads a result file into a `Solution`.

use std::path::Path;

use super::error::Error;
use super::solution::Solution;
use crate::analysis::plot::StoredResult;

impl Solution {
    /// Reads a result file whole.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let contents = StoredResult::open(path.as_ref())
            .and_then(StoredResult::into_contents)
            .map_err(Error::new)?;
        Ok(Self { contents })
    }
}
