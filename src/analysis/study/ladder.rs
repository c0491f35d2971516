//! The runs on finer and finer members of one family.

use super::convergence::{Expectation, Sample};
use super::estimate::ErrorSource;
use super::families::{Family, FamilyMember};
use super::runs::StudyRuns;
use super::values::RunValues;
use crate::error::{Error, Result};

/// The number of runs that are needed to observe an order of convergence.
const NEEDED_RUNS: usize = 3;
/// A study starts with a family whose coarsest member is this many times coarser than the case.
const USUAL_COARSENING: usize = 2;
/// If the finer members of that family cannot be run, the study tries these coarser families in turn.
const FALLBACK_COARSENINGS: [usize; 2] = [4, 8];
/// The factor by which rounding an odd count of cells or steps may make a member finer than it was meant to be.
const ROUNDING: f64 = 1.25;

/// A series of runs in which either the grid or the time step gets finer from each run to the next.
pub struct Ladder {
    pub source: ErrorSource,
    family: Family,
    /// The members that have been solved, from the coarsest on.
    pub rungs: Vec<(FamilyMember, RunValues)>,
    /// The greatest resolution that a member may have.
    finest: f64,
    /// The error of a finer run that was refused or has not converged. No run goes beyond it.
    pub obstacle: Option<Error>,
}

impl Ladder {
    /// Collective: makes the runs that an order needs, if they can be made. No run is more than `finest` times finer
    /// than the case.
    pub fn start(runs: &mut StudyRuns, source: ErrorSource, finest: f64) -> Result<Self> {
        let mut climb = |coarsening: usize| {
            let mut ladder = Self {
                source,
                family: match source {
                    ErrorSource::Grid => Family::of_grids(runs.case, coarsening),
                    ErrorSource::Step => Family::of_steps(runs.case, &runs.stretches, coarsening),
                },
                rungs: Vec::new(),
                finest: ROUNDING * finest,
                obstacle: None,
            };
            ladder.make_needed_runs(runs).map(|()| ladder)
        };
        let usual = climb(USUAL_COARSENING)?;
        for &coarsening in FALLBACK_COARSENINGS.iter().filter(|_| !usual.is_complete()) {
            let coarser = climb(coarsening)?;
            if coarser.is_complete() {
                let obstacle = usual.obstacle;
                return Ok(Self {
                    obstacle,
                    ..coarser
                });
            }
        }
        Ok(usual)
    }

    pub fn is_complete(&self) -> bool {
        self.rungs.len() >= NEEDED_RUNS
    }

    fn make_needed_runs(&mut self, runs: &mut StudyRuns) -> Result<()> {
        let mut parts = 1;
        while self.rungs.len() + 1 < NEEDED_RUNS {
            if !self.try_member(runs, parts)? {
                if self.family.resolution(parts) >= 1.0 {
                    return Ok(());
                }
                // A coarse run may be refused for what it lacks, such as a cell for each rank.
                self.rungs.clear();
                self.obstacle = None;
            }
            parts *= 2;
        }
        // If the coarser runs could not be made, doubling the last resolution may cost 64 times as much as the case. A
        // smaller refinement is then tried instead.
        let is_expensive = self.family.resolution(parts) > 2.0 * ROUNDING
            && self.family.dimension() > 1
            && self.cost(runs, parts) > 1.0;
        if is_expensive || !self.try_member(runs, parts)? {
            self.try_member(runs, 3 * parts / 4)?;
        }
        Ok(())
    }

    /// Collective: tries to solve the member that splits each coarsest cell or step into `parts`, and returns whether
    /// it was solved.
    fn try_member(&mut self, runs: &mut StudyRuns, parts: usize) -> Result<bool> {
        if self.family.resolution(parts) > self.finest {
            return Ok(false);
        }
        let level = self.family.level(parts);
        match runs.solve(self.source.name(), &level.overrides)? {
            Ok(values) => self.rungs.push((level, values)),
            Err(error) => {
                self.obstacle = Some(error);
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn cost(&self, runs: &StudyRuns, parts: usize) -> f64 {
        match self.source {
            ErrorSource::Grid => runs.cost(self.family.size(parts), 1.0),
            ErrorSource::Step => runs.cost(1.0, self.family.size(parts)),
        }
    }

    /// Returns the cost of the ladder's finest run so far.
    pub fn greatest_cost(&self, runs: &StudyRuns) -> f64 {
        self.rungs
            .last()
            .map_or(0.0, |(level, _)| self.cost(runs, level.parts))
    }

    /// Collective: doubles the resolution once more if the `budget` allows, and returns whether it has.
    pub fn extend(&mut self, runs: &mut StudyRuns, budget: f64) -> Result<bool> {
        let next = self.rungs.last().map(|(level, _)| 2 * level.parts);
        let is_open = self.is_complete() && self.obstacle.is_none();
        match next.filter(|&parts| is_open && self.cost(runs, parts) <= budget) {
            Some(parts) => self.try_member(runs, parts),
            None => Ok(false),
        }
    }

    /// Returns the coarsest run whose resolution clearly differs from that of the case.
    pub fn cheapest_other(&self) -> Option<&(FamilyMember, RunValues)> {
        let is_other =
            |level: &FamilyMember| !(1.0 / ROUNDING..=ROUNDING).contains(&level.resolution);
        self.rungs.iter().find(|(level, _)| is_other(level))
    }

    pub fn expectation(&self) -> Expectation {
        Expectation {
            // A heat flow is a mean over the last step, and so is of first order under either time scheme.
            scheme_orders: match self.source {
                ErrorSource::Grid => &[2.0],
                ErrorSource::Step => &[1.0, 2.0],
            },
            is_graded: self.family.is_graded(),
        }
    }

    pub fn samples(&self, quantity: usize) -> Vec<Sample> {
        let sample = |(level, values): &(FamilyMember, RunValues)| Sample {
            resolution: level.resolution,
            value: values.interpolated[quantity],
        };
        self.rungs.iter().map(sample).collect()
    }
}
