//! How loads enter the modes and values leave them, for the kernel.
//!
//! A load on one layer of nodes is a plane of modes times a profile along its normal, and the
//! values on a layer are the same product summed. Either costs one multiply-add per mode and step.

use std::ops::Range;

use aligned_vec::{AVec, avec};
use pulp::Simd;

use super::separation::{LANE, ROW, SLAB};
use crate::numerics::numeric::prefetch;

/// The vectors in a tile, which lie next to each other along the row axis.
pub const ROWS: usize = 8;
/// Planes are packed for this many columns at once: runs of a few cache lines, into a buffer that stays near.
const BATCH: usize = 4;
pub type RegisterTile<S> = [<S as Simd>::f64s; ROWS];

/// Repeats a block for each row of a tile. A loop would let the compiler move the tile to memory.
macro_rules! each_row {
    ($row:ident => $body:block) => { each_row!($row in [0, 1, 2, 3, 4, 5, 6, 7] => $body) };
    ($row:ident in [$($number:literal),+] => $body:block) => { $({ let $row: usize = $number; $body })+ };
}
pub(super) use each_row;

/// A load on one layer of nodes. Its planes are stored `[step]`, and then as the modes are, without the normal axis.
pub struct PlaneLoad<'a> {
    pub profile: &'a [f64],
    pub planes: &'a [f64],
    /// The distance from one step's plane to the next, or zero if one plane serves all steps.
    pub stride: usize,
}

pub struct PlaneOutput<'a> {
    pub profile: &'a [f64],
    pub planes: &'a mut [f64],
}

pub struct VolumeLoad<'a> {
    pub shape: &'a [f64],
    pub amplitudes: &'a [f64],
}

pub struct PointOutput<'a> {
    pub profiles: &'a [Vec<f64>; 3],
    pub values: &'a mut [f64],
}

/// All that acts on the modes during a block of steps. Outputs must start at zero.
#[derive(Default)]
pub struct ModalTerms<'a> {
    pub steps: usize,
    /// A negligible amount, added at each step to keep modes from decaying into denormals.
    pub guard: f64,
    /// The factor on a first stage's change from which the second stage starts, if the steps come in such pairs.
    pub stage_extrapolation: Option<f64>,
    /// Whether the modes hold nothing but what has entered through the two ends of the row axis.
    pub is_response: bool,
    /// The loads on layers, listed by the kernel axis of their normal. The `outputs` are listed likewise.
    pub loads: [Vec<PlaneLoad<'a>>; 3],
    pub outputs: [Vec<PlaneOutput<'a>>; 3],
    pub volumes: Vec<VolumeLoad<'a>>,
    pub points: Vec<PointOutput<'a>>,
}

/// The terms as seen from one vector of lanes in one slab, packed for its tiles to share.
pub struct ColumnTerms<S: Simd> {
    simd: S,
    shape: [usize; 3],
    lane: usize,
    slab: usize,

    /// The loads and outputs on planes across the row axis, which are the common and the fast case. Points count as
    /// outputs.
    row_loads: PackedTerms<S>,
    row_outputs: PackedTerms<S>,
    /// The shapes of the volume loads, stored `[volume][tile]`.
    shapes: Vec<AVec<RegisterTile<S>>>,
    /// Whether there is any load, or any output, besides those across the row axis.
    other_loads: bool,
    other_outputs: bool,
    /// The addresses that later columns will read, to be prefetched.
    ahead: Vec<*const f64>,
}

struct PackedTerms<S: Simd> {
    count: usize,
    /// The profiles, stored `[tile][term]`.
    profiles: Vec<[f64; ROWS]>,
    /// The planes' values, stored `[column of the batch][step][term]`. `column` is the range of the current column.
    values: AVec<S::f64s>,
    column: Range<usize>,
}

impl<S: Simd> PackedTerms<S> {
    fn new(zero: S::f64s, profiles: &[&[f64]], tiles: usize, steps: usize, batch: usize) -> Self {
        let piece = |profile: &[f64], tile: usize| {
            std::array::from_fn(|row| *profile.get(tile * ROWS + row).unwrap_or(&0.0))
        };
        Self {
            count: profiles.len(),
            profiles: (0..tiles)
                .flat_map(|tile| profiles.iter().map(move |p| piece(p, tile)))
                .collect(),
            values: avec![zero; batch * steps * profiles.len()],
            column: 0..steps * profiles.len(),
        }
    }

    #[inline(always)]
    fn select(&mut self, column: usize) {
        let length = self.column.len();
        self.column = column * length..(column + 1) * length;
    }

    /// Returns the value of one term at one step, in each column of the batch.
    #[inline(always)]
    fn across(&mut self, step: usize, term: usize) -> impl Iterator<Item = &mut S::f64s> {
        self.values[step * self.count + term..]
            .iter_mut()
            .step_by(self.column.len())
    }

    #[inline(always)]
    fn at(
        &mut self,
        step: usize,
        tile: usize,
    ) -> impl Iterator<Item = (&mut S::f64s, &[f64; ROWS])> {
        let values = &mut self.values[self.column.start + step * self.count..][..self.count];
        values
            .iter_mut()
            .zip(&self.profiles[tile * self.count..][..self.count])
    }
}

impl<S: Simd> ColumnTerms<S> {
    #[inline(always)]
    pub fn new(simd: S, shape: [usize; 3], terms: &ModalTerms) -> Self {
        let zero = simd.splat_f64s(0.0);
        let tiles = shape[ROW].div_ceil(ROWS);
        let batch = BATCH.min(shape[LANE].div_ceil(S::F64_LANES));
        let other_loads =
            terms.loads[LANE].len() + terms.loads[SLAB].len() + terms.volumes.len() > 0;
        let mut loads: Vec<_> = terms.loads[ROW].iter().map(|load| load.profile).collect();
        if loads.is_empty() && !other_loads {
            // A load of zero lets a strip without any load use the fast loops.
            loads.push(&[]);
        }
        let mut outputs: Vec<_> = terms.outputs[ROW]
            .iter()
            .map(|output| output.profile)
            .collect();
        outputs.extend(terms.points.iter().map(|point| &point.profiles[ROW][..]));
        Self {
            simd,
            shape,
            lane: 0,
            slab: 0,
            ahead: Vec::new(),
            row_loads: PackedTerms::new(zero, &loads, tiles, terms.steps, batch),
            row_outputs: PackedTerms::new(zero, &outputs, tiles, terms.steps, batch),
            shapes: terms
                .volumes
                .iter()
                .map(|_| avec![[zero; ROWS]; tiles])
                .collect(),
            other_loads,
            other_outputs: terms.outputs[LANE].len() + terms.outputs[SLAB].len() > 0,
        }
    }

    #[inline(always)]
    pub fn enter(&mut self, terms: &ModalTerms, lane: usize, slab: usize) {
        self.lane = lane;
        self.slab = slab;
        let simd = self.simd;
        let [lanes, rows, _] = self.shape;
        let column = lane / S::F64_LANES % BATCH;
        self.row_loads.select(column);
        self.row_outputs.select(column);
        for (term, plane) in terms.loads[ROW].iter().enumerate().filter(|_| column == 0) {
            for step in 0..terms.steps {
                for (value, lane) in self
                    .row_loads
                    .across(step, term)
                    .zip((lane..lanes).step_by(S::F64_LANES))
                {
                    let place = step * plane.stride + slab * lanes + lane;
                    *value = simd.add_f64s(
                        load(simd, plane.planes, place),
                        simd.splat_f64s(terms.guard),
                    );
                }
            }
        }
        for (volume, tiles) in terms.volumes.iter().zip(&mut self.shapes) {
            for (row, value) in tiles.as_flattened_mut()[..rows].iter_mut().enumerate() {
                *value = load(simd, volume.shape, (slab * rows + row) * lanes + lane);
            }
        }
        self.row_outputs.values[self.row_outputs.column.clone()].fill(simd.splat_f64s(0.0));
    }

    #[inline(always)]
    pub fn leave(&mut self, terms: &mut ModalTerms) {
        let simd = self.simd;
        let [lanes, _, slabs] = self.shape;
        let column = self.lane / S::F64_LANES % BATCH;
        let ends_batch = column == BATCH - 1 || self.lane + S::F64_LANES >= lanes;
        let batch = (self.lane - column * S::F64_LANES..lanes).step_by(S::F64_LANES);
        for (term, output) in terms.outputs[ROW]
            .iter_mut()
            .enumerate()
            .filter(|_| ends_batch)
        {
            for step in 0..terms.steps {
                let line = &mut output.planes[(step * slabs + self.slab) * lanes..][..lanes];
                for (sum, lane) in self.row_outputs.across(step, term).zip(batch.clone()) {
                    store(simd, &mut line[lane..], *sum);
                }
            }
        }
        for (term, point) in (terms.outputs[ROW].len()..).zip(&mut terms.points) {
            let sums = self.row_outputs.values[self.row_outputs.column.start + term..]
                .iter()
                .step_by(self.row_outputs.count);
            let weights = load(simd, &point.profiles[LANE], self.lane);
            let weight = point.profiles[SLAB][self.slab];
            for (value, sum) in point.values.iter_mut().zip(sums) {
                *value += weight * simd.reduce_sum_f64s(simd.mul_f64s(weights, *sum));
            }
        }
    }

    /// Lists the next column's modes, and this one's share of the next batch of planes. Both are read
    /// in strides that the processor does not foresee.
    #[inline(always)]
    pub fn look_ahead(&mut self, terms: &ModalTerms, modes: &[f64]) {
        let [lanes, rows, slabs] = self.shape;
        self.ahead.clear();
        if !self.lane.is_multiple_of(8) {
            return;
        }
        let mut list = |values: &[f64], first: usize, stride: usize, count: usize| {
            let places = (0..count).map(|number| first + number * stride);
            self.ahead
                .extend(places.map(|place| values.as_ptr().wrapping_add(place)));
        };
        list(
            modes,
            self.slab * rows * lanes + self.lane + 15,
            lanes,
            rows,
        );
        // This is the cache line in which a vector ends. It starts in the line in which the vector before it ended.
        let place = self.slab * lanes + self.lane + lanes.min(BATCH * S::F64_LANES) + 7;
        for load in terms.loads[ROW].iter().filter(|load| load.stride > 0) {
            list(load.planes, place, load.stride, terms.steps);
        }
        for output in &terms.outputs[ROW] {
            list(output.planes, place, slabs * lanes, terms.steps);
        }
    }

    /// Returns the share of the addresses `ahead` that the tile with this `number` prefetches.
    #[inline(always)]
    fn share_ahead(ahead: &[*const f64], rows: usize, number: usize) -> &[*const f64] {
        let share = ahead.len().div_ceil(rows.div_ceil(ROWS));
        &ahead[ahead.len().min(number * share)..ahead.len().min((number + 1) * share)]
    }

    #[inline(always)]
    pub fn fetch_ahead(&self, number: usize) {
        for &place in Self::share_ahead(&self.ahead, self.shape[ROW], number) {
            prefetch(place);
        }
    }

    /// Returns the time loop's view of one tile, if `L` layers across the row axis are loaded, `O` are read, and there
    /// is no other term. That is the case in a strip's solve.
    #[inline(always)]
    pub fn row_terms<const L: usize, const O: usize>(
        &mut self,
        number: usize,
    ) -> Option<RowTerms<'_, S, L, O>> {
        if (self.row_loads.count, self.row_outputs.count) != (L, O)
            || self.other_loads
            || self.other_outputs
        {
            return None;
        }
        Some(RowTerms {
            is_single: number * ROWS + 1 == self.shape[ROW],
            ahead: Self::share_ahead(&self.ahead, self.shape[ROW], number),
            load_profiles: &self.row_loads.profiles.as_chunks().0[number],
            output_profiles: &self.row_outputs.profiles.as_chunks().0[number],
            loads: self.row_loads.values[self.row_loads.column.clone()]
                .as_chunks()
                .0,
            outputs: self.row_outputs.values[self.row_outputs.column.clone()]
                .as_chunks_mut()
                .0,
        })
    }

    #[inline(always)]
    pub fn add_loads(
        &mut self,
        terms: &ModalTerms,
        step: usize,
        number: usize,
        tile: &mut RegisterTile<S>,
    ) {
        let simd = self.simd;
        for (plane, profile) in self.row_loads.at(step, number) {
            add_profile(simd, *plane, profile, tile);
        }
        if !self.other_loads {
            return;
        }
        let [lanes, rows, _] = self.shape;
        let first = number * ROWS;
        for (volume, shape) in terms.volumes.iter().zip(&self.shapes) {
            let amplitude = simd.splat_f64s(volume.amplitudes[step]);
            let shape = &shape[number];
            each_row!(row => {
                tile[row] = simd.mul_add_e_f64s(amplitude, shape[row], tile[row]);
            });
        }
        for plane in &terms.loads[LANE] {
            let profile = load(simd, plane.profile, self.lane);
            let line = &plane.planes[step * plane.stride + self.slab * rows..][first..rows];
            each_row!(row => {
                if let Some(value) = line.get(row) {
                    tile[row] = simd.mul_add_e_f64s(simd.splat_f64s(*value), profile, tile[row]);
                }
            });
        }
        for plane in &terms.loads[SLAB] {
            let profile = simd.splat_f64s(plane.profile[self.slab]);
            let start = step * plane.stride + first * lanes + self.lane;
            each_row!(row => {
                if first + row < rows {
                    let values = load(simd, plane.planes, start + row * lanes);
                    tile[row] = simd.mul_add_e_f64s(values, profile, tile[row]);
                }
            });
        }
    }

    #[inline(always)]
    pub fn add_to_outputs(
        &mut self,
        terms: &mut ModalTerms,
        step: usize,
        number: usize,
        tile: &RegisterTile<S>,
    ) {
        let simd = self.simd;
        for (sum, profile) in self.row_outputs.at(step, number) {
            *sum = sum_profile(simd, *sum, profile, tile);
        }
        if !self.other_outputs {
            return;
        }
        let [lanes, rows, slabs] = self.shape;
        let first = number * ROWS;
        for output in &mut terms.outputs[LANE] {
            let profile = load(simd, output.profile, self.lane);
            let line = &mut output.planes[(step * slabs + self.slab) * rows..][first..rows];
            each_row!(row => {
                if let Some(value) = line.get_mut(row) {
                    *value += simd.reduce_sum_f64s(simd.mul_f64s(tile[row], profile));
                }
            });
        }
        for output in &mut terms.outputs[SLAB] {
            let profile = simd.splat_f64s(output.profile[self.slab]);
            let start = (step * rows + first) * lanes + self.lane;
            each_row!(row => {
                if first + row < rows {
                    add(simd, output.planes, start + row * lanes, simd.mul_f64s(tile[row], profile));
                }
            });
        }
    }
}

pub struct RowTerms<'a, S: Simd, const L: usize, const O: usize> {
    /// Whether the tile has only its first row, as the last of `8n + 1` rows has.
    pub is_single: bool,
    /// The addresses to prefetch while this tile is stepped.
    pub ahead: &'a [*const f64],
    pub load_profiles: &'a [[f64; ROWS]; L],
    pub output_profiles: &'a [[f64; ROWS]; O],
    /// The loads of each step. The `outputs` are stored likewise.
    pub loads: &'a [[S::f64s; L]],
    pub outputs: &'a mut [[S::f64s; O]],
}

#[inline(always)]
pub fn add_profile<S: Simd>(
    simd: S,
    plane: S::f64s,
    profile: &[f64; ROWS],
    tile: &mut RegisterTile<S>,
) {
    each_row!(row => {
        tile[row] = simd.mul_add_e_f64s(plane, simd.splat_f64s(profile[row]), tile[row]);
    });
}

#[inline(always)]
pub fn sum_profile<S: Simd>(
    simd: S,
    mut sum: S::f64s,
    profile: &[f64; ROWS],
    tile: &RegisterTile<S>,
) -> S::f64s {
    // The sum is split into two chains, since each multiply-add waits for the one before it.
    let mut other = simd.mul_f64s(tile[1], simd.splat_f64s(profile[1]));
    each_row!(row in [0, 2, 4, 6] => {
        sum = simd.mul_add_e_f64s(tile[row], simd.splat_f64s(profile[row]), sum);
    });
    each_row!(row in [3, 5, 7] => {
        other = simd.mul_add_e_f64s(tile[row], simd.splat_f64s(profile[row]), other);
    });
    simd.add_f64s(sum, other)
}

/// Returns the vector that starts at `place`, filled up with zeros at the end of `values`.
#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f64], place: usize) -> S::f64s {
    match values.get(place..place + S::F64_LANES) {
        Some(lanes) => bytemuck::pod_read_unaligned(bytemuck::cast_slice(lanes)),
        None => simd.partial_load_f64s(&values[place..]),
    }
}

/// Writes as many lanes as `values` has room for.
#[inline(always)]
pub fn store<S: Simd>(simd: S, values: &mut [f64], vector: S::f64s) {
    match values.get_mut(..S::F64_LANES) {
        Some(lanes) => lanes.copy_from_slice(bytemuck::cast_slice(&[vector])),
        None => simd.partial_store_f64s(values, vector),
    }
}

/// Adds a `vector` at `place`. Its lanes past the end of a line are zero, so it may reach into the next line.
#[inline(always)]
fn add<S: Simd>(simd: S, values: &mut [f64], place: usize, vector: S::f64s) {
    let sum = simd.add_f64s(load(simd, values, place), vector);
    store(simd, &mut values[place..], sum);
}
