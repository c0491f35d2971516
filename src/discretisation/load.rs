//! The load of a *datum*, which is a quantity of the case such as a source or a flux. It is the datum times each node's
//! share of some cells or of a face, taken from its point values or from its means.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::error::Result;
use crate::numerics::grid::{Block, Grid, TimeGrid};
use crate::numerics::numeric::{add_scaled, max_abs, show};
use crate::problem::sampling::Averaging;
use crate::problem::{Quantity, Sampler};

/// A box caches this many nodal loads of a moving datum, and one more for each of its nodes.
const KEPT_LOADS: usize = 1 << 14;

pub struct Load<'a> {
    /// The sampler of the point values. An averaged datum has these checked too.
    points: Sampler<'a>,
    means: Option<Means<'a>>,
}

struct Means<'a> {
    quantity: Quantity,
    averaging: Rc<Averaging>,
    grid: &'a Grid,
    cells: Block,
    mask: Vec<f64>,
    /// The shapes of the terms that do not move, each with the number of its term.
    shapes: OnceCell<Vec<(usize, Vec<f64>)>>,
    kept: RefCell<LoadCache>,
}

/// A cache for the loads of the terms that move, which each iteration asks for again. A spot loads few nodes.
#[derive(Default)]
struct LoadCache {
    /// The key is the number of steps and the stage. The loads that are not zero come with their nodes.
    loads: BTreeMap<[usize; 2], Vec<(usize, f64)>>,
    count: usize,
}

impl Means<'_> {
    /// Fills the `loads` with those of the terms that move.
    fn fill_moving(&self, time: TimeGrid, stage: usize, loads: &mut Vec<f64>) {
        let key = [time.steps, stage];
        let mut kept = self.kept.borrow_mut();
        if let Some(known) = kept.loads.get(&key) {
            loads.fill(0.0);
            known.iter().for_each(|&(node, load)| loads[node] = load);
            return;
        }
        *loads = self
            .averaging
            .moving_loads(self.grid, self.cells, &self.mask, time, stage);
        let count = 1 + loads.iter().filter(|load| **load != 0.0).count();
        while kept.count + count > KEPT_LOADS + loads.len() {
            let Some((_, oldest)) = kept.loads.pop_first() else {
                break;
            };
            kept.count -= 1 + oldest.len();
        }
        let loaded = loads.iter().copied().enumerate();
        kept.loads
            .insert(key, loaded.filter(|(_, load)| *load != 0.0).collect());
        kept.count += count;
    }
}

impl<'a> Load<'a> {
    /// `points` gives the point values with their weights. `mask` is over `cells`, or empty for all of them.
    pub fn new(
        points: Sampler<'a>,
        quantity: &Quantity,
        grid: &'a Grid,
        cells: Block,
        mask: Vec<f64>,
    ) -> Self {
        let means = |averaging| Means {
            quantity: quantity.clone(),
            averaging,
            grid,
            cells,
            mask,
            shapes: OnceCell::new(),
            kept: RefCell::default(),
        };
        Self {
            points,
            means: quantity.averaging.clone().map(means),
        }
    }

    pub fn points(&self) -> &Sampler<'a> {
        &self.points
    }

    /// Returns the constant offset of an averaged datum, which `at` leaves out, or `None` if it is not averaged.
    pub fn offset(&self) -> Option<f64> {
        self.means.as_ref().map(|means| means.averaging.offset)
    }

    pub fn at(&self, time: TimeGrid, stage: usize) -> Result<Vec<f64>> {
        let mut loads = self.points.at(time.stage_time(stage))?;
        let Some(means) = &self.means else {
            return Ok(loads);
        };
        let averaging = &means.averaging;
        if averaging.moves() {
            means.fill_moving(time, stage, &mut loads);
        } else {
            loads.fill(0.0);
        }
        let shapes = means.shapes.get_or_init(|| {
            (0..averaging.terms.len())
                .filter(|&term| !averaging.terms[term].moves())
                .map(|term| {
                    (
                        term,
                        averaging.shape(term, means.grid, means.cells, &means.mask),
                    )
                })
                .collect()
        });
        for (term, shape) in shapes {
            add_scaled(&mut loads, averaging.amplitude(*term, time, stage), shape);
        }
        check_mean(&means.quantity, max_abs(&loads), time.stage_time(stage)).map(|_| loads)
    }
}

/// Returns the `mean` if it is finite, and otherwise an error that names the time `t` of its stage.
pub fn check_mean(quantity: &Quantity, mean: f64, t: f64) -> Result<f64> {
    if mean.is_finite() {
        return Ok(mean);
    }
    Err(quantity.origin.error(
        format!(
            "the value is not finite between the nodes, or within the step to t = {}",
            show(t)
        ),
        "make it finite wherever it applies",
    ))
}
