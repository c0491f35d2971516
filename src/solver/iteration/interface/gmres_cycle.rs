//! One cycle of GMRES on a window, and what ends it.

use super::measurement::Iterate;
use super::solver::{TraceSolver, save_trace};
use crate::error::Result;
use crate::numerics::linalg::{Gmres, KrylovOperator};
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;
use crate::solver::iteration::monitor::Monitor;
use crate::solver::iteration::stopping::{Sizes, Stopping};
use crate::solver::methods::Coupling;
use crate::tuning::interface::ITERATIONS_BEFORE_SHORTENING;

/// The smallest factor by which one cycle can reduce the update, given round-off.
const BEST_CYCLE_GAIN: f64 = 1e-14;

pub enum CycleEnd {
    /// The cycle has reached its target. The value is the largest change of the trace.
    Reached(f64),
    Restart,
    WindowTooLong,
}

/// GMRES's operator `A = P S`. It is preconditioned from the left, so the residual of each iterate is the correction
/// that Richardson's iteration would compute for it.
struct InterfaceOperator<'s, 't> {
    coupling: &'s mut dyn Coupling,
    subdomains: &'s mut RankSubdomains<'t>,
}

impl KrylovOperator<Waveform> for InterfaceOperator<'_, '_> {
    fn apply_negated(&mut self, trace: &Waveform, out: &mut Waveform) -> Result<()> {
        self.coupling
            .correction(self.subdomains, SolveKind::Homogeneous, trace, out)
    }

    fn inner_products(&mut self, trace: &Waveform, others: &[Waveform]) -> Vec<f64> {
        self.subdomains.inner_products(trace, others.iter())
    }
}

/// The limits that end a cycle.
struct Limits<'a> {
    stopping: &'a Stopping<'a>,
    /// The update with which the cycle began.
    first: f64,
    /// The number of iterations that are left to the window.
    allowed: usize,
    /// The most iterations of this cycle.
    length: usize,
    may_shorten: bool,
}

impl Limits<'_> {
    fn end(&self, done: usize, sizes: Sizes) -> Option<CycleEnd> {
        let target = self.stopping.target(sizes);
        // A calibrated estimate of the error drifts, and each miss costs another solve to certify it. So it gets a
        // wider margin.
        let goal = target * if sizes.calibrated { 0.3 } else { 0.9 };
        let share_done = (self.first / sizes.update).ln() / (self.first / target).ln();
        let is_too_slow =
            done as f64 > share_done * (0.5 * self.allowed as f64).min(self.length as f64);
        if sizes.update <= goal.max(BEST_CYCLE_GAIN * self.first) {
            Some(CycleEnd::Reached(0.0))
        } else if self.may_shorten
            && is_too_slow
            && (ITERATIONS_BEFORE_SHORTENING..self.allowed).contains(&done)
        {
            Some(CycleEnd::WindowTooLong)
        } else {
            (done == self.length).then_some(CycleEnd::Restart)
        }
    }
}

impl<'a> TraceSolver<'_, 'a> {
    /// Runs one cycle of GMRES: `w += V y`, where `w` is the trace, `V` is the Krylov basis of the `correction`, and
    /// `y` minimises the next correction.
    pub(super) fn cycle(
        &mut self,
        monitor: &mut Monitor,
        correction: Waveform,
        mut sizes: Sizes,
        stopping: &Stopping,
    ) -> Result<CycleEnd> {
        let case = self.subdomains.case;
        let allowed = case.settings.max_iterations - monitor.progress.iteration;
        let limits = Limits {
            stopping,
            first: sizes.update,
            allowed,
            length: allowed.min(self.restart.for_window(self.trace.steps())),
            may_shorten: self.may_shorten(),
        };
        let peak = sizes.update / self.calibration;
        let mut gmres = Gmres::new(&mut self.operator(), correction, peak);
        let mut end = loop {
            let done = gmres.iterations();
            let number = monitor.progress.iteration;
            sizes = self
                .widen_basis(monitor, &mut gmres, sizes, stopping)
                .inspect_err(|_| {
                    // A stop keeps the last iterate that was complete.
                    gmres.go_back(done);
                    self.trace = iterate(&gmres, &self.trace);
                    monitor.progress.iteration = number;
                })?;
            monitor.save_if_due(|progress| {
                save_trace(self.subdomains, progress, &iterate(&gmres, &self.trace))
            });
            if let Some(end) = limits.end(gmres.iterations(), sizes) {
                break end;
            }
        };
        let change = gmres.change();
        self.trace.add_scaled(1.0, &change);
        if let CycleEnd::Reached(largest) = &mut end {
            *largest = change.peak();
            self.subdomains.run.max(std::slice::from_mut(largest));
        }
        Ok(end)
    }

    /// Widens the basis by one vector, and measures the new iterate. `sizes` are those of the last one.
    fn widen_basis(
        &mut self,
        monitor: &mut Monitor,
        gmres: &mut Gmres<Waveform>,
        sizes: Sizes,
        stopping: &Stopping,
    ) -> Result<Sizes> {
        gmres.iterate(&mut self.operator())?;
        monitor.progress.iteration += 1;
        // The iterate itself is needed only for its error, or while it could change the scale.
        let sure_peak = (sizes.scale - 2.0 * sizes.update).max(0.0);
        let is_needed = monitor.reference.is_some() || sure_peak < 0.9 * sizes.scale;
        let trace = is_needed.then(|| iterate(gmres, &self.trace));
        let iterate = Iterate::WithinCycle(trace.as_ref());
        self.measure(monitor, &gmres.residual, iterate, sure_peak, stopping)
    }

    fn operator(&mut self) -> InterfaceOperator<'_, 'a> {
        InterfaceOperator {
            coupling: &mut *self.coupling,
            subdomains: self.subdomains,
        }
    }
}

fn iterate(gmres: &Gmres<Waveform>, start: &Waveform) -> Waveform {
    let mut iterate = gmres.change();
    iterate.add_scaled(1.0, start);
    iterate
}
