//! The subdomains of one rank, acting as one: exchanges and reductions over a window.

use std::cell::Cell;
use std::ops::Range;

use super::neighbours::Neighbours;
use super::parts::PartRecorders;
use super::readings::Readings;
use super::run::RunContext;
use super::state::SubdomainState;
use crate::error::{Error, Result};
use crate::numerics::linalg::Norms;
use crate::numerics::numeric::dot;
use crate::problem::Case;
use crate::solver::interface::{TraceEnthalpy, Waveform};
use crate::solver::subdomain::SolveAccuracy;
use crate::system::clock::Phase;
use crate::system::comm::{ExactSums, World};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SolveKind {
    /// A solve from rest, without sources or boundary data.
    Homogeneous,
    /// A homogeneous solve with the coefficients of this step throughout.
    Frozen(usize),
    Inhomogeneous,
    /// An inhomogeneous solve on a scratch field, so that the subdomains' fields stay those of the solve before it.
    Aside,
    /// A solve like `Aside` for a nonlinear problem, whose input and output are differences from the last inhomogeneous
    /// Dirichlet solve. It takes the whole window at once.
    Difference,
    /// An inhomogeneous solve whose snapshots, probes and heat flows are kept.
    WithOutput,
}

pub struct RankSubdomains<'a> {
    pub world: &'a World,
    pub case: &'a Case,
    pub run: RunContext<'a>,
    pub states: Vec<SubdomainState<'a>>,
    /// The common steps of the current window.
    pub steps: Range<usize>,
    /// The number of steps of which a window must be a multiple, so that external parts take whole steps too.
    pub period: usize,
    pub readings: Readings,
    pub part_recorders: PartRecorders<'a>,
    pub enthalpy: TraceEnthalpy,
    /// The accuracy that is asked of the next Dirichlet solve, or `None` if all solves are exact.
    pub accuracy: Option<SolveAccuracy>,
    /// The stage before which a solve has halted. No other solve is then taken.
    pub halted: Cell<Option<usize>>,
    /// The links for rows of one value per node, and those for the rows of waveforms, which may have several.
    neighbours: [Neighbours; 2],
    /// The field of a homogeneous solve, or of one of the kind `Aside`.
    pub(super) scratch: Vec<f64>,
}

impl<'a> RankSubdomains<'a> {
    pub fn new(mut run: RunContext<'a>, states: Vec<SubdomainState<'a>>) -> Self {
        let (world, case) = (run.world, run.case);
        let is_inexact = states.iter().any(|state| state.inexact.is_some());
        Self {
            accuracy: run.anywhere(is_inexact).then(SolveAccuracy::default),
            neighbours: [false, true]
                .map(|by_entry| Neighbours::sharing(case, &states, world.size(), by_entry)),
            world,
            case,
            states,
            steps: 0..0,
            period: 1,
            part_recorders: std::mem::take(&mut run.part_recorders),
            run,
            readings: Readings::default(),
            enthalpy: TraceEnthalpy::default(),
            halted: Cell::new(None),
            scratch: Vec::new(),
        }
    }

    pub fn zeros(&self, steps: usize) -> Waveform {
        Waveform::zeros(self.states.iter().map(|m| m.layout.width), steps)
    }

    /// Returns so many rows of zeros, with one value per node.
    pub fn node_zeros(&self, rows: usize) -> Waveform {
        Waveform::zeros(self.states.iter().map(|m| m.layout.columns()), rows)
    }

    /// Turns one value per node into one step of a waveform.
    pub fn spread(&self, values: &Waveform) -> Waveform {
        Waveform::of_parts(
            self.states
                .iter()
                .zip(values.parts())
                .map(|(state, values)| state.layout.spread(values))
                .collect(),
            1,
        )
    }

    /// Returns the diagonal of each subdomain's own matrix at each interface node. It is not collective.
    pub fn interface_diagonals(&mut self, step: usize) -> Result<Waveform> {
        let diagonals = self
            .states
            .iter_mut()
            .map(|state| state.interface_diagonal(step));
        Ok(Waveform::of_parts(
            diagonals
                .collect::<Result<_>>()
                .map_err(Error::while_running)?,
            1,
        ))
    }

    /// Returns 1 for each interface node that is an unknown of its subdomain, and 0 for the others. It is not
    /// collective.
    pub fn active_nodes(&mut self) -> Result<Waveform> {
        let mut active = self.interface_diagonals(self.steps.start)?;
        for part in 0..self.states.len() {
            active
                .part_mut(part)
                .iter_mut()
                .for_each(|value| *value = f64::from(*value > 0.0));
        }
        Ok(active)
    }

    /// Gives each node the sum over all subdomains that share it.
    pub fn sum_shared(&mut self, waveform: &mut Waveform) {
        self.add_from_neighbours(waveform, |_, _| true);
    }

    /// Adds to each node the values of the neighbours for which `sends(from, to)` holds.
    pub fn add_from_neighbours(
        &mut self,
        waveform: &mut Waveform,
        sends: impl Fn(usize, usize) -> bool,
    ) {
        let before = self.run.clock.switch(Phase::Exchange);
        let by_entry = self
            .states
            .iter()
            .enumerate()
            .any(|(part, state)| waveform.row(part, 0).len() != state.layout.columns());
        self.neighbours[usize::from(by_entry)].sum(self.world, waveform, sends);
        self.world.complete_posted();
        self.run.clock.switch(before);
    }

    /// Subtracts the neighbours' `source` from `target` in these `rows`, where `sends(from, to)` holds. The messages
    /// that it sends may be on their way until the next `add_from_neighbours`.
    pub fn subtract_neighbours(
        &mut self,
        source: &Waveform,
        rows: Range<usize>,
        target: &mut Waveform,
        sends: impl Fn(usize, usize) -> bool,
    ) {
        let before = self.run.clock.switch(Phase::Exchange);
        let starts = self.neighbours[1].exchange(self.world, source, rows.clone(), sends);
        self.neighbours[1].add_arrivals(&starts, -1.0, rows, target);
        self.run.clock.switch(before);
    }

    /// Divides each subdomain's values by their sum over all that share the node.
    pub fn weights_from(&mut self, mut values: Waveform) -> Waveform {
        let mut totals = values.clone();
        self.sum_shared(&mut totals);
        for (part, totals) in totals.parts().iter().enumerate() {
            values
                .part_mut(part)
                .iter_mut()
                .zip(totals)
                .for_each(|(value, &total)| {
                    *value = if total > 0.0 { *value / total } else { 0.0 }
                });
        }
        values
    }

    /// Returns `1/m` for each node, where `m` subdomains share the node.
    pub fn equal_weights(&mut self) -> Waveform {
        let mut ones = self.node_zeros(1);
        ones.fill(1.0);
        self.weights_from(ones)
    }

    /// Returns the readings of the last solve with output, summed over the ranks and stored `[shortest step][channel]`.
    pub fn sum_readings(&mut self) -> Vec<f64> {
        let mut readings = self.readings.on_finest_steps(self.case, self.steps.len());
        self.run.sum(&mut readings);
        readings
    }

    /// Returns the inner products of `waveform` with each of `others`, and then with itself.
    pub fn inner_products<'w>(
        &mut self,
        waveform: &'w Waveform,
        others: impl ExactSizeIterator<Item = &'w Waveform>,
    ) -> Vec<f64> {
        let pairs = Vec::from_iter(others.chain([waveform]).map(|other| [waveform, other]));
        Norms::inner_products(self, &pairs)
    }
}

impl Norms<Waveform> for RankSubdomains<'_> {
    fn inner_products(&mut self, pairs: &[[&Waveform; 2]]) -> Vec<f64> {
        let mut sums = ExactSums::new(pairs.len());
        for (number, [one, other]) in pairs.iter().enumerate() {
            for (a, b) in one.parts().iter().zip(other.parts()) {
                sums.add(number, dot(a, b));
            }
        }
        let before = self.run.clock.switch(Phase::Reduction);
        let totals = self.world.exact_sum(sums);
        self.run.clock.switch(before);
        totals
    }

    fn peaks<const N: usize>(&mut self, waveforms: [&Waveform; N]) -> [f64; N] {
        let mut peaks = waveforms.map(Waveform::peak);
        self.run.max(&mut peaks);
        peaks
    }
}
