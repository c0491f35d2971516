//! A node whose control volume is cut by a shape. The node stands for the *main piece*, the one that conducts best.
//! This module finds that piece, the ways from there to the other pieces, and the node's distances from the exposed
//! faces.

use std::cell::OnceCell;
use std::f64::consts::FRAC_2_PI;

use super::barriers::BarrierTally;
use super::typical::{Film, Typical};
use crate::numerics::geometry::{
    Beyond, ControlVolume, Exposure, MergedFace, PieceInterface, Point, Scene, along, difference,
    dot, length, position,
};
use crate::numerics::grid::Index;
use crate::problem::measured::Behind;

/// A node that is closer to a value face than this share of a cell counts as lying on it.
pub const LEAST_DEPTH: f64 = 1e-3;

/// The least cosine of the angle between a way and the normal of a face. It applies where the way runs nearly along the
/// face.
const LEAST_COSINE: f64 = 0.02;

/// Two faces lie behind each other if the cosine between their normals is above this.
const IN_LINE: f64 = 0.7;

/// A node passes heat into a half plane as a strip does that is this share of a cell wide (Peaceman).
const EQUIVALENT_WIDTH: f64 = 0.8;

/// The most cells by which the main piece is extended.
const GREATEST_EXTENSION: f64 = 2.0;

/// A node with its control volume, whose pieces are joined in a tree that starts at the main piece.
pub struct CutNode {
    pub volume: ControlVolume,
    pub position: Point,
    /// Each piece's typical conductivity along the axes.
    pub conductivity: Vec<Point>,
    pub main: usize,
    /// The piece before each piece on the way from the main one, with the contact resistance between the two.
    parents: Vec<Option<(usize, f64)>>,
    /// The point that decides which surfaces hold each exposed face, and the film there.
    pub films: Vec<(Point, Film)>,
    pub shift: Option<Shift>,
    /// The node's accounts of barrier areas. They are computed only near a contact or an insulating layer.
    pub tallies: OnceCell<Vec<BarrierTally>>,
}

/// The displacement of a node towards an exposed face. A node outside the body has a negative resistance to the face,
/// which must not outweigh the film. Where it might, the node stands for a point that is nearer to the face. If the
/// face has a fixed value, that point lies on the face.
#[derive(Clone, Copy)]
pub struct Shift {
    /// The number of the exposed face.
    pub exposure: usize,
    pub normal: Point,
    /// The distance by which the node moves against the normal.
    pub distance: f64,
    /// The share of its distance from the face that the node keeps.
    pub kept: f64,
}

/// A stretch of a way through one piece. Its length is negative where the piece is extended backwards.
#[derive(Clone, Copy)]
pub struct PieceStretch {
    pub piece: usize,
    pub length: f64,
    /// The resistance of the contact at its end.
    pub contact: f64,
}

pub fn behind(exposure: &Exposure) -> Behind {
    match exposure.beyond {
        Beyond::Side(side) => Behind::Side(side),
        Beyond::Void(void) => Behind::Void(void),
    }
}

impl CutNode {
    pub fn new(scene: &Scene, typical: &Typical, node: Index, volume: ControlVolume) -> Self {
        let position = position(&scene.grid, node);
        let pieces = volume.pieces.iter();
        let conductivity =
            pieces.map(|piece| typical.conductivity(&scene.materials(piece.stack), position));
        let film = |exposure: &Exposure| {
            let centre = witness(scene, &volume, exposure, position);
            (centre, typical.film(behind(exposure), centre))
        };
        let mut cut = Self {
            position,
            conductivity: conductivity.collect(),
            main: 0,
            parents: Vec::new(),
            films: volume.exposures.iter().map(film).collect(),
            shift: None,
            tallies: OnceCell::new(),
            volume,
        };
        if cut.volume.pieces.len() > 1 {
            cut.main = cut.best_conductor();
        }
        cut.parents = cut.find_ways(scene, typical);
        cut.shift = cut.find_shift();
        cut
    }

    /// Returns the piece that conducts best. Heat that passes through a piece needs two openings or exposed faces, so
    /// the second largest of these tells how well the piece conducts.
    fn best_conductor(&self) -> usize {
        let merit = |piece: usize| {
            let openings = self
                .volume
                .openings
                .iter()
                .map(|opening| (opening.piece, opening.face));
            let exposures = self
                .volume
                .exposures
                .iter()
                .map(|exposure| (exposure.piece, exposure.face));
            let own = openings.chain(exposures).filter(|(own, _)| *own == piece);
            let mut largest = 0.0;
            let mut second: f64 = 0.0;
            for volume in own.map(|(_, face)| face.area * self.width_along(face.normal)) {
                second = second.max(volume.min(largest));
                largest = volume.max(largest);
            }
            let through = second + self.volume.pieces[piece].volume;
            through * self.conductivity[piece].iter().sum::<f64>()
        };
        let merits = (0..self.volume.pieces.len()).map(|piece| (piece, merit(piece)));
        merits
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(piece, _)| piece)
    }

    /// Returns the `parents` of the pieces. Prim's algorithm grows the tree of the best conducting interfaces from the
    /// main piece.
    fn find_ways(&self, scene: &Scene, typical: &Typical) -> Vec<Option<(usize, f64)>> {
        let volume = &self.volume;
        let contact = |interface: &PieceInterface| {
            let [one, other] = interface
                .pieces
                .map(|piece| scene.top(volume.pieces[piece].stack));
            typical.contact(one, other)
        };
        let conductance = |interface: &PieceInterface| {
            let MergedFace { area, normal, .. } = interface.face;
            let halves = interface.pieces.map(|piece| {
                0.5 * self.width_along(normal) / self.conductivity_along(piece, normal)
            });
            area / (halves[0] + contact(interface) + halves[1])
        };
        let mut ranked = Vec::from_iter(
            volume
                .interfaces
                .iter()
                .map(|interface| (conductance(interface), interface)),
        );
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut parents = vec![None; volume.pieces.len()];
        loop {
            let is_reached = |piece: usize| piece == self.main || parents[piece].is_some();
            let leads_on = |[one, other]: [usize; 2]| is_reached(one) != is_reached(other);
            let Some((_, best)) = ranked
                .iter()
                .find(|(_, interface)| leads_on(interface.pieces))
            else {
                return parents;
            };
            let [one, other] = best.pieces;
            let [parent, child] = if is_reached(one) {
                [one, other]
            } else {
                [other, one]
            };
            parents[child] = Some((parent, contact(best)));
        }
    }

    /// Returns the steps from a piece back to the main one, each as a parent and its child.
    pub fn steps_to(&self, mut piece: usize) -> impl Iterator<Item = [usize; 2]> {
        std::iter::from_fn(move || {
            let (parent, _) = self.parents[piece]?;
            Some([parent, std::mem::replace(&mut piece, parent)])
        })
    }

    /// Returns whether solids join a piece to the main one.
    pub fn reaches(&self, piece: usize) -> bool {
        piece == self.main || self.parents[piece].is_some()
    }

    /// Returns a piece's conductivity along a unit vector.
    pub fn conductivity_along(&self, piece: usize, direction: Point) -> f64 {
        dot(direction.map(|part| part * part), self.conductivity[piece])
    }

    /// Returns the width of the control volume along a unit vector.
    pub fn width_along(&self, direction: Point) -> f64 {
        dot(direction.map(f64::abs), self.volume.bounds.size())
    }

    /// Returns the faces between two pieces, with their normals towards the second.
    pub fn faces_between(&self, from: usize, to: usize) -> impl Iterator<Item = MergedFace> {
        let interfaces = self.volume.interfaces.iter();
        interfaces.filter_map(move |interface| match interface.pieces {
            pieces if pieces == [from, to] => Some(interface.face),
            pieces if pieces == [to, from] => Some(interface.face.flipped()),
            _ => None,
        })
    }

    /// Returns the face between two pieces that most of a flow in this direction crosses.
    pub fn interface(&self, from: usize, to: usize, direction: Point) -> Option<MergedFace> {
        let faces = self.faces_between(from, to);
        let projected = |face: &MergedFace| face.area * dot(face.normal, direction);
        faces.max_by(|a, b| projected(a).total_cmp(&projected(b)))
    }

    /// Returns the stretches from the node in a direction up to a piece, as if all faces were endless planes.
    pub fn way_to(&self, piece: usize, direction: Point) -> Vec<PieceStretch> {
        let mut steps = Vec::new();
        let mut child = piece;
        while let Some((parent, contact)) = self.parents[child] {
            steps.extend(
                self.interface(parent, child, direction)
                    .map(|face| (parent, contact, face)),
            );
            child = parent;
        }
        let mut entry = None::<MergedFace>;
        let stretch = |(piece, contact, face): (usize, f64, MergedFace)| {
            let cosine = dot(face.normal, direction);
            let slant = cosine.abs().max(LEAST_COSINE).recip();
            let reach = GREATEST_EXTENSION * self.width_along(direction);
            let length = match entry.replace(face) {
                Some(entry) => entry.distance_from(face.centre).abs() * slant,
                None if cosine > 0.0 => {
                    (face.distance_from(self.position) * slant).clamp(-reach, reach)
                }
                None => 0.0,
            };
            PieceStretch {
                piece,
                length,
                contact: contact * slant,
            }
        };
        steps.into_iter().rev().map(stretch).collect()
    }

    /// Returns the spreading resistance of a piece, as an equivalent length of its material. It arises where the piece
    /// is entered through a narrow face with poorer conductors or voids beside it, as at the end of a thin web.
    pub fn spreading_length(&self, piece: usize, direction: Point) -> f64 {
        let Some((parent, entry)) = self.parents[piece]
            .and_then(|(parent, _)| Some((parent, self.interface(parent, piece, direction)?)))
        else {
            return 0.0;
        };
        let conductivity = |piece: usize| self.conductivity_along(piece, entry.normal);
        let interfaces =
            self.volume
                .interfaces
                .iter()
                .filter_map(|interface| match interface.pieces {
                    [other, own] if own == piece => Some((interface.face, conductivity(other))),
                    [own, other] if own == piece => {
                        Some((interface.face.flipped(), conductivity(other)))
                    }
                    _ => None,
                });
        let exposures = self
            .volume
            .exposures
            .iter()
            .filter(|exposure| exposure.piece == piece);
        let beside = interfaces.chain(exposures.map(|exposure| (exposure.face.flipped(), 0.0)));
        let mut whole = 0.0;
        let mut conducting = 0.0;
        for (face, other) in beside.filter(|(face, _)| dot(face.normal, entry.normal) > IN_LINE) {
            whole += face.area;
            conducting += face.area * (other / conductivity(parent)).min(1.0);
        }
        FRAC_2_PI
            * self.width_along(direction)
            * (EQUIVALENT_WIDTH * whole / conducting).ln().max(0.0)
    }

    /// Returns two things for a `face` of a `piece`: the piece in which the heat for that face leaves the node, and the
    /// resistance of a unit area from the node to the face, as if the node were not shifted. A piece that lies beside
    /// the main one, and not behind it, counts as starting at the node.
    fn unshifted_resistance(&self, piece: usize, face: &MergedFace) -> (usize, f64) {
        let mut rest = face.distance_from(self.position);
        let conductivity = self.conductivity_along(piece, face.normal);
        let entry =
            self.parents[piece].and_then(|(parent, _)| self.interface(parent, piece, face.normal));
        if entry.is_none_or(|entry| dot(entry.normal, face.normal) <= IN_LINE) {
            return (piece, rest / conductivity);
        }
        let mut resistance = 0.0;
        for stretch in self.way_to(piece, face.normal) {
            resistance += stretch.length / self.conductivity_along(stretch.piece, face.normal)
                + stretch.contact;
            rest -= stretch.length;
        }
        // A face behind another piece cannot be nearer than where that piece ends.
        (self.main, resistance + rest.max(0.0) / conductivity)
    }

    /// Returns the resistance from the node to a `face` of a `piece`, as an equivalent length of that piece's material.
    pub fn depth(&self, piece: usize, face: &MergedFace) -> f64 {
        let (first, resistance) = self.unshifted_resistance(piece, face);
        let shifted = self
            .shift
            .map_or(0.0, |shift| shift.distance * dot(shift.normal, face.normal));
        (resistance + shifted / self.conductivity_along(first, face.normal))
            * self.conductivity_along(piece, face.normal)
    }

    fn find_shift(&self) -> Option<Shift> {
        let is_inside = self.volume.piece_at_node == Some(self.main);
        let exposures = self.volume.exposures.iter().zip(&self.films).enumerate();
        let shifts = exposures.filter_map(|(number, (exposure, (_, film)))| {
            let Exposure { piece, face, .. } = exposure;
            if film.resistance() == f64::INFINITY
                || !self.reaches(*piece)
                || matches!(exposure.beyond, Beyond::Side(_))
            {
                return None;
            }
            let (first, resistance) = self.unshifted_resistance(*piece, face);
            let conductivity = self.conductivity_along(first, face.normal);
            let width = self.width_along(face.normal);
            let outside = -resistance * conductivity;
            let kept = film.resistance() * conductivity / width;
            // At a hollow corner, a node within the body may lie beyond the plane of one face.
            let is_needed = match is_inside {
                true => outside.abs() < LEAST_DEPTH * width,
                false => outside > -LEAST_DEPTH * width,
            };
            (is_needed && kept < 1.0).then(|| Shift {
                exposure: number,
                normal: face.normal,
                distance: outside.max(0.0) * (1.0 - kept),
                kept,
            })
        });
        let area = |shift: &Shift| self.volume.exposures[shift.exposure].face.area;
        let rank = |shift: &Shift| (shift.kept == 0.0, area(shift) * (1.0 - shift.kept));
        shifts.reduce(|best, shift| {
            if rank(&shift) > rank(&best) {
                shift
            } else {
                best
            }
        })
    }

    /// Returns the node's shift if it leads to a face with a fixed value, which then pins the node.
    pub fn pinning(&self) -> Option<Shift> {
        self.shift
            .filter(|shift| self.films[shift.exposure].1.is_value())
    }

    /// Returns the point of a face's plane that the flow across it reaches from the node.
    pub fn foot(&self, piece: usize, face: &MergedFace) -> Point {
        let conormal = [0, 1, 2].map(|axis| face.normal[axis] * self.conductivity[piece][axis]);
        along(
            self.position,
            conormal,
            face.distance_from(self.position) / dot(conormal, face.normal),
        )
    }

    pub fn distance_to(&self, point: Point) -> f64 {
        length(difference(point, self.position))
    }
}

/// Returns a point on or just beside an exposed face, which lies in the shapes of the same surfaces as the face does.
fn witness(scene: &Scene, volume: &ControlVolume, exposure: &Exposure, node: Point) -> Point {
    let mut centre = exposure.witness;
    if let Beyond::Side(side) = exposure.beyond {
        centre[side.axis] = node[side.axis];
        return centre;
    }
    if scene.surfaces.is_empty() {
        return centre;
    }
    let width = volume.bounds.least_size(scene.grid.dimension);
    let agrees = |point: &Point| {
        let mut surfaces = scene.surfaces.iter().enumerate();
        surfaces.all(|(number, region)| {
            region.touches(*point, scene.slack) == exposure.surfaces.contains(&number)
        })
    };
    let offsets = [0.0, 1e-3, -1e-3, 1e-2, -1e-2, 0.1, -0.1].into_iter();
    let mut candidates = offsets.map(|offset| along(centre, exposure.face.normal, offset * width));
    candidates.find(agrees).unwrap_or(centre)
}
