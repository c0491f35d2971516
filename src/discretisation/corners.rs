//! Finds good conductors that touch only in an edge or a corner. They share the nodes there, and so pass heat that
//! the body itself does not pass.

use super::assembly::CellValues;
use crate::error::Result;
use crate::numerics::formula::Formula;
use crate::numerics::grid::{Block, Index, Site};
use crate::numerics::numeric::vectorised;
use crate::problem::Problem;
use crate::problem::measured::slabs;
use crate::problem::sampling::CellRegion;

/// Two cells leak if both conduct so many times better than each cell that joins them by faces.
const CONTRAST: f64 = 100.0;

/// The places in a part of the body where good conductors touch only in an edge or a corner.
#[derive(Default)]
pub struct CornerContacts {
    pub count: usize,
    /// The lowest node among them, in the order of the arrays.
    pub first: Option<Index>,
}

/// Whether the conductivities are such that some cells may leak. Shapes have a rule of their own for their links.
pub fn may_have_corner_contacts(problem: &Problem) -> bool {
    let grid = &problem.grid;
    if grid.unknowns == Site::Cell || grid.dimension == 1 {
        return false;
    }
    if let Some(body) = problem.measured() {
        return body.is_image();
    }
    let layers = Vec::from_iter(problem.materials.conductivity[0].within(grid.cells()));
    if let [(cells, only)] = layers[..] {
        let cuboid = CellRegion::of_cells(cells).cuboid(grid, [0.0; 2]);
        let jumps = |formula: &Formula| formula.varies_in_space() && formula.jumps(&cuboid, 0.0);
        return only.formula().is_none_or(jumps);
    }
    let constants: Option<Vec<f64>> = layers.iter().map(|(_, k)| k.as_constant()).collect();
    constants.is_none_or(|constants| {
        let least = constants.iter().copied().fold(f64::MAX, f64::min);
        constants.iter().any(|&k| k > CONTRAST * least)
    })
}

impl CornerContacts {
    /// Adds the corner contacts whose lowest cell is among these `cells`.
    pub fn add(&mut self, problem: &Problem, cells: Block) -> Result<()> {
        let grid = &problem.grid;
        for slab in slabs(grid, cells) {
            let frame = Block {
                start: slab.start,
                ..slab.grown(1, grid.cells())
            };
            let k = conductivities(problem, frame)?;
            // Each of these says along which axes a square or a cube of cells extends.
            let squares = [[1, 1, 0], [1, 0, 1], [0, 1, 1]];
            for extent in squares {
                self.search::<4>(slab, frame, &k, extent);
            }
            self.search::<8>(slab, frame, &k, [1, 1, 1]);
        }
        Ok(())
    }

    /// Looks at the groups of `N` cells of this `extent` that start in the `slab`. `k` spans the `frame`.
    fn search<const N: usize>(&mut self, slab: Block, frame: Block, k: &[f64], extent: Index) {
        let starts = slab.intersection(Block {
            start: frame.start,
            end: [0, 1, 2].map(|axis| frame.end[axis] - extent[axis]),
        });
        let group = Block::of_shape(extent.map(|reach| reach + 1));
        let length = starts.shape()[0];
        for first in starts.rows() {
            let rows: [&[f64]; N] = std::array::from_fn(|member| {
                let step = group.index(member);
                &k[frame.offset([0, 1, 2].map(|axis| first[axis] + step[axis]))..][..length]
            });
            let mut count = 0;
            vectorised(
                #[inline(always)]
                || {
                    count = (0..length)
                        .map(|i| usize::from(leaks(rows.map(|row| row[i]))))
                        .sum()
                },
            );
            if count > 0 {
                let place = (0..length)
                    .position(|i| leaks(rows.map(|row| row[i])))
                    .unwrap_or(0);
                let mut node = [0, 1, 2].map(|axis| first[axis] + extent[axis]);
                node[0] += place;
                self.count += count;
                let order = |&[x, y, z]: &Index| [z, y, x];
                self.first = self.first.into_iter().chain([node]).min_by_key(order);
            }
        }
    }
}

/// Whether two opposite cells of a group are far better conductors than all the others. NaN stands for a cell that
/// excuses its group.
#[inline(always)]
fn leaks<const N: usize>(k: [f64; N]) -> bool {
    let mut any = false;
    for one in 0..N / 2 {
        let other = N - 1 - one;
        let limit = if k[one] < k[other] { k[one] } else { k[other] } / CONTRAST;
        let mut all = k[one] > 0.0;
        for (member, &value) in k.iter().enumerate() {
            all &= member == one || member == other || value < limit;
        }
        any |= all;
    }
    any
}

/// Returns the conductivity along x. The voids of a body of boxes get NaN, since that has its own warning for them.
fn conductivities(problem: &Problem, cells: Block) -> Result<Vec<f64>> {
    let property = &problem.materials.conductivity[0];
    let t = problem.finest_time().time(1);
    let Some(measures) = problem.measures(cells)? else {
        let mut k = CellValues::new(property, &problem.grid, cells).at(t)?;
        for void in problem.layout.voids_in(cells) {
            cells.lines_of(void).for_each(|row| k[row].fill(f64::NAN));
        }
        return Ok(k);
    };
    Ok(measures
        .values(property, t)?
        .of_whole_cells(&measures.fill, cells))
}
