//! Equal time steps, counted in integers so that no end is missed by round-off, and their stages.

/// SDIRK2's first stage lies this far into a step.
const GAMMA: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;

/// A time scheme as data. Every stage is a backward Euler step of one length, and so has one matrix.
struct Tableau {
    /// How far into a step each stage lies.
    positions: &'static [f64],
    /// Each stage's part in the heat that flows during a step.
    weights: &'static [f64],
    /// For each stage, the factor on its change in the value that the next one starts from. With `None`, the next
    /// stage starts from this one's result.
    overshoots: &'static [Option<f64>],
}

const BACKWARD_EULER: Tableau = Tableau {
    positions: &[1.0],
    weights: &[1.0],
    overshoots: &[None],
};

/// The second stage starts from `u + (1 - gamma) / gamma (U - u)`, with `U` the result of the first.
const SDIRK2: Tableau = Tableau {
    positions: &[GAMMA, 1.0],
    weights: &[1.0 - GAMMA, GAMMA],
    overshoots: &[Some((1.0 - GAMMA) / GAMMA), None],
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    BackwardEuler,
    Sdirk2,
}

impl Scheme {
    #[inline(always)]
    const fn tableau(self) -> &'static Tableau {
        match self {
            Self::BackwardEuler => &BACKWARD_EULER,
            Self::Sdirk2 => &SDIRK2,
        }
    }

    /// How far into a step each stage lies.
    pub fn positions(self) -> &'static [f64] {
        self.tableau().positions
    }

    /// Each stage's part in the heat that flows during a step.
    pub fn weights(self) -> &'static [f64] {
        self.tableau().weights
    }

    #[inline(always)]
    pub const fn stages(self) -> usize {
        self.tableau().positions.len()
    }

    /// Where the next stage does not start from this one's result: the factor on this one's change.
    #[inline(always)]
    pub const fn overshoot(self, stage: usize) -> Option<f64> {
        // Kernels ask for each stage of each node, and a mask is far cheaper than a division.
        const {
            assert!(
                BACKWARD_EULER.positions.len().is_power_of_two()
                    && SDIRK2.positions.len().is_power_of_two()
            )
        };
        self.tableau().overshoots[stage & (self.stages() - 1)]
    }

    /// The weights of the last result and of the one before it, in the value that a stage starts from.
    pub const fn start_weights(self, stage: usize) -> [f64; 2] {
        match self.overshoot(stage + self.stages() - 1) {
            Some(factor) => [factor, 1.0 - factor],
            None => [1.0, 0.0],
        }
    }

    /// Turns the `start` of a stage into that of the next, given its `result`.
    pub fn carry(self, stage: usize, start: &mut [f64], result: &[f64]) {
        match self.overshoot(stage) {
            None => start.copy_from_slice(result),
            Some(factor) => start
                .iter_mut()
                .zip(result)
                .for_each(|(start, result)| *start += factor * (result - *start)),
        }
    }
}

/// Step `n` leads from `time(n)` to `time(n + 1)`. Stages are numbered through all steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeGrid {
    pub end: f64,
    pub steps: usize,
    pub scheme: Scheme,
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

    pub fn stages(&self) -> usize {
        self.steps * self.scheme.stages()
    }

    /// The length of the backward Euler step that each stage is.
    pub fn stage_step(&self) -> f64 {
        self.scheme.positions()[0] * self.step()
    }

    pub fn stage_time(&self, stage: usize) -> f64 {
        let (step, count) = (stage / self.scheme.stages(), self.scheme.stages());
        if stage % count + 1 == count {
            self.time(step + 1)
        } else {
            self.time(step) + self.stage_step()
        }
    }

    /// With each step cut into so many.
    pub fn refined(&self, substeps: usize) -> Self {
        Self {
            steps: self.steps * substeps,
            ..*self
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

    /// The last stages of up to `count` steps spread evenly.
    pub fn spread_stages(&self, count: usize) -> Vec<usize> {
        self.spread_levels(count)[1..]
            .iter()
            .map(|level| level * self.scheme.stages() - 1)
            .collect()
    }
}
