//! Conduction by differences of Kirchhoff's transform, material by material.

use std::rc::Rc;

use super::series::SeriesPaths;
use super::ties::Ties;
use super::tile::{EquationTile, StageValues};
use crate::discretisation::assembly::{CellValues, add_part, conductances, links};
use crate::error::Result;
use crate::numerics::grid::{Block, BlockList, Index, Located, Site};
use crate::numerics::numeric::{add_scaled, multiply, next_node, vectorised};
use crate::problem::nonlinear::{Curve, Temperatures};
use crate::problem::{Problem, Quantity, Sampler};
use crate::tuning::nonlinear::TIGHT_CONTACT;

/// The conductances of some cells that share one curve of Kirchhoff's transform, or have none if they are linear.
pub(super) struct Conductor<'a> {
    pub nodes: Block,
    pub quantity: &'a Quantity,
    pub curve: Option<Rc<Curve>>,
    /// The conductance from each node to the next for each axis, after one leading zero. The list is empty along an
    /// axis that other conductors cover.
    pub links: [Vec<f64>; 3],
    /// This conductor's share of all the conductances at each node, without those of thin cells.
    pub shares: Vec<f64>,
}

impl Located for Conductor<'_> {
    fn block(&self) -> Block {
        self.nodes
    }
}

/// A contact or a tie, from a `node` to the next along an `axis`. It is linear in `u`.
#[derive(Clone, Copy)]
pub struct ThinLink {
    pub node: Index,
    pub axis: usize,
    pub conductance: f64,
}

pub struct Conduction<'a> {
    pub(super) conductors: BlockList<Conductor<'a>>,
    pub(super) series: SeriesPaths,
    pub thin_links: Vec<ThinLink>,
    pub ties: Ties,
}

impl<'a> Conduction<'a> {
    pub fn new(
        problem: &'a Problem,
        cells: Block,
        temperatures: Temperatures,
        t: f64,
    ) -> Result<Self> {
        let grid = &problem.grid;
        let materials = &problem.materials;
        let all = problem.grid.nodes_of(cells);
        let mut conductors = Vec::new();
        for (own_axis, property) in materials
            .conductivity
            .iter()
            .enumerate()
            .take(if materials.isotropic { 1 } else { 3 })
        {
            for (piece, quantity, curve) in property.curves(grid, cells, t, temperatures) {
                let k = Sampler::new(quantity, grid, Site::Cell, piece).at(t)?;
                let nodes = grid.nodes_of(piece);
                let mut conductor = Conductor::new(nodes, quantity, curve);
                for axis in
                    (0..grid.dimension).filter(|&axis| materials.isotropic || axis == own_axis)
                {
                    let mut links = conductances(&k, grid, piece, axis);
                    let planes = grid.axes[axis]
                        .thin_within(nodes.range(axis))
                        .iter()
                        .map(|&thin| nodes.intersection(nodes.with_range(axis, thin..thin + 1)));
                    planes
                        .flat_map(|plane| nodes.lines_of(plane))
                        .for_each(|line| links[line].fill(0.0));
                    add_scaled(&mut conductor.shares, 1.0, &links);
                    add_scaled(&mut conductor.shares[nodes.strides()[axis]..], 1.0, &links);
                    conductor.links[axis] = [&[0.0], &links[..]].concat();
                }
                conductors.push(conductor);
            }
        }
        let totals = Conductor::normalise_shares(&mut conductors, all);
        let mut conduction = Self {
            conductors: conductors.into(),
            series: SeriesPaths::new(all),
            thin_links: Vec::new(),
            ties: Ties::default(),
        };
        conduction.add_thin_cells(problem, cells, t)?;
        let total = |node: Index| totals[all.offset(node)];
        let mut tied = Vec::new();
        for &ThinLink {
            node,
            axis,
            conductance,
        } in &conduction.thin_links
        {
            let mut next = node;
            next[axis] += 1;
            if conductance > TIGHT_CONTACT * total(node).min(total(next)) {
                tied.push([node, next]);
            }
        }
        conduction.ties = Ties::new(&tied, total);
        Ok(conduction)
    }

    fn add_thin_cells(&mut self, problem: &'a Problem, cells: Block, t: f64) -> Result<()> {
        let grid = &problem.grid;
        for (axis, property) in problem.materials.conductivity.iter().enumerate() {
            for &thin in grid.axes[axis].thin_within(cells.range(axis)) {
                let layer = cells.with_range(axis, thin..thin + 1);
                let nodes = grid.nodes_of(layer);
                let across = links(
                    &CellValues::new(property, grid, layer).at(t)?,
                    problem,
                    layer,
                    axis,
                    t,
                )?;
                self.thin_links.extend(
                    nodes
                        .indices()
                        .zip(&across)
                        .filter(|(_, link)| **link > 0.0)
                        .map(|(node, &conductance)| ThinLink {
                            node,
                            axis,
                            conductance,
                        }),
                );
                let mut links: [Vec<f64>; 3] = Default::default();
                links[axis] = [&[0.0], &across[..]].concat();
                self.conductors.push(Conductor {
                    nodes,
                    quantity: &property.layers[0].1,
                    curve: None,
                    links,
                    shares: vec![0.0; nodes.len()],
                });
            }
        }
        Ok(())
    }

    /// Whether all conductors have the same transform. The Jacobian by that transform is then symmetric.
    pub fn has_one_transform(&self) -> bool {
        let curve = |conductor: &Conductor| conductor.curve.as_ref().map(Rc::as_ptr);
        self.series.is_empty()
            && self
                .conductors
                .windows(2)
                .all(|pair| curve(&pair[0]) == curve(&pair[1]))
    }

    /// Adds to the tile's residual the heat that is conducted into each node. Given `changes` of the values, it adds
    /// that heat's linearised change instead.
    pub fn add_to<const L: usize>(
        &self,
        tile: &mut EquationTile<L>,
        values: StageValues<L>,
        changes: Option<StageValues<L>>,
    ) {
        self.series.add_to(tile, values, changes);
        for conductor in self.conductors.meeting(tile.block) {
            vectorised(
                #[inline(always)]
                || conductor.add_to(tile, values, changes),
            );
        }
    }

    pub fn limit<const L: usize>(
        &self,
        values: StageValues<L>,
        block: Block,
        targets: &mut [[f64; L]],
    ) -> bool {
        let mut is_limited = false;
        for Conductor {
            nodes,
            curve,
            shares,
            ..
        } in self
            .conductors
            .meeting(block)
            .filter(|conductor| conductor.curve.is_some())
        {
            let rest = |node| shares[nodes.offset(node)].recip() - 1.0;
            is_limited |= curve.as_ref().is_some_and(|curve| {
                values.limit_by(curve, block, block.intersection(*nodes), targets, rest)
            });
        }
        is_limited
    }
}

impl<'a> Conductor<'a> {
    /// Returns a conductor without any link.
    pub fn new(nodes: Block, quantity: &'a Quantity, curve: Option<Rc<Curve>>) -> Self {
        Self {
            nodes,
            quantity,
            curve,
            links: Default::default(),
            shares: vec![0.0; nodes.len()],
        }
    }

    /// Divides the conductances in `shares` by their totals at the `nodes`, and returns these.
    pub fn normalise_shares(conductors: &mut [Self], nodes: Block) -> Vec<f64> {
        let mut totals = vec![0.0; nodes.len()];
        for conductor in &*conductors {
            add_part(&mut totals, nodes, &conductor.shares, conductor.nodes);
        }
        for conductor in conductors {
            for (share, node) in conductor
                .shares
                .iter_mut()
                .zip(nodes.offsets_of(conductor.nodes))
            {
                *share /= totals[node].max(f64::MIN_POSITIVE);
            }
        }
        totals
    }

    /// Fills the tile's scratch with the transform and its slope `around` the tile, after one node of zeros.
    #[inline(always)]
    fn transform<const L: usize>(
        &self,
        tile: &mut EquationTile<L>,
        around: Block,
        values: StageValues<L>,
        changes: Option<StageValues<L>>,
    ) {
        let length = around.shape()[0];
        let mut cursor = self.curve.as_deref().map(Curve::cursor);
        tile.reserve_scratch((around.len() + 2) * L);
        let [transforms, slopes, _] = &mut tile.scratch;
        transforms[..L].fill(0.0);
        transforms[(around.len() + 1) * L..][..L].fill(0.0);
        let rows = transforms[L..]
            .chunks_exact_mut(length * L)
            .zip(slopes[L..].chunks_exact_mut(length * L));
        for (first, (transforms, slopes)) in around.rows().zip(rows) {
            let row = values.row(first, length).as_flattened();
            if let Some(cursor) = &mut cursor {
                cursor.fill(row, transforms, slopes);
            } else {
                transforms.copy_from_slice(row);
                slopes.fill(1.0);
            }
            if let Some(changes) = changes {
                transforms.copy_from_slice(changes.row(first, length).as_flattened());
                multiply(transforms, slopes);
            }
        }
    }

    #[inline(always)]
    fn add_to<const L: usize>(
        &self,
        tile: &mut EquationTile<L>,
        values: StageValues<L>,
        changes: Option<StageValues<L>>,
    ) {
        let part = self.nodes.intersection(tile.block);
        let around = part.grown(1, self.nodes);
        let length = part.shape()[0];
        self.transform(tile, around, values, changes);
        let transforms = tile.scratch[0].as_chunks::<L>().0;
        let slopes = tile.scratch[1].as_chunks::<L>().0;
        let steps = around.strides();
        let strides = self.nodes.strides();
        for first in part.rows() {
            let place = 1 + around.offset(first);
            let node = self.nodes.offset(first);
            let own = &transforms[place..][..length];
            let slopes = &slopes[place..][..length];
            let shares = &self.shares[node..][..length];
            // A missing neighbour is the node itself, or lies behind a link of zero.
            let mut neighbours = [[(shares, own); 2]; 3];
            for (axis, links) in self
                .links
                .iter()
                .enumerate()
                .filter(|(_, links)| !links.is_empty())
            {
                if axis == 0 || first[axis] > self.nodes.start[axis] {
                    neighbours[axis][0] = (
                        &links[1 + node - strides[axis]..][..length],
                        &transforms[place - steps[axis]..][..length],
                    );
                }
                if axis == 0 || first[axis] + 1 < self.nodes.end[axis] {
                    neighbours[axis][1] = (
                        &links[1 + node..][..length],
                        &transforms[place + steps[axis]..][..length],
                    );
                }
            }
            let start = tile.block.offset(first);
            let residuals = &mut tile.residual[start..][..length];
            let means = &mut tile.slope[start..][..length];
            match self.links[2].is_empty() {
                true => conduct(residuals, own, [neighbours[0], neighbours[1]]),
                false => conduct(residuals, own, neighbours),
            }
            for i in 0..length {
                let mut mean = means[i];
                add_scaled(&mut mean, shares[i], &slopes[i]);
                means[i] = mean;
                if L > 1 {
                    next_node();
                }
            }
        }
    }
}

/// The links of a row of nodes towards one side, and the transform at the nodes behind them.
type TransformNeighbours<'a, const L: usize> = (&'a [f64], &'a [[f64; L]]);

#[inline(always)]
fn conduct<const L: usize, const AXES: usize>(
    residuals: &mut [[f64; L]],
    own: &[[f64; L]],
    mut neighbours: [[TransformNeighbours<L>; 2]; AXES],
) {
    let length = residuals.len();

    for (links, others) in neighbours.as_flattened_mut() {
        *links = &links[..length];
        *others = &others[..length];
    }
    for (i, (residual, own)) in (0..length).zip(residuals.iter_mut().zip(own)) {
        let mut sum = *residual;
        let own = *own;
        for (links, others) in neighbours.as_flattened() {
            for lane in 0..L {
                sum[lane] += links[i] * (others[i][lane] - own[lane]);
            }
        }
        *residual = sum;
        if L > 1 {
            next_node();
        }
    }
}
