//! A datum as its means over each node's share and over each step.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use super::region::Region;
use super::shares::{Shares, accuracy};
use super::survey::Survey;
use crate::formula::{Formula, TIME};
use crate::grid::{Block, Coordinates, Grid, Scheme, TimeGrid};

/// The means in time that are kept, since each iteration and each subdomain asks for them again.
const KEPT_MEANS: usize = 1 << 16;

pub struct Factor {
    /// In a round body, a shape includes the section, so that it is integrated as a Cartesian one is.
    pub formula: Formula,
    pub survey: Survey,
    /// Such a shape without the section.
    unweighted: Option<Formula>,
}

impl Factor {
    /// What `survey.mean` comes to by its values at the nodes and the stages.
    pub fn point_mean(&self, grid: &Grid, region: Region, time: TimeGrid) -> f64 {
        self.survey
            .point_mean(&self.formula, self.unweighted.as_ref(), grid, region, time)
    }
}

/// The amplitude is a function of time. The shape is one of space, unless the datum does not separate.
pub struct Term {
    pub amplitude: Factor,
    pub shape: Factor,
}

/// `offset + sum(amplitude * shape)`.
pub struct Averaging {
    pub terms: Vec<Term>,
    pub offset: f64,
    region: Region,
    /// Whether every mean that this rank has taken has reached its accuracy.
    pub is_sure: Cell<bool>,
    /// By the term and the bits of the span.
    means: RefCell<BTreeMap<(usize, [u64; 2]), f64>>,
}

impl Averaging {
    pub fn new(formula: &Formula, grid: &Grid, region: Region, time: TimeGrid) -> Self {
        let factor = |formula: Formula| Factor {
            survey: Survey::new(&formula, grid, region, time),
            formula,
            unweighted: None,
        };
        let radius = || Formula::variable(0);
        let weighted = |shape: Formula| {
            let section = Formula::constant(grid.axes[0].section(1.0)).times(radius());
            let section = match grid.axes[0].coordinates {
                Coordinates::Cartesian => return factor(shape),
                Coordinates::Cylindrical => section,
                Coordinates::Spherical => section.times(radius()),
            };
            Factor {
                unweighted: Some(shape.clone()),
                ..factor(shape.times(section))
            }
        };
        let term = |amplitude, shape| Term {
            amplitude: factor(amplitude),
            shape: weighted(shape),
        };
        let terms = match formula.separate() {
            Some(products) => products
                .into_iter()
                .map(|product| term(product.amplitude, product.shape))
                .collect(),
            None => vec![term(Formula::constant(1.0), formula.clone())],
        };
        Self {
            terms,
            offset: 0.0,
            region,
            is_sure: Cell::new(true),
            means: RefCell::default(),
        }
    }

    /// Of the magnitude and of the value, over the region and the run. The first is an upper bound.
    pub fn means(&self) -> [f64; 2] {
        let sum = |of: fn(&Survey) -> f64| {
            self.terms
                .iter()
                .map(|term| of(&term.amplitude.survey) * of(&term.shape.survey))
                .sum()
        };
        [sum(|survey| survey.magnitude), sum(|survey| survey.mean)]
    }

    pub fn moves(&self) -> bool {
        self.terms.iter().any(|term| term.shape.formula.uses(TIME))
    }

    pub fn amplitude(&self, term: usize, time: TimeGrid, stage: usize) -> f64 {
        let Factor {
            formula, survey, ..
        } = &self.terms[term].amplitude;
        let mean = |span: [f64; 2]| {
            let mut means = self.means.borrow_mut();
            if means.len() >= KEPT_MEANS {
                means.clear();
            }
            vec![
                *means
                    .entry((term, span.map(f64::to_bits)))
                    .or_insert_with(|| {
                        let cuboid = [[0.0; 2], [0.0; 2], [0.0; 2], span];
                        let (mean, is_sure) = formula
                            .mean(&cuboid, accuracy(formula, &cuboid, survey.magnitude, 1.0));
                        self.is_sure.update(|so_far| so_far && is_sure);
                        mean
                    }),
            ]
        };
        formula
            .as_constant()
            .unwrap_or_else(|| at_stage(time, stage, mean)[0])
    }

    /// A term's shape, integrated over each node's share of the cells `part`, of which `mask` may leave some out.
    pub fn shape(
        &self,
        term: usize,
        grid: &Grid,
        (part, mask): (Block, &[f64]),
        time: TimeGrid,
        stage: usize,
    ) -> Vec<f64> {
        let Factor {
            formula, survey, ..
        } = &self.terms[term].shape;
        let (region, is_sure, magnitude) = (self.region, &self.is_sure, survey.magnitude);
        let loads = |span| {
            Shares {
                formula,
                magnitude,
                grid,
                region,
                part,
                mask,
                span,
                is_sure,
            }
            .loads()
        };
        if formula.uses(TIME) {
            at_stage(time, stage, loads)
        } else {
            loads([0.0; 2])
        }
    }
}

/// What a stage takes, given the `mean` over a span of time. The stages' weights give the step its exact total.
///
/// SDIRK2 keeps its order if the second stage has the value at the step's end, up to second order. That is
/// extrapolated from the two halves, but kept between the later half and the end itself, so a pulse keeps its sign.
fn at_stage(time: TimeGrid, stage: usize, mean: impl Fn([f64; 2]) -> Vec<f64>) -> Vec<f64> {
    let step = stage / time.scheme.stages();
    let (from, to) = (time.time(step), time.time(step + 1));
    if time.scheme == Scheme::BackwardEuler {
        return mean([from, to]);
    }
    let (middle, weights) = (from.midpoint(to), time.scheme.weights());
    let [earlier, later, ends] = [[from, middle], [middle, to], [to; 2]].map(mean);
    let value = |((earlier, later), end): ((f64, f64), f64)| {
        let second = (1.5 * later - 0.5 * earlier)
            .max(later.min(end))
            .min(later.max(end));
        [
            (earlier.midpoint(later) - weights[1] * second) / weights[0],
            second,
        ][stage % 2]
    };
    earlier
        .into_iter()
        .zip(later)
        .zip(ends)
        .map(value)
        .collect()
}
