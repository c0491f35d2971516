//! How a row of interface values enters and leaves a box, for one choice of held sides.

use crate::discretisation::Model;
use crate::grid::{Block, Sides};

#[derive(Clone, Copy)]
pub struct Port {
    /// In a row of the interface waveform.
    pub column: usize,
    /// In the box's arrays.
    pub node: usize,
}

pub struct Ports {
    /// The nodes that are solved for.
    pub free: Block,
    pub held: Vec<Port>,
    pub loose: Vec<Port>,
    taps: Vec<usize>,
}

impl Ports {
    pub fn new(model: &Model, held: Sides) -> Self {
        let free = model.free(held);
        let ports = model.interface.iter().enumerate();
        let (loose, held) = ports
            .map(|(column, &node)| Port { column, node })
            .partition(|port| free.contains(model.nodes.index(port.node)));
        let taps = model.taps.clone();
        Self {
            free,
            held,
            loose,
            taps,
        }
    }

    /// Where the row of a sweep's step `number` lies in its input.
    pub fn row(&self, number: usize) -> std::ops::Range<usize> {
        let width = self.held.len() + self.loose.len();
        number * width..(number + 1) * width
    }

    pub fn output_row(&self, number: usize) -> std::ops::Range<usize> {
        match self.taps.len() {
            0 => self.row(number),
            width => number * width..(number + 1) * width,
        }
    }

    pub fn impose_values(&self, input: &[f64], field: &mut [f64]) {
        self.held
            .iter()
            .for_each(|port| field[port.node] = input[port.column]);
    }

    pub fn add_loads(&self, input: &[f64], load: &mut [f64]) {
        self.loose
            .iter()
            .for_each(|port| load[port.node] += input[port.column]);
    }

    /// Fills the row `number` of a sweep's output. The flux at a held node is what its own row lacks,
    /// mass and load included.
    pub fn read(&self, field: &[f64], residual: &[f64], output: &mut [f64], number: usize) {
        let output = &mut output[self.output_row(number)];
        if self.taps.is_empty() {
            self.held
                .iter()
                .for_each(|port| output[port.column] = -residual[port.node]);
            self.loose
                .iter()
                .for_each(|port| output[port.column] = field[port.node]);
        } else {
            output
                .iter_mut()
                .zip(&self.taps)
                .for_each(|(value, &node)| *value = field[node]);
        }
    }
}
