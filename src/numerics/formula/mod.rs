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
mod switches;
#[cfg(test)]
mod tests;
mod timing;
mod translation;
mod tree;

pub use enclosure::{Cuboid, Enclosure};
pub use evaluate::BoundFormula;
use operations::{Binary, Unary};
pub use parse::Named;
pub use quadrature::{QuadratureAccuracy, centre};
pub use series::Series;

use tree::FormulaNode;
pub use tree::{Formula, TIME, VALUE, VARIABLES};
