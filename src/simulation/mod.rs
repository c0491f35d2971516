//! A whole run, for the command line and for any other caller.

mod approach;
mod driver;
mod extremes;
mod files;
mod footprint;
mod inventory;
mod outcome;
mod periodic_summary;
mod preparation;
mod resume;
mod same_case;
mod spans;
mod steady_start;
mod subdomain_setup;
pub mod summary;

pub use files::{Observer, Request, run, run_to_file};
pub use footprint::{Footprint, ensure_fits_in_memory, overhead, with_allocator_slack};
pub use preparation::{examine_body, prepare};
pub use resume::RunStart;
