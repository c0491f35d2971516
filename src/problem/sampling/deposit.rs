//! The loads that the instants of a moving shape put on the nodes of some cells.
//!
//! Each factor is integrated along its own axes, and the loads are the products. The points lie within half
//! cells, so a node gets the same load whichever subdomains share it.

use super::cover::{Cover, Tile};
use super::instants::{AxesFactor, Instant, MovingShape};
use super::region::Region;
use crate::formula::Bound;
use crate::grid::{Block, Grid};

/// Gauss's two points lie this share of a panel from its middle.
const GAUSS_OFFSET: f64 = 0.288_675_134_594_812_9;
/// A half cell that is shorter than this share of the points' spacing takes its midpoint alone.
const SHORT: f64 = 0.6;

pub struct Deposit<'a> {
    pub shape: &'a MovingShape,
    pub grid: &'a Grid,
    /// These are the cells that are asked for. The mask has 1 or 0 for each, or is empty for all.
    pub part: Block,
    pub mask: &'a [f64],
}

/// An integral over a node's share, or under a mask over a half cell. It comes with its terms in the offsets
/// of its cell and its node.
#[derive(Clone, Copy)]
struct Share {
    cell: usize,
    node: usize,
    value: f64,
}

/// The points along one axis. Each has a weight, and the number of the share that it lies in.
#[derive(Default)]
struct Rule {
    points: Vec<f64>,
    weights: Vec<(f64, usize)>,
    shares: Vec<[usize; 2]>,
}

impl Rule {
    fn push(&mut self, point: f64, weight: f64, share: [usize; 2]) {
        if self.shares.last() != Some(&share) {
            self.shares.push(share);
        }
        self.points.push(point);
        self.weights.push((weight, self.shares.len() - 1));
    }
}

impl Deposit<'_> {
    pub fn nodes(&self) -> Block {
        let region = Region {
            cells: self.part,
            ..self.shape.region
        };
        region.nodes(self.grid)
    }

    /// The `loads` are over the `nodes`.
    pub fn add(&self, instants: &[Instant], loads: &mut [f64]) {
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
    pub fn mean(shape: &MovingShape, grid: &Grid, instant: &Instant) -> f64 {
        let of_factor = |(factor, cover): (&AxesFactor, &std::rc::Rc<Cover>)| {
            let of_tile = |tile: &Tile| {
                let rules = [0, 1, 2].map(|axis| {
                    let [from, to] = tile.cuboid[axis];
                    let mut rule = Rule::default();
                    if factor.varying.contains(&axis) {
                        let whole = grid.extent(shape.region.cells, axis);
                        let panels = (tile.points / 2).max(1);
                        gauss([from, to], panels, |x, weight| {
                            rule.push(x, weight / whole, [0; 2])
                        });
                    } else {
                        rule.push(from, 1.0, [0; 2]);
                    }
                    rule
                });
                integrate(factor, &rules, instant.t, |value| {
                    if value.is_finite() { value } else { 0.0 }
                })[0]
            };
            cover.tiles.iter().map(of_tile).sum::<f64>()
        };
        let factors = shape.factors.iter().zip(&instant.covers);
        factors.map(of_factor).product()
    }

    fn is_reached(&self, instant: &Instant) -> bool {
        let mut factors = self.shape.factors.iter().zip(&instant.covers);
        factors.all(|(factor, cover)| cover.tiles.iter().any(|tile| self.meets(factor, tile)))
    }

    fn meets(&self, factor: &AxesFactor, tile: &Tile) -> bool {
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
            if rules.iter().any(|rule| rule.points.is_empty()) {
                continue;
            }
            let mut values = integrate(factor, &rules, t, |value| value).into_iter();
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

    fn rule(&self, factor: &AxesFactor, tile: &Tile, axis: usize) -> Rule {
        let mut rule = Rule::default();
        let [from, to] = tile.cuboid[axis];
        if !factor.axes.contains(&axis) || !self.shape.region.extends(self.grid, axis) {
            rule.push(from, 1.0, [0; 2]);
            return rule;
        }
        let along = &self.grid.axes[axis];
        let nodes = self.nodes();
        let cell_stride = self.part.strides()[axis] * usize::from(!self.mask.is_empty());
        let spacing = match factor.varying.contains(&axis) {
            true => (to - from) / tile.points as f64,
            false => f64::INFINITY,
        };
        let first = along.nodes.partition_point(|&node| node <= from).max(1) - 1;
        let cells = first.max(self.part.start[axis])..self.part.end[axis];
        for cell in cells.take_while(|&cell| along.nodes[cell] < to) {
            let edges = [along.nodes[cell], along.centre(cell), along.nodes[cell + 1]];
            for half in 0..2 {
                let ends = [edges[half].max(from), edges[half + 1].min(to)];
                let length = ends[1] - ends[0];
                let share = [
                    (cell - self.part.start[axis]) * cell_stride,
                    (cell + half - nodes.start[axis]) * nodes.strides()[axis],
                ];
                if length > SHORT * spacing {
                    let panels = (0.5 * length / spacing - 1e-6).ceil() as usize;
                    gauss(ends, panels, |x, weight| rule.push(x, weight, share));
                } else if length > 0.0 {
                    rule.push(ends[0].midpoint(ends[1]), length, share);
                }
            }
        }
        rule
    }
}

/// Gives `take` each point and weight of Gauss's rule of two points on equal `panels`.
fn gauss([from, to]: [f64; 2], panels: usize, mut take: impl FnMut(f64, f64)) {
    let width = (to - from) / panels as f64;
    for panel in 0..panels {
        for offset in [0.5 - GAUSS_OFFSET, 0.5 + GAUSS_OFFSET] {
            take(from + (panel as f64 + offset) * width, 0.5 * width);
        }
    }
}

/// Returns the integral of `map(factor)` over each share of the `rules`, with x fastest.
fn integrate(factor: &AxesFactor, rules: &[Rule; 3], t: f64, map: impl Fn(f64) -> f64) -> Vec<f64> {
    let [x, y, z] = rules;
    let points = rules.each_ref().map(|rule| rule.points.clone());
    let values = Bound::new(&factor.formula, &points).at(t);
    let mut rows = values.chunks_exact(x.points.len());
    let mut sums = vec![0.0; rules.iter().map(|rule| rule.shares.len()).product()];
    for (depth, k) in &z.weights {
        for ((height, j), row) in y.weights.iter().zip(&mut rows) {
            let sums = &mut sums[(k * y.shares.len() + j) * x.shares.len()..];
            for ((width, i), value) in x.weights.iter().zip(row) {
                sums[*i] += depth * height * width * map(*value);
            }
        }
    }
    sums
}
