//! What is made of finished runs: figures, and studies over several runs.

pub mod plot;
pub mod study;
