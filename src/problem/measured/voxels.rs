//! A body of whole cells, which materials claim by their boxes and by the values of an image.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use super::fill::{CUT, Fill, Geometry, Stack, StackNumber};
use crate::error::{Error, Origin, Result};
use crate::numerics::grid::{Block, Field, Grid};
use crate::numerics::numeric::show;
use crate::problem::quantity::StoredField;
use crate::system::activity::Activity;

/// The most voxels that are held as numbers at once, unless one slice has more.
const SLAB: usize = 1 << 18;
/// The most values that an error lists.
const LISTED_VALUES: usize = 24;
/// The stacks of the whole numbers below this are looked up in a table.
const TABULATED: usize = 1 << 16;

/// The values of an image that a material has.
pub enum VoxelClaim {
    All,
    Labels(Vec<f64>),
    /// A range of values, which includes its lower end but not its upper one.
    Threshold([f64; 2]),
}

impl VoxelClaim {
    fn has(&self, value: f64) -> bool {
        match self {
            Self::All => true,
            Self::Labels(labels) => labels.contains(&value),
            Self::Threshold([lower, upper]) => (*lower..*upper).contains(&value),
        }
    }
}

pub struct Image {
    /// The image's values. The blocks that are read from it count voxels, and not cells.
    pub values: Box<dyn StoredField>,
    /// The number of cells in a voxel along each axis.
    pub refine: usize,
    pub origin: Origin,
}

pub struct Voxels {
    image: Option<Image>,
    /// Each material's box and claim.
    materials: Vec<(Block, VoxelClaim)>,
    /// The numbers of the materials whose box is the whole grid. `boxed` lists all others.
    unbounded: Vec<usize>,
    boxed: Vec<usize>,
    origin: Origin,
    stacks: RefCell<StackTable>,
    /// The stacks of the cells that this rank works on.
    kept: RefCell<PackedStackNumbers>,
}

/// A field of stack numbers, stored as its lower and its upper bytes. The upper bytes are left out if they are all
/// zero, as they mostly are.
#[derive(Default)]
struct PackedStackNumbers {
    lower: Field<u8>,
    upper: Option<Field<u8>>,
}

impl PackedStackNumbers {
    fn new(stacks: &Field<StackNumber>) -> Self {
        let greatest = stacks
            .values()
            .iter()
            .fold(0, |greatest, &stack| stack.max(greatest));
        Self {
            lower: stacks.map(|stack| stack.to_le_bytes()[0]),
            upper: (greatest > u8::MAX.into()).then(|| stacks.map(|stack| stack.to_le_bytes()[1])),
        }
    }

    fn covers(&self, cells: Block) -> bool {
        self.lower.block().covers(cells)
    }

    fn stacks_of(&self, cells: Block) -> Vec<StackNumber> {
        let length = cells.shape()[0];
        let mut stacks = Vec::with_capacity(cells.len());
        for first in cells.rows() {
            let lower = self.lower.row(first, length).iter();
            match &self.upper {
                None => stacks.extend(lower.map(|&byte| StackNumber::from(byte))),
                Some(upper) => {
                    let bytes = lower.zip(upper.row(first, length));
                    stacks.extend(
                        bytes.map(|(&lower, &upper)| StackNumber::from_le_bytes([lower, upper])),
                    );
                }
            }
        }
        stacks
    }
}

/// The stacks that have been met so far.
#[derive(Default)]
struct StackTable {
    stacks: Vec<Stack>,
    numbers: HashMap<Stack, StackNumber>,
    /// The stack of each small whole value without the boxed materials, or `CUT` until it is known.
    of_labels: Vec<StackNumber>,
}

impl StackTable {
    /// Returns the number of a `stack`, which is added if it is new. Returns `None` if there are too many stacks.
    fn number(&mut self, stack: Stack) -> Option<StackNumber> {
        if let Some(&number) = self.numbers.get(&stack) {
            return Some(number);
        }
        // One number stays free, since `Measures` adds a stack for the cells that are left out.
        let number = StackNumber::try_from(self.stacks.len()).ok();
        let number = number.filter(|&number| number < CUT - 1)?;
        self.stacks.push(stack.clone());
        self.numbers.insert(stack, number);
        Some(number)
    }
}

impl Voxels {
    pub fn new(
        grid: &Grid,
        image: Option<Image>,
        materials: Vec<(Block, VoxelClaim)>,
        origin: Origin,
    ) -> Self {
        let (unbounded, boxed) =
            (0..materials.len()).partition(|&number| materials[number].0 == grid.cells());
        let stacks = StackTable {
            of_labels: vec![CUT; TABULATED],
            ..StackTable::default()
        };
        Self {
            image,
            materials,
            unbounded,
            boxed,
            origin,
            stacks: RefCell::new(stacks),
            kept: RefCell::default(),
        }
    }

    fn read(&self, grid: &Grid, cells: Block) -> Result<Field<StackNumber>> {
        let _activity = Activity::begin("reading the image");
        let mut whole = Field::zeros(cells);
        let mut rest = whole.values_mut();
        for slab in slabs(grid, cells) {
            let values = match &self.image {
                Some(image) => image.on_cells(grid, slab)?,
                None => vec![0.0; slab.len()],
            };
            let stacks;
            (stacks, rest) = rest.split_at_mut(slab.len());
            self.claim(slab, &values, stacks).ok_or_else(|| {
                let cause = format!(
                    "the materials lie over each other in more than {} ways",
                    CUT - 1
                );
                self.origin
                    .error(cause, "use fewer materials, with lists of labels")
            })?;
            let table = self.stacks.borrow();
            if let (Some(image), Some(bare)) = (&self.image, table.numbers.get(&Stack::new()))
                && let Some(place) = stacks.iter().position(|stack| stack == bare)
            {
                return Err(image.unclaimed(grid, values[place]));
            }
        }
        Ok(whole)
    }

    /// Finds the `stacks` of some `cells` from their `values`.
    fn claim(&self, cells: Block, values: &[f64], stacks: &mut [StackNumber]) -> Option<()> {
        let table = &mut *self.stacks.borrow_mut();
        let mut claimants = Stack::new();
        let mut last = None;
        for (&value, stack) in values.iter().zip(&mut *stacks) {
            let label = Some(value as u16).filter(|&label| f64::from(label) == value);
            *stack = label.map_or(CUT, |label| table.of_labels[usize::from(label)]);
            if *stack != CUT {
                continue;
            }
            claimants.clear();
            let all = self.unbounded.iter();
            claimants.extend(all.filter(|&&number| self.materials[number].1.has(value)));
            *stack = match last {
                Some(last) if table.stacks[usize::from(last)] == claimants => last,
                _ => table.number(claimants.clone())?,
            };
            last = Some(*stack);
            if let Some(label) = label {
                table.of_labels[usize::from(label)] = *stack;
            }
        }
        for &material in &self.boxed {
            let (block, claim) = &self.materials[material];
            let mut with_material = Vec::new();
            let places = cells.offsets_of(cells.intersection(*block));
            for place in places.filter(|&place| claim.has(values[place])) {
                let beneath = usize::from(stacks[place]);
                with_material.resize(with_material.len().max(beneath + 1), CUT);
                if with_material[beneath] == CUT {
                    let mut stack = table.stacks[beneath].clone();
                    stack.insert(stack.partition_point(|&other| other < material), material);
                    with_material[beneath] = table.number(stack)?;
                }
                stacks[place] = with_material[beneath];
            }
        }
        Some(())
    }
}

/// Splits some `cells` along the slowest axis, so that each part is quick to handle.
pub fn slabs(grid: &Grid, cells: Block) -> impl Iterator<Item = Block> + use<> {
    let slowest = grid.dimension - 1;
    let layers = cells.range(slowest);
    let thickness = (SLAB * layers.len() / cells.len().max(1)).max(1);
    let end = layers.end;
    (layers.step_by(thickness))
        .map(move |first| cells.with_range(slowest, first..end.min(first + thickness)))
}

impl Geometry for Voxels {
    fn fill(&self, grid: &Grid, cells: Block) -> Result<Fill> {
        let kept = self.kept.borrow();
        let whole = match kept.covers(cells) {
            true => kept.stacks_of(cells),
            false => self.read(grid, cells)?.values().to_vec(),
        };
        let stacks = self.stacks.borrow().stacks.clone();
        Ok(Fill::of_whole_cells(cells, stacks, whole))
    }

    fn keep(&self, grid: &Grid, blocks: &[Block]) -> Result<()> {
        let hull = blocks
            .iter()
            .copied()
            .reduce(|hull, block| hull.hull(block));
        if let Some(hull) = hull.filter(|&hull| !self.kept.borrow().covers(hull)) {
            self.kept
                .replace(PackedStackNumbers::new(&self.read(grid, hull)?));
        }
        Ok(())
    }

    fn is_of_boxes(&self) -> bool {
        self.image.is_none()
    }

    fn image(&self) -> Option<&dyn StoredField> {
        Some(&*self.image.as_ref()?.values)
    }

    fn cells_per_voxel(&self) -> Option<usize> {
        Some(self.image.as_ref()?.refine)
    }
}

impl Image {
    fn voxels_of(&self, grid: &Grid, cells: Block) -> Block {
        grid.mapped(cells, |_, range| {
            range.start / self.refine..range.end.div_ceil(self.refine)
        })
    }

    fn on_cells(&self, grid: &Grid, cells: Block) -> Result<Vec<f64>> {
        let voxels = self.voxels_of(grid, cells);
        let values = self.values.read(voxels, grid)?;
        if self.refine == 1 {
            return Ok(values);
        }
        let of_cell =
            |cell: [usize; 3]| values[voxels.offset(cell.map(|index| index / self.refine))];
        Ok(cells.indices().map(of_cell).collect())
    }

    /// Returns the error for a `value` that no material claims. It reads the whole image to list the values that occur.
    fn unclaimed(&self, grid: &Grid, value: f64) -> Error {
        let mut distinct = BTreeSet::new();
        let mut least = f64::INFINITY;
        let mut greatest = f64::NEG_INFINITY;
        for slab in slabs(grid, self.voxels_of(grid, grid.cells())) {
            let mut values = match self.values.read(slab, grid) {
                Ok(values) => values,
                Err(error) => return error,
            };
            values.dedup();
            for value in values {
                least = least.min(value);
                greatest = greatest.max(value);
                if distinct.len() <= LISTED_VALUES {
                    distinct.insert(value.to_bits());
                }
            }
        }
        let mut found = Vec::from_iter(distinct.into_iter().map(f64::from_bits));
        found.sort_by(f64::total_cmp);
        let (found, remedy) = match found.len() <= LISTED_VALUES {
            true => (
                format!(
                    "the values {}",
                    Vec::from_iter(found.into_iter().map(show)).join(", ")
                ),
                "give each value to a [[material]] by `label`; one with `void = true` leaves its voxels out",
            ),
            false => (
                format!(
                    "over {LISTED_VALUES} different values, from {} to {}",
                    show(least),
                    show(greatest)
                ),
                "if it is not segmented, cover that range by `threshold = [lower, upper]`, which leaves out the upper end",
            ),
        };
        let cause = format!(
            "no material claims the value {}; the image has {found}",
            show(value)
        );
        self.origin.error(cause, remedy)
    }
}
