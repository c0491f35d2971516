//! A subdomain's interface as corners, edges and faces: the sets of nodes that the same subdomains
//! share. Each gets averages as its constraints.

use crate::numerics::grid::{Block, Side};
use crate::numerics::numeric::dot;
use crate::problem::Case;
use crate::solver::distributed::SubdomainState;
use crate::tuning::coarse::{LEAST_NODES, MOST_AVERAGES, WIDTHS_PER_AVERAGE};

/// One corner, edge or face of a subdomain's interface.
pub struct Class {
    /// The class's identifier, which is the same in all subdomains that share it.
    pub key: u64,
    pub nodes: Block,
    /// The place of each of the `nodes` in a row of the subdomain's waveforms.
    pub columns: Vec<usize>,
    /// The axes across which it is shared.
    pub normals: Vec<usize>,
    /// Whether this subdomain is the first of those that share it.
    pub is_owned: bool,
    /// The least width across the class of the subdomains that share it.
    thinnest: f64,
    /// Whether each node is an unknown of this subdomain.
    pub is_active: Vec<bool>,
    /// The constraints, each as a weight for each node. They are orthonormal.
    pub constraints: Vec<Vec<f64>>,
}

impl Class {
    pub fn all(case: &Case, state: &SubdomainState) -> Vec<Self> {
        let grid = &case.problem.grid;
        let decomposition = &case.decomposition;
        let cells = state.geometry.cells;
        let parts = Block::of_shape(decomposition.counts_by_axis());
        let inner = grid.inner_sides(cells);
        let unknowns = case.problem.unknowns(cells);
        let place = parts.index(state.number);
        let inside = unknowns.without(inner);
        // A position is, along each axis, 0 on the lower side, 1 between the sides, and 2 on the upper side.
        let class = |position: [usize; 3]| {
            let normals: Vec<usize> = (0..3).filter(|&axis| position[axis] != 1).collect();
            let mut nodes = inside;
            let mut thinnest = f64::MAX;
            for &axis in &normals {
                let side = Side {
                    axis,
                    upper: position[axis] == 2,
                };
                if !inner.contains(side) {
                    return None;
                }
                nodes = nodes.with_range(axis, unknowns.face(side).range(axis));
                let mut beyond = place;
                beyond[axis] = place[axis] + position[axis] - 1;
                let widths = [cells, decomposition.cells(parts.offset(beyond))]
                    .map(|cells| grid.extent(cells, axis));
                thinnest = thinnest.min(widths[0]).min(widths[1]);
            }
            let lattice = Block::of_shape(parts.shape().map(|count| 2 * count + 1));
            (!normals.is_empty() && !nodes.is_empty()).then(|| Self {
                key: lattice.offset([0, 1, 2].map(|axis| 2 * place[axis] + position[axis])) as u64,
                columns: state.geometry.columns(nodes),
                is_owned: !position.contains(&0),
                constraints: Vec::new(),
                is_active: Vec::new(),
                nodes,
                normals,
                thinnest,
            })
        };
        Block::of_shape([3; 3])
            .indices()
            .filter_map(class)
            .collect()
    }

    /// Adds one average as a constraint, or several where thin subdomains would let parts of the class drift apart. The
    /// nodes are weighted by the `diagonals` of the whole matrix, which are given by column. Beside voids, an average
    /// takes only nodes that have the same `sharers`, choosing the largest such set of subdomains.
    pub fn add_averages(&mut self, case: &Case, diagonals: &[f64], sharers: Option<&[f64]>) {
        let grid = &case.problem.grid;
        let nodes = self.nodes;
        let along = nodes.shape().iter().filter(|&&length| length > 1).count();
        let most = if along > 1 {
            MOST_AVERAGES.isqrt()
        } else {
            MOST_AVERAGES
        };
        let counts = [0, 1, 2].map(|axis| {
            let positions = &grid.axes[axis].nodes[nodes.range(axis)];
            let spans = (positions[positions.len() - 1] - positions[0])
                / (WIDTHS_PER_AVERAGE * self.thinnest);
            (spans.ceil() as usize).clamp(1, most.min(positions.len().div_ceil(LEAST_NODES)))
        });
        let pieces = Block::of_shape(counts);
        let mut averages = vec![vec![0.0; nodes.len()]; pieces.len()];
        for (number, (index, &column)) in nodes.indices().zip(&self.columns).enumerate() {
            let piece = [0, 1, 2]
                .map(|axis| (index[axis] - nodes.start[axis]) * counts[axis] / nodes.shape()[axis]);
            averages[pieces.offset(piece)][number] = diagonals[column];
        }
        for mut average in averages {
            let bits = Vec::from_iter(
                self.columns
                    .iter()
                    .map(|&column| sharers.map_or(u8::MAX, |bits| bits[column] as u8)),
            );
            let weighed = bits
                .iter()
                .zip(&average)
                .filter(|(_, weight)| **weight > 0.0);
            if let Some((2.., most)) = weighed.map(|(&bits, _)| (bits.count_ones(), bits)).max() {
                average
                    .iter_mut()
                    .zip(bits)
                    .filter(|(_, bits)| *bits != most)
                    .for_each(|(weight, _)| *weight = 0.0);
                self.add_constraint(average);
            }
        }
    }

    pub fn add_constraint(&mut self, weights: Vec<f64>) {
        extend_basis(&mut self.constraints, weights);
    }

    /// The values of a constraint for the constant 1 and for the three indices of the nodes.
    pub fn moments(&self, weights: &[f64]) -> [f64; 4] {
        let mut moments = [0.0; 4];
        for ([x, y, z], &weight) in self.nodes.indices().zip(weights) {
            let powers = [1, x, y, z].map(|index| index as f64);
            crate::numerics::numeric::add_scaled(&mut moments, weight, &powers);
        }
        moments
    }
}

/// Adds what is new in the `weights`, if anything, to an orthonormal `basis`.
pub fn extend_basis(basis: &mut Vec<Vec<f64>>, mut weights: Vec<f64>) {
    let size = crate::numerics::numeric::max_abs(&weights);
    crate::numerics::numeric::scale(&mut weights, size.recip());
    for known in basis.iter().chain(basis.iter()) {
        let overlap = dot(known, &weights);
        crate::numerics::numeric::add_scaled(&mut weights, -overlap, known);
    }
    let norm = dot(&weights, &weights).sqrt();
    if norm > 1e-5 {
        crate::numerics::numeric::scale(&mut weights, norm.recip());
        basis.push(weights);
    }
}
