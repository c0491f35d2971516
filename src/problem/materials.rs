//! Which quantity holds in which cells.

use super::quantity::{Data, Quantity, Range};
use crate::error::Origin;
use crate::formula::Formula;
use crate::grid::{Block, Grid};

/// Quantities over boxes of cells. The first covers the grid, and later ones cover earlier ones.
#[derive(Clone)]
pub struct Property {
    pub layers: Vec<(Block, Quantity)>,
}

/// A quantity, and the cells of a box in which it holds.
pub struct Exposed<'a> {
    pub quantity: &'a Quantity,
    pub cells: Block,
    /// Over `cells`: 1 where it holds, 0 where a later one does.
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
        pieces(self.layers.iter().map(|(block, _)| *block), cells)
    }

    pub fn exposed(&self, cells: Block) -> Vec<Exposed<'_>> {
        let layers: Vec<_> = self.within(cells).collect();
        let expose = |number: usize| {
            let (cells, quantity) = layers[number];
            let mut mask = vec![1.0; cells.len()];
            for (later, _) in &layers[number + 1..] {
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

/// A named box of cells. Later ones cover earlier ones.
#[derive(Clone)]
pub struct Material {
    pub name: String,
    pub cells: Block,
}

/// What stays visible of these boxes within `cells`, each covering those before it: disjoint blocks, with
/// the number of the box that each is of.
pub fn pieces(boxes: impl Iterator<Item = Block>, cells: Block) -> Vec<(usize, Block)> {
    let mut pieces: Vec<(usize, Block)> = Vec::new();
    for (number, cover) in boxes
        .map(|block| block.intersection(cells))
        .enumerate()
        .filter(|(_, cover)| !cover.is_empty())
    {
        let hit: Vec<_> = pieces
            .extract_if(.., |(_, piece)| !piece.intersection(cover).is_empty())
            .collect();
        for (owner, piece) in hit {
            pieces.extend(piece.around(cover).map(|rest| (owner, rest)));
        }
        pieces.push((number, cover));
    }
    pieces
}

#[derive(Clone)]
pub struct Materials {
    pub named: Vec<Material>,
    /// One for each axis of the grid.
    pub conductivity: Vec<Property>,
    /// No list of conductivities was given, so the axes agree.
    pub isotropic: bool,
    pub capacity: Property,
    pub source: Property,
    pub initial: Property,
}

impl Materials {
    /// Conductivity and capacity 1, without a source and at 0. Further layers go on top.
    pub fn unit(grid: &Grid) -> Self {
        let constant = |value: f64| {
            let quantity = Quantity {
                origin: Origin("the default".into()),
                range: Range::Finite,
                data: Data::Formula(Formula::constant(value)),
                averaging: None,
            };
            Property {
                layers: vec![(grid.cells(), quantity)],
            }
        };
        Self {
            conductivity: (0..grid.dimension).map(|_| constant(1.0)).collect(),
            named: Vec::new(),
            isotropic: true,
            capacity: constant(1.0),
            source: constant(0.0),
            initial: constant(0.0),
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
