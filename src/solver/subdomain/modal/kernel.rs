//! Steps all modes through a block of time.
//!
//! One step is `mode = (mode + loads) / (1 + rates)`, and the *decay* is `1 / (1 + rates)`. Modes do not interact, so a
//! *tile* of them, `ROWS` vectors, stays in registers for the whole block. Where the row axis is a chain of nodes, the
//! division is a tridiagonal solve along a column of tiles instead. `separation.rs` explains the three axes.

use std::ops::Range;

use aligned_vec::avec;
use pulp::{Arch, Simd, WithSimd};

use super::separation::{LANE, SLAB};
use super::spectrum::{Chain, Spectrum};
use super::terms::{
    ColumnTerms, ModalTerms, ROWS, RegisterTile, RowTerms, add_profile, each_row, load, store,
    sum_profile,
};
use crate::numerics::numeric::prefetch;

/// `step_scaled_tile` divides by the load's profile, so it is used only if all its weights exceed this.
const SAFE_DIVISOR: f64 = 1e-60;

impl Spectrum {
    pub fn advance(&self, modes: &mut [f64], terms: &mut ModalTerms) {
        // A line of one or two lanes would leave most of a vector idle.
        let arch = if self.shape()[LANE] > 2 {
            Arch::new()
        } else {
            Arch::Scalar
        };
        self.advance_with(arch, modes, terms);
    }

    pub fn advance_with(&self, arch: Arch, modes: &mut [f64], terms: &mut ModalTerms) {
        let spectrum = self;
        arch.dispatch(Advance {
            spectrum,
            modes,
            terms,
        });
    }
}

struct Advance<'a, 'b> {
    spectrum: &'a Spectrum,
    modes: &'a mut [f64],
    terms: &'a mut ModalTerms<'b>,
}

impl WithSimd for Advance<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            spectrum,
            modes,
            terms,
        } = self;
        let [lanes, rows, slabs] = spectrum.shape();
        let rates = spectrum.bases.each_ref().map(|basis| &basis.rates[..]);
        let zero = simd.splat_f64s(0.0);
        let one = simd.splat_f64s(1.0);
        let ones = vec![1.0; lanes];
        // Rows and lanes past the end keep a decay of zero, which silences them.
        let mut tiles = avec![[zero; ROWS]; rows.div_ceil(ROWS)];
        let mut decay = tiles.clone();
        let mut handed_on = tiles.clone();
        let mut column = ColumnTerms::new(simd, spectrum.shape(), terms);

        for slab in 0..slabs {
            for lane in (0..lanes).step_by(S::F64_LANES) {
                let place = |row: usize| (slab * rows + row) * lanes + lane;
                let live = load(simd, &ones, lane);
                let lane_rates = load(simd, rates[LANE], lane);
                let decays = &mut decay.as_flattened_mut()[..rows];
                for (row, value) in tiles.as_flattened_mut()[..rows].iter_mut().enumerate() {
                    *value = load(simd, modes, place(row));
                }
                column.enter(terms, lane, slab);
                if let Some(chain) = &spectrum.chain {
                    let rates = [lane_rates, simd.splat_f64s(rates[SLAB][slab])];
                    factor(
                        simd,
                        chain,
                        rates,
                        live,
                        decays,
                        handed_on.as_flattened_mut(),
                    );
                    // A response to loads at the two ends stays near them, the more so the finer its mode.
                    let mut untouched = 0..0;
                    if terms.is_response {
                        let slowest = spectrum.bases[LANE].rates[lane..]
                            .iter()
                            .take(S::F64_LANES)
                            .fold(f64::MAX, |a, &b| a.min(b));
                        let reach = chain
                            .reach([slowest, spectrum.bases[SLAB].rates[slab]])
                            .min(rows);
                        untouched = reach / ROWS + 1..(rows - reach) / ROWS;
                    }
                    step_chain(
                        simd,
                        &mut column,
                        terms,
                        &mut tiles,
                        &decay,
                        &handed_on,
                        untouched,
                    );
                } else {
                    let base = simd.add_f64s(one, lane_rates);
                    for (decay, rate) in decays.iter_mut().zip(rates[1]) {
                        let rest = simd.splat_f64s(rate + rates[SLAB][slab]);
                        *decay = simd.div_f64s(live, simd.add_f64s(base, rest));
                    }
                    column.look_ahead(terms, modes);
                    step_modes(simd, &mut column, terms, &mut tiles, &decay);
                }
                column.leave(terms);
                let width = S::F64_LANES.min(lanes - lane);
                for (row, value) in tiles.as_flattened()[..rows].iter().enumerate() {
                    store(simd, &mut modes[place(row)..][..width], *value);
                }
            }
        }
    }
}

/// Takes each tile of a column through all steps, by the fastest loop that suits its loads and outputs.
#[inline(always)]
fn step_modes<S: Simd>(
    simd: S,
    column: &mut ColumnTerms<S>,
    terms: &mut ModalTerms,
    tiles: &mut [RegisterTile<S>],
    decay: &[RegisterTile<S>],
) {
    let guard = simd.splat_f64s(terms.guard);
    let stage_extrapolation = terms.stage_extrapolation;
    for (number, (stored, decay)) in tiles.iter_mut().zip(decay).enumerate() {
        let mut tile = *stored;
        let decay = *decay;

        if let Some(terms) = column.row_terms::<1, 1>(number) {
            if stage_extrapolation.is_none()
                && terms.load_profiles[0]
                    .iter()
                    .all(|weight| weight.abs() > SAFE_DIVISOR)
            {
                step_scaled_tile(simd, terms, &mut tile, &decay);
            } else {
                step_tile(simd, terms, &mut tile, &decay, guard, stage_extrapolation);
            }
        } else if let Some(terms) = column.row_terms::<2, 1>(number) {
            step_tile(simd, terms, &mut tile, &decay, guard, stage_extrapolation);
        } else if let Some(terms) = column.row_terms::<1, 2>(number) {
            step_tile(simd, terms, &mut tile, &decay, guard, stage_extrapolation);
        } else if let Some(terms) = column.row_terms::<2, 2>(number) {
            step_tile(simd, terms, &mut tile, &decay, guard, stage_extrapolation);
        } else {
            column.fetch_ahead(number);
            for step in 0..terms.steps {
                let start = tile;
                column.add_loads(terms, step, number, &mut tile);
                each_row!(row => { tile[row] = simd.mul_add_e_f64s(tile[row], decay[row], guard); });
                column.add_to_outputs(terms, step, number, &tile);
                if let Some(factor) = stage_extrapolation.filter(|_| step % 2 == 0) {
                    carry(simd, factor, &start, &mut tile);
                }
            }
        }
        *stored = tile;
    }
}

#[inline(always)]
fn step_tile<S: Simd, const L: usize, const O: usize>(
    simd: S,
    terms: RowTerms<S, L, O>,
    tile: &mut RegisterTile<S>,
    decay: &RegisterTile<S>,
    guard: S::f64s,
    stage_extrapolation: Option<f64>,
) {
    let mut ahead = terms.ahead.iter().copied();
    let Some(factor) = stage_extrapolation else {
        if terms.is_single {
            return step_first_row(simd, terms, &mut tile[0], decay[0], guard);
        }
        for (loads, outputs) in terms.loads.iter().zip(terms.outputs) {
            ahead.next().into_iter().for_each(prefetch);
            step_once(
                simd,
                (loads, terms.load_profiles),
                (outputs, terms.output_profiles),
                tile,
                decay,
                guard,
            );
        }
        return ahead.for_each(prefetch);
    };
    ahead.for_each(prefetch);
    for (loads, [first, second]) in terms
        .loads
        .as_chunks::<2>()
        .0
        .iter()
        .zip(terms.outputs.as_chunks_mut::<2>().0)
    {
        let start = *tile;
        step_once(
            simd,
            (&loads[0], terms.load_profiles),
            (first, terms.output_profiles),
            tile,
            decay,
            guard,
        );
        carry(simd, factor, &start, tile);
        step_once(
            simd,
            (&loads[1], terms.load_profiles),
            (second, terms.output_profiles),
            tile,
            decay,
            guard,
        );
    }
}

#[inline(always)]
fn step_first_row<S: Simd, const L: usize, const O: usize>(
    simd: S,
    terms: RowTerms<S, L, O>,
    mode: &mut S::f64s,
    decay: S::f64s,
    guard: S::f64s,
) {
    let mut ahead = terms.ahead.iter().copied();
    for (loads, outputs) in terms.loads.iter().zip(terms.outputs) {
        ahead.next().into_iter().for_each(prefetch);
        let mut gain = guard;
        for (load, profile) in loads.iter().zip(terms.load_profiles) {
            gain = simd.mul_add_e_f64s(
                *load,
                simd.mul_f64s(decay, simd.splat_f64s(profile[0])),
                gain,
            );
        }
        *mode = simd.mul_add_e_f64s(*mode, decay, gain);
        for (output, profile) in outputs.iter_mut().zip(terms.output_profiles) {
            *output = simd.mul_add_e_f64s(*mode, simd.splat_f64s(profile[0]), *output);
        }
    }
    ahead.for_each(prefetch);
}

#[inline(always)]
fn step_once<S: Simd, const L: usize, const O: usize>(
    simd: S,
    (loads, load_profiles): (&[S::f64s; L], &[[f64; ROWS]; L]),
    (outputs, output_profiles): (&mut [S::f64s; O], &[[f64; ROWS]; O]),
    tile: &mut RegisterTile<S>,
    decay: &RegisterTile<S>,
    guard: S::f64s,
) {
    for (load, profile) in loads.iter().zip(load_profiles) {
        add_profile(simd, *load, profile, tile);
    }
    each_row!(row => { tile[row] = simd.mul_add_e_f64s(tile[row], decay[row], guard); });
    for (output, profile) in outputs.iter_mut().zip(output_profiles) {
        *output = sum_profile(simd, *output, profile, tile);
    }
}

/// Turns the result of a first stage into the start of the second, `start + factor * (tile - start)`.
#[inline(always)]
fn carry<S: Simd>(simd: S, factor: f64, start: &RegisterTile<S>, tile: &mut RegisterTile<S>) {
    let factor = simd.splat_f64s(factor);
    each_row!(row => { tile[row] = simd.mul_add_e_f64s(factor, simd.sub_f64s(tile[row], start[row]), start[row]); });
}

/// Steps a tile that has one load and one output. The variable `z = (mode + load) / profile` obeys
/// `z = decay * z + plane`, so a step and its output are one multiply-add each, and all their operands stay in
/// registers. The packed plane carries the guard against denormals.
#[inline(always)]
fn step_scaled_tile<S: Simd>(
    simd: S,
    terms: RowTerms<S, 1, 1>,
    tile: &mut RegisterTile<S>,
    decay: &RegisterTile<S>,
) {
    let [profile] = terms.load_profiles;
    let [output_profile] = terms.output_profiles;
    let mut z = *tile;
    let mut weights = *decay;
    let (Some(([first], loads)), Some(([pending], outputs))) =
        (terms.loads.split_first(), terms.outputs.split_first_mut())
    else {
        return;
    };
    each_row!(row => {
        weights[row] = simd.mul_f64s(decay[row], simd.splat_f64s(profile[row] * output_profile[row]));
        z[row] = simd.mul_add_e_f64s(tile[row], simd.splat_f64s(profile[row].recip()), *first);
    });
    // Each multiply-add of a sum waits for the one before it. So a step's sum is begun in one
    // round and finished in the next, side by side with the next one's beginning.
    let mut sum = *pending;
    let mut pending = pending;
    each_row!(row in [0, 1, 2, 3] => { sum = simd.mul_add_e_f64s(z[row], weights[row], sum); });
    macro_rules! round {
        ($load:expr, $output:expr) => {
            let load: S::f64s = $load;
            let output: &mut S::f64s = $output;
            let mut next = *output;
            each_row!(row in [0, 1, 2, 3] => {
                z[row] = simd.mul_add_e_f64s(z[row], decay[row], load);
                sum = simd.mul_add_e_f64s(z[row + 4], weights[row + 4], sum);
                z[row + 4] = simd.mul_add_e_f64s(z[row + 4], decay[row + 4], load);
                next = simd.mul_add_e_f64s(z[row], weights[row], next);
            });
            (*pending, sum) = (sum, next);
            pending = output;
        };
    }
    // Four rounds at a time leave few other instructions, and hide one fetch.
    let (loads, last_loads) = loads.as_chunks::<4>();
    let (outputs, last_outputs) = outputs.as_chunks_mut::<4>();
    let mut ahead = terms.ahead.iter().copied();
    for (loads, [[a], [b], [c], [d]]) in loads.iter().zip(outputs) {
        ahead.next().into_iter().for_each(prefetch);
        round!(loads[0][0], a);
        round!(loads[1][0], b);
        round!(loads[2][0], c);
        round!(loads[3][0], d);
    }
    for ([load], [output]) in last_loads.iter().zip(last_outputs) {
        round!(*load, output);
    }
    each_row!(row in [4, 5, 6, 7] => { sum = simd.mul_add_e_f64s(z[row], weights[row], sum); });
    *pending = sum;
    ahead.for_each(prefetch);
    each_row!(row => {
        tile[row] = simd.mul_f64s(simd.mul_f64s(z[row], decay[row]), simd.splat_f64s(profile[row]));
    });
}

/// Computes the factors `L D L^T` of one column's tridiagonal matrix. `decay` gets each node's mass over its pivot, and
/// `handed_on` the multiplier between it and the next node. Each pivot is built from positive terms alone, as the
/// conductance to ground of the chain so far, and is therefore accurate however stiff the chain is.
#[inline(always)]
fn factor<S: Simd>(
    simd: S,
    chain: &Chain,
    rates: [S::f64s; 2],
    live: S::f64s,
    decay: &mut [S::f64s],
    handed_on: &mut [S::f64s],
) {
    let mut from_below = simd.splat_f64s(chain.line.link(0));
    for (row, (decay, handed_on)) in decay.iter_mut().zip(handed_on).enumerate() {
        let mass_over_step = simd.splat_f64s(chain.line.mass_over_step[row]);
        let mut to_ground = simd.add_f64s(mass_over_step, from_below);
        for (rate, layers) in rates.into_iter().zip(&chain.layers) {
            to_ground = simd.mul_add_e_f64s(rate, simd.splat_f64s(layers[row]), to_ground);
        }
        let upward = simd.splat_f64s(chain.line.link(row + 1));
        let inverse = simd.div_f64s(live, simd.add_f64s(to_ground, upward));
        from_below = simd.mul_f64s(simd.mul_f64s(to_ground, inverse), upward);
        *decay = simd.mul_f64s(mass_over_step, inverse);
        *handed_on = simd.mul_f64s(*decay, simd.splat_f64s(chain.coupling[row]));
    }
}

/// Takes a column through all steps, each a forward and a backward substitution. It skips the `untouched` tiles.
#[inline(always)]
fn step_chain<S: Simd>(
    simd: S,
    column: &mut ColumnTerms<S>,
    terms: &mut ModalTerms,
    tiles: &mut [RegisterTile<S>],
    decay: &[RegisterTile<S>],
    handed_on: &[RegisterTile<S>],
    untouched: Range<usize>,
) {
    let runs = match untouched.is_empty() {
        true => [0..tiles.len(), 0..0],
        false => [0..untouched.start, untouched.end..tiles.len()],
    };
    let zero = simd.splat_f64s(0.0);
    let guard = simd.splat_f64s(terms.guard);
    let mut starts = avec![[zero; ROWS]; terms.stage_extrapolation.map_or(0, |_| tiles.len())];
    for run in runs.into_iter().filter(|run| !run.is_empty()) {
        for step in 0..terms.steps {
            let stage_extrapolation = terms.stage_extrapolation.filter(|_| step % 2 == 0);
            if stage_extrapolation.is_some() {
                starts[run.clone()].copy_from_slice(&tiles[run.clone()]);
            }
            let mut last = zero;
            let mut share = zero;
            for (number, (stored, handed_on)) in run
                .clone()
                .zip(tiles[run.clone()].iter_mut().zip(&handed_on[run.clone()]))
            {
                let mut tile = *stored;
                column.add_loads(terms, step, number, &mut tile);
                each_row!(row => {
                    last = simd.mul_add_e_f64s(share, last, simd.add_f64s(tile[row], guard));
                    stored[row] = last;
                    share = handed_on[row];
                });
            }
            last = zero;
            for (number, stored) in run.clone().zip(&mut tiles[run.clone()]).rev() {
                let mut tile = *stored;
                let decay = &decay[number];
                let handed_on = &handed_on[number];
                each_row!(row in [7, 6, 5, 4, 3, 2, 1, 0] => {
                    last = simd.mul_add_e_f64s(handed_on[row], last, simd.mul_f64s(tile[row], decay[row]));
                    tile[row] = last;
                });
                column.add_to_outputs(terms, step, number, &tile);
                if let Some(factor) = stage_extrapolation {
                    carry(simd, factor, &starts[number], &mut tile);
                }
                *stored = tile;
            }
        }
    }
}
