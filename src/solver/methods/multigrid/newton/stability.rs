//! Tests nonlinear solutions for stability, and finds a stable steady state by continuation. Both work on all
//! subdomains of the body together.

use std::ops::Range;

use super::WindowNewton;
use super::part::moved;
use super::stagewise::{Stagewise, StagewisePart};
use crate::error::Result;
use crate::numerics::grid::{Block, Field, Index};
use crate::numerics::linalg::{LANES, Lanes};
use crate::solver::methods::multigrid::layout::system;
use crate::solver::methods::multigrid::spread_cycle::{StoppableCycle, cells_with_halos};
use crate::solver::methods::window_method::Subdomains;
use crate::solver::record::StopReason;
use crate::solver::subdomain::{Continuation, Failure, SymmetricSolver, find_instability};
use crate::tuning::continuation::PROBE_DRIFT;

/// The fraction of the tolerance that the continuation may leave as its error. It is so small that the method after it
/// finds its long steps converged.
const ERROR_BUDGET: f64 = 1e-3;

/// The equations of one stage on this rank's subdomains, whatever method the run has.
pub struct WholeBody<'a> {
    subdomains: Subdomains<'a>,
    stagewise: Stagewise<'a>,
}

impl<'a> WholeBody<'a> {
    /// Assembles the equations on this rank's subdomains. The call is not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        let case = subdomains.case;
        Ok(Self {
            stagewise: Stagewise::on(case, &system(subdomains), cells_with_halos(subdomains))?,
            subdomains,
        })
    }

    /// Returns the nodes of each subdomain, without its halo.
    fn nodes(&self) -> Vec<Block> {
        let case = self.subdomains.case;
        let nodes = |number| case.problem.grid.nodes_of(case.decomposition.cells(number));
        self.subdomains.numbers().map(nodes).collect()
    }

    fn set_fields(&mut self, fields: &[&[f64]]) {
        let nodes = self.nodes();
        for ((part, nodes), field) in self.stagewise.parts.iter_mut().zip(nodes).zip(fields) {
            for (node, value) in part.model.nodes.offsets_of(nodes).zip(*field) {
                part.field[node] = *value;
            }
        }
    }

    /// Collective: returns the first of these `stages` at whose data the subdomains' `fields` are unstable.
    pub fn review(
        &mut self,
        fields: &[&[f64]],
        stages: Range<usize>,
    ) -> Result<Option<StopReason>> {
        self.set_fields(fields);
        for stage in stages {
            if let Some(node) = self.stagewise.find_instability(stage)? {
                return Ok(Some(StopReason::Unsolved { stage, node }));
            }
        }
        Ok(None)
    }

    /// Collective: takes the subdomains' `fields` to the stable steady state that the body would reach from them.
    pub fn settle(mut self, fields: &mut [Vec<f64>]) -> Result<StopReason> {
        let Subdomains { world, case } = self.subdomains;
        let problem = &case.problem;
        let Some(approach) = problem.approach() else {
            return Ok(StopReason::Converged);
        };
        self.set_fields(&Vec::from_iter(fields.iter().map(|field| &field[..])));
        let nodes = self.nodes();
        let Stagewise { parts, solver, .. } = &mut self.stagewise;
        let mut capacities = Vec::new();
        for part in parts.iter_mut() {
            capacities.push(part.model.lumped(&approach.capacity)?);
            part.equations.nonlinear.enthalpy.leave_out();
            part.load(0)?;
        }
        let continuation = Continuation {
            capacities: &Vec::from_iter(capacities.iter().map(|own| &own[..])),
            tolerance: ERROR_BUDGET * case.settings.tolerance,
            layers: problem.grid.nodes().shape().iter().sum(),
            turning_points: approach.turning_points.as_deref(),
        };
        let failure = continuation.run(
            world,
            &mut Vec::from_iter(parts.iter_mut().map(StagewisePart::as_box)),
            &mut StoppableCycle::new(solver, &|| false),
        )?;
        for ((part, nodes), field) in parts.iter().zip(nodes).zip(fields) {
            let offsets = part.model.nodes.offsets_of(nodes);
            (field.iter_mut().zip(offsets)).for_each(|(value, node)| *value = part.field[node]);
        }
        Ok(match failure {
            None => StopReason::Converged,
            Some(Failure::Runaway(node)) => StopReason::Runaway(node),
            Some(Failure::Unstable(node)) => StopReason::Unstable(node),
            Some(Failure::Unsettled(node)) => StopReason::Unsolved { stage: 0, node },
        })
    }
}

impl StagewisePart<'_> {
    /// Takes the data of a stage that starts from the part's field. The `stage` is one of the shortest steps.
    fn load(&mut self, stage: usize) -> Result<()> {
        let finest = self.model.problem.finest_time();
        let stage = self.model.time.stage_matching(&finest, stage);
        self.model.update_data(stage)?;
        self.equations.nonlinear.load(stage..stage + 1)?;
        self.start
            .begin(&mut self.equations, &self.model, 0, &self.field);
        Ok(())
    }
}

impl Stagewise<'_> {
    /// Collective: tests the parts' fields as the solution of a `stage`. Returns a node at which it is unstable, if
    /// any.
    fn find_instability(&mut self, stage: usize) -> Result<Option<Index>> {
        let world = self.solver.placement.world;
        let mut cycle = StoppableCycle::new(&mut self.solver, &|| false);
        cycle.most_drift = PROBE_DRIFT;
        cycle.fill_halos(&mut Vec::from_iter(
            self.parts.iter_mut().map(|part| &mut part.field[..]),
        ));
        (self.parts.iter_mut()).try_for_each(|part| part.load(stage))?;
        let boxes = self.parts.iter_mut().map(StagewisePart::as_box);
        find_instability(world, &mut Vec::from_iter(boxes), &mut cycle)
    }
}

impl WindowNewton<'_> {
    /// Collective: returns the first stage of the window whose solution is unstable. Only the stages at which some
    /// node's heat input grows at least as fast as its stored heat need the full test.
    pub(super) fn find_unstable_stage(&mut self) -> Result<Option<StopReason>> {
        let mut ratios = self.growth_over_masses();
        self.linear.solver.system.placement.world.max(&mut ratios);
        for (lane, stage) in self.linear.stages.clone().enumerate() {
            if ratios[lane] < 1.0 {
                continue;
            }
            let stagewise = match &mut self.stagewise {
                Some(stagewise) => stagewise,
                empty => empty.insert(Stagewise::new(&self.linear)?),
            };
            let frames = stagewise.solver.frames();
            let iterates = self.linear.solver.values.iter().zip(frames);
            for (part, (values, frame)) in stagewise.parts.iter_mut().zip(iterates) {
                (part.field.iter_mut().zip(frame.indices()))
                    .for_each(|(value, node)| *value = values[node][lane]);
            }
            if let Some(node) = stagewise.find_instability(stage)? {
                return Ok(Some(StopReason::Unsolved { stage, node }));
            }
        }
        Ok(None)
    }

    /// Returns for each stage the largest ratio of `d(heat input)/du` to the mass `M/dt` at any node of this rank, as
    /// of the last linearisation.
    fn growth_over_masses(&self) -> [f64; LANES] {
        let mut most = [0.0; LANES];
        let unit = self.linear.solver.scale.coefficient;
        for (place, masses) in self.masses.iter().take(1).flatten().enumerate() {
            let part = &self.parts[place];
            let own = self.linear.equations[place].own;
            let own = own.intersection(masses.block());
            let mut sums = Field::<Lanes>::zeros(own);
            for input in (part.equations.inputs.iter()).filter(|own| own.input.has_law()) {
                for (node, coefficients) in input.nodes().zip(&input.coefficients) {
                    let node = moved(node, part.shift);
                    if !coefficients.iter().any(|own| *own < 0.0) || !own.contains(node) {
                        continue;
                    }
                    for lane in (0..part.lanes).filter(|&lane| masses[node][lane] > 0.0) {
                        let mass = f64::from(masses[node][lane] * self.slopes[place][node][lane]);
                        sums[node][lane] += (-coefficients[lane] / (unit * mass)).max(0.0) as f32;
                        most[lane] = f64::from(sums[node][lane]).max(most[lane]);
                    }
                }
            }
        }
        most
    }
}
