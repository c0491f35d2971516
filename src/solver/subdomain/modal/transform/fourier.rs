//! The modes of a uniform line, and their transforms by FFT.
//!
//! On `n` cells, mode `j` is `cos(theta_j i)` if the lower end is free and `sin(theta_j i)` if it
//! is fixed, with `theta_j = (j + shift) pi / n`. The shift is 1/2 if the two ends differ, else 0.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::Direction;
use crate::numerics::numeric::vectorised;
use crate::solver::subdomain::modal::line::NodeLine;

pub struct Waves {
    cells: usize,
    is_sine: bool,
    is_shifted: bool,
    /// The free nodes `i`, and as many modes `j`.
    nodes: Range<usize>,
    modes: Range<usize>,
    /// The factor on each mode that makes `V^T mass V = I`.
    norms: Vec<f64>,
    pub rates: Vec<f64>,
}

impl Waves {
    pub fn new(line: &NodeLine, fixed: [bool; 2]) -> Self {
        let cells = line.len() - 1;
        let is_shifted = fixed[0] != fixed[1];
        let nodes = usize::from(fixed[0])..cells + usize::from(!fixed[1]);
        let modes = if is_shifted { 0..cells } else { nodes.clone() };
        let mass_over_step = 2.0 * line.mass_over_step[0];
        let norm = |j: usize| {
            let is_extreme = !is_shifted && j.is_multiple_of(cells);
            (mass_over_step * cells as f64 * if is_extreme { 1.0 } else { 0.5 })
                .sqrt()
                .recip()
        };
        let rate = |j: usize| {
            let half_angle = (2 * j + usize::from(is_shifted)) as f64 * PI / (4 * cells) as f64;
            4.0 * line.conductance[0] / mass_over_step * half_angle.sin().powi(2)
        };
        Self {
            cells,
            is_sine: fixed[0],
            is_shifted,
            nodes,
            norms: modes.clone().map(norm).collect(),
            rates: modes.clone().map(rate).collect(),
            modes,
        }
    }

    /// Returns the modes as the columns of a matrix.
    pub fn matrix(&self) -> Mat<f64> {
        let period = 4 * self.cells;
        let wave = if self.is_sine { f64::sin } else { f64::cos };
        let table: Vec<f64> = (0..period)
            .map(|k| wave(2.0 * PI * k as f64 / period as f64))
            .collect();
        Mat::from_fn(self.nodes.len(), self.modes.len(), |row, column| {
            let (i, j) = (self.nodes.start + row, self.modes.start + column);
            self.norms[column] * table[(2 * j + usize::from(self.is_shifted)) * i % period]
        })
    }
}

/// A transform of two real lines at a time, as one complex FFT of their even or odd extension.
pub struct FastWaves {
    waves: Waves,
    fft: Arc<dyn Fft<f64>>,
    /// The factor `exp(-I shift pi i / n)` of each free node, where `I` is the imaginary unit.
    twiddles: Vec<Complex64>,
}

impl FastWaves {
    pub fn new(waves: Waves) -> Self {
        let angle = if waves.is_shifted {
            -PI / (2 * waves.cells) as f64
        } else {
            0.0
        };
        Self {
            fft: FftPlanner::new().plan_fft_forward(2 * waves.cells),
            twiddles: waves
                .nodes
                .clone()
                .map(|i| Complex64::cis(angle * i as f64))
                .collect(),
            waves,
        }
    }

    /// `values` holds lines whose entries lie `stride` apart.
    pub fn transform(&self, direction: Direction, values: &mut [f64], stride: usize) {
        // Lines that lie side by side are moved together, a cache line at a time.
        const BATCH: usize = 8;
        let length = self.waves.nodes.len();
        let mut pairs = vec![Complex64::ZERO; length * BATCH / 2];
        let mut extended = vec![Complex64::ZERO; self.fft.len()];
        let mut scratch = vec![Complex64::ZERO; self.fft.get_inplace_scratch_len()];
        let mut transform_pair = |pair: &mut [Complex64]| {
            vectorised(
                #[inline(always)]
                || self.transform_pair(direction, pair, &mut extended, &mut scratch),
            )
        };
        if stride == 1 {
            for lines in values.chunks_mut(2 * length) {
                // A last line without a partner is paired with itself.
                let pair = &mut pairs[..length];
                let second = lines.len() - length;
                pair.iter_mut()
                    .zip(&*lines)
                    .zip(&lines[second..])
                    .for_each(|((z, a), b)| *z = Complex64::new(*a, *b));
                transform_pair(pair);
                lines[second..]
                    .iter_mut()
                    .zip(&*pair)
                    .for_each(|(b, z)| *b = z.im);
                lines.iter_mut().zip(&*pair).for_each(|(a, z)| *a = z.re);
            }
            return;
        }
        for slab in values.chunks_exact_mut(length * stride) {
            for first in (0..stride).step_by(BATCH) {
                let lines = first..stride.min(first + BATCH);
                for (k, row) in slab.chunks_exact(stride).enumerate() {
                    for (p, two) in row[lines.clone()].chunks(2).enumerate() {
                        pairs[p * length + k] = Complex64::new(two[0], two[two.len() - 1]);
                    }
                }
                pairs
                    .chunks_exact_mut(length)
                    .take(lines.len().div_ceil(2))
                    .for_each(&mut transform_pair);
                for (k, row) in slab.chunks_exact_mut(stride).enumerate() {
                    for (p, two) in row[lines.clone()].chunks_mut(2).enumerate() {
                        let z = pairs[p * length + k];
                        (two[two.len() - 1], two[0]) = (z.im, z.re);
                    }
                }
            }
        }
    }

    /// The FFT of the mirrored values gives `2 cos` sums if they are even, and `-2 I sin` sums if odd.
    #[inline(always)]
    fn transform_pair(
        &self,
        direction: Direction,
        pair: &mut [Complex64],
        extended: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let Waves {
            cells,
            is_sine,
            is_shifted,
            nodes,
            modes,
            norms,
            ..
        } = &self.waves;
        let mirror = if *is_sine { -1.0 } else { 1.0 };
        let scale = |z: Complex64, norm: f64| if *is_sine { Complex64::new(-z.im, z.re) } else { z } * (0.5 * norm);
        // Value `k` goes to `first + k`, and its image as far below `image`, around the period.
        let (first, image, results) = match direction {
            Direction::ToModes => (nodes.start, nodes.start, modes.clone()),
            Direction::ToNodes => (
                modes.start,
                modes.start + usize::from(*is_shifted),
                nodes.clone(),
            ),
        };
        let twiddles_first = *is_shifted && matches!(direction, Direction::ToModes);
        if let Direction::ToNodes = direction {
            pair.iter_mut()
                .zip(norms)
                .for_each(|(z, norm)| *z = scale(*z, *norm));
        }
        extended.fill(Complex64::ZERO);
        extended[first..][..pair.len()].copy_from_slice(pair);
        if twiddles_first {
            for ((direct, z), twiddle) in extended[first..]
                .iter_mut()
                .zip(&mut *pair)
                .zip(&self.twiddles)
            {
                (*direct, *z) = (*z * twiddle, *z * twiddle.conj());
            }
        }
        let (at_zero, rest) = pair.split_at(usize::from(image == 0));
        at_zero.iter().for_each(|z| extended[0] += z * mirror);
        extended[..2 * cells]
            .iter_mut()
            .rev()
            .zip(rest)
            .for_each(|(sum, z)| *sum += z * mirror);

        self.fft.process_with_scratch(extended, scratch);
        let sums = pair.iter_mut().zip(&extended[results]);
        match direction {
            Direction::ToModes => sums
                .zip(norms)
                .for_each(|((out, sum), norm)| *out = scale(*sum, *norm)),
            Direction::ToNodes if *is_shifted => sums
                .zip(&self.twiddles)
                .for_each(|((out, sum), twiddle)| *out = sum * twiddle),
            Direction::ToNodes => sums.for_each(|(out, sum)| *out = *sum),
        }
    }
}
