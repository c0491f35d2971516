//! Equal time steps, counted in integers so that no end is missed by round-off.

/// Step `n` leads from `time(n)` to `time(n + 1)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeGrid {
    pub end: f64,
    pub steps: usize,
}

impl TimeGrid {
    pub fn step(&self) -> f64 {
        self.end / self.steps as f64
    }

    pub fn time(&self, level: usize) -> f64 {
        if level == self.steps {
            self.end
        } else {
            self.end * level as f64 / self.steps as f64
        }
    }

    /// The least length with which as few windows cover the run as with `steps`.
    pub fn balanced(&self, steps: usize) -> usize {
        self.steps.div_ceil(self.steps.div_ceil(steps))
    }

    /// Level 0, then up to `count` levels spread evenly, the last at the end.
    pub fn spread_levels(&self, count: usize) -> Vec<usize> {
        let count = count.min(self.steps);
        let level = |i| (2 * i * self.steps + count) / (2 * count);
        std::iter::once(0).chain((1..=count).map(level)).collect()
    }
}
