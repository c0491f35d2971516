//! A quantity that depends on `u`. A conductivity or a capacity is a typical value times a curve near 1.

use std::cell::OnceCell;
use std::rc::Rc;

use super::curve::Curve;
use super::temperatures::Temperatures;
use crate::formula::{Formula, TIME};
use crate::grid::{Block, Grid, Site};

pub struct Law {
    /// As the case gives it.
    pub formula: Formula,
    /// The same over the typical value.
    relative: Formula,
    /// Of `relative`, if that depends on `u` alone.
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

    /// The `cells`, in slices that have one curve each at the time `t`.
    pub(super) fn curves(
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
            let (mut slice, mut formula) = (cells, law.fixed(TIME, t));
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

/// One of the `cells` for each position that the `law` tells apart.
pub(super) fn positions(law: &Formula, cells: Block) -> Block {
    let unused = (0..3).filter(|&axis| !law.uses(axis));
    unused.fold(cells, |cells, axis| {
        cells.with_range(axis, cells.start[axis]..cells.start[axis] + 1)
    })
}
