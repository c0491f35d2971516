//! The error of a span, from a second solve with longer steps.
//!
//! If the error goes with the step to the power p, a solve with steps r times as long differs from ours by `r^p - 1`
//! times our error. This measures what a span has really gathered, with all that diffusion has damped on the way.

use super::solver::{Fields, Solved};
use crate::numerics::grid::{Scheme, TimeGrid};
use crate::problem::landmarks::Landmarks;
use crate::problem::{LEAST_TOLERANCE, Problem};
use crate::solver::distributed::RunContext;
use crate::solver::record::Span;
use crate::tuning::steps::ESTIMATE_TOLERANCE;

/// The power p for SDIRK2. Its order is 2, but falls towards 1 where a stiff part follows data that change.
const SDIRK2_POWER: f64 = 1.75;
/// A span has its fields compared at so many levels at least.
const LEAST_COMPARED: usize = 3;
/// The tolerance of a solve is not loosened beyond this.
const MOST_TOLERANCE: f64 = 1e-3;

/// Returns the power p. The field has a kink in time wherever a melting front passes, and any scheme is then of first
/// order.
fn error_power(problem: &Problem) -> f64 {
    match problem.time.scheme {
        Scheme::Sdirk2 if problem.materials.melting.is_empty() => SDIRK2_POWER,
        _ => 1.0,
    }
}

/// The errors of a span, as shares of the allowed error. All ranks have the same.
#[derive(Clone, Copy, Default)]
pub struct SpanEstimate {
    /// The error of the first step after the start of the run, or after a jump of the data.
    pub after_jumps: f64,
    /// The largest error at any other time.
    pub elsewhere: f64,
    /// The part of that in the second half of the span, which tells the most about the next one.
    pub towards_end: f64,
}

impl SpanEstimate {
    pub fn largest(&self) -> f64 {
        self.after_jumps.max(self.elsewhere)
    }

    /// Returns the larger of these errors and of the `other` ones times a `factor`.
    pub fn raised_to(self, factor: f64, other: &Self) -> Self {
        Self {
            after_jumps: self.after_jumps.max(factor * other.after_jumps),
            elsewhere: self.elsewhere.max(factor * other.elsewhere),
            towards_end: self.towards_end.max(factor * other.towards_end),
        }
    }
}

/// Where and how the two solves of a span are compared.
pub struct Comparison {
    time: TimeGrid,
    ratio: usize,
    /// The rising levels at which the fields are compared. The probes are compared at every longer step.
    pub levels: Vec<usize>,
    /// The rising levels at which the first longer step after each jump ends.
    after_jumps: Vec<usize>,
}

impl Comparison {
    /// The fields are compared at the `snapshots`, which are given as levels, and at a few more.
    ///
    /// The first step after a jump has by far the largest error, but the next steps damp that error. So the fields are
    /// compared there only if the run `reports_extremes` at every step, which would show it.
    pub fn new(
        time: TimeGrid,
        ratio: usize,
        snapshots: &[usize],
        landmarks: &Landmarks,
        reports_extremes: bool,
    ) -> Self {
        let stops = landmarks.stops_after(time.start).iter();
        let jumps = stops.take_while(|stop| stop.time < time.end);
        let jumps = jumps.filter(|stop| stop.is_jump).map(|stop| stop.time);
        let at_start = landmarks.jumps_at(time.start).then_some(time.start);
        let after_jump = |jump: f64| time.nearest_level(jump) + ratio;
        let after_jumps = Vec::from_iter(at_start.into_iter().chain(jumps).map(after_jump));
        let mut levels = [snapshots, &[time.steps]].concat();
        if reports_extremes {
            levels.extend(after_jumps.first());
            levels.extend(after_jumps.last());
        }
        // These shares follow no period of the data.
        let further = [0.62, 0.27].map(|share| (share * (time.steps / ratio) as f64).ceil());
        let lacking = LEAST_COMPARED.saturating_sub(snapshots.len().max(1));
        levels.extend(
            further
                .iter()
                .take(lacking)
                .map(|&level| level as usize * ratio),
        );
        levels.sort_unstable();
        levels.dedup();
        Self {
            time,
            ratio,
            levels,
            after_jumps,
        }
    }

    /// Returns the `span` with the longer steps, and the levels of those at which it is compared.
    pub fn coarsened(&self, span: &Span) -> (Span, Vec<usize>) {
        let mut coarse = span.clone();
        coarse.time.steps /= self.ratio;
        let levels = self.levels.iter().map(|level| level / self.ratio);
        (coarse, levels.collect())
    }

    /// Returns the errors that a `difference` at a `level` stands for, in the order of the fields of `SpanEstimate`.
    /// The error goes with this `power` of the step.
    fn errors(&self, level: usize, difference: f64, power: f64) -> [f64; 3] {
        // The first step into a transient that it does not resolve has about the error of the longer step.
        if self.after_jumps.binary_search(&level).is_ok() {
            let is_last = level == self.time.steps;
            return [difference, 0.0, f64::from(is_last) * difference];
        }
        let error = difference / ((self.ratio as f64).powf(power) - 1.0);
        [0.0, error, f64::from(2 * level > self.time.steps) * error]
    }
}

/// Measures fields against the accuracy.
pub struct Gauge {
    accuracy: f64,
    /// The power of the step with which the error falls.
    power: f64,
    /// For each of this rank's subdomains, whether each node has a value of the body. Voids have none.
    is_solid: Vec<Vec<bool>>,
    /// For each probe, the subdomain that it lies in.
    probed: Vec<usize>,
}

impl Gauge {
    pub fn new(run: &RunContext, accuracy: f64) -> Self {
        let problem = &run.case.problem;
        let grid = &problem.grid;
        let mark = |number: usize| {
            let cells = run.case.decomposition.cells(number);
            let nodes = grid.nodes_of(cells);
            let mut is_solid = vec![false; nodes.len()];
            for line in nodes.lines_of(nodes.intersection(grid.all(grid.unknowns))) {
                is_solid[line].fill(true);
            }
            for void in problem.void_nodes(cells) {
                let lines = nodes.lines_of(void.intersection(nodes));
                lines.for_each(|line| is_solid[line].fill(false));
            }
            is_solid
        };
        let subdomain_at = |&point: &[f64; 3]| {
            let cell = problem.cell_at(point).unwrap_or_default();
            let mut boxes = run.case.decomposition.boxes();
            boxes.position(|cells| cells.contains(cell)).unwrap_or(0)
        };
        Self {
            accuracy,
            power: error_power(problem),
            probed: run.case.output.probes.iter().map(subdomain_at).collect(),
            is_solid: run.subdomains().map(mark).collect(),
        }
    }

    /// Collective: returns the least and the greatest value of some `fields`, and of the probes in some `readings`.
    pub fn extremes(&self, run: &mut RunContext, fields: &[Fields], readings: &[f64]) -> [f64; 2] {
        let probes = run.case.output.probes.len();
        let rows = readings.chunks_exact(run.case.channels());
        let parts = fields
            .iter()
            .flat_map(|fields| fields.iter().zip(&self.is_solid));
        let of_fields = parts.flat_map(|(field, is_solid)| solid(field, is_solid));
        let widen =
            |[negated, greatest]: [f64; 2], value: f64| [negated.max(-value), greatest.max(value)];
        let mut bounds = of_fields.fold([f64::MIN; 2], widen);
        bounds = rows
            .flat_map(|row| &row[..probes])
            .copied()
            .fold(bounds, widen);
        run.max(&mut bounds);
        [-bounds[0], bounds[1]]
    }

    /// Returns the tolerance with which a solve leaves a small share of the allowed error, in a field that has these
    /// `extremes`. Returns `None` if the field is uniform, as far as solves to the case's `tolerance` tell.
    pub fn sufficient_tolerance(&self, [low, high]: [f64; 2], tolerance: f64) -> Option<f64> {
        let share = (high - low) / high.max(-low);
        let sufficient = ESTIMATE_TOLERANCE * self.accuracy * share;
        (share > 10.0 * tolerance.min(1e-8))
            .then(|| rounded(sufficient).clamp(LEAST_TOLERANCE, MOST_TOLERANCE))
    }

    /// Collective: returns each subdomain's errors in the `fine` solve of a span, in the units of the field, in the order of the
    /// fields of `SpanEstimate`, and last the largest difference from the `coarse` one.
    pub fn errors(
        &self,
        run: &mut RunContext,
        comparison: &Comparison,
        fine: &Solved,
        coarse: &Solved,
    ) -> Vec<[f64; 4]> {
        let mut largest = vec![[0.0f64; 4]; run.case.decomposition.count()];
        for (largest, &error) in largest.iter_mut().zip(&fine.interface_errors) {
            *largest = [0.0, error, error, error];
        }
        let mut note = |subdomain: usize, level: usize, difference: f64| {
            let errors = comparison.errors(level, difference, self.power);
            for (largest, error) in largest[subdomain]
                .iter_mut()
                .zip(errors.into_iter().chain([difference]))
            {
                *largest = largest.max(error);
            }
        };
        for (place, &level) in comparison.levels.iter().enumerate() {
            for (part, is_solid) in self.is_solid.iter().enumerate() {
                let values = solid(&fine.fields[place][part], is_solid);
                let others = solid(&coarse.fields[place][part], is_solid);
                note(
                    run.subdomains().start + part,
                    level,
                    largest_difference(values, others),
                );
            }
        }
        // Only rank 0 has readings. They have one row for each of the shortest steps.
        let channels = run.case.channels();
        let coarse_rows = coarse.progress.readings.chunks_exact(channels);
        let substeps = coarse_rows.len() * comparison.ratio / comparison.time.steps;
        for (count, coarse_row) in (1..).zip(coarse_rows) {
            let fine_row = &fine.progress.readings[(count * comparison.ratio - 1) * channels..];
            let level = usize::div_ceil(count, substeps) * comparison.ratio;
            for (probe, &subdomain) in self.probed.iter().enumerate() {
                note(
                    subdomain,
                    level,
                    (fine_row[probe] - coarse_row[probe]).abs(),
                );
            }
        }
        run.max(largest.as_flattened_mut());
        largest
    }

    /// Returns these `errors` as shares of the allowed one, in a field with these `extremes`. What solves to this
    /// `tolerance` may leave is always allowed.
    pub fn estimate(
        &self,
        errors: [f64; 3],
        [low, high]: [f64; 2],
        tolerance: f64,
    ) -> SpanEstimate {
        let noise = 10.0 * tolerance.max(LEAST_TOLERANCE) * high.max(-low);
        let allowed = (self.accuracy * (high - low)).max(noise).max(1e-300);
        let [after_jumps, elsewhere, towards_end] = errors.map(|error| rounded(error / allowed));
        SpanEstimate {
            after_jumps,
            elsewhere,
            towards_end,
        }
    }
}

fn solid<'f>(field: &'f [f64], is_solid: &'f [bool]) -> impl Iterator<Item = f64> + 'f {
    let values = field.iter().zip(is_solid);
    values.filter_map(|(value, is_solid)| is_solid.then_some(*value))
}

fn largest_difference(values: impl Iterator<Item = f64>, others: impl Iterator<Item = f64>) -> f64 {
    let differences = values.zip(others).map(|(a, b)| (a - b).abs());
    differences.fold(0.0, f64::max)
}

/// Rounds a positive `value` to a few bits. A probe's last bits depend on the ranks, and the steps must not.
fn rounded(value: f64) -> f64 {
    ((16.0 * value.max(1e-30).log2()).round() / 16.0).exp2()
}
