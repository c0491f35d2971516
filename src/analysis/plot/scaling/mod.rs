//! A scaling study: one case on several numbers of ranks, as a table and a figure.

mod model;
mod study;

pub use model::Peer;

pub use study::Study;
