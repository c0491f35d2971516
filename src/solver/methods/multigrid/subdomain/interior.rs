//! The iteration on a subdomain's interior, which its Dirichlet solves take.

use crate::numerics::grid::Field;
use crate::solver::methods::multigrid::equations::WindowEquations;
use crate::solver::methods::multigrid::linear::Multigrid;
use crate::solver::methods::multigrid::operator::LinearOperator;
use crate::solver::methods::window_method::WindowMethod;
use crate::solver::multigrid::NodeValue;

/// The linear or the nonlinear iteration, with one subdomain whose interface holds given values.
pub trait InteriorIteration<'a, const N: usize, const L: usize>: WindowMethod {
    /// Returns the linear iteration, which has the equations and the iterate.
    fn linear(&self) -> &Multigrid<'a, N, L>;

    fn linear_mut(&mut self) -> &mut Multigrid<'a, N, L>;

    /// Forgets its earlier iterates, since the values on the interface have changed.
    fn restart(&mut self);

    /// Stores the iterate's residual on a `face`.
    fn store_residual(&mut self, face: &mut Field<[f64; L]>);
}

impl<'a, const N: usize, const L: usize> InteriorIteration<'a, N, L> for Multigrid<'a, N, L>
where
    [f32; L]: NodeValue,
    WindowEquations<'a, N, L>: LinearOperator<L>,
{
    fn linear(&self) -> &Self {
        self
    }

    fn linear_mut(&mut self) -> &mut Self {
        self
    }

    fn restart(&mut self) {
        self.solver.restart();
    }

    fn store_residual(&mut self, face: &mut Field<[f64; L]>) {
        self.equations[0].store_exact_residual(&self.solver.values[0], None, face);
    }
}
