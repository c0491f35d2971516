//! The grids and the steps that a study runs a case on, as overrides of its keys.
//!
//! A family has a coarsest member, and its others split each cell or step of that into equal parts. So its members
//! are alike but for their resolution. The case as given is one of them wherever its counts allow.

use super::grid_lines::GridLines;
use super::values::StepStretch;
use crate::numerics::grid::{AXIS_NAMES, Grid, Segment};
use crate::problem::Case;

/// A run with fewer steps than this is too coarse to show the order of its scheme.
const FEWEST_STEPS: usize = 4;

/// One member of a family.
#[derive(Clone)]
pub struct FamilyMember {
    /// The number of parts into which this member splits each cell or step of the coarsest member.
    pub parts: usize,
    /// The member's cells per length or steps per time, divided by those of the case as given.
    pub resolution: f64,
    /// The member's total number of cells or steps, divided by that of the case as given.
    pub size: f64,
    /// The overrides that turn the case into this member. There are none for the case as given.
    pub overrides: Vec<String>,
}

/// A set of grids or of time steps that differ only in their resolution.
pub enum Family {
    /// Each member has axes of its own. `given_cells` is the number of cells in the case as given.
    Axes {
        axes: Vec<GridLines>,
        given_cells: f64,
    },
    /// Each member sets a `key` that splits the voxels of an image, or the cells of field files. That key has the value
    /// `given` in the case.
    Splits {
        key: &'static str,
        given: usize,
        coarsest: usize,
        dimension: usize,
    },
    /// Each member has time steps of its own. `given` holds the case's common steps. With unequal steps, `substeps`
    /// holds the number of steps that each subdomain takes in a common one.
    Steps {
        given: Vec<StepStretch>,
        coarsening: usize,
        substeps: Vec<usize>,
    },
}

impl Family {
    /// Returns the grids whose coarsest is up to `coarsening` times coarser than that of the `case`.
    pub fn of_grids(case: &Case, coarsening: usize) -> Self {
        let problem = &case.problem;
        let grid = &problem.grid;
        let edges = |axis: usize| [grid.edges[axis].clone(), fixed_cuts(case, axis)].concat();
        let has_field_files = problem
            .quantities()
            .any(|quantity| quantity.file().is_some() && !quantity.is_solved_for());
        let (key, given) = match image_splits(case) {
            Some(splits) if !has_field_files && grid.split == 1 => ("grid.image.refine", splits),
            None if !has_field_files => {
                let axis = |axis: usize| GridLines::new(&grid.axes[axis], &edges(axis), coarsening);
                return Self::Axes {
                    axes: (0..grid.dimension).map(axis).collect(),
                    given_cells: grid
                        .plain_shape()
                        .iter()
                        .map(|&cells| cells as f64)
                        .product(),
                };
            }
            _ => ("grid.refine", grid.split),
        };
        let keeps_edges = |splits: &usize| {
            (0..grid.dimension).all(|axis| stay_on_lines(grid, axis, &edges(axis), *splits, given))
        };
        Self::Splits {
            key,
            given,
            coarsest: (given.div_ceil(coarsening)..given)
                .find(keeps_edges)
                .unwrap_or(given),
            dimension: grid.dimension,
        }
    }

    /// Returns the steps whose longest are up to `coarsening` times longer than the `given` ones of the `case`.
    pub fn of_steps(case: &Case, given: &[StepStretch], coarsening: usize) -> Self {
        // Halving an odd count, or unequal steps, would move the steps off the jumps of the data. Only a study that
        // cannot take shorter steps does so.
        let can_be_halved =
            matches!(given, [only] if only.steps % 2 == 0 && only.steps / 2 >= FEWEST_STEPS);
        Self::Steps {
            given: given.to_vec(),
            coarsening: if coarsening == 2 && !can_be_halved {
                1
            } else {
                coarsening
            },
            substeps: case.problem.substeps.each.clone(),
        }
    }

    /// Returns whether the grids are graded, so that finer members do not just split the coarsest cells evenly.
    pub fn is_graded(&self) -> bool {
        matches!(self, Self::Axes { axes, .. } if axes.iter().any(|axis| axis.segments(1).len() < axis.segments(2).len()))
    }

    /// Returns a member's number of cells or steps divided by that of the case, without writing its overrides.
    pub fn size(&self, parts: usize) -> f64 {
        match self {
            Self::Axes { axes, given_cells } => {
                let counts = axes
                    .iter()
                    .map(|axis| (parts * axis.coarsest_cells()) as f64);
                counts.product::<f64>() / given_cells
            }
            Self::Splits {
                given,
                coarsest,
                dimension,
                ..
            } => ((parts * coarsest) as f64 / *given as f64).powi(*dimension as i32),
            Self::Steps {
                given, coarsening, ..
            } => {
                let own = given
                    .iter()
                    .map(|stretch| parts * stretch.steps.div_ceil(*coarsening));
                own.sum::<usize>() as f64
                    / given.iter().map(|stretch| stretch.steps).sum::<usize>() as f64
            }
        }
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::Axes { axes, .. } => axes.len(),
            Self::Splits { dimension, .. } => *dimension,
            Self::Steps { .. } => 1,
        }
    }

    pub fn resolution(&self, parts: usize) -> f64 {
        self.size(parts).powf(1.0 / self.dimension() as f64)
    }

    pub fn level(&self, parts: usize) -> FamilyMember {
        let overrides = match self {
            Self::Axes { axes, .. } if axes.iter().all(|axis| axis.is_given(parts)) => Vec::new(),
            Self::Axes { axes, .. } => {
                let keys = AXIS_NAMES.iter().zip(axes);
                let keys = keys.map(|(name, axis)| {
                    format!("grid.{name}={}", spell_out(&axis.segments(parts)))
                });
                keys.chain(["grid.refine=1".to_owned()]).collect()
            }
            Self::Splits {
                given, coarsest, ..
            } if parts * coarsest == *given => Vec::new(),
            Self::Splits { key, coarsest, .. } => vec![format!("{key}={}", parts * coarsest)],
            Self::Steps {
                given,
                coarsening,
                substeps,
            } => {
                let steps = |stretch: &StepStretch| parts * stretch.steps.div_ceil(*coarsening);
                let own = Vec::from_iter(given.iter().map(|stretch| StepStretch {
                    steps: steps(stretch),
                    ..*stretch
                }));
                let differs = given.iter().any(|stretch| steps(stretch) != stretch.steps);
                Vec::from_iter(differs.then(|| step_override(&own, substeps)))
            }
        };
        FamilyMember {
            parts,
            resolution: self.resolution(parts),
            size: self.size(parts),
            overrides,
        }
    }
}

/// Returns the cells that each voxel has along an axis, or `None` without an image.
fn image_splits(case: &Case) -> Option<usize> {
    case.problem.measured()?.geometry.cells_per_voxel()
}

/// Returns the positions of the cuts along an `axis`, if they belong to the discretisation. They do where each
/// subdomain has its own step.
pub fn fixed_cuts(case: &Case, axis: usize) -> Vec<f64> {
    if case.problem.substeps.each.is_empty() {
        return Vec::new();
    }
    let nodes = &case.problem.grid.axes[axis].nodes;
    case.decomposition
        .cuts(axis)
        .iter()
        .map(|&line| nodes[line])
        .collect()
}

/// Returns whether the `edges` that lie on grid lines still do so when every `given` cells become `splits` cells.
fn stay_on_lines(grid: &Grid, axis: usize, edges: &[f64], splits: usize, given: usize) -> bool {
    let along = &grid.axes[axis];
    edges.iter().all(|&position| {
        let (cell, fraction) = along.locate(position);
        let line = along.plain(cell) + usize::from(fraction > 0.5);
        let is_on_line = fraction.abs().min((1.0 - fraction).abs()) < 1e-4;
        !is_on_line || (line * splits).is_multiple_of(given)
    })
}

fn spell_out(segments: &[Segment]) -> String {
    let table = |Segment { from, to, cells }: &Segment| {
        format!("{{from={from:?},to={to:?},cells={cells}}}")
    };
    format!("[{}]", Vec::from_iter(segments.iter().map(table)).join(","))
}

/// Returns the override that sets the steps of these `stretches`. If `substeps` is not empty, each subdomain divides
/// every step by its entry.
pub fn step_override(stretches: &[StepStretch], substeps: &[usize]) -> String {
    match (stretches, substeps) {
        ([only], []) => format!("time.step={:?}", only.end / only.steps as f64),
        ([only], _) => {
            let steps = substeps
                .iter()
                .map(|substeps| only.end / (only.steps * substeps) as f64);
            format!("time.step={:?}", Vec::from_iter(steps))
        }
        _ => {
            let table =
                |StepStretch { end, steps }: &StepStretch| format!("{{to={end:?},steps={steps}}}");
            format!(
                "time.step=[{}]",
                Vec::from_iter(stretches.iter().map(table)).join(",")
            )
        }
    }
}
