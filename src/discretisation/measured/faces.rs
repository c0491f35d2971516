//! The facets of one patch in one box, and the terms that its condition adds to their nodes.
//!
//! The solid between a node and its face has the resistance `r = depth / k`. In series with it, a value gives the heat
//! `A (value - u) / r`, and a flux with convection gives `A (flux + h (ambient - u)) / (1 + h r)`.

use super::means::CellMeans;
use crate::error::Result;
use crate::numerics::grid::{Block, Grid, Index, TimeGrid};
use crate::numerics::numeric::{add_scaled, multiply};
use crate::problem::measured::{Facet, Measures, StackNumber, StackValues};
use crate::problem::sampling::CellRegion;
use crate::problem::{Condition, Patch, Problem, Quantity};

/// The lower limit on `1 + h r`, which is needed since a node outside the solid has a negative depth.
pub const LEAST_SERIES_FACTOR: f64 = 0.25;

/// The facets of one patch in one box. Each list has one entry for each facet, or is empty if no datum needs it.
pub struct FacetSet<'a> {
    pub patch: &'a Patch,
    grid: &'a Grid,
    /// The places of the nodes in the box's arrays. A node may come several times.
    pub offsets: Vec<usize>,
    pub areas: Vec<f64>,
    pub resistances: Vec<f64>,
    pub points: Vec<[f64; 3]>,
    pub cells: Vec<Index>,
    pub solids: Vec<Solid>,
}

/// The solid behind a facet.
#[derive(Clone, Copy)]
pub struct Solid {
    pub stack: StackNumber,
    /// The axis that is nearest to the normal.
    pub axis: usize,
}

/// Returns the facets that are `wanted`, patch by patch. `conductivity` has one entry for each axis, or one for all.
pub fn facet_sets<'a>(
    problem: &'a Problem,
    measures: &Measures,
    conductivity: &[StackValues],
    patches: impl Fn(&Patch) -> bool,
    wanted: impl Fn(&Patch, &Facet) -> bool,
) -> Vec<FacetSet<'a>> {
    let all = &problem.boundary.patches;
    let empty = |patch| FacetSet {
        patch,
        grid: &problem.grid,
        offsets: Vec::new(),
        areas: Vec::new(),
        resistances: Vec::new(),
        points: Vec::new(),
        cells: Vec::new(),
        solids: Vec::new(),
    };
    let mut sets = Vec::from_iter(all.iter().map(empty));
    let any_datum = |is_so: fn(&Quantity) -> bool| {
        let has = |patch: &Patch| {
            patch
                .condition
                .quantities()
                .iter()
                .any(|(_, datum)| is_so(datum))
        };
        Vec::from_iter(all.iter().map(has))
    };
    let need_points = any_datum(|datum| {
        datum
            .given()
            .is_some_and(|formula| formula.varies_in_space())
    });
    let need_cells = any_datum(|datum| datum.averaging.is_some());
    let need_solids = problem.is_nonlinear() || problem.shapes().is_some();
    measures.visit_facets(&problem.boundary, patches, |number, facet| {
        let set = &mut sets[number];
        if !wanted(set.patch, facet) {
            return;
        }
        let along = facet.normal.iter().zip(conductivity.iter().cycle());
        let k: f64 = along
            .map(|(part, k)| part * part * k.at(facet.stack, facet.cell))
            .sum();
        set.offsets.push(measures.nodes.offset(facet.node));
        set.areas.push(facet.area);
        set.resistances.push(if facet.depth == 0.0 {
            0.0
        } else {
            facet.depth / k
        });
        set.points
            .extend(need_points[number].then_some(facet.point));
        set.cells
            .extend((need_cells[number] || need_solids).then_some(facet.cell));
        set.solids.extend(need_solids.then(|| {
            let steepest =
                (0..3).max_by(|&a, &b| facet.normal[a].abs().total_cmp(&facet.normal[b].abs()));
            Solid {
                stack: facet.stack,
                axis: steepest.unwrap_or_default(),
            }
        }));
    });
    sets.retain(|set| !set.offsets.is_empty());
    sets
}

impl FacetSet<'_> {
    /// Returns a datum of its condition at each facet.
    pub fn at_points(&self, datum: &Quantity, t: f64) -> Result<Vec<f64>> {
        match &self.points[..] {
            [] => Ok(vec![datum.at_point(self.grid, None, t)?; self.areas.len()]),
            points => (points
                .iter()
                .map(|&point| datum.at_point(self.grid, Some(point), t)))
            .collect(),
        }
    }

    /// Returns each facet's Robin coefficient, and the heat that it gives where `u` is 0. `sample` gives a datum at
    /// each facet. If it gives the ambient with an offset, that stands for `h (ambient - offset)`.
    fn terms(
        &self,
        sample: impl Fn(&Quantity) -> Result<(Vec<f64>, Option<f64>)>,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let mut weights = self.areas.clone();
        let (mut robin, mut loads) = match &self.patch.condition {
            Condition::Value(value) => {
                let pairs = weights.iter_mut().zip(&self.resistances);
                pairs.for_each(|(area, resistance)| *area /= resistance);
                (vec![1.0; weights.len()], sample(value)?.0)
            }
            Condition::Flux(flux) => (Vec::new(), sample(flux)?.0),
            Condition::Convection {
                coefficient,
                ambient,
                flux,
                ..
            } => {
                let (mut h, _) = sample(coefficient)?;
                for ((weight, h), resistance) in
                    weights.iter_mut().zip(&mut h).zip(&self.resistances)
                {
                    // Round-off can make a mean negative although no value is.
                    *h = h.max(0.0);
                    *weight /= (1.0 + *h * resistance).max(LEAST_SERIES_FACTOR);
                }
                let (mut loads, offset) = sample(ambient)?;
                match offset {
                    Some(offset) => add_scaled(&mut loads, offset, &h),
                    None => multiply(&mut loads, &h),
                }
                if let Some(flux) = flux {
                    add_scaled(&mut loads, 1.0, &sample(flux)?.0);
                }
                (h, loads)
            }
        };
        multiply(&mut robin, &weights);
        multiply(&mut loads, &weights);
        Ok((robin, loads))
    }

    /// Whether each facet has the value of its node, whatever the data.
    pub fn is_at_nodes(&self) -> bool {
        !self.patch.is_value() && self.resistances.iter().all(|&resistance| resistance == 0.0)
    }

    /// Under a linear condition, a facet has the temperature `offset + slope u`, with `u` the value of its node.
    /// Returns the offset and the slope of each facet at the time `t`.
    pub fn temperature_lines(&self, t: f64) -> Result<Vec<[f64; 2]>> {
        if self.is_at_nodes() {
            return Ok(vec![[0.0, 1.0]; self.areas.len()]);
        } else if let Condition::Value(value) = &self.patch.condition {
            let values = self.at_points(value, t)?;
            return Ok(values.into_iter().map(|value| [value, 0.0]).collect());
        }
        let (robin, loads) = self.terms(|datum| Ok((self.at_points(datum, t)?, None)))?;
        let line = |facet: usize| {
            let rise_per_heat = self.resistances[facet] / self.areas[facet];
            let robin = robin.get(facet).unwrap_or(&0.0);
            [rise_per_heat * loads[facet], 1.0 - rise_per_heat * robin]
        };
        Ok((0..self.areas.len()).map(line).collect())
    }
}

/// An averaged datum on a set of facets, each of which has the mean of its cell.
pub struct FacetMeans<'a>(CellMeans<'a>);

impl<'a> FacetMeans<'a> {
    /// Returns `None` unless the datum is averaged.
    pub fn new(set: &FacetSet<'a>, datum: &Quantity) -> Option<Self> {
        datum.averaging.as_ref()?;
        let blocks = set.cells.iter().map(|&cell| Block::at(cell));
        let cells = blocks.reduce(|hull, cell| hull.hull(cell))?;
        let region = CellRegion {
            cells,
            ..set.patch.region()
        };
        let mut has_facet = vec![false; cells.len()];
        set.cells
            .iter()
            .for_each(|&cell| has_facet[cells.offset(cell)] = true);
        let chosen = |cell| has_facet[cells.offset(cell)];
        Some(Self(CellMeans::new(datum, set.grid, region, chosen)))
    }

    pub fn at(&self, set: &FacetSet, time: TimeGrid, stage: usize) -> Result<Vec<f64>> {
        let of_cells = self.0.at(time, stage)?;
        let mean = |&cell: &Index| of_cells[self.0.region.cells.offset(cell)];
        Ok(set.cells.iter().map(mean).collect())
    }
}

/// A set of facets as a face of the equations.
pub struct FacetLoads<'a> {
    pub set: FacetSet<'a>,
    /// Whether a conductivity changes in time.
    pub resistances_vary: bool,
    /// The data of the condition that are averaged, with their means.
    means: Vec<(&'a Quantity, FacetMeans<'a>)>,
}

impl<'a> FacetLoads<'a> {
    pub fn new(set: FacetSet<'a>) -> Self {
        let data = set.patch.condition.quantities().into_iter();
        let means = data
            .filter_map(|(_, datum)| Some((datum, FacetMeans::new(&set, datum)?)))
            .collect();
        Self {
            set,
            resistances_vary: false,
            means,
        }
    }

    pub fn robin_is_constant_in_time(&self) -> bool {
        match &self.set.patch.condition {
            Condition::Convection { coefficient, .. } if !coefficient.is_constant_in_time() => {
                false
            }
            _ => !self.resistances_vary,
        }
    }

    pub fn data_are_constant_in_time(&self) -> bool {
        let data = self.set.patch.condition.quantities();
        data.iter().all(|(_, datum)| datum.is_constant_in_time())
    }

    /// Returns the Robin coefficients, which a flux lacks, and the loads.
    pub fn at(&self, time: TimeGrid, stage: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        self.set.terms(|datum| {
            let points = self.set.at_points(datum, time.stage_time(stage))?;
            let mut averaged = self.means.iter();
            let Some((_, means)) = averaged.find(|(other, _)| std::ptr::eq(*other, datum)) else {
                return Ok((points, None));
            };
            let offset = datum.averaging.as_ref().map(|averaging| averaging.offset);
            Ok((means.at(&self.set, time, stage)?, offset))
        })
    }
}
