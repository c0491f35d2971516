//! Multigrid waveform relaxation (Lubich and Ostermann; Vandewalle): multigrid in space, on whole
//! waveforms in place of numbers.
//!
//! The iterate is the field of every subdomain over the whole window, in double precision. One iteration
//! is `u += cycle(residual(u))`, with the cycle in single precision. Neither depends on the cuts, so the
//! iterations do not grow with the number of subdomains.

mod coarsening;
mod equations;
mod extrapolation;
mod hierarchy;
mod level;
mod matrix;
mod planes;
mod residual;
mod smoother;
mod transfer;

use std::ops::Range;

use super::{Form, Subdomains, Sweep, WindowMethod};
use crate::case::{Case, Window};
use crate::clock::{Clock, Phase};
use crate::error::Result;
use crate::grid::{Block, Field, Tiling};
use crate::interface::Exchange;
use crate::linalg::LANES;
use crate::numeric::max_abs;
use crate::subdomain::DataSeen;
use crate::tuning::multigrid::{
    OVER_RELAXATION, RETRIAL_DRIFT, SAMPLES, SLOWEST_RATE, TRIAL_CYCLES, TRIAL_GAIN,
};
use equations::{Equations, shifted};
use extrapolation::Extrapolation;
use hierarchy::Hierarchy;
use matrix::Unknowns;
use residual::{Peaks, Residual, Stages};

const _: () = assert!(Window::MULTIGRID_STAGES == LANES);

/// A residual is scaled as if the field had this size, and raised by the floor. That keeps the cycle's
/// values in range, and out of the slow denormal one.
const SCALED_SIZE: f64 = 1e12;
const LOAD_FLOOR: f64 = 1e-18;

/// `N` is 1 if the matrix is steady, else `LANES`. Lists have one entry for each of the rank's subdomains.
pub struct Multigrid<'a, const N: usize> {
    subdomains: Subdomains<'a>,
    unknowns: Unknowns,
    /// Of the unknowns.
    owners: Tiling,
    equations: Vec<Equations<'a, N>>,
    values: Vec<Field<Stages>>,
    halos: Exchange,
    hierarchy: Option<Hierarchy<N>>,
    /// The largest coefficient, by which the hierarchy's are divided, and the size of the field.
    largest: f64,
    size: f64,
    /// What the last trial found, and the links that it was made with.
    rate: f64,
    tried: Vec<Vec<f64>>,
    /// The stages of the window in `values`, and whether that is solved.
    stages: Range<usize>,
    is_solved: bool,
    /// Of the iterate that the last correction was computed for, if errors are measured.
    traces: Vec<Vec<f64>>,
}

impl<'a, const N: usize> Multigrid<'a, N> {
    /// Samples and checks the data. Not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        let case = subdomains.case;
        let (grid, dimension) = (&case.problem.grid, case.problem.grid.dimension);
        let unknowns = Unknowns {
            block: shifted(case.problem.unknowns(grid.cells()), dimension),
            dimension,
        };
        let body = Unknowns {
            block: shifted(grid.nodes(), dimension),
            dimension,
        };
        let all = case
            .decomposition
            .tiling()
            .map(|axis, cells| match axis < dimension {
                true => cells.start + 1 + usize::from(cells.start > 0)..cells.end + 2,
                false => cells,
            });
        let equations = subdomains
            .numbers()
            .map(|number| Equations::new(case, case.decomposition.cells(number)));
        let equations: Vec<Equations<N>> = equations.collect::<Result<_>>()?;
        Ok(Self {
            subdomains,
            unknowns,
            owners: all.grown(0, unknowns.block),
            values: equations
                .iter()
                .map(|part| Field::zeros(part.frame))
                .collect(),
            equations,
            halos: subdomains.exchange(&all, &all.grown(1, body.block)),
            hierarchy: None,
            largest: 0.0,
            size: 0.0,
            rate: 1.0,
            tried: Vec::new(),
            stages: 0..0,
            is_solved: false,
            traces: Vec::new(),
        })
    }

    /// Collective: makes the grids. Returns whether their cycle has yet to be tried.
    fn make_hierarchy(&mut self) -> bool {
        let (subdomains, unknowns) = (self.subdomains, self.unknowns);
        let largest = self.equations.iter().map(Equations::largest_coefficient);
        let mut most = [largest.fold(0.0, f64::max), self.drift()];
        subdomains.world.max(&mut most);
        let is_new = self.hierarchy.take().is_none();
        self.largest = most[0];
        let stored = unknowns.with_lower_ghosts(&self.owners);
        let matrices = (self.equations.iter().zip(subdomains.blocks(&stored)))
            .map(|(part, block)| part.matrix(unknowns, block, self.largest.recip()))
            .collect();
        let overshoot = subdomains
            .case
            .problem
            .time
            .scheme
            .overshoot(0)
            .map(|factor| factor as f32);
        self.hierarchy = Some(Hierarchy::new(
            subdomains,
            unknowns,
            &self.owners,
            matrices,
            overshoot,
        ));
        is_new || most[1] > RETRIAL_DRIFT
    }

    fn links<'b>(part: &'b Equations<N>) -> impl Iterator<Item = &'b [f64; N]> {
        part.operator.links.iter().flat_map(Field::values)
    }

    /// The largest factor by which a link differs from the one that was tried.
    fn drift(&self) -> f64 {
        let mut most = 1.0f64;
        for (part, tried) in self.equations.iter().zip(&self.tried) {
            for (lanes, tried) in Self::links(part).zip(tried) {
                // `max` passes over the 0/0 of links that do not exist.
                most = most.max(lanes[N - 1] / tried).max(tried / lanes[N - 1]);
            }
        }
        most
    }

    /// Collective: lets the cycle shrink a random error, and says whether it does so quickly enough.
    /// A correction understates an error that the cycle misses; here the error itself is known.
    fn passes_trial(&mut self, clock: &mut Clock) -> bool {
        for values in &mut self.values {
            values.values_mut().fill([0.0; LANES]);
            for node in values.block().intersection(self.unknowns.block).indices() {
                values[node] = [scattered(self.unknowns.block.offset(node)); LANES];
            }
        }
        let rest: Vec<Field<f64>> = self
            .values
            .iter()
            .map(|values| Field::zeros(values.block()))
            .collect();
        let mut errors = vec![1.0];
        self.size = 1.0;
        while errors.len() <= TRIAL_CYCLES && (TRIAL_GAIN..1e3).contains(&errors[errors.len() - 1])
        {
            let mut error = [self.iterate(clock, Some(&rest), LANES).peak];
            self.subdomains.world.max(&mut error);
            errors.push(error[0]);
        }
        let rates = errors
            .windows(2)
            .rev()
            .take(2)
            .map(|pair| pair[1] / pair[0]);
        self.rate = rates.fold(0.0, f64::max);
        if N > 1 {
            let last_lane = |part| Self::links(part).map(|lanes| lanes[N - 1]).collect();
            self.tried = self.equations.iter().map(last_lane).collect();
        }
        self.rate <= SLOWEST_RATE
    }

    /// Collective: the first iterate.
    fn guess(&mut self) {
        let (world, stages) = (
            self.subdomains.world,
            self.subdomains.case.problem.time.scheme.stages(),
        );
        if self.is_solved {
            let samples = self.values.iter().zip(self.subdomains.blocks(&self.owners));
            let samples: Vec<Stages> = samples
                .flat_map(|(values, own)| {
                    let count = SAMPLES.min(own.len().div_ceil(LANES));
                    (0..count)
                        .map(move |i| values[own.index((scattered(i) * own.len() as f64) as usize)])
                })
                .collect();
            let extrapolation =
                Extrapolation::choose(world, &samples, self.stages.len() / stages, stages);
            self.values
                .iter_mut()
                .for_each(|values| extrapolation.apply(values.values_mut()));
        }
        let mut size = 0.0f64;
        for (part, values) in self.equations.iter().zip(&mut self.values) {
            if !self.is_solved {
                let starts = part.start.values().iter().map(|&start| [start; LANES]);
                values
                    .values_mut()
                    .iter_mut()
                    .zip(starts)
                    .for_each(|(value, start)| *value = start);
            }
            part.impose_values(values);
            let sizes = [
                max_abs(part.start.values()),
                part.data_seen().peak_value,
                part.largest_load() / self.largest,
            ];
            size = size.max(max_abs(&sizes));
        }
        if !self.is_solved {
            self.halos.fill_halos(world, &mut self.values);
        }
        let mut size = [size];
        world.max(&mut size);
        self.size = size[0];
    }

    /// Collective: `u += cycle(residual(u))`, from `rest` and without data if that is given.
    fn iterate(&mut self, clock: &mut Clock, rest: Option<&[Field<f64>]>, lanes: usize) -> Sweep {
        let mut peaks = vec![Peaks::default(); self.values.len()];
        let unit = self.size / SCALED_SIZE;
        // Without a size, the field is zero, or too small to tell from it.
        let factor = if (unit * self.largest).is_normal() {
            (unit * self.largest).recip()
        } else {
            0.0
        };
        let unit = if factor == 0.0 {
            0.0
        } else {
            unit * OVER_RELAXATION
        };
        if let Some(hierarchy) = &mut self.hierarchy {
            let before = clock.switch(Phase::Dirichlet);
            let blocks = self.subdomains.blocks(&self.owners);
            for (place, (load, own)) in hierarchy.loads().iter_mut().zip(blocks).enumerate() {
                let mut residual = self.equations[place].residual(&self.values[place]);
                if let Some(rest) = rest {
                    residual = Residual {
                        start: &rest[place],
                        loads: None,
                        ..residual
                    };
                }
                residual.store(own, [factor, LOAD_FLOOR], load);
            }
            hierarchy.cycle(self.subdomains, clock, &mut |place, correction, layer| {
                peaks[place].correct(&mut self.values[place], unit, correction, layer);
            });
            clock.switch(Phase::Exchange);
            self.halos
                .fill_halos(self.subdomains.world, &mut self.values);
            clock.switch(before);
        }
        let (updates, peaks): (_, Vec<f64>) = (peaks.iter().map(|peaks| peaks.within(lanes)))
            .map(|[correction, value]| (unit * correction, value))
            .unzip();
        Sweep {
            updates,
            peak: max_abs(&peaks),
        }
    }
}

/// A number from 0 to 1 that follows no line of the grid.
fn scattered(number: usize) -> f64 {
    let mixed = (number as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}

impl<const N: usize> WindowMethod for Multigrid<'_, N> {
    fn form(&self) -> Form {
        Form::Multigrid
    }

    fn window_end(&self, start: usize) -> usize {
        let case = self.subdomains.case;
        start
            + case
                .settings
                .window
                .steps()
                .unwrap_or(LANES / case.problem.time.scheme.stages())
    }

    fn set_start(&mut self, part: usize, field: &[f64]) {
        self.equations[part].set_start(field);
    }

    fn start(&self, part: usize) -> Vec<f64> {
        let Equations { start, nodes, .. } = &self.equations[part];
        nodes
            .rows()
            .flat_map(|first| start.row(first, nodes.shape()[0]))
            .copied()
            .collect()
    }

    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        _: &dyn Fn() -> bool,
    ) -> Result<bool> {
        let count = self.subdomains.case.problem.time.scheme.stages();
        let stages = steps.start * count..steps.end * count;
        self.equations
            .iter_mut()
            .try_for_each(|part| part.load(stages.clone()))?;
        if N > 1 || self.hierarchy.is_none() {
            let before = clock.switch(Phase::Setup);
            let needs_trial = self.make_hierarchy();
            clock.switch(before);
            self.is_solved &= !needs_trial;
            if needs_trial && !self.passes_trial(clock) {
                return Ok(false);
            }
        }
        self.guess();
        (self.stages, self.is_solved) = (stages, false);
        Ok(true)
    }

    fn sweep(&mut self, clock: &mut Clock, _: &dyn Fn() -> bool) -> Result<Sweep> {
        let case = self.subdomains.case;
        if case.settings.measure_error {
            let trace = |(number, (part, values)): (usize, (&Equations<N>, &Field<Stages>))| {
                let interface = case.problem.interface(
                    case.decomposition.cells(number),
                    case.problem.grid.nodes_of(case.decomposition.cells(number)),
                );
                let at = |lane: usize| {
                    interface
                        .iter()
                        .map(move |&node| values[part.nodes.index(node)][lane])
                };
                (0..self.stages.len()).flat_map(at).collect()
            };
            self.traces = self
                .subdomains
                .numbers()
                .zip(self.equations.iter().zip(&self.values))
                .map(trace)
                .collect();
        }
        Ok(self.iterate(clock, None, self.stages.len()))
    }

    /// The correction is added, so what is left is the sum of all later ones.
    fn error_per_update(&self, observed_rate: f64) -> f64 {
        let rate = self.rate.max(observed_rate.min(SLOWEST_RATE));
        rate / (1.0 - rate)
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        self.traces[part].clone()
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.equations.iter().map(Equations::data_seen).collect()
    }

    fn field(&self, part: usize, level: usize) -> Vec<f64> {
        let lane =
            level * self.subdomains.case.problem.time.scheme.stages() - 1 - self.stages.start;
        let (nodes, values): (Block, _) = (self.equations[part].nodes, &self.values[part]);
        nodes
            .rows()
            .flat_map(|first| values.row(first, nodes.shape()[0]))
            .map(|stages| stages[lane])
            .collect()
    }

    fn end_window(&mut self, readings: &mut [f64]) {
        let last = self.stages.len() - 1;
        for (part, values) in self.equations.iter_mut().zip(&self.values) {
            part.add_readings(values, readings);
            let starts = part.start.values_mut().iter_mut().zip(values.values());
            starts.for_each(|(start, stages)| *start = stages[last]);
        }
        self.is_solved = true;
    }
}

/// About what a subdomain needs, in bytes.
pub fn memory(case: &Case, cells: Block) -> f64 {
    let (problem, grid) = (&case.problem, &case.problem.grid);
    let nodes = grid.nodes_of(cells.grown(2, grid.cells())).len() as f64;
    let per_lane = if problem.has_steady_matrix() {
        0.0
    } else {
        24.0 + 28.0 * grid.dimension as f64
    };
    nodes * (520.0 + LANES as f64 * per_lane)
}
