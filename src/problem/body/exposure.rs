//! The kinds of exposed face that a measured body may have. Each gets a patch, whether the body has such a face or not.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use super::surface::Surface;
use crate::error::{Error, Origin, Result};
use crate::numerics::grid::{Block, Grid};
use crate::problem::measured::Behind;

/// The most surfaces with shapes whose boxes may overlap. Each doubles the patches there.
const MAX_OVERLAPPING_SHAPES: usize = 12;

/// A test of whether a point lies in a shape.
pub type Contains = Rc<dyn Fn([f64; 3]) -> bool>;

/// The points that a surface holds.
#[derive(Clone)]
pub struct Selector {
    name: String,
    origin: Origin,
    /// The surface's ends, widened against round-off.
    ends: [[f64; 2]; 3],
    shape: Option<Contains>,
}

impl Selector {
    pub(super) fn new(surface: &Surface, grid: &Grid) -> Self {
        let widened = |axis: usize| {
            let along = &grid.axes[axis];
            let slack = |end: f64| 1e-6 * along.widths[along.locate(end).0];
            let [from, to] = surface.ends[axis];
            [from - slack(from), to + slack(to)]
        };
        Self {
            name: surface.name.clone(),
            origin: surface.origin.clone(),
            ends: [0, 1, 2].map(widened),
            shape: surface.shape.clone(),
        }
    }

    fn spans(&self, axis: usize, position: f64) -> bool {
        (self.ends[axis][0]..=self.ends[axis][1]).contains(&position)
    }

    fn holds(&self, point: [f64; 3]) -> bool {
        (0..3).all(|axis| self.spans(axis, point[axis]))
            && self.shape.as_ref().is_none_or(|contains| contains(point))
    }

    /// Returns the cells that the surface's box reaches into.
    pub(super) fn cells(&self, grid: &Grid) -> Block {
        (0..grid.dimension).fold(grid.cells(), |cells, axis| {
            let along = &grid.axes[axis];
            let [from, to] = self.ends[axis];
            cells.with_range(axis, along.locate(from).0..along.locate(to).0 + 1)
        })
    }

    pub fn unmatched(&self) -> Error {
        self.origin.error(
            format!("the surface \"{}\" holds the centre of no exposed face", self.name),
            "put it on a side of the grid or of a void, and refine the grid if it is small; `heatwave plot` draws the case without it",
        )
    }
}

/// The table that finds the patch of a facet. It is empty for a body of boxes.
#[derive(Clone, Default)]
pub struct Exposures {
    /// One selector for each `[[surface]]`.
    pub selectors: Vec<Selector>,
    /// The patches of the faces that no surface holds.
    bare: Vec<(Behind, usize)>,
    /// The other patches, by the rising numbers of their surfaces.
    held: HashMap<(Behind, Vec<usize>), usize>,
}

impl Exposures {
    pub(super) fn new(grid: &Grid, surfaces: &[Surface]) -> Self {
        Self {
            selectors: surfaces
                .iter()
                .map(|surface| Selector::new(surface, grid))
                .collect(),
            ..Self::default()
        }
    }

    pub(super) fn insert(&mut self, behind: Behind, surfaces: Vec<usize>, patch: usize) {
        if surfaces.is_empty() {
            self.bare.push((behind, patch));
        } else {
            self.held.insert((behind, surfaces), patch);
        }
    }

    pub fn patch_at(&self, behind: Behind, centre: [f64; 3]) -> Option<usize> {
        let numbers = 0..self.selectors.len();
        let surfaces =
            Vec::from_iter(numbers.filter(|&number| self.selectors[number].holds(centre)));
        match surfaces.is_empty() {
            true => Some(self.bare.iter().find(|(other, _)| *other == behind)?.1),
            false => self.held.get(&(behind, surfaces)).copied(),
        }
    }

    /// Returns each set of surfaces that may hold a face with this `behind` it.
    pub(super) fn possible_sets(
        &self,
        grid: &Grid,
        behind: Behind,
    ) -> Result<BTreeSet<Vec<usize>>> {
        let mut sets = BTreeSet::from([Vec::from_iter(0..self.selectors.len())]);
        for axis in 0..grid.dimension {
            let positions = match behind {
                Behind::Side(side) if side.axis == axis => {
                    vec![grid.axes[axis].ends()[usize::from(side.upper)]]
                }
                _ => self.distinct_positions(grid, axis),
            };
            let spanning = |set: &Vec<usize>, position: f64| {
                let numbers = set.iter().copied();
                Vec::from_iter(
                    numbers.filter(|&number| self.selectors[number].spans(axis, position)),
                )
            };
            sets = (sets.iter())
                .flat_map(|set| positions.iter().map(|&position| spanning(set, position)))
                .collect();
        }
        let mut all = BTreeSet::new();
        for set in sets {
            let is_shaped = |number: &usize| self.selectors[*number].shape.is_some();
            let shaped = Vec::from_iter(set.iter().copied().filter(is_shaped));
            if let Some(&number) = shaped.get(MAX_OVERLAPPING_SHAPES) {
                return Err(self.selectors[number].origin.error(
                    format!("the boxes of more than {MAX_OVERLAPPING_SHAPES} surfaces with shapes overlap"),
                    "give each its own `x`, `y` and `z`, close around its shape",
                ));
            }
            let mut subsets = vec![set];
            for missing in shaped {
                let without = |set: &Vec<usize>| {
                    Vec::from_iter(set.iter().copied().filter(|&other| other != missing))
                };
                subsets.extend(Vec::from_iter(subsets.iter().map(without)));
            }
            all.extend(subsets);
        }
        Ok(all)
    }

    /// Returns the ends of the surfaces within the grid, and a position between each two of them.
    fn distinct_positions(&self, grid: &Grid, axis: usize) -> Vec<f64> {
        let [low, high] = grid.axes[axis].ends();
        let ends = self
            .selectors
            .iter()
            .flat_map(|selector| selector.ends[axis]);
        let mut positions = Vec::from_iter(ends.map(|end| end.clamp(low, high)).chain([low, high]));
        positions.sort_by(f64::total_cmp);
        positions.dedup();
        let middles = Vec::from_iter(positions.windows(2).map(|pair| pair[0].midpoint(pair[1])));
        [positions, middles].concat()
    }
}
