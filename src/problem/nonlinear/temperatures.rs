//! A range of temperatures. Typical values and first guesses are taken from it.

/// The number of evenly spaced samples that are taken of a range of temperatures, or of the run's time.
pub(super) const SAMPLES: usize = 9;

#[derive(Clone, Copy)]
pub struct Temperatures {
    pub low: f64,
    pub high: f64,
    /// The larger magnitude of `low` and `high`, or 1 if both are zero.
    pub scale: f64,
}

impl Temperatures {
    pub fn middle(&self) -> f64 {
        self.low.midpoint(self.high)
    }

    /// Returns the error that round-off in the laws may leave in a field, however near zero that is.
    pub fn round_off(&self) -> f64 {
        1e-13 * self.scale
    }

    pub fn spread(&self) -> [f64; SAMPLES] {
        std::array::from_fn(|number| self.low + (self.high - self.low) * share(number))
    }
}

pub(super) fn share(number: usize) -> f64 {
    number as f64 / (SAMPLES - 1) as f64
}
