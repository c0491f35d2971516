//! The least, mean and greatest value of each *part* of the body, which is a solid material or a surface.
//!
//! A `PartReader` lists once which nodes of a box belong to which part, and with which weights. Reading a field
//! is then one pass over those nodes, for one stage or for all stages of a window side by side.

mod faces;
mod recorder;
mod stretches;

use std::collections::BTreeMap;

use super::nonlinear::StageValues;
use crate::error::Result;
use crate::numerics::grid::Block;
use crate::problem::Problem;
use crate::problem::measured::{Measures, StackNumber};
pub use faces::{FaceReader, LaneTime};
pub use recorder::PartRecorder;
use stretches::Stretches;

/// The extremes and the integral of `u` over a piece of a part, for each of `L` stages.
#[derive(Clone, Copy)]
pub struct Reading<const L: usize = 1> {
    pub least: [f64; L],
    pub integral: [f64; L],
    pub greatest: [f64; L],
}

impl<const L: usize> Reading<L> {
    pub const EMPTY: Self = Self {
        least: [f64::INFINITY; L],
        integral: [0.0; L],
        greatest: [f64::NEG_INFINITY; L],
    };

    /// Takes in the `values` of a node, each with its share of the volume or the area.
    #[inline(always)]
    pub fn include(&mut self, values: &[f64; L], weights: [f64; L]) {
        let mut integral = weights;
        for (weighted, value) in integral.iter_mut().zip(values) {
            *weighted *= value;
        }
        self.merge(&Self {
            least: *values,
            integral,
            greatest: *values,
        });
    }

    /// Takes in the reading of another piece. Unlike `min` and `max`, these comparisons are one instruction each.
    #[inline(always)]
    pub fn merge(&mut self, other: &Self) {
        for (least, &value) in self.least.iter_mut().zip(&other.least) {
            *least = if *least < value { *least } else { value };
        }
        for (integral, value) in self.integral.iter_mut().zip(&other.integral) {
            *integral += value;
        }
        for (greatest, &value) in self.greatest.iter_mut().zip(&other.greatest) {
            *greatest = if *greatest > value { *greatest } else { value };
        }
    }

    /// Takes in the reading of another piece at one stage.
    #[inline(always)]
    fn merge_into_lane(&mut self, lane: usize, other: &Reading) {
        let mut merged = self.lane(lane);
        merged.merge(other);
        [self.least[lane]] = merged.least;
        [self.integral[lane]] = merged.integral;
        [self.greatest[lane]] = merged.greatest;
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Reading {
        Reading {
            least: [self.least[lane]],
            integral: [self.integral[lane]],
            greatest: [self.greatest[lane]],
        }
    }
}

/// The readings of one part at several times, in one box or in several.
#[derive(Clone)]
pub struct PartSeries {
    /// The volume or the area that was read.
    pub size: f64,
    pub rows: Vec<Reading>,
}

/// The series of those parts that some boxes have, by the numbers of the parts.
pub type PartTable = BTreeMap<usize, PartSeries>;

/// The places of a box's parts in the list of its readings.
#[derive(Default)]
struct Slots {
    /// The number of each part, and its volume or area within the box.
    parts: Vec<(usize, f64)>,
    places: BTreeMap<usize, usize>,
}

impl Slots {
    /// Adds a piece of this `size` to a `part`, and returns that part's place.
    fn add(&mut self, part: usize, size: f64) -> usize {
        let slot = *self.places.entry(part).or_insert(self.parts.len());
        if slot == self.parts.len() {
            self.parts.push((part, 0.0));
        }
        self.parts[slot].1 += size;
        slot
    }
}

/// The lists with which the parts in one box are read.
struct PartReader<'a> {
    /// The number of each part that the box has, and its volume or area there. Readings come in this order.
    parts: Vec<(usize, f64)>,
    stretches: Stretches,
    /// The faces of a measured body have temperatures of their own.
    faces: Option<FaceReader<'a>>,
}

impl<'a> PartReader<'a> {
    fn new(problem: &'a Problem, cells: Block) -> Result<Self> {
        let mut slots = Slots::default();
        let Some(body) = problem.measured() else {
            return Ok(Self {
                stretches: Stretches::of_boxes(problem, cells, &mut slots),
                parts: slots.parts,
                faces: None,
            });
        };
        let measures = Measures::new(&problem.grid, &problem.layout, body, cells)?;
        let stacks = parts_of_stacks(problem, &measures).into_iter();
        let slot_of_stack = |(part, volume): (Option<usize>, f64)| {
            Some(slots.add(part.filter(|_| volume > 0.0)?, volume))
        };
        let of_stacks = Vec::from_iter(stacks.zip(measures.stack_volumes()).map(slot_of_stack));
        let stretches = Stretches::of_measures(&measures, &of_stacks);
        let slot_of_surface = |part, area| slots.add(part, area);
        let faces = FaceReader::new(problem, measures, 0.0, of_stacks, slot_of_surface)?;
        Ok(Self {
            parts: slots.parts,
            stretches,
            faces: Some(faces),
        })
    }

    /// Stores a reading for each of its `parts`. Only the lanes of the `instants` are valid.
    fn read<const L: usize>(
        &mut self,
        values: StageValues<L>,
        instants: &[LaneTime],
        readings: &mut [Reading<L>],
    ) -> Result<()> {
        self.stretches.read(values, readings);
        (self.faces.iter_mut()).try_for_each(|faces| faces.read(values, instants, readings))
    }
}

/// Returns the number of the part that each stack of materials belongs to, if any.
pub fn parts_of_stacks(problem: &Problem, measures: &Measures) -> Vec<Option<usize>> {
    let materials = &problem.layout.materials;
    let solids = Vec::from_iter((0..materials.len()).filter(|&number| !materials[number].is_void));
    let part = |stack: usize| {
        let material = measures.fill.material(stack as StackNumber)?;
        solids.binary_search(&material).ok()
    };
    (0..measures.fill.stacks.len()).map(part).collect()
}

/// The nodes beside a shape that lie outside the body. Their values are extrapolated, and so count as no extremes.
pub struct OutsideNodes(Vec<bool>);

impl OutsideNodes {
    pub fn new(measures: &Measures) -> Self {
        let mut are_outside = Vec::new();
        let volumes = measures.fill.volumes.iter();
        for part in volumes.filter(|part| measures.givers.contains(part.cell)) {
            are_outside.resize(measures.nodes.len(), false);
            are_outside[measures.nodes.offset(part.node)] = part.is_outside;
        }
        Self(are_outside)
    }

    /// Whether the node at this `offset` in the box is one of them.
    #[inline(always)]
    pub fn contains(&self, offset: usize) -> bool {
        self.0.get(offset) == Some(&true)
    }
}
