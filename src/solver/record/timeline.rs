//! The steps that a run has taken, as a list of spans with equal steps.

use crate::numerics::grid::{Scheme, TimeGrid};
use crate::problem::{OutputPlan, Problem};

/// A stretch of a run with equal steps.
#[derive(Clone, Debug)]
pub struct Span {
    /// The common steps.
    pub time: TimeGrid,
    /// Each subdomain's steps per common step. The list is empty if all take the common steps.
    pub substeps: Vec<usize>,
}

impl Span {
    /// Returns the steps of the subdomain that takes the shortest.
    pub fn finest_time(&self) -> TimeGrid {
        let most = self.substeps.iter().copied().max();
        self.time.refined(most.unwrap_or(1))
    }

    pub fn time_of(&self, subdomain: usize) -> TimeGrid {
        let substeps = self.substeps.get(subdomain).copied();
        self.time.refined(substeps.unwrap_or(1))
    }
}

#[derive(Clone, Default)]
pub struct Timeline {
    /// The spans, each of which starts where the one before it ends. A run that has not converged may end within the
    /// last.
    pub spans: Vec<Span>,
    /// The number of spans that were dropped and done again with shorter steps.
    pub repeated: usize,
    /// The start of the first span that has missed the accuracy even with the shortest possible steps.
    pub first_miss: Option<f64>,
    /// The state of the controller of automatic steps, as numbers that a checkpoint can store.
    pub controller: Vec<f64>,
}

impl Timeline {
    /// Returns the timeline of a run that takes the steps of the `problem` from start to end.
    pub fn uniform(problem: &Problem) -> Self {
        let span = Span {
            time: problem.time,
            substeps: problem.substeps.each.clone(),
        };
        Self {
            spans: vec![span],
            ..Self::default()
        }
    }

    /// Returns the time at which the last span ends.
    pub fn reached(&self) -> f64 {
        self.spans.last().map_or(0.0, |span| span.time.end)
    }

    /// Returns the time of a `stage` of the shortest steps of the last span.
    pub fn time_of_last_stage(&self, stage: usize) -> f64 {
        let last = self.spans.last();
        last.map_or(0.0, |span| span.finest_time().stage_time(stage))
    }

    /// Returns the number of the shortest steps. Each has one row of readings.
    pub fn count(&self) -> usize {
        self.spans.iter().map(|span| span.finest_time().steps).sum()
    }

    /// Returns the length of each of the shortest steps.
    pub fn lengths(&self) -> impl Iterator<Item = f64> {
        let grids = self.spans.iter().map(Span::finest_time);
        grids.flat_map(|time| std::iter::repeat_n(time.step(), time.steps))
    }

    /// Returns 0, and then the end of each of the shortest steps. A step with a snapshot of the `output` gets that
    /// snapshot's exact time.
    pub fn times(&self, output: &OutputPlan) -> Vec<f64> {
        let mut times = vec![0.0];
        for span in &self.spans {
            let time = span.finest_time();
            let first = times.len() - 1;
            times.extend((1..=time.steps).map(|level| time.time(level)));
            let within = output.snapshots_until(time.start)..output.snapshots_until(time.end);
            for &snapshot in &output.times[within] {
                times[first + time.nearest_level(snapshot).max(1)] = snapshot;
            }
        }
        times
    }

    /// Returns the number of steps that a `subdomain` has taken.
    pub fn count_of(&self, subdomain: usize) -> usize {
        let counts = self.spans.iter().map(|span| span.time_of(subdomain).steps);
        counts.sum()
    }

    /// Returns the timeline as numbers that can be stored or sent. There are none for a timeline without spans.
    pub fn to_numbers(&self) -> Vec<f64> {
        let Some(first) = self.spans.first() else {
            return Vec::new();
        };
        let mut numbers = vec![
            first.time.scheme.stages() as f64,
            self.repeated as f64,
            self.first_miss.unwrap_or(-1.0),
            self.controller.len() as f64,
        ];
        numbers.extend(&self.controller);
        for Span { time, substeps } in &self.spans {
            numbers.extend([
                time.start,
                time.end,
                time.steps as f64,
                substeps.len() as f64,
            ]);
            numbers.extend(substeps.iter().map(|&count| count as f64));
        }
        numbers
    }

    /// Restores a timeline from the result of `to_numbers`. Returns `None` if the `numbers` are cut short.
    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let Some((&[stages, repeated, first_miss, length], rest)) = numbers.split_first_chunk()
        else {
            return numbers.is_empty().then(Self::default);
        };
        let scheme = match stages as usize {
            1 => Scheme::BackwardEuler,
            _ => Scheme::Sdirk2,
        };
        let (controller, mut rest) = rest.split_at_checked(length as usize)?;
        let mut spans = Vec::new();
        while let Some((&[start, end, steps, length], tail)) = rest.split_first_chunk() {
            let (substeps, tail) = tail.split_at_checked(length as usize)?;
            spans.push(Span {
                time: TimeGrid {
                    start,
                    end,
                    steps: steps as usize,
                    scheme,
                },
                substeps: substeps.iter().map(|&count| count as usize).collect(),
            });
            rest = tail;
        }
        rest.is_empty().then(|| Self {
            spans,
            repeated: repeated as usize,
            first_miss: (first_miss >= 0.0).then_some(first_miss),
            controller: controller.to_vec(),
        })
    }
}
