//! A mistake in a table of data.

/// What is wrong with a file, and on which line.
#[derive(Debug)]
pub struct TableFault {
    pub line: usize,
    pub cause: String,
    pub remedy: String,
}

impl TableFault {
    pub fn new(line: usize, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            line,
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }
}
