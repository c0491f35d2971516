//! The extremes over the whole run: whether they are sought at every step, and what the summary says of them.

use super::summary::Lines;
use crate::io::TimeUnit;
use crate::numerics::numeric::{show, show_digits};
use crate::problem::Case;
use crate::solver::distributed::RunContext;
use crate::solver::record::Outcome;
use crate::solver::subdomain::SolverKind;
use crate::tuning;

/// Collective: says whether the `run` reads every step, given the local solver of each of this rank's subdomains.
pub fn reads_steps(run: &RunContext, kinds: &[SolverKind]) -> bool {
    let case = run.case;
    // The sums are the work, as cells times substeps, of the modal subdomains and of all subdomains. Whole numbers add
    // up exactly, so the choice is the same on any number of ranks.
    let mut sums = [0.0; 2];
    for (number, kind) in run.subdomains().zip(kinds) {
        let work =
            (case.decomposition.cells(number).len() * case.problem.substeps.of(number)) as f64;
        sums[0] += if *kind == SolverKind::Modal {
            work
        } else {
            0.0
        };
        sums[1] += work;
    }
    run.world.sum(&mut sums);
    tuning::readings::reads_steps(case, sums[0] / sums[1])
}

/// Says which material gets hottest and when, and at which times the run has looked for that.
pub fn describe_extremes(lines: &mut Lines, case: &Case, outcome: &Outcome) {
    let problem = &case.problem;
    let history = &outcome.part_history;
    let materials = Vec::from_iter(problem.layout.solids());
    if let Some(peak) = history.peak(materials.len()) {
        let name = &materials[peak.material].name;
        let value = show_digits(peak.value, 7);
        let mut text = match problem.is_steady_state {
            true => format!("{name}, with u = {value}"),
            false => {
                let table = || {
                    case.provenance
                        .resolved
                        .parse::<toml::Table>()
                        .unwrap_or_default()
                };
                let when = TimeUnit::suiting(peak.time, table).describe(peak.time);
                format!("{name}, with u = {value} at {when}")
            }
        };
        let outside = outcome.balance.greatest;
        if outside > peak.value && show_digits(outside, 7) != value {
            text += &format!(
                "; a snapshot has {} outside the materials",
                show_digits(outside, 7)
            );
        }
        lines.add("hottest", text);
    }
    if problem.is_steady_state || problem.part_count() == 0 {
        return;
    }
    if !history.is_by_step {
        lines.add(
            "extremes",
            "those of the snapshots; output.readings = \"steps\" finds any peak between them",
        );
    } else if let Some(time) = history
        .last_unread()
        .filter(|_| outcome.stop_reason.is_converged())
    {
        lines.add(
            "extremes",
            format!(
                "those of the snapshots up to t = {}, since the checkpoint had no others",
                show(time)
            ),
        );
    }
}
