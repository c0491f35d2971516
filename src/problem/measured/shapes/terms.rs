//! The volumes, paths and facets that one cut node adds to the equations.
//!
//! Each of these terms is shared among some of the cells around the node. Those cells are given as *octants*: a mask
//! with a bit for each cell.

use std::ops::Range;
use std::rc::Rc;

use super::cut_node::{CutNode, LEAST_DEPTH, behind};
use super::links::{Passage, PassageLeg, meetings, passages};
use super::neighbourhood::Neighbourhood;
use super::typical::Film;
use crate::numerics::geometry::{
    Around, Beyond, Bounds, Exposure, Point, StackId, along, dot, unit,
};
use crate::numerics::grid::{Block, Index, Side};
use crate::problem::measured::Behind;
use crate::system::stop;

/// A piece is given to a neighbouring node if the resistance between it and its own node is more than this share of
/// that of a cell of its own material.
const BARRIER: f64 = 0.5;

/// A node that nothing is linked to is left out if it has less than this share of its control volume.
const DUST: f64 = 1e-3;

/// The share of its natural size that a volume or an area gets if it only has to exist.
const TOKEN: f64 = 1e-12;

/// The terms of some nodes, one node after the other.
#[derive(Default)]
pub struct CutNodeTerms {
    pub volumes: Vec<VolumeTerm>,
    pub paths: Vec<PathTerm>,
    pub legs: Vec<PassageLeg>,
    pub facets: Vec<FacetTerm>,
}

impl CutNodeTerms {
    pub fn shrink_to_fit(&mut self) {
        self.volumes.shrink_to_fit();
        self.paths.shrink_to_fit();
        self.legs.shrink_to_fit();
        self.facets.shrink_to_fit();
    }
}

/// A volume that a node gets, before it is shared among the cells in the `octants`.
pub struct VolumeTerm {
    pub node: Index,
    pub octants: u8,
    pub stack: StackId,
    pub volume: f64,
    pub is_outside: bool,
}

/// A path from a cut node to its neighbour on a `side`, before it is shared among the cells in the `octants`.
pub struct PathTerm {
    pub side: Side,
    pub octants: u8,
    pub area: f64,
    /// The range of its legs in `CutNodeTerms::legs`, from the cut node to its neighbour on the `side`.
    pub legs: Range<usize>,
}

/// A `Facet`, before it is shared among the cells in the `octants`.
pub struct FacetTerm {
    pub node: Index,
    pub octants: u8,
    pub stack: StackId,
    pub behind: Behind,
    pub centre: Point,
    pub point: Point,
    pub normal: Point,
    pub area: f64,
    pub depth: f64,
}

impl Neighbourhood<'_> {
    fn is_outside(&self, node: Index, cut: &CutNode) -> bool {
        cut.volume.piece_at_node.is_none() && matches!(self.map.at(node), Around::Cut(_))
    }

    pub fn add_terms(&self, node: Index, terms: &mut CutNodeTerms) {
        stop::poll();
        let Some(cut) = self.node(node).filter(|cut| !self.is_dust(node, cut)) else {
            return;
        };
        for (number, piece) in cut.volume.pieces.iter().enumerate() {
            let (owner_node, owner) = self
                .new_owner(node, &cut, number)
                .unwrap_or((node, cut.clone()));
            let is_moved = owner_node != node;
            let octants = if is_moved {
                self.shared_octants(node, owner_node)
            } else {
                piece.octants
            };
            terms.volumes.push(VolumeTerm {
                node: owner_node,
                octants,
                stack: piece.stack,
                volume: piece.volume,
                is_outside: self.is_outside(owner_node, &owner),
            });
            let exposures = cut.volume.exposures.iter().enumerate();
            for (place, exposure) in exposures.filter(|(_, exposure)| exposure.piece == number) {
                let (centre, film) = cut.films[place];
                let owners_piece = if is_moved { owner.main } else { number };
                let depth = match exposure.beyond {
                    Beyond::Side(_) if !is_moved => depth_on_side(&cut, place),
                    _ if !is_moved
                        && cut.pinning().is_some_and(|shift| shift.exposure == place) =>
                    {
                        0.0
                    }
                    _ => bounded_depth(&owner, owners_piece, exposure, film),
                };
                let point = match film.resistance() {
                    f64::INFINITY => exposure.face.centre,
                    _ => owner.foot(owners_piece, &exposure.face),
                };
                terms.facets.push(FacetTerm {
                    node: owner_node,
                    octants,
                    stack: piece.stack,
                    behind: behind(exposure),
                    centre,
                    point: Bounds::of_cells(&self.scene.grid, self.scene.grid.cells()).clamp(point),
                    normal: exposure.face.normal,
                    area: exposure.face.area,
                    depth,
                });
            }
        }
        for side in self.scene.grid.sides() {
            let Some(other) = self.beside(node, side) else {
                continue;
            };
            // The link between two cut nodes is added by the lower one.
            if side.upper || !matches!(self.map.at(other), Around::Cut(_)) {
                self.add_link([node, other], &cut, side, terms);
            }
        }
    }

    /// Whether a node has only a tiny sliver of solid that continues in no neighbour. Such slivers arise because the
    /// fitted planes in neighbouring control volumes need not meet.
    fn is_dust(&self, node: Index, cut: &CutNode) -> bool {
        let solid: f64 = cut.volume.pieces.iter().map(|piece| piece.volume).sum();
        let whole = cut.volume.bounds.size().iter().product::<f64>()
            * self.scene.grid.axes[0].section(cut.position[0]);
        let goes_on = |side: Side| {
            let other = self.beside(node, side).and_then(|other| self.node(other));
            other.is_some_and(|other| meetings(cut, &other, side).next().is_some())
        };
        solid < DUST * whole && !self.scene.grid.sides().any(goes_on)
    }

    /// Returns the node that takes over a `piece` which a void or a barrier parts from its own node. That is the
    /// nearest node around whose main piece it continues. Returns `None` if the piece stays with its own node.
    fn new_owner(
        &self,
        node: Index,
        cut: &Rc<CutNode>,
        piece: usize,
    ) -> Option<(Index, Rc<CutNode>)> {
        if piece == cut.main || (cut.reaches(piece) && !has_barrier(cut, piece)) {
            return None;
        }
        let around = Block::at(node).grown(1, self.scene.grid.nodes());
        let mut reached = vec![(node, cut.clone(), piece)];
        let mut next = 0;
        while let Some((from, from_cut, from_piece)) = reached.get(next).cloned() {
            let mut openings = Vec::from_iter(
                from_cut
                    .volume
                    .openings
                    .iter()
                    .filter(|opening| opening.piece == from_piece),
            );
            openings.sort_by(|a, b| b.face.area.total_cmp(&a.face.area));
            for side in openings.into_iter().map(|opening| opening.side) {
                let to = self.beside(from, side).filter(|to| {
                    around.contains(*to) && reached.iter().all(|(known, ..)| known != to)
                });
                let Some((to, to_cut)) = to.and_then(|to| Some((to, self.node(to)?))) else {
                    continue;
                };
                let to_piece = meetings(&from_cut, &to_cut, side)
                    .find(|[own, _]| own.piece == from_piece)
                    .map(|[_, facing]| facing.piece);
                match to_piece {
                    Some(to_piece) if to_piece == to_cut.main => return Some((to, to_cut)),
                    Some(to_piece) => reached.push((to, to_cut, to_piece)),
                    None => {}
                }
            }
            next += 1;
        }
        None
    }

    /// Returns the cells around a node that have the `other` for a corner too.
    fn shared_octants(&self, node: Index, other: Index) -> u8 {
        let cells = self.scene.grid.cells();
        let is_shared = |octant: &usize| {
            (0..3).all(|axis| match octant >> axis & 1 {
                bit if axis >= self.scene.grid.dimension => bit == 0,
                0 => other[axis] <= node[axis] && node[axis] > 0,
                _ => other[axis] >= node[axis] && node[axis] < cells.end[axis],
            })
        };
        (0..8)
            .filter(is_shared)
            .fold(0, |octants, octant| octants | 1 << octant)
    }

    fn add_link(&self, nodes: [Index; 2], cut: &Rc<CutNode>, side: Side, terms: &mut CutNodeTerms) {
        let Some(other) = cut
            .volume
            .openings_on(side)
            .next()
            .and_then(|_| self.node(nodes[1]))
        else {
            return;
        };
        let ends = [cut, &other];
        let distance =
            self.scene.grid.axes[side.axis].widths[nodes[0][side.axis].min(nodes[1][side.axis])];
        let is_moved = |end: usize, piece: usize| {
            matches!(self.map.at(nodes[end]), Around::Cut(_))
                && self.new_owner(nodes[end], ends[end], piece).is_some()
        };
        let is_parted =
            |end: usize, piece: usize| !ends[end].reaches(piece) && is_moved(end, piece);
        let area_factor = |pieces| self.area_factor(nodes, pieces);
        for passage in passages([cut, &other], side, distance, is_parted, area_factor) {
            let [own, facing] = passage.octants;
            let octants = if own & facing == 0 {
                own | facing
            } else {
                own & facing
            };
            for end in 0..2 {
                // A box that has a share of the path must have some volume at both its ends.
                if own & facing == 0 || is_moved(end, passage.pieces[end]) {
                    let main = &ends[end].volume.pieces[ends[end].main];
                    terms.volumes.push(VolumeTerm {
                        node: nodes[end],
                        octants,
                        stack: main.stack,
                        volume: TOKEN * main.volume,
                        is_outside: self.is_outside(nodes[end], ends[end]),
                    });
                }
            }
            match value_facet(nodes, ends, side, &passage) {
                Some(facet) => terms.facets.push(FacetTerm { octants, ..facet }),
                None => {
                    let first = terms.legs.len();
                    terms.legs.extend_from_slice(&passage.legs);
                    terms.paths.push(PathTerm {
                        side,
                        octants,
                        area: passage.area,
                        legs: first..terms.legs.len(),
                    });
                }
            }
        }
    }
}

/// Returns whether a layer or a contact on the way to a piece has a resistance that matters to it.
fn has_barrier(cut: &CutNode, piece: usize) -> bool {
    let interfaces = cut
        .volume
        .interfaces
        .iter()
        .filter(|interface| interface.pieces.contains(&piece));
    let Some(entry) = interfaces.max_by(|a, b| a.face.area.total_cmp(&b.face.area)) else {
        return false;
    };
    let direction = if entry.pieces[1] == piece {
        entry.face
    } else {
        entry.face.flipped()
    }
    .normal;
    let resistances =
        cut.way_to(piece, direction)
            .into_iter()
            .map(|stretch| match stretch.piece == cut.main {
                true => stretch.contact,
                false => {
                    stretch.contact
                        + stretch.length / cut.conductivity_along(stretch.piece, direction)
                }
            });
    resistances.sum::<f64>()
        > BARRIER * cut.width_along(direction) / cut.conductivity_along(piece, direction)
}

/// Returns the depth of a face on a side of the grid. A value that covers the lesser part of the node's area on that
/// side does not pin the node.
fn depth_on_side(cut: &CutNode, place: usize) -> f64 {
    let own = &cut.volume.exposures[place];
    let on_side = cut
        .volume
        .exposures
        .iter()
        .zip(&cut.films)
        .filter(|(other, _)| other.beyond == own.beyond);
    let surplus: f64 = on_side
        .map(|(other, (_, film))| {
            if film.is_value() {
                other.face.area
            } else {
                -other.face.area
            }
        })
        .sum();
    match cut.films[place].1.is_value() && surplus < -1e-6 * own.face.area {
        true => cut
            .distance_to(own.face.centre)
            .max(LEAST_DEPTH * cut.width_along(own.face.normal)),
        false => {
            cut.depth(own.piece, &own.face).max(0.0)
                * f64::from(!cut.films[place].1.is_value() && own.piece != cut.main)
        }
    }
}

/// Returns the depth of a face as seen from a node, but no more negative than its film allows.
fn bounded_depth(node: &CutNode, piece: usize, exposure: &Exposure, film: Film) -> f64 {
    let face = &exposure.face;
    let depth = node.depth(piece, face);
    let least = LEAST_DEPTH * node.width_along(face.normal);
    match film {
        Film::Resistance(resistance) => {
            depth.max(-0.5 * resistance * node.conductivity_along(piece, face.normal))
        }
        Film::Value { .. } if depth >= least => depth,
        Film::Value { .. }
            if node
                .pinning()
                .is_some_and(|shift| dot(shift.normal, face.normal) > -0.5) =>
        {
            0.0
        }
        Film::Value { .. } if depth > -least => least,
        Film::Value { .. } => node.distance_to(face.centre).max(least),
    }
}

/// Returns a facet to replace the path from a pinned node to a free one, if the value varies along its face. The value
/// is then wanted where the link crosses the face, and not where the pinned node has it. The facet has the path's
/// conductance. Its area is only a token, since the pinned node already has the face.
fn value_facet(
    nodes: [Index; 2],
    ends: [&Rc<CutNode>; 2],
    side: Side,
    passage: &Passage,
) -> Option<FacetTerm> {
    let (pinned, shift) = match ends.map(|end| end.pinning()) {
        [Some(shift), None] => (0, shift),
        [None, Some(shift)] => (1, shift),
        _ => return None,
    };
    let (
        centre,
        Film::Value {
            varies_in_space: true,
        },
    ) = ends[pinned].films[shift.exposure]
    else {
        return None;
    };
    let free = ends[1 - pinned];
    let inwards = unit(if pinned == 0 { side } else { side.opposite() });
    let cosine = -dot(shift.normal, inwards);
    let gap = ends[pinned].distance_to(free.position);
    let outside = if cosine > 0.0 {
        (shift.distance / cosine).min(gap)
    } else {
        0.0
    };
    let conductivity = free.conductivity[free.main][side.axis];
    Some(FacetTerm {
        node: nodes[1 - pinned],
        octants: 0,
        stack: free.volume.pieces[free.main].stack,
        behind: behind(&ends[pinned].volume.exposures[shift.exposure]),
        centre,
        point: along(ends[pinned].position, inwards, outside),
        normal: inwards,
        area: TOKEN * passage.area,
        depth: TOKEN * passage.resistance() * conductivity,
    })
}
