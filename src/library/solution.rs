//! A result in memory.

use std::fmt;
use std::sync::Arc;

use crate::io::contents::{Array, Contents};
use crate::io::recorded_method;
use crate::problem::Method;

/// What a result file holds, by its paths: `solution/u`, `probes/u`, `convergence/update` and so on.
///
/// Rank 0 has all of them. The other ranks have those of up to eight million values.
#[derive(Clone)]
pub struct Solution {
    pub(crate) contents: Arc<Contents>,
}

impl Solution {
    /// `converged`, `not-converged` or `diverged`.
    pub fn status(&self) -> &str {
        self.contents.attribute("", "status").unwrap_or_default()
    }

    /// The method that ran: `nnwr`, `dnwr`, `schwarz`, `multigrid`, `strips` or `monolithic`.
    pub fn method(&self) -> &str {
        let attribute = |name: &str| self.contents.attribute("", name).map(str::to_owned);
        recorded_method(attribute).map_or("", Method::name)
    }

    /// What the command prints after a run, with its notes and warnings. Empty if it was read from a file.
    pub fn summary(&self) -> &str {
        self.contents.attribute("", "summary").unwrap_or_default()
    }

    /// All that it has, in order.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.contents
            .0
            .keys()
            .map(String::as_str)
            .filter(|path| !path.contains('@'))
    }

    /// The lengths of an array's axes.
    pub fn shape(&self, path: &str) -> Option<&[usize]> {
        Some(&self.array(path)?.shape)
    }

    /// An array of numbers, with the last index running fastest.
    pub fn numbers(&self, path: &str) -> Option<&[f64]> {
        self.array(path)?.numbers()
    }

    /// A list of names, such as `materials/name`.
    pub fn names(&self, path: &str) -> Option<&[String]> {
        self.array(path)?.texts()
    }

    pub(crate) fn array(&self, path: &str) -> Option<&Array> {
        self.contents.0.get(path.trim_start_matches('/'))
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution")
            .field("status", &self.status())
            .finish_non_exhaustive()
    }
}
