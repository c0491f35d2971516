//! How far links that depend on time have moved since some window.

use super::equations::Equations;
use crate::grid::Field;

/// This rank's links in the middle of that window; empty if they are steady.
#[derive(Default)]
pub struct Links(Vec<f64>);

fn of_all<'a, const N: usize>(
    equations: impl Iterator<Item = &'a Equations<'a, N>>,
) -> impl Iterator<Item = &'a [f64; N]> {
    let fields = equations
        .filter(|_| N > 1)
        .flat_map(|part| &part.operator.links);
    fields.flat_map(Field::values)
}

impl Links {
    pub fn new<'a, const N: usize>(equations: impl Iterator<Item = &'a Equations<'a, N>>) -> Self {
        Self(of_all(equations).map(|lanes| lanes[N / 2]).collect())
    }

    /// Whether any differs by over this `factor` now.
    pub fn have_moved<'a, const N: usize>(
        &self,
        factor: f64,
        equations: impl Iterator<Item = &'a Equations<'a, N>>,
    ) -> bool {
        of_all(equations).zip(&self.0).any(|(lanes, &kept)| {
            lanes
                .iter()
                .any(|&link| link > factor * kept || kept > factor * link)
        })
    }
}
