//! The mathematical tools that know nothing of heat: formulas, grids, shapes and linear algebra.

pub mod formula;
pub mod geometry;
pub mod grid;
pub mod linalg;
pub mod numeric;
