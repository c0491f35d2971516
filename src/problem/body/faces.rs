//! Finds the exposed faces of the body, from which the boundary's patches are made.

use super::exposure::Exposures;
use super::layout::BodyLayout;
use super::surface::Surface;
use crate::error::Result;
use crate::numerics::grid::{Axis, Block, Grid, Side};
use crate::problem::measured::Behind;

/// The side, void or surface that gives some faces their condition, by its number. Later ones take precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ConditionOwner {
    Side(usize),
    Material(usize),
    Surface(usize),
}

/// A patch, before the last surface has been laid over it.
#[derive(Clone)]
pub(super) struct Faces {
    pub cells: Block,
    pub side: Side,
    pub is_outer: bool,
    pub owner: ConditionOwner,
    pub measured_by: Vec<usize>,
    /// In a measured body, what lies behind these faces, and the numbers of all surfaces that hold them.
    pub exposure: Option<(Behind, Vec<usize>)>,
}

/// Returns each kind of face that a measured body may have.
pub(super) fn possible_faces(
    grid: &Grid,
    layout: &BodyLayout,
    exposures: &Exposures,
    surfaces: &[Surface],
) -> Result<Vec<Faces>> {
    let voids = (0..layout.materials.len()).filter(|&number| layout.materials[number].is_void);
    let mut all = Vec::new();
    for behind in grid
        .sides()
        .map(Behind::Side)
        .chain(voids.map(Behind::Void))
    {
        let (side, cells, owner) = match behind {
            Behind::Side(side) => (
                side,
                grid.cells().face(side),
                ConditionOwner::Side(side.number()),
            ),
            Behind::Void(number) => {
                let beside = layout.materials[number].cells.grown(1, grid.cells());
                (Side::lower(0), beside, ConditionOwner::Material(number))
            }
        };
        for holders in exposures.possible_sets(grid, behind)? {
            let (giving, measured_by): (Vec<usize>, Vec<usize>) =
                (holders.iter()).partition(|&&number| surfaces[number].condition.is_some());
            let within = |cells: Block, &number: &usize| {
                cells.intersection(exposures.selectors[number].cells(grid))
            };
            all.push(Faces {
                cells: Some(holders.iter().fold(cells, within))
                    .filter(|held| !held.is_empty())
                    .unwrap_or(cells),
                side,
                is_outer: matches!(behind, Behind::Side(_)),
                owner: giving
                    .last()
                    .map_or(owner, |&number| ConditionOwner::Surface(number)),
                measured_by,
                exposure: Some((behind, holders)),
            });
        }
    }
    Ok(all)
}

/// Returns the exposed faces of a body of boxes: those on the sides of the grid, and those beside the voids.
pub(super) fn exposed(grid: &Grid, layout: &BodyLayout) -> Vec<Faces> {
    let mut all = Vec::new();
    for side in grid.sides() {
        let beside = |&(number, void): &(usize, Block)| {
            (
                ConditionOwner::Material(number),
                void.beyond(side.opposite()).intersection(grid.cells()),
            )
        };
        for (owner, layer) in [(ConditionOwner::Side(side.number()), grid.cells().face(side))]
            .into_iter()
            .chain(layout.voids.iter().map(beside))
        {
            let is_outer = matches!(owner, ConditionOwner::Side(_));
            all.extend(trimmed(grid, layout.solid(layer)).map(|cells| Faces {
                cells,
                side,
                is_outer,
                owner,
                measured_by: Vec::new(),
                exposure: None,
            }));
        }
    }
    all
}

/// Removes the thin cells, which stand for contacts, from the ends of the `blocks`. A value on the face of a thin cell
/// would fix the nodes on both sides of the contact.
pub(super) fn trimmed(grid: &Grid, blocks: Vec<Block>) -> impl Iterator<Item = Block> {
    blocks
        .into_iter()
        .map(|cells| grid.mapped(cells, Axis::trimmed))
        .filter(|cells| !cells.is_empty())
}
