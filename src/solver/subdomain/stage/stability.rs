//! Whether a solution of a stage is stable: the heat that grows with `u` must not outweigh what is stored and lost.
//!
//! The negated Jacobian is `J = B - G`. The diagonal `G >= 0` is the growth of the sources and the faces, and `B` has
//! no negative entry in its inverse. By Perron and Frobenius, the solution is stable if and only if the spectral radius
//! `r` of `B^-1 G` is under 1. One solve of `J v = G 1` tells that: a weighted mean of `v` is `r / (1 - r)`, so `v` is
//! nowhere negative if `r < 1`, and is below -1 somewhere if `r > 1`.

use super::jacobian::{Jacobian, SymmetricSolver};
use super::newton::{StageBox, StageNewton};
use crate::error::Result;
use crate::numerics::grid::Index;
use crate::system::comm::World;
use crate::tuning::continuation::{PROBE_ERROR, SMALL_RESPONSE};

/// Collective: returns the node at which the `boxes`' fields are most unstable, or `None` if they are stable.
pub fn find_instability(
    world: &World,
    boxes: &mut [StageBox],
    solver: &mut dyn SymmetricSolver,
) -> Result<Option<Index>> {
    let mut newton = StageNewton::new(world, boxes, solver);
    newton.evaluate();
    if newton.is_held_by_masses() || newton.linearise()?.is_none() {
        return Ok(None);
    }
    newton.instability()
}

impl StageNewton<'_, '_, '_> {
    /// Collective: returns whether each node's own mass outweighs its growth, which proves stability without a solve.
    fn is_held_by_masses(&mut self) -> bool {
        let mut ratio = [0.0];
        for part in self.boxes.iter_mut() {
            ratio[0] = part.equations.growth_over_mass().max(ratio[0]);
        }
        self.world.max(&mut ratio);
        ratio[0] < 1.0
    }

    /// Collective: does what `find_instability` does, for the iterate that was linearised last.
    pub(super) fn instability(&mut self) -> Result<Option<Index>> {
        if self.is_held_by_masses() {
            return Ok(None);
        }
        let [least, _] = self.response(|part| part.equations.load_growth())?;
        Ok((least < -0.5).then(|| self.locate(|change, _| -change)))
    }

    /// Collective: returns the least and the greatest value of `J^-1 b`, where `load` stores `b >= 0` as a box's
    /// residual. If `estimate` shows the result to be small, that stands in for the solve.
    pub(super) fn response(&mut self, load: impl Fn(&mut StageBox)) -> Result<[f64; 2]> {
        self.boxes.iter_mut().for_each(&load);
        let estimate = self.estimate()?;
        if estimate < SMALL_RESPONSE {
            return Ok([0.0, estimate]);
        }
        self.boxes.iter_mut().for_each(&load);
        let least_slope = self.least_slope;
        self.solve(true, PROBE_ERROR * least_slope)?;
        Ok(self.range_of_changes())
    }

    /// Collective: estimates the largest magnitude in `B^-1 residual`, as a change of `u`, by one application of the
    /// symmetric solver.
    pub(super) fn estimate(&mut self) -> Result<f64> {
        let mut jacobian = Jacobian {
            world: self.world,
            boxes: self.boxes,
            solver: self.solver,
            is_whole: false,
        };
        jacobian.precondition(&mut self.changes, 0.0)?;
        let [least, most] = self.range_of_changes();
        Ok(most.max(-least))
    }

    /// Turns the changes of the transform into those of `u`, and returns their range over all ranks.
    fn range_of_changes(&mut self) -> [f64; 2] {
        let mut most = [0.0f64; 2];
        for (part, changes) in self.boxes.iter().zip(&mut self.changes) {
            for (change, slope) in changes.iter_mut().zip(&part.equations.slopes) {
                *change /= slope;
                most = [most[0].max(-*change), most[1].max(*change)];
            }
        }
        self.world.max(&mut most);
        [-most[0], most[1]]
    }

    /// Returns the unknown at which a `measure` of its change and its value is greatest, the same on all ranks.
    pub(super) fn locate(&self, measure: impl Fn(f64, f64) -> f64) -> Index {
        let mut best = (f64::MIN, [0; 3]);
        for (part, changes) in self.boxes.iter().zip(&self.changes) {
            for node in part.equations.free.indices() {
                let offset = part.model.nodes.offset(node);
                let candidate = (measure(changes[offset], part.field[offset]), node);
                if candidate > best && !part.model.elimination.is_inactive(offset) {
                    best = candidate;
                }
            }
        }
        let (greatest, node) = best;
        let mut is_best = true;
        let entries = [greatest, node[0] as f64, node[1] as f64, node[2] as f64];
        let [_, node @ ..] = entries.map(|own| {
            let mut most = [if is_best { own } else { f64::MIN }];
            self.world.max(&mut most);
            is_best &= own == most[0];
            most[0] as usize
        });
        node
    }
}
