//! The compact form in which the equations of a linear steady state keep everything but their links.

use super::WindowEquations;
use super::packed::PackedField;
use crate::numerics::grid::{Field, Index};
use crate::numerics::numeric::max_abs;
use crate::solver::multigrid::Bfloat;
use crate::solver::multigrid::matrix::single_precision;

/// The arrays that replace those of the same names in `WindowEquations`, which are then empty. A transient window
/// leaves these empty instead.
#[derive(Default)]
pub struct SteadyArrays {
    /// Each mass divided by the largest. Only the cycle reads the masses, so a few digits are enough.
    masses: Field<Bfloat>,
    pub largest_mass: f64,
    pub robin_diagonal: PackedField,
    pub start: PackedField,
    /// The data are the same at all steps, so they are loaded once.
    pub loads: Option<PackedField>,
}

impl SteadyArrays {
    /// Returns so many masses along x, from the node `first` on.
    #[inline(always)]
    pub fn masses(&self, first: Index, length: usize) -> impl Iterator<Item = f64> {
        let shares = self.masses.row(first, length).iter();
        shares.map(|share| self.largest_mass * f64::from(share.get()))
    }
}

impl<const N: usize, const L: usize> WindowEquations<'_, N, L> {
    /// Moves the masses and the Robin coefficients beside voids to the steady arrays.
    pub(super) fn pack_operator(&mut self) {
        let masses = std::mem::take(&mut self.operator.mass);
        let largest = max_abs(masses.values());
        let factor = largest.recip();
        self.steady.largest_mass = largest;
        self.steady.masses = masses.map(|mass| Bfloat::new(single_precision(factor * mass)));
        if let Some(robin_diagonal) = self.operator.robin_diagonal.take() {
            self.steady.robin_diagonal = PackedField::new(
                robin_diagonal.block(),
                robin_diagonal.values().as_flattened(),
            );
        }
    }

    /// Frees the masses. The equations can then no longer fill a matrix for a cycle.
    pub fn release_steady_masses(&mut self) {
        self.steady.masses = Field::default();
    }

    /// Moves the loads to the steady arrays, and frees the shapes of the sources that they were made of.
    pub(super) fn pack_loads(&mut self) {
        self.model.source.terms.clear();
        let loads = self.loads.take().unwrap_or_default();
        self.steady.loads = Some(PackedField::new(
            loads.block(),
            loads.values().as_flattened(),
        ));
    }
}
