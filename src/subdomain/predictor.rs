//! Extrapolates a field to the next step, so that an iterative solve has less left to find.

use crate::numeric::vectorised;

const MAX_ORDER: usize = 5;

/// Keeps the backward differences of the field in time, and adds up as many as are still shrinking.
#[derive(Default)]
pub struct Predictor {
    differences: Vec<Vec<f64>>,
    useful: usize,
}

impl Predictor {
    /// `field` has just been solved for, and `previous` is the one before it.
    pub fn record(&mut self, previous: &[f64], field: &[f64]) {
        const PIECE: usize = 1024;
        if self.differences.len() < MAX_ORDER {
            self.differences.push(vec![0.0; field.len()]);
        }
        let mut sizes = [0.0; MAX_ORDER];
        let mut carried = [0.0; PIECE];
        vectorised(
            #[inline(always)]
            || {
                for (number, (field, previous)) in
                    field.chunks(PIECE).zip(previous.chunks(PIECE)).enumerate()
                {
                    let carried = &mut carried[..field.len()];
                    carried
                        .iter_mut()
                        .zip(field)
                        .zip(previous)
                        .for_each(|((d, now), before)| *d = now - before);
                    for (difference, size) in self.differences.iter_mut().zip(&mut sizes) {
                        *size += crate::numeric::dot(carried, carried);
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

    pub fn extrapolate(&self, field: &mut [f64]) {
        for difference in &self.differences[..self.useful] {
            crate::numeric::add_scaled(field, 1.0, difference);
        }
    }
}
