//! Builds a control volume from the convex leaves of its partition: joins them into pieces, and measures their faces.

use super::control_volume::{
    Beyond, ControlVolume, Exposure, MergedFace, Opening, PieceInterface, SolidPiece,
};
use super::convex::{Plane, Polygon};
use super::node_map::Around;
use super::partition::{Partition, PartitionIndex};
use super::scene::{Local, Scene};
use super::space::{Bounds, Point, along, difference, position, scaled, unit};
use super::stacks::StackId;
use crate::numerics::grid::{Block, Index, Side};
use crate::numerics::numeric::DisjointSets;

/// A piece whose inner faces have less than this share of a side of the control volume is left out.
const NEGLIGIBLE_AREA: f64 = 1e-6;

/// A polygon in which leaves with different stacks touch. Its normal points into the second.
struct Joint {
    leaves: [PartitionIndex; 2],
    polygon: Polygon,
    normal: Point,
    area: f64,
    is_halving: bool,
}

struct Builder<'a> {
    scene: &'a Scene,
    node: Index,
    position: Point,
    partition: &'a Partition,
    stacks: &'a [StackId],
    /// The piece of each leaf that is solid and not negligible.
    piece_of: Vec<Option<usize>>,
    /// Each surface that may hold a face here, with a partition and whether its leaves lie in the surface.
    surfaces: Vec<(usize, Partition, Vec<bool>)>,
    volume: ControlVolume,
}

impl ControlVolume {
    /// Builds the control volume of a cut `node`, or returns `None` if whole cells describe it just as well. The
    /// `stacks` are those of the partition's leaves.
    pub(super) fn new(
        scene: &Scene,
        local: &Local,
        node: Index,
        partition: &Partition,
        stacks: &[StackId],
    ) -> Option<Self> {
        let mut builder = Builder::new(scene, node, partition, stacks);
        let joints = builder.find_pieces();
        let has_rim = scene.has_rim(local);
        let is_cut = joints.iter().any(|joint| builder.needs_cut(joint));
        if builder.volume.pieces.is_empty() || !(is_cut || has_rim) {
            return None;
        }
        for (number, region) in &local.surfaces {
            let mut own = Partition::new(builder.volume.bounds, &scene.grid);
            let mut leaves = Vec::new();
            region.carve(&mut own, Partition::WHOLE, &mut leaves);
            let mut is_inside = vec![false; own.len()];
            leaves
                .into_iter()
                .for_each(|(leaf, inside)| is_inside[leaf] = inside);
            builder.surfaces.push((*number, own, is_inside));
        }
        let volume = builder.measure(joints);
        let mut pairs = volume.exposures.windows(2);
        let is_crossed_by_rim = pairs.any(|pair| pair[0].surfaces != pair[1].surfaces);
        (is_cut || is_crossed_by_rim).then_some(volume)
    }

    /// Describes a control volume that is neither cut nor all void. Exposed faces are left out.
    pub fn of_whole_cells(scene: &Scene, node: Index, around: &Around) -> Self {
        let grid = &scene.grid;
        if let Around::Uniform(stack) = around {
            return Self::uniform(grid, node, *stack);
        }
        let bounds = Bounds::of_nodes(grid, Block::at(node), 0.5);
        let mut partition = Partition::new(bounds, grid);
        let mut leaves = vec![(Partition::WHOLE, 0)];
        for (axis, place) in position(grid, node)
            .into_iter()
            .enumerate()
            .take(grid.dimension)
        {
            let plane = Plane::across(axis, place);
            for (leaf, octant) in std::mem::take(&mut leaves) {
                let [below, above] = partition.cut(leaf, plane);
                leaves.extend(below.map(|leaf| (leaf, octant)));
                leaves.extend(above.map(|leaf| (leaf, octant | 1 << axis)));
            }
        }
        let mut stacks = vec![0; partition.len()];
        for (leaf, octant) in leaves {
            stacks[leaf] = around.stack_in(octant).unwrap_or_default();
        }
        let mut builder = Builder::new(scene, node, &partition, &stacks);
        let joints = builder.find_pieces();
        Self {
            exposures: Vec::new(),
            ..builder.measure(joints)
        }
    }
}

impl<'a> Builder<'a> {
    fn new(scene: &'a Scene, node: Index, partition: &'a Partition, stacks: &'a [StackId]) -> Self {
        Self {
            scene,
            node,
            position: position(&scene.grid, node),
            partition,
            stacks,
            piece_of: vec![None; partition.len()],
            surfaces: Vec::new(),
            volume: ControlVolume {
                bounds: partition.whole(),
                pieces: Vec::new(),
                openings: Vec::with_capacity(6),
                interfaces: Vec::new(),
                exposures: Vec::new(),
                piece_at_node: None,
            },
        }
    }

    fn negligible_area(&self) -> f64 {
        let [x, y, z] = self.volume.bounds.size();
        NEGLIGIBLE_AREA * x * y * z / self.volume.bounds.greatest_size(self.scene.grid.dimension)
    }

    /// Joins the leaves into connected pieces, and returns the joints between the pieces.
    fn find_pieces(&mut self) -> Vec<Joint> {
        let negligible = self.negligible_area();
        let mut sets = DisjointSets::new(self.partition.len());
        let mut joints = Vec::new();
        self.partition.visit_joints(|cut, leaves, polygon| {
            let (area, _) = polygon.measure();
            if area < NEGLIGIBLE_AREA * negligible {
                return;
            }
            match self.stacks[leaves[0]] == self.stacks[leaves[1]] {
                true => sets.join(leaves[0], leaves[1]),
                false => joints.push(Joint {
                    leaves,
                    polygon,
                    normal: cut.plane.normal,
                    area,
                    is_halving: cut.is_halving,
                }),
            }
        });
        let mut inner_areas = vec![0.0; self.partition.len()];
        for joint in &joints {
            joint
                .leaves
                .iter()
                .for_each(|&leaf| inner_areas[sets.find(leaf)] += joint.area);
        }
        // The piece at the centre is kept even without inner faces, since it may fill the whole.
        let central = sets.find(self.partition.leaf_at(self.volume.bounds.centre()));
        for leaf in self.partition.leaves() {
            let root = sets.find(leaf);
            let stack = self.stacks[leaf];
            if (inner_areas[root] < negligible && root != central)
                || self.scene.void(stack).is_some()
            {
                continue;
            }
            if self.piece_of[root].is_none() {
                self.piece_of[root] = Some(self.volume.pieces.len());
                let piece = SolidPiece {
                    stack,
                    volume: 0.0,
                    octants: 0,
                };
                self.volume.pieces.push(piece);
            }
            self.piece_of[leaf] = self.piece_of[root];
        }
        joints.retain(|joint| {
            let is_large = |leaf: &PartitionIndex| inner_areas[sets.find(*leaf)] >= negligible;
            joint.leaves.iter().all(is_large)
                && joint
                    .leaves
                    .iter()
                    .any(|&leaf| self.piece_of[leaf].is_some())
        });
        joints
    }

    /// Returns whether a joint is more than a face between whole cells.
    fn needs_cut(&self, joint: &Joint) -> bool {
        let is_on_grid_plane = (0..self.scene.grid.dimension).any(|axis| {
            let [lowest, highest] = joint
                .polygon
                .heights(&Plane::across(axis, self.position[axis]));
            joint.normal[axis].abs() > 0.5 && highest.max(-lowest) <= self.partition.tolerance
        });
        let [one, other] = joint.leaves.map(|leaf| self.stacks[leaf]);
        !is_on_grid_plane || self.scene.have_contact(one, other)
    }

    fn face(&self, polygon: &Polygon, normal: Point) -> MergedFace {
        let (area, centre) = polygon.measure();
        MergedFace {
            area: area * self.scene.grid.axes[0].section(centre[0]),
            centre,
            normal,
        }
    }

    /// Adds to a piece's volume what the divergence theorem takes from one polygon of its boundary.
    fn add_volume(&mut self, piece: usize, polygon: &Polygon, normal: Point) {
        if normal[0] != 0.0 {
            let swept = polygon.swept_volume(&self.scene.grid.axes[0], self.position[0]);
            self.volume.pieces[piece].volume += normal[0] * swept;
        }
    }

    fn measure(mut self, joints: Vec<Joint>) -> ControlVolume {
        for joint in joints {
            self.add_joint(joint);
        }
        let partition = self.partition;
        for side in self.scene.grid.sides() {
            let polygon = Polygon::side(&self.volume.bounds, side);
            partition.distribute(Partition::WHOLE, polygon, &mut |leaf, polygon| {
                if let Some(piece) = self.piece_of[leaf] {
                    self.add_side(piece, side, polygon);
                }
            });
        }
        for leaf in partition.leaves() {
            if let Some(piece) = self.piece_of[leaf]
                && self.volume.pieces[piece].octants == 0
            {
                self.volume.pieces[piece].octants = self.octant_bit(partition.inner_point(leaf));
            }
        }
        for piece in &mut self.volume.pieces {
            // Round-off may have taken all the volume of a sliver.
            let least =
                1e-3 * NEGLIGIBLE_AREA.powi(2) * self.volume.bounds.size().iter().product::<f64>();
            piece.volume = piece.volume.max(least);
        }
        self.volume.piece_at_node =
            self.piece_of[partition.leaf_at(self.volume.bounds.clamp(self.position))];
        self.volume
    }

    fn octant_bit(&self, point: Point) -> u8 {
        let is_above = |axis: &usize| point[*axis] > self.position[*axis];
        let axes = (0..self.scene.grid.dimension).filter(is_above);
        1 << axes.map(|axis| 1 << axis).sum::<usize>()
    }

    fn add_joint(&mut self, joint: Joint) {
        let pieces = joint.leaves.map(|leaf| self.piece_of[leaf]);
        let outwards = [joint.normal, scaled(joint.normal, -1.0)];
        for (piece, normal) in pieces.into_iter().zip(outwards) {
            if let Some(piece) = piece {
                self.add_volume(piece, &joint.polygon, normal);
            }
        }
        // The planes on the two sides of a halving need not meet, and the step between them is no surface.
        if joint.is_halving {
            return;
        }
        if let [Some(one), Some(other)] = pieces {
            let face = self.face(&joint.polygon, joint.normal);
            let face = if one < other { face } else { face.flipped() };
            let pieces = [one.min(other), one.max(other)];
            let mut known = self.volume.interfaces.iter_mut();
            match known.find(|known| known.pieces == pieces && known.face.is_like(&face)) {
                Some(known) => known.face.absorb(&face),
                None => self.volume.interfaces.push(PieceInterface { pieces, face }),
            }
            return;
        }
        let solid = usize::from(pieces[0].is_none());
        let void = self.scene.void(self.stacks[joint.leaves[1 - solid]]);
        if let Some((piece, void)) = pieces[solid].zip(void) {
            self.expose(piece, Beyond::Void(void), joint.polygon, outwards[solid]);
        }
    }

    fn add_side(&mut self, piece: usize, side: Side, polygon: Polygon) {
        let grid = &self.scene.grid;
        let face = self.face(&polygon, unit(side));
        if face.area <= 0.0 {
            return;
        }
        self.add_volume(piece, &polygon, face.normal);
        let inward = |corner: &Point| along(*corner, difference(face.centre, *corner), 0.01);
        let corners = polygon.0.iter().map(inward);
        let octants = corners.fold(0, |octants, corner| octants | self.octant_bit(corner));
        self.volume.pieces[piece].octants |= octants;
        if self.node[side.axis] == grid.cells().line(side) {
            if !grid.is_axis(side) {
                self.expose(piece, Beyond::Side(side), polygon, face.normal);
            }
            return;
        }
        let mut known = self.volume.openings.iter_mut();
        match known.find(|known| known.piece == piece && known.side == side) {
            Some(known) => {
                known.face.absorb(&face);
                known.octants |= octants;
            }
            None => self.volume.openings.push(Opening {
                piece,
                side,
                face,
                octants,
            }),
        }
    }

    /// Splits an exposed polygon along the rims of the surfaces.
    fn expose(&mut self, piece: usize, beyond: Beyond, polygon: Polygon, normal: Point) {
        let mut parts = vec![(polygon, Vec::new())];
        for (number, partition, is_inside) in &self.surfaces {
            for (polygon, surfaces) in std::mem::take(&mut parts) {
                partition.sort_out(
                    Partition::WHOLE,
                    polygon,
                    is_inside,
                    &mut |polygon, is_held| {
                        let holding = surfaces.iter().copied().chain(is_held.then_some(*number));
                        parts.push((polygon, holding.collect()));
                    },
                );
            }
        }
        for (polygon, surfaces) in parts {
            if polygon.measure().0 < NEGLIGIBLE_AREA * self.negligible_area() {
                continue;
            }
            let face = self.face(&polygon, normal);
            let is_alike = |known: &&mut Exposure| {
                (known.piece, known.beyond) == (piece, beyond)
                    && known.surfaces == surfaces
                    && known.face.is_like(&face)
            };
            match self.volume.exposures.iter_mut().find(is_alike) {
                Some(known) => {
                    known.face.absorb(&face);
                    if face.area > known.witness_area {
                        known.witness = face.centre;
                        known.witness_area = face.area;
                    }
                }
                None => self.volume.exposures.push(Exposure {
                    piece,
                    beyond,
                    surfaces,
                    face,
                    witness: face.centre,
                    witness_area: face.area,
                }),
            }
        }
    }
}
