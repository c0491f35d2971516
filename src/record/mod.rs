//! What a run knows of its own course, and where its products go.

mod balance;
mod history;
mod outcome;
mod profile;
mod progress;
mod sink;
mod stop_reason;

pub use balance::Tally;
pub use history::{History, Row};
pub use outcome::Outcome;
pub use profile::Profile;
pub use progress::{Archive, Bookmark, Progress, Schedule};
pub use sink::Sink;
pub use stop_reason::StopReason;
