//! A result in memory.

use std::fmt;
use std::sync::Arc;

use crate::io::contents::{ResultArray, ResultContents};
use crate::io::recorded_method;
use crate::problem::Method;

/// The contents of a result file, by their paths: `solution/u`, `probes/u`, `convergence/update` and so on.
///
/// Rank 0 has all the arrays. The other ranks have those of up to eight million values.
#[derive(Clone)]
pub struct Solution {
    pub(crate) contents: Arc<ResultContents>,
}

impl Solution {
    /// Returns the run's status: `converged`, `not-converged` or `diverged`.
    pub fn status(&self) -> &str {
        self.contents.attribute("", "status").unwrap_or_default()
    }

    /// Returns the method that ran: `nnwr`, `dnwr`, `schwarz`, `multigrid`, `strips` or `monolithic`.
    pub fn method(&self) -> &str {
        let attribute = |name: &str| self.contents.attribute("", name).map(str::to_owned);
        recorded_method(attribute).map_or("", Method::name)
    }

    /// Returns the summary that the command prints after a run, with its notes and warnings. It is empty for a solution
    /// that was read from a file.
    pub fn summary(&self) -> &str {
        self.contents.attribute("", "summary").unwrap_or_default()
    }

    /// Returns the paths of all the solution's arrays, in sorted order.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.contents
            .0
            .keys()
            .map(String::as_str)
            .filter(|path| !path.contains('@'))
    }

    /// Returns the lengths of an array's axes.
    pub fn shape(&self, path: &str) -> Option<&[usize]> {
        Some(&self.array(path)?.shape)
    }

    /// Returns an array of numbers, with the last index running fastest.
    pub fn numbers(&self, path: &str) -> Option<&[f64]> {
        self.array(path)?.numbers()
    }

    /// Returns a list of names, such as `materials/name`.
    pub fn names(&self, path: &str) -> Option<&[String]> {
        self.array(path)?.texts()
    }

    pub(crate) fn array(&self, path: &str) -> Option<&ResultArray> {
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
