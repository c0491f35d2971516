//! Extrapolates a field to the next step, so that an iterative solve has less left to find.

use crate::numeric::{add_scaled, dot, vectorised};

const MAX_ORDER: usize = 7;

/// Keeps the backward differences of the field in time, and adds up as many as are still shrinking.
#[derive(Clone, Default)]
pub struct Predictor {
    differences: Vec<Vec<f64>>,
    useful: usize,
}

impl Predictor {
    /// Moves one step on: `previous` becomes `field`, and `field` its extrapolation. One pass
    /// does it all, as memory sets the pace.
    pub fn advance(&mut self, previous: &mut [f64], field: &mut [f64]) {
        const PIECE: usize = 1024;
        // Differences beyond the first two that did not help are not worth their memory traffic.
        self.differences.truncate(self.useful + 2);
        if self.differences.len() < MAX_ORDER.min(self.useful + 2) {
            self.differences.push(vec![0.0; field.len()]);
        }
        let mut sizes = [0.0; MAX_ORDER];
        let mut carried = [0.0; PIECE];
        vectorised(
            #[inline(always)]
            || {
                for (number, (field, previous)) in field
                    .chunks_mut(PIECE)
                    .zip(previous.chunks_mut(PIECE))
                    .enumerate()
                {
                    let carried = &mut carried[..field.len()];
                    for ((change, now), before) in carried.iter_mut().zip(&*field).zip(previous) {
                        (*change, *before) = (now - *before, *now);
                    }
                    for (order, difference) in self.differences.iter_mut().enumerate() {
                        sizes[order] += dot(carried, carried);
                        if order < self.useful {
                            add_scaled(field, 1.0, carried);
                        }
                        for (new, old) in carried.iter_mut().zip(&mut difference[number * PIECE..])
                        {
                            (*new, *old) = (*new - *old, *new);
                        }
                    }
                }
            },
        );
        let sizes = &sizes[..self.differences.len()];
        self.useful = 1 + sizes
            .windows(2)
            .take_while(|pair| pair[1] < pair[0])
            .count();
    }
}

/// The same for a scheme of two stages. Each is smooth from step to step, though not from stage to stage.
#[derive(Clone, Default)]
pub struct StagePredictor {
    /// The results of the last two steps; empty until there are any.
    results: [Vec<f64>; 2],
    predictor: Predictor,
}

impl StagePredictor {
    pub fn predict(&mut self, field: &mut [f64]) {
        let [older, latest] = &mut self.results;
        if older.is_empty() {
            older.clone_from(latest);
        } else {
            field.copy_from_slice(latest);
            self.predictor.advance(older, field);
        }
    }

    pub fn record(&mut self, field: &[f64]) {
        field.clone_into(&mut self.results[1]);
    }
}
