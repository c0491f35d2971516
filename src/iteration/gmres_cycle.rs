//! One cycle of GMRES on a window, and what ends it.

use super::retry::may_shorten;
use super::stopping::{Sizes, Stopping};
use super::window::Iteration;
use crate::distributed::{RankSubdomains, SolveKind};
use crate::error::Result;
use crate::interface::Waveform;
use crate::linalg::{Gmres, KrylovOperator};
use crate::methods::Coupling;
use crate::methods::restart_length;

/// Iterations before an automatic window may be judged too long.
const TRIAL_ITERATIONS: usize = 25;
/// One cycle cannot gain more than this.
const BEST_CYCLE_GAIN: f64 = 1e-14;
/// A restarted cycle ends by trying the changes of so many cycles before it, which keeps it from
/// undoing their work (LGMRES; Baker, Jessup and Manteuffel).
const KEPT_CHANGES: usize = 2;

pub enum CycleEnd {
    /// With the largest change of the trace.
    Reached(f64),
    Restart,
    WindowTooLong,
}

/// `A = P S` is preconditioned from the left, so the residual of each iterate is the correction that
/// Richardson's iteration would compute for it.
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

/// Whether a cycle that began with the update `first` has got as far as it need or can.
fn has_reached(stopping: &Stopping, first: f64, sizes: Sizes) -> bool {
    // A calibration drifts, and each miss costs a certificate.
    let goal = stopping.target(sizes) * if sizes.calibrated { 0.3 } else { 0.9 };
    sizes.update <= goal.max(BEST_CYCLE_GAIN * first)
}

impl Iteration<'_> {
    pub fn cycle(
        &mut self,
        subdomains: &mut RankSubdomains,
        trace: &mut Waveform,
        correction: Waveform,
        first: Sizes,
        stopping: &Stopping,
    ) -> Result<CycleEnd> {
        let settings = &subdomains.case.settings;
        let allowed = settings.max_iterations - self.monitor.progress.iteration;
        let length = allowed.min(restart_length(subdomains.case, trace.steps()));

        let mut gmres = Gmres::new(
            &mut InterfaceOperator {
                coupling: &mut *self.coupling,
                subdomains,
            },
            correction,
            first.update / self.calibration,
        );
        let mut sizes = first;
        let end = loop {
            let left = length - gmres.iterations();
            let earlier = (left <= self.changes.len().min(length / 3))
                .then(|| (left - 1, &self.changes[left - 1]));
            let (before, number) = (gmres.iterations(), self.monitor.progress.iteration);
            let iterate = |gmres: &Gmres<Waveform>, changes: &[Waveform]| {
                let mut iterate = gmres.change(changes);
                iterate.add_scaled(1.0, trace);
                iterate
            };
            let stepped = gmres.iterate(
                &mut InterfaceOperator {
                    coupling: &mut *self.coupling,
                    subdomains,
                },
                earlier,
            );
            self.monitor.progress.iteration += 1;
            // The iterate itself is needed only for its error, or while it could change the scale.
            let sure_peak = (sizes.scale - 2.0 * sizes.update).max(0.0);
            let needed = (self.monitor.reference.is_some() || sure_peak < 0.9 * sizes.scale)
                .then(|| iterate(&gmres, &self.changes));
            sizes = match stepped.and_then(|()| {
                self.measure(
                    subdomains,
                    &gmres.residual,
                    needed.as_ref(),
                    sure_peak,
                    stopping,
                )
            }) {
                Ok(sizes) => sizes,
                Err(error) => {
                    // A stop keeps the last iterate that was complete.
                    gmres.go_back(before);
                    (*trace, self.monitor.progress.iteration) =
                        (iterate(&gmres, &self.changes), number);
                    return Err(error);
                }
            };
            self.save_if_due(subdomains, || iterate(&gmres, &self.changes));
            let (done, target) = (gmres.iterations(), stopping.target(sizes));
            let share_done = (first.update / sizes.update).ln() / (first.update / target).ln();
            let too_slow = done as f64 > share_done * (0.5 * allowed as f64).min(length as f64);
            if has_reached(stopping, first.update, sizes) {
                break CycleEnd::Reached(0.0);
            } else if may_shorten(subdomains)
                && too_slow
                && done >= TRIAL_ITERATIONS
                && done < allowed
            {
                break CycleEnd::WindowTooLong;
            } else if done == length {
                break CycleEnd::Restart;
            }
        };
        let change = gmres.change(&self.changes);
        trace.add_scaled(1.0, &change);
        Ok(self.end_cycle(subdomains, end, change, gmres.iterations() == length))
    }

    /// Measures the `change` of a cycle that has reached its target, and keeps that of one that `is_full`.
    fn end_cycle(
        &mut self,
        subdomains: &mut RankSubdomains,
        mut end: CycleEnd,
        mut change: Waveform,
        is_full: bool,
    ) -> CycleEnd {
        let mut peak = [change.peak()];
        if let CycleEnd::Reached(reached) = &mut end {
            subdomains.run.max(&mut peak);
            *reached = peak[0];
        } else if is_full {
            subdomains.run.max(&mut peak);
            change.scale(peak[0].max(f64::MIN_POSITIVE).recip());
            self.changes.insert(0, change);
            self.changes.truncate(KEPT_CHANGES);
        }
        end
    }
}
