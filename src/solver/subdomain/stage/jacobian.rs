//! The linear solve of one Newton step, by GMRES around a solver for the symmetric matrix.
//!
//! GMRES is left out if that solver is accurate and the symmetric matrix serves as the Jacobian. Otherwise the solver
//! is its left preconditioner, so that GMRES's residual estimates the error of the change.

use super::newton::StageBox;
use crate::discretisation::Operator;
use crate::error::Result;
use crate::numerics::linalg::{Gmres, KrylovOperator};
use crate::numerics::numeric::{dot, max_abs, scale};
use crate::system::comm::{ExactSums, World};
use crate::tuning::nonlinear::{MOST_GMRES_ITERATIONS, NEWTON_FORCING_TERM};

/// A solver for the symmetric matrices of a rank's boxes, which together cover a subdomain or the body. Every list has
/// one entry for each box, and every function is collective.
pub trait SymmetricSolver {
    /// Whether one `solve` is as accurate as a Newton step needs. If not, it serves only as a preconditioner.
    fn is_accurate(&self) -> bool;

    /// Takes the matrices of a new linearisation.
    fn update(&mut self, matrices: &[&Operator]) -> Result<()>;

    /// Solves `matrices changes = residuals`, and may overwrite the `residuals`. Errors under `negligible` do no harm.
    fn solve(
        &mut self,
        matrices: &[&Operator],
        residuals: &mut [&mut [f64]],
        changes: &mut [Vec<f64>],
        negligible: f64,
    ) -> Result<()>;

    /// Gives each array the values of the nodes that other boxes solve for.
    fn fill_halos(&mut self, arrays: &mut [&mut [f64]]);
}

/// A change of the transform on each box. It is zero at the nodes that the box does not solve for.
pub type TransformChanges = Vec<Vec<f64>>;

/// The linear system of a Newton step on all boxes, as an operator for GMRES.
pub struct Jacobian<'j, 's, 'a> {
    pub world: &'j World,
    pub boxes: &'j mut [StageBox<'s, 'a>],
    pub solver: &'j mut dyn SymmetricSolver,
    /// Whether the system has the whole Jacobian, and not only its symmetric approximation.
    pub is_whole: bool,
}

impl Jacobian<'_, '_, '_> {
    /// Collective: solves for the `changes`, with the boxes' residuals as the right-hand side, which it overwrites. The
    /// error left is about `NEWTON_FORCING_TERM` times the change, or else under `negligible`.
    pub fn solve(&mut self, changes: &mut TransformChanges, negligible: f64) -> Result<()> {
        self.precondition(changes, negligible)?;
        if self.solver.is_accurate() && !self.is_whole {
            return Ok(());
        }
        let first = self.peak(changes);
        let allowed = (NEWTON_FORCING_TERM * first).max(0.1 * negligible);
        if !first.is_normal() || first <= allowed {
            return Ok(());
        }
        let mut gmres = Gmres::new(self, changes.clone(), first);
        while gmres.iterations() < MOST_GMRES_ITERATIONS && self.peak(&gmres.residual) > allowed {
            gmres.iterate(self)?;
        }
        *changes = gmres.change();
        Ok(())
    }

    /// Collective: applies the symmetric solver once to the boxes' residuals, after clearing their fixed rows.
    pub(super) fn precondition(
        &mut self,
        changes: &mut TransformChanges,
        negligible: f64,
    ) -> Result<()> {
        let mut matrices = Vec::new();
        let mut residuals = Vec::new();
        for StageBox { equations, .. } in self.boxes.iter_mut() {
            equations.clear_fixed_rows();
            matrices.push(&equations.matrix);
            residuals.push(&mut equations.residual[..]);
        }
        self.solver
            .solve(&matrices, &mut residuals, changes, negligible)
    }

    fn peak(&self, changes: &TransformChanges) -> f64 {
        let mut peak = [changes
            .iter()
            .fold(0.0, |peak, part| max_abs(&[peak, max_abs(part)]))];
        self.world.max(&mut peak);
        peak[0]
    }
}

impl KrylovOperator<TransformChanges> for Jacobian<'_, '_, '_> {
    /// Applies the negated matrix, and then the preconditioner. The whole Jacobian acts on `du = w / slope`.
    fn apply_negated(
        &mut self,
        changes: &TransformChanges,
        out: &mut TransformChanges,
    ) -> Result<()> {
        let mut steps = changes.clone();
        for (steps, part) in steps.iter_mut().zip(&*self.boxes) {
            match self.is_whole {
                true => (steps.iter_mut().zip(&part.equations.slopes))
                    .for_each(|(step, slope)| *step /= slope),
                false => scale(steps, -1.0),
            }
        }
        self.solver.fill_halos(&mut Vec::from_iter(
            steps.iter_mut().map(|steps| &mut steps[..]),
        ));
        for (
            steps,
            StageBox {
                equations, field, ..
            },
        ) in steps.iter().zip(&mut *self.boxes)
        {
            match self.is_whole {
                true => equations.apply_negated_jacobian(field, steps),
                false => equations.matrix.apply(steps, &mut equations.residual),
            }
        }
        self.precondition(out, 0.0)
    }

    fn inner_products(
        &mut self,
        changes: &TransformChanges,
        others: &[TransformChanges],
    ) -> Vec<f64> {
        let mut sums = ExactSums::new(others.len() + 1);
        for (sum, other) in others.iter().chain([changes]).enumerate() {
            (changes.iter().zip(other)).for_each(|(part, other)| sums.add(sum, dot(part, other)));
        }
        self.world.exact_sum(sums)
    }
}
