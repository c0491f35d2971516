//! The loads that the instants of a moving shape put on the nodes of some cells.
//!
//! Each factor is integrated along its own axes, and the loads are the products. The points lie within half
//! cells, so a node gets the same load whichever subdomains share it.

use super::cover::{Cover, CoverTile};
use super::instants::{AxesFactor, MovingShape, ShapeInstant};
use super::region::CellRegion;
use super::rule::{Rule, integrate};
use super::survey::finite;
use crate::numerics::grid::{Block, Grid};

pub struct Deposit<'a> {
    pub shape: &'a MovingShape,
    pub grid: &'a Grid,
    /// The cells whose loads are asked for. The `mask` has 1 or 0 for each, or is empty if all of them count.
    pub part: Block,
    pub mask: &'a [f64],
    /// The factor on the density of the points that the covers ask for.
    pub refinement: f64,
}

/// An integral over a node's share, or over a half cell if there is a mask. `cell` and `node` are what the factor's
/// axes contribute to the offsets of its cell and its node.
#[derive(Clone, Copy)]
struct Share {
    cell: usize,
    node: usize,
    value: f64,
}

impl Deposit<'_> {
    pub fn nodes(&self) -> Block {
        let region = CellRegion {
            cells: self.part,
            ..self.shape.region
        };
        region.nodes(self.grid)
    }

    /// Adds the loads of the `instants` to `loads`, which is an array over the `nodes`.
    pub fn add(&self, instants: &[ShapeInstant], loads: &mut [f64]) {
        let factors = &self.shape.factors;
        let mut shares = vec![Vec::new(); 3];
        shares[factors.len()..].fill(vec![Share {
            cell: 0,
            node: 0,
            value: 1.0,
        }]);
        let mut is_first = true;
        for instant in instants.iter().filter(|instant| self.is_reached(instant)) {
            for (number, factor) in factors.iter().enumerate() {
                if is_first || factor.fixed.is_none() {
                    shares[number] = self.shares(factor, &instant.covers[number], instant.t);
                }
            }
            is_first = false;
            for (third, second) in shares[2]
                .iter()
                .flat_map(|third| shares[1].iter().map(move |second| (third, second)))
            {
                let weight = instant.weight * second.value * third.value;
                let loads = &mut loads[second.node + third.node..];
                for first in &shares[0] {
                    if self.mask.get(first.cell + second.cell + third.cell) != Some(&0.0) {
                        loads[first.node] += weight * first.value;
                    }
                }
            }
        }
    }

    /// Returns the shape's mean over the whole region at an `instant`. What is not finite counts as zero.
    pub fn mean(shape: &MovingShape, grid: &Grid, instant: &ShapeInstant) -> f64 {
        let of_factor = |(factor, cover): (&AxesFactor, &std::rc::Rc<Cover>)| {
            let of_tile = |tile: &CoverTile| {
                let rules = [0, 1, 2].map(|axis| {
                    if !factor.varying.contains(&axis) {
                        return Rule::at(tile.cuboid[axis][0], ());
                    }
                    let mut rule = Rule::empty();
                    rule.add_interval(tile.cuboid[axis], factor.spacing(tile, axis), ());
                    rule
                });
                let integrals = integrate(&factor.formula, &rules, instant.t, finite);
                integrals.iter().sum::<f64>()
            };
            let extent = |&axis: &usize| grid.extent(shape.region.cells, axis);
            let measure: f64 = factor.varying.iter().map(extent).product();
            cover.tiles.iter().map(of_tile).sum::<f64>() / measure
        };
        let factors = shape.factors.iter().zip(&instant.covers);
        factors.map(of_factor).product()
    }

    fn is_reached(&self, instant: &ShapeInstant) -> bool {
        let mut factors = self.shape.factors.iter().zip(&instant.covers);
        factors.all(|(factor, cover)| cover.tiles.iter().any(|tile| self.meets(factor, tile)))
    }

    fn meets(&self, factor: &AxesFactor, tile: &CoverTile) -> bool {
        factor.varying.iter().all(|&axis| {
            let nodes = &self.grid.axes[axis].nodes;
            let [from, to] = tile.cuboid[axis];
            from < nodes[self.part.end[axis]] && nodes[self.part.start[axis]] < to
        })
    }

    fn shares(&self, factor: &AxesFactor, cover: &Cover, t: f64) -> Vec<Share> {
        let mut shares = Vec::new();
        for tile in cover.tiles.iter().filter(|tile| self.meets(factor, tile)) {
            let rules = [0, 1, 2].map(|axis| self.rule(factor, tile, axis));
            let mut values = integrate(&factor.formula, &rules, t, |value| value).into_iter();
            for z in &rules[2].shares {
                for y in &rules[1].shares {
                    let row = rules[0].shares.iter().zip(&mut values);
                    shares.extend(
                        row.filter(|(_, value)| *value != 0.0)
                            .map(|(x, value)| Share {
                                cell: x[0] + y[0] + z[0],
                                node: x[1] + y[1] + z[1],
                                value,
                            }),
                    );
                }
            }
        }
        shares
    }

    fn rule(&self, factor: &AxesFactor, tile: &CoverTile, axis: usize) -> Rule<[usize; 2]> {
        let [from, to] = tile.cuboid[axis];
        if !factor.axes.contains(&axis) || !self.shape.region.extends(self.grid, axis) {
            return Rule::at(from, [0; 2]);
        }
        let mut rule = Rule::empty();
        let along = &self.grid.axes[axis];
        let nodes = self.nodes();
        let cell_stride = self.part.strides()[axis] * usize::from(!self.mask.is_empty());
        let spacing = factor.spacing(tile, axis) / self.refinement;
        let first = along.nodes.partition_point(|&node| node <= from).max(1) - 1;
        let cells = first.max(self.part.start[axis])..self.part.end[axis];
        for cell in cells.take_while(|&cell| along.nodes[cell] < to) {
            let edges = [along.nodes[cell], along.centre(cell), along.nodes[cell + 1]];
            for half in 0..2 {
                let ends = [edges[half].max(from), edges[half + 1].min(to)];
                let share = [
                    (cell - self.part.start[axis]) * cell_stride,
                    (cell + half - nodes.start[axis]) * nodes.strides()[axis],
                ];
                rule.add_interval(ends, spacing, share);
            }
        }
        rule
    }
}
