//! The two bounds on the effective conductivity of an image.
//!
//! Node unknowns minimise the energy over too few fields, and so conduct too well. Cell unknowns minimise the dual
//! energy over too few fluxes, and so conduct too badly. The exact value for the voxels lies between the two.

use super::ladder::Ladder;
use super::quantities::ReportedQuantity;
use super::runs::StudyRuns;
use super::values::RunValues;
use crate::error::{Error, Result};
use crate::numerics::grid::Site;

/// The bounds from one grid.
pub struct Bracket {
    /// The grid's cells per length, divided by those of the case as given.
    pub resolution: f64,
    pub from_cells: f64,
    pub from_nodes: f64,
}

/// The bounds from all grids that were tried. There are none unless the case is an image with an effective
/// conductivity.
#[derive(Default)]
pub struct ConductivityBounds {
    pub brackets: Vec<Bracket>,
    /// The error of the run with the other unknowns, if that was refused or has not converged.
    pub obstacle: Option<Error>,
}

impl ConductivityBounds {
    /// Collective: solves the case with the other unknowns, on its own grid and on the finest cheap one of the `grids`.
    pub fn find(
        runs: &mut StudyRuns,
        quantities: &[ReportedQuantity],
        reference: &RunValues,
        grids: &Ladder,
    ) -> Result<Self> {
        let mut bounds = Self::default();
        let problem = &runs.case.problem;
        let is_image = problem.measured().is_some_and(|body| body.is_image());
        let place = quantities
            .iter()
            .position(|quantity| quantity.name == ReportedQuantity::EFFECTIVE_CONDUCTIVITY);
        let Some(place) = place.filter(|&place| is_image && reference.reported[place].is_finite())
        else {
            return Ok(bounds);
        };
        let finer = grids
            .rungs
            .iter()
            .rfind(|(level, _)| level.resolution > 1.0 && runs.cost(level.size, 1.0) <= 1.0);
        let finer = finer.map(|(level, values)| (level.resolution, &level.overrides[..], values));
        let unknowns = problem.grid.unknowns;
        let other_unknowns = [match unknowns {
            Site::Cell => "grid.unknowns=nodes".to_owned(),
            Site::Node => "grid.unknowns=cells".to_owned(),
        }];
        for (resolution, overrides, own) in [(1.0, &[][..], reference)].into_iter().chain(finer) {
            let other = match runs.solve("bound", &[overrides, &other_unknowns].concat())? {
                Ok(other) => other,
                Err(error) => {
                    bounds.obstacle = Some(error);
                    break;
                }
            };
            let (with_cells, with_nodes) = match unknowns {
                Site::Cell => (own, &other),
                Site::Node => (&other, own),
            };
            bounds.brackets.push(Bracket {
                resolution,
                from_cells: with_cells.reported[place],
                from_nodes: with_nodes.reported[place],
            });
        }
        Ok(bounds)
    }
}
