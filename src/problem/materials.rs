//! The material properties, as layers that say which quantity holds in which cells.

use super::body::BodyLayout;
use super::quantity::{Quantity, Range};
use crate::error::Error;
use crate::numerics::grid::{Block, BlockList, Grid, Located};

/// The most layers that may overlap in a cell, on average, while each gets one mask. Beyond that, `Property::exposed`
/// splits the layers into disjoint pieces, since their masks would outgrow the box.
const MASKED_DEPTH: usize = 8;

/// A material property as layers, each a quantity on a box of cells. The first layer covers the grid, and later layers
/// cover earlier ones.
#[derive(Clone)]
pub struct Property {
    pub layers: BlockList<(Block, Quantity)>,
    /// The void cells, in which no layer holds.
    pub voids: BlockList<Block>,
    /// The material of each layer in a measured body, or `None` for a layer that holds everywhere. A layer then covers
    /// others only where its material lies, and not in all of its box. The list is empty for a body of boxes.
    pub owners: Vec<Option<usize>>,
}

/// A quantity, and the cells of a box in which it holds.
pub struct Exposed<'a> {
    pub quantity: &'a Quantity,
    pub cells: Block,
    /// One weight for each of the `cells`: 1 where the quantity holds, and 0 in voids and where a later layer covers
    /// it.
    pub mask: Vec<f64>,
}

impl Property {
    /// Lays the quantity of a `material`, or of the whole body, over the others.
    pub fn push(&mut self, cells: Block, quantity: Quantity, material: Option<usize>) {
        self.layers.push((cells, quantity));
        if !self.owners.is_empty() {
            self.owners.push(material);
        }
    }

    /// Keeps only the layers whose quantities are `wanted`.
    pub fn retain(&mut self, wanted: impl Fn(&Quantity) -> bool) {
        let mut layers = self.layers.iter();
        self.owners
            .retain(|_| layers.next().is_some_and(|(_, quantity)| wanted(quantity)));
        self.layers.retain(|(_, quantity)| wanted(quantity));
    }

    /// Returns the layer that holds in a measured body where the materials of this `stack` lie over each other.
    pub fn layer_of(&self, stack: &[usize]) -> usize {
        // The owners rise, and `None` comes first.
        let own_layer = |&material: &usize| self.owners.binary_search(&Some(material)).ok();
        stack
            .iter()
            .rev()
            .find_map(own_layer)
            .unwrap_or(self.base())
    }

    /// Returns the layer that holds in a measured body where no material gives one.
    fn base(&self) -> usize {
        self.owners.partition_point(Option::is_none) - 1
    }

    /// Returns the numbers of the layers that may hold in `cells`.
    fn uppermost(&self, cells: Block) -> Vec<usize> {
        match self.owners.is_empty() {
            true => self.layers.uppermost(cells),
            false => self.layers.tree().meeting(cells, self.base()),
        }
    }

    /// Returns the layers that reach into `cells`, cut to them. The list starts at the last layer that covers all of
    /// the cells.
    pub fn within(&self, cells: Block) -> impl Iterator<Item = (Block, &Quantity)> + Clone {
        self.uppermost(cells).into_iter().map(move |layer| {
            let (block, quantity) = &self.layers[layer];
            (block.intersection(cells), quantity)
        })
    }

    /// Disjoint blocks within `cells`, each with the number of the layer that holds there. In a measured body they
    /// overlap, and a layer holds at most in its block.
    pub fn pieces(&self, cells: Block) -> Vec<(usize, Block)> {
        if !self.owners.is_empty() {
            let with_block = |layer: usize| (layer, self.layers[layer].0.intersection(cells));
            return self.uppermost(cells).into_iter().map(with_block).collect();
        }
        self.layers
            .pieces(cells, self.voids.meeting(cells).copied())
    }

    pub fn exposed(&self, cells: Block) -> Vec<Exposed<'_>> {
        let layers = self.layers.uppermost(cells).into_iter();
        let mut parts =
            Vec::from_iter(layers.map(|layer| (layer, self.layers[layer].0.intersection(cells))));
        if parts.iter().map(|(_, part)| part.len()).sum::<usize>() > MASKED_DEPTH * cells.len() {
            parts = self.layers.pieces(cells, []);
        }
        let expose = |(layer, cells): (usize, Block)| {
            let mut mask = vec![1.0; cells.len()];
            let later = self.layers.tree().meeting(cells, layer + 1).into_iter();
            let covers = later.map(|later| &self.layers[later].0);
            for cover in covers.chain(self.voids.meeting(cells)) {
                cells
                    .lines_of(cells.intersection(*cover))
                    .for_each(|line| mask[line].fill(0.0));
            }
            mask.contains(&1.0).then_some(Exposed {
                quantity: &self.layers[layer].1,
                cells,
                mask,
            })
        };
        parts.into_iter().filter_map(expose).collect()
    }
}

/// Solid cells that take up a latent heat evenly over a range of `u`.
#[derive(Clone)]
pub struct Melting {
    pub cells: Block,
    pub latent_heat: Quantity,
    pub range: [f64; 2],
    /// The materials that give the latent heat and the range. In a measured body, they tell where in the cells these
    /// two hold.
    pub givers: Vec<Giver>,
}

/// The material that gives a key, or `None` for `[equation]`, with the later materials that give that key too.
#[derive(Clone)]
pub struct Giver {
    pub own: Option<usize>,
    pub later: Vec<usize>,
}

impl Giver {
    /// Returns whether its key holds where these materials lie over each other.
    pub fn holds_in(&self, stack: &[usize]) -> bool {
        self.own.is_none_or(|own| stack.contains(&own))
            && !stack.iter().any(|material| self.later.contains(material))
    }
}

impl Located for Melting {
    fn block(&self) -> Block {
        self.cells
    }
}

impl Melting {
    pub fn fraction(&self, u: f64) -> f64 {
        ((u - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0)
    }
}

#[derive(Clone)]
pub struct Materials {
    /// The conductivity along each axis of the grid.
    pub conductivity: Vec<Property>,
    /// Whether one conductivity serves all axes, because the case gave no list of them.
    pub isotropic: bool,
    pub capacity: Property,
    pub source: Property,
    /// The numbers of the source's layers that the case gives as a total power.
    pub powers: Vec<usize>,
    pub initial: Property,
    /// The regions that melt. Their cells are disjoint, except in a measured body.
    pub melting: BlockList<Melting>,
    /// The range of temperatures that the case's `temperature_unit` allows.
    pub temperatures: Range,
}

impl Materials {
    /// Returns materials with a conductivity and a capacity of 1, no source, and an initial value of 0. Further layers
    /// go on top.
    pub fn unit(grid: &Grid, layout: &BodyLayout) -> Self {
        let constant = |value: f64| Property {
            layers: vec![(grid.cells(), Quantity::constant(value))].into(),
            voids: layout.void_cells().collect(),
            owners: layout.measured.iter().map(|_| None).collect(),
        };
        Self {
            conductivity: (0..grid.dimension).map(|_| constant(1.0)).collect(),
            isotropic: true,
            capacity: constant(1.0),
            source: constant(0.0),
            powers: Vec::new(),
            initial: constant(0.0),
            melting: BlockList::default(),
            temperatures: Range::Finite,
        }
    }

    /// Returns the error of a power that holds in no volume, given its `layer` of the source.
    pub fn covered_power(&self, layer: usize) -> Error {
        self.source.layers[layer].1.origin.error(
            "later sources or voids cover all its cells, so this power has nowhere to go",
            "list this material after them",
        )
    }

    /// Returns one conductivity for each axis, or a single one if the body is isotropic.
    pub fn distinct_conductivities(&self) -> &[Property] {
        match self.isotropic {
            true => &self.conductivity[..1],
            false => &self.conductivity,
        }
    }

    /// Returns the properties that make the matrix.
    pub fn coefficients(&self) -> impl Iterator<Item = &Property> {
        self.distinct_conductivities()
            .iter()
            .chain([&self.capacity])
    }
}
