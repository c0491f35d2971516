//! Studies of several runs: the quantities that they report, and their errors from the grid and the steps.

mod between_nodes;
mod bounds;
mod convergence;
mod estimate;
mod families;
mod grid_lines;
mod ladder;
mod quantities;
mod refinement;
mod report;
mod runs;
mod table;
mod values;

pub use quantities::{QuantityKind, ReportedQuantity};
pub use refinement::Refinement;
pub use runs::CaseRunner;
pub use table::{CsvFile, TextTable, csv_number};
pub use values::RunValues;
