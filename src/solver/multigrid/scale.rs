//! The factors that keep the cycle's values within the range of single precision.

/// A residual is scaled as if the field had this size, and `LOAD_FLOOR` is added to it. That keeps the cycle's values
/// in range, and away from the slow denormal numbers.
const SCALED_SIZE: f64 = 1e12;
pub const LOAD_FLOOR: f64 = 1e-18;

#[derive(Clone, Copy, Default)]
pub struct CycleScale {
    /// The largest coefficient of the matrix. The cycle's coefficients are divided by it.
    pub coefficient: f64,
    /// An estimate of the field's largest magnitude.
    pub field: f64,
}

/// The factors that lead into the cycle's range, and back out of it.
#[derive(Clone, Copy, Default)]
pub struct ScaleFactors {
    /// The factor from a residual to the cycle's load.
    pub to_load: f64,
    /// The factor from the cycle's solution to a correction of the field.
    pub to_correction: f64,
}

impl CycleScale {
    pub fn factors(self) -> ScaleFactors {
        let unit = self.field / SCALED_SIZE;
        // If the scale is no normal number, the field is zero or too small to tell from zero, and gets no correction.
        match (unit * self.coefficient).is_normal() {
            true => ScaleFactors {
                to_load: (unit * self.coefficient).recip(),
                to_correction: unit,
            },
            false => ScaleFactors::default(),
        }
    }
}
