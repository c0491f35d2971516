//! The tensor grid, the time grid, and how the grid is cut into boxes.
//!
//! Everything is held in three dimensions. An absent axis has one cell of width 1 and one node.

mod axis;
mod block;
mod block_list;
mod block_tree;
mod decomposition;
mod field;
mod fitted;
mod side;
mod tensor;
mod tiling;
mod time;

pub use axis::{Axis, Coordinates, Segment};
pub use block::{Block, Index};
pub use block_list::{BlockList, Located};
pub use block_tree::BlockTree;
pub use decomposition::{Decomposition, rank_of_subdomain, subdomains_on_rank};
pub use field::Field;
pub use fitted::Spacing;
pub use side::{Side, Sides};
pub use tensor::{AXIS_NAMES, Grid, Site};
pub use tiling::Tiling;
pub use time::{Scheme, TimeGrid};
