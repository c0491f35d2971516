//! A case as a program describes it.

use std::path::PathBuf;

use crate::error::Result;
use crate::io::case_file::{Value, text};
use crate::problem;

/// A problem, and how to solve it, in the keys of a case file.
///
/// Nothing is read or checked before it is run, so that all ranks get an error together.
///
/// ```
/// let case = heatwave::Case::from_file("configs/examples/layered-wall.toml").set("time.scheme", "sdirk2");
/// assert_eq!(heatwave::Run::new(&case).solve()?.status(), "converged");
/// # Ok::<(), heatwave::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Case {
    path: Option<PathBuf>,
    text: String,
    settings: Vec<(String, Value)>,
}

impl Case {
    /// Returns a case without any key.
    pub fn new() -> Self {
        Self::default()
    }

    /// Returns the case of a case file. Its data files are looked for beside that file.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self {
            path: Some(path.into()),
            ..Self::default()
        }
    }

    /// Returns the case that this text of a case file describes. Its data files are looked for from the current folder.
    pub fn from_toml(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            ..Self::default()
        }
    }

    /// Sets a dotted key, as `--set` does: `solver.theta`, or `material.steel.conductivity`.
    #[must_use]
    pub fn set(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.settings.push((key.into(), value.into()));
        self
    }

    pub(crate) fn load(&self, ranks: usize) -> Result<problem::Case> {
        let read = self.path.as_deref().map(text::read).transpose()?;
        let mut case = problem::Case::with_settings(
            read.as_ref().unwrap_or(&self.text),
            self.path.as_deref().unwrap_or("case".as_ref()),
            &self.settings,
            ranks,
        )?;
        if self.path.is_none() {
            // The case is not a file, so a result cannot overwrite it.
            case.provenance.inputs[0] = PathBuf::new();
        }
        Ok(case)
    }
}
