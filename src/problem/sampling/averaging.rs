//! A source or a flux, taken as its means over each node's share of the region and over each step.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use super::deposit::Deposit;
use super::instants::{MovingShape, ShapeAmplitude, ShapeInstant};
use super::region::CellRegion;
use super::rigid::{RigidShapes, SpotPosition};
use super::shares::{Shares, accuracy};
use super::survey::Survey;
use crate::numerics::formula::{Formula, TIME};
use crate::numerics::grid::{Block, Coordinates, Grid, Scheme, TimeGrid};
use crate::system::activity::Activity;

/// The most means in time that are cached. Each iteration and each subdomain asks for them again.
const KEPT_MEANS: usize = 1 << 16;
/// The most instants of moving shapes that are cached, for the same reason. One takes a few kilobytes.
const KEPT_INSTANTS: usize = 1 << 12;

/// The factor on the density of the quadrature points for a spot that stands still. It is integrated only once, and so
/// can afford more.
const REFINEMENT_AT_REST: f64 = 2.0;

/// The number of a term, and the bits of a span of time.
type Key = (usize, [u64; 2]);

/// The samples that stand for a moving term over a span of time.
enum MovingSamples {
    Positions(Vec<SpotPosition>),
    Instants(Vec<ShapeInstant>),
}

impl MovingSamples {
    fn count(&self) -> usize {
        match self {
            Self::Positions(positions) => positions.len(),
            Self::Instants(instants) => instants.len(),
        }
    }
}

pub struct Factor {
    /// The factor's formula. In a round body, a shape includes the cross-section, so that it is integrated as a
    /// Cartesian one is.
    pub formula: Formula,
    pub survey: Survey,
    /// The shape without the cross-section, if the body is round.
    unweighted: Option<Formula>,
}

impl Factor {
    /// Returns the counterpart of `survey.mean` that the factor's values at the nodes and the stages give.
    pub fn point_mean(&self, grid: &Grid, region: CellRegion, time: TimeGrid) -> f64 {
        self.survey
            .point_mean(&self.formula, self.unweighted.as_ref(), grid, region, time)
    }
}

/// One product `amplitude * shape` of a datum. The amplitude is a function of time. The shape is a function of space,
/// and of time too if the datum does not separate.
pub struct DatumTerm {
    pub amplitude: Factor,
    pub shape: Factor,
    /// The tables of a shape that keeps its profile while it moves. They are made when a load is first asked for.
    rigid: OnceCell<Option<RigidShapes>>,
}

impl DatumTerm {
    pub fn moves(&self) -> bool {
        self.shape.formula.uses(TIME)
    }

    /// Returns the tables of a `shape` that keeps its profile. A broad and smooth one gets none, since a few points
    /// in each half cell integrate it, with an error that varies smoothly in time.
    fn rigid(&self, shape: &MovingShape, grid: &Grid) -> Option<&RigidShapes> {
        let tabulate = || {
            let is_spot = !self.shape.survey.is_broad() || shape.may_jump();
            is_spot.then(|| RigidShapes::new(shape, &self.amplitude.formula, grid))?
        };
        self.rigid.get_or_init(tabulate).as_ref()
    }

    /// Returns what stands for the term over a `span`, and whether that is sure to give its mean.
    fn samples(&self, shape: &MovingShape, grid: &Grid, span: [f64; 2]) -> (MovingSamples, bool) {
        let amplitude = ShapeAmplitude {
            formula: &self.amplitude.formula,
            magnitude: self.amplitude.survey.magnitude,
        };
        let rigid = self.rigid(shape, grid);
        match rigid.and_then(|rigid| rigid.positions(shape, amplitude, grid, span)) {
            Some((positions, is_sure)) => (MovingSamples::Positions(positions), is_sure),
            None => {
                let (instants, is_sure) = shape.instants(amplitude, grid, span);
                (MovingSamples::Instants(instants), is_sure)
            }
        }
    }
}

/// The means of a datum over its region and the whole run.
pub struct OverallMeans {
    /// An upper bound on the mean magnitude.
    pub magnitude: f64,
    pub value: f64,
}

/// A datum in the form `offset + sum(amplitude * shape)`, with the caches of its means.
pub struct Averaging {
    pub terms: Vec<DatumTerm>,
    pub offset: f64,
    region: CellRegion,
    /// Whether every mean that this rank has taken has reached its accuracy.
    pub is_sure: Cell<bool>,
    means: RefCell<BTreeMap<Key, f64>>,
    samples: RefCell<BTreeMap<Key, Rc<MovingSamples>>>,
    kept_instants: Cell<usize>,
}

impl Averaging {
    pub fn new(formula: &Formula, grid: &Grid, region: CellRegion, time: TimeGrid) -> Self {
        let separated = formula.separate();
        let is_entangled = separated.is_none();
        let products = separated.unwrap_or_else(|| formula.moving_terms());
        let spots = products.iter().filter(|product| {
            let axes = (0..TIME).filter(|&axis| product.shape.uses(axis));
            product.amplitude.uses(TIME) && axes.count() > 1
        });
        // A spot that hops is a sum of spots that stand still, and is taken as one that moves.
        let moves = is_entangled || spots.count() > 1;
        let is_switched = formula.uses(TIME);
        let survey = |formula: &Formula| match moves && formula.varies_in_space() {
            true => Survey::of_moving(formula, grid, region, time),
            false => Survey::of_solid_spot(formula, is_switched, grid, region, time)
                .unwrap_or_else(|| Survey::new(formula, grid, region, time)),
        };
        let factor = |formula: Formula| Factor {
            survey: survey(&formula),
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
        let term = |amplitude, shape| DatumTerm {
            amplitude: factor(amplitude),
            shape: weighted(shape),
            rigid: OnceCell::new(),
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
            samples: RefCell::default(),
            kept_instants: Cell::new(0),
        }
    }

    /// Returns the datum's means over the region and the run.
    pub fn means(&self) -> OverallMeans {
        let sum = |of: fn(&Survey) -> f64| {
            self.terms
                .iter()
                .map(|term| of(&term.amplitude.survey) * of(&term.shape.survey))
                .sum()
        };
        OverallMeans {
            magnitude: sum(|survey| survey.magnitude),
            value: sum(|survey| survey.mean),
        }
    }

    pub fn moves(&self) -> bool {
        self.terms.iter().any(DatumTerm::moves)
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

    /// Returns a term's shape, integrated over each node's share of the cells `part`, of which `mask` may leave some
    /// out. The shape must not move.
    pub fn shape(&self, term: usize, grid: &Grid, part: Block, mask: &[f64]) -> Vec<f64> {
        let Factor {
            formula, survey, ..
        } = &self.terms[term].shape;
        if let Some(shape) = &survey.moving {
            let deposit = Deposit {
                shape,
                grid,
                part,
                mask: if mask.contains(&0.0) { mask } else { &[] },
                refinement: REFINEMENT_AT_REST,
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

    /// Returns the loads that the moving terms put on each node's share of the cells `part` at a `stage`.
    pub fn moving_loads(
        &self,
        grid: &Grid,
        part: Block,
        mask: &[f64],
        time: TimeGrid,
        stage: usize,
    ) -> Vec<f64> {
        let _activity = Activity::begin("averaging a moving source or flux");
        let region = CellRegion {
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
                let key = (number, span.map(f64::to_bits));
                match &*self.kept(key, || term.samples(shape, grid, span)) {
                    MovingSamples::Positions(positions) => {
                        if let Some(rigid) = term.rigid(shape, grid) {
                            rigid.deposit(positions, grid, region, mask, &mut loads);
                        }
                    }
                    MovingSamples::Instants(instants) => {
                        let deposit = Deposit {
                            shape,
                            grid,
                            part,
                            mask,
                            refinement: 1.0,
                        };
                        deposit.add(instants, &mut loads);
                    }
                }
            }
            loads
        };
        at_stage(time, stage, mean)
    }

    /// Returns the samples that are kept under a `key`, or else those that `find` gives.
    fn kept(&self, key: Key, find: impl Fn() -> (MovingSamples, bool)) -> Rc<MovingSamples> {
        let mut kept = self.samples.borrow_mut();
        if let Some(samples) = kept.get(&key) {
            return samples.clone();
        }
        let (samples, is_sure) = find();
        self.is_sure.update(|so_far| so_far && is_sure);
        if self.kept_instants.get() >= KEPT_INSTANTS {
            kept.clear();
            self.kept_instants.set(0);
        }
        self.kept_instants
            .update(|count| count + samples.count() + 1);
        kept.entry(key).or_insert(samples.into()).clone()
    }
}

/// Returns the values for a `stage`, given a function for the `mean` over a span of time. With the stages' weights,
/// these values give the step its exact total.
///
/// SDIRK2 keeps its order if the second stage has the value at the step's end, up to second order. That value is
/// extrapolated from the step's two halves, but kept between the later half's mean and the value at the end itself, so
/// a pulse keeps its sign.
fn at_stage(time: TimeGrid, stage: usize, mean: impl Fn([f64; 2]) -> Vec<f64>) -> Vec<f64> {
    let step = stage / time.scheme.stages();
    let (from, to) = (time.time(step), time.time(step + 1));
    if time.scheme == Scheme::BackwardEuler {
        return mean([from, to]);
    }
    let middle = from.midpoint(to);
    let weights = time.scheme.weights();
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
