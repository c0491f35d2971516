//! Keeps the readings of one subdomain's parts at each of its steps, until their window is accepted.

use std::borrow::Cow;
use std::ops::Range;

use super::{LaneTime, PartReader, PartSeries, PartTable, Reading};
use crate::discretisation::nonlinear::StageValues;
use crate::error::Result;
use crate::numerics::grid::{Block, TimeGrid};
use crate::problem::Case;

pub struct PartRecorder<'a> {
    reader: PartReader<'a>,
    nodes: Block,
    /// The subdomain's own steps.
    time: TimeGrid,
    /// The readings at the ends of its steps from `first_step` on, stored `[step][part]`.
    rows: Vec<Reading>,
    first_step: usize,
}

impl<'a> PartRecorder<'a> {
    pub fn new(case: &'a Case, cells: Block) -> Result<Self> {
        Ok(Self {
            reader: PartReader::new(&case.problem, cells)?,
            nodes: case.problem.grid.nodes_of(cells),
            time: case.time_of(cells),
            rows: Vec::new(),
            first_step: 0,
        })
    }

    /// Whether the subdomain has any material or surface.
    pub fn has_parts(&self) -> bool {
        !self.reader.parts.is_empty()
    }

    /// Reads the `field` at the end of a `step`, which is counted over the run.
    pub fn record_step(&mut self, step: usize, field: &[f64]) -> Result<()> {
        self.go_back_to(step);
        let first = self.rows.len();
        (self.rows).resize(first + self.reader.parts.len(), Reading::EMPTY);
        let instant = LaneTime {
            lane: 0,
            t: self.time.time(step + 1),
        };
        let values = StageValues::of(field, self.nodes);
        (self.reader).read(values, &[instant], &mut self.rows[first..])
    }

    /// Reads those of the `stages` that end a step. The lanes of the `values` hold them, from the first.
    pub fn record_stages<const L: usize>(
        &mut self,
        stages: Range<usize>,
        values: StageValues<L>,
    ) -> Result<()> {
        let per_step = self.time.scheme.stages();
        let instant = |lane: usize| LaneTime {
            lane,
            t: self.time.stage_time(stages.start + lane),
        };
        let instants = Vec::from_iter((per_step - 1..stages.len()).step_by(per_step).map(instant));
        let mut readings = vec![Reading::EMPTY; self.reader.parts.len()];
        self.reader.read(values, &instants, &mut readings)?;
        self.go_back_to(stages.start / per_step);
        for instant in instants {
            (self.rows).extend(readings.iter().map(|reading| reading.lane(instant.lane)));
        }
        Ok(())
    }

    /// Makes `step` the next one to be kept. A window that is solved again thus replaces its readings.
    fn go_back_to(&mut self, step: usize) {
        if self.rows.is_empty() || step < self.first_step {
            self.first_step = step;
        }
        (self.rows).truncate((step - self.first_step) * self.reader.parts.len());
    }

    /// Returns the readings of the accepted common `steps`, at the end of each of the run's shortest steps. Longer steps
    /// are interpolated linearly, for which the field at the window's `start` is read too.
    pub fn take_window<'f>(
        &mut self,
        case: &Case,
        steps: Range<usize>,
        start: impl FnOnce() -> Cow<'f, [f64]>,
    ) -> Result<PartTable> {
        let own = self.time.steps / case.problem.time.steps;
        let finest = case.problem.substeps.most;
        let count = self.reader.parts.len();
        let mut at_start = vec![Reading::EMPTY; count];
        if own < finest && self.has_parts() {
            let instant = LaneTime {
                lane: 0,
                t: self.time.time(steps.start * own),
            };
            (self.reader).read(
                StageValues::of(&start(), self.nodes),
                &[instant],
                &mut at_start,
            )?;
        }
        let rows = std::mem::take(&mut self.rows);
        let at_level = |level: usize, slot: usize| match level.checked_sub(1) {
            None => at_start[slot],
            // A solve that has failed may have left steps unread.
            Some(step) => *rows.get(step * count + slot).unwrap_or(&Reading::UNKNOWN),
        };
        let series = |(slot, &(part, size)): (usize, &(usize, f64))| {
            let row = |level: usize| {
                let below = level * own / finest;
                match level * own % finest {
                    0 => at_level(below, slot),
                    rest => at_level(below, slot)
                        .towards(&at_level(below + 1, slot), rest as f64 / finest as f64),
                }
            };
            let rows = (1..=steps.len() * finest).map(row).collect();
            (part, PartSeries { size, rows })
        };
        Ok(self.reader.parts.iter().enumerate().map(series).collect())
    }
}

impl Reading {
    const UNKNOWN: Self = Self {
        integral: [f64::NAN],
        ..Self::EMPTY
    };

    /// Returns the reading at a `share` of the way to the `next` one.
    fn towards(&self, next: &Self, share: f64) -> Self {
        // A piece without extremes keeps their infinite values.
        let between = |[from]: [f64; 1], [to]: [f64; 1]| {
            [if from == to {
                from
            } else {
                from + share * (to - from)
            }]
        };
        Self {
            least: between(self.least, next.least),
            integral: between(self.integral, next.integral),
            greatest: between(self.greatest, next.greatest),
        }
    }
}
