//! The factors that keep the cycle's values within the range of single precision.

/// A residual is scaled as if the field had this size, and `LOAD_FLOOR` is added to it. That keeps the cycle's values
/// in range, and away from the slow denormal numbers.
const SCALED_SIZE: f64 = 1e12;
pub const LOAD_FLOOR: f64 = 1e-18;

#[derive(Clone, Copy, Default)]
pub struct Scale {
    /// The largest coefficient of the matrix. The cycle's coefficients are divided by it.
    pub coefficient: f64,
    /// An estimate of the field's largest magnitude.
    pub field: f64,
}

impl Scale {
    /// Returns two factors: from a residual to the cycle's load, and from the cycle's solution to a correction.
    pub fn factors(self) -> [f64; 2] {
        let unit = self.field / SCALED_SIZE;
        // If the scale is no normal number, the field is zero or too small to tell from zero, and gets no correction.
        match (unit * self.coefficient).is_normal() {
            true => [(unit * self.coefficient).recip(), unit],
            false => [0.0; 2],
        }
    }
}
