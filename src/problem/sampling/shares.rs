//! The integral of a formula without `t` over each node's share of some cells, or of a face.
//!
//! A share is made of *half cells*, halved along each axis. They are visited by bisection of the datum's whole
//! region, so a node gets the same load whichever subdomain asks for it.

use std::cell::Cell;

use super::region::CellRegion;
use crate::numerics::formula::{BoundFormula, Cuboid, Formula, QuadratureAccuracy, centre};
use crate::numerics::grid::{Block, Grid};

/// The most half cells that are evaluated at once.
const LARGEST_BLOCK: usize = 1 << 15;

pub struct Shares<'a> {
    pub formula: &'a Formula,
    /// The formula's mean magnitude over the `region` and the run.
    pub magnitude: f64,
    pub grid: &'a Grid,
    pub region: CellRegion,
    /// The cells whose loads are asked for. The `mask` has 1 or 0 for each, or is empty if all of them count.
    pub part: Block,
    pub mask: &'a [f64],
    pub is_sure: &'a Cell<bool>,
}

/// Returns the accuracy that one mean over a `cuboid` needs. `share` is the cuboid's share of the region, and
/// `magnitude` the formula's mean magnitude over the run.
pub fn accuracy(
    formula: &Formula,
    cuboid: &Cuboid,
    magnitude: f64,
    share: f64,
) -> QuadratureAccuracy {
    match formula.axes_in(cuboid).count() {
        ..=1 => QuadratureAccuracy {
            floor: 1e-12 * magnitude,
            share: 1e-8,
            ceiling: f64::INFINITY,
            most_splits: 1_000_000,
        },
        // A patch's edge is then cut into 50 parts or more in each half cell, and into 2,000 in all.
        _ => QuadratureAccuracy {
            floor: 1e-5 * magnitude,
            share: 0.02,
            ceiling: 5e-4 * magnitude / share,
            most_splits: 50_000,
        },
    }
}

impl Shares<'_> {
    /// Returns the loads as an array over the nodes of `part`.
    pub fn loads(&self) -> Vec<f64> {
        let mut loads = vec![0.0; self.nodes().len()];
        self.visit(self.halves(self.region.cells), &mut loads);
        loads
    }

    fn nodes(&self) -> Block {
        CellRegion {
            cells: self.part,
            ..self.region
        }
        .nodes(self.grid)
    }

    fn halves(&self, cells: Block) -> Block {
        (0..3).fold(cells, |halves, axis| {
            match self.region.extends(self.grid, axis) {
                true => halves.with_range(axis, 2 * cells.start[axis]..2 * cells.end[axis]),
                false => halves.with_range(axis, 0..1),
            }
        })
    }

    fn cuboid(&self, halves: Block) -> Cuboid {
        let mut cuboid = self.region.cuboid(self.grid, [0.0; 2]);
        for axis in (0..3).filter(|&axis| self.region.extends(self.grid, axis)) {
            let along = &self.grid.axes[axis];
            let position = |half: usize| {
                if half.is_multiple_of(2) {
                    along.nodes[half / 2]
                } else {
                    along.centre(half / 2)
                }
            };
            cuboid[axis] = [halves.start[axis], halves.end[axis]].map(position);
        }
        cuboid
    }

    fn visit(&self, halves: Block, loads: &mut [f64]) {
        let own = halves.intersection(self.halves(self.part));
        if own.is_empty() {
            return;
        }
        let cuboid = self.cuboid(halves);
        let lengths = halves.shape();
        let floor = 1e-5 * self.magnitude;
        let axes = Vec::from_iter(self.formula.axes_in(&cuboid));
        let enclosure = self.formula.enclose(&cuboid);
        let is_smooth =
            enclosure.unresolved <= floor && axes.iter().all(|&axis| lengths[axis] >= 8);
        let longest = axes
            .iter()
            .copied()
            .max_by_key(|&axis| lengths[axis])
            .filter(|&axis| lengths[axis] > 1);
        match longest {
            // A formula that is undefined here is not taken as a constant, since another material may cover the
            // undefined part.
            _ if enclosure.width() <= floor && self.formula.at(centre(&cuboid)).is_finite() => {
                let value = self.formula.at(centre(&cuboid));
                (value != 0.0).then(|| self.add(own, &|_| value, loads));
            }
            Some(_) if is_smooth && halves.len() <= LARGEST_BLOCK => self.add_midpoints(own, loads),
            Some(axis) => {
                let middle = halves.start[axis] + lengths[axis] / 2;
                self.visit(halves.with_range(axis, halves.start[axis]..middle), loads);
                self.visit(halves.with_range(axis, middle..halves.end[axis]), loads);
            }
            None => {
                let share = axes.iter().map(|&axis| {
                    (cuboid[axis][1] - cuboid[axis][0]) / self.grid.extent(self.region.cells, axis)
                });
                let accuracy = accuracy(self.formula, &cuboid, self.magnitude, share.product());
                let (mean, is_sure) = self.formula.mean(&cuboid, accuracy);
                self.is_sure.update(|so_far| so_far && is_sure);
                self.add(own, &|_| mean, loads);
            }
        }
    }

    /// Adds the loads by the midpoint rule on each half cell.
    fn add_midpoints(&self, own: Block, loads: &mut [f64]) {
        let midpoint = |axis: usize, half: usize| {
            centre(&self.cuboid(own.with_range(axis, half..half + 1)))[axis]
        };
        let bound = BoundFormula::new(
            self.formula,
            &[0, 1, 2].map(|axis| own.range(axis).map(|half| midpoint(axis, half)).collect()),
        );
        let values = bound.into_values(0.0);
        self.add(own, &|place| values[place], loads);
    }

    /// Adds each half cell's `value`, which is asked for by its place in `own`, times its volume.
    fn add(&self, own: Block, value: &dyn Fn(usize) -> f64, loads: &mut [f64]) {
        let nodes = self.nodes();
        // Each half cell has, for each axis, its length and its contributions to the offsets of its cell and of its
        // node.
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let of_half = |half: usize| match self.region.extends(self.grid, axis) {
                true => (
                    0.5 * self.grid.axes[axis].widths[half / 2],
                    (half / 2 - self.part.start[axis]) * self.part.strides()[axis],
                    (half.div_ceil(2) - nodes.start[axis]) * nodes.strides()[axis],
                ),
                false => (1.0, 0, 0),
            };
            own.range(axis).map(of_half).collect::<Vec<_>>()
        });
        let rows = z
            .iter()
            .flat_map(|z| y.iter().map(move |y| (y.0 * z.0, y.1 + z.1, y.2 + z.2)));
        for (number, (area, first_cell, first_node)) in rows.enumerate() {
            for (i, (length, cell, node)) in x.iter().enumerate() {
                if self.mask.get(first_cell + cell) != Some(&0.0) {
                    loads[first_node + node] += area * length * value(number * x.len() + i);
                }
            }
        }
    }
}
