//! Which way a transform goes.

#[derive(Clone, Copy)]
pub enum Direction {
    ToModes,
    ToNodes,
}
