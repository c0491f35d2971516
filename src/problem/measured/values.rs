//! The values of a property in the stacks of one box.

use super::fill::{CUT, Fill, StackNumber};
use super::measures::Measures;
use crate::error::Result;
use crate::numerics::grid::{Block, Index, Site};
use crate::problem::materials::{Melting, Property};
use crate::problem::quantity::Quantity;
use crate::problem::sampler::Sampler;

/// The values of a property at one time, by stack and by cell, taken at the cells' centres. They are 0 in all that is
/// not solid.
pub struct StackValues {
    cells: Block,
    /// Each stack's value, where that is the same in all cells.
    constants: Vec<f64>,
    /// The place in `fields` of each other stack's values.
    places: Vec<Option<usize>>,
    fields: Vec<Vec<f64>>,
}

impl StackValues {
    #[inline(always)]
    pub fn at(&self, stack: StackNumber, cell: Index) -> f64 {
        match self.places.get(usize::from(stack)) {
            Some(Some(place)) => self.fields[*place][self.cells.offset(cell)],
            Some(None) => self.constants[usize::from(stack)],
            None => 0.0,
        }
    }

    /// Sets `values` to those of a row of whole cells with these `stacks`.
    pub fn fill_row(&self, first: Index, stacks: &[StackNumber], values: &mut Vec<f64>) {
        values.clear();
        if self.fields.is_empty() {
            let constant = |&stack| *self.constants.get(usize::from(stack)).unwrap_or(&0.0);
            values.extend(stacks.iter().map(constant));
        } else {
            let value = |(i, &stack)| self.at(stack, [i, first[1], first[2]]);
            values.extend((first[0]..).zip(stacks).map(value));
        }
    }

    /// Returns the values of some `cells` of the `fill`, with 0 for the cut ones.
    pub fn of_whole_cells(&self, fill: &Fill, cells: Block) -> Vec<f64> {
        let mut values = Vec::with_capacity(cells.len());
        let mut row = Vec::new();
        for first in cells.rows() {
            self.fill_row(first, fill.row(first, cells.shape()[0]), &mut row);
            values.extend_from_slice(&row);
        }
        values
    }

    /// Returns the least and the greatest value above 0, given the `volumes` of the stacks.
    pub fn range(&self, volumes: &[f64]) -> [f64; 2] {
        let present = self
            .constants
            .iter()
            .zip(volumes)
            .filter(|(_, volume)| **volume > 0.0);
        let values = present
            .map(|(value, _)| value)
            .chain(self.fields.iter().flatten());
        values
            .filter(|value| **value > 0.0)
            .fold([f64::MAX, 0.0], |[least, greatest], &value| {
                [least.min(value), greatest.max(value)]
            })
    }

    /// Returns the reciprocals, which are infinite in the voids.
    pub fn reciprocals(&self) -> Self {
        let invert = |values: &Vec<f64>| Vec::from_iter(values.iter().map(|value| value.recip()));
        Self {
            cells: self.cells,
            constants: invert(&self.constants),
            places: self.places.clone(),
            fields: self.fields.iter().map(invert).collect(),
        }
    }
}

impl Measures<'_> {
    /// Returns the layer of a `property` that holds in each stack, or `None` in one that is not solid.
    pub fn layers(&self, property: &Property) -> Vec<Option<usize>> {
        let stacks = (0..).zip(&self.fill.stacks);
        stacks
            .map(|(number, stack)| self.is_solid(number).then(|| property.layer_of(stack)))
            .collect()
    }

    pub fn melts(&self, melting: &Melting, stack: StackNumber) -> bool {
        let materials = &self.fill.stacks[usize::from(stack)];
        self.is_solid(stack) && melting.givers.iter().all(|giver| giver.holds_in(materials))
    }

    /// Returns a block around the cells of the fill in which each stack is solid, if there are any.
    pub fn stack_hulls(&self) -> Vec<Option<Block>> {
        let fill = &self.fill;
        let mut hulls = vec![None::<Block>; fill.stacks.len()];
        let mut include = |stack: StackNumber, cells: Block| {
            if self.is_solid(stack) {
                let hull = &mut hulls[usize::from(stack)];
                *hull = Some(hull.map_or(cells, |hull| hull.hull(cells)));
            }
        };
        for first in fill.cells.rows() {
            let mut start = first[0];
            for run in fill
                .row(first, fill.cells.shape()[0])
                .chunk_by(|one, other| one == other)
            {
                include(
                    run[0],
                    Block::at(first).with_range(0, start..start + run.len()),
                );
                start += run.len();
            }
        }
        fill.cut_parts()
            .for_each(|(stack, cell)| include(stack, Block::at(cell)));
        hulls
    }

    /// Returns the distinct entries of `layers`, in rising order.
    pub fn distinct(layers: &[Option<usize>]) -> Vec<usize> {
        let mut distinct = Vec::from_iter(layers.iter().flatten().copied());
        distinct.sort_unstable();
        distinct.dedup();
        distinct
    }

    pub fn values(&self, property: &Property, t: f64) -> Result<StackValues> {
        let layers = self.layers(property);
        let mut values = StackValues {
            cells: self.fill.cells,
            constants: vec![0.0; layers.len()],
            places: vec![None; layers.len()],
            fields: Vec::new(),
        };
        for layer in Self::distinct(&layers) {
            let quantity = &property.layers[layer].1;
            let has_layer = |stack: StackNumber| layers[usize::from(stack)] == Some(layer);
            let stacks = (0..layers.len()).filter(|&stack| layers[stack] == Some(layer));
            if quantity
                .formula()
                .is_some_and(|formula| !formula.varies_in_space())
            {
                let anywhere = Block::at(self.cells.start);
                let value = Sampler::new(quantity, self.grid, Site::Cell, anywhere).at(t)?[0];
                stacks.for_each(|stack| values.constants[stack] = value);
            } else {
                stacks.for_each(|stack| values.places[stack] = Some(values.fields.len()));
                values.fields.push(self.on_cells(quantity, has_layer, t)?);
            }
        }
        Ok(values)
    }

    /// Returns a `quantity` over the fill. It is 0, and need not be defined, in cells without a `chosen` stack.
    pub fn on_cells(
        &self,
        quantity: &Quantity,
        chosen: impl Fn(StackNumber) -> bool,
        t: f64,
    ) -> Result<Vec<f64>> {
        let fill = &self.fill;
        let is_chosen = |&stack: &StackNumber| f64::from(stack != CUT && chosen(stack));
        let mut mask = Vec::from_iter(fill.whole.iter().map(is_chosen));
        for (stack, cell) in fill.cut_parts() {
            if chosen(stack) && fill.cells.contains(cell) {
                mask[fill.cells.offset(cell)] = 1.0;
            }
        }
        Sampler::new(quantity, self.grid, Site::Cell, fill.cells)
            .weighted(mask)
            .at(t)
    }
}
