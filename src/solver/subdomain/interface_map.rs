//! How a row of interface values enters and leaves a box, for one choice of Dirichlet sides.

use crate::discretisation::Model;
use crate::numerics::grid::{Block, Sides};

#[derive(Clone, Copy)]
pub struct InterfaceNode {
    /// The node's place in a row of the interface waveform.
    pub column: usize,
    /// The node's offset in the box's arrays.
    pub node: usize,
}

pub struct InterfaceMap {
    /// The nodes that are solved for.
    pub free: Block,
    pub dirichlet: Vec<InterfaceNode>,
    pub neumann: Vec<InterfaceNode>,
    restriction: Vec<usize>,
}

impl InterfaceMap {
    pub fn new(model: &Model, dirichlet: Sides) -> Self {
        let free = model.free(dirichlet);
        let nodes = model.interface.iter().enumerate();
        let (neumann, dirichlet) = nodes
            .map(|(column, &node)| InterfaceNode { column, node })
            .partition(|entry| free.contains(model.nodes.index(entry.node)));
        let restriction = model.restriction.clone();
        Self {
            free,
            dirichlet,
            neumann,
            restriction,
        }
    }

    /// Returns the range that the row of the stage `number` takes in a solve's input.
    pub fn row(&self, number: usize) -> std::ops::Range<usize> {
        let width = self.dirichlet.len() + self.neumann.len();
        number * width..(number + 1) * width
    }

    pub fn output_row(&self, number: usize) -> std::ops::Range<usize> {
        match self.restriction.len() {
            0 => self.row(number),
            width => number * width..(number + 1) * width,
        }
    }

    pub fn impose_values(&self, input: &[f64], field: &mut [f64]) {
        self.dirichlet
            .iter()
            .for_each(|entry| field[entry.node] = input[entry.column]);
    }

    pub fn add_loads(&self, input: &[f64], load: &mut [f64]) {
        self.neumann
            .iter()
            .for_each(|entry| load[entry.node] += input[entry.column]);
    }

    /// Fills the row `number` of a solve's output. The flux at a Dirichlet node is the negated residual of its own row,
    /// mass and load included.
    pub fn read(&self, field: &[f64], residual: &[f64], output: &mut [f64], number: usize) {
        let output = &mut output[self.output_row(number)];
        if self.restriction.is_empty() {
            self.dirichlet
                .iter()
                .for_each(|entry| output[entry.column] = -residual[entry.node]);
            self.neumann
                .iter()
                .for_each(|entry| output[entry.column] = field[entry.node]);
        } else {
            output
                .iter_mut()
                .zip(&self.restriction)
                .for_each(|(value, &node)| *value = field[node]);
        }
    }
}
