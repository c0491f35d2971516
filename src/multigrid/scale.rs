//! The factors that keep the cycle's values within the range of single precision.

/// A residual is scaled as if the field had this size, and raised by the floor. That keeps the cycle's
/// values in range, and out of the slow denormal one.
const SCALED_SIZE: f64 = 1e12;
pub const LOAD_FLOOR: f64 = 1e-18;

#[derive(Clone, Copy, Default)]
pub struct Scale {
    /// The largest coefficient, by which the cycle's are divided.
    pub coefficient: f64,
    pub field: f64,
}

impl Scale {
    /// From a residual to the cycle's load, and from the cycle's solution to a correction.
    pub fn factors(self) -> [f64; 2] {
        let unit = self.field / SCALED_SIZE;
        // Without a size, the field is zero, or too small to tell from it.
        match (unit * self.coefficient).is_normal() {
            true => [(unit * self.coefficient).recip(), unit],
            false => [0.0; 2],
        }
    }
}
