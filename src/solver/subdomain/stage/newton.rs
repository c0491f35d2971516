//! Newton's method for one stage. The same loop solves a single box, and all subdomains of the body together.
//!
//! Each iteration of `StageNewton::iterate` assembles a symmetric approximation of the Jacobian, solves for the change
//! `w` of Kirchhoff's transform, moves the field by `w / slope` within some limits, and tests for convergence.
//! `equations.rs` explains these terms.
//!
//! Two remedies set in when they are needed. If the steps shrink slowly, the linear solve takes the whole Jacobian in
//! place of the symmetric matrix. If they have failed to shrink `STALLED_STEPS_BEFORE_DAMPING` times, each further step
//! gets a backtracking line search. All decisions rest on reductions over the ranks, so every rank takes the same path.

use super::equations::{StageEquations, Step};
use super::jacobian::{Jacobian, SymmetricSolver, TransformChanges};
use crate::discretisation::Model;
use crate::error::Result;
use crate::numerics::linalg::KrylovVector;
use crate::numerics::numeric::max_abs;
use crate::system::comm::{ExactSums, World};
use crate::system::stop;
use crate::tuning::nonlinear::{
    MOST_HALVINGS, NEWTON_FORCING_TERM, SLOW_RATE, STALLED_STEPS_BEFORE_DAMPING,
};

/// The iterations that any stage may take. It gets four more for each layer of nodes, since a melting front moves by
/// one layer in two iterations at worst.
const MAX_ITERATIONS: usize = 100;
/// An iteration that stalls with steps under this share of the field's largest magnitude has reached round-off.
pub(super) const ROUND_OFF: f64 = 1e-10;

/// The equations and the arrays of one box during a stage.
pub struct StageBox<'s, 'a> {
    pub equations: &'s mut StageEquations<'a>,
    pub model: &'s Model<'s>,
    /// The current iterate: the guess on entry, and the solution on return.
    pub field: &'s mut [f64],
    /// Each node's load from the sources that do not depend on `u`, and from any flows given on an interface.
    pub load: &'s [f64],
    /// The field before the stage.
    pub previous: &'s [f64],
}

/// Collective: solves a stage from the guess in the `boxes`' fields, to this `tolerance` relative to the field's
/// largest magnitude. `layers` is the number of layers of nodes in the whole region, summed over the axes.
///
/// Returns `None` on success. On failure it returns the offset of the node at which this rank's last step was largest.
pub fn solve_stage(
    world: &World,
    boxes: &mut [StageBox],
    solver: &mut dyn SymmetricSolver,
    tolerance: f64,
    layers: usize,
) -> Result<Option<usize>> {
    StageNewton::new(world, boxes, solver).iterate(Demand::full(tolerance, layers))
}

/// The accuracy that the iteration must reach, and the effort that it may spend.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    /// The error that may be left, relative to the field's largest magnitude.
    pub tolerance: f64,
    /// The iteration also ends with a step that is under this share of its first. Zero turns that test off.
    pub share: f64,
    /// The most iterations that may be taken.
    pub iterations: usize,
    /// Whether the linear solves take the whole Jacobian from the start.
    pub is_whole: bool,
}

impl Demand {
    /// Returns the demand of an ordinary stage, which only the `tolerance` can satisfy.
    pub fn full(tolerance: f64, layers: usize) -> Self {
        Self {
            tolerance,
            share: 0.0,
            iterations: MAX_ITERATIONS + 4 * layers,
            is_whole: false,
        }
    }
}

/// The facts about the last linearised iterate, each reduced over all boxes and ranks.
pub(super) struct StageLinearisation {
    /// The largest magnitude in the field.
    peak: f64,
    /// The typical size of the case's temperatures.
    scale: f64,
    /// The round-off that goes with temperatures of the size `scale`.
    noise: f64,
    /// Whether the symmetric matrix is the whole Jacobian.
    is_symmetric: bool,
}

/// The stopping test. It remembers the `last` step and the `least` step size so far, and so also notices when the
/// iteration needs the whole Jacobian or a line search.
struct Convergence {
    last: Step,
    least: f64,
    /// The number of steps that were no smaller than the least before them.
    stalls: usize,
    /// Whether the symmetric matrix has proved too poor a Jacobian.
    is_slow: bool,
}

impl Convergence {
    fn new() -> Self {
        Self {
            last: Step {
                size: f64::INFINITY,
                node: 0,
                is_limited: true,
            },
            least: f64::INFINITY,
            stalls: 0,
            is_slow: false,
        }
    }

    fn needs_damping(&self) -> bool {
        self.stalls >= STALLED_STEPS_BEFORE_DAMPING
    }

    /// Takes note of a `step`, and returns whether the iteration may stop.
    ///
    /// If the steps shrink at a `rate`, the error after this one is `size * rate / (1 - rate)`, which must be within
    /// the `allowed` error. The iteration also stops if tiny steps no longer shrink although the Jacobian is exact.
    fn is_met(&mut self, step: Step, allowed: f64, state: &StageLinearisation) -> bool {
        let last = std::mem::replace(&mut self.last, step);
        // A first or a limited step gives no rate. With 0.5, the step itself stands for the error. No rate is taken to
        // be better than the inexact linear solve allows.
        let rate = match last.is_limited || step.is_limited {
            true => 0.5,
            false => (step.size / last.size).max(2.0 * NEWTON_FORCING_TERM),
        };
        let is_tiny = step.size <= state.noise.max(ROUND_OFF * state.peak);
        let is_at_round_off =
            is_tiny && step.size > 0.5 * last.size && (state.is_symmetric || self.is_slow);
        // A step that was cut short says nothing about the Jacobian, unless it is tiny all the same.
        let shrinks_slowly =
            rate > SLOW_RATE && last.size.is_finite() && (!step.is_limited || is_tiny);
        self.is_slow |= self.needs_damping() || shrinks_slowly;
        self.stalls += usize::from(step.size >= self.least);
        self.least = self.least.min(step.size);
        step.size * rate <= allowed * (1.0 - rate.min(0.9)) || is_at_round_off
    }
}

/// The state of one box before a Newton step, to which the line search returns.
struct LineSearchStart {
    field: Vec<f64>,
    residual: Vec<f64>,
    slopes: Vec<f64>,
}

/// Newton's loop and its operations, each of which acts on all boxes of this rank.
pub(super) struct StageNewton<'n, 's, 'a> {
    pub world: &'n World,
    pub boxes: &'n mut [StageBox<'s, 'a>],
    pub solver: &'n mut dyn SymmetricSolver,
    /// The result of the last linear solve.
    pub changes: TransformChanges,
    /// The least slope of any node at the last linearisation, or 1 if all are greater. It turns an error allowed in `u`
    /// into one allowed in the transform.
    pub least_slope: f64,
}

impl<'n, 's, 'a> StageNewton<'n, 's, 'a> {
    pub fn new(
        world: &'n World,
        boxes: &'n mut [StageBox<'s, 'a>],
        solver: &'n mut dyn SymmetricSolver,
    ) -> Self {
        Self {
            changes: boxes
                .iter()
                .map(|part| vec![0.0; part.field.len()])
                .collect(),
            world,
            boxes,
            solver,
            least_slope: 1.0,
        }
    }

    /// Collective: iterates from the boxes' fields until the `demand` is met, and then returns `None`. If the
    /// iterations run out or the residual overflows, it returns the node at which this rank's last step was largest.
    pub fn iterate(&mut self, demand: Demand) -> Result<Option<usize>> {
        let mut convergence = Convergence::new();
        convergence.is_slow = demand.is_whole;
        let mut first_step = None;
        self.evaluate();
        for _ in 0..demand.iterations {
            stop::poll();
            let Some(state) = self.linearise()? else {
                break;
            };
            // The error allowed in `u` has two floors: round-off, and one for a field of zeros.
            let allowed =
                demand.tolerance.max(4.0 * f64::EPSILON) * state.peak.max(1e-9 * state.scale);
            let small_enough = first_step.map_or(0.0, |size: f64| demand.share * size);
            let start = convergence.needs_damping().then(|| self.start());

            // The linear solve may leave a tenth of the allowed error, or more under a loose demand.
            let negligible = (0.1 * allowed).max(10.0 * small_enough) * self.least_slope;
            let with_whole_jacobian = convergence.is_slow && !state.is_symmetric;
            self.solve(with_whole_jacobian, negligible)?;

            // No node may move by more than the size of the temperatures.
            let reach = state.peak.max(state.scale);
            let step = self.take_step(reach);
            if convergence.is_met(step, allowed, &state) || step.size < small_enough {
                return Ok(None);
            }
            first_step.get_or_insert(step.size.min(reach));
            self.evaluate();
            if let Some(start) = start {
                self.backtrack(&start, reach);
            }
        }
        Ok(Some(convergence.last.node))
    }

    /// Evaluates the residual, the masses and the slopes of each box at its field.
    pub fn evaluate(&mut self) {
        for part in self.boxes.iter_mut() {
            part.equations
                .evaluate(part.field, part.load, &[part.model.nodes]);
        }
    }

    /// Collective: assembles the symmetric matrices for the fields that were evaluated last, and hands them to the
    /// solver. Returns `None` if the residual has overflowed.
    pub fn linearise(&mut self) -> Result<Option<StageLinearisation>> {
        // Six numbers share one maximum over the boxes and the ranks, and get their names after it. A least value is
        // negated for that, and a flag is 0 or 1.
        let mut most = [0.0, 0.0, 0.0, -1.0, 0.0, 0.0];
        for StageBox {
            equations,
            model,
            field,
            ..
        } in self.boxes.iter_mut()
        {
            let own = [
                max_abs(field),
                equations.nonlinear.temperatures.scale,
                equations.nonlinear.temperatures.round_off(),
                -equations.least_slope(),
                f64::from(!equations.assemble(model)),
                f64::from(!max_abs(&equations.residual).is_finite()),
            ];
            (most.iter_mut().zip(own)).for_each(|(most, own)| *most = own.max(*most));
        }
        self.world.max(&mut most);
        let [
            peak,
            scale,
            noise,
            negated_slope,
            is_unsymmetric,
            has_overflowed,
        ] = most;
        if has_overflowed > 0.0 {
            return Ok(None);
        }
        self.solver.update(&Vec::from_iter(
            self.boxes.iter().map(|part| &part.equations.matrix),
        ))?;
        self.least_slope = -negated_slope;
        Ok(Some(StageLinearisation {
            peak,
            scale,
            noise,
            is_symmetric: is_unsymmetric == 0.0,
        }))
    }

    /// Collective: solves the linearised equations for `changes`, and overwrites the residuals. Errors under
    /// `negligible` do no harm.
    pub fn solve(&mut self, with_whole_jacobian: bool, negligible: f64) -> Result<()> {
        let mut jacobian = Jacobian {
            world: self.world,
            boxes: self.boxes,
            solver: self.solver,
            is_whole: with_whole_jacobian,
        };
        jacobian.solve(&mut self.changes, negligible)
    }

    /// Collective: moves the fields by `changes`, no node by more than `reach`, and fills their halos. The size of the
    /// returned step is the largest on any rank.
    fn take_step(&mut self, reach: f64) -> Step {
        let mut largest = Step::default();
        let mut is_limited = false;
        for (part, change) in self.boxes.iter_mut().zip(&self.changes) {
            let step = part.equations.take_step(part.field, change, reach);
            is_limited |= step.is_limited;
            if step.size > largest.size || step.size.is_nan() {
                largest = step;
            }
        }
        self.solver.fill_halos(&mut Vec::from_iter(
            self.boxes.iter_mut().map(|part| &mut *part.field),
        ));
        let mut most = [largest.size, f64::from(is_limited)];
        self.world.max(&mut most);
        let [size, is_limited] = most;
        Step {
            size,
            node: largest.node,
            is_limited: is_limited > 0.0,
        }
    }

    fn start(&self) -> Vec<LineSearchStart> {
        let start = |part: &StageBox| LineSearchStart {
            field: part.field.to_vec(),
            residual: part.equations.residual.clone(),
            slopes: part.equations.slopes.clone(),
        };
        self.boxes.iter().map(start).collect()
    }

    /// Collective: the line search. It halves the step from the `starts` until `has_gained` accepts it, at most
    /// `MOST_HALVINGS` times. Nodes then cannot melt and freeze in turn for ever.
    fn backtrack(&mut self, starts: &[LineSearchStart], reach: f64) {
        for _ in 0..MOST_HALVINGS {
            if self.has_gained(starts) {
                return;
            }
            for (part, start) in self.boxes.iter_mut().zip(starts) {
                part.field.copy_from_slice(&start.field);
                part.equations.slopes.copy_from_slice(&start.slopes);
            }
            self.changes.scale(0.5);
            self.take_step(reach);
            self.evaluate();
        }
    }

    /// Collective: returns whether the step has lowered the residual's 1-norm on the nodes that moved, or has not
    /// raised the energy. In a single material the residual is that energy's negated gradient by the transform, so the
    /// trapezoidal rule along the step gives its fall.
    fn has_gained(&self, starts: &[LineSearchStart]) -> bool {
        let mut gains = Vec::new();
        for (
            StageBox {
                equations,
                model,
                field,
                ..
            },
            start,
        ) in self.boxes.iter().zip(starts)
        {
            // The fall of the energy lacks the rule's two factors of 1/2, which do not change its sign.
            let mut energy_fall = 0.0;
            let mut residual_fall = 0.0;
            let free = model.nodes.offsets_of(equations.free);
            for node in free.filter(|&node| field[node] != start.field[node]) {
                energy_fall += (start.residual[node] + equations.residual[node])
                    * (start.slopes[node] + equations.slopes[node])
                    * (field[node] - start.field[node]);
                residual_fall += start.residual[node].abs() - equations.residual[node].abs();
            }
            gains.push([energy_fall, residual_fall]);
        }
        // Only the signs of the sums matter, so each is scaled into the range of the exact sums.
        let mut units = [0, 1].map(|kind| {
            gains
                .iter()
                .fold(f64::MIN_POSITIVE, |most, gain| gain[kind].abs().max(most))
        });
        self.world.max(&mut units);
        let mut sums = ExactSums::new(2);
        for gain in gains {
            (0..2).for_each(|kind| sums.add(kind, gain[kind] / units[kind]));
        }
        let totals = self.world.exact_sum(sums);
        let energy_has_not_risen = totals[0] >= 0.0;
        let residual_has_fallen = totals[1] > 0.0;
        energy_has_not_risen || residual_has_fallen
    }
}
