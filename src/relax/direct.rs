//! The exact Neumann step for two separable strips that share their modes along the interface.
//!
//! In those modes `S = S_1 + S_2` is a causal convolution for each mode alone. One impulse response
//! gives its kernel, and forward substitution in time its inverse. That inverse is NNWR's step with
//! the weights `S_i / S`, which follow the materials at every frequency and wave number.
//! Subdomain 0 does the arithmetic.

use super::deconvolution::{BUNDLE, deconvolve};
use super::team::{Pass, Team};
use crate::case::Window;
use crate::error::Result;
use crate::grid::Sides;
use crate::subdomain::{Fidelity, InterfaceModes};
use crate::waveform::Waveform;

/// The substitution costs `modes * steps^2 / 2`. Windows are kept to this much of that product,
/// but may always have `LEAST_LIMIT` steps, where the sweeps still cost more.
const WORK: f64 = 1e8;
const LEAST_LIMIT: usize = 320;
/// A window that the case asks for may have this many steps per cell across a strip.
const STEPS_PER_CELL: usize = 16;

pub struct DirectStep {
    /// For each stage of a step, `[lag][mode]`; empty except where subdomain 0 is.
    kernels: Vec<Vec<f64>>,
}

fn modes_of_first<'a>(team: &'a Team) -> Option<&'a dyn InterfaceModes> {
    team.members
        .first()
        .filter(|member| member.number == 0)?
        .subdomain
        .interface_modes()
}

/// The summed flux in modes, after a trace with these amplitudes in one stage of the first step
/// and none else. It starts at that stage.
fn response(
    team: &mut Team,
    amplitude: fn(usize) -> f64,
    stage: usize,
    steps: usize,
) -> Result<Vec<f64>> {
    let mut first = team.node_zeros(1);
    if let Some(modes) = modes_of_first(team) {
        modes.to_nodes(
            (0..first.row(0, 0).len()).map(amplitude).collect(),
            first.part_mut(0),
        );
    }
    team.add_from_neighbours(&mut first, |from, _| from == 0);
    let (mut trace, mut flux) = (team.zeros(steps), team.zeros(steps));
    for (part, values) in first.parts().iter().enumerate() {
        trace.part_mut(part)[stage * values.len()..][..values.len()].copy_from_slice(values);
    }
    team.sweep(Pass::Homogeneous, |_| Some(Sides::ALL), &trace, &mut flux)?;
    team.add_from_neighbours(&mut flux, |_, to| to == 0);
    Ok(modes_of_first(team).map_or(Vec::new(), |modes| {
        modes.to_modes(&flux.parts()[0][stage * first.parts()[0].len()..])
    }))
}

impl DirectStep {
    /// `None` where the step does not apply. It may shorten an automatic first window.
    pub fn new(team: &mut Team) -> Result<Option<Self>> {
        let (problem, decomposition) = (&team.case.problem, &team.case.decomposition);
        let width = problem.interface_len(decomposition.cells(0));
        let stages = problem.time.scheme.stages();
        let mut limit = LEAST_LIMIT.max((WORK / width.max(BUNDLE) as f64).sqrt() as usize) / stages;
        let is_automatic = team.case.settings.window == Window::Auto;
        if !is_automatic {
            limit = limit.max(STEPS_PER_CELL * decomposition.least_width().unwrap_or(0));
        }
        if decomposition.count() != 2
            || problem.substeps.differ()
            || team.inner_error > 0.0
            || width == 0
            || (team.steps.len() > limit && !is_automatic)
        {
            return Ok(None);
        }
        team.members
            .iter_mut()
            .try_for_each(|member| member.subdomain.prepare(Sides::ALL, Fidelity::Exact))?;
        if team.anywhere(
            team.members
                .iter()
                .any(|member| member.subdomain.interface_modes().is_none()),
        ) {
            return Ok(None);
        }
        // The modes are shared if none of them drives another.
        let uneven = |mode: usize| 1.0 + (mode as f64 * 0.618_034).fract();
        let (even, mixed) = (
            response(team, |_| 1.0, 0, 1)?,
            response(team, uneven, 0, 1)?,
        );
        let leaked: Vec<f64> = (0..even.len() / stages)
            .map(|mode| mixed[mode] / (uneven(mode) * even[mode]) - 1.0)
            .collect();
        if team.anywhere(!leaked.iter().all(|share| share.abs() < 1e-9)) {
            return Ok(None);
        }
        if team.steps.len() > limit {
            team.steps.end = problem.time.balanced(limit);
        }
        let kernels = (0..stages).map(|stage| response(team, |_| 1.0, stage, team.steps.len()));
        Ok(Some(Self {
            kernels: kernels.collect::<Result<_>>()?,
        }))
    }

    /// `out = -S^-1 (sum of the fluxes)`.
    pub fn apply(&self, team: &mut Team, flux: &mut Waveform, out: &mut Waveform) {
        team.add_from_neighbours(flux, |_, to| to == 0);
        for (part, member) in team.members.iter().enumerate() {
            if member.number != 0 {
                out.part_mut(part).fill(0.0);
            } else if let Some(modes) = member.subdomain.interface_modes() {
                let mut values = modes.to_modes(&flux.parts()[part]);
                let stages = self.kernels.len() * flux.steps();
                deconvolve(&self.kernels, &mut values, stages);
                modes.to_nodes(values, out.part_mut(part));
            }
        }
        team.add_from_neighbours(out, |from, _| from == 0);
    }
}
