//! The extremes and means at every step, and what the summary and the figures make of them.

mod by_step;
mod figures;
