//! Layered bodies in strips, with the exact solve of their interface problem.
//!
//! Each strip first solves the window as if its interfaces were insulated, which leaves jumps across them.
//! The fluxes that close those jumps are found mode by mode, each subdomain taking its share of the modes.
//! A second solve adds what the fluxes do. Should round-off leave a jump, that is repeated.

mod convolution;

use std::ops::Range;

use super::window_method::{Form, Subdomains, Update, WindowMethod};
use crate::discretisation::{DataSeen, PartRecorder};
use crate::error::Result;
use crate::numerics::grid::{Block, Field, Tiling};
use crate::numerics::numeric::{add_scaled, max_abs, sum_abs, vectorised};
use crate::problem::{Case, ReadingTimes};
use crate::solver::interface::Exchange;
use crate::solver::subdomain::{ModalStrip, NeumannSolve, Separated, StripState};
use crate::system::clock::{Clock, Phase};
use crate::tuning::strips::{SNAPSHOTS_PER_WINDOW, window_steps};
use convolution::{BUNDLE, InterfaceProblem, Kernel};

struct Strip<'a> {
    solver: ModalStrip<'a>,
    /// The field that was given as the start, until a window is solved.
    given: Option<Vec<f64>>,
    start: StripState,
    /// The strip's state at each of the window's `ends`.
    states: Vec<StripState>,
    readings: Vec<f64>,
    /// The window's heat flows into the strip, from below and then from above, summed over the iterations. They are
    /// kept only if every step is read.
    inflows: Vec<f64>,
    /// The values on its two interfaces, if errors are measured.
    traces: [Vec<f64>; 2],
}

/// The iteration on modal strips. Fields span `[mode, stage, interface]`. Lists have one entry for each of the rank's
/// subdomains.
pub struct Strips<'a> {
    subdomains: Subdomains<'a>,
    strips: Vec<Strip<'a>>,
    axis: usize,
    modes: usize,
    /// The number of stages in a window.
    window: usize,
    /// The number of stages in a time step.
    step: usize,
    /// The interface problem of each subdomain's share of the modes. Its kernels are filled before the first window.
    problems: Vec<InterfaceProblem>,
    /// The values that the last solve gave on each strip's lower and upper interface.
    values: [Vec<Field<f64>>; 2],
    /// The exchange that takes the values on a strip's lower interface to the strip below.
    downwards: Exchange,
    /// The jump on each strip's upper interface: its own value minus that of the strip above.
    jumps: Vec<Field<f64>>,
    /// Each subdomain's share of the modes on all interfaces. `to_shares` fills it with the jumps, and `from_shares`
    /// hands out the fluxes.
    shares: Vec<Field<f64>>,
    to_shares: Exchange,
    from_shares: Exchange,
    fluxes: Vec<Field<f64>>,
    /// The time level at which the window starts.
    start: usize,
    /// The time levels of the window's snapshots, and then of its end.
    ends: Vec<usize>,
    has_jumps: bool,
}

/// Returns the tiling in which each strip has `of_strip(number)` along the last axis, with all `modes` and `rows`.
fn by_strip(
    case: &Case,
    modes: usize,
    rows: usize,
    of_strip: impl Fn(usize) -> Range<usize>,
) -> Tiling {
    let last = (0..case.decomposition.count()).map(of_strip).collect();
    Tiling {
        ranges: [[0..modes; 1].into(), [0..rows; 1].into(), last],
    }
}

/// Returns the tiling in which each subdomain has its share of the modes, in whole bundles.
fn by_mode(case: &Case, modes: usize, rows: usize, interfaces: usize) -> Tiling {
    let count = case.decomposition.count();
    let first = |number: usize| modes.min(BUNDLE * (number * modes.div_ceil(BUNDLE) / count));
    let shares = (0..count)
        .map(|number| first(number)..first(number + 1))
        .collect();
    Tiling {
        ranges: [shares, [0..rows; 1].into(), [0..interfaces; 1].into()],
    }
}

impl<'a> Strips<'a> {
    /// Collective: returns the iteration, or `None` unless the strips have the same modes along their interfaces.
    pub fn new(
        subdomains: Subdomains<'a>,
        axis: usize,
        mut separated: Vec<Separated<'a>>,
    ) -> Result<Option<Self>> {
        let Subdomains { world, case } = subdomains;
        let lines =
            world.broadcast_values(separated.first().map(Separated::lines).unwrap_or_default());
        if subdomains.anywhere(!separated.iter_mut().all(|strip| strip.share_modes(&lines))) {
            return Ok(None);
        }
        let strips = separated.into_iter().map(|separated| {
            let (solver, initial) = ModalStrip::new(separated)?;
            Ok(Strip {
                start: solver.state_of(&initial),
                given: Some(initial),
                solver,
                states: Vec::new(),
                readings: Vec::new(),
                inflows: Vec::new(),
                traces: Default::default(),
            })
        });
        let strips = world.agree(strips.collect())?;
        let modes = modes(case, axis);
        let step = case.problem.time.scheme.stages();
        let window = step * window_steps(case, axis).unwrap_or(1);
        let interfaces = case.decomposition.count() - 1;
        let tiling = |below: usize, above: usize| {
            by_strip(case, modes, window, |strip| {
                strip.saturating_sub(below)..interfaces.min(strip + above)
            })
        };
        let (lower, upper, both) = (tiling(1, 0), tiling(0, 1), tiling(1, 1));
        let shares = by_mode(case, modes, window, interfaces);
        Ok(Some(Self {
            subdomains,
            strips,
            axis,
            modes,
            window,
            step,
            problems: subdomains
                .placement()
                .blocks(&shares)
                .map(|share| InterfaceProblem::new(share, step))
                .collect(),
            values: [&lower, &upper].map(|tiling| subdomains.placement().zeros(tiling)),
            downwards: subdomains.placement().exchange(&lower, &upper),
            jumps: subdomains.placement().zeros(&upper),
            shares: subdomains.placement().zeros(&shares),
            to_shares: subdomains.placement().exchange(&upper, &shares),
            from_shares: subdomains.placement().exchange(&shares, &both),
            fluxes: subdomains.placement().zeros(&both),
            start: 0,
            ends: Vec::new(),
            has_jumps: false,
        }))
    }

    /// Collective: computes each strip's impulse responses, and hands them to the subdomains that solve their modes.
    fn fill_problems(&mut self, halts: &dyn Fn() -> bool) -> Result<()> {
        let world = self.subdomains.world;
        for impulse in 0..self.step {
            self.respond(0, impulse, halts)?;
            self.to_shares
                .copy(world, &self.values[1], &mut self.shares);
            self.set_kernel(Kernel::Across, impulse);
            self.downwards.copy(world, &self.values[0], &mut self.jumps);
            self.respond(1, impulse, halts)?;
            for (sum, own) in self.jumps.iter_mut().zip(&self.values[1]) {
                add_scaled(sum.values_mut(), 1.0, own.values());
            }
            self.to_shares.copy(world, &self.jumps, &mut self.shares);
            self.set_kernel(Kernel::Diagonal, impulse);
        }
        Ok(())
    }

    /// Sets `values` to the response to a unit of heat in every mode, which enters in the stage `impulse` through the
    /// lower (0) or the upper (1) `side`.
    fn respond(&mut self, side: usize, impulse: usize, halts: &dyn Fn() -> bool) -> Result<()> {
        let mut unit = vec![0.0; self.window * self.modes];
        unit[impulse * self.modes..][..self.modes].fill(1.0);
        for (part, Strip { solver, .. }) in self.strips.iter_mut().enumerate() {
            let values = self
                .values
                .each_mut()
                .map(|values| values[part].values_mut());
            if !values[side].is_empty() {
                let inflows = Some(if side == 0 {
                    [&unit[..], &[]]
                } else {
                    [&[], &unit[..]]
                });
                let solve = NeumannSolve {
                    stages: 0..self.window,
                    inflows,
                    values,
                    readings: &mut [],
                };
                solver.solve(&mut solver.rest(), solve, halts)?;
            }
        }
        Ok(())
    }

    fn set_kernel(&mut self, kernel: Kernel, impulse: usize) {
        self.problems
            .iter_mut()
            .zip(&self.shares)
            .for_each(|(problem, share)| problem.set(kernel, impulse, share));
    }

    fn stages(&self) -> usize {
        (self.ends[self.ends.len() - 1] - self.start) * self.step
    }

    /// Collective: finds the fluxes that close the jumps.
    fn solve_interfaces(&mut self, clock: &mut Clock) {
        let world = self.subdomains.world;
        let stages = self.stages();
        clock.switch(Phase::Exchange);
        self.to_shares.copy(world, &self.jumps, &mut self.shares);
        clock.switch(Phase::Coarse);
        self.problems
            .iter()
            .zip(&mut self.shares)
            .for_each(|(problem, share)| problem.solve(share, stages));
        clock.switch(Phase::Exchange);
        self.from_shares.copy(world, &self.shares, &mut self.fluxes);
    }

    /// Solves one strip over the window: with the data at first, and later with the fluxes alone.
    fn solve_strip(&mut self, part: usize, halts: &dyn Fn() -> bool) -> Result<()> {
        let strip = &mut self.strips[part];
        let case = self.subdomains.case;
        let step = self.step;
        let [lower, upper] = self
            .values
            .each_mut()
            .map(|values| values[part].values_mut());
        let (from_below, from_above) = self.fluxes[part].values_mut().split_at_mut(lower.len());
        if self.has_jumps {
            crate::numerics::numeric::scale(from_above, -1.0);
        }
        let mut state = if self.has_jumps {
            strip.solver.rest()
        } else {
            strip.start.clone()
        };
        let mut from = self.start;
        for (number, &end) in self.ends.iter().enumerate() {
            let skipped = (from - self.start) * step;
            let rest = |planes: &[f64]| planes.len().min(skipped * self.modes);
            let (lower_start, upper_start) = (rest(lower), rest(upper));
            let solve = NeumannSolve {
                stages: from * step..end * step,
                inflows: self
                    .has_jumps
                    .then(|| [&from_below[lower_start..], &from_above[upper_start..]]),
                values: [&mut lower[lower_start..], &mut upper[upper_start..]],
                readings: &mut strip.readings[skipped * case.channels()..],
            };
            strip.solver.solve(&mut state, solve, halts)?;
            match strip.states.get_mut(number) {
                Some(sum) => sum.add(&state),
                None if number + 1 < self.ends.len() => strip.states.push(state.clone()),
                None => {
                    strip.states.push(state);
                    break;
                }
            }
            from = end;
        }
        if self.has_jumps && case.output.readings == ReadingTimes::Steps {
            let inflows = self.fluxes[part].values();
            strip.inflows.resize(inflows.len(), 0.0);
            add_scaled(&mut strip.inflows, 1.0, inflows);
        }
        for (trace, values) in strip
            .traces
            .iter_mut()
            .zip([lower, upper])
            .filter(|_| case.settings.measure_error)
        {
            trace.resize(values.len(), 0.0);
            add_scaled(trace, 1.0, values);
        }
        Ok(())
    }

    /// Adds what the last solves have done to a strip's jump. Returns the largest jump at any node, in the stage whose
    /// modes have the largest sum of magnitudes. That spares transforming the other stages.
    fn update_jump(&mut self, part: usize) -> f64 {
        let stages = self.stages();
        let is_first = !self.has_jumps;
        if is_first {
            std::mem::swap(&mut self.jumps[part], &mut self.values[1][part]);
        }
        let jumps = self.jumps[part].values_mut();
        let changes = self.values[1][part].values();
        let mut worst = (0.0f64, 0..0);
        for start in (0..jumps.len()).step_by(self.modes).take(stages) {
            let plane = start..start + self.modes;
            let sum = vectorised(
                #[inline(always)]
                || {
                    if !is_first {
                        add_scaled(&mut jumps[plane.clone()], 1.0, &changes[start..]);
                    }
                    sum_abs(&jumps[plane.clone()])
                },
            );
            if sum.total_cmp(&worst.0).is_ge() {
                worst = (sum, plane);
            }
        }
        let mut plane = jumps[worst.1].to_vec();
        self.strips[part].solver.to_nodes(&mut plane);
        max_abs(&plane)
    }
}

fn modes(case: &Case, axis: usize) -> usize {
    case.problem
        .unknowns(case.problem.grid.cells())
        .with_range(axis, 0..1)
        .len()
}

/// Estimates the bytes that a strip needs, for arrays over its nodes and over the planes of a window.
pub fn memory(case: &Case, cells: Block, axis: usize) -> f64 {
    let step = case.problem.time.scheme.stages();
    let steps = window_steps(case, axis).unwrap_or(0);
    let planes = modes(case, axis) * step * steps;
    let all = case.output.snapshots.len();
    let in_given_window =
        case.settings.window.steps().unwrap_or(0) * (all - 1) / case.problem.time.steps;
    let snapshots = SNAPSHOTS_PER_WINDOW.max(in_given_window).min(all);
    8.0 * ((6 + snapshots) * case.problem.grid.nodes_of(cells).len() + (9 + 2 * step) * planes)
        as f64
}

impl WindowMethod for Strips<'_> {
    fn form(&self) -> Form {
        Form::Strips(self.axis)
    }

    fn window_end(&self, start: usize) -> usize {
        let Case {
            output, settings, ..
        } = self.subdomains.case;
        let next = output.snapshots.partition_point(|&level| level <= start);
        let last = output
            .snapshots
            .get(next + SNAPSHOTS_PER_WINDOW - 1)
            .filter(|_| settings.window.steps().is_none());
        usize::min(
            start + self.window / self.step,
            *last.unwrap_or(&usize::MAX),
        )
    }

    fn start(&self, part: usize) -> Vec<f64> {
        let strip = &self.strips[part];
        strip
            .given
            .clone()
            .unwrap_or_else(|| strip.solver.field_of(&strip.start))
    }

    fn set_start(&mut self, part: usize, field: &[f64]) {
        let strip = &mut self.strips[part];
        strip.start = strip.solver.state_of(field);
        strip.given = Some(field.to_vec());
    }

    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        halts: &dyn Fn() -> bool,
    ) -> Result<bool> {
        if self.ends.is_empty() {
            let before = clock.switch(Phase::Setup);
            self.fill_problems(halts)?;
            clock.switch(before);
        }
        let case = self.subdomains.case;
        let snapshots = case.output.snapshots.iter().copied();
        self.ends = snapshots
            .filter(|level| (steps.start + 1..steps.end).contains(level))
            .chain([steps.end])
            .collect();
        self.start = steps.start;
        self.has_jumps = false;
        for strip in &mut self.strips {
            strip.readings = vec![0.0; steps.len() * self.step * case.channels()];
            strip.traces = Default::default();
            strip.states.clear();
            strip.inflows.clear();
        }
        Ok(true)
    }

    fn iterate(&mut self, clock: &mut Clock, halts: &dyn Fn() -> bool) -> Result<Update> {
        let before = clock.switch(Phase::CorrectionSolve);
        if self.has_jumps {
            self.solve_interfaces(clock);
        }
        clock.switch(Phase::CorrectionSolve);
        (0..self.strips.len()).try_for_each(|part| self.solve_strip(part, halts))?;
        clock.switch(Phase::Exchange);
        let [lower, upper] = &mut self.values;
        self.downwards.subtract(self.subdomains.world, lower, upper);
        clock.switch(before);
        let updates = (0..self.strips.len())
            .map(|part| self.update_jump(part))
            .collect();
        self.has_jumps = true;
        let peaks = self.strips.iter().flat_map(|strip| {
            strip
                .states
                .iter()
                .map(|state| strip.solver.least_peak(state))
        });
        Ok(Update {
            updates,
            peak: max_abs(&peaks.collect::<Vec<_>>()),
        })
    }

    /// A jump shifts the field on one side of its interface, and such shifts may add up.
    fn error_per_update(&self, _: f64) -> f64 {
        (self.subdomains.case.decomposition.count() - 1) as f64
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        let strip = &self.strips[part];
        let length = self.stages() * self.modes;
        strip.solver.trace(
            strip
                .traces
                .each_ref()
                .map(|trace| &trace[..length.min(trace.len())]),
        )
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.strips
            .iter()
            .map(|strip| strip.solver.data_seen())
            .collect()
    }

    fn field(&self, part: usize, level: usize) -> Vec<f64> {
        let strip = &self.strips[part];
        strip
            .solver
            .field_of(&strip.states[crate::numerics::numeric::place_in(&self.ends, level)])
    }

    /// The window is solved once more, a step at a time, with the fluxes that were found.
    fn record_steps(&mut self, part: usize, recorder: &mut PartRecorder) -> Result<()> {
        let strip = &mut self.strips[part];
        let mut with_data = strip.start.clone();
        let mut response = strip.solver.rest();
        let sides = self
            .values
            .each_ref()
            .map(|values| values[part].values().len());
        let (from_below, from_above) = strip.inflows.split_at(sides[0].min(strip.inflows.len()));
        // The values on the interfaces and the readings are not needed again. A solve without readings would
        // leave its value faces as they were.
        let mut readings = vec![0.0; self.step * self.subdomains.case.channels()];
        let mut planes = sides.map(|length| vec![0.0; length.min(self.step * self.modes)]);
        for step in self.start..self.ends[self.ends.len() - 1] {
            let skipped = (step - self.start) * self.step * self.modes;
            let inflows =
                [from_below, from_above].map(|all| all.get(skipped..).unwrap_or_default());
            for (state, inflows) in [(&mut with_data, None), (&mut response, Some(inflows))] {
                let solve = NeumannSolve {
                    stages: step * self.step..(step + 1) * self.step,
                    inflows,
                    values: planes.each_mut().map(Vec::as_mut_slice),
                    readings: &mut readings,
                };
                strip.solver.solve(state, solve, &|| false)?;
            }
            let mut state = with_data.clone();
            state.add(&response);
            recorder.record_step(step, &strip.solver.field_of(&state))?;
        }
        Ok(())
    }

    fn end_window(&mut self, part: usize, readings: &mut [f64]) {
        let strip = &mut self.strips[part];
        add_scaled(readings, 1.0, &strip.readings);
        if let Some(end) = strip.states.pop() {
            strip.start = end;
            strip.given = None;
        }
    }
}
