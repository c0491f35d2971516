//! What fills a block of cells: the one form in which images and shapes reach the assembly.
//!
//! A *whole* cell holds one stack of materials. A *cut* cell lists its volumes, paths and facets instead. Each entry
//! belongs to one cell and to corners of that cell, so the entries of neighbouring boxes add up to those of the body.

use std::ops::Range;
use std::rc::Rc;

use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Index, Side};
use crate::problem::quantity::StoredField;

/// The numbers of the materials that lie over each other at a point, in rising order. The last one holds there, and
/// takes the properties that it lacks from the others. Where the list is empty, only `[equation]` holds.
pub type Stack = Vec<usize>;

/// The place of a stack in `Fill::stacks`.
pub type StackNumber = u16;

/// The marker of a cut cell in `Fill::whole`.
pub const CUT: StackNumber = StackNumber::MAX;

/// A source of fills. Its answer does not depend on the rank. Nor does the answer for a cell depend on the block that
/// is asked for, with one exception: one cell may stand for several around a node, if none of them is in the block's
/// outermost layer.
pub trait Geometry {
    fn fill(&self, grid: &Grid, cells: Block) -> Result<Fill>;

    /// Says that this rank will ask for these blocks, and parts of them, several times.
    fn keep(&self, _grid: &Grid, _blocks: &[Block]) -> Result<()> {
        Ok(())
    }

    /// Whether the body has neither an image nor a shape.
    fn is_of_boxes(&self) -> bool {
        false
    }

    /// Returns the shapes that the body is made of, if any.
    fn shapes(&self) -> Option<&super::Shapes> {
        None
    }

    /// Returns the image that the body is made of, if any.
    fn image(&self) -> Option<&dyn StoredField> {
        None
    }

    /// Returns the number of cells along each axis in one voxel of that image.
    fn cells_per_voxel(&self) -> Option<usize> {
        None
    }
}

/// The contents of a block of cells: a stack for each whole cell, and lists of parts for the cut cells.
#[derive(Clone)]
pub struct Fill {
    pub cells: Block,
    pub stacks: Vec<Stack>,
    /// Each cell's stack, which may be that of a void, or `CUT`.
    pub whole: Vec<StackNumber>,
    pub volumes: Rc<Vec<Volume>>,
    pub paths: Rc<Vec<Path>>,
    pub legs: Rc<Vec<Leg>>,
    pub facets: Rc<Vec<Facet>>,
}

impl Fill {
    /// Returns a fill without cut cells.
    pub fn of_whole_cells(cells: Block, stacks: Vec<Stack>, whole: Vec<StackNumber>) -> Self {
        Self {
            cells,
            stacks,
            whole,
            volumes: Rc::default(),
            paths: Rc::default(),
            legs: Rc::default(),
            facets: Rc::default(),
        }
    }

    /// Returns the stack and the cell of each volume, leg and facet.
    pub fn cut_parts(&self) -> impl Iterator<Item = (StackNumber, Index)> {
        let of_volumes = self.volumes.iter().map(|part| (part.stack, part.cell));
        let of_legs = self.legs.iter().map(|leg| (leg.stack, leg.cell));
        let of_facets = self.facets.iter().map(|facet| (facet.stack, facet.cell));
        of_volumes.chain(of_legs).chain(of_facets)
    }

    /// Returns the bytes of its lists.
    pub fn memory(&self) -> usize {
        size_of_val(&self.whole[..])
            + size_of_val(&self.volumes[..])
            + size_of_val(&self.paths[..])
            + size_of_val(&self.legs[..])
            + size_of_val(&self.facets[..])
    }

    pub fn at(&self, cell: Index) -> StackNumber {
        self.whole[self.cells.offset(cell)]
    }

    /// Returns `length` entries of `whole` along x, from the cell `first` on.
    pub fn row(&self, first: Index, length: usize) -> &[StackNumber] {
        &self.whole[self.cells.offset(first)..][..length]
    }

    /// Returns the material that holds in a `stack`.
    pub fn material(&self, stack: StackNumber) -> Option<usize> {
        self.stacks.get(usize::from(stack))?.last().copied()
    }
}

/// The volume of a solid stack that a cut cell gives to one of its corners. A node without any volume is no unknown.
#[derive(Clone, Copy)]
pub struct Volume {
    pub cell: Index,
    pub node: Index,
    pub stack: StackNumber,
    pub volume: f64,
    /// Whether the node lies outside the body, so that its value is extrapolated.
    pub is_outside: bool,
}

/// A way for heat from a `node` to the next along an `axis`. The paths of an edge lie in parallel, and the legs of a
/// path in series: its conductance is `area / sum(length / k + contact)`.
#[derive(Clone)]
pub struct Path {
    pub cell: Index,
    pub node: Index,
    pub axis: usize,
    pub area: f64,
    /// The range of its legs in `Fill::legs`, from the lower node to the upper.
    pub legs: Range<usize>,
}

/// A stretch of a path through one solid stack.
#[derive(Clone, Copy)]
pub struct Leg {
    pub stack: StackNumber,
    /// The cell at whose centre its conductivity is taken. It is the path's own, or one beside that.
    pub cell: Index,
    pub length: f64,
    /// The resistance of a unit area of the contact at its upper end, or 0.
    pub contact: f64,
}

/// What lies on the other side of an exposed face.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Behind {
    Side(Side),
    /// The number of the void's material.
    Void(usize),
}

/// A piece of an exposed face, whose heat goes to one node.
#[derive(Clone, Copy)]
pub struct Facet {
    pub cell: Index,
    pub node: Index,
    /// The solid stack that it bounds.
    pub stack: StackNumber,
    pub behind: Behind,
    /// The point that decides which surfaces hold it.
    pub centre: [f64; 3],
    /// The point at which its condition is evaluated.
    pub point: [f64; 3],
    /// The unit normal, of either sign.
    pub normal: [f64; 3],
    pub area: f64,
    /// The length of solid between the node and the face, which acts as a resistance in series with the condition.
    /// A value at a depth of 0 or less fixes the node.
    pub depth: f64,
}
