//! Reads a result file into a `Solution`.

use std::path::Path;

use super::error::Error;
use super::solution::Solution;
use crate::analysis::plot::Stored;

impl Solution {
    /// Reads a result file whole.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let contents = Stored::open(path.as_ref())
            .and_then(Stored::into_contents)
            .map_err(Error::new)?;
        Ok(Self { contents })
    }
}
