//! Measured values over time, or a table over `u`.

/// Two times count as one if they differ by no more than this share, which covers the rounding of a step's end.
const SAME_TIME: f64 = 4.0 * f64::EPSILON;

#[derive(Debug, Default, PartialEq)]
pub struct Series {
    /// The times of the rows, in rising order. A time that appears twice marks a jump.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl Series {
    /// Returns the rows that lie strictly between two times.
    pub fn rows_within(&self, [from, to]: [f64; 2]) -> std::ops::Range<usize> {
        let first = self.times.partition_point(|&time| time <= from);
        first..self.times.partition_point(|&time| time < to).max(first)
    }

    /// Returns the value at `t`, which is interpolated linearly, and constant beyond the ends of the series. At a jump
    /// it is the value before the jump, whichever way `t` was rounded.
    pub fn at(&self, t: f64) -> f64 {
        let earliest = t - SAME_TIME * t.abs();
        self.on_way_to(self.times.partition_point(|&time| time < earliest), t)
    }

    /// Returns the same as `at`, but at a jump the value after it.
    pub fn after(&self, t: f64) -> f64 {
        self.on_way_to(self.times.partition_point(|&time| time <= t), t)
    }

    /// Interpolates between the row `next` and the one before it.
    fn on_way_to(&self, next: usize, t: f64) -> f64 {
        let before = next.saturating_sub(1);
        let next = next.min(self.times.len() - 1);
        if self.values[before] == self.values[next] && !t.is_nan() {
            return self.values[next];
        }
        // The times are halved, so that no difference of them overflows.
        let [from, to] = [before, next].map(|row| 0.5 * self.times[row]);
        let share = ((0.5 * t - from) / (to - from)).clamp(0.0, 1.0);
        (1.0 - share) * self.values[before] + share * self.values[next]
    }
}
