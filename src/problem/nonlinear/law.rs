//! A quantity that depends on `u`. A conductivity or a capacity is a typical value times a curve near 1.

use std::cell::OnceCell;
use std::rc::Rc;

use super::curve::Curve;
use super::temperatures::Temperatures;
use crate::numerics::formula::{Formula, TIME};
use crate::numerics::grid::{Block, Grid, Site};

pub struct Law {
    /// The formula as the case gives it.
    pub formula: Formula,
    /// The formula divided by the typical value.
    relative: Formula,
    /// The fitted curve of `relative`, if that depends on `u` alone.
    curve: OnceCell<Rc<Curve>>,
}

impl Law {
    pub fn new(formula: Formula) -> Self {
        Self {
            relative: formula.clone(),
            formula,
            curve: OnceCell::new(),
        }
    }

    pub(super) fn with_relative(formula: Formula, relative: Formula) -> Self {
        Self {
            relative,
            ..Self::new(formula)
        }
    }

    /// Returns one of the `cells` for each of their `curves`, in the same order.
    pub fn positions(&self, cells: Block) -> Block {
        positions(&self.relative, cells)
    }

    /// Splits the `cells` into slices that have one curve each at the time `t`, and returns them with their curves.
    pub fn curves(
        &self,
        grid: &Grid,
        cells: Block,
        t: f64,
        temperatures: Temperatures,
    ) -> Vec<(Block, Rc<Curve>)> {
        let law = &self.relative;
        let new = |formula: &Formula| Rc::new(Curve::new(formula, temperatures));
        if !(law.varies_in_space() || law.uses(TIME)) {
            return vec![(cells, self.curve.get_or_init(|| new(law)).clone())];
        }
        let slice = |cell| {
            let mut slice = cells;
            let mut formula = law.fixed(TIME, t);
            for (axis, centres) in grid
                .coordinates(Site::Cell, Block::at(cell))
                .iter()
                .enumerate()
            {
                if law.uses(axis) {
                    slice = slice.with_range(axis, cell[axis]..cell[axis] + 1);
                    formula = formula.fixed(axis, centres[0]);
                }
            }
            (slice, new(&formula))
        };
        positions(law, cells).indices().map(slice).collect()
    }
}

/// Returns a block with one of the `cells` for each position that the `law` tells apart.
pub(super) fn positions(law: &Formula, cells: Block) -> Block {
    let unused = (0..3).filter(|&axis| !law.uses(axis));
    unused.fold(cells, |cells, axis| {
        cells.with_range(axis, cells.start[axis]..cells.start[axis] + 1)
    })
}
