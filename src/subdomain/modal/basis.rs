//! The change between nodes and modes along one axis: `V^T` one way, `V` the other.
//!
//! `V^T storage V = I`, so loads go to modes by `V^T`, and a field by `V^T storage`.

use aligned_vec::AVec;
use faer::Mat;

use super::Direction;
use super::fourier::{FastWaves, Waves};
use super::line::Line;
use super::product::{self, Rows};
use crate::error::Result;
use crate::numeric::{multiply, scale};

/// From this length on, the FFT beats a matrix product.
const FFT_LENGTH: usize = 200;
/// Lines per matrix product, so that they stay in cache.
const PIECE: usize = 128;

pub struct Basis {
    /// `V^T K V` per mode; zero where the axis stays in nodes.
    pub rates: Vec<f64>,
    vectors: Vectors,
}

enum Vectors {
    /// The nodes themselves, times `1/sqrt(storage)`.
    Scaled(Vec<f64>),
    /// `V` and `V^T`, row-major.
    Dense([Padded; 2]),
    Fourier(FastWaves),
}

impl Basis {
    pub fn nodal(free: &Line) -> Self {
        Self {
            rates: vec![0.0; free.len()],
            vectors: Vectors::Scaled(free.storage.iter().map(|s| s.sqrt().recip()).collect()),
        }
    }

    pub fn eigen(line: &Line, fixed: [bool; 2]) -> Result<Self> {
        if line.len() == 1 {
            return Ok(Self::nodal(line));
        }
        if !line.is_uniform() {
            let (rates, modes) = line.without_ends(fixed).eigenpairs()?;
            let vectors = Vectors::dense(&modes);
            return Ok(Self { rates, vectors });
        }
        let waves = Waves::new(line, fixed);
        Ok(Self {
            rates: waves.rates.clone(),
            vectors: match line.len() < FFT_LENGTH {
                true => Vectors::dense(&waves.matrix()),
                false => Vectors::Fourier(FastWaves::new(waves)),
            },
        })
    }

    pub fn len(&self) -> usize {
        self.rates.len()
    }

    /// `V^T weights`: how a load with these node weights excites each mode, and equally what each
    /// mode adds to the weighted sum of the field.
    pub fn profile(&self, weight: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> = (0..self.len()).map(weight).collect();
        self.transform(Direction::ToModes, &mut values, 1);
        values
    }

    /// Transforms every line of `values`; the entries of a line lie `stride` apart.
    pub fn transform(&self, direction: Direction, values: &mut [f64], stride: usize) {
        match &self.vectors {
            Vectors::Scaled(factors) if factors[..] == [1.0] => {}
            Vectors::Scaled(factors) if stride == 1 => {
                values
                    .chunks_exact_mut(self.len())
                    .for_each(|line| multiply(line, factors));
            }
            Vectors::Scaled(factors) => {
                let layers = values.chunks_exact_mut(stride).zip(factors.iter().cycle());
                layers.for_each(|(layer, factor)| scale(layer, *factor));
            }
            Vectors::Fourier(waves) => waves.transform(direction, values, stride),
            Vectors::Dense([modes, transposed]) => match direction {
                Direction::ToModes => multiply_lines(modes, transposed, self.len(), values, stride),
                Direction::ToNodes => multiply_lines(transposed, modes, self.len(), values, stride),
            },
        }
    }
}

impl Vectors {
    fn dense(modes: &Mat<f64>) -> Self {
        Self::Dense([modes.as_ref(), modes.transpose()].map(|matrix| {
            let mut padded = Padded::zeros(matrix.nrows(), matrix.ncols());
            for (i, row) in padded.values.chunks_exact_mut(padded.stride).enumerate() {
                row.iter_mut()
                    .zip(matrix.row(i).iter())
                    .for_each(|(to, from)| *to = *from);
            }
            padded
        }))
    }
}

/// Rows that start on cache lines, an odd number of which apart so that they share no cache set.
struct Padded {
    values: AVec<f64>,
    stride: usize,
}

impl Padded {
    fn zeros(rows: usize, width: usize) -> Self {
        let stride = 8 * (width.div_ceil(8) | 1);
        Self {
            values: aligned_vec::avec![0.0; rows * stride],
            stride,
        }
    }

    fn rows(&self) -> Rows<'_> {
        Rows {
            values: &self.values,
            stride: self.stride,
        }
    }
}

/// Replaces each line of length `n`, as a row vector, by its product with `matrix`.
fn multiply_lines(
    matrix: &Padded,
    transposed: &Padded,
    n: usize,
    values: &mut [f64],
    stride: usize,
) {
    if stride == 1 {
        let mut copy = Vec::new();
        for lines in values.chunks_mut(n * PIECE) {
            copy.clear();
            copy.extend_from_slice(lines);
            product::multiply(
                lines,
                [n, n],
                Rows {
                    values: &copy,
                    stride: n,
                },
                matrix.rows(),
                n,
            );
        }
        return;
    }
    let mut copy = Padded::zeros(n, stride.min(PIECE));
    for slab in values.chunks_exact_mut(n * stride) {
        for first in (0..stride).step_by(PIECE) {
            let width = PIECE.min(stride - first);
            for (to, from) in copy
                .values
                .chunks_exact_mut(copy.stride)
                .zip(slab.chunks_exact(stride))
            {
                to[..width].copy_from_slice(&from[first..][..width]);
            }
            product::multiply(
                &mut slab[first..],
                [width, stride],
                transposed.rows(),
                copy.rows(),
                n,
            );
        }
    }
}
