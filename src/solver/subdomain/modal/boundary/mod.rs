//! The nodes at and just under the faces of a box, through which the modes meet their data.

mod fixed_rows;
mod layer;
mod nodes;

pub use layer::{NodeLayer, PointReading, Role};
pub use nodes::BoundaryNodes;
