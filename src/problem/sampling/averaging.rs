//! A datum as its means over each node's share and over each step.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use super::deposit::Deposit;
use super::instants::Instant;
use super::region::Region;
use super::shares::{Shares, accuracy};
use super::survey::Survey;
use crate::activity::Activity;
use crate::formula::{Formula, TIME};
use crate::grid::{Block, Coordinates, Grid, Scheme, TimeGrid};

/// The means in time that are kept, since each iteration and each subdomain asks for them again.
const KEPT_MEANS: usize = 1 << 16;
/// The instants of moving shapes that are kept, for the same reason. One takes a few kilobytes.
const KEPT_INSTANTS: usize = 1 << 12;

/// The number of a term, and the bits of a span of time.
type Key = (usize, [u64; 2]);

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

impl Term {
    pub fn moves(&self) -> bool {
        self.shape.formula.uses(TIME)
    }
}

/// `offset + sum(amplitude * shape)`.
pub struct Averaging {
    pub terms: Vec<Term>,
    pub offset: f64,
    region: Region,
    /// Whether every mean that this rank has taken has reached its accuracy.
    pub is_sure: Cell<bool>,
    means: RefCell<BTreeMap<Key, f64>>,
    instants: RefCell<BTreeMap<Key, Rc<[Instant]>>>,
    kept_instants: Cell<usize>,
}

impl Averaging {
    pub fn new(formula: &Formula, grid: &Grid, region: Region, time: TimeGrid) -> Self {
        let separated = formula.separate();
        let is_entangled = separated.is_none();
        let products = separated.unwrap_or_else(|| formula.moving_terms());
        let spots = products.iter().filter(|product| {
            let axes = (0..TIME).filter(|&axis| product.shape.uses(axis));
            product.amplitude.uses(TIME) && axes.count() > 1
        });
        // A spot that hops is a sum of spots that stand still, and is taken as one that moves.
        let moves = is_entangled || spots.count() > 1;
        let factor = |formula: Formula| Factor {
            survey: match moves && formula.varies_in_space() {
                true => Survey::of_moving(&formula, grid, region, time),
                false => Survey::new(&formula, grid, region, time),
            },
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
        let terms = products
            .into_iter()
            .map(|product| term(product.amplitude, product.shape))
            .collect();
        Self {
            terms,
            offset: 0.0,
            region,
            is_sure: Cell::new(true),
            means: RefCell::default(),
            instants: RefCell::default(),
            kept_instants: Cell::new(0),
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
        self.terms.iter().any(Term::moves)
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
    /// The shape must not move.
    pub fn shape(&self, term: usize, grid: &Grid, (part, mask): (Block, &[f64])) -> Vec<f64> {
        let Factor {
            formula, survey, ..
        } = &self.terms[term].shape;
        if let Some(shape) = &survey.moving {
            let deposit = Deposit {
                shape,
                grid,
                part,
                mask,
            };
            let instant = shape.instant(0.0, 1.0);
            self.is_sure.update(|so_far| so_far && instant.is_sure());
            let mut loads = vec![0.0; deposit.nodes().len()];
            deposit.add(&[instant], &mut loads);
            return loads;
        }
        Shares {
            formula,
            magnitude: survey.magnitude,
            grid,
            region: self.region,
            part,
            mask,
            is_sure: &self.is_sure,
        }
        .loads()
    }

    /// Returns the loads that the terms which move put on the same shares at a `stage`.
    pub fn moving_loads(
        &self,
        grid: &Grid,
        (part, mask): (Block, &[f64]),
        time: TimeGrid,
        stage: usize,
    ) -> Vec<f64> {
        let _activity = Activity::begin("averaging a moving source or flux");
        let region = Region {
            cells: part,
            ..self.region
        };
        let mask = if mask.contains(&0.0) { mask } else { &[] };
        let mean = |span: [f64; 2]| {
            let mut loads = vec![0.0; region.nodes(grid).len()];
            for (number, term) in self.terms.iter().enumerate() {
                let (Some(shape), true) = (&term.shape.survey.moving, term.moves()) else {
                    continue;
                };
                let instants = self.kept((number, span.map(f64::to_bits)), || {
                    let amplitude = (&term.amplitude.formula, term.amplitude.survey.magnitude);
                    shape.instants(amplitude, grid, span)
                });
                let deposit = Deposit {
                    shape,
                    grid,
                    part,
                    mask,
                };
                deposit.add(&instants, &mut loads);
            }
            loads
        };
        at_stage(time, stage, mean)
    }

    /// Returns the instants that are kept under a `key`, or else those that `find` gives.
    fn kept(&self, key: Key, find: impl Fn() -> (Vec<Instant>, bool)) -> Rc<[Instant]> {
        let mut kept = self.instants.borrow_mut();
        if let Some(instants) = kept.get(&key) {
            return instants.clone();
        }
        let (instants, is_sure) = find();
        self.is_sure.update(|so_far| so_far && is_sure);
        if self.kept_instants.get() >= KEPT_INSTANTS {
            kept.clear();
            self.kept_instants.set(0);
        }
        self.kept_instants
            .update(|count| count + instants.len() + 1);
        kept.entry(key).or_insert(instants.into()).clone()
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
