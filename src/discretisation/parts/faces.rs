//! The temperatures of the facets of a measured body, which lie at some depth from their nodes.
//!
//! A surface is read on its facets. The facets of a shape also count for the extremes of the material behind them.

use std::ops::Range;

use super::{OutsideNodes, Reading};
use crate::discretisation::measured::{FacetSet, facet_sets};
use crate::discretisation::nonlinear::{FaceTemperatures, StageValues, face_temperatures};
use crate::error::Result;
use crate::numerics::grid::Index;
use crate::numerics::numeric::{next_node, sum, vectorised};
use crate::problem::measured::{Behind, Measures, StackValues};
use crate::problem::{Patch, Problem};

/// A lane of some values, and its time.
#[derive(Clone, Copy)]
pub struct LaneTime {
    pub lane: usize,
    pub t: f64,
}

/// The facets of one patch.
struct PatchReader<'a> {
    temperatures: FaceTemperatures<'a>,
    nodes: Vec<Index>,
    /// Facets that follow each other, with the slot of the material for whose extremes they count.
    runs: Vec<(Range<usize>, Option<usize>)>,
}

pub struct FaceReader<'a> {
    problem: &'a Problem,
    patches: Vec<PatchReader<'a>>,
    /// The slots of the surfaces that hold each patch.
    surfaces: Vec<Vec<usize>>,
    /// The slot of each stack of materials.
    stacks: Vec<Option<usize>>,
    /// The measures from which the patches are made anew if a conductivity changes in time, and the time for which they
    /// were last made.
    changing: Option<(Measures<'a>, f64)>,
}

impl<'a> FaceReader<'a> {
    /// A *slot* is a place in the list of readings. `stacks` has that of each stack of materials, and `slot_of_surface`
    /// is asked for that of a part with so much more area. The conductivities are first those of the time `t`.
    pub fn new(
        problem: &'a Problem,
        measures: Measures<'a>,
        t: f64,
        stacks: Vec<Option<usize>>,
        mut slot_of_surface: impl FnMut(usize, f64) -> usize,
    ) -> Result<Self> {
        let patches = patch_readers(problem, &measures, &stacks, t)?;
        let first_surface = problem.layout.solids().count();
        let slots = |patch: &PatchReader| {
            let set = patch.temperatures.set();
            let area = sum(&set.areas);
            let surfaces = surfaces_of(problem, set.patch).iter();
            Vec::from_iter(surfaces.map(|surface| slot_of_surface(first_surface + surface, area)))
        };
        let conductivities = problem.materials.distinct_conductivities().iter();
        let is_changing = !patches.is_empty()
            && conductivities
                .flat_map(|property| property.within(problem.grid.cells()))
                .any(|(_, quantity)| !quantity.is_constant_in_time());
        Ok(Self {
            problem,
            surfaces: patches.iter().map(slots).collect(),
            patches,
            stacks,
            changing: is_changing.then_some((measures, t)),
        })
    }

    /// Merges the temperatures of the facets into the `readings`, at least in the lanes of the `instants`.
    pub fn read<const L: usize>(
        &mut self,
        values: StageValues<L>,
        instants: &[LaneTime],
        readings: &mut [Reading<L>],
    ) -> Result<()> {
        let is_changing = self.changing.is_some();
        for (patch, surfaces) in self.patches.iter().zip(&self.surfaces) {
            if let Some(lines) = patch.temperatures.steady_lines().filter(|_| !is_changing) {
                let temperature = |facet: usize| {
                    let [offset, slope] = lines[facet];
                    let stages = &values.row(patch.nodes[facet], 1)[0];
                    std::array::from_fn(|lane| offset + slope * stages[lane])
                };
                patch.read(surfaces, temperature, |slot, reading| {
                    readings[slot].merge(reading)
                });
            }
        }
        for &LaneTime { lane, t } in instants {
            if let Some((measures, time)) = self.changing.as_mut().filter(|(_, time)| *time != t) {
                self.patches = patch_readers(self.problem, measures, &self.stacks, t)?;
                *time = t;
            }
            for (patch, surfaces) in self.patches.iter_mut().zip(&self.surfaces) {
                if is_changing || patch.temperatures.steady_lines().is_none() {
                    let value = |facet: usize| values.row(patch.nodes[facet], 1)[0][lane];
                    let temperatures = patch.temperatures.at(t, value)?;
                    patch.read(
                        surfaces,
                        |facet| [temperatures[facet]],
                        |slot, reading| readings[slot].merge_into_lane(lane, reading),
                    );
                }
            }
        }
        Ok(())
    }
}

impl PatchReader<'_> {
    /// Hands `merge` the readings that the `temperature` of each facet gives, each with its slot.
    fn read<const L: usize>(
        &self,
        surfaces: &[usize],
        temperature: impl Fn(usize) -> [f64; L],
        mut merge: impl FnMut(usize, &Reading<L>),
    ) {
        let areas = &self.temperatures.set().areas;
        let mut whole = Reading::EMPTY;
        vectorised(
            #[inline(always)]
            || {
                for (facets, material) in &self.runs {
                    let mut reading = Reading::EMPTY;
                    for facet in facets.clone() {
                        reading.include(&temperature(facet), [areas[facet]; L]);
                        next_node();
                    }
                    whole.merge(&reading);
                    if let Some(slot) = *material {
                        let extremes = Reading {
                            integral: [0.0; L],
                            ..reading
                        };
                        merge(slot, &extremes);
                    }
                }
            },
        );
        surfaces.iter().for_each(|&slot| merge(slot, &whole));
    }
}

fn surfaces_of<'a>(problem: &'a Problem, patch: &Patch) -> &'a [usize] {
    &problem.boundary.groups[patch.group].surfaces
}

/// Returns the patches that are read, with the conductivities of the time `t`.
fn patch_readers<'a>(
    problem: &'a Problem,
    measures: &Measures,
    stacks: &[Option<usize>],
    t: f64,
) -> Result<Vec<PatchReader<'a>>> {
    let has_shapes = problem.shapes().is_some();
    if problem.boundary.surfaces.is_empty() && !has_shapes {
        return Ok(Vec::new());
    }
    let properties = problem.materials.distinct_conductivities();
    let conductivity = properties.iter().map(|k| measures.values(k, t));
    let conductivity: Vec<StackValues> = conductivity.collect::<Result<_>>()?;
    let is_read = |patch: &Patch| {
        (has_shapes && !patch.is_insulated()) || !surfaces_of(problem, patch).is_empty()
    };
    let sets = facet_sets(problem, measures, &conductivity, is_read, |_, _| true);
    let outside = OutsideNodes::new(measures);
    let runs = |set: &FacetSet| {
        // These faces merely have the values of their nodes.
        let is_as_node =
            set.patch.is_insulated() || matches!(set.patch.behind, Some(Behind::Side(_)));
        let mut runs = Vec::<(Range<usize>, Option<usize>)>::new();
        for (facet, &node) in set.offsets.iter().enumerate() {
            let is_extreme = has_shapes && !(is_as_node && outside.contains(node));
            let material = is_extreme
                .then(|| stacks[usize::from(set.solids[facet].stack)])
                .flatten();
            match runs.last_mut().filter(|(_, last)| *last == material) {
                Some((facets, _)) => facets.end += 1,
                None => runs.push((facet..facet + 1, material)),
            }
        }
        runs
    };
    let reader = |temperatures: FaceTemperatures<'a>| {
        let offsets = temperatures.set().offsets.iter();
        PatchReader {
            nodes: offsets.map(|&node| measures.nodes.index(node)).collect(),
            runs: runs(temperatures.set()),
            temperatures,
        }
    };
    let temperatures = face_temperatures(problem, measures, sets, t)?;
    Ok(temperatures.into_iter().map(reader).collect())
}
