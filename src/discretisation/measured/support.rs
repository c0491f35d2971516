//! Where one layer of the source heats a box of a measured body.

use std::rc::Rc;

use super::means::{CellMeans, cell_means};
use crate::discretisation::assembly::take_part;
use crate::error::Result;
use crate::numerics::grid::{Block, Index};
use crate::problem::measured::{Measures, StackNumber};
use crate::problem::sampling::CellRegion;
use crate::problem::{Property, Quantity};

/// The volumes that one layer of the source has at the nodes of a box. All its arrays span the box's `sites`.
#[derive(Clone)]
pub struct LayerVolumes<'a> {
    pub measures: Rc<Measures<'a>>,
    /// Whether the layer holds in each stack.
    holds: Vec<bool>,
    /// The layer's block, limited to the cells that contribute to this box.
    region: CellRegion,
    /// The factor that scales a source which is given as a power to that total.
    factor: f64,
}

impl<'a> LayerVolumes<'a> {
    /// Returns each layer of the `source` that holds somewhere in the box.
    pub fn all<'p>(measures: &Rc<Measures<'a>>, source: &'p Property) -> Vec<(&'p Quantity, Self)> {
        let layers = measures.layers(source);
        let factors = measures.body.source_factors.borrow();
        let of_layer = |layer: usize| {
            let (cells, quantity) = &source.layers[layer];
            let volumes = Self {
                measures: measures.clone(),
                holds: layers.iter().map(|&other| other == Some(layer)).collect(),
                region: CellRegion::of_cells(cells.intersection(measures.givers)),
                factor: factors.get(layer).copied().unwrap_or(1.0),
            };
            (quantity, volumes)
        };
        let all = Measures::distinct(&layers).into_iter().map(of_layer);
        all.filter(|(_, volumes)| !volumes.region.cells.is_empty())
            .collect()
    }

    fn holds(&self, stack: StackNumber) -> bool {
        self.holds[usize::from(stack)]
    }

    /// Returns the layer's volumes, each times the `density` in its cell.
    pub fn weighted(&self, density: impl Fn(Index) -> f64) -> Vec<f64> {
        let measures = &self.measures;
        let loads = measures.volumes(|stack, cell| {
            if self.holds(stack) {
                self.factor * density(cell)
            } else {
                0.0
            }
        });
        take_part(&loads, measures.nodes, measures.sites)
    }

    /// Returns the loads of a `density` that is given over some `cells`, and is zero elsewhere.
    fn spread(&self, cells: Block, density: &[f64]) -> Vec<f64> {
        self.weighted(|cell| {
            if cells.contains(cell) {
                density[cells.offset(cell)]
            } else {
                0.0
            }
        })
    }

    /// Returns the loads of a `quantity` that has one value for each cell.
    pub fn of_stored(&self, quantity: &Quantity) -> Result<Vec<f64>> {
        let density = self
            .measures
            .on_cells(quantity, |stack| self.holds(stack), 0.0)?;
        Ok(self.spread(self.measures.fill.cells, &density))
    }

    /// Returns a function that says whether the layer has a volume in a cell of its region.
    fn cells_with_volume(&self) -> impl Fn(Index) -> bool + use<> {
        let givers = self.measures.givers;
        let mut has_volume = vec![false; givers.len()];
        self.measures.visit_volumes(|stack, cell, _, _| {
            has_volume[givers.offset(cell)] |= self.holds(stack)
        });
        move |cell| has_volume[givers.offset(cell)]
    }

    /// Returns the loads of an averaged shape, given the `loads` that it has in a box of cells under a mask.
    pub fn of_means(&self, loads: impl Fn(Block, &[f64]) -> Vec<f64>) -> Vec<f64> {
        let cells = self.region.cells;
        let chosen = self.cells_with_volume();
        let means = cell_means(self.measures.grid, self.region, chosen, |mask| {
            loads(cells, mask)
        });
        self.spread(cells, &means)
    }

    /// Returns the means of an averaged `quantity` that moves.
    pub fn moving_means(&self, quantity: &Quantity) -> CellMeans<'a> {
        CellMeans::new(
            quantity,
            self.measures.grid,
            self.region,
            self.cells_with_volume(),
        )
    }

    /// Returns the loads of the `means` that `moving_means` has given for some stage.
    pub fn of_moving(&self, means: &[f64]) -> Vec<f64> {
        self.spread(self.region.cells, means)
    }
}
