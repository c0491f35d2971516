//! The change between nodes and modes along one axis: `V^T` one way, `V` the other.
//!
//! `V^T storage V = I`, so loads go to modes by `V^T`, and a field by `V^T storage`.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::Direction;
use super::fourier::{FastWaves, Waves};
use super::line::Line;
use crate::error::Result;
use crate::numeric::{multiply, scale};

/// From this length on, the FFT beats a matrix product.
const FFT_LENGTH: usize = 200;
/// Values per matrix product, so that its result is copied back from cache.
const PIECE: usize = 1 << 15;

pub struct Basis {
    /// `V^T K V` per mode; zero where the axis stays in nodes.
    pub rates: Vec<f64>,
    vectors: Vectors,
}

enum Vectors {
    /// The nodes themselves, times `1/sqrt(storage)`.
    Scaled(Vec<f64>),
    Dense(Mat<f64>),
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
            let vectors = Vectors::Dense(modes);
            return Ok(Self { rates, vectors });
        }
        let waves = Waves::new(line, fixed);
        Ok(Self {
            rates: waves.rates.clone(),
            vectors: match line.len() < FFT_LENGTH {
                true => Vectors::Dense(waves.matrix()),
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
            Vectors::Dense(modes) => match direction {
                Direction::ToModes => multiply_lines(modes.as_ref(), values, stride),
                Direction::ToNodes => multiply_lines(modes.transpose(), values, stride),
            },
        }
    }
}

/// Replaces each line, as a row vector, by its product with `matrix`.
fn multiply_lines(matrix: MatRef<f64>, values: &mut [f64], stride: usize) {
    let n = matrix.nrows();
    let piece = if stride == 1 {
        n * (PIECE / n).max(256)
    } else {
        n * stride
    };
    let mut copy = Vec::new();
    for values in values.chunks_mut(piece) {
        copy.clear();
        copy.extend_from_slice(values);
        let lines = values.len() / n;
        if stride == 1 {
            let from = MatRef::from_column_major_slice(&copy, n, lines);
            let to = MatMut::from_column_major_slice_mut(values, n, lines);
            matmul(to, Accum::Replace, matrix.transpose(), from, 1.0, Par::Seq);
        } else {
            let from = MatRef::from_column_major_slice(&copy, lines, n);
            let to = MatMut::from_column_major_slice_mut(values, lines, n);
            matmul(to, Accum::Replace, from, matrix, 1.0, Par::Seq);
        }
    }
}
