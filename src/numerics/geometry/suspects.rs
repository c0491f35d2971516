//! The cut nodes at which a shape may have a feature that the grid does not resolve.
//!
//! Every cut node is tested, so no feature is too small to be found. A table keeps a few of the suspects for each
//! shape. Each entry is the greatest of its candidates, so the ranks can join their tables, and the cuts do not matter.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::control_volume::{Beyond, ControlVolume, MergedFace};
use super::scene::Scene;
use super::space::{along, dot};
use super::survey::{CELLS_ACROSS_ROD, PARALLEL};
use crate::numerics::grid::Index;

/// The number of entries for each sign, which the shapes share about equally. Each shape gets at least `LEAST_ENTRIES`.
const ENTRIES: usize = 128;
const LEAST_ENTRIES: usize = 3;

/// The normals in two neighbouring control volumes have a cosine below this on any rod that is too narrow.
const TURNING: f64 = 0.95;

/// The factor on the rank in an entry. An entry is a node's offset plus this factor times a pseudo-random rank from 1
/// to `RANKS`.
const RANK_UNIT: u64 = 1 << 42;
const RANKS: u64 = 1 << 10;

/// A reason to suspect a node. Each sign has its own entries, so that a common one does not crowd out a rare one.
#[derive(Clone, Copy)]
enum Sign {
    FacesBehindEachOther,
    NarrowBend,
    BesideGridPlane,
}

const SIGNS: usize = 3;

/// A face with the materials behind it and ahead of it.
#[derive(Clone, Copy)]
struct Border {
    materials: [Option<usize>; 2],
    face: MergedFace,
}

impl Border {
    fn flipped(self) -> Self {
        Self {
            materials: [self.materials[1], self.materials[0]],
            face: self.face.flipped(),
        }
    }

    /// Returns the material that the face belongs to, which is the later of its two.
    fn owner(&self) -> Option<usize> {
        self.materials[0].max(self.materials[1])
    }
}

#[derive(Clone)]
pub struct Suspects {
    /// The materials that have a shape, in rising order.
    shaped: Vec<usize>,
    /// The entries of each of those materials, sign by sign. An empty entry is 0.
    pub entries: Vec<f64>,
}

impl Suspects {
    pub fn new(scene: &Scene) -> Self {
        let shaped =
            Vec::from_iter((0..scene.layers.len()).filter(|&number| scene.has_shape(number)));
        let each = (ENTRIES / shaped.len().max(1)).max(LEAST_ENTRIES);
        Self {
            entries: vec![0.0; shaped.len() * SIGNS * each],
            shaped,
        }
    }

    /// Compares the faces of a cut `node` with those of a `neighbour`, which may be its own control volume.
    pub fn compare(
        &mut self,
        scene: &Scene,
        node: Index,
        own: &ControlVolume,
        neighbour: &ControlVolume,
    ) {
        for border in borders(scene, own) {
            for other in borders(scene, neighbour) {
                let cosine = dot(border.face.normal, other.face.normal);
                if border.materials == other.materials && cosine > TURNING {
                    continue;
                }
                let other = if cosine < 0.0 { other.flipped() } else { other };
                let distance = border.face.distance_from(other.face.centre);
                let [near, far] = if distance < 0.0 {
                    [border, other]
                } else {
                    [other, border]
                };
                let is_layer = cosine.abs() > PARALLEL
                    && near.materials[1] == far.materials[0]
                    && distance.abs()
                        < 1.1 * scene.cell_size_along(near.face.normal, near.face.centre);
                if is_layer {
                    self.add(scene, node, near.owner(), Sign::FacesBehindEachOther);
                    self.add(scene, node, far.owner(), Sign::FacesBehindEachOther);
                }
                if border.owner() == other.owner()
                    && cosine.abs() < TURNING
                    && is_narrow(scene, &border)
                {
                    self.add(scene, node, border.owner(), Sign::NarrowBend);
                }
            }
        }
    }

    /// Adds a cut `node` beside which materials meet on a plane of the grid, since that face may bound a layer too.
    pub fn add_beside_grid_plane(&mut self, scene: &Scene, node: Index, own: &ControlVolume) {
        for border in borders(scene, own) {
            self.add(scene, node, border.owner(), Sign::BesideGridPlane);
        }
    }

    fn add(&mut self, scene: &Scene, node: Index, material: Option<usize>, sign: Sign) {
        let Some(shape) = material.and_then(|material| self.shaped.binary_search(&material).ok())
        else {
            return;
        };
        let each = self.entries.len() / (self.shaped.len() * SIGNS);
        let offset = scene.grid.nodes().offset(node) as u64;
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(offset);
        let place = (shape * SIGNS + sign as usize) * each + (hash / RANKS) as usize % each;
        let entry = (1 + hash % RANKS) * RANK_UNIT + offset;
        self.entries[place] = self.entries[place].max(entry as f64);
    }

    pub fn nodes(&self, scene: &Scene) -> Vec<Index> {
        let entries = self.entries.iter().filter(|entry| **entry > 0.0);
        entries
            .map(|&entry| {
                scene
                    .grid
                    .nodes()
                    .index((entry as u64 % RANK_UNIT) as usize)
            })
            .collect()
    }
}

fn borders(scene: &Scene, volume: &ControlVolume) -> impl Iterator<Item = Border> {
    let material = |piece: usize| scene.top(volume.pieces[piece].stack);
    let inner = volume.interfaces.iter().map(move |interface| Border {
        materials: interface.pieces.map(material),
        face: interface.face,
    });
    let exposed = volume
        .exposures
        .iter()
        .filter_map(move |exposure| match exposure.beyond {
            Beyond::Void(void) => Some(Border {
                materials: [material(exposure.piece), Some(void)],
                face: exposure.face,
            }),
            Beyond::Side(_) => None,
        });
    inner.chain(exposed)
}

/// Returns whether the shape that a face belongs to ends within a rod's width behind it, or begins again ahead of it.
fn is_narrow(scene: &Scene, border: &Border) -> bool {
    let MergedFace { centre, normal, .. } = border.face;
    let width = CELLS_ACROSS_ROD * scene.cell_size_along(normal, centre);
    border.owner().is_some_and(|owner| {
        let holds = |distance: f64| {
            scene.layers[owner]
                .region
                .contains(along(centre, normal, distance))
        };
        let inwards = if border.materials[1] == Some(owner) {
            width
        } else {
            -width
        };
        !holds(inwards) || holds(-inwards)
    })
}
