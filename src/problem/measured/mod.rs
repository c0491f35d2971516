//! Bodies that are no lists of boxes: images, shapes, and any body with cell unknowns.
//!
//! Such a body is *measured*: each box asks its `Geometry` for volumes, paths and facets, and the assembly reads only
//! those.

mod decay;
mod facets;
mod fill;
mod inventory;
mod measures;
mod paths;
mod pieces;
mod shapes;
mod values;
mod voxels;

use std::cell::RefCell;

pub use decay::Hold;
pub use fill::{Behind, CUT, Facet, Geometry, Leg, StackNumber};
pub use inventory::{Inventory, InventorySum};
pub use measures::Measures;
pub use pieces::Pieces;
pub use shapes::{Shapes, describe_point, rounded_down};
pub use values::StackValues;
pub use voxels::{Image, VoxelClaim, Voxels, slabs};

use super::body::Patch;
use super::equation::Problem;
use crate::error::{Origin, Result};
use crate::numerics::grid::{Block, BlockList, Site};

/// A resistance on all faces between two groups of materials.
#[derive(Clone)]
pub struct MaterialContact {
    pub between: [Vec<usize>; 2],
    pub resistance: f64,
    pub origin: Origin,
}

impl MaterialContact {
    pub fn joins(&self, one: Option<usize>, other: Option<usize>) -> bool {
        let [first, second] = &self.between;
        one.zip(other).is_some_and(|(one, other)| {
            (first.contains(&one) && second.contains(&other))
                || (first.contains(&other) && second.contains(&one))
        })
    }
}

/// A body that is described by a `Geometry`, and not by lists of boxes.
pub struct MeasuredBody {
    pub geometry: Box<dyn Geometry>,
    /// The key that makes the body a measured one.
    pub origin: Origin,
    /// The contacts, of which later ones take the place of earlier ones.
    pub contacts: Vec<MaterialContact>,
    /// The nodes of the pieces that a steady run leaves out, in and around this rank's subdomains.
    pub left_out: RefCell<BlockList<Block>>,
    /// The factor on each layer of the source, which the inventory gives. It is 1 unless the layer is a total power.
    pub source_factors: RefCell<Vec<f64>>,
}

impl MeasuredBody {
    pub fn new(
        geometry: Box<dyn Geometry>,
        origin: Origin,
        contacts: Vec<MaterialContact>,
    ) -> Self {
        Self {
            geometry,
            origin,
            contacts,
            left_out: RefCell::default(),
            source_factors: RefCell::default(),
        }
    }

    pub fn is_image(&self) -> bool {
        self.geometry.image().is_some()
    }

    /// Returns the resistance of a unit area between two materials, which is 0 without a contact.
    pub fn resistance_between(&self, one: Option<usize>, other: Option<usize>) -> f64 {
        let contact = self
            .contacts
            .iter()
            .rfind(|contact| contact.joins(one, other));
        contact.map_or(0.0, |contact| contact.resistance)
    }
}

impl Problem {
    /// Returns the measured body, or `None` for a body of boxes.
    pub fn measured(&self) -> Option<&MeasuredBody> {
        self.layout.measured.as_deref()
    }

    /// Returns disjoint blocks of those of the `cells` that have any solid in them.
    pub fn solid_cells(&self, cells: Block) -> Result<Vec<Block>> {
        let Some(body) = self.measured() else {
            return Ok(self.layout.solid(cells));
        };
        let mut runs = Vec::new();
        for slab in slabs(&self.grid, cells) {
            // The corner of a cut cell may have all its volume from the cells beyond.
            let around = slab.grown(usize::from(self.shapes().is_some()), self.grid.cells());
            // No rank knows of all pieces that are left out, so they count as solid here.
            let are_solid =
                Measures::new(&self.grid, &self.layout, body, around)?.solid_cells(true);
            runs.extend(measures::runs_where(slab, around, &are_solid, true));
        }
        Ok(runs)
    }

    pub fn has_contacts(&self) -> bool {
        !self.layout.contacts.is_empty()
            || self
                .measured()
                .is_some_and(|body| !body.contacts.is_empty())
    }

    /// Returns whether a facet gives its node heat through a resistance or a film, and does not fix it.
    pub fn is_natural(&self, patch: &Patch, facet: &Facet) -> bool {
        let fixes_side = self.grid.unknowns == Site::Node
            && self.boundary.valued.contains(patch.side)
            && patch.behind == Some(Behind::Side(patch.side));
        !patch.is_value() || (facet.depth > 0.0 && !fixes_side)
    }

    /// Returns the body's shapes, or `None` if it has none.
    pub fn shapes(&self) -> Option<&Shapes> {
        self.measured()?.geometry.shapes()
    }

    /// Returns the bytes that the cut cells of a box take, once the inventory has been taken.
    pub fn cut_cell_memory(&self, cells: Block) -> Result<f64> {
        self.shapes().map_or(Ok(0.0), |shapes| shapes.memory(cells))
    }

    /// Returns the measures of a box, or `None` for a body of boxes.
    pub fn measures(&self, cells: Block) -> Result<Option<Measures<'_>>> {
        let measures = |body| Measures::new(&self.grid, &self.layout, body, cells);
        self.measured().map(measures).transpose()
    }
}
