//! Pseudo-transient continuation: the equations `F(u) = 0` are solved by backward Euler steps of `C du/ds = F(u)`.
//!
//! Here `s` is a pseudo-time, and `C` holds the nodes' heat capacities. Each step is solved by Newton's method, with
//! the *pseudo-time term* `C (u - start) / ds` taken off the residual.
//!
//! A step is accepted only if its solution is stable, so it is shorter than the time in which a disturbance grows
//! e-fold. The steps therefore leave an unstable solution as the body would, and end at a stable one or run away. They
//! lengthen as far as they may. The pseudo-time term then vanishes, and the continuation turns into Newton's method.

use super::jacobian::SymmetricSolver;
use super::newton::{Demand, ROUND_OFF, StageBox, StageNewton};
use crate::error::Result;
use crate::numerics::grid::Index;
use crate::numerics::numeric::max_abs;
use crate::system::activity::Activity;
use crate::system::comm::World;
use crate::tuning::continuation::{
    BASE_STEPS, DISTANCE_LEFT_BY_LONG_STEP, FAILED_STEP_FACTOR, FIRST_STEP,
    LINEARISATION_SHARE_OF_CHANGE, LINEARISATION_SHARE_OF_TRAVEL, MOST_DISTANCE_LEFT_AT_END,
    MOST_REJECTIONS, MOST_STEP_GROWTH, NEWTON_SHARE, NEWTON_STEPS, RESTING_REJECTIONS,
    RUNAWAY_STEP_SHARE, RUNAWAY_TEMPERATURE_RATIO, STEPS_PER_LAYER,
};

/// The reason why the continuation has found no stable solution.
#[derive(Clone, Copy)]
pub enum Failure {
    /// The field grows without bound, and is largest at this node.
    Runaway(Index),
    /// The field rests at a solution that is unstable at this node.
    Unstable(Index),
    /// The field still moves, and most at this node.
    Unsettled(Index),
}

/// The settings of a continuation.
pub struct Continuation<'c> {
    /// The capacities `C` of the nodes, with one array for each box.
    pub capacities: &'c [&'c [f64]],
    /// The error that may be left, relative to the largest magnitude in the field.
    pub tolerance: f64,
    /// The number of layers of nodes in the whole region, summed over the axes. The limit on the steps grows with it.
    pub layers: usize,
    /// The values at which a source or a face begins or ceases to grow with `u`. If they are given, the steps are kept
    /// accurate enough to end at the same solution as the exact path.
    pub turning_points: Option<&'c [f64]>,
}

/// Collective: solves a stage of the whole body, as `solve_stage` does. Where Newton's method fails or finds an
/// unstable solution, the continuation starts again from the field before the stage. Returns `None` on success, and
/// otherwise the node at which the continuation has failed.
pub fn solve_stable_stage(
    world: &World,
    boxes: &mut [StageBox],
    solver: &mut dyn SymmetricSolver,
    tolerance: f64,
    layers: usize,
) -> Result<Option<Index>> {
    let mut newton = StageNewton::new(world, boxes, solver);
    if newton.iterate(Demand::full(tolerance, layers))?.is_none() && newton.instability()?.is_none()
    {
        return Ok(None);
    }
    for part in boxes.iter_mut() {
        part.equations.set_unknowns(part.field, part.previous);
    }
    let masses = boxes
        .iter()
        .map(|part| &part.model.operator.mass_over_step[..]);
    let continuation = Continuation {
        capacities: &Vec::from_iter(masses),
        tolerance,
        layers,
        turning_points: None,
    };
    let failure = continuation.run(world, boxes, solver)?;
    if failure.is_some() {
        // The next try at this stage must not start from a field that has run away.
        for part in boxes.iter_mut() {
            part.equations.set_unknowns(part.field, part.previous);
        }
    }
    Ok(failure
        .map(|(Failure::Runaway(node) | Failure::Unstable(node) | Failure::Unsettled(node))| node))
}

/// How far the field has moved. Each value is the largest over all nodes and ranks, and `change` is that of the last
/// step.
struct Motion {
    change: f64,
    /// The change since the start of the continuation.
    travel: f64,
    peak: f64,
    /// The typical size of the temperatures. `noise` is the round-off that goes with that size.
    scale: f64,
    noise: f64,
}

/// The outcome of one attempt at a step.
enum PseudoStepVerdict {
    /// The step is kept. The number is the most by which the next step's length may be multiplied.
    Accepted(Motion, f64),
    /// The step has failed or is too inaccurate. The number is the factor on its length for the next attempt.
    Rejected(f64),
    Unstable(Index),
}

impl Continuation<'_> {
    /// Collective: takes the `boxes`' fields to a stable solution, or as far as they get.
    pub fn run(
        &self,
        world: &World,
        boxes: &mut [StageBox],
        solver: &mut dyn SymmetricSolver,
    ) -> Result<Option<Failure>> {
        solver.fill_halos(&mut Vec::from_iter(
            boxes.iter_mut().map(|part| &mut *part.field),
        ));
        let ended = self.take_steps(&mut StageNewton::new(world, boxes, solver));
        for part in boxes {
            part.equations.pseudo_time_term = None;
        }
        ended
    }

    /// Takes pseudo-time steps until the field has settled, has run away, or has used up its steps. A rejected step is
    /// undone, and tried again with a shorter length.
    fn take_steps(&self, newton: &mut StageNewton) -> Result<Option<Failure>> {
        let origins = Vec::from_iter(newton.boxes.iter().map(|part| part.field.to_vec()));
        let activity = Activity::begin("continuation step");
        let mut step = FIRST_STEP / self.fastest_rate(newton);
        let mut longest = 0.0;
        let mut lengthening = MOST_STEP_GROWTH;
        let mut last_change = f64::INFINITY;
        let mut rejections = 0;
        let mut rejections_at_rest = 0;
        let mut is_resting = false;
        for count in 0..BASE_STEPS + STEPS_PER_LAYER * self.layers {
            activity.count(count + 1);
            let (motion, factor) = match self.try_step(newton, step, &origins)? {
                PseudoStepVerdict::Accepted(motion, factor) => (motion, factor),
                verdict => {
                    rejections += 1;
                    if let PseudoStepVerdict::Unstable(node) = verdict {
                        rejections_at_rest += usize::from(is_resting);
                        if rejections_at_rest == RESTING_REJECTIONS {
                            newton.take_back();
                            return Ok(Some(Failure::Unstable(node)));
                        }
                    }
                    newton.take_back();
                    step *= match verdict {
                        PseudoStepVerdict::Rejected(factor) => factor,
                        _ => FAILED_STEP_FACTOR,
                    };
                    lengthening = 1.0;
                    if rejections == MOST_REJECTIONS || step < RUNAWAY_STEP_SHARE * longest {
                        break;
                    }
                    continue;
                }
            };
            rejections = 0;
            longest = step.max(longest);
            is_resting = motion.travel <= f64::EPSILON * motion.peak;
            if motion.peak > RUNAWAY_TEMPERATURE_RATIO * motion.scale
                || step < RUNAWAY_STEP_SHARE * longest
            {
                break;
            }
            let allowed = self.tolerance * motion.peak.max(1e-9 * motion.scale);
            let round_off = motion.noise.max(ROUND_OFF * motion.peak);
            let is_falling = motion.change < 0.5 * last_change;
            last_change = motion.change;
            let mut factor = factor.min(lengthening);
            if (is_falling && count > 0) || motion.change <= allowed.max(round_off) {
                // A step leaves the share `J^-1 C / ds` of the distance to the solution, where `J` is its negated
                // Jacobian. `left` is the greatest such share, so the changes to come add up as a geometric series.
                let [least, left] = newton.response(|part| part.equations.load_pseudo_masses())?;
                let error = motion.change * left.max(DISTANCE_LEFT_BY_LONG_STEP) / (1.0 - left);
                let is_met = error <= allowed || (!is_falling && motion.change <= round_off);
                if least > -0.5 && left < MOST_DISTANCE_LEFT_AT_END && is_met {
                    return Ok(None);
                } else if left < DISTANCE_LEFT_BY_LONG_STEP {
                    factor = factor.min(1.0);
                }
            }
            step *= factor;
            lengthening = MOST_STEP_GROWTH.min(1.5 * lengthening);
        }
        Ok(Some(
            newton.diagnose(&origins, step < RUNAWAY_STEP_SHARE * longest),
        ))
    }

    /// Collective: returns the largest ratio of a node's diagonal entry to its capacity. That is the rate at which the
    /// quickest node follows its neighbours.
    fn fastest_rate(&self, newton: &StageNewton) -> f64 {
        let mut fastest = [f64::MIN_POSITIVE];
        for (part, capacities) in newton.boxes.iter().zip(self.capacities) {
            let diagonals = Vec::from_iter(part.model.operator.diagonals());
            for node in part.model.nodes.offsets_of(part.equations.free) {
                if capacities[node] > 0.0 && !part.model.elimination.is_inactive(node) {
                    fastest[0] = fastest[0].max(diagonals[node] / capacities[node]);
                }
            }
        }
        newton.world.max(&mut fastest);
        fastest[0]
    }

    /// Collective: solves one pseudo-time step of the length `step`, and judges its accuracy and its stability. The
    /// `origins` are the fields at the start of the continuation.
    fn try_step(
        &self,
        newton: &mut StageNewton,
        step: f64,
        origins: &[Vec<f64>],
    ) -> Result<PseudoStepVerdict> {
        for (part, capacities) in newton.boxes.iter_mut().zip(self.capacities) {
            part.equations
                .begin_pseudo_step(part.field, capacities, step);
        }
        let demand = Demand {
            tolerance: self.tolerance,
            share: NEWTON_SHARE,
            iterations: NEWTON_STEPS,
            is_whole: true,
        };
        if newton.iterate(demand)?.is_some() {
            return Ok(PseudoStepVerdict::Rejected(FAILED_STEP_FACTOR));
        }
        let motion = newton.motion(origins);
        let mut factor = MOST_STEP_GROWTH;
        if let Some(turning_points) = self.turning_points {
            for part in newton.boxes.iter_mut() {
                part.equations.load_defect(part.field, turning_points);
            }
            let allowed = LINEARISATION_SHARE_OF_CHANGE * motion.change
                + LINEARISATION_SHARE_OF_TRAVEL * motion.travel
                + motion.noise;
            let excess = newton.estimate()? / allowed;
            factor = 0.8 / excess.sqrt();
            if excess > 1.0 {
                return Ok(PseudoStepVerdict::Rejected(
                    factor.clamp(MOST_STEP_GROWTH.recip(), 0.5),
                ));
            }
        }
        Ok(match newton.instability()? {
            Some(node) => PseudoStepVerdict::Unstable(node),
            None => PseudoStepVerdict::Accepted(motion, factor),
        })
    }
}

impl StageNewton<'_, '_, '_> {
    /// Resets the fields to the start of the pseudo-time step.
    fn take_back(&mut self) {
        for part in self.boxes.iter_mut() {
            if let Some(pseudo_time_term) = &part.equations.pseudo_time_term {
                part.field.copy_from_slice(&pseudo_time_term.start);
            }
        }
    }

    fn motion(&self, origins: &[Vec<f64>]) -> Motion {
        let mut most = [0.0; 5];
        for (part, origin) in self.boxes.iter().zip(origins) {
            let distance = |other: &[f64]| {
                let pairs = part.field.iter().zip(other);
                pairs.fold(0.0, |most, (u, other)| (u - other).abs().max(most))
            };
            let pseudo_time_term = part.equations.pseudo_time_term.as_ref();
            let temperatures = part.equations.nonlinear.temperatures;
            let own = [
                pseudo_time_term.map_or(0.0, |pseudo_time_term| distance(&pseudo_time_term.start)),
                distance(origin),
                max_abs(part.field),
                temperatures.scale,
                temperatures.round_off(),
            ];
            (most.iter_mut().zip(own)).for_each(|(most, own)| *most = own.max(*most));
        }
        self.world.max(&mut most);
        let [change, travel, peak, scale, noise] = most;
        Motion {
            change,
            travel,
            peak,
            scale,
            noise,
        }
    }

    /// Collective: tells why the steps have ended without a solution. `has_collapsed` says that their length has shrunk
    /// to almost nothing.
    fn diagnose(&mut self, origins: &[Vec<f64>], has_collapsed: bool) -> Failure {
        let motion = self.motion(origins);
        // A jump in a law makes the steps collapse too, but leaves the field where it was.
        let mut growth = [0.0];
        self.evaluate();
        for part in self.boxes.iter_mut() {
            growth[0] = part.equations.growth_over_mass().max(growth[0]);
        }
        self.world.max(&mut growth);
        if motion.peak > 1e6 * motion.scale || (has_collapsed && growth[0] > 1e-3) {
            Failure::Runaway(self.locate(|_, u| u.abs()))
        } else {
            Failure::Unsettled(self.locate(|change, _| change.abs()))
        }
    }
}
