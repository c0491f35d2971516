//! Measured values over time, or a table over `u`.

#[derive(Debug, PartialEq)]
pub struct Series {
    /// In order. One that stands twice is a jump.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl Series {
    /// The rows strictly between two times.
    pub fn rows_within(&self, [from, to]: [f64; 2]) -> std::ops::Range<usize> {
        let first = self.times.partition_point(|&time| time <= from);
        first..self.times.partition_point(|&time| time < to).max(first)
    }

    /// Interpolated linearly, and constant beyond its ends. At a jump, whichever way its time was rounded, the value before it.
    pub fn at(&self, t: f64) -> f64 {
        let earliest = t - 4.0 * f64::EPSILON * t.abs();
        let next = self
            .times
            .partition_point(|&time| time < earliest)
            .min(self.times.len() - 1);
        let Some(before) = next.checked_sub(1) else {
            return self.values[0];
        };
        // In halves, so that no difference overflows.
        let [from, to] = [before, next].map(|row| 0.5 * self.times[row]);
        let share = ((0.5 * t - from) / (to - from)).min(1.0);
        (1.0 - share) * self.values[before] + share * self.values[next]
    }
}
