//! The two forms of the default method: modal strips for layered bodies, and multigrid waveform
//! relaxation for all others. Each keeps its own iterate of a window.

mod multigrid;
mod strips;

use std::ops::Range;

use bytemuck::Pod;

use crate::case::Case;
use crate::clock::Clock;
use crate::comm::World;
use crate::error::Result;
use crate::grid::{Block, Field, Tiling};
use crate::interface::Exchange;
use crate::linalg::LANES;
use crate::subdomain::{DataSeen, ModalStrip, SolverKind};
use crate::tuning;
use multigrid::Multigrid;
use multigrid::multirate::{self, Multirate};
use strips::Strips;

/// What one pass through a window has found on this rank.
pub struct Sweep {
    /// Per subdomain, the largest correction that the iterate needs, in the units of the field.
    pub updates: Vec<f64>,
    /// No more than the largest magnitude in the field.
    pub peak: f64,
}

/// Solves one window after the other: `begin_window`, `sweep` until the updates are small enough, and
/// `end_window`. A `part` counts this rank's subdomains from 0. A field spans a subdomain's nodes.
/// Once `halts` says so, a rank may cut its work short; only `start` is then of use.
pub trait WindowMethod {
    fn form(&self) -> Form;

    /// The latest time level at which a window from `start` may end.
    fn window_end(&self, start: usize) -> usize;

    /// The field before the current or next window.
    fn start(&self, part: usize) -> Vec<f64>;

    fn set_start(&mut self, part: usize, field: &[f64]);

    /// Collective. Says whether the method suits the window's matrix.
    fn begin_window(
        &mut self,
        steps: Range<usize>,
        clock: &mut Clock,
        halts: &dyn Fn() -> bool,
    ) -> Result<bool>;

    /// Collective: measures the next iterate.
    fn sweep(&mut self, clock: &mut Clock, halts: &dyn Fn() -> bool) -> Result<Sweep>;

    /// The error that a sweep leaves, over its update, which has fallen to this share of the one before.
    fn error_per_update(&self, observed_rate: f64) -> f64;

    /// The interface values of the iterate last measured, `[stage][node]`. Only with `measure_error`.
    fn trace(&self, part: usize) -> Vec<f64>;

    fn data_seen(&self) -> Vec<DataSeen>;

    /// At a snapshot within the window, or at its end.
    fn field(&self, part: usize, level: usize) -> Vec<f64>;

    /// Adds a subdomain's share of the probes and heat flows to `readings`, stored `[stage][channel]`, and
    /// makes its last field its start.
    fn end_window(&mut self, part: usize, readings: &mut [f64]);
}

/// This rank's subdomains.
#[derive(Clone, Copy)]
pub struct Subdomains<'a> {
    pub world: &'a World,
    pub case: &'a Case,
}

impl Subdomains<'_> {
    pub fn numbers(self) -> Range<usize> {
        self.case
            .decomposition
            .held_by(self.world.rank(), self.world.size())
    }

    fn blocks(self, tiling: &Tiling) -> impl Iterator<Item = Block> {
        self.numbers().map(|number| tiling.block(number))
    }

    fn zeros<T: Pod>(self, tiling: &Tiling) -> Vec<Field<T>> {
        self.blocks(tiling).map(Field::zeros).collect()
    }

    fn exchange(self, sources: &Tiling, targets: &Tiling) -> Exchange {
        Exchange::new(self.world, &self.case.decomposition, sources, targets)
    }

    fn anywhere(self, holds: bool) -> bool {
        let mut flag = [f64::from(holds)];
        self.world.max(&mut flag);
        flag[0] > 0.0
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// With the axis across them.
    Strips(usize),
    Multigrid,
}

impl Form {
    pub fn kind(self) -> SolverKind {
        match self {
            Self::Strips(_) => SolverKind::Modal,
            Self::Multigrid => SolverKind::Multigrid,
        }
    }

    /// As the result file has it.
    pub fn key(self) -> &'static str {
        match self {
            Self::Strips(_) => "strips",
            Self::Multigrid => "multigrid",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Strips(_) => "modal strips with an exact interface solve",
            Self::Multigrid => "multigrid waveform relaxation",
        }
    }

    /// About what a subdomain needs, in bytes.
    pub fn memory(self, case: &Case, cells: Block) -> f64 {
        match self {
            Self::Strips(axis) => strips::memory(case, cells, axis),
            Self::Multigrid => multigrid::memory(case, cells),
        }
    }
}

fn has_interface(case: &Case) -> bool {
    case.decomposition.count() > 1 && !case.problem.unknowns(case.problem.grid.cells()).is_empty()
}

/// The axis across the subdomains, if they are modal strips as far as is known before assembly.
fn strip_axis(case: &Case) -> Option<usize> {
    let [axis] = case.decomposition.cut_axes()[..] else {
        return None;
    };
    let is_possible = has_interface(case)
        && case
            .settings
            .allows_modal_strips(&case.problem, case.decomposition.count())
        && case.problem.has_steady_matrix();
    tuning::strips::window_steps(case, axis)
        .filter(|_| is_possible)
        .map(|_| axis)
}

/// Given whether the subdomains are strips that separate, though each with modes of its own.
fn takes_multigrid(case: &Case, are_separable: bool) -> bool {
    has_interface(case)
        && case.settings.allows_multigrid(&case.problem)
        && (!case.problem.substeps.differ() || multirate::applies(case))
        && !(are_separable && tuning::strips::beat_multigrid(&case.decomposition))
}

/// What `choose` would take, were all subdomains like these. It looks at them one at a time.
pub fn predict(case: &Case, numbers: &[usize]) -> Result<Option<Form>> {
    let (axis, mut lines) = (strip_axis(case), None);
    let (mut are_separable, mut share_modes) = (axis.is_some(), true);
    for (&number, axis) in numbers.iter().zip(axis.into_iter().cycle()) {
        let Some(mut strip) = ModalStrip::separate(case, case.decomposition.cells(number), axis)?
        else {
            are_separable = false;
            break;
        };
        let lines = lines.get_or_insert_with(|| strip.lines());
        share_modes &= strip.share_modes(lines);
    }
    let strips = axis
        .filter(|_| are_separable && share_modes)
        .map(Form::Strips);
    Ok(strips.or(takes_multigrid(case, are_separable).then_some(Form::Multigrid)))
}

/// Collective; all ranks get the same error. `None` leaves the case to the interface iteration.
/// `fits` is asked before so many bytes are taken.
pub fn choose<'a>(
    subdomains: Subdomains<'a>,
    fits: &dyn Fn(f64) -> Result<()>,
) -> Result<Option<Box<dyn WindowMethod + 'a>>> {
    let Subdomains { world, case } = subdomains;
    let cells = || {
        subdomains
            .numbers()
            .map(|number| case.decomposition.cells(number))
    };
    let fits = |form: Form| fits(cells().map(|cells| form.memory(case, cells)).sum());
    let mut are_separable = false;
    if let Some(axis) = strip_axis(case) {
        let separate = || {
            cells()
                .map(|cells| ModalStrip::separate(case, cells, axis))
                .collect::<Result<Option<Vec<_>>>>()
        };
        let separated = world.agree(fits(Form::Strips(axis)).and_then(|()| separate()))?;
        are_separable = !subdomains.anywhere(separated.is_none());
        if let Some(separated) = separated.filter(|_| are_separable)
            && let Some(strips) = Strips::new(subdomains, axis, separated)?
        {
            return Ok(Some(Box::new(strips)));
        }
    }
    if !takes_multigrid(case, are_separable) {
        return Ok(None);
    }
    world.agree(fits(Form::Multigrid).and_then(|()| {
        let problem = &case.problem;
        Ok(Some(
            match (problem.substeps.differ(), problem.has_steady_matrix()) {
                (false, true) => {
                    Box::new(Multigrid::<1>::new(subdomains)?) as Box<dyn WindowMethod>
                }
                (false, false) => Box::new(Multigrid::<LANES>::new(subdomains)?),
                (true, true) => Box::new(Multirate::<1>::new(subdomains)?),
                (true, false) => Box::new(Multirate::<LANES>::new(subdomains)?),
            },
        ))
    }))
}
