//! A `[[surface]]` of the case, and how it divides the exposed faces of a body of boxes.

use super::condition::Condition;
use super::exposure::{Contains, Selector};
use super::faces::{ConditionOwner, Faces, trimmed};
use crate::error::{Origin, Result};
use crate::numerics::grid::{AXIS_NAMES, Axis, Block, BlockTree, Grid};
use crate::numerics::numeric::show;

/// The exposed faces whose centres lie in a closed box.
pub struct Surface {
    pub name: String,
    pub origin: Origin,
    pub ends: [[f64; 2]; 3],
    /// A shape that narrows the selection: the surface then holds only the faces whose centres lie in the shape too.
    pub shape: Option<Contains>,
    /// The condition on its faces, or `None` for a surface that only takes readings.
    pub condition: Option<Condition>,
}

/// Splits the `exposed` faces at the edges of the `surfaces`, which are laid over them in turn.
pub(super) fn lay_surfaces(
    grid: &Grid,
    exposed: Vec<Faces>,
    surfaces: &[Surface],
    warnings: &mut Vec<String>,
) -> Result<Vec<Faces>> {
    let tree = BlockTree::new(surfaces.iter().map(|surface| surface.cells_around(grid)));
    let mut is_matched = vec![false; surfaces.len()];
    let mut misfits = vec![None; surfaces.len()];
    let mut finished = Vec::new();
    // Each entry of this stack holds some faces, and the number of the first surface that is not yet laid over them.
    let mut open = Vec::from_iter(exposed.into_iter().rev().map(|faces| (faces, 0)));
    while let Some((faces, first)) = open.pop() {
        let select = |number: usize| surfaces[number].select(grid, &faces);
        let next = tree.first_meeting(faces.cells, first, |number| select(number).is_some());
        let Some((number, selected)) = next.and_then(|number| Some((number, select(number)?)))
        else {
            finished.push(faces);
            continue;
        };
        let surface = &surfaces[number];
        is_matched[number] = true;
        if misfits[number].is_none() {
            misfits[number] = surface.misfit(grid, &faces, selected);
        }
        let split = surface.lay_over(grid, faces, selected, number);
        open.extend(split.into_iter().rev().map(|faces| (faces, number + 1)));
    }
    if let Some(unmatched) = is_matched.iter().position(|is_matched| !is_matched) {
        return Err(Selector::new(&surfaces[unmatched], grid).unmatched());
    }
    warnings.extend(misfits.into_iter().flatten());
    Ok(finished)
}

impl Surface {
    /// Returns a block that holds every cell with a face that the surface may select. The margin allows for a thin
    /// cell.
    fn cells_around(&self, grid: &Grid) -> Block {
        let located = (0..grid.dimension).fold(grid.cells(), |cells, axis| {
            let [first, last] = self.ends[axis].map(|end| grid.axes[axis].locate(end).0);
            cells.with_range(axis, first..last + 1)
        });
        located.grown(2, grid.cells())
    }

    /// Returns the cells of those `faces` that the surface holds, or `None` if it holds none of them.
    fn select(&self, grid: &Grid, faces: &Faces) -> Option<Block> {
        let normal = faces.side.axis;
        let [from, to] = self.ends[faces.side.axis];
        let along = &grid.axes[normal];
        let position = along.nodes[faces.cells.line(faces.side)];
        let slack = 1e-6 * along.widths[faces.cells.start[normal]];
        let within = (0..grid.dimension)
            .filter(|&axis| axis != normal)
            .fold(faces.cells, |cells, axis| {
                cells.with_range(axis, grid.axes[axis].centres_within(self.ends[axis]))
            });
        let cells = grid.mapped(within.intersection(faces.cells), Axis::trimmed);
        let is_face = !(faces.is_outer && grid.is_axis(faces.side));
        (is_face && (from - slack..=to + slack).contains(&position) && !cells.is_empty())
            .then_some(cells)
    }

    /// Splits the `faces`. Returns first the parts that the surface leaves as they are, and last the `selected` part.
    /// `number` is the surface's own number.
    fn lay_over(
        &self,
        grid: &Grid,
        mut faces: Faces,
        selected: Block,
        number: usize,
    ) -> Vec<Faces> {
        let others = trimmed(grid, faces.cells.around(selected).collect());
        let mut split = Vec::from_iter(others.map(|cells| Faces {
            cells,
            ..faces.clone()
        }));
        faces.cells = selected;
        match self.condition {
            Some(_) => faces.owner = ConditionOwner::Surface(number),
            None => faces.measured_by.push(number),
        }
        split.push(faces);
        split
    }

    /// Returns a warning if the width of the `selected` faces differs from the one that was meant by more than 1 % of
    /// the surface's width.
    fn misfit(&self, grid: &Grid, faces: &Faces, selected: Block) -> Option<String> {
        let mut axes = (0..grid.dimension).filter(|&axis| axis != faces.side.axis);
        axes.find_map(|axis| {
            let nodes = &grid.axes[axis].nodes;
            let [from, to] = self.ends[axis];
            let [low, high] = [faces.cells.start, faces.cells.end].map(|corner| nodes[corner[axis]]);
            let meant = to.min(high) - from.max(low);
            let given = grid.extent(selected, axis);
            let whole = to.min(nodes[nodes.len() - 1]) - from.max(nodes[0]);
            ((given - meant).abs() > 0.01 * whole).then(|| {
                format!(
                    "the surface \"{}\" is {} wide along {}, but its faces are {}; fit the grid with `size`, or put grid lines on its edges",
                    self.name, show(meant), AXIS_NAMES[axis], show(given)
                )
            })
        })
    }
}
