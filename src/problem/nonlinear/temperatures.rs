//! A range of temperatures. Typical values and first guesses are taken from it.

pub(super) const SAMPLES: usize = 9;

#[derive(Clone, Copy)]
pub struct Temperatures {
    pub low: f64,
    pub high: f64,
    /// The largest magnitude among them, or 1.
    pub scale: f64,
}

impl Temperatures {
    pub fn middle(&self) -> f64 {
        self.low.midpoint(self.high)
    }

    pub fn spread(&self) -> [f64; SAMPLES] {
        std::array::from_fn(|number| self.low + (self.high - self.low) * share(number))
    }
}

pub(super) fn share(number: usize) -> f64 {
    number as f64 / (SAMPLES - 1) as f64
}
