//! A subdomain's interface nodes, and the conversion between their stages and the rows of a waveform.

use crate::numerics::grid::{Block, Field, Index};
use crate::numerics::numeric::place_in;
use crate::solver::methods::multigrid::equations::WindowEquations;

/// The interface nodes, each with `L` stages. A *column* is a node's place in a row of a waveform.
pub struct SubdomainInterface<const L: usize> {
    /// The node of each column.
    nodes: Vec<Index>,
    /// The columns of the nodes that touch a solid of this subdomain and are not pinned.
    active: Vec<usize>,
    /// The interface as disjoint blocks, each with the columns of its nodes.
    faces: Vec<(Field<[f64; L]>, Vec<usize>)>,
}

impl<const L: usize> SubdomainInterface<L> {
    /// The interface consists of the subdomain's `unknowns` that are not in its `interior`.
    pub fn new<const N: usize>(
        equations: &WindowEquations<N, L>,
        unknowns: Block,
        interior: Block,
    ) -> Self {
        let offsets = &equations.model.interface;
        let nodes = Vec::from_iter(offsets.iter().map(|&offset| equations.nodes.index(offset)));
        let is_active = |&column: &usize| {
            let mut runs = equations.active.in_block(Block::at(nodes[column]));
            runs.next().is_some()
        };
        let face = |block: Block| {
            let columns = equations.nodes.offsets_of(block);
            let columns = columns.map(|offset| place_in(offsets, offset));
            (Field::zeros(block), columns.collect())
        };
        let blocks = unknowns.around(interior).filter(|block| !block.is_empty());
        Self {
            active: (0..nodes.len()).filter(is_active).collect(),
            faces: blocks.map(face).collect(),
            nodes,
        }
    }

    pub fn columns(&self) -> usize {
        self.nodes.len()
    }

    pub fn has_inactive_nodes(&self) -> bool {
        self.active.len() < self.columns()
    }

    /// Returns the column and the node of each unknown on the interface.
    pub fn active(&self) -> impl Iterator<Item = (usize, Index)> {
        self.active
            .iter()
            .map(|&column| (column, self.nodes[column]))
    }

    /// Returns each node's stages in the `rows` of a waveform. Lanes beyond the rows repeat the last, as those of
    /// the data do.
    pub fn stages_from(&self, rows: &[f64]) -> Vec<[f64; L]> {
        let width = self.columns();
        let starts: [usize; L] = std::array::from_fn(|lane| (lane * width).min(rows.len() - width));
        Vec::from_iter((0..width).map(|column| starts.map(|start| rows[start + column])))
    }

    /// Fills the `rows` of a waveform from each node's `stages`.
    pub fn fill_rows(&self, stages: &[[f64; L]], rows: &mut [f64]) {
        for (lane, row) in rows.chunks_exact_mut(self.columns()).enumerate() {
            for (stages, value) in stages.iter().zip(row) {
                *value = stages[lane];
            }
        }
    }

    pub fn values(&self, field: &Field<[f64; L]>) -> Vec<[f64; L]> {
        self.nodes.iter().map(|&node| field[node]).collect()
    }

    pub fn set_values(&self, stages: &[[f64; L]], field: &mut Field<[f64; L]>) {
        for (&node, stages) in self.nodes.iter().zip(stages) {
            field[node] = *stages;
        }
    }

    /// Returns the heat flux into each node, which is minus its residual, and zero where the node is not active.
    /// `store_residual` must fill a face with the residual.
    pub fn fluxes(
        &mut self,
        mut store_residual: impl FnMut(&mut Field<[f64; L]>),
    ) -> Vec<[f64; L]> {
        let mut fluxes = vec![[0.0; L]; self.columns()];
        let is_all_active = !self.has_inactive_nodes();
        for (face, columns) in &mut self.faces {
            store_residual(face);
            for (column, residual) in columns.iter().zip(face.values()) {
                if is_all_active || self.active.binary_search(column).is_ok() {
                    fluxes[*column] = residual.map(|residual| -residual);
                }
            }
        }
        fluxes
    }
}
