//! The lines that say what was chosen and how it ended.

use std::fmt::Display;

use super::periodic_summary;
use super::spans::summary::{describe_steps, planned_steps};
use crate::numerics::grid::{AXIS_NAMES, Coordinates, Scheme, Site, TimeGrid};
use crate::numerics::numeric::{counted, show, show_bytes, show_digits};
use crate::problem::{Acceleration, Case, Material, Method};
use crate::solver::methods::method_note;
use crate::solver::record::{Effective, Outcome, StopReason};
use crate::solver::subdomain::SolverKind;

const MAX_LISTED: usize = 12;

#[derive(Default)]
pub struct Lines {
    pub text: String,
}

impl Lines {
    pub fn add(&mut self, label: &str, text: impl Display) {
        self.text += &format!("{label:<14}{text}\n");
    }
}

pub fn describe_plan(lines: &mut Lines, case: &Case, ranks: usize, local_solvers: &[&str]) {
    let (grid, time, decomposition) = (&case.problem.grid, case.problem.time, &case.decomposition);
    lines.add("case", &case.provenance.name);
    let mut text = format!("{} cells", grid.describe_shape(grid.plain_shape()));
    text += &match grid.unknowns {
        Site::Node => format!(", {} nodes", grid.nodes().len()),
        Site::Cell => ", with one unknown in each".to_owned(),
    };
    if case.problem.layout.has_voids() {
        let void: usize = case
            .problem
            .layout
            .void_cells()
            .map(|cells| cells.len())
            .sum();
        let (share, whole) = match &case.inventory {
            Some(inventory) => (inventory.solid / grid.volume(grid.cells()), "volume is"),
            None => (1.0 - void as f64 / grid.cells().len() as f64, "cells are"),
        };
        text += &format!("; {:.0} % of the {whole} solid", 100.0 * share);
    }
    text += match grid.axes[0].coordinates {
        Coordinates::Cartesian => "",
        Coordinates::Cylindrical => "; cylindrical, with x the radius",
        Coordinates::Spherical => "; spherical, with x the radius",
    };
    lines.add("grid", text);
    describe_shares(lines, case);
    let steps =
        |time: TimeGrid| format!("{} of {}", counted(time.steps, "step"), show(time.step()));
    let mut text = format!(
        "{} to t = {}",
        steps(case.problem.finest_time()),
        show(time.end)
    );
    if case.problem.substeps.differ() {
        text += &format!(
            ", down to {}; all meet every {}",
            steps(case.problem.coarsest_time()),
            show(time.step())
        );
    }
    text = planned_steps(case).unwrap_or(text);
    if time.scheme == Scheme::Sdirk2 {
        text += ", by SDIRK2";
    }
    if let Some(accuracy) = case.problem.stepping.accuracy() {
        text += &format!(", with an accuracy of {}", show(accuracy));
    }
    if case.problem.is_steady_state {
        text = "steady, with the data at t = 0".to_owned();
    }
    if case.is_periodic {
        text += "; periodic";
    }
    lines.add("time", text);
    let mut parts = format!("{} on {}", decomposition.count(), counted(ranks, "rank"));
    for axis in decomposition.cut_axes() {
        let cuts = decomposition.cuts(axis);
        let places: Vec<String> = cuts
            .iter()
            .map(|&line| show(grid.axes[axis].nodes[line]))
            .collect();
        parts += &match cuts.len() {
            ..=5 => format!("; cut at {} = {}", AXIS_NAMES[axis], places.join(", ")),
            count => format!("; {} parts along {}", count + 1, AXIS_NAMES[axis]),
        };
    }
    lines.add("subdomains", parts);
    let counts = SolverKind::ALL.map(|kind| {
        (
            kind.name(),
            local_solvers
                .iter()
                .filter(|&&name| name == kind.name())
                .count(),
        )
    });
    let used = counts.iter().filter(|(_, count)| *count > 0);
    let used: Vec<String> = used
        .map(|(name, count)| format!("{name} on {count}"))
        .collect();
    lines.add("local solvers", used.join(", "));
}

/// Gives each material's share of an image.
fn describe_shares(lines: &mut Lines, case: &Case) {
    let problem = &case.problem;
    let is_image = problem.measured().is_some_and(|body| body.is_image());
    let Some(inventory) = case.inventory.as_ref().filter(|_| is_image) else {
        return;
    };
    let whole = problem.grid.volume(problem.grid.cells());
    let materials = problem.layout.materials.iter().zip(&inventory.volumes);
    let share = |(material, volume): (&Material, &f64)| {
        format!(
            "{} {} %",
            material.name,
            show_digits(100.0 * volume / whole, 4)
        )
    };
    let mut shares = Vec::from_iter(materials.take(MAX_LISTED).map(share));
    if inventory.volumes.len() > MAX_LISTED {
        shares.push(format!("and {} more", inventory.volumes.len() - MAX_LISTED));
    }
    lines.add("shares", shares.join(", "));
}

fn describe_effective(lines: &mut Lines, case: &Case, outcome: &Outcome) {
    let Some(effective) = Effective::of(case, outcome) else {
        return;
    };
    let mut text = format!(
        "conductivity {} along {}",
        show_digits(effective.conductivity, 6),
        AXIS_NAMES[effective.axis]
    );
    if let Some(tortuosity) = effective.tortuosity {
        text += &format!("; tortuosity factor {}", show_digits(tortuosity, 6));
    }
    lines.add("effective", text);
}

pub fn describe_outcome(lines: &mut Lines, case: &Case, outcome: &Outcome) {
    let (rows, stop_reason) = (&outcome.history.rows, outcome.stop_reason);
    let last = &rows[rows.len() - 1];
    let reached = outcome.readings.len() / case.channels();
    describe_steps(lines, case, &outcome.timeline, reached);
    periodic_summary::describe_search(lines, &outcome.periodic);
    lines.add("method", &outcome.description);
    if case.has_interfaces() || outcome.method.iterates_on_fields() {
        let ends = || outcome.history.windows().map(|rows| &rows[rows.len() - 1]);
        let kept = || ends().filter(|row| !row.is_abandoned);
        let longest = kept()
            .map(|row| row.levels[1] - row.levels[0])
            .max()
            .unwrap_or(0);
        let mut windows = format!(
            "{} of up to {}",
            kept().count(),
            counted(longest * case.problem.substeps.most, "step")
        );
        if kept().count() < ends().count() {
            let abandoned = ends().count() - kept().count();
            windows += &match outcome.timeline.repeated {
                0 => format!(", after {} that failed", counted(abandoned, "attempt")),
                _ => format!(", and {abandoned} more that had to be done again"),
            };
        }
        lines.add("windows", windows);
        let most = ends().map(|row| row.iteration).max().unwrap_or(0);
        let total: usize = ends().map(|row| row.iteration).sum();
        let mut iterations = total.to_string();
        if ends().count() > 1 {
            iterations += &format!(", at most {most} in a window");
        }
        iterations += &format!("; last update {:.1e}", last.relative(last.update));
        if case.settings.measure_error {
            iterations += &format!(", interface error {:.1e}", last.error);
        }
        lines.add("iterations", iterations);
    }
    describe_probes(lines, case, outcome);
    describe_balance(lines, case, outcome);
    super::extremes::describe_extremes(lines, case, outcome);
    describe_effective(lines, case, outcome);
    describe_notes(lines, case, outcome.method);
    outcome
        .warnings
        .iter()
        .for_each(|warning| lines.add("warning", warning));
    lines.add(
        "memory",
        format!(
            "{} per rank at most",
            show_bytes(outcome.profile.largest("peak_memory") as f64)
        ),
    );

    let [from, to] = last.times.map(show);
    let mut window = match case.problem.is_steady_state {
        true => "on the way to the steady state".to_owned(),
        false => format!("in the window from t = {from} to {to}, where the result ends"),
    };
    if let Some(number) = outcome.worst_subdomain.filter(|_| {
        case.problem.is_nonlinear()
            && !outcome.method.iterates_on_fields()
            && !matches!(
                stop_reason,
                StopReason::Unsolved { .. }
                    | StopReason::Unsettled(_)
                    | StopReason::Runaway(_)
                    | StopReason::Unstable(_)
                    | StopReason::NotPeriodic(_)
                    | StopReason::StepsTooShort
            )
    }) {
        let (grid, cells) = (&case.problem.grid, case.decomposition.cells(number));
        let [from, to] = [cells.start, grid.nodes_of(cells).end.map(|end| end - 1)]
            .map(|corner| grid.describe(Site::Node, corner));
        window += &format!("; it is furthest off at a cut of the subdomain from {from} to {to}");
    }
    lines.add("status", status(outcome, case, &window));
    if let Some(remedy) = remedy(stop_reason, case) {
        lines.add("remedy", remedy);
    }
}

pub fn describe_notes(lines: &mut Lines, case: &Case, method: Method) {
    let of_method = method_note(case, method);
    for note in case.notes.iter().chain(&of_method) {
        lines.add("note", note);
    }
    for warning in case
        .warnings
        .iter()
        .cloned()
        .chain(crate::solver::theory::divergence_warning(case))
    {
        lines.add("warning", warning);
    }
}

/// Adds the heat balance, and the values of the materials and the surfaces, at the last snapshot.
fn describe_balance(
    lines: &mut Lines,
    case: &Case,
    Outcome {
        balance, readings, ..
    }: &Outcome,
) {
    let (last, problem) = (balance.stored.len() - 1, &case.problem);
    if last == 0 {
        return;
    }
    let short = |value: f64| show_digits(value, 7);
    let [stored, source, boundary] =
        [&balance.stored, &balance.source, &balance.boundary].map(|values| short(values[last]));
    let gained = if case.problem.is_steady_state {
        "per time".to_owned()
    } else {
        format!("{stored} stored")
    };
    lines.add(
        "heat balance",
        format!(
            "{gained}: {source} from sources, {boundary} through faces; gap {:.0e}",
            balance.gap().abs()
        ),
    );
    let flows = &readings[readings.len() - case.channels() + case.output.probes.len()..];
    let materials = Vec::from_iter(
        problem
            .layout
            .solids()
            .map(|material| format!("{}:", material.name)),
    );
    let surface = |(number, name)| {
        format!(
            "{name}: heat flow {} into the body;",
            short(problem.boundary.surface_flow(flows, number))
        )
    };
    let surfaces = Vec::from_iter(problem.boundary.surfaces.iter().enumerate().map(surface));
    let first = last * problem.part_count();
    for (kind, heads, first) in [
        ("material", &materials, first),
        ("surface", &surfaces, first + materials.len()),
    ] {
        for (place, head) in (first..).zip(heads).take(MAX_LISTED) {
            let [least, mean, greatest] = balance.parts[place].map(short);
            lines.add(
                kind,
                match balance.parts[place][1].is_nan() {
                    true if problem.measured().is_some() => format!("{head} nowhere, or left out"),
                    true => format!("{head} covered by later ones"),
                    false => format!("{head} u from {least} to {greatest}, mean {mean}"),
                },
            );
        }
        if heads.len() > MAX_LISTED {
            lines.add(
                kind,
                format!("and {} more, in /{kind}s", heads.len() - MAX_LISTED),
            );
        }
    }
}

fn describe_probes(lines: &mut Lines, case: &Case, outcome: &Outcome) {
    let last = &outcome.readings[outcome.readings.len() - case.channels()..];
    let steps = outcome.readings.len() / case.channels();
    let time = outcome.timeline.times(&case.output)[steps];
    let when = if time == case.problem.time.end || case.problem.is_steady_state {
        "in the end".to_owned()
    } else {
        format!("at t = {}", show(time))
    };
    let probes = &case.output.probes;
    for (point, value) in probes.iter().zip(last).take(MAX_LISTED) {
        let place: Vec<String> = point[..case.problem.grid.dimension]
            .iter()
            .map(|&x| show(x))
            .collect();
        lines.add(
            "probe",
            format!("u = {} at ({}) {when}", show(*value), place.join(", ")),
        );
    }
}

fn status(outcome: &Outcome, case: &Case, window: &str) -> String {
    let tolerance = show(case.settings.tolerance);
    match outcome.stop_reason {
        StopReason::Converged => format!("converged (tolerance {tolerance})"),
        StopReason::ConvergedToRoundOff(level) => {
            format!("converged to round-off, {level:.0e} in all (tolerance {tolerance})")
        }
        StopReason::IterationLimit => {
            format!(
                "not converged after {} {window}",
                counted(case.settings.max_iterations, "iteration")
            )
        }
        StopReason::Stalled(level) if case.settings.method == Method::Multigrid => {
            format!("not converged: the error stalls at {level:.0e} {window}")
        }
        StopReason::Stalled(level) => {
            format!("not converged: round-off holds the error at {level:.0e} {window}")
        }
        StopReason::Diverged => format!("diverged {window}"),
        StopReason::Unsolved { stage, node } => {
            let when = match case.problem.is_steady_state {
                true => window.to_owned(),
                false => format!(
                    "at t = {}, where the result ends",
                    show(outcome.timeline.time_of_last_stage(stage))
                ),
            };
            format!(
                "not converged: Newton's method finds no {}solution near {} {when}",
                if case.problem.has_input_laws() {
                    "stable "
                } else {
                    ""
                },
                case.problem.grid.describe(Site::Node, node)
            )
        }
        StopReason::NotPeriodic(error) => periodic_summary::status(&outcome.periodic, error),
        StopReason::StepsTooShort => {
            format!("not converged: even the shortest steps miss time.accuracy {window}")
        }
        StopReason::Runaway(node) => format!(
            "not converged: thermal runaway; the field grows without bound near {}, and reaches no steady state",
            case.problem.grid.describe(Site::Node, node)
        ),
        StopReason::Unstable(node) => format!(
            "not converged: the initial field is a steady state, but an unstable one near {}",
            case.problem.grid.describe(Site::Node, node)
        ),
        StopReason::Unsettled(change) => format!(
            "not converged: the field has not settled, and its mean still moves by {change:.0e} of its size"
        ),
    }
}

fn remedy(stop_reason: StopReason, case: &Case) -> Option<&'static str> {
    let is_richardson = case.settings.acceleration == Acceleration::None;
    match stop_reason {
        StopReason::Converged | StopReason::ConvergedToRoundOff(_) => None,
        StopReason::NotPeriodic(_) => Some(periodic_summary::REMEDY),
        StopReason::StepsTooShort => Some(
            "look for a source or a face that grows without bound there, and end the run before it; or raise time.accuracy",
        ),
        StopReason::Runaway(_) => Some(
            "lower the heat that grows with u, or raise the cooling; a start from another equation.initial may still settle",
        ),
        StopReason::Unstable(_) => {
            Some("move equation.initial a little to the side on which the body is to leave it")
        }
        StopReason::Unsolved { .. } | StopReason::Unsettled(_) if case.problem.is_steady_state => {
            Some(
                "give equation.initial near the steady state, or step there in time; a source or a face that jumps with u may allow none",
            )
        }
        StopReason::Unsolved { .. } if case.problem.stepping.accuracy().is_some() => Some(
            "shorter steps have not helped; smooth any jump in u of a source or a face, or end the run before a source that grows with u runs away",
        ),
        StopReason::Unsolved { .. } | StopReason::Unsettled(_) => Some(
            "use a shorter time.step, and smooth any jump in u of a source or a face; a source that grows with u may run away, and needs steps shorter than the time in which the field grows e-fold",
        ),
        StopReason::IterationLimit if case.settings.method.iterates_on_fields() => Some(
            "raise solver.max_iterations, or set solver.method = \"auto\", which changes to another method where one fails",
        ),
        _ if case.settings.method.iterates_on_fields() => Some(
            "set solver.method = \"auto\", which changes to another method where one fails; or raise solver.tolerance, or use a shorter time.step",
        ),
        StopReason::IterationLimit | StopReason::Diverged
            if case.problem.is_nonlinear() && !is_richardson =>
        {
            Some(
                "leave [solver] at its defaults; or use a shorter time.step, fewer subdomains, a higher solver.max_iterations, or solver.method = \"monolithic\"",
            )
        }
        StopReason::Stalled(_) => Some(
            "raise solver.tolerance, or set solver.local = \"cholesky\" and solver.coarse = \"none\"",
        ),
        StopReason::Diverged
            if is_richardson
                && case.settings.interface_method() == Method::Nnwr
                && case.decomposition.cut_axes().len() > 1 =>
        {
            Some(
                "Richardson's iteration diverges at cross points; set solver.acceleration = \"gmres\"",
            )
        }
        _ if is_richardson => Some(
            "set solver.acceleration = \"gmres\", or try another solver.theta, a shorter solver.window \
             or a higher solver.max_iterations",
        ),
        _ => {
            Some("raise solver.max_iterations, or use a shorter solver.window or fewer subdomains")
        }
    }
}
