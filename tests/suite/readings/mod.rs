//! The extremes and means at every step, and how the summary and the figures show them.

mod by_step;
mod figures;
