//! A grid and step study: which runs it makes, and what they say of each quantity.
//!
//! The grid is varied at the case's steps, and the steps on the case's grid. So the two errors are known apart, even
//! where they cancel. One more run varies both, and gives the term that has both as factors.

use super::bounds::ConductivityBounds;
use super::convergence::{Expectation, ExtrapolatedLimit};
use super::estimate::{Contribution, ErrorSource, QuantityEstimate};
use super::ladder::Ladder;
use super::quantities::ReportedQuantity;
use super::runs::{CaseRunner, StudyRuns};
use super::values::RunValues;
use crate::error::Result;
use crate::problem::sampling::CellRegion;
use crate::problem::{Case, Problem};

/// By default, no run of a study is more than this many times finer than the case.
const MOST_REFINEMENT: f64 = 16.0;

/// A finished grid and step study, with the values of all its runs.
pub struct Refinement {
    pub(super) quantities: Vec<ReportedQuantity>,
    given: RunValues,
    /// The values of a run that has the case's own grid and steps, but is otherwise like the study's other runs.
    reference: RunValues,
    /// The ladder of grids, followed by the ladder of steps unless the case is steady.
    pub(super) ladders: Vec<Ladder>,
    /// The values of the run that combines the `cheapest_other` members of both ladders.
    mixed: Option<RunValues>,
    pub(super) bounds: ConductivityBounds,
    /// Whether the reference differs from the case as given by its steps, and not by its tolerance.
    has_unequal_steps: bool,
    /// The key of a conductivity or a capacity whose formula jumps. The study's grids do not put a line at such a jump.
    pub(super) jump: Option<String>,
}

impl Refinement {
    /// Collective: studies these `quantities` of the `case`. If `finest` is given, that factor limits the runs, and
    /// their cost does not.
    pub fn run(
        case: &Case,
        quantities: &[ReportedQuantity],
        runner: &mut dyn CaseRunner,
        finest: Option<f64>,
    ) -> Result<Self> {
        let (mut runs, given) = StudyRuns::start(case, runner)?;
        let runs = &mut runs;
        let reference = runs.solve("reference", &[])??;
        let mut ladders = vec![Ladder::start(
            runs,
            ErrorSource::Grid,
            finest.unwrap_or(MOST_REFINEMENT),
        )?];
        if !case.problem.is_steady_state {
            ladders.push(Ladder::start(
                runs,
                ErrorSource::Step,
                finest.unwrap_or(MOST_REFINEMENT),
            )?);
        }
        let mut study = Self {
            quantities: quantities.to_vec(),
            has_unequal_steps: case.has_spans(),
            jump: jumping_coefficient(&case.problem),
            given,
            reference,
            mixed: solve_mixed(runs, &ladders)?,
            ladders,
            bounds: ConductivityBounds::default(),
        };
        // A further run is allowed if it is cheap, or costs no more than one that was needed.
        let costs = study
            .ladders
            .iter()
            .map(|ladder| ladder.greatest_cost(runs));
        let budget = finest.map_or(costs.fold(1.0, f64::max), |_| f64::INFINITY);
        while study.extend_a_ladder(runs, budget)? {}
        study.bounds =
            ConductivityBounds::find(runs, &study.quantities, &study.reference, &study.ladders[0])?;
        Ok(study)
    }

    /// Collective: makes one finer run that some quantity needs, and returns whether there was one to make.
    fn extend_a_ladder(&mut self, runs: &mut StudyRuns, budget: f64) -> Result<bool> {
        let estimates = Vec::from_iter(self.estimates().map(|(_, estimate)| estimate));
        for ladder in &mut self.ladders {
            // Several grids may miss a jump by the same distance, and then agree.
            let may_agree_by_chance = ladder.source == ErrorSource::Grid && self.jump.is_some();
            let is_needed = may_agree_by_chance
                || estimates
                    .iter()
                    .any(|estimate| estimate.needs_finer(ladder.source));
            if is_needed && ladder.extend(runs, budget)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Returns the estimate for each quantity that the case as given reports.
    pub(super) fn estimates(&self) -> impl Iterator<Item = (&ReportedQuantity, QuantityEstimate)> {
        let expectations = Vec::from_iter(self.ladders.iter().map(Ladder::expectation));
        let numbered = self.quantities.iter().enumerate();
        let reported = numbered.filter(|&(number, _)| self.given.reported[number].is_finite());
        reported.map(move |(number, quantity)| (quantity, self.estimate(number, &expectations)))
    }

    fn estimate(&self, quantity: usize, expectations: &[Expectation]) -> QuantityEstimate {
        let value = self.given.reported[quantity];
        let reference = self.reference.reported[quantity];
        let noise = self.reference.noise[quantity];
        let solver_correction = if self.has_unequal_steps {
            0.0
        } else {
            reference - value
        };
        let contribution = |(ladder, &expectation): (&Ladder, &Expectation)| {
            let samples = ladder.samples(quantity);
            let limit = ExtrapolatedLimit::of(&samples, noise, expectation);
            // The error of reading between the nodes belongs to the grid.
            let correction = match ladder.source {
                ErrorSource::Grid => limit.value - reference,
                ErrorSource::Step => {
                    let to_reference = reference - value - solver_correction;
                    to_reference + (limit.value - self.reference.interpolated[quantity])
                }
            };
            Contribution {
                source: ladder.source,
                samples,
                limit,
                correction,
            }
        };
        let contributions = Vec::from_iter(self.ladders.iter().zip(expectations).map(contribution));
        QuantityEstimate {
            value,
            mixed_correction: self.mixed_term(quantity, &contributions).unwrap_or(0.0),
            contributions,
            solver_correction,
            noise,
        }
    }

    /// Returns the term `c h^p dt^q` of the case's error, from the second difference of four runs.
    fn mixed_term(&self, quantity: usize, contributions: &[Contribution]) -> Option<f64> {
        let mut difference =
            self.mixed.as_ref()?.interpolated[quantity] + self.reference.interpolated[quantity];
        let mut factor = 1.0;
        for (ladder, contribution) in self.ladders.iter().zip(contributions) {
            let (level, values) = ladder.cheapest_other()?;
            difference -= values.interpolated[quantity];
            factor *= level.resolution.powf(-contribution.limit.order()?) - 1.0;
        }
        Some(difference / factor).filter(|term| term.is_finite())
    }
}

/// Collective: returns the run with another grid and other steps at once, if there are both and it can be made.
fn solve_mixed(runs: &mut StudyRuns, ladders: &[Ladder]) -> Result<Option<RunValues>> {
    let others = Vec::from_iter(ladders.iter().filter_map(Ladder::cheapest_other));
    let [(grid, _), (step, _)] = others[..] else {
        return Ok(None);
    };
    let overrides = [&grid.overrides[..], &step.overrides].concat();
    Ok(runs.solve("both", &overrides)?.ok())
}

/// Returns the key of the first conductivity or capacity whose formula jumps in space.
fn jumping_coefficient(problem: &Problem) -> Option<String> {
    let mut layers = problem
        .materials
        .coefficients()
        .flat_map(|property| &property.layers);
    let jumping = layers.find(|(cells, quantity)| {
        let cuboid = CellRegion::of_cells(*cells).cuboid(&problem.grid, [0.0; 2]);
        quantity
            .formula()
            .is_some_and(|formula| formula.varies_in_space() && formula.jumps(&cuboid, 0.0))
    });
    jumping.map(|(_, quantity)| quantity.origin.0.clone())
}
