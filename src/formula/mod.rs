//! Formulas in `x`, `y`, `z`, `t` and the field's value `u`, evaluated over whole tensor grids.

mod enclosure;
mod evaluate;
mod exp;
mod moving;
mod operations;
mod parse;
mod quadrature;
mod separate;
mod series;
#[cfg(test)]
mod tests;
mod tree;

pub use enclosure::{Cuboid, Enclosure};
pub use evaluate::Bound;
use operations::{Binary, Unary};
pub use quadrature::{Accuracy, centre};
pub use series::Series;

use tree::Node;
pub use tree::{Formula, TIME, VALUE, VARIABLES};
