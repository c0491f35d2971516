//! An averaged datum as one mean for each cell, or for each cell's face on a side of the grid.
//!
//! The averaging gives integrals over the shares of nodes. Cells whose indices all have the same parities have no
//! corner in common, so with the others masked out, the integrals at a cell's corners add up to that over the cell.

use crate::discretisation::load::Load;
use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Index, Site, TimeGrid};
use crate::problem::sampling::CellRegion;
use crate::problem::{Quantity, Sampler};

/// Returns one mask over the `region` for each parity that has any `chosen` cell.
fn parity_masks(region: CellRegion, chosen: impl Fn(Index) -> bool) -> Vec<Vec<f64>> {
    let mask = |parity: Index| {
        let is_in = |cell: Index| cell.map(|index| index % 2) == parity && chosen(cell);
        Vec::from_iter(region.cells.indices().map(|cell| f64::from(is_in(cell))))
    };
    let masks = Block::of_shape([2; 3]).indices().map(mask);
    masks.filter(|mask| mask.contains(&1.0)).collect()
}

/// Sets the `means` of the cells of a `mask`, from the `loads` that these put on the nodes of the `region`.
fn gather(grid: &Grid, region: CellRegion, mask: &[f64], loads: &[f64], means: &mut [f64]) {
    let nodes = region.nodes(grid);
    let cells = region.cells.indices().zip(mask).zip(means);
    for ((cell, _), mean) in cells.filter(|((_, weight), _)| **weight > 0.0) {
        let own = CellRegion {
            cells: Block::at(cell),
            ..region
        };
        let total: f64 = nodes
            .offsets_of(own.nodes(grid))
            .map(|node| loads[node])
            .sum();
        let volume = |axis: usize| grid.axes[axis].halves(cell[axis]).iter().sum::<f64>();
        let size = match region.face {
            Some(_) => own.size(grid),
            None => (0..grid.dimension).map(volume).product(),
        };
        *mean = total / size;
    }
}

/// Returns the means over the `chosen` cells of a `region`, given the `loads` of the cells of a mask.
pub fn cell_means(
    grid: &Grid,
    region: CellRegion,
    chosen: impl Fn(Index) -> bool,
    loads: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let mut means = vec![0.0; region.cells.len()];
    for mask in parity_masks(region, chosen) {
        gather(grid, region, &mask, &loads(&mask), &mut means);
    }
    means
}

/// The means of a whole datum over the chosen cells of a region, at any stage.
pub struct CellMeans<'a> {
    grid: &'a Grid,
    pub region: CellRegion,
    parities: Vec<(Vec<f64>, Load<'a>)>,
}

impl<'a> CellMeans<'a> {
    /// The `quantity` must be an averaged one.
    pub fn new(
        quantity: &Quantity,
        grid: &'a Grid,
        region: CellRegion,
        chosen: impl Fn(Index) -> bool,
    ) -> Self {
        let nodes = region.nodes(grid);
        let with_load = |mask: Vec<f64>| {
            // A load's point values give only its length here.
            let points = Sampler::new(&Quantity::constant(0.0), grid, Site::Node, nodes);
            let load = Load::new(points, quantity, grid, region.cells, mask.clone());
            (mask, load)
        };
        Self {
            grid,
            region,
            parities: parity_masks(region, chosen)
                .into_iter()
                .map(with_load)
                .collect(),
        }
    }

    pub fn at(&self, time: TimeGrid, stage: usize) -> Result<Vec<f64>> {
        let mut means = vec![0.0; self.region.cells.len()];
        for (mask, load) in &self.parities {
            gather(
                self.grid,
                self.region,
                mask,
                &load.at(time, stage)?,
                &mut means,
            );
        }
        Ok(means)
    }
}
