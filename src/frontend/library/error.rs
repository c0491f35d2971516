//! Errors as a caller of the library gets them.

use std::fmt;

use super::solution::Solution;
use crate::error;
use crate::solver::external::PartError;

/// Why a run has no converged result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The case, its data or an external part's description is wrong. The command's exit code is 2.
    Input,
    /// Data have turned bad during the run, a write has failed, or an external part has failed. The exit code is 1.
    Failed,
    /// The run has not converged. The exit code is 3.
    NotConverged,
    /// The caller has asked the run to stop, through [`Run::stop_when`](crate::Run::stop_when).
    Interrupted,
}

/// The error of a run. It reads as the command's message does: the cause, and a line with the remedy.
/// All ranks get the same error.
///
/// If an external part has failed, its own error is the [`source`](std::error::Error::source) on rank 0.
///
/// ```
/// use heatwave::{Case, ErrorKind, Run};
///
/// let error = Run::new(&Case::new().set("grid.x.cells", 10)).solve().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Input);
/// assert!(error.to_string().contains("remedy"));
/// ```
pub struct Error {
    pub(super) inner: error::Error,
    pub(crate) solution: Option<Solution>,
    pub(crate) source: Option<PartError>,
}

impl Error {
    pub(crate) fn new(inner: error::Error) -> Self {
        Self {
            inner,
            solution: None,
            source: None,
        }
    }

    /// Returns why the run has ended.
    pub fn kind(&self) -> ErrorKind {
        match self.inner.exit_code {
            error::Error::BAD_INPUT => ErrorKind::Input,
            error::Error::NOT_CONVERGED => ErrorKind::NotConverged,
            error::Error::INTERRUPTED => ErrorKind::Interrupted,
            _ => ErrorKind::Failed,
        }
    }

    /// Returns the result of a run that has not converged: its history, and its field as far as it has come.
    pub fn solution(&self) -> Option<&Solution> {
        self.solution.as_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.inner.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}
