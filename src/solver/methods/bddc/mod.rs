//! Balancing domain decomposition by constraints (Dohrmann), for interface waveforms.
//!
//! The method is NNWR's step with primal constraints: the Neumann solves must agree on their corners and on the
//! averages over their edges and faces, at every time step. Lagrange multipliers enforce that, so the local solvers
//! stay as they are. An iteration is
//!
//! 1. a Dirichlet solve, and the sum of the fluxes;
//! 2. a Neumann solve with each subdomain's share of those;
//! 3. the coarse problem, which turns the values at the constraints into multipliers;
//! 4. a Neumann solve with the multipliers added, and the weighted sum of the results.

mod classes;
mod coarse;
mod constraints;
mod deluxe;
mod economic;

pub use coarse::{CoarseMemory, CoarseWork};
pub use economic::EconomicDeluxe;

use std::rc::Rc;

use super::coupling::Coupling;
use crate::error::{Error, Result};
use crate::numerics::grid::{Block, Sides};
use crate::numerics::numeric::{counted, show_bytes};
use crate::problem::{Coarse, Settings, Window};
use crate::solver::distributed::{RankSubdomains, SolveKind};
use crate::solver::interface::Waveform;
use crate::tuning::coarse::{MOST_FROZEN_RATIO, REFREEZING_RATIO};
use classes::Class;
use constraints::PrimalConstraints;
use deluxe::Deluxe;

/// How the flux at an interface is shared out.
pub enum Sharing {
    /// The flux is shared in proportion to the matrix diagonals.
    Diagonal,
    Deluxe,
    Economic(Rc<EconomicDeluxe>),
    /// The weights are given, as a waveform of one step.
    Given(Waveform),
}

enum InterfaceWeights {
    Nodes(Waveform),
    Matrices(Deluxe),
    Economic(Rc<EconomicDeluxe>),
}

impl InterfaceWeights {
    fn weigh(&self, waveform: &mut Waveform, is_load: bool) {
        match self {
            Self::Nodes(weights) => waveform.weigh(1.0, weights),
            Self::Economic(deluxe) => deluxe.weigh(waveform, is_load),
            Self::Matrices(deluxe) => deluxe.weigh(waveform, is_load),
        }
    }
}

pub struct Bddc<'a> {
    sharing: Sharing,
    weights: InterfaceWeights,
    constraints: PrimalConstraints,
    has_constant_matrix: bool,
    /// Whether one step solves the interface problem. In 1D every interface node is a constraint, so the constrained
    /// subdomains are the whole body.
    is_exact: bool,
    /// The factor by which the window's coefficients fall below the frozen ones. A correction is
    /// multiplied by it, so that it still overestimates the error.
    margin: f64,
    /// The same method without a coarse level.
    one_level: Box<dyn Coupling + 'a>,
    /// Whether this window goes without the coarse level.
    is_one_level: bool,
    /// Whether the coarse level has been given up for all later windows.
    is_dropped: bool,
}

impl<'a> Bddc<'a> {
    /// Collective: builds the weights and the constraints. `subdomains.steps` must be the first window; an automatic
    /// one may come back shorter.
    pub fn new(
        subdomains: &mut RankSubdomains,
        sharing: Sharing,
        one_level: Box<dyn Coupling + 'a>,
    ) -> Result<Self> {
        let has_constant_matrix = !subdomains.run.anywhere(
            subdomains
                .states
                .iter()
                .any(|state| !state.subdomain.has_constant_matrix()),
        );
        let (weights, constraints) = freeze(subdomains, &sharing).map_err(Error::while_running)?;
        let problem = &subdomains.case.problem;
        let is_exact =
            has_constant_matrix && problem.grid.dimension == 1 && !problem.substeps.differ();
        let Settings { coarse, window, .. } = subdomains.case.settings;
        let memory = CoarseMemory::with_entries(subdomains.case, constraints.entries);
        let fits = |steps: usize| memory.share_of_allowance(steps) <= 1.0;
        if window == Window::Auto && !fits(subdomains.steps.len()) {
            subdomains.steps.end = (1..subdomains.steps.len())
                .rfind(|&steps| fits(steps))
                .unwrap_or(1);
        }
        let is_dropped = coarse == Coarse::Auto
            && !fits(subdomains.steps.len())
            && (window != Window::Auto || problem.substeps.differ());
        let bytes = memory.of_rank(subdomains.run.subdomains(), subdomains.steps.len());
        if !is_dropped && bytes > crate::system::memory::limit(1) {
            return Err(Error::input(
                format!(
                    "the coarse problem needs about {} of memory on one rank",
                    show_bytes(bytes)
                ),
                "use a shorter solver.window, or set solver.coarse = \"auto\"",
            ));
        }
        Ok(Self {
            sharing,
            weights,
            constraints,
            has_constant_matrix,
            is_exact,
            margin: 1.0,
            one_level,
            is_one_level: is_dropped,
            is_dropped,
        })
    }

    fn follow_coefficients(&mut self, subdomains: &mut RankSubdomains) -> Result<()> {
        let [mut fall, mut rise] = drift(subdomains, self.constraints.frozen)?;
        if fall * rise > REFREEZING_RATIO && self.constraints.frozen != middle(subdomains) {
            [fall, rise] = drift(subdomains, middle(subdomains))?;
            if fall * rise <= MOST_FROZEN_RATIO {
                (self.weights, self.constraints) = freeze(subdomains, &self.sharing)?;
            }
        }
        self.margin = fall;
        self.is_one_level = fall * rise > MOST_FROZEN_RATIO;
        Ok(())
    }
}

fn middle(subdomains: &RankSubdomains) -> usize {
    (subdomains.steps.start + subdomains.steps.end) / 2
}

/// Collective: returns the largest factors by which a coefficient of the window falls below, and rises above, that of
/// the step `frozen`.
fn drift(subdomains: &mut RankSubdomains, frozen: usize) -> Result<[f64; 2]> {
    let mut most = [1.0f64; 2];
    for state in &mut subdomains.states {
        let own = state
            .subdomain
            .drift(state.stage_in(frozen), state.stages(&subdomains.steps))?;
        most = [0, 1].map(|i| most[i].max(own[i]));
    }
    subdomains.run.max(&mut most);
    Ok(most)
}

/// Collective: returns a bit mask for each node, with one bit for each subdomain of which it is an unknown.
fn sharers(subdomains: &mut RankSubdomains, diagonals: &Waveform) -> Waveform {
    let mut bits = diagonals.clone();
    let parts = Block::of_shape(subdomains.case.decomposition.counts_by_axis());
    for (part, state) in subdomains.states.iter().enumerate() {
        let bit =
            1 << Block::of_shape([2; 3]).offset(parts.index(state.number).map(|place| place % 2));
        bits.part_mut(part)
            .iter_mut()
            .for_each(|value| *value = f64::from(bit) * f64::from(*value > 0.0));
    }
    subdomains.sum_shared(&mut bits);
    bits
}

/// Collective: makes the weights and the constraints, with the coefficients frozen at the middle of the window.
fn freeze(
    subdomains: &mut RankSubdomains,
    sharing: &Sharing,
) -> Result<(InterfaceWeights, PrimalConstraints)> {
    let frozen = middle(subdomains);
    let own = subdomains.interface_diagonals(frozen)?;
    let mut diagonals = own.clone();
    subdomains.sum_shared(&mut diagonals);
    let sharers = subdomains
        .case
        .problem
        .has_inactive_nodes()
        .then(|| sharers(subdomains, &own));
    let mut classes: Vec<Vec<Class>> = subdomains
        .states
        .iter()
        .map(|state| Class::all(subdomains.case, state))
        .collect();
    for (part, classes) in classes.iter_mut().enumerate() {
        let sharers = sharers.as_ref().map(|sharers| &sharers.parts()[part][..]);
        for class in classes {
            class.is_active = class
                .columns
                .iter()
                .map(|&column| own.parts()[part][column] > 0.0)
                .collect();
            class.add_averages(subdomains.case, &diagonals.parts()[part], sharers);
        }
    }
    let weights = match sharing {
        Sharing::Diagonal => {
            let weights = subdomains.weights_from(own);
            InterfaceWeights::Nodes(subdomains.spread(&weights))
        }
        Sharing::Deluxe => {
            InterfaceWeights::Matrices(Deluxe::new(subdomains, &mut classes, frozen)?)
        }
        Sharing::Economic(deluxe) => InterfaceWeights::Economic(Rc::clone(deluxe)),
        Sharing::Given(weights) => InterfaceWeights::Nodes(weights.clone()),
    };
    Ok((weights, PrimalConstraints::new(subdomains, classes, frozen)))
}

impl Coupling for Bddc<'_> {
    fn begin_window(&mut self, subdomains: &mut RankSubdomains) -> Result<()> {
        if !self.has_constant_matrix && !self.is_dropped {
            self.follow_coefficients(subdomains)
                .map_err(Error::while_running)?;
        }
        if self.is_one_level {
            self.one_level.begin_window(subdomains)
        } else {
            Ok(())
        }
    }

    fn correction(
        &mut self,
        subdomains: &mut RankSubdomains,
        kind: SolveKind,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        if self.is_one_level {
            return self.one_level.correction(subdomains, kind, trace, out);
        }
        let mut loads = trace.zeros_like();
        subdomains.solve(kind, |_| Some(Sides::ALL), trace, &mut loads)?;
        subdomains.sum_shared(&mut loads);
        self.precondition(subdomains, loads, out)
    }

    fn is_preconditioner(&self) -> bool {
        true
    }

    fn precondition(
        &mut self,
        subdomains: &mut RankSubdomains,
        mut imbalance: Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        if self.is_one_level {
            return self.one_level.precondition(subdomains, imbalance, out);
        }
        imbalance.scale(-self.margin);
        self.weights.weigh(&mut imbalance, true);
        self.constraints.solve(subdomains, &mut imbalance, out)?;
        self.weights.weigh(out, false);
        subdomains.sum_shared(out);
        Ok(())
    }

    fn is_exact(&self) -> bool {
        self.is_exact && !self.is_one_level
    }

    fn simplify(&mut self) -> bool {
        self.is_one_level = true;
        !std::mem::replace(&mut self.is_dropped, true)
    }

    fn relax(&self, correction: &mut Waveform) {
        if self.is_one_level {
            self.one_level.relax(correction)
        } else {
            correction.scale(self.margin.recip())
        }
    }

    fn describe(&self) -> String {
        if self.is_dropped {
            return format!("{}, coarse level given up", self.one_level.describe());
        }
        let weights = match self.sharing {
            Sharing::Diagonal => "material weights".to_owned(),
            Sharing::Deluxe => "deluxe weights".to_owned(),
            Sharing::Economic(_) | Sharing::Given(_) => self.one_level.describe(),
        };
        format!(
            "{weights}, bddc coarse level with {}",
            counted(self.constraints.count, "constraint")
        )
    }
}
