//! The residual of a window's equations in double precision, and the correction of its iterate.
//!
//! All terms are formed from differences of the field. A constant is then exactly steady, however stiff
//! the matrix is.

use pulp::{Arch, Simd, WithSimd};

use super::equations::{WindowEquations, WindowMatrix};
use crate::numerics::grid::{Block, Field, Index, Scheme};
use crate::numerics::linalg::{LANES, Lanes};
use crate::numerics::numeric::{prefetch_node, vectorised};
use crate::solver::multigrid::matrix::{above, below, stages_earlier};
use crate::solver::multigrid::runs::NodeRuns;

/// A node's value at each stage of a window.
pub type Stages = [f64; LANES];

/// The residual `load - M/dt (u - u_before) - K u`, where `u_before` is the value from which the scheme starts a stage.
pub struct Residual<'a, const N: usize> {
    pub operator: &'a WindowMatrix<N>,
    pub scheme: Scheme,
    pub values: &'a Field<Stages>,
    pub start: &'a Field<f64>,
    pub loads: Option<&'a Field<Stages>>,
    /// The nodes at which the residual is evaluated. Other nodes are passed over.
    pub runs: &'a NodeRuns,
}

impl<const N: usize> WindowEquations<'_, N> {
    pub fn residual<'b>(&'b self, values: &'b Field<Stages>) -> Residual<'b, N> {
        Residual {
            operator: &self.operator,
            scheme: self.model.time.scheme,
            values,
            start: &self.start,
            loads: self.loads.as_ref(),
            runs: &self.solid,
        }
    }
}

impl<const N: usize> Residual<'_, N> {
    /// Stores `factor * residual + floor` on `part`.
    pub fn store(self, part: Block, factor: f64, floor: f64, out: &mut Field<Lanes>) {
        Arch::new().dispatch(ResidualKernel(
            self,
            part,
            StoredResidual { factor, floor, out },
        ));
    }

    pub fn sum(self, part: Block) -> Stages {
        let mut sums = [0.0; LANES];
        Arch::new().dispatch(ResidualKernel(self, part, &mut sums));
        sums
    }

    /// Calls `add` with the residual and the entry at each node of `sums`.
    pub fn add_to(self, sums: &mut Field<Stages>, add: impl Fn(&Stages, &mut Stages)) {
        Arch::new().dispatch(ResidualKernel(self, sums.block(), Added { sums, add }));
    }

    /// Returns each lane's weights in `u_before`: that of the window's start, of the lane before, and of the lane two
    /// before.
    fn weights_before(&self) -> [Stages; 3] {
        let mut weights = [[0.0; LANES]; 3];
        for lane in 0..LANES {
            for (back, weight) in (1..).zip(self.scheme.start_weights(lane)) {
                weights[if back > lane { 0 } else { back }][lane] += weight;
            }
        }
        weights
    }
}

/// A receiver of the residuals, which stores them or adds them up.
trait ResidualSink {
    /// Returns the place of the row that starts at the node `first`.
    fn place(&self, first: [usize; 3]) -> usize;

    fn take(&mut self, place: usize, residual: &Stages);
}

struct StoredResidual<'a> {
    factor: f64,
    floor: f64,
    out: &'a mut Field<Lanes>,
}

impl ResidualSink for StoredResidual<'_> {
    #[inline(always)]
    fn place(&self, first: [usize; 3]) -> usize {
        self.out.offset(first)
    }

    #[inline(always)]
    fn take(&mut self, place: usize, residual: &Stages) {
        let factor = self.factor;
        let floor = self.floor;
        for (out, residual) in self.out.values_mut()[place].iter_mut().zip(residual) {
            *out = (factor * residual + floor) as f32;
        }
    }
}

struct Added<'a, F> {
    sums: &'a mut Field<Stages>,
    add: F,
}

impl<F: Fn(&Stages, &mut Stages)> ResidualSink for Added<'_, F> {
    #[inline(always)]
    fn place(&self, first: [usize; 3]) -> usize {
        self.sums.offset(first)
    }

    #[inline(always)]
    fn take(&mut self, place: usize, residual: &Stages) {
        (self.add)(residual, &mut self.sums.values_mut()[place]);
    }
}

impl ResidualSink for &mut Stages {
    #[inline(always)]
    fn place(&self, _: [usize; 3]) -> usize {
        0
    }

    #[inline(always)]
    fn take(&mut self, _: usize, residual: &Stages) {
        crate::numerics::numeric::add_scaled(*self, 1.0, residual);
    }
}

struct ResidualKernel<'a, const N: usize, T>(Residual<'a, N>, Block, T);

impl<const N: usize, T: ResidualSink> WithSimd for ResidualKernel<'_, N, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.0.operator.links.len() {
            1 => self.in_dimension::<S, 1>(simd),
            2 => self.in_dimension::<S, 2>(simd),
            _ => self.in_dimension::<S, 3>(simd),
        }
    }
}

/// Returns the SIMD register with this `number` from the `lanes`. A single value is repeated in all lanes.
#[inline(always)]
fn register<S: Simd>(simd: S, lanes: &[f64], number: usize) -> S::f64s {
    match lanes {
        [all] => simd.splat_f64s(*all),
        _ => S::as_simd_f64s(lanes).0[number],
    }
}

impl<const N: usize, T: ResidualSink> ResidualKernel<'_, N, T> {
    #[inline(always)]
    fn in_dimension<S: Simd, const D: usize>(self, simd: S) {
        let Self(residual, part, mut sink) = self;
        let length = part.shape()[0];
        let weights = residual.weights_before();
        for first in part.rows() {
            if residual.runs.skips(first) {
                continue;
            }
            let row = ResidualRow::<N, D>::new(&residual, first, length);
            let place = sink.place(first);
            let values_ahead = residual.values.next_row(above(first, D - 1));
            let loads_ahead = residual
                .loads
                .map_or(values_ahead, |loads| loads.next_row(first));
            for run in residual.runs.within(first, length) {
                prefetch_node(values_ahead.wrapping_sub(1), run.start);
                prefetch_node(values_ahead, run.end);
                for i in run.start..run.end.min(length) {
                    prefetch_node(values_ahead, i);
                    prefetch_node(loads_ahead, i);
                    if D == 3 {
                        prefetch_node(residual.values.next_row(below(first, 2)), i);
                        prefetch_node(residual.values.next_row(above(first, 1)), i);
                    }
                    sink.take(place + i, &row.at(simd, i, &weights));
                }
            }
        }
    }
}

/// Adds up the heat that flows into a node, for the lanes of one SIMD register. `value` is the node's own value.
struct Inflow<S: Simd> {
    simd: S,
    number: usize,
    value: S::f64s,
}

impl<S: Simd> Inflow<S> {
    /// `sum + weights (others - value)`.
    #[inline(always)]
    fn add(&self, sum: S::f64s, weights: &[f64], others: &[f64]) -> S::f64s {
        let simd = self.simd;
        let number = self.number;
        let drop = simd.sub_f64s(register(simd, others, number), self.value);
        simd.mul_add_e_f64s(register(simd, weights, number), drop, sum)
    }
}

/// What the residual reads along some nodes of a row.
struct ResidualRow<'a, const N: usize, const D: usize> {
    mass: &'a [f64],
    start: &'a [f64],
    loads: Option<&'a [Stages]>,
    robin_diagonal: Option<&'a [[f64; N]]>,
    own: &'a [Stages],
    /// The node's own values, shifted by one lane and by two, so that each lane sees the stages before it. Backward
    /// Euler needs only the first.
    one_before: &'a [Stages],
    two_before: Option<&'a [Stages]>,
    /// The neighbours along each axis, the lower before the upper.
    neighbours: [[ResidualNeighbours<'a, N>; 2]; D],
}

/// The links, and the values behind them.
type ResidualNeighbours<'a, const N: usize> = (&'a [[f64; N]], &'a [Stages]);

impl<'a, const N: usize, const D: usize> ResidualRow<'a, N, D> {
    #[inline(always)]
    fn new(residual: &Residual<'a, N>, first: Index, length: usize) -> Self {
        let operator = residual.operator;
        let values = residual.values;
        let own = values.row(first, length);
        let mut neighbours = [[(operator.links[0].row(first, length), own); 2]; D];
        for (axis, (rows, links)) in neighbours.iter_mut().zip(&operator.links).enumerate() {
            let (down, up) = (below(first, axis), above(first, axis));
            rows[0] = (links.row(down, length), values.row(down, length));
            rows[1] = (links.row(first, length), values.row(up, length));
        }
        Self {
            mass: operator.mass.row(first, length),
            start: residual.start.row(first, length),
            loads: residual.loads.map(|loads| loads.row(first, length)),
            robin_diagonal: operator
                .robin_diagonal
                .as_ref()
                .map(|robin_diagonal| robin_diagonal.row(first, length)),
            own,
            one_before: stages_earlier(values, 1, first, length),
            two_before: residual
                .scheme
                .stage_extrapolation(0)
                .map(|_| stages_earlier(values, 2, first, length)),
            neighbours,
        }
    }

    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, i: usize, weights: &[Stages; 3]) -> Stages {
        let mut result = [0.0; LANES];
        for number in 0..LANES / S::F64_LANES {
            let value = register(simd, &self.own[i], number);
            let mut sum = simd.splat_f64s(0.0);
            let inflow = Inflow {
                simd,
                number,
                value,
            };
            if number * S::F64_LANES < 2 {
                sum = inflow.add(sum, &weights[0], &self.start[i..][..1]);
            }
            sum = inflow.add(sum, &weights[1], &self.one_before[i]);
            if let Some(two_before) = self.two_before {
                sum = inflow.add(sum, &weights[2], &two_before[i]);
            }
            sum = simd.mul_f64s(sum, simd.splat_f64s(self.mass[i]));
            if let Some(loads) = self.loads {
                sum = simd.add_f64s(sum, register(simd, &loads[i], number));
            }
            if let Some(robin_diagonal) = self.robin_diagonal {
                sum = simd.sub_f64s(
                    sum,
                    simd.mul_f64s(register(simd, &robin_diagonal[i], number), value),
                );
            }
            for &(links, others) in self.neighbours.as_flattened() {
                sum = inflow.add(sum, &links[i], &others[i]);
            }
            S::as_mut_simd_f64s(&mut result).0[number] = sum;
        }
        result
    }
}

/// The largest magnitudes in a step, and in the field that it leads to.
#[derive(Clone, Copy, Default)]
pub struct StepMagnitudes {
    pub step: f64,
    pub field: f64,
}

/// The largest magnitudes so far in each lane. They are kept as their bits, which compare as the numbers do but put NaN
/// above infinity.
#[derive(Clone, Copy, Default)]
pub struct Peaks {
    corrections: [i32; LANES],
    values: [i64; LANES],
}

impl Peaks {
    /// Returns the largest magnitudes of the unscaled corrections and of the corrected values, in the first `lanes`.
    pub fn within(&self, lanes: usize) -> StepMagnitudes {
        let correction = self.corrections[..lanes].iter().fold(0, |a, &b| b.max(a));
        let value = self.values[..lanes].iter().fold(0, |a, &b| b.max(a));
        StepMagnitudes {
            step: f32::from_bits(correction as u32).into(),
            field: f64::from_bits(value as u64),
        }
    }

    /// `values += factor * correction` on the `runs` of `part`.
    pub fn correct(
        &mut self,
        values: &mut Field<Stages>,
        factor: f64,
        correction: &Field<Lanes>,
        part: Block,
        runs: &NodeRuns,
    ) {
        let length = part.shape()[0];
        vectorised(
            #[inline(always)]
            || {
                let mut peaks = *self;
                for first in part.rows() {
                    let ahead = values.next_row(first);
                    let values = values.row_mut(first, length);
                    let changes = correction.row(first, length);
                    for run in runs.within(first, length) {
                        let nodes = values[run.clone()].iter_mut().zip(&changes[run.clone()]);
                        for (i, (value, change)) in run.zip(nodes) {
                            prefetch_node(ahead, i);
                            let mut sums = *value;
                            let change = *change;
                            for lane in 0..LANES {
                                sums[lane] += factor * f64::from(change[lane]);
                                peaks.values[lane] =
                                    peaks.values[lane].max(sums[lane].abs().to_bits() as i64);
                                peaks.corrections[lane] = peaks.corrections[lane]
                                    .max(change[lane].abs().to_bits() as i32);
                            }
                            *value = sums;
                        }
                    }
                }
                *self = peaks;
            },
        );
    }
}
