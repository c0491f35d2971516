//! Where a subdomain lies, and the order of its interface nodes in a waveform.

use crate::numerics::grid::Block;
use crate::numerics::numeric::place_in;
use crate::problem::Problem;

pub struct SubdomainGeometry {
    pub cells: Block,
    pub nodes: Block,
    /// The unknowns that the subdomain shares with others, as rising offsets into `nodes`.
    pub interface: Vec<usize>,
}

impl SubdomainGeometry {
    pub fn new(problem: &Problem, cells: Block) -> Self {
        let nodes = problem.grid.nodes_of(cells);
        Self {
            cells,
            nodes,
            interface: problem.interface(cells, nodes),
        }
    }

    /// Returns the places of these interface `nodes` in a row of the subdomain's waveforms.
    pub fn columns(&self, nodes: Block) -> Vec<usize> {
        let column = |node| place_in(&self.interface, node);
        self.nodes.offsets_of(nodes).map(column).collect()
    }
}
