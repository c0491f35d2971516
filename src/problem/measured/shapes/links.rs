//! The paths for heat between two neighbouring nodes, of which at least one is cut.

use super::cut_node::{CutNode, LEAST_DEPTH, PieceStretch};
use crate::numerics::geometry::{Opening, StackId, difference, dot, length, unit};
use crate::numerics::grid::Side;

/// A link has at least this share of the resistance that it would have in the poorer of the two main pieces.
const LEAST_RESISTANCE: f64 = 0.25;

/// The link between two nodes that are shifted towards one face keeps at least this share of its length.
const LEAST_KEPT: f64 = 0.05;

/// A stretch of a passage through one stack. `contact` is the resistance of a unit area at its end.
#[derive(Clone, Copy)]
pub struct PassageLeg {
    pub stack: StackId,
    pub length: f64,
    pub contact: f64,
    /// The typical conductivity along the link.
    conductivity: f64,
}

/// The way through one patch of the face between two control volumes.
pub struct Passage {
    pub area: f64,
    /// The legs, in order from the first node to the second.
    pub legs: Vec<PassageLeg>,
    /// The pieces on the two sides of the patch.
    pub pieces: [usize; 2],
    /// The cells that the patch lies in, as seen from each of its sides. Both masks number the cells around the first
    /// node.
    pub octants: [u8; 2],
}

impl Passage {
    /// Returns the resistance of a unit area at the typical conductivities.
    pub fn resistance(&self) -> f64 {
        self.legs
            .iter()
            .map(|leg| leg.length / leg.conductivity + leg.contact)
            .sum()
    }

    /// Gives the passage this resistance, by legs of positive lengths alone.
    fn set_resistance(&mut self, resistance: f64) {
        let contacts: f64 = self.legs.iter().map(|leg| leg.contact).sum();
        let longest = self.legs.iter().map(|leg| leg.length).fold(0.0, f64::max);
        self.legs
            .iter_mut()
            .for_each(|leg| leg.length = leg.length.max(1e-12 * longest));
        let factor = (resistance - contacts).max(1e-6 * resistance)
            / (self.resistance() - contacts).max(1e-12 * resistance);
        self.legs.iter_mut().for_each(|leg| leg.length *= factor);
    }
}

/// Renumbers the cells around a node as those around its neighbour along an axis, for the cells that the two share.
fn mirrored(octants: u8, axis: usize) -> u8 {
    let present = (0..8).filter(|octant| octants >> octant & 1 == 1);
    present.fold(0, |mirrored, octant| mirrored | 1 << (octant ^ 1 << axis))
}

/// Returns the opening of the `neighbour` in which a piece continues that leaves its `own` node through `opening`.
fn facing<'a>(own: &CutNode, opening: &Opening, neighbour: &'a CutNode) -> Option<&'a Opening> {
    let stack = own.volume.pieces[opening.piece].stack;
    let distance = |facing: &Opening| length(difference(facing.face.centre, opening.face.centre));
    let mut nearest = None;
    for facing in neighbour.volume.openings_on(opening.side.opposite()) {
        if neighbour.volume.pieces[facing.piece].stack == stack
            && nearest.is_none_or(|nearest| distance(facing) < distance(nearest))
        {
            nearest = Some(facing);
        }
    }
    nearest
}

/// Returns the pairs of openings in which one piece goes on from a node to its neighbour on a side.
pub fn meetings<'a>(
    first: &'a CutNode,
    second: &'a CutNode,
    side: Side,
) -> impl Iterator<Item = [&'a Opening; 2]> {
    first.volume.openings_on(side).filter_map(|opening| {
        let other = facing(first, opening, second)?;
        (facing(second, other, first)?.piece == opening.piece).then_some([opening, other])
    })
}

/// Returns the passages from the `first` node to the `second`, which lies this `distance` away on a side. `is_parted`
/// takes a node (0 or 1) and one of its pieces, and tells whether a void parts the two. `area_factor` gives the factor
/// on the conductance of the contacts and the insulating layers on the way through two pieces.
pub fn passages(
    [first, second]: [&CutNode; 2],
    side: Side,
    distance: f64,
    is_parted: impl Fn(usize, usize) -> bool,
    area_factor: impl Fn([usize; 2]) -> f64,
) -> Vec<Passage> {
    let is_open = |pair: &[&Opening; 2]| !(0..2).any(|end| is_parted(end, pair[end].piece));
    let pairs = Vec::from_iter(meetings(first, second, side).filter(is_open));
    let mains = [first.main, second.main];
    let mains_meet = pairs
        .iter()
        .any(|pair| pair.map(|opening| opening.piece) == mains);
    let leg = |node: &CutNode,
               PieceStretch {
                   piece,
                   length,
                   contact,
               }| PassageLeg {
        stack: node.volume.pieces[piece].stack,
        length,
        contact,
        conductivity: node.conductivity[piece][side.axis],
    };
    let passage = |[own, facing]: [&Opening; 2]| {
        // Where the main pieces meet, all other pieces conduct in parallel with them.
        let way = |node: &CutNode, opening: &Opening| match mains_meet {
            true => Vec::new(),
            false => node.way_to(opening.piece, unit(opening.side)),
        };
        let spreading = |node: &CutNode, opening: &Opening| match mains_meet {
            true => 0.0,
            false => node.spreading_length(opening.piece, unit(opening.side)),
        };
        let [out, back] = [way(first, own), way(second, facing)];
        let taken: f64 = out.iter().chain(&back).map(|stretch| stretch.length).sum();
        let mut legs = Vec::from_iter(out.into_iter().map(|stretch| leg(first, stretch)));
        let middle = PieceStretch {
            piece: own.piece,
            length: distance - taken + spreading(first, own) + spreading(second, facing),
            contact: 0.0,
        };
        legs.push(leg(first, middle));
        for stretch in back.into_iter().rev() {
            let last = legs.len() - 1;
            legs[last].contact = stretch.contact;
            legs.push(leg(
                second,
                PieceStretch {
                    contact: 0.0,
                    ..stretch
                },
            ));
        }
        // Fitted planes give the two sides slightly different areas. That matters more to the smaller piece.
        let ratio =
            first.volume.pieces[own.piece].volume / second.volume.pieces[facing.piece].volume;
        Passage {
            area: facing.face.area + (own.face.area - facing.face.area) / (1.0 + ratio * ratio),
            legs,
            pieces: [own.piece, facing.piece],
            octants: [own.octants, mirrored(facing.octants, side.axis)],
        }
    };
    let mut passages = Vec::from_iter(pairs.into_iter().map(passage));
    let main_conductivity = [first, second].map(|node| node.conductivity[node.main][side.axis]);
    let poorer = main_conductivity[0].min(main_conductivity[1]);
    let shortenings = shortenings([first, second], side, distance);
    if mains_meet && shortenings == [0.0; 2] {
        return passages;
    }
    for passage in passages.iter_mut().filter(|_| !mains_meet) {
        let is_barrier = |leg: &PassageLeg| leg.contact > 0.0 || leg.conductivity < poorer;
        if passage.legs.iter().any(is_barrier) {
            let factor = area_factor(passage.pieces);
            for leg in &mut passage.legs {
                leg.contact /= factor;
                if leg.conductivity < poorer {
                    leg.length /= factor;
                }
            }
        }
    }
    let mut resistances = Vec::from_iter(passages.iter().map(Passage::resistance));
    if !mains_meet {
        resistances
            .iter_mut()
            .for_each(|own| *own = own.max(LEAST_RESISTANCE * distance / poorer));
        // The thickness of a layer that straddles the face is a difference of two fits, and may come out too small.
        let is_layer = |passage: &Passage| {
            let [own, facing] = passage.pieces;
            own != mains[0] && facing != mains[1] && first.conductivity[own][side.axis] < poorer
        };
        let others = passages
            .iter()
            .zip(&resistances)
            .filter(|(passage, _)| !is_layer(passage));
        let least = others
            .map(|(_, resistance)| *resistance)
            .reduce(f64::min)
            .unwrap_or(0.0);
        for (_, own) in passages
            .iter()
            .zip(&mut resistances)
            .filter(|(passage, _)| is_layer(passage))
        {
            *own = own.max(least);
        }
    }
    for (passage, resistance) in passages.iter_mut().zip(resistances) {
        let last = passage.legs.len() - 1;
        let ends = shortenings.iter().zip([0, last]);
        let saved: f64 = ends
            .map(|(shortening, end)| shortening / passage.legs[end].conductivity)
            .sum();
        if last > 0 || saved > 0.0 {
            passage.set_resistance((resistance - saved).max(LEAST_DEPTH * resistance));
        }
    }
    passages
}

/// Returns by how much each node's shift makes the link shorter.
fn shortenings(nodes: [&CutNode; 2], side: Side, distance: f64) -> [f64; 2] {
    if let [Some(one), Some(other)] = nodes.map(|node| node.shift)
        && dot(one.normal, other.normal) > 0.0
    {
        let kept = match one.kept.max(other.kept) {
            // Both nodes are pinned by value faces.
            0.0 => 1.0,
            kept => kept.max(LEAST_KEPT),
        };
        return [0.5 * (1.0 - kept) * distance; 2];
    }
    [0, 1].map(|end| {
        let arrival = unit(if end == 0 { side.opposite() } else { side });
        let Some(shift) = nodes[end].shift else {
            return 0.0;
        };
        match dot(shift.normal, arrival) {
            cosine if cosine > 0.0 => (shift.distance / cosine).min((1.0 - shift.kept) * distance),
            _ => 0.0,
        }
    })
}
