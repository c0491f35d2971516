//! Evaluates a curve at many values, which mostly lie in the same piece as those before them, or near it.

use std::collections::VecDeque;
use std::rc::Rc;

use pulp::{Arch, Simd, WithSimd};

use super::curve::Curve;
use super::piece::{COEFFICIENTS, PolynomialPiece};

/// The number of values that are evaluated together. They share the search for their pieces.
const CHUNK: usize = 64;
/// The most pieces that the cursor passes one by one before it searches.
const NEAR: usize = 6;

type ValueChunk = [f64; CHUNK];

/// An evaluator of a curve that remembers the last piece, and looks there first for the next value.
pub struct CurveCursor<'a> {
    curve: &'a Curve,
    pieces: Rc<VecDeque<PolynomialPiece>>,
    /// The index of the last piece that was asked for.
    place: usize,
}

impl Curve {
    pub fn cursor(&self) -> CurveCursor<'_> {
        CurveCursor {
            curve: self,
            pieces: self.pieces(),
            place: 0,
        }
    }
}

impl CurveCursor<'_> {
    /// Returns the curve's `[integral, value]` at `u`.
    #[inline(always)]
    pub fn at(&mut self, u: f64) -> [f64; 2] {
        self.seek(u).at::<COEFFICIENTS>(u)
    }

    /// Moves to the piece that holds `u`, and returns it.
    #[inline(always)]
    fn seek(&mut self, u: f64) -> &PolynomialPiece {
        let mut steps = 0;
        loop {
            match self.pieces.get(self.place) {
                Some(piece) if piece.holds(u) => break,
                Some(piece) if steps < NEAR => {
                    self.place =
                        self.place
                            .wrapping_add_signed(if u < piece.ends[0] { -1 } else { 1 });
                    steps += 1;
                }
                _ => break self.search(u),
            }
        }
        &self.pieces[self.place]
    }

    #[cold]
    #[inline(never)]
    fn search(&mut self, u: f64) {
        // The cursor lets go of the shared pieces first, or the curve would have to copy them to add one.
        self.pieces = Rc::default();
        self.place = self.curve.place_of(u);
        self.pieces = self.curve.pieces();
    }

    pub fn fill(&mut self, us: &[f64], integrals: &mut [f64], values: &mut [f64]) {
        let (chunks, rest) = us.as_chunks();

        Arch::new().dispatch(FillKernel {
            cursor: self,
            us: chunks,
            integrals: integrals.as_chunks_mut().0,
            values: values.as_chunks_mut().0,
        });
        // The rest goes through the same code, so that a value rounds alike wherever it stands.
        let Some(&last) = rest.last() else { return };
        if let Some(first) = us.len().checked_sub(CHUNK) {
            return self.fill(&us[first..], &mut integrals[first..], &mut values[first..]);
        }
        let [mut padded, mut own_integrals, mut own_values] = [[last; CHUNK]; 3];
        padded[..us.len()].copy_from_slice(us);
        self.fill(&padded, &mut own_integrals, &mut own_values);
        integrals[..us.len()].copy_from_slice(&own_integrals[..us.len()]);
        values[..us.len()].copy_from_slice(&own_values[..us.len()]);
    }

    /// Applies `limit` to each step from `values` to `targets`. `rest` is called with the step's index. Returns whether
    /// any target has changed.
    pub fn limit_all(
        &mut self,
        values: &[f64],
        targets: &mut [f64],
        rest: &dyn Fn(usize) -> f64,
    ) -> bool {
        let mut done = 0;
        let mut is_limited = false;
        while done < values.len() {
            let kernel = ChunksWithinPieces {
                cursor: self,
                values: values[done..].as_chunks().0,
                targets: targets[done..].as_chunks().0,
            };
            let first = done + CHUNK * Arch::new().dispatch(kernel);
            done = values.len().min(first + CHUNK);
            for place in first..done {
                let limited = self.limit(values[place], targets[place], || rest(place));
                is_limited |= limited != std::mem::replace(&mut targets[place], limited);
            }
        }
        is_limited
    }

    /// Returns the end of a Newton step, cut short if the step runs into a steeper part of the curve. It then ends
    /// where `integral + rest * u` has changed by as much as the step's linearisation expects. So no peak is stepped
    /// over.
    #[inline(always)]
    pub fn limit(&mut self, from: f64, to: f64, rest: impl Fn() -> f64) -> f64 {
        if self.seek(from).holds(to) {
            to
        } else {
            self.limit_across_pieces(from, to, rest())
        }
    }

    fn limit_across_pieces(&mut self, from: f64, to: f64, rest: f64) -> f64 {
        let [base, slope] = self.at(from);
        let is_rising = to > from;
        let expected = (slope + rest) * (to - from).abs();
        let change = |u: f64, integral: f64| (integral - base + rest * (u - from)).abs();
        if !expected.is_finite() || change(to, self.at(to)[0]) <= 1.25 * expected {
            return to;
        }
        let mut start = from;
        loop {
            let reached = change(start, self.at(start)[0]);
            let piece = *self.seek(start);
            let [low, high] = piece.ends;
            let end = to.clamp(low, high.next_down());
            let at_end = change(end, piece.at::<COEFFICIENTS>(end)[0]);
            if at_end > expected || end == to {
                let share = (expected - reached) / (at_end - reached);
                return if share > 0.0 {
                    start + (end - start) * share.min(1.0)
                } else {
                    start
                };
            }
            start = if is_rising { high } else { low.next_down() };
        }
    }
}

#[inline(always)]
fn registers<S: Simd>(chunk: &ValueChunk) -> &[S::f64s] {
    S::as_simd_f64s(chunk).0
}

/// Returns the least of the `lows` and the greatest of the `highs`.
#[inline(always)]
fn range<S: Simd>(simd: S, lows: &[S::f64s], highs: &[S::f64s]) -> [f64; 2] {
    let (mut least, mut most) = (lows[0], highs[0]);
    for number in 1..lows.len() {
        (least, most) = (
            simd.min_f64s(least, lows[number]),
            simd.max_f64s(most, highs[number]),
        );
    }
    [simd.reduce_min_f64s(least), simd.reduce_max_f64s(most)]
}

/// Returns the least of those `lows` whose `highs` reach the `border`.
#[inline(always)]
fn least_reaching<S: Simd>(simd: S, lows: &[S::f64s], highs: &[S::f64s], border: f64) -> f64 {
    let mut least = simd.splat_f64s(f64::INFINITY);
    for (&low, &high) in lows.iter().zip(highs) {
        let reaches = simd.greater_than_or_equal_f64s(high, simd.splat_f64s(border));
        least = simd.select_f64s(reaches, simd.min_f64s(least, low), least);
    }
    simd.reduce_min_f64s(least)
}

/// The kernel of `CurveCursor::fill`. Each piece that holds any value of a chunk is evaluated at all its values, from
/// the lowest piece up, and each value keeps the result of its own piece.
struct FillKernel<'a, 'c> {
    cursor: &'a mut CurveCursor<'c>,
    us: &'a [ValueChunk],
    integrals: &'a mut [ValueChunk],
    values: &'a mut [ValueChunk],
}

impl WithSimd for FillKernel<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            cursor,
            us,
            integrals,
            values,
        } = self;
        for (us, (integrals, values)) in us.iter().zip(integrals.iter_mut().zip(values)) {
            let us = registers::<S>(us);
            let integrals = S::as_mut_simd_f64s(integrals).0;
            let values = S::as_mut_simd_f64s(values).0;
            let [least, most] = range(simd, us, us);
            let piece = cursor.seek(least);
            piece.for_each(
                simd,
                us,
                #[inline(always)]
                |n, found| [integrals[n], values[n]] = found,
            );
            let mut border = piece.ends[1];
            let lowest = cursor.place;
            // The loop is bounded, since no piece holds a value that has overflowed.
            for _ in 1..CHUNK {
                if most < border {
                    break;
                }
                let piece = cursor.seek(least_reaching(simd, us, us, border));
                piece.for_each(
                    simd,
                    us,
                    #[inline(always)]
                    |n, [integral, value]| {
                        let is_beyond =
                            simd.greater_than_or_equal_f64s(us[n], simd.splat_f64s(border));
                        integrals[n] = simd.select_f64s(is_beyond, integral, integrals[n]);
                        values[n] = simd.select_f64s(is_beyond, value, values[n]);
                    },
                );
                border = piece.ends[1];
            }
            // The next chunk is likely to start in the same lowest piece. If a piece has been added below since, the
            // index is only a worse guess.
            cursor.place = lowest;
        }
    }
}

/// A kernel that counts the leading chunks in which every step stays within one piece.
struct ChunksWithinPieces<'a, 'c> {
    cursor: &'a mut CurveCursor<'c>,
    values: &'a [ValueChunk],
    targets: &'a [ValueChunk],
}

impl WithSimd for ChunksWithinPieces<'_, '_> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let Self {
            cursor,
            values,
            targets,
        } = self;
        for (count, (values, targets)) in values.iter().zip(targets).enumerate() {
            let [mut lows, mut highs] = [[0.0; CHUNK]; 2];
            let (lows, highs) = (
                S::as_mut_simd_f64s(&mut lows).0,
                S::as_mut_simd_f64s(&mut highs).0,
            );
            for (n, (&value, &target)) in registers::<S>(values)
                .iter()
                .zip(registers::<S>(targets))
                .enumerate()
            {
                (lows[n], highs[n]) = (simd.min_f64s(value, target), simd.max_f64s(value, target));
            }
            let [least, most] = range(simd, lows, highs);
            let mut border = cursor.seek(least).ends[1];
            let lowest = cursor.place;
            while most >= border {
                let next = least_reaching(simd, lows, highs, border);
                let piece = cursor.seek(next);
                if next < border || !piece.holds(next) {
                    return count;
                }
                border = piece.ends[1];
            }
            cursor.place = lowest;
        }
        values.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::formula::Formula;
    use crate::numerics::numeric::instruction_sets;
    use crate::problem::nonlinear::Temperatures;

    /// Returns a curve whose integral from 0 is `u + max(u - 2, 0)^2 / 2 + 9 max(u - 5, 0)`.
    fn bent_and_stepped() -> Curve {
        let formula = Formula::parse("1 + max(u - 2, 0) + if(u < 5, 0, 9)").unwrap();
        Curve::new(
            &formula,
            Temperatures {
                low: 0.0,
                high: 1.0,
                scale: 1.0,
            },
        )
    }

    #[test]
    fn every_instruction_set_gives_each_value_its_own_piece() {
        let mut random = fastrand::Rng::with_seed(7);
        let us: [ValueChunk; 40] = std::array::from_fn(|spread| {
            [(); CHUNK].map(|()| 4.0 + (random.f64() - 0.5) * spread as f64)
        });
        for (name, arch) in instruction_sets() {
            let curve = bent_and_stepped();
            let mut integrals = us;
            let mut values = us;
            let cursor = &mut curve.cursor();
            arch.dispatch(FillKernel {
                cursor,
                us: &us,
                integrals: &mut integrals,
                values: &mut values,
            });
            for (place, &u) in us.as_flattened().iter().enumerate() {
                let bend = (u - 2.0).max(0.0);
                let step = 9.0 * f64::from(u >= 5.0);
                let exact = [u + 0.5 * bend * bend + step * (u - 5.0), 1.0 + bend + step];
                for (found, exact) in [&integrals, &values].into_iter().zip(exact) {
                    assert!(
                        (found.as_flattened()[place] - exact).abs() < 1e-7,
                        "{name} at {u}"
                    );
                }
            }
        }
    }

    #[test]
    fn only_the_steps_that_run_into_a_steeper_part_are_cut_short() {
        let curve = bent_and_stepped();
        let values = Vec::from_iter((0..70).map(|place| 0.5 + f64::from(place % 7)));
        let mut targets = Vec::from_iter(values.iter().map(|value| value + 1e-3));
        let free = targets.clone();
        assert!(!curve.cursor().limit_all(&values, &mut targets, &|_| 0.0));
        // One long step lies in a whole chunk, and one in the remainder after it.
        (targets[39], targets[67]) = (6.5, 6.5);
        assert!(curve.cursor().limit_all(&values, &mut targets, &|_| 0.0));
        for (place, (target, free)) in targets.iter().zip(&free).enumerate() {
            match place {
                39 | 67 => assert!((5.0..5.5).contains(target), "{target}"),
                _ => assert_eq!(target, free),
            }
        }
    }
}
