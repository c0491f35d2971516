//! Where one layer of the source heats a box, and the loads that a datum has there.

use std::rc::Rc;

use super::assembly::lump;
use super::load::Load;
use super::measured::{CellMeans, LayerVolumes};
use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Site, TimeGrid};
use crate::problem::measured::Measures;
use crate::problem::sampling::Averaging;
use crate::problem::{Exposed, Property, Quantity, Sampler};

/// The cells that one layer of the source heats. All its loads are arrays over `nodes`.
pub struct Support<'a> {
    grid: &'a Grid,
    pub nodes: Block,
    cells: SupportCells<'a>,
}

enum SupportCells<'a> {
    /// A block of cells, with a mask that is 1 or 0 for each.
    Masked(Block, Vec<f64>),
    Measured(LayerVolumes<'a>),
}

/// The load of a datum that does not separate into functions of space and of time.
pub enum MovingLoad<'a> {
    OnNodes(Load<'a>),
    /// The load comes from the mean over each cell. The sampler only checks the point values.
    ByCellMeans(Sampler<'a>, CellMeans<'a>, LayerVolumes<'a>),
}

impl MovingLoad<'_> {
    pub fn nodes(&self) -> Block {
        match self {
            Self::OnNodes(load) => load.points().block(),
            Self::ByCellMeans(points, ..) => points.block(),
        }
    }

    pub fn at(&self, time: TimeGrid, stage: usize) -> Result<Vec<f64>> {
        match self {
            Self::OnNodes(load) => load.at(time, stage),
            Self::ByCellMeans(points, means, volumes) => {
                points.at(time.stage_time(stage))?;
                Ok(volumes.of_moving(&means.at(time, stage)?))
            }
        }
    }
}

impl<'a> Support<'a> {
    /// Returns the layers of a `property` that hold in these `cells`. A measured body must give their `measures`.
    pub fn all<'p>(
        property: &'p Property,
        grid: &'a Grid,
        cells: Block,
        measures: Option<&Rc<Measures<'a>>>,
    ) -> Vec<(&'p Quantity, Self)> {
        let support = |nodes, cells| Self { grid, nodes, cells };
        let Some(measures) = measures else {
            let of_layer = |Exposed {
                                quantity,
                                cells,
                                mask,
                            }| {
                (
                    quantity,
                    support(grid.nodes_of(cells), SupportCells::Masked(cells, mask)),
                )
            };
            return property.exposed(cells).into_iter().map(of_layer).collect();
        };
        let layers = LayerVolumes::all(measures, property).into_iter();
        layers
            .map(|(quantity, volumes)| {
                (
                    quantity,
                    support(measures.sites, SupportCells::Measured(volumes)),
                )
            })
            .collect()
    }

    pub fn volumes(&self) -> Vec<f64> {
        match &self.cells {
            SupportCells::Masked(cells, mask) => lump(mask, self.grid, *cells),
            SupportCells::Measured(volumes) => volumes.weighted(|_| 1.0),
        }
    }

    /// Returns a sampler of the `quantity` at the unknowns, times their `volumes`.
    pub fn points(&self, quantity: &Quantity, volumes: Vec<f64>) -> Sampler<'a> {
        Sampler::new(quantity, self.grid, self.grid.unknowns, self.nodes).weighted(volumes)
    }

    /// Returns the loads of a `quantity` that has one value for each cell.
    pub fn of_stored(self, quantity: &Quantity) -> Result<Vec<f64>> {
        match self.cells {
            SupportCells::Masked(cells, mask) => {
                let per_cell = Sampler::new(quantity, self.grid, Site::Cell, cells).weighted(mask);
                Ok(lump(&per_cell.at(0.0)?, self.grid, cells))
            }
            SupportCells::Measured(volumes) => volumes.of_stored(quantity),
        }
    }

    /// Returns the loads of the shape of an averaged `term`.
    pub fn of_shape(&self, averaging: &Averaging, term: usize) -> Vec<f64> {
        let loads = |cells: Block, mask: &[f64]| averaging.shape(term, self.grid, cells, mask);
        match &self.cells {
            SupportCells::Masked(cells, mask) => loads(*cells, mask),
            SupportCells::Measured(volumes) => volumes.of_means(loads),
        }
    }

    pub fn moving(self, quantity: &Quantity, volumes: Vec<f64>) -> MovingLoad<'a> {
        let points = self.points(quantity, volumes);
        let (cells, mask) = match self.cells {
            SupportCells::Masked(cells, mask) => (cells, mask),
            SupportCells::Measured(volumes) if quantity.averaging.is_some() => {
                return MovingLoad::ByCellMeans(points, volumes.moving_means(quantity), volumes);
            }
            SupportCells::Measured(volumes) => (volumes.measures.cells, Vec::new()),
        };
        MovingLoad::OnNodes(Load::new(points, quantity, self.grid, cells, mask))
    }
}
