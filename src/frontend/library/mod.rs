//! The public interface. What is public here stays for good.

mod case;
mod error;
mod open;
mod run;
mod solution;

pub use case::Case;
pub use error::{Error, ErrorKind};
pub use run::Run;
pub use solution::Solution;
