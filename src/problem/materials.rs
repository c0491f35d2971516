//! Which quantity holds in which cells.

use super::body::pieces;
use super::quantity::{Quantity, Range};
use crate::grid::{Block, Grid};

/// Quantities over boxes of cells. The first covers the grid, and later ones cover earlier ones.
#[derive(Clone)]
pub struct Property {
    pub layers: Vec<(Block, Quantity)>,
    /// The cells in which none holds.
    pub voids: Vec<Block>,
}

/// A quantity, and the cells of a box in which it holds.
pub struct Exposed<'a> {
    pub quantity: &'a Quantity,
    pub cells: Block,
    /// Over `cells`: 1 where it holds, 0 where a later one does, and in voids.
    pub mask: Vec<f64>,
}

impl Property {
    /// The layers that reach into `cells`, cut to them, from the last that covers them all.
    pub fn within(&self, cells: Block) -> impl Iterator<Item = (Block, &Quantity)> + Clone {
        let covers = |(block, _): &(Block, Quantity)| block.intersection(cells) == cells;
        let base = self.layers.iter().rposition(covers).unwrap_or(0);
        let layers = self.layers[base..].iter();
        layers
            .map(move |(block, quantity)| (block.intersection(cells), quantity))
            .filter(|(part, _)| !part.is_empty())
    }

    /// Disjoint blocks within `cells`, each with the number of the layer that holds there.
    pub fn pieces(&self, cells: Block) -> Vec<(usize, Block)> {
        let boxes = self
            .layers
            .iter()
            .map(|(block, _)| block)
            .chain(&self.voids);
        let mut pieces = pieces(boxes.copied(), cells);
        pieces.retain(|(layer, _)| *layer < self.layers.len());
        pieces
    }

    pub fn exposed(&self, cells: Block) -> Vec<Exposed<'_>> {
        let layers: Vec<_> = self.within(cells).collect();
        let expose = |number: usize| {
            let (cells, quantity) = layers[number];
            let mut mask = vec![1.0; cells.len()];
            for later in layers[number + 1..]
                .iter()
                .map(|(later, _)| later)
                .chain(&self.voids)
            {
                cells
                    .lines_of(cells.intersection(*later))
                    .for_each(|line| mask[line].fill(0.0));
            }
            mask.contains(&1.0).then_some(Exposed {
                quantity,
                cells,
                mask,
            })
        };
        (0..layers.len()).filter_map(expose).collect()
    }
}

/// Solid cells that take up a latent heat evenly over a range of `u`.
#[derive(Clone)]
pub struct Melting {
    pub cells: Block,
    pub latent_heat: Quantity,
    pub range: [f64; 2],
}

impl Melting {
    pub fn fraction(&self, u: f64) -> f64 {
        ((u - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0)
    }
}

#[derive(Clone)]
pub struct Materials {
    /// One for each axis of the grid.
    pub conductivity: Vec<Property>,
    /// No list of conductivities was given, so the axes agree.
    pub isotropic: bool,
    pub capacity: Property,
    pub source: Property,
    pub initial: Property,
    /// Disjoint.
    pub melting: Vec<Melting>,
    /// What the case's `temperature_unit` allows.
    pub temperatures: Range,
}

impl Materials {
    /// Conductivity and capacity 1, without a source and at 0. Further layers go on top.
    pub fn unit(grid: &Grid, voids: &[Block]) -> Self {
        let constant = |value: f64| Property {
            layers: vec![(grid.cells(), Quantity::constant(value))],
            voids: voids.to_vec(),
        };
        Self {
            conductivity: (0..grid.dimension).map(|_| constant(1.0)).collect(),
            isotropic: true,
            capacity: constant(1.0),
            source: constant(0.0),
            initial: constant(0.0),
            melting: Vec::new(),
            temperatures: Range::Finite,
        }
    }

    /// The properties that make the matrix.
    pub fn coefficients(&self) -> impl Iterator<Item = &Property> {
        let distinct = if self.isotropic { 1 } else { 3 };
        self.conductivity
            .iter()
            .take(distinct)
            .chain([&self.capacity])
    }
}
