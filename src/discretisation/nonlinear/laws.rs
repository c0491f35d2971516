//! Which curve of a conductivity or a capacity holds in each part of a measured body.

use std::rc::Rc;

use crate::numerics::grid::{Block, Index};
use crate::problem::measured::{Measures, StackNumber};
use crate::problem::nonlinear::{Curve, Temperatures};
use crate::problem::{Property, Quantity};

/// A part of a box in which a property has one curve. All that is linear counts as one law without a curve.
pub(super) struct LocalLaw<'a> {
    pub quantity: &'a Quantity,
    pub curve: Option<Rc<Curve>>,
    /// A block, possibly empty, outside which the law does not hold.
    pub nodes: Block,
}

pub(super) struct Laws<'a> {
    pub all: Vec<LocalLaw<'a>>,
    /// A pair for each stack: the number of its first law, and a block with one cell for each of its laws.
    of_stacks: Vec<(usize, Block)>,
}

impl<'a> Laws<'a> {
    pub fn new(
        measures: &Measures,
        property: &'a Property,
        t: f64,
        temperatures: Temperatures,
    ) -> Self {
        let layers = measures.layers(property);
        let hulls = measures.stack_hulls();
        // The layers without a law all come under `None`.
        let kind =
            |stack: usize| layers[stack].filter(|&layer| property.layers[layer].1.law.is_some());
        let present = Vec::from_iter((0..layers.len()).filter(|&stack| hulls[stack].is_some()));
        let kinds = std::collections::BTreeSet::from_iter(present.iter().map(|&stack| kind(stack)));
        let mut laws = Self {
            all: Vec::new(),
            of_stacks: vec![(0, Block::at([0; 3])); layers.len()],
        };
        for own in kinds {
            let stacks =
                Vec::from_iter(present.iter().copied().filter(|&stack| kind(stack) == own));
            let hull = stacks
                .iter()
                .filter_map(|&stack| hulls[stack])
                .reduce(|a, b| a.hull(b));
            let cells = hull.unwrap_or(measures.cells);
            let quantity = &property.layers[layers[stacks[0]].unwrap_or_default()].1;
            let law = |cells: Block, curve| LocalLaw {
                quantity,
                curve,
                nodes: measures.grid.nodes_of(cells).intersection(measures.nodes),
            };
            let positions = quantity
                .law
                .as_ref()
                .map_or(Block::at(cells.start), |law| law.positions(cells));
            stacks
                .iter()
                .for_each(|&stack| laws.of_stacks[stack] = (laws.all.len(), positions));
            match &quantity.law {
                None => laws.all.push(law(cells, None)),
                Some(given) => {
                    let slices = given
                        .curves(measures.grid, cells, t, temperatures)
                        .into_iter();
                    laws.all
                        .extend(slices.map(|(slice, curve)| law(slice, Some(curve))));
                }
            }
        }
        laws
    }

    /// Returns the number of the law of a solid stack in a cell.
    #[inline]
    pub fn number(&self, stack: StackNumber, cell: Index) -> usize {
        let (first, positions) = self.of_stacks[usize::from(stack)];
        first
            + positions.offset(
                [0, 1, 2]
                    .map(|axis| cell[axis].clamp(positions.start[axis], positions.end[axis] - 1)),
            )
    }
}

/// Returns the transform at `u` and its slope. Without a curve, the transform is `u` itself.
#[inline]
pub(super) fn transform(curve: Option<&Curve>, u: f64) -> [f64; 2] {
    curve.map_or([u, 1.0], |curve| curve.cursor().at(u))
}
