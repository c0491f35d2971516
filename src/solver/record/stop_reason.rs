//! Why a window's iteration has ended.

use crate::numerics::grid::Index;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StopReason {
    Converged,
    /// The iteration has converged as far as round-off allows, and has left this relative error.
    ConvergedToRoundOff(f64),
    IterationLimit,
    /// Round-off keeps the relative error at this level, above the tolerance.
    Stalled(f64),
    Diverged,
    /// Newton's method has found no stable solution of a stage of the shortest steps, and was furthest off at this
    /// node.
    Unsolved {
        stage: usize,
        node: Index,
    },
    /// The last step towards a nonlinear steady state has moved the mean by this share of the field.
    Unsettled(f64),
    /// The field of a steady case grows without bound, and is largest at this node.
    Runaway(Index),
    /// The initial field of a steady case is a steady state, which is unstable at this node.
    Unstable(Index),
    /// The shortest automatic steps keep missing the accuracy, as where the field blows up.
    StepsTooShort,
    /// The search for a periodic state has ended with this relative error.
    NotPeriodic(f64),
}

impl StopReason {
    pub fn is_converged(self) -> bool {
        matches!(self, Self::Converged | Self::ConvergedToRoundOff(_))
    }

    /// Returns the status as the result file names it.
    pub fn status(self) -> &'static str {
        match self {
            Self::Converged | Self::ConvergedToRoundOff(_) => "converged",
            Self::IterationLimit
            | Self::Stalled(_)
            | Self::Unsolved { .. }
            | Self::Unsettled(_)
            | Self::Runaway(_)
            | Self::Unstable(_)
            | Self::NotPeriodic(_)
            | Self::StepsTooShort => "not-converged",
            Self::Diverged => "diverged",
        }
    }
}
