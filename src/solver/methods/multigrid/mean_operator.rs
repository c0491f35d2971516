//! The preconditioner of a periodic state: the matrix `K` of conduction and losses, averaged over the period `T`.
//!
//! A period multiplies an error that decays at the rate `l` by `exp(-l T)`. So if a period changes the field by `r`,
//! the periodic state lies at `r / (1 - exp(-l T))` from its start. For every `l`, that is between 0.77 and 1 times
//! `r + r / (l T)`. The second term is `K^-1 C r / T`: the steady field that would carry off the heat which the period
//! has stored. One steady solve therefore settles the slow modes, however many periods they would take.
//!
//! The corrections act on the *state*, which is each node's enthalpy over its typical capacity. In a linear problem
//! that is the field itself. At a melting point the field hardly moves with the heat, and so could not serve.

use super::layout::system;
use super::spread_cycle::{SpreadCycle, cells_with_halos, owned_unknowns};
use crate::discretisation::nonlinear::Nonlinear;
use crate::discretisation::{Model, Operator};
use crate::error::Result;
use crate::numerics::grid::{Block, Scheme, TimeGrid};
use crate::numerics::numeric::{add_scaled, multiply, scale};
use crate::solver::methods::window_method::Subdomains;
use crate::solver::subdomain::StageEquations;
use crate::tuning::periodic::{
    FLOATING_LEAK, FLOATING_MEMORY, LONGEST_MEMORY, SAMPLED_TIMES, SOLVE_ACCURACY,
};

/// One subdomain with its halo. The arrays span the model's nodes.
struct MeanOperatorPart<'a> {
    model: Model<'a>,
    /// The subdomain has these nodes, without the halo.
    nodes: Block,
    /// The unknowns that this part solves for, unless they are inactive.
    own: Block,
    /// The nonlinear equations, which a linear problem does not have.
    equations: Option<StageEquations<'a>>,
    /// This is `K`, with a mass of `C / (memory T)` that makes it regular where a piece of the body loses no heat.
    matrix: Operator,
    /// A nonlinear problem's matrix acts on Kirchhoff's transform `w`, and these are each node's `du/dw`.
    inverse_slopes: Option<Vec<f64>>,
}

pub struct MeanOperator<'a> {
    subdomains: Subdomains<'a>,
    parts: Vec<MeanOperatorPart<'a>>,
    cycle: SpreadCycle<'a>,
    /// No correction makes up for more than so many periods.
    memory: f64,
    /// About the most periods that the body takes to forget its start. An error in each period is amplified by this
    /// factor.
    pub decay_periods: f64,
    /// Some piece of the body loses no heat, so its level is that of the initial field.
    pub has_floating_piece: bool,
}

impl<'a> MeanOperator<'a> {
    /// This is not collective. The operator is of use once `linearise` has been called.
    pub fn new(subdomains: Subdomains<'a>, steps: usize) -> Result<Self> {
        let case = subdomains.case;
        let problem = &case.problem;
        let system = system(subdomains);
        let owners = owned_unknowns(&system);
        let time = TimeGrid {
            steps: steps.min(SAMPLED_TIMES),
            scheme: Scheme::BackwardEuler,
            ..problem.time
        };
        let mut parts = Vec::new();
        for (number, cells) in subdomains.numbers().zip(cells_with_halos(subdomains)) {
            let own = owners.block(number);
            let mut model = Model::new(problem, time, cells, &[])?;
            model.eliminate_inactive();
            let nonlinear = Nonlinear::new(problem, time, cells)?;
            parts.push(MeanOperatorPart {
                nodes: problem.grid.nodes_of(case.decomposition.cells(number)),
                own,
                equations: nonlinear.map(|terms| StageEquations::new(terms, &model, own)),
                matrix: model.operator.clone(),
                inverse_slopes: None,
                model,
            });
        }
        Ok(Self {
            cycle: SpreadCycle::new(case, &system, parts.iter().map(|part| part.model.nodes)),
            subdomains,
            parts,
            memory: LONGEST_MEMORY,
            decay_periods: 1.0,
            has_floating_piece: false,
        })
    }

    /// Collective: averages the matrix, for a nonlinear problem at the subdomains' `fields`. All ranks get the same
    /// error.
    pub fn linearise(&mut self, fields: &[Vec<f64>]) -> Result<()> {
        let fields = self.with_halos(fields);
        let mut parts = self.parts.iter_mut().zip(&fields);
        let averaged = parts.try_for_each(|(part, field)| part.average(field));
        self.subdomains.world.agree(averaged)?;
        self.memory = 1.0;
        self.set_memory(LONGEST_MEMORY);
        self.measure_decay();
        if self.has_floating_piece {
            // A floating piece amplifies the error of a period by the whole memory.
            self.decay_periods = FLOATING_MEMORY.max(self.decay_periods);
            self.set_memory(self.decay_periods.min(LONGEST_MEMORY));
        }
        Ok(())
    }

    /// Collective: returns the state of the subdomains' `fields`.
    pub fn state_of(&mut self, fields: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let fields = self.with_halos(fields);
        let states = (self.parts.iter().zip(&fields)).map(|(part, field)| part.state_of(field));
        self.without_halos(states.collect())
    }

    /// Collective: returns the fields that have these `states`, or else the nearest ones within a `reach` of the fields
    /// `near` them.
    pub fn fields_of(
        &mut self,
        states: &[Vec<f64>],
        near: &[Vec<f64>],
        reach: f64,
    ) -> Vec<Vec<f64>> {
        if !self.subdomains.case.problem.is_nonlinear() {
            return states.to_vec();
        }
        let states = self.with_halos(states);
        let near = self.with_halos(near);
        let invert = |(place, part): (usize, &MeanOperatorPart)| {
            part.field_of(&states[place], &near[place], reach)
        };
        self.without_halos(self.parts.iter().enumerate().map(invert).collect())
    }

    /// Collective: returns about how far the periodic state lies from the start of a period that has made these
    /// `changes` to the subdomains' states.
    pub fn correction(&mut self, changes: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let with_halos = self.with_halos(changes);
        let parts = self.parts.iter().zip(with_halos);
        let loads = Vec::from_iter(parts.map(|(part, change)| part.stored_power(change)));
        let mut corrections = Vec::new();
        for (place, mut steady) in self.solve(&loads).into_iter().enumerate() {
            let part = &self.parts[place];
            if let Some(inverse_slopes) = &part.inverse_slopes {
                multiply(&mut steady, inverse_slopes);
            }
            part.clear_inactive(&mut steady);
            let offsets = part.model.nodes.offsets_of(part.nodes);
            let whole = |(node, change): (usize, &f64)| change + steady[node];
            corrections.push(offsets.zip(&changes[place]).map(whole).collect());
        }
        corrections
    }

    /// Returns the factor by which a correction may fall short, in a body that decays more slowly than the memory
    /// allows for.
    pub fn shortfall(&self) -> f64 {
        (self.decay_periods / self.memory).max(1.0)
    }

    /// Collective: sets the `decay_periods` and `has_floating_piece`.
    ///
    /// Without data, a backward Euler step of `memory` periods takes a field of 1 to `1 - v`, where `v` is at least
    /// about `memory / (memory + decay_periods)`. The equation for `v` has no load on a floating piece, so `v` is 0
    /// there.
    fn measure_decay(&mut self) {
        let loads = Vec::from_iter(self.parts.iter().map(MeanOperatorPart::losses_per_degree));
        let has_losses = loads.iter().flatten().any(|loss| *loss > 0.0);
        // A body without voids is one piece, which any loss reaches.
        let may_float = self.subdomains.case.problem.layout.has_voids()
            || !self.subdomains.anywhere(has_losses);
        let mut greatest_decay = 0.0f64;
        let mut has_floating_piece = false;
        for (lost, part) in self.solve(&loads).iter().zip(&self.parts) {
            let offsets = part.model.nodes.offsets_of(part.own);
            for node in offsets.filter(|&node| !part.model.elimination.is_inactive(node)) {
                if may_float && lost[node] <= FLOATING_LEAK {
                    has_floating_piece = true;
                } else {
                    let decay = self.memory * (lost[node].max(SOLVE_ACCURACY).recip() - 1.0);
                    greatest_decay = greatest_decay.max(decay);
                }
            }
        }
        self.decay_periods = 1.0 + self.cycle.placement.largest(greatest_decay);
        self.has_floating_piece = self.subdomains.anywhere(has_floating_piece);
    }

    /// Collective: rescales the masses for a memory of so many `periods`, and rebuilds the cycle.
    fn set_memory(&mut self, periods: f64) {
        for part in &mut self.parts {
            scale(&mut part.matrix.mass_over_step, self.memory / periods);
        }
        self.memory = periods;
        let matrices = Vec::from_iter(self.parts.iter().map(|part| &part.matrix));
        self.cycle.prepare_solves(&matrices);
    }

    /// Collective: solves the mean matrix for these `loads`.
    fn solve(&mut self, loads: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let matrices = Vec::from_iter(self.parts.iter().map(|part| &part.matrix));
        self.cycle.solve(&matrices, loads, SOLVE_ACCURACY)
    }

    /// Collective: returns the subdomains' `fields` with their halos.
    fn with_halos(&mut self, fields: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut arrays = Vec::new();
        for (part, field) in self.parts.iter().zip(fields) {
            let mut array = vec![0.0; part.model.nodes.len()];
            (part.model.nodes).copy_common(&mut array, part.nodes, field);
            arrays.push(array);
        }
        (self.cycle).fill_halos(&mut Vec::from_iter(
            arrays.iter_mut().map(Vec::as_mut_slice),
        ));
        arrays
    }

    /// Collective: returns the subdomains' parts of the `arrays`. A node on a cut takes the value that its owner has.
    fn without_halos(&mut self, mut arrays: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        (self.cycle).fill_halos(&mut Vec::from_iter(
            arrays.iter_mut().map(Vec::as_mut_slice),
        ));
        let own = |(part, array): (&MeanOperatorPart, Vec<f64>)| {
            Vec::from_iter(
                part.model
                    .nodes
                    .offsets_of(part.nodes)
                    .map(|node| array[node]),
            )
        };
        self.parts.iter().zip(arrays).map(own).collect()
    }
}

impl MeanOperatorPart<'_> {
    /// Makes the matrix the mean over the model's steps, with a mass of `C / T`.
    fn average(&mut self, field: &[f64]) -> Result<()> {
        let steps = self.model.time.steps;
        let samples = match self.equations.is_none() && self.model.has_constant_matrix() {
            true => 1,
            false => steps,
        };
        for values in arrays_of(&mut self.matrix) {
            values.fill(0.0);
        }
        for step in 0..samples {
            self.model.update_operator(step)?;
            let mut sample = match &mut self.equations {
                Some(equations) => {
                    equations.nonlinear.load(step..step + 1)?;
                    let (matrix, slopes) = equations.linearise_at(&self.model, field);
                    self.inverse_slopes = Some(slopes.iter().map(|slope| slope.recip()).collect());
                    matrix.clone()
                }
                None => self.model.operator.clone(),
            };
            for (mean, values) in arrays_of(&mut self.matrix).zip(arrays_of(&mut sample)) {
                add_scaled(mean, 1.0 / samples as f64, values);
            }
        }
        scale(&mut self.matrix.mass_over_step, 1.0 / steps as f64);
        Ok(())
    }

    fn state_of(&self, field: &[f64]) -> Vec<f64> {
        let Some(equations) = &self.equations else {
            return field.to_vec();
        };
        let mut state = equations.nonlinear.enthalpy.by_node(field);
        for (node, &mass) in self.model.operator.mass_over_step.iter().enumerate() {
            state[node] = if mass > 0.0 {
                state[node] / mass
            } else {
                field[node]
            };
        }
        for &node in &self.model.elimination.inactive {
            state[node] = field[node];
        }
        state
    }

    /// Inverts `state_of` by bisection, within a `reach` of the field `near`.
    fn field_of(&self, state: &[f64], near: &[f64], reach: f64) -> Vec<f64> {
        let mut field = near.to_vec();
        let mut step = reach;
        for _ in 0..f64::MANTISSA_DIGITS {
            step *= 0.5;
            let reached = self.state_of(&field);
            for (node, value) in field.iter_mut().enumerate() {
                // Where a law has no value, the way leads back towards the field that is known to be valid.
                let is_below = match reached[node].is_nan() {
                    true => *value < near[node],
                    false => reached[node] < state[node],
                };
                if reached[node] != state[node] {
                    *value += if is_below { step } else { -step };
                }
            }
        }
        field
    }

    /// Returns the heat that each node has stored with this `change` of its state, over the period.
    fn stored_power(&self, mut change: Vec<f64>) -> Vec<f64> {
        multiply(&mut change, &self.model.operator.mass_over_step);
        scale(&mut change, 1.0 / self.model.time.steps as f64);
        self.only_own(&change)
    }

    /// Returns the heat that each unknown loses to the faces while all unknowns are 1 and all data are 0.
    fn losses_per_degree(&self) -> Vec<f64> {
        let nodes = self.model.nodes;
        let problem = self.model.problem;
        let unknowns = problem.unknowns(problem.grid.cells());
        let mut losses = self.matrix.robin.clone();
        for fixed in nodes.offsets_outside(unknowns.intersection(nodes), nodes) {
            for (node, conductance) in self.matrix.links(fixed) {
                losses[node] += conductance;
            }
        }
        self.only_own(&losses)
    }

    /// Returns the `values` at the nodes that the part solves for, and 0 at the others.
    fn only_own(&self, values: &[f64]) -> Vec<f64> {
        let mut kept = vec![0.0; values.len()];
        for node in self.model.nodes.offsets_of(self.own) {
            kept[node] = values[node];
        }
        self.clear_inactive(&mut kept);
        kept
    }

    fn clear_inactive(&self, values: &mut [f64]) {
        for &node in &self.model.elimination.inactive {
            values[node] = 0.0;
        }
    }
}

fn arrays_of(matrix: &mut Operator) -> impl Iterator<Item = &mut Vec<f64>> {
    let diagonals = [&mut matrix.mass_over_step, &mut matrix.robin];
    matrix.conductance.iter_mut().chain(diagonals)
}
