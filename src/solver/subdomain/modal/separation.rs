//! Finds out whether a box's matrix is built from one-dimensional ones.
//!
//! With the axes called lane, row and slab, `s` the mass along each and `K` its stiffness:
//!
//! ```text
//! A = s_lane (x) (s_row + K_row) (x) s_slab
//!   + K_lane (x) b_lane (x) s_slab
//!   + s_lane (x) b_slab (x) K_slab
//! ```
//!
//! One material has `b = s_row`, and `A` is diagonal in the product of three eigenbases. Layers
//! along the row axis have any `b`, and leave one tridiagonal system for each transverse mode.

use super::line::{NodeLine, close};
use crate::discretisation::Model;
use crate::numerics::grid::{Block, Side};
use crate::tuning::local_solver::{MAX_DENSE, MAX_FFT_PER_COLUMN, SOLVES_PER_ROW_MODE};

/// The kernel's three axes. The lanes of a vector run along `LANE`, and the registers of a tile along `ROW`.
pub const LANE: usize = 0;
pub const ROW: usize = 1;
pub const SLAB: usize = 2;

#[derive(Clone)]
pub struct Separation {
    /// The grid axis of the lane, the row and the slab.
    pub order: [usize; 3],
    /// The one-dimensional matrices of the lane, the row and the slab axis.
    pub lines: [NodeLine; 3],
    /// The weights `b_lane` and `b_slab`, if the row axis is to be solved as a tridiagonal system.
    pub layers: Option<[Vec<f64>; 2]>,
    /// The factor on the conductances and Robin coefficients of each line. It is 1 unless the line is another box's.
    pub factors: [f64; 3],
}

impl Separation {
    /// Separates the box's matrix, or returns the reason why it does not separate.
    pub fn find(model: &Model) -> Result<Self, &'static str> {
        if !model.has_constant_matrix() {
            return Err("its coefficients depend on time");
        }
        if model.problem.measured().is_some() {
            return Err("the body has an image, a shape or cell unknowns");
        }
        if !model.problem.is_regular(model.cells) {
            return Err("it has a void, or a condition on part of a side");
        }
        let mut reason = "its coefficients are neither uniform nor layered";
        for order in candidate_orders(model) {
            let with_row_solver = |separation: Self| match separation.pays_row_modes(model) {
                true => separation.with_best_row_solver(),
                false => separation,
            };
            match Self::along(model, order).map(with_row_solver) {
                Some(separation) if separation.is_affordable() => return Ok(separation),
                Some(_) => {
                    reason =
                        "two of its axes are too long for dense eigenvectors, or end at a contact"
                }
                None => {}
            }
        }
        Err(reason)
    }

    /// Separates the matrix with `axis` as the row axis. The matrix must be steady.
    pub fn across(model: &Model, axis: usize) -> Option<Self> {
        let order = candidate_orders(model)
            .into_iter()
            .find(|order| order[ROW] == axis && model.problem.is_regular(model.cells))?;
        Self::along(model, order)
            .map(Self::with_best_row_solver)
            .filter(Self::is_affordable)
    }

    /// Replaces the line of the axis `k` by `line`, and returns whether the two differ only by a factor on the
    /// conductances. Boxes with the same line have the same modes, to the last bit and sign.
    pub fn adopt(&mut self, k: usize, line: NodeLine) -> bool {
        let own = &self.lines[k];
        let factor = own
            .conductance
            .first()
            .map_or(1.0, |first| first / line.conductance[0]);
        let is_multiple =
            |own: &[f64], other: &[f64]| own.iter().zip(other).all(|(a, b)| close(*a, factor * b));
        let is_same = all_close(&own.mass_over_step, &line.mass_over_step)
            && is_multiple(&own.conductance, &line.conductance)
            && is_multiple(&own.robin, &line.robin);
        self.lines[k] = line;
        self.factors[k] = factor;
        is_same
    }

    /// Reads the factors off the lines through the first node, and checks them everywhere.
    fn along(model: &Model, order: [usize; 3]) -> Option<Self> {
        let operator = &model.operator;
        let shape = model.nodes.shape();
        let strides = model.nodes.strides();
        let read = |values: &[f64], axis: usize, unit: f64| -> Vec<f64> {
            (0..shape[axis])
                .map(|i| values[i * strides[axis]] / unit)
                .collect()
        };
        // The row axis carries the size of the mass; the other two start at 1.
        let unit = |k: usize| {
            if k == ROW {
                1.0
            } else {
                operator.mass_over_step[0]
            }
        };
        let mass_over_step =
            [LANE, ROW, SLAB].map(|k| read(&operator.mass_over_step, order[k], unit(k)));
        let matches = |values: &[f64], block: Block, factors: [&[f64]; 3]| {
            let mut by_axis = factors;
            (0..3).for_each(|k| by_axis[order[k]] = factors[k]);
            is_product(values, block, by_axis)
        };
        let plain = mass_over_step.each_ref().map(Vec::as_slice);
        if !matches(&operator.mass_over_step, model.nodes, plain) {
            return None;
        }

        let mut lines = mass_over_step.clone().map(NodeLine::unlinked);
        let mut layers = [mass_over_step[ROW].clone(), mass_over_step[ROW].clone()];
        for k in (0..3).filter(|&k| order[k] < operator.conductance.len()) {
            let conductance = &operator.conductance[order[k]];
            let along = read(conductance, order[k], unit(k));
            let mut factors = plain;
            if k != ROW {
                layers[k / 2] = read(conductance, order[ROW], along[0]);
                factors[ROW] = &layers[k / 2];
            }
            factors[k] = &along;
            if !matches(conductance, model.nodes, factors) {
                return None;
            }
            for (side, robin_terms) in model
                .robin_terms()
                .filter(|(side, _)| side.axis == order[k])
            {
                let robin = [robin_terms[0] / unit(k)];
                let mut factors = factors;
                factors[k] = &robin;
                if !matches(robin_terms, model.nodes.face(side), factors) {
                    return None;
                }
                lines[k].robin[usize::from(side.upper)] = robin[0];
            }
            lines[k].conductance = along[..along.len() - 1].to_vec();
        }
        Some(Self {
            order,
            lines,
            layers: Some(layers),
            factors: [1.0; 3],
        })
    }

    /// Whether the box takes enough stages to pay for the eigenvectors of its row axis. A box with neighbours is solved
    /// many times over, and the eigenvectors of a uniform line are known.
    fn pays_row_modes(&self, model: &Model) -> bool {
        let row = &self.lines[ROW];
        let columns = self.lines[LANE].len() * self.lines[SLAB].len();
        let row_solves = model.time.stages().saturating_mul(columns);
        !model.inner.is_empty() || row.is_uniform() || row_solves >= SOLVES_PER_ROW_MODE * row.len()
    }

    /// Drops `layers` where the row axis has an eigenbasis that is worth its price.
    pub fn with_best_row_solver(mut self) -> Self {
        let row = &self.lines[ROW];
        let one_material = self
            .layers
            .iter()
            .flatten()
            .all(|layers| all_close(layers, &row.mass_over_step));
        let columns = self.lines[LANE].len() * self.lines[SLAB].len();
        let is_quick = row.is_uniform() && row.len() <= MAX_FFT_PER_COLUMN * columns;
        if one_material
            && !row.has_thin_end()
            && (is_quick || row.len() <= (4 * columns).min(MAX_DENSE / 2))
        {
            self.layers = None;
        }
        self
    }

    pub fn is_affordable(&self) -> bool {
        let transverse = [&self.lines[LANE], &self.lines[SLAB]];
        transverse
            .iter()
            .all(|line| (line.len() <= MAX_DENSE || line.is_uniform()) && !line.has_thin_end())
    }

    /// Returns the bytes of the eigenvectors, the modes and the face buffers.
    pub fn memory(&self) -> f64 {
        let dense = (0..3)
            .filter(|&k| !(self.lines[k].is_uniform() || (k == ROW && self.layers.is_some())));
        let eigenvectors: f64 = dense.map(|k| (self.lines[k].len() as f64).powi(2)).sum();
        let nodes: f64 = self.lines.iter().map(|line| line.len() as f64).product();
        let face = nodes / self.lines[ROW].len() as f64;
        8.0 * (eigenvectors + nodes + 2.0 * face * steps_per_block(face as usize) as f64)
    }

    /// Returns the drift of the box per rounding error in the values beside an interface. That is the conductance
    /// across the interface layer, over all that fixes the box's level during the run: its mass and its faces.
    pub fn flux_amplification(&self, model: &Model) -> f64 {
        let operator = &model.operator;
        let nodes = model.nodes;
        let mass_over_step: f64 = operator.mass_over_step.iter().sum();
        let anchor = |side: Side| mass_over_step / operator.diffusion_steps(side.axis);
        let hold = mass_over_step / (model.time.length() / model.time.stage_step())
            + model.valued.iter().map(anchor).sum::<f64>()
            + model
                .robin_terms()
                .flat_map(|(_, robin_terms)| robin_terms)
                .sum::<f64>();
        let across = |side: Side| {
            let edges = nodes.without([Side::upper(side.axis)].into_iter().collect());
            let conductance = &operator.conductance[side.axis];
            nodes
                .offsets_of(edges.face(side))
                .map(|edge| conductance[edge])
                .sum::<f64>()
        };
        model.inner.iter().map(across).sum::<f64>() / hold
    }
}

/// Returns the possible orders of the kernel's axes, best first. Interfaces are cheapest across the row axis, and the
/// lane axis should be long.
pub fn candidate_orders(model: &Model) -> Vec<[usize; 3]> {
    let shape = model.nodes.shape();
    let mut rows: Vec<usize> = (0..model.problem.grid.dimension).collect();
    let interface_nodes = |axis: usize| {
        let sides = model.inner.iter().filter(|side| side.axis == axis);
        sides
            .map(|side| model.nodes.face(side).len())
            .sum::<usize>()
    };
    rows.sort_by_key(|&axis| std::cmp::Reverse((interface_nodes(axis), shape[axis])));
    let order_with = |row: usize| {
        let (a, b) = (usize::from(row == 0), 2 - usize::from(row == 2));
        if shape[a] >= shape[b] {
            [a, row, b]
        } else {
            [b, row, a]
        }
    };
    rows.into_iter().map(order_with).collect()
}

/// Returns the steps in a block: enough to pay for loading a tile, and few enough to keep a face's planes in cache.
pub fn steps_per_block(face_nodes: usize) -> usize {
    ((1 << 20) / face_nodes.max(1)).clamp(16, 320)
}

fn all_close(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| close(*a, *b))
}

fn is_product(values: &[f64], block: Block, [x, y, z]: [&[f64]; 3]) -> bool {
    let scales = z.iter().flat_map(|z| y.iter().map(move |y| y * z));
    values
        .chunks_exact(block.shape()[0])
        .zip(scales)
        .all(|(line, scale)| {
            line.iter()
                .zip(x)
                .fold(true, |all, (value, x)| all & close(*value, x * scale))
        })
}
