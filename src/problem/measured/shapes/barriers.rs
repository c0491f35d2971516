//! The true area of a curved contact or of a curved insulating layer.
//!
//! Heat crosses such a barrier on the links between nodes whose main pieces do not meet. These links form a staircase,
//! and each step counts with its area as projected on the barrier. That adds up to the true area of a flat barrier. But
//! the staircase lies up to a cell beside the barrier, and so is too large or too small where that bends. Each node
//! works out its share of the difference by the divergence theorem, and the steps around it make up for that.

use std::cell::OnceCell;

use super::cut_node::CutNode;
use super::links::meetings;
use super::neighbourhood::Neighbourhood;
use crate::numerics::geometry::{MergedFace, Point, StackId, along, difference, dot, unit};
use crate::numerics::grid::{Block, Index};

/// The factor on a barrier's area stays within these bounds. Only a shape that is smaller than a cell reaches them.
const LEAST_FACTOR: f64 = 0.05;
const GREATEST_FACTOR: f64 = 4.0;

/// One node's account of the barrier between two stacks.
pub struct BarrierTally {
    /// The two stacks, in rising order.
    stacks: [StackId; 2],
    /// The area of the node's steps of the staircase, as projected on the barrier.
    steps: f64,
    /// The node's share of the true area that the steps lack. It may be negative.
    defect: f64,
    /// The defect divided by the area of all steps around the node.
    spread: OnceCell<f64>,
    /// The factor on the area of the node's own steps.
    factor: OnceCell<f64>,
}

impl CutNode {
    fn stacks_of(&self, step: [usize; 2]) -> [StackId; 2] {
        step.map(|piece| self.volume.pieces[piece].stack)
    }

    fn sorted_stacks_of(&self, step: [usize; 2]) -> [StackId; 2] {
        let [one, other] = self.stacks_of(step);
        [one.min(other), one.max(other)]
    }

    /// Returns the area of the faces between a parent and its child, and the mean of their normals.
    fn area_and_normal(&self, [parent, child]: [usize; 2]) -> (f64, Point) {
        let faces = || self.faces_between(parent, child);
        let area: f64 = faces().map(|face| face.area).sum();
        let add = |mean, face: MergedFace| along(mean, face.normal, face.area / area);
        (area, faces().fold([0.0; 3], add))
    }
}

impl Neighbourhood<'_> {
    /// Returns the mean factor on the areas of the faces that lie between two `nodes` and one of the `pieces` of each.
    pub fn area_factor(&self, nodes: [Index; 2], pieces: [usize; 2]) -> f64 {
        let mut sum = 0.0;
        let mut count = 0.0;
        for (node, piece) in nodes.into_iter().zip(pieces) {
            let Some(cut) = self.cut_node(node) else {
                continue;
            };
            for step in cut.steps_to(piece) {
                let tally = self.tally(node, cut.sorted_stacks_of(step));
                sum += tally.map_or(1.0, |tally| self.factor(node, tally));
                count += 1.0;
            }
        }
        if count > 0.0 { sum / count } else { 1.0 }
    }

    fn factor(&self, node: Index, own: &BarrierTally) -> f64 {
        *own.factor.get_or_init(|| {
            let around = self.tallies_around(node, own.stacks);
            let gain: f64 = around.map(|(other, tally)| self.spread(other, tally)).sum();
            (1.0 + gain).clamp(LEAST_FACTOR, GREATEST_FACTOR)
        })
    }

    fn spread(&self, node: Index, own: &BarrierTally) -> f64 {
        *own.spread.get_or_init(|| {
            let around = self.tallies_around(node, own.stacks);
            let steps: f64 = around.map(|(_, tally)| tally.steps).sum();
            if steps > 0.0 { own.defect / steps } else { 0.0 }
        })
    }

    fn tallies_around(
        &self,
        node: Index,
        stacks: [StackId; 2],
    ) -> impl Iterator<Item = (Index, &BarrierTally)> {
        let around = Block::at(node).grown(1, self.scene.grid.nodes()).indices();
        around.filter_map(move |other| Some((other, self.tally(other, stacks)?)))
    }

    fn tally(&self, node: Index, stacks: [StackId; 2]) -> Option<&BarrierTally> {
        let cut = self.cut_node(node)?;
        let tallies = cut.tallies.get_or_init(|| self.take_tallies(node, cut));
        tallies.iter().find(|tally| tally.stacks == stacks)
    }

    fn take_tallies(&self, node: Index, cut: &CutNode) -> Vec<BarrierTally> {
        let mut tallies = Vec::<BarrierTally>::new();
        for step in (0..cut.volume.pieces.len()).filter_map(|piece| cut.steps_to(piece).next()) {
            let new = self.tally_of(node, cut, step);
            match tallies.iter_mut().find(|known| known.stacks == new.stacks) {
                Some(known) => {
                    known.steps += new.steps;
                    known.defect += new.defect;
                }
                None => tallies.push(new),
            }
        }
        tallies
    }

    /// Tallies the faces between a parent piece and its child. Their mean normal, as a constant field, has the same
    /// flux through them as through the openings behind them. So the defect is made of the differences from that field.
    /// Through an opening that is no step, the mean of the two nodes' fields passes, which cancels in the sum over all
    /// nodes.
    fn tally_of(&self, node: Index, cut: &CutNode, step: [usize; 2]) -> BarrierTally {
        let grid = &self.scene.grid;
        let (area, normal) = cut.area_and_normal(step);
        let is_behind = |piece: usize| cut.steps_to(piece).any(|other| other == step);
        let pieces = cut.volume.pieces.iter().enumerate();
        let volume: f64 = pieces
            .filter(|(number, _)| is_behind(*number))
            .map(|(_, piece)| piece.volume)
            .sum();
        // On a round grid, a constant field along the radius has a divergence.
        let [inner, outer] = cut.volume.bounds.0[0];
        let section = |radius: f64| grid.axes[0].section(radius);
        let divergence = normal[0] * (section(outer) - section(inner))
            / ((outer - inner) * section(inner.midpoint(outer)));
        let mut steps = 0.0;
        let mut defect = area * (1.0 - dot(normal, normal)) - volume * divergence;
        for side in grid.sides() {
            let Some(neighbour) = self.beside(node, side).and_then(|other| self.node(other)) else {
                continue;
            };
            let pairs = || meetings(cut, &neighbour, side);
            let mains_meet = pairs()
                .any(|[own, facing]| own.piece == cut.main && facing.piece == neighbour.main);
            for [own, facing] in pairs().filter(|[own, _]| is_behind(own.piece)) {
                let open = own.face.area.midpoint(facing.face.area);
                let passing = if mains_meet {
                    let mut theirs = neighbour.steps_to(facing.piece);
                    let alike =
                        theirs.find(|other| neighbour.stacks_of(*other) == cut.stacks_of(step));
                    let other = alike.map_or(normal, |other| neighbour.area_and_normal(other).1);
                    along(normal, difference(other, normal), 0.5)
                } else {
                    let crossed = cut
                        .interface(step[0], step[1], unit(side))
                        .map_or(normal, |face| face.normal);
                    steps += open * crossed[side.axis].abs();
                    crossed
                };
                defect += open * dot(difference(normal, passing), unit(side));
            }
        }
        BarrierTally {
            stacks: cut.sorted_stacks_of(step),
            steps,
            defect,
            spread: OnceCell::new(),
            factor: OnceCell::new(),
        }
    }
}
