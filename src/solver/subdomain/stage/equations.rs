//! The nonlinear equations of one stage on one box, linearised for the change `w = slope * du` of Kirchhoff's
//! transform.
//!
//! The *residual* of a node is its heat balance: what the faces, the sources and conduction bring in, less the growth
//! of its enthalpy `H` over the stage. Kirchhoff's transform is the integral of the conductivity over `u`, divided by a
//! constant *typical* conductivity, and the *slope* is its derivative by `u`. Conduction is linear in the transform,
//! which is why Newton's method solves for `w` and not for `du`.
//!
//! Within one material the Jacobian by `w` is symmetric, and has the conductances of the typical conductivity. Where
//! materials meet, or where a heat input grows with `u`, the *symmetric matrix* only approximates the *whole* Jacobian.
//! Both are kept with the sign that makes their diagonal positive, so a Newton step solves `matrix w = residual`.

use super::growth::PseudoTimeTerm;
use crate::discretisation::nonlinear::{
    EquationTile, Nonlinear, StageValues, ThinLink, heat_weight, step_size, tiles, within_reach,
};
use crate::discretisation::{Model, Operator};
use crate::numerics::grid::Block;
use crate::numerics::numeric::{add_scaled, max_abs, vectorised};

/// The residual and the linearisation of one stage on one box. Each array of values has an entry for every node.
pub struct StageEquations<'a> {
    pub nonlinear: Nonlinear<'a, 1>,
    /// The symmetric approximation of the Jacobian, as `assemble` has set it last.
    pub(super) matrix: Operator,
    /// The nodes that are solved for lie in this block.
    pub(super) free: Block,
    /// The offsets of the nodes that are not solved for: those outside `free`, and the inactive ones within it.
    pub(super) fixed: Vec<usize>,
    /// The net heat flow into each node. The linear solves also use this array for their right-hand sides.
    pub residual: Vec<f64>,
    /// Each node's `dH/du`, divided by the length of the stage.
    pub(super) masses: Vec<f64>,
    /// The slope `dw/du` of Kirchhoff's transform at each node.
    pub(super) slopes: Vec<f64>,
    /// The heat flow from the faces and sources that each node loses per degree of warming. It is negative where that
    /// flow grows with `u`.
    pub(super) coefficients: Vec<f64>,
    /// The pseudo-time term, which is present only during a step of the continuation.
    pub(super) pseudo_time_term: Option<PseudoTimeTerm>,
    /// Each node's weight in `step_size`, which expresses the heat that a step moves as a temperature.
    weights: Vec<f64>,
    tile: EquationTile<1>,
}

/// The outcome of one Newton step.
#[derive(Clone, Copy, Default)]
pub struct Step {
    /// The largest `step_size` of any node before any limit was applied, as a temperature.
    pub size: f64,
    /// The offset of the node at which the step was largest.
    pub node: usize,
    /// Whether the step has run into a steeper part of a law, such as a melting range, and was cut short there.
    pub is_limited: bool,
}

impl<'a> StageEquations<'a> {
    /// Returns the equations for the `free` nodes. The `model` must have eliminated its inactive nodes.
    pub fn new(nonlinear: Nonlinear<'a, 1>, model: &Model, free: Block) -> Self {
        let nodes = model.nodes;
        let array = || vec![0.0; nodes.len()];
        let masses = model.operator.mass_over_step.iter();
        Self {
            nonlinear,
            matrix: model.operator.clone(),
            free,
            fixed: [
                nodes.offsets_outside(free, nodes),
                model.elimination.inactive.clone(),
            ]
            .concat(),
            residual: array(),
            masses: array(),
            slopes: array(),
            coefficients: array(),
            pseudo_time_term: None,
            weights: masses
                .zip(model.operator.diagonals())
                .map(|(mass, diagonal)| heat_weight(*mass, diagonal))
                .collect(),
            tile: EquationTile::default(),
        }
    }

    /// Sets the residual, the masses and the slopes on some `blocks`, for this `field`. The `load` is added to the
    /// residual: it holds the sources that do not depend on `u`, and any flows given on an interface.
    pub fn evaluate(&mut self, field: &[f64], load: &[f64], blocks: &[Block]) {
        let nodes = self.matrix.nodes;
        let tile = &mut self.tile;
        self.nonlinear.update_inputs(StageValues::of(field, nodes));
        for block in blocks.iter().flat_map(|block| tiles::<1>(*block)) {
            self.nonlinear
                .evaluate(StageValues::of(field, nodes), block, tile);
            for (line, start) in nodes.lines_of(block).zip((0..).step_by(block.shape()[0])) {
                let [residuals, masses, slopes] = [&tile.residual, &tile.mass, &tile.slope]
                    .map(|array| &array.as_flattened()[start..][..line.len()]);
                self.residual[line.clone()].copy_from_slice(residuals);
                add_scaled(&mut self.residual[line.clone()], 1.0, &load[line.clone()]);
                self.masses[line.clone()].copy_from_slice(masses);
                if let Some(PseudoTimeTerm { masses, start }) = &self.pseudo_time_term {
                    for node in line.clone() {
                        self.residual[node] -= masses[node] * (field[node] - start[node]);
                    }
                }
                self.slopes[line]
                    .iter_mut()
                    .zip(slopes)
                    .for_each(|(own, &slope)| *own = if slope > 0.0 { slope } else { 1.0 });
            }
        }
    }

    /// Sets `coefficients` to their sums over the *inputs*, which are the nonlinear equation's faces and sources.
    pub(super) fn sum_coefficients(&mut self) {
        let nodes = self.matrix.nodes;
        let of_inputs = || {
            let inputs = self.nonlinear.inputs.iter();
            inputs.flat_map(|input| input.offsets(nodes).zip(&input.coefficients))
        };
        of_inputs().for_each(|(node, _)| self.coefficients[node] = 0.0);
        of_inputs().for_each(|(node, [coefficient])| self.coefficients[node] += coefficient);
    }

    /// Sets the symmetric matrix for the field that was evaluated last. Returns whether it is the whole Jacobian.
    ///
    /// Terms that are linear in `du` are divided by the slope, since the unknown is `w`. Nodes that a tie holds at one
    /// value first get a common slope. Negative coefficients are left out, which keeps the matrix positive definite.
    pub(super) fn assemble(&mut self, model: &Model) -> bool {
        self.sum_coefficients();
        let typical = &model.operator;
        let matrix = &mut self.matrix;
        let nodes = model.nodes;
        let mut is_whole = self.nonlinear.conduction.has_one_transform();
        for group in &self.nonlinear.conduction.ties.groups {
            let shares = || {
                group
                    .iter()
                    .map(|&(node, share)| (nodes.offset(node), share))
            };
            let mean = shares()
                .map(|(node, share)| share * self.slopes[node])
                .sum();
            shares().for_each(|(node, _)| self.slopes[node] = mean);
        }
        if !model.has_constant_matrix() {
            matrix.clone_from(typical);
        }
        let inputs = self.nonlinear.inputs.iter();
        for node in inputs.flat_map(|input| input.offsets(nodes)) {
            matrix.robin[node] =
                typical.robin[node] + self.coefficients[node].max(0.0) / self.slopes[node];
            is_whole &= self.coefficients[node] >= 0.0;
        }
        for (own, (mass, slope)) in matrix
            .mass_over_step
            .iter_mut()
            .zip(self.masses.iter().zip(&self.slopes))
        {
            *own = mass / slope;
        }
        if let Some(pseudo_time_term) = &self.pseudo_time_term {
            for (node, own) in matrix.mass_over_step.iter_mut().enumerate() {
                *own += pseudo_time_term.masses[node] / self.slopes[node];
            }
        }
        for &node in &model.elimination.inactive {
            matrix.mass_over_step[node] = typical.mass_over_step[node];
        }
        for &ThinLink { node, axis, .. } in &self.nonlinear.conduction.thin_links {
            let node = nodes.offset(node);
            matrix.conductance[axis][node] = typical.conductance[axis][node]
                / self.slopes[node].min(self.slopes[node + nodes.strides()[axis]]);
        }
        is_whole
    }

    /// Returns the symmetric matrix at this `field`, and each node's `dw/du`.
    pub fn linearise_at(&mut self, model: &Model, field: &[f64]) -> (&Operator, &[f64]) {
        let nodes = self.matrix.nodes;
        (self.nonlinear.enthalpy).start_from(StageValues::of(field, nodes), None);
        self.evaluate(field, &vec![0.0; nodes.len()], &[nodes]);
        self.assemble(model);
        (&self.matrix, &self.slopes)
    }

    /// The least slope of any node, or 1 if all are greater.
    pub(super) fn least_slope(&self) -> f64 {
        // Positive floats are ordered as their bits.
        let bits = self.slopes.iter().map(|slope| slope.to_bits());
        f64::from_bits(bits.fold(1f64.to_bits(), u64::min))
    }

    /// Clears the residual of the nodes that are not solved for.
    pub(super) fn clear_fixed_rows(&mut self) {
        self.fixed
            .iter()
            .for_each(|&node| self.residual[node] = 0.0);
    }

    /// Sets the residual to `-J steps`, which is what these `steps` of `u` add to it to first order. `J` is the whole
    /// Jacobian at the `field`, with the same sign as the symmetric matrix.
    pub(super) fn apply_negated_jacobian(&mut self, field: &[f64], steps: &[f64]) {
        let nodes = self.matrix.nodes;
        for block in tiles::<1>(nodes) {
            self.tile.clear(block);
            let changes = Some(StageValues::of(steps, nodes));
            (self.nonlinear.conduction).add_to(
                &mut self.tile,
                StageValues::of(field, nodes),
                changes,
            );
            for (node, [conducted]) in nodes.offsets_of(block).zip(&self.tile.residual) {
                let own = self.masses[node] + self.coefficients[node] + self.pseudo_mass_at(node);
                self.residual[node] = conducted - own * steps[node];
            }
        }
    }

    /// Moves the `field` by `change / slope`, where `change` is the change `w` of the transform. No node moves by more
    /// than `reach`, and one that runs into a steeper part of a law is stopped short.
    pub(super) fn take_step(&self, field: &mut [f64], change: &[f64], reach: f64) -> Step {
        let nodes = self.matrix.nodes;
        let mut targets = Vec::new();
        let mut sizes = Vec::new();
        let mut step = Step::default();
        for block in tiles::<1>(nodes) {
            targets.clear();
            for line in nodes.lines_of(block) {
                let start = targets.len();
                let [us, changes, masses, slopes, weights] =
                    [&*field, change, &self.masses, &self.slopes, &self.weights]
                        .map(|array| &array[line.clone()]);
                targets.resize(start + us.len(), [0.0]);
                sizes.resize(us.len(), 0.0);
                vectorised(
                    #[inline(always)]
                    || {
                        let targets = &mut targets[start..][..us.len()];
                        let sizes = &mut sizes[..us.len()];
                        for i in 0..us.len() {
                            let change = changes[i] / slopes[i];
                            targets[i] = [us[i] + within_reach(change, reach)];
                            sizes[i] = step_size(us[i], change, masses[i], weights[i]);
                        }
                    },
                );
                let size = max_abs(&sizes);
                if size > step.size || size.is_nan() {
                    step.size = size;
                    step.node =
                        line.start + sizes.iter().position(|other| *other == size).unwrap_or(0);
                }
            }
            step.is_limited |=
                self.nonlinear
                    .limit(StageValues::of(field, nodes), block, &mut targets);
            for (line, targets) in nodes
                .lines_of(block)
                .zip(targets.chunks_exact(block.shape()[0]))
            {
                field[line].copy_from_slice(targets.as_flattened());
            }
        }
        step
    }
}
