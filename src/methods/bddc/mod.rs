//! Balancing domain decomposition by constraints (Dohrmann), for interface waveforms.
//!
//! It is NNWR's step with the loose subdomains tied together: they must agree on their corners and
//! on the averages over their edges and faces, at every time step. Multipliers enforce that, so the
//! local solvers stay as they are. An iteration is
//!
//! 1. a held sweep, and the sum of the fluxes;
//! 2. a loose sweep with each subdomain's share of those, and a gather of its constrained values;
//! 3. the coarse problem on rank 0, and a scatter of the multipliers;
//! 4. a loose sweep with the multipliers added, and the weighted sum of the results.

mod classes;
mod coarse;
mod constraints;
mod convolution;
mod deluxe;

pub use constraints::coarse_memory;

use super::coupling::Coupling;
use crate::distributed::{Pass, Team};
use crate::error::{Error, Result};
use crate::grid::Sides;
use crate::interface::Waveform;
use crate::numeric::{counted, show_bytes};
use crate::problem::{Coarse, Settings, Window};
use classes::Class;
use constraints::Ties;
use deluxe::Deluxe;

/// Coefficients that depend on time are frozen. Once a window's range over the frozen ones passes
/// the first of these factors, they are frozen anew; past the second, it goes without a coarse level.
const DRIFT: [f64; 2] = [2.0, 10.0];

/// What the coarse problem may take on rank 0, where that is our choice.
pub const COARSE_BYTES: f64 = 400e6;

/// How the flux at an interface is shared out.
pub enum Sharing {
    /// In proportion to the matrix diagonals.
    Diagonal,
    Deluxe,
    /// As one step of a waveform gives it.
    Given(Waveform),
}

enum Weights {
    Nodes(Waveform),
    Matrices(Deluxe),
}

impl Weights {
    fn weigh(&self, waveform: &mut Waveform, is_load: bool) {
        match self {
            Self::Nodes(shares) => waveform.weigh(1.0, shares),
            Self::Matrices(deluxe) => deluxe.weigh(waveform, is_load),
        }
    }
}

pub struct Bddc<'a> {
    sharing: Sharing,
    weights: Weights,
    ties: Ties,
    is_steady: bool,
    /// In 1D every interface node is a constraint, and the tied subdomains are the body.
    is_exact: bool,
    /// The factor by which the window's coefficients fall below the frozen ones. A correction is
    /// multiplied by it, so that it still overestimates the error.
    margin: f64,
    /// The same method without a coarse level, and whether this window takes that.
    plain: Box<dyn Coupling + 'a>,
    is_plain: bool,
    /// Whether all windows from now on do.
    is_dropped: bool,
}

impl<'a> Bddc<'a> {
    /// `team.steps` must be the first window; an automatic one may come back shorter.
    pub fn new(team: &mut Team, sharing: Sharing, plain: Box<dyn Coupling + 'a>) -> Result<Self> {
        let is_steady = !team.run.anywhere(
            team.members
                .iter()
                .any(|member| !member.subdomain.is_steady()),
        );
        let (weights, ties) = freeze(team, &sharing).map_err(Error::while_running)?;
        let problem = &team.case.problem;
        let is_exact = is_steady && problem.grid.dimension == 1 && !problem.substeps.differ();
        let Settings { coarse, window, .. } = team.case.settings;
        let fits = |steps: usize| ties.memory(steps) <= COARSE_BYTES;
        if window == Window::Auto && !fits(team.steps.len()) {
            team.steps.end = (1..team.steps.len())
                .rfind(|&steps| fits(steps))
                .unwrap_or(1);
        }
        let is_dropped = coarse == Coarse::Auto
            && !fits(team.steps.len())
            && (window != Window::Auto || problem.substeps.differ());
        let bytes = ties.memory(team.steps.len());
        if !is_dropped && team.world.is_root() && bytes > crate::memory::limit(1) {
            return Err(Error::input(
                format!(
                    "the coarse problem needs about {} of memory on rank 0",
                    show_bytes(bytes)
                ),
                "use a shorter solver.window, or set solver.coarse = \"auto\"",
            ));
        }
        Ok(Self {
            sharing,
            weights,
            ties,
            is_steady,
            is_exact,
            margin: 1.0,
            plain,
            is_plain: is_dropped,
            is_dropped,
        })
    }

    fn follow_coefficients(&mut self, team: &mut Team) -> Result<()> {
        let [mut fall, mut rise] = drift(team, self.ties.frozen)?;
        if fall * rise > DRIFT[0] && self.ties.frozen != middle(team) {
            [fall, rise] = drift(team, middle(team))?;
            if fall * rise <= DRIFT[1] {
                (self.weights, self.ties) = freeze(team, &self.sharing)?;
            }
        }
        (self.margin, self.is_plain) = (fall, fall * rise > DRIFT[1]);
        Ok(())
    }
}

fn by_rows(matrix: faer::MatRef<f64>) -> Vec<f64> {
    matrix
        .row_iter()
        .flat_map(|row| row.iter().copied())
        .collect()
}

fn middle(team: &Team) -> usize {
    (team.steps.start + team.steps.end) / 2
}

/// How far any coefficient of the window falls below, and rises above, that of the step `frozen`.
fn drift(team: &mut Team, frozen: usize) -> Result<[f64; 2]> {
    let mut most = [1.0f64; 2];
    for member in &mut team.members {
        let own = member
            .subdomain
            .drift(member.stage_in(frozen), member.stages(&team.steps))?;
        most = [0, 1].map(|i| most[i].max(own[i]));
    }
    team.run.max(&mut most);
    Ok(most)
}

/// With the coefficients in the middle of the window.
fn freeze(team: &mut Team, sharing: &Sharing) -> Result<(Weights, Ties)> {
    let frozen = middle(team);
    let own = team.interface_diagonals(frozen)?;
    let mut diagonals = own.clone();
    team.sum_shared(&mut diagonals);
    let mut classes: Vec<Vec<Class>> = team
        .members
        .iter()
        .map(|member| Class::all(team.case, member))
        .collect();
    for (classes, diagonals) in classes.iter_mut().zip(diagonals.parts()) {
        classes
            .iter_mut()
            .for_each(|class| class.add_averages(team.case, diagonals));
    }
    let weights = match sharing {
        Sharing::Diagonal => {
            let shares = team.shares_of(own);
            Weights::Nodes(team.spread(&shares))
        }
        Sharing::Deluxe => Weights::Matrices(Deluxe::new(team, &mut classes, frozen)?),
        Sharing::Given(shares) => Weights::Nodes(shares.clone()),
    };
    Ok((weights, Ties::new(team, classes, frozen)))
}

impl Coupling for Bddc<'_> {
    fn begin_window(&mut self, team: &mut Team) -> Result<()> {
        if !self.is_steady && !self.is_dropped {
            self.follow_coefficients(team)
                .map_err(Error::while_running)?;
        }
        if self.is_plain {
            self.plain.begin_window(team)
        } else {
            Ok(())
        }
    }

    fn correction(
        &mut self,
        team: &mut Team,
        pass: Pass,
        trace: &Waveform,
        out: &mut Waveform,
    ) -> Result<()> {
        if self.is_plain {
            return self.plain.correction(team, pass, trace, out);
        }
        let mut loads = trace.zeros_like();
        team.sweep(pass, |_| Some(Sides::ALL), trace, &mut loads)?;
        team.sum_shared(&mut loads);
        loads.scale(-self.margin);
        self.weights.weigh(&mut loads, true);
        self.ties.sweep(team, &mut loads, out)?;
        self.weights.weigh(out, false);
        team.sum_shared(out);
        Ok(())
    }

    fn is_exact(&self) -> bool {
        self.is_exact && !self.is_plain
    }

    fn simplify(&mut self) -> bool {
        self.is_plain = true;
        !std::mem::replace(&mut self.is_dropped, true)
    }

    fn relax(&self, correction: &mut Waveform) {
        if self.is_plain {
            self.plain.relax(correction)
        } else {
            correction.scale(self.margin.recip())
        }
    }

    fn describe(&self) -> String {
        if self.is_dropped {
            return format!("{}, coarse level given up", self.plain.describe());
        }
        let weights = match self.sharing {
            Sharing::Diagonal => "material weights".to_owned(),
            Sharing::Deluxe => "deluxe weights".to_owned(),
            Sharing::Given(_) => self.plain.describe(),
        };
        format!(
            "{weights}, bddc coarse level with {}",
            counted(self.ties.count, "constraint")
        )
    }
}
