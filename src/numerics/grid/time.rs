//! Equal time steps, counted in integers so that no end is missed by round-off, and their stages.

/// SDIRK2's first stage lies this far into a step.
const GAMMA: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;

/// A time scheme as data. Every stage is a backward Euler step of one length, and so has one matrix.
struct Tableau {
    /// The time of each stage, as a share of the step.
    positions: &'static [f64],
    /// Each stage's part in the heat that flows during a step.
    weights: &'static [f64],
    /// The factor on each stage's change in the value that the next stage starts from. `None` means that the next stage
    /// starts from this one's result.
    stage_extrapolations: &'static [Option<f64>],
}

const BACKWARD_EULER: Tableau = Tableau {
    positions: &[1.0],
    weights: &[1.0],
    stage_extrapolations: &[None],
};

/// The second stage starts from `u + (1 - gamma) / gamma (U - u)`, with `U` the result of the first.
const SDIRK2: Tableau = Tableau {
    positions: &[GAMMA, 1.0],
    weights: &[1.0 - GAMMA, GAMMA],
    stage_extrapolations: &[Some((1.0 - GAMMA) / GAMMA), None],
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

    /// Returns the power of the step with which the error falls.
    pub fn order(self) -> usize {
        match self {
            Self::BackwardEuler => 1,
            Self::Sdirk2 => 2,
        }
    }

    /// Returns the time of each stage, as a share of the step.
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

    /// Returns the `factor` with which the next stage starts from `start + factor * (result - start)` of this `stage`.
    /// Returns `None` if it starts from the result itself.
    #[inline(always)]
    pub const fn stage_extrapolation(self, stage: usize) -> Option<f64> {
        // Kernels ask for each stage of each node, and a mask is far cheaper than a division.
        const {
            assert!(
                BACKWARD_EULER.positions.len().is_power_of_two()
                    && SDIRK2.positions.len().is_power_of_two()
            )
        };
        self.tableau().stage_extrapolations[stage & (self.stages() - 1)]
    }

    /// Returns the weights of the last result and of the one before it, in the value that a stage starts from.
    pub const fn start_weights(self, stage: usize) -> [f64; 2] {
        match self.stage_extrapolation(stage + self.stages() - 1) {
            Some(factor) => [factor, 1.0 - factor],
            None => [1.0, 0.0],
        }
    }

    /// Turns the `start` of a stage into that of the next, given its `result`.
    pub fn carry(self, stage: usize, start: &mut [f64], result: &[f64]) {
        match self.stage_extrapolation(stage) {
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
    /// The time at which the first step starts. It is 0, except for a span of a run whose steps are not all equal.
    pub start: f64,
    pub end: f64,
    pub steps: usize,
    pub scheme: Scheme,
}

impl TimeGrid {
    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    /// Returns the level that lies nearest to a `time`.
    pub fn nearest_level(&self, time: f64) -> usize {
        (((time - self.start) / self.step()).round() as usize).min(self.steps)
    }

    /// Returns the level at a `time`, if there is one there but for rounding.
    pub fn level_at(&self, time: f64) -> Option<usize> {
        let level = self.nearest_level(time);
        let margin = 1e-9 * level as f64 * self.step() + 4.0 * f64::EPSILON * time;
        ((time - self.time(level)).abs() <= margin).then_some(level)
    }

    pub fn step(&self) -> f64 {
        self.length() / self.steps as f64
    }

    pub fn time(&self, level: usize) -> f64 {
        if level == self.steps {
            self.end
        } else {
            self.start + self.length() * level as f64 / self.steps as f64
        }
    }

    pub fn stages(&self) -> usize {
        self.steps * self.scheme.stages()
    }

    /// Returns the length of the backward Euler step that each stage is.
    pub fn stage_step(&self) -> f64 {
        self.scheme.positions()[0] * self.step()
    }

    pub fn stage_time(&self, stage: usize) -> f64 {
        let step = stage / self.scheme.stages();
        let count = self.scheme.stages();
        if stage % count + 1 == count {
            self.time(step + 1)
        } else {
            self.time(step) + self.stage_step()
        }
    }

    /// Returns the grid with each step cut into so many `substeps`.
    pub fn refined(&self, substeps: usize) -> Self {
        Self {
            steps: self.steps * substeps,
            ..*self
        }
    }

    /// Returns the counterpart of an `other` grid's `stage`, in the step that holds the end of that stage's step.
    pub fn stage_matching(&self, other: &Self, stage: usize) -> usize {
        let count = self.scheme.stages();
        let level = ((stage / count + 1) * self.steps).div_ceil(other.steps);
        (level - 1) * count + stage % count
    }

    /// Returns the shortest window, in steps, that covers the run with as few windows as one of `steps` does.
    pub fn balanced(&self, steps: usize) -> usize {
        self.steps.div_ceil(self.steps.div_ceil(steps))
    }

    /// Returns level 0, and then up to `count` levels spread evenly, the last at the end.
    pub fn spread_levels(&self, count: usize) -> Vec<usize> {
        let count = count.min(self.steps);
        let level = |i| (2 * i * self.steps + count) / (2 * count);
        std::iter::once(0).chain((1..=count).map(level)).collect()
    }

    /// Returns the last stages of up to `count` steps spread evenly.
    pub fn spread_stages(&self, count: usize) -> Vec<usize> {
        self.spread_levels(count)[1..]
            .iter()
            .map(|level| level * self.scheme.stages() - 1)
            .collect()
    }
}
