//! Planes that are multiples of a few, as a steady guess, an impulse or a pulsed pattern gives them.
//! Only those few need to be transformed.

use crate::numeric::{max_abs, vectorised};

const MOST_PATTERNS: usize = 3;
/// Relative to a plane's largest value: about the round-off of making it, or of transforming it.
const ROUND_OFF: f64 = 6.0 * f64::EPSILON;

/// Applies a linear `transform` of any number of planes, each of `width` values.
pub fn transform_planes(planes: &mut [f64], width: usize, transform: impl Fn(&mut [f64])) {
    let Some((mut patterns, factors)) = find_patterns(planes, width) else {
        return transform(planes);
    };
    transform(&mut patterns);
    for (plane, (pattern, factor)) in planes.chunks_exact_mut(width).zip(factors) {
        plane
            .iter_mut()
            .zip(&patterns[pattern * width..])
            .for_each(|(value, pattern)| *value = factor * pattern);
    }
}

/// The patterns in a row, and each plane's pattern and factor.
type Patterns = (Vec<f64>, Vec<(usize, f64)>);

fn find_patterns(planes: &[f64], width: usize) -> Option<Patterns> {
    if width < 64 || planes.len() <= 2 * MOST_PATTERNS * width {
        return None;
    }
    let (mut patterns, mut factors, mut pivot) = (Vec::new(), Vec::new(), 0);
    for plane in planes.chunks_exact(width) {
        let pattern = patterns.rchunks_exact(width).next();
        let factor = pattern.and_then(|pattern| multiple(plane, pattern, pivot));
        if factor.is_none() {
            if patterns.len() == MOST_PATTERNS * width {
                return None;
            }
            let largest = max_abs(plane);
            pivot = plane.iter().position(|value| value.abs() == largest)?;
            patterns.extend_from_slice(plane);
        }
        factors.push((patterns.len() / width - 1, factor.unwrap_or(1.0)));
    }
    Some((patterns, factors))
}

/// `pivot` is where the pattern is largest.
fn multiple(plane: &[f64], pattern: &[f64], pivot: usize) -> Option<f64> {
    let factor = if plane[pivot] == 0.0 {
        0.0
    } else {
        plane[pivot] / pattern[pivot]
    };
    let allowed = ROUND_OFF * plane[pivot].abs();
    let is_multiple = vectorised(
        #[inline(always)]
        || {
            let mut all = true;
            for (value, pattern) in plane.iter().zip(pattern) {
                all &= (value - factor * pattern).abs() <= allowed;
            }
            all
        },
    );
    is_multiple.then_some(factor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_patterns_are_transformed() {
        let pulsed = |i: u32| f64::from(i / 100).sin() * f64::from(i % 100).cos();
        let moving = |i: u32| pulsed(i) + 1e-13 * f64::from(i).sin();
        for (value, expected) in [(&pulsed as &dyn Fn(u32) -> f64, 200), (&moving, 2000)] {
            let mut planes: Vec<f64> = (0..2000).map(value).collect();
            transform_planes(&mut planes, 100, |planes| {
                assert_eq!(planes.len(), expected);
                planes.chunks_mut(100).for_each(<[f64]>::reverse);
            });
            assert!(
                (0..)
                    .zip(planes)
                    .all(|(i, got)| (got - value(i / 100 * 100 + 99 - i % 100)).abs() < 2e-15)
            );
        }
    }
}
