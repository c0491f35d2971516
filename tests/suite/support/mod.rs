//! The tests share these modules, which run the program, make random problems, and solve them densely for comparison.

pub mod harness;
pub mod oracle;
pub mod random;
pub mod shapes;
