//! Newton's method on whole waveforms, with one multigrid cycle for each of its steps.
//!
//! One iteration treats all stages of a window at once. It evaluates the nonlinear residual of the iterate `u`, solves
//! the linearised equations roughly by one cycle, and adds the result to `u`.
//!
//! The cycle's unknown is the change of Kirchhoff's transform `Phi(u)`, the integral of the conductivity over the
//! temperature relative to a typical conductivity. Conduction is linear in `Phi`, so the cycle's conductances are those
//! of the typical conductivities at every stage, and its grids are seldom rebuilt. Only its masses follow the iterate,
//! and with them the melting fronts: they are the derivatives of the enthalpy with respect to `Phi`. The change of `u`
//! is the cycle's result divided by the slope `dPhi/du`.
//!
//! Steps are damped when the updates stop falling. A window on which the iteration still fails is solved stage by
//! stage, and so is every window if a conductivity depends on time.

mod frozen;
mod part;
mod stability;
mod stagewise;

use std::ops::Range;

use super::grids::Grids;
use super::linear::Multigrid;
use super::measured_convergence::MeasuredConvergence;
use super::residual::{Stages, StepMagnitudes};
use super::solver::MultigridIteration;
use super::subdomain::InteriorIteration;
use crate::discretisation::{DataSeen, PartRecorder};
use crate::error::Result;
use crate::numerics::grid::Field;
use crate::numerics::linalg::{LANES, Lanes};
use crate::numerics::numeric::{add_scaled, max_abs, multiply};
use crate::solver::methods::window_method::{Form, Patience, Subdomains, Update, WindowMethod};
use crate::solver::multigrid::{Coarsening, Masses};
use crate::solver::record::StopReason;
use crate::system::clock::{Clock, Phase};
use crate::tuning::aggregation::ERROR_PER_UPDATE;
use crate::tuning::nonlinear::{
    CYCLE_PATIENCE, LINEAR_UPDATE, REBUILDING_CAPACITY_RATIO, REBUILDING_CONDUCTANCE_RATIO,
    RELAXATIONS, WHOLE_WINDOW_ITERATIONS,
};
use part::{Correction, Linearised, NewtonPart};
pub use stability::WholeBody;
use stagewise::Stagewise;

/// The cap on the convergence factor in the error estimate, which keeps `rate / (1 - rate)` finite.
const SLOWEST_RATE: f64 = 0.98;
/// The least convergence factor that is assumed in the first iteration of a window, before one has been observed.
const UNKNOWN_RATE: f64 = 0.9;
/// A damped step understates the error, which counts as at least this many times the update.
const ERROR_PER_DAMPED_UPDATE: f64 = 10.0;

/// Newton's method on the windows of a run. Lists have one entry for each of the rank's subdomains.
pub struct WindowNewton<'a> {
    /// The linear iteration with the typical coefficients. It holds the iterate, the linear data and the cycle.
    linear: Multigrid<'a, 1>,
    parts: Vec<NewtonPart<'a>>,
    /// The slope `dPhi/du` at each node and stage, from the last linearisation.
    slopes: Vec<Field<Lanes>>,
    /// The cycle's masses at each node and stage, on every grid, from the last linearisation.
    masses: Masses,
    /// The fraction of the typical masses for which the cycle's grids were chosen. It only ever falls.
    least_mass: f64,
    /// The solver that takes one stage after the other. It is made when it is first needed.
    stagewise: Option<Stagewise<'a>>,
    /// The windows that are still to be solved stage by stage, this one included.
    stagewise_windows: usize,
    /// The number of windows that will be solved stage by stage after the next failure. Each failure in a row doubles
    /// it.
    back_off: usize,
    /// The last update of this window that all ranks have shared, which is the largest of any rank. It is infinite
    /// until there is one.
    last_update: f64,
    /// The shared update before `last_update`.
    earlier_update: f64,
    /// The last update on this rank, which the next iteration shares with the others.
    own_update: f64,
    /// The last update of this window that counted as progress, by being at most half of the previous such update.
    milestone: f64,
    /// The number of iterations since the `milestone`. The steps are damped once it reaches `CYCLE_PATIENCE`.
    since_milestone: usize,
    /// The largest magnitude in the iterate.
    peak: f64,
}

impl<'a> WindowNewton<'a> {
    /// Assembles the equations, and samples and checks their data. The call is not collective.
    pub fn new(subdomains: Subdomains<'a>) -> Result<Self> {
        Self::around(Multigrid::new(subdomains)?)
    }

    /// Builds Newton's method for the nonlinear equations on the cells of this `linear` iteration.
    pub(super) fn around(linear: Multigrid<'a, 1>) -> Result<Self> {
        let parts = linear
            .equations
            .iter()
            .filter_map(|equations| NewtonPart::new(equations).transpose());
        Ok(Self {
            parts: parts.collect::<Result<_>>()?,
            slopes: linear
                .equations
                .iter()
                .map(|part| Field::zeros(part.frame))
                .collect(),
            masses: Masses::new(),
            least_mass: 1.0,
            stagewise: None,
            stagewise_windows: if linear.case.problem.has_constant_matrix() {
                0
            } else {
                usize::MAX
            },
            back_off: 1,
            linear,
            last_update: f64::INFINITY,
            earlier_update: f64::INFINITY,
            own_update: f64::INFINITY,
            milestone: f64::INFINITY,
            since_milestone: 0,
            peak: 0.0,
        })
    }

    /// Collective: builds the grids for the coefficients that the linear equations now have, and allocates their
    /// masses.
    fn make_grids(&mut self, clock: &mut Clock) {
        self.masses = Masses::new();
        self.linear.solver.make_grids(&self.linear.equations, clock);
        let hierarchy = self.linear.solver.grids.as_mut().and_then(Grids::frozen);
        self.masses = hierarchy.map_or(Masses::new(), |hierarchy| hierarchy.zero_masses());
    }

    /// Linearises at the iterate, which fills the slopes and the finest grid's loads and masses. Returns this rank's
    /// least ratio of a mass to its typical value.
    fn linearise(&mut self) -> f64 {
        let linear = &mut self.linear;
        let mut least = f64::MAX;
        let loads = linear.solver.grids.iter_mut().flat_map(Grids::loads);
        for (place, (loads, masses)) in loads
            .zip(self.masses.iter_mut().take(1).flatten())
            .enumerate()
        {
            let target = Linearised {
                loads,
                masses,
                slopes: &mut self.slopes[place],
                scale: linear.solver.scale,
            };
            least = least.min(self.parts[place].linearise(
                &linear.equations[place],
                &linear.solver.values[place],
                target,
            ));
        }
        least
    }

    /// Collective: linearises at the iterate, and rebuilds the grids if the coefficients of the faces or the contacts
    /// have drifted far, or the masses have shrunk far. The same reduction shares the last update and the peak among
    /// the ranks.
    fn relinearise(&mut self, clock: &mut Clock) {
        let world = self.linear.solver.system.placement.world;
        let least_mass = self.linearise();
        if self.linear.case.problem.has_contacts() {
            self.linear.solver.halos.fill_halos(world, &mut self.slopes);
        }
        let parts = self
            .parts
            .iter_mut()
            .zip(&self.linear.equations)
            .zip(&self.slopes);
        let drift = parts
            .map(|((part, equations), slopes)| part.drift(equations, slopes))
            .fold(1.0, f64::max);
        // The least mass is negated, so that one maximum over the ranks serves all four numbers.
        let mut largest = [drift, -least_mass, self.peak, self.own_update];
        world.max(&mut largest);
        let [drift, negated_least_mass, peak, update] = largest;
        let least_mass = -negated_least_mass;
        self.peak = peak;
        self.note_update(update);

        let conductances_have_drifted = drift > REBUILDING_CONDUCTANCE_RATIO;
        let masses_have_shrunk = least_mass * REBUILDING_CAPACITY_RATIO < self.least_mass;
        if conductances_have_drifted || masses_have_shrunk {
            let before = clock.switch(Phase::Setup);
            self.least_mass = self.least_mass.min(least_mass);
            self.parts
                .iter()
                .zip(&mut self.linear.equations)
                .for_each(|(part, equations)| part.freeze(equations, self.least_mass));
            self.make_grids(clock);
            self.linearise();
            clock.switch(before);
        }
    }

    /// Records an `update` that all ranks have shared, and whether it counts as progress. An infinite one, as at the
    /// start of a window, begins the count anew.
    fn note_update(&mut self, update: f64) {
        self.earlier_update = self.last_update;
        self.last_update = update;
        if update <= 0.5 * self.milestone || update.is_infinite() {
            self.milestone = update;
            self.since_milestone = 0;
        } else {
            self.since_milestone += 1;
        }
    }

    fn forget_updates(&mut self) {
        self.earlier_update = f64::INFINITY;
        self.last_update = f64::INFINITY;
        self.own_update = f64::INFINITY;
    }

    /// Collective: runs one cycle on the linearised equations, and adds `relaxation` times its step to the iterate.
    fn take_newton_step(&mut self, relaxation: f64, clock: &mut Clock) -> Update {
        let equations = &self.linear.equations;
        let MultigridIteration {
            system,
            grids,
            values,
            halos,
            scale,
            ..
        } = &mut self.linear.solver;
        let world = system.placement.world;
        let unit = relaxation * scale.factors().to_correction;
        // No node may move by more than the size of the temperatures.
        let reach = scale.field.max(self.peak);
        let mut updates = vec![0.0; self.parts.len()];
        let mut peaks = vec![0.0; self.parts.len()];
        if let Some(grids) = grids {
            clock.switch(Phase::Coarse);
            if let Some(hierarchy) = grids.frozen() {
                hierarchy.restrict_masses(world, &mut self.masses);
            }
            let mut add_to_iterate = |place: usize, changes: &Field<Lanes>, layer| {
                let correction = Correction {
                    changes,
                    masses: &self.masses[0][place],
                    slopes: &self.slopes[place],
                    unit,
                    mass_unit: scale.coefficient,
                    reach,
                };
                let StepMagnitudes { step, field } = self.parts[place].correct(
                    &equations[place],
                    &mut values[place],
                    layer,
                    correction,
                );
                updates[place] = max_abs(&[updates[place], step]);
                peaks[place] = max_abs(&[peaks[place], field]);
            };
            let excesses = grids.step(world, clock, Some(&self.masses), &mut add_to_iterate);
            // The accelerator's step may be shorter than the cycle's correction, and would then understate the error.
            multiply(&mut updates, &excesses);
        }
        clock.switch(Phase::Exchange);
        halos.fill_halos(world, values);
        self.own_update = max_abs(&updates);
        self.peak = max_abs(&peaks);
        // The peak has a floor, because the cycle's round-off keeps a field of zeros from being exact.
        Update {
            updates,
            peak: self.peak.max(1e-9 * scale.field),
        }
    }

    /// Collective: sets the window's first iterate, and forgets the last window's updates. The field's scale is at
    /// least the typical temperature of the nonlinear laws.
    fn guess(&mut self) {
        self.linear.guess();
        let typical = self
            .linear
            .case
            .problem
            .nonlinearity
            .iter()
            .map(|laws| laws.temperatures.scale);
        self.linear.solver.scale.field = typical.fold(self.linear.solver.scale.field, f64::max);
        self.forget_updates();
        self.peak = 0.0;
    }
}

impl<'a> InteriorIteration<'a, 1, LANES> for WindowNewton<'a> {
    fn linear(&self) -> &Multigrid<'a, 1> {
        &self.linear
    }

    fn linear_mut(&mut self) -> &mut Multigrid<'a, 1> {
        &mut self.linear
    }

    fn restart(&mut self) {
        self.linear.solver.restart();
        self.forget_updates();
    }

    fn store_residual(&mut self, face: &mut Field<Stages>) {
        let linear = &self.linear;
        self.parts[0].store_residual(&linear.equations[0], &linear.solver.values[0], face);
    }
}

impl WindowMethod for WindowNewton<'_> {
    fn form(&self) -> Form {
        Form::Multigrid
    }

    fn window_end(&self, start: usize) -> usize {
        self.linear.window_end(start)
    }

    fn start(&self, part: usize) -> Vec<f64> {
        self.linear.start(part)
    }

    fn set_start(&mut self, part: usize, field: &[f64]) {
        self.linear.set_start(part, field);
    }

    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        _: &dyn Fn() -> bool,
    ) -> Result<bool> {
        let stages = self.linear.stages_of(steps);
        for (part, equations) in self.parts.iter_mut().zip(&mut self.linear.equations) {
            equations.load(stages.clone())?;
            part.load(equations, stages.clone())?;
        }
        if self.stagewise_windows > 0 && self.stagewise.is_none() {
            self.stagewise = Some(Stagewise::new(&self.linear)?);
        }
        // The grids are chosen for the equations as linearised at the guess. Planes that prove too slow are dropped
        // again, and a second round makes aggregates. Measuring them overwrites the iterate.
        while self.linear.solver.grids.is_none() && self.stagewise_windows == 0 {
            let before = clock.switch(Phase::Setup);
            self.make_grids(clock);
            self.guess();
            self.relinearise(clock);
            clock.switch(before);
            if self.linear.solver.try_planes(&self.linear.equations, clock) {
                self.linear.forget_window();
            }
        }
        self.guess();
        self.linear.stages = stages;
        self.linear.has_window = true;
        Ok(true)
    }

    /// Collective: takes one Newton step on the whole window, or one sweep through it stage by stage.
    ///
    /// The relaxation factor changes after each `CYCLE_PATIENCE` iterations without progress. The accelerator assumes
    /// linear equations, so its history is dropped while the steps are damped or the updates are large.
    fn iterate(&mut self, clock: &mut Clock, halts: &dyn Fn() -> bool) -> Result<Update> {
        let before = clock.switch(Phase::MainSolve);
        self.linear.keep_traces();
        if let Some(stagewise) = self
            .stagewise
            .as_mut()
            .filter(|_| self.stagewise_windows > 0)
        {
            let update = stagewise.sweep(&mut self.linear, halts);
            clock.switch(before);
            return update;
        }
        self.relinearise(clock);
        let relaxation = match self.since_milestone / CYCLE_PATIENCE {
            0 => self.linear.solver.coarsening.relaxation(),
            waits => RELAXATIONS[waits.min(RELAXATIONS.len()) - 1],
        };
        let is_damped = relaxation < 1.0;
        let is_far_from_linear =
            self.last_update > LINEAR_UPDATE * self.linear.solver.scale.field.max(self.peak);
        if is_damped || is_far_from_linear {
            self.linear.solver.restart();
        }
        let update = self.take_newton_step(relaxation, clock);
        clock.switch(before);
        Ok(update)
    }

    /// Estimates the error as `rate / (1 - rate)` times the update, which is the sum of all later updates. The slower
    /// of the last two rates counts, since a melting front can make a single one small by chance.
    fn error_per_update(&self, observed_rate: f64) -> f64 {
        if self.stagewise_windows > 0 {
            return 1.0;
        }
        let mut rate = observed_rate.max(self.last_update / self.earlier_update);
        rate = rate.max(
            self.linear
                .solver
                .convergence
                .as_ref()
                .map_or(0.0, MeasuredConvergence::rate),
        );
        if self.last_update.is_infinite() {
            rate = rate.max(UNKNOWN_RATE);
        }
        let rate = rate.min(SLOWEST_RATE);
        let least = match self.linear.solver.coarsening {
            _ if self.since_milestone >= CYCLE_PATIENCE => ERROR_PER_DAMPED_UPDATE,
            Coarsening::Aggregates => ERROR_PER_UPDATE,
            Coarsening::Planes => 0.0,
        };
        (rate / (1.0 - rate)).max(least)
    }

    fn patience(&self) -> Patience {
        match self.stagewise_windows {
            0 => Patience {
                iterations: WHOLE_WINDOW_ITERATIONS,
                ..Patience::ENDLESS
            },
            _ => Patience::default(),
        }
    }

    /// Tests a converged window for stability, if a source or a face depends on `u`.
    fn review(&mut self) -> Result<Option<StopReason>> {
        let problem = &self.linear.case.problem;
        if self.stagewise_windows > 0 || problem.is_steady_state || !problem.has_input_laws() {
            return Ok(None);
        }
        self.find_unstable_stage()
    }

    fn failure(&self) -> Option<StopReason> {
        self.stagewise.as_ref()?.failure
    }

    /// Goes over to solving stage by stage, for `back_off` windows. Returns false if it does so already.
    fn simplify(&mut self) -> bool {
        if self.stagewise_windows > 0 {
            return false;
        }
        self.linear.forget_window();
        self.linear.solver.grids = None;
        self.stagewise_windows = self.back_off;
        self.back_off *= 2;
        true
    }

    fn accept(&mut self) -> Result<()> {
        match self.stagewise_windows {
            0 => self.back_off = 1,
            _ => self.stagewise_windows -= 1,
        }
        let time = self.linear.case.problem.time;
        let is_last = self.linear.stages.end == time.stages();
        let parts = self
            .parts
            .iter_mut()
            .zip(&self.linear.equations)
            .zip(&self.linear.solver.values);
        parts
            .into_iter()
            .try_for_each(|((part, equations), values)| {
                part.accept(equations, values, is_last)?;
                part.take_readings(equations, values)
            })
    }

    fn read_unconverged(&mut self) -> Result<()> {
        let of_linear = self.linear.equations.iter().zip(&self.linear.solver.values);
        for (part, (equations, values)) in self.parts.iter_mut().zip(of_linear) {
            // An iterate that has not converged may lie outside the range of the laws.
            let _ = part.accept(equations, values, false);
            part.take_readings(equations, values)?;
        }
        Ok(())
    }

    fn trace(&self, part: usize) -> Vec<f64> {
        self.linear.trace(part)
    }

    fn data_seen(&self) -> Vec<DataSeen> {
        self.linear.data_seen()
    }

    fn field(&self, part: usize, level: usize) -> Vec<f64> {
        self.linear.field(part, level)
    }

    fn record_steps(&mut self, part: usize, recorder: &mut PartRecorder) -> Result<()> {
        self.linear.record_steps(part, recorder)
    }

    fn end_window(&mut self, part: usize, readings: &mut [f64]) {
        let equations = &mut self.linear.equations[part];
        let values = &self.linear.solver.values[part];
        add_scaled(readings, 1.0, &self.parts[part].readings);
        equations.start_from(values, self.linear.stages.len() - 1);
    }
}
