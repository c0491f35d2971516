//! How the data that deliver heat are taken: at nodes and step ends, or as means over shares and steps.

mod averaging;
mod cover;
mod deposit;
mod instants;
mod profile;
mod region;
mod rigid;
mod rule;
mod shares;
mod survey;
mod trapezoid;

pub use averaging::Averaging;
pub use region::CellRegion;
pub use survey::Survey;
