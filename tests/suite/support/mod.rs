//! What the tests share: running the program, random problems, and a dense solver to compare with.

pub mod harness;
pub mod oracle;
pub mod random;
pub mod shapes;
