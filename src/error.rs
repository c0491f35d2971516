//! The one error type: a finished message, and the exit code that goes with it.

use std::fmt;
use std::fmt::Display;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    pub exit_code: u8,
    pub message: String,
}

impl Error {
    const FAILED: u8 = 1;
    pub const BAD_INPUT: u8 = 2;
    pub const NOT_CONVERGED: u8 = 3;
    pub const STOPPED: u8 = 75;
    /// The code of a library call that its caller has interrupted. The command does not use it.
    pub const INTERRUPTED: u8 = 130;
    /// The code of an error that shorter steps may mend. No process ends with it.
    const INVALID_FIELD: u8 = 255;

    pub fn input(cause: impl fmt::Display, remedy: impl fmt::Display) -> Self {
        Self {
            exit_code: Self::BAD_INPUT,
            message: format!("{cause}\n  remedy: {remedy}"),
        }
    }

    pub fn failure(cause: impl fmt::Display, remedy: impl fmt::Display) -> Self {
        Self::input(cause, remedy).while_running()
    }

    /// Returns the error with which a run ends once all ranks have agreed to stop on a signal.
    pub fn stopped() -> Self {
        Self {
            exit_code: Self::STOPPED,
            message: "stopped on a signal".into(),
        }
    }

    pub fn interrupted() -> Self {
        Self {
            exit_code: Self::INTERRUPTED,
            message: "the run was interrupted".into(),
        }
    }

    pub fn is_stop(&self) -> bool {
        self.exit_code == Self::STOPPED
    }

    /// Marks the error of a field that has reached values at which the case makes no sense.
    pub fn of_invalid_field(self) -> Self {
        Self {
            exit_code: Self::INVALID_FIELD,
            ..self
        }
    }

    pub fn is_invalid_field(&self) -> bool {
        self.exit_code == Self::INVALID_FIELD
    }

    /// Turns the error into that of a failed run. Data that turn bad part-way need this, since the exit code 2 promises
    /// that no long work was done.
    pub fn while_running(self) -> Self {
        Self {
            exit_code: Self::FAILED,
            ..self
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error: {}", self.message)
    }
}

/// Returns the remedy for a word that is none of `known`. It lists the known words, after the nearest one if any is
/// near.
pub fn suggest(word: &str, known: &[&str]) -> String {
    let word = word.to_lowercase();
    let nearest = known
        .iter()
        .map(|name| {
            (
                strsim::normalized_damerau_levenshtein(&word, &name.to_lowercase()),
                name,
            )
        })
        .filter(|(similarity, _)| *similarity >= 0.55)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let all = known.join(", ");
    match nearest {
        Some((_, name)) => format!("did you mean `{name}`? Known here: {all}"),
        None => format!("use one of: {all}"),
    }
}

/// The place in the case that a value comes from, such as "case.toml:12: solver.theta = 0.5". It is kept for errors
/// that show only later.
#[derive(Clone, Debug)]
pub struct Origin(pub String);

impl Origin {
    pub fn error(&self, cause: impl Display, remedy: impl Display) -> Error {
        Error::input(format!("{}: {cause}", self.0), remedy)
    }
}
