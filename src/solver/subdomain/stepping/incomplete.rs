//! Incomplete Cholesky without fill, `(D - L) D^-1 (D - L^T)`, with `-L` the matrix's own lower part.
//!
//! It preconditions boxes that are too large to factor and too rough for the modal solver.

use crate::discretisation::Operator;
use crate::numerics::grid::Block;
use crate::system::stop;
use crate::tuning::stepping::DIAGONAL_COMPENSATION;

pub struct Incomplete {
    free: Block,
    /// The diagonal of `1/D`. It is zero at fixed nodes, which takes them out of both substitutions.
    pivots: Vec<f64>,
}

impl Incomplete {
    pub fn new(operator: &Operator, free: Block) -> Self {
        let mut is_free = vec![false; operator.nodes.len()];
        operator
            .nodes
            .lines_of(free)
            .for_each(|line| is_free[line].fill(true));
        let mut diagonals = operator.diagonals();
        let mut pivots = vec![0.0; is_free.len()];
        for (round, node) in operator.nodes.offsets_of(free).enumerate() {
            stop::poll_at(round);
            pivots[node] = diagonals[node].recip();
            let later = || {
                operator
                    .links(node)
                    .filter(|&(other, _)| other > node && is_free[other])
            };
            let total: f64 = later().map(|(_, conductance)| conductance).sum();
            for (other, g) in later() {
                diagonals[other] -= g * pivots[node] * (g + DIAGONAL_COMPENSATION * (total - g));
            }
        }
        Self { free, pivots }
    }

    /// Both arrays span the box; `solution` must hold zero at fixed nodes.
    pub fn apply_inverse(&self, operator: &Operator, load: &[f64], solution: &mut [f64]) {
        let lines: Vec<_> = operator.nodes.lines_of(self.free).collect();
        let along = &operator.conductance[0];
        let across = || {
            operator
                .conductance
                .iter()
                .zip(operator.nodes.strides())
                .skip(1)
        };
        let mut sums = vec![0.0; self.free.shape()[0]];
        let gather = |sums: &mut [f64], conductance: &[f64], values: &[f64]| {
            sums.iter_mut()
                .zip(conductance)
                .zip(values)
                .for_each(|((sum, g), v)| *sum += g * v);
        };
        for line in &lines {
            sums.copy_from_slice(&load[line.clone()]);
            for (conductance, stride) in across().filter(|(_, stride)| line.start >= *stride) {
                let below = line.start - stride;
                gather(&mut sums, &conductance[below..], &solution[below..]);
            }
            let mut carried = 0.0;
            for (node, sum) in line.clone().zip(&sums) {
                let loaded = sum + carried;
                solution[node] = loaded * self.pivots[node];
                carried = loaded * (self.pivots[node] * along[node]);
            }
        }
        for line in lines.iter().rev() {
            sums.fill(0.0);
            for (conductance, stride) in across() {
                let above = solution.get(line.start + stride..).unwrap_or(&[]);
                gather(&mut sums, &conductance[line.start..], above);
            }
            let mut next = 0.0;
            for (node, sum) in line.clone().zip(&sums).rev() {
                let pivot = self.pivots[node];
                next = (solution[node] + pivot * sum) + (pivot * along[node]) * next;
                solution[node] = next;
            }
        }
    }
}
