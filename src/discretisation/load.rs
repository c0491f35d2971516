//! A datum times each node's share of some cells, or of a face: by its point values, or by its means.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::error::Result;
use crate::grid::{Block, Grid, TimeGrid};
use crate::numeric::{add_scaled, max_abs, show};
use crate::problem::sampling::Averaging;
use crate::problem::{Quantity, Sampler};

pub struct Load<'a> {
    /// An averaged datum has its point values checked all the same.
    points: Sampler<'a>,
    means: Option<Means<'a>>,
}

struct Means<'a> {
    quantity: Quantity,
    averaging: Rc<Averaging>,
    grid: &'a Grid,
    cells: Block,
    mask: Vec<f64>,
    /// Of each term, unless the datum moves.
    shapes: OnceCell<Vec<Vec<f64>>>,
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
        };
        Self {
            points,
            means: quantity.averaging.clone().map(means),
        }
    }

    pub fn points(&self) -> &Sampler<'a> {
        &self.points
    }

    /// `Some` for an averaged datum; `at` leaves this out.
    pub fn offset(&self) -> Option<f64> {
        self.means.as_ref().map(|means| means.averaging.offset)
    }

    pub fn at(&self, time: TimeGrid, stage: usize) -> Result<Vec<f64>> {
        let mut loads = self.points.at(time.stage_time(stage))?;
        let Some(Means {
            quantity,
            averaging,
            grid,
            cells,
            mask,
            shapes,
        }) = &self.means
        else {
            return Ok(loads);
        };
        let shape = |term: usize| averaging.shape(term, grid, (*cells, mask), time, stage);
        if averaging.moves() {
            loads = shape(0);
        } else {
            loads.fill(0.0);
            for (term, shape) in shapes
                .get_or_init(|| (0..averaging.terms.len()).map(shape).collect())
                .iter()
                .enumerate()
            {
                add_scaled(&mut loads, averaging.amplitude(term, time, stage), shape);
            }
        }
        check_mean(quantity, max_abs(&loads), time.stage_time(stage)).map(|_| loads)
    }
}

/// `t` is the time of its stage.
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
