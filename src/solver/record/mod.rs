//! The records that a run keeps of its own course, and the sink that its results go to.

mod balance;
mod by_step;
mod effective;
mod history;
mod outcome;
mod part_sums;
mod periodic;
mod profile;
mod progress;
mod sink;
mod stop_reason;
mod timeline;

pub use balance::HeatTally;
pub use by_step::PartHistory;
pub use effective::Effective;
pub use history::{History, HistoryRow};
pub use outcome::Outcome;
pub use part_sums::sum_parts;
pub use periodic::PeriodicSearch;
pub use profile::TimingProfile;
pub use progress::{Bookmark, Progress, Schedule};
pub use sink::{Sink, Snapshot};
pub use stop_reason::StopReason;
pub use timeline::{Span, Timeline};
