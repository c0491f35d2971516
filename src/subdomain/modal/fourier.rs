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
use super::line::Line;

pub struct Waves {
    cells: usize,
    is_sine: bool,
    is_shifted: bool,
    /// The free nodes `i`, and as many modes `j`.
    nodes: Range<usize>,
    modes: Range<usize>,
    /// Per mode, the factor that makes `V^T storage V = I`.
    norms: Vec<f64>,
    pub rates: Vec<f64>,
}

impl Waves {
    pub fn new(line: &Line, fixed: [bool; 2]) -> Self {
        let cells = line.len() - 1;
        let is_shifted = fixed[0] != fixed[1];
        let nodes = usize::from(fixed[0])..cells + usize::from(!fixed[1]);
        let modes = if is_shifted { 0..cells } else { nodes.clone() };
        let storage = 2.0 * line.storage[0];
        let norm = |j: usize| {
            let is_extreme = !is_shifted && j.is_multiple_of(cells);
            (storage * cells as f64 * if is_extreme { 1.0 } else { 0.5 })
                .sqrt()
                .recip()
        };
        let rate = |j: usize| {
            let half_angle = (2 * j + usize::from(is_shifted)) as f64 * PI / (4 * cells) as f64;
            4.0 * line.conductance[0] / storage * half_angle.sin().powi(2)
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

    /// The modes as columns.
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

/// Transforms two real lines at a time, as one complex FFT of their even or odd extension.
pub struct FastWaves {
    waves: Waves,
    fft: Arc<dyn Fft<f64>>,
    /// `exp(-I shift pi i / n)` per free node.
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
        let length = self.waves.nodes.len();
        let mut pair = vec![Complex64::ZERO; length];
        let mut extended = vec![Complex64::ZERO; self.fft.len()];
        let mut scratch = vec![Complex64::ZERO; self.fft.get_inplace_scratch_len()];
        let lines = values.len() / length;
        let start = |line: usize| line / stride * stride * length + line % stride;
        for line in (0..lines).step_by(2) {
            // A last line without a partner is paired with itself.
            let (a, b) = (start(line), start((line + 1).min(lines - 1)));
            for (k, entry) in pair.iter_mut().enumerate() {
                *entry = Complex64::new(values[a + k * stride], values[b + k * stride]);
            }
            extended.fill(Complex64::ZERO);
            match direction {
                Direction::ToModes => self.to_modes(&mut pair, &mut extended, &mut scratch),
                Direction::ToNodes => self.to_nodes(&mut pair, &mut extended, &mut scratch),
            }
            for (k, entry) in pair.iter().enumerate() {
                (values[a + k * stride], values[b + k * stride]) = (entry.re, entry.im);
            }
        }
    }

    /// The sign of the mirror image, and the factor that turns `2 cos` or `-2 I sin` into the mode.
    fn symmetry(&self) -> (f64, Complex64) {
        match self.waves.is_sine {
            true => (-1.0, Complex64::new(0.0, 0.5)),
            false => (1.0, Complex64::new(0.5, 0.0)),
        }
    }

    fn to_modes(
        &self,
        pair: &mut [Complex64],
        extended: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let (mirror, factor) = self.symmetry();
        let period = extended.len();
        for ((i, value), twiddle) in self.waves.nodes.clone().zip(&*pair).zip(&self.twiddles) {
            extended[i] += value * twiddle;
            extended[if i == 0 { 0 } else { period - i }] += value * twiddle.conj() * mirror;
        }
        self.fft.process_with_scratch(extended, scratch);
        let sums = extended[self.waves.modes.clone()]
            .iter()
            .zip(&self.waves.norms);
        pair.iter_mut()
            .zip(sums)
            .for_each(|(out, (sum, norm))| *out = sum * factor * norm);
    }

    fn to_nodes(
        &self,
        pair: &mut [Complex64],
        extended: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let (mirror, factor) = self.symmetry();
        let period = extended.len();
        for ((j, value), norm) in self.waves.modes.clone().zip(&*pair).zip(&self.waves.norms) {
            let image = j + usize::from(self.waves.is_shifted);
            let value = value * factor * norm;
            extended[j] += value;
            extended[if image == 0 { 0 } else { period - image }] += value * mirror;
        }
        self.fft.process_with_scratch(extended, scratch);
        let sums = extended[self.waves.nodes.clone()]
            .iter()
            .zip(&self.twiddles);
        pair.iter_mut()
            .zip(sums)
            .for_each(|(out, (sum, twiddle))| *out = sum * twiddle);
    }
}
