//! The change between nodes and modes along one axis: `V^T` one way, `V` the other.
//!
//! `V^T mass V = I`, so loads go to modes by `V^T`, and a field by `V^T mass`.

use super::Direction;
use super::dense::Dense;
use super::fourier::{FastWaves, Waves};
use crate::error::Result;
use crate::numerics::numeric::{multiply, scale};
use crate::solver::subdomain::modal::line::NodeLine;
use crate::tuning::local_solver::{FFT_LENGTH, FOLD_LENGTH};

pub struct Basis {
    /// The eigenvalue of each mode, from `V^T K V`. It is zero where the axis stays in nodes.
    pub rates: Vec<f64>,
    vectors: Vectors,
}

enum Vectors {
    /// The nodes themselves, times `1/sqrt(mass)`.
    Scaled(Vec<f64>),
    Dense(Dense),
    Fourier(FastWaves),
}

impl Basis {
    pub fn nodal(free: &NodeLine) -> Self {
        Self {
            rates: vec![0.0; free.len()],
            vectors: Vectors::Scaled(
                free.mass_over_step
                    .iter()
                    .map(|s| s.sqrt().recip())
                    .collect(),
            ),
        }
    }

    pub fn eigen(line: &NodeLine, fixed: [bool; 2]) -> Result<Self> {
        if line.len() == 1 {
            return Ok(Self::nodal(line));
        }
        if !line.is_uniform() {
            let (rates, modes) = line.without_ends(fixed).eigenpairs()?;
            let vectors = Vectors::Dense(Dense::whole(&modes));
            return Ok(Self { rates, vectors });
        }
        let waves = Waves::new(line, fixed);
        let (rates, vectors) = if line.len() >= FFT_LENGTH {
            (waves.rates.clone(), Vectors::Fourier(FastWaves::new(waves)))
        } else if line.len() >= FOLD_LENGTH && fixed[0] == fixed[1] {
            (
                Dense::even_first(&waves.rates),
                Vectors::Dense(Dense::folded(&waves.matrix())),
            )
        } else {
            (
                waves.rates.clone(),
                Vectors::Dense(Dense::whole(&waves.matrix())),
            )
        };
        Ok(Self { rates, vectors })
    }

    pub fn len(&self) -> usize {
        self.rates.len()
    }

    /// Returns `V^T weights`. That is how a load with these node weights excites each mode, and equally what each mode
    /// adds to the weighted sum of the field.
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
            Vectors::Dense(dense) => dense.transform(direction, values, stride),
        }
    }
}
