//! The check for drift in a floating body, one on which only fluxes act. Its mean temperature follows the sum of all
//! heat put in, and so accumulates the round-off of that sum.

use super::equation::Problem;
use super::quantity::Quantity;
use super::sampling::{Averaging, CellRegion};
use crate::error::Result;
use crate::numerics::formula::centre;
use crate::numerics::numeric::show;

impl Problem {
    /// Refuses a run in which so much heat passes through that round-off would move the mean by more than is promised.
    pub(super) fn check_drift(&self, tolerance: f64) -> Result<()> {
        let grid = &self.grid;
        let end = self.time.end;
        let sources = self
            .materials
            .source
            .layers
            .iter()
            .map(|(cells, source)| (CellRegion::of_cells(*cells), source));
        let fluxes = self
            .boundary
            .patches
            .iter()
            .filter_map(|patch| Some((patch.region(), patch.condition.flux()?)));
        let middle = grid.cells().shape().map(|cells| cells / 2);
        let (Ok([conductivity, capacity]), true) =
            (self.coefficients(middle, 0), self.is_floating())
        else {
            return Ok(());
        };
        let length = (0..grid.dimension)
            .map(|axis| grid.extent(grid.cells(), axis))
            .fold(0.0, f64::max);
        let diffusion_time = capacity * length * length / conductivity;
        let allowed = 0.5 * tolerance.max(1e-8) / f64::EPSILON;
        if end <= allowed * diffusion_time {
            return Ok(());
        }
        // The gross and the net heat input are both expressed as rises of the mean temperature.
        let mut gross = 0.0;
        let mut net = 0.0;
        for (region, formula) in sources
            .chain(fluxes)
            .filter_map(|(region, quantity)| Some((region, quantity.formula()?)))
        {
            let means = Averaging::new(formula, grid, region, self.time).means();
            let rise = end * region.measure(grid) / (capacity * grid.volume(grid.cells()));
            gross += rise * means.magnitude;
            net += rise * means.value;
        }
        let start = |(cells, initial): &(_, Quantity)| {
            Some(
                initial
                    .formula()?
                    .at(centre(&CellRegion::of_cells(*cells).cuboid(grid, [0.0; 2])))
                    .abs(),
            )
        };
        let size = self
            .materials
            .initial
            .layers
            .iter()
            .filter_map(start)
            .fold(f64::abs(net), f64::max);
        if gross <= allowed * size {
            return Ok(());
        }
        Err(self.substeps.origin.error(
            format!("only fluxes act on the body, and by t = {} so much heat has passed through it that round-off would move its mean", show(end)),
            format!("end earlier, as the field settles in about {diffusion_time:.0e}; or give a face a value or convection"),
        ))
    }
}
