//! The findings of a grid and step study, as tables and in words.

use super::convergence::Irregularity;
use super::estimate::{Contribution, ErrorSource, Figures, QuantityEstimate};
use super::ladder::Ladder;
use super::quantities::{QuantityKind, ReportedQuantity};
use super::refinement::Refinement;
use super::table::{TextTable, csv_number};
use crate::error::{Error, Result};
use crate::numerics::numeric::{show, show_digits};
use crate::simulation::summary::Lines;

const COLUMNS: [&str; 5] = ["quantity", "value", "extrapolated", "order", "error"];
/// The report explains at most this many of the quantities that have no error estimate.
const MOST_EXPLAINED: usize = 12;

impl Refinement {
    /// Returns the table of `summary.csv`. A figure that is not claimed is left empty.
    pub fn summary(&self) -> TextTable {
        let mut table = TextTable::new(COLUMNS);
        for (quantity, estimate) in self.estimates() {
            let figures = match estimate.figures() {
                Some(Figures {
                    extrapolated,
                    order,
                    error,
                }) => [extrapolated, order.unwrap_or(f64::NAN), error],
                None => [f64::NAN; 3],
            };
            let mut row = vec![quantity.name.clone(), csv_number(estimate.value)];
            row.extend(figures.map(csv_number));
            table.rows.push(row);
        }
        table
    }

    /// Returns the table for the screen, and the findings below it.
    pub fn report(&self) -> String {
        let estimates = Vec::from_iter(self.estimates());
        let is_transient = self.ladders.len() > 1;
        let parts = ["from grid", "from step"]
            .into_iter()
            .filter(|_| is_transient);
        let mut table = TextTable::new(COLUMNS.into_iter().chain(parts).chain([""]));
        table.rows.extend(
            estimates
                .iter()
                .map(|(quantity, estimate)| row(quantity, estimate)),
        );
        let mut lines = Lines::default();
        if self.ladders.iter().all(Ladder::is_complete) {
            describe_verdict(&mut lines, &estimates, is_transient);
            describe_irregular(&mut lines, &estimates);
        }
        self.describe_bounds(&mut lines);
        if let Some(key) = &self.jump {
            lines.add("note", format!("{key} jumps, and each grid moves the jump to one of its lines; make the jump the edge of a [[material]] to keep it in place"));
        }
        for ladder in self.ladders.iter().filter(|ladder| ladder.is_complete()) {
            if let Some(obstacle) = &ladder.obstacle {
                let finer = ladder.source.finer();
                lines.add(
                    "note",
                    format!("the study had to do without {finer}: {}", cause(obstacle)),
                );
            }
        }
        format!("{}\n{}", table.aligned(), lines.text)
    }

    fn describe_bounds(&self, lines: &mut Lines) {
        for bracket in &self.bounds.brackets {
            let range = format!(
                "between {} from cell unknowns and {} from node unknowns",
                show_digits(bracket.from_cells, 7),
                show_digits(bracket.from_nodes, 7)
            );
            lines.add(
                "bounds",
                match bracket.resolution > 1.0 {
                    false => format!("the exact effective conductivity of the voxels lies {range}"),
                    true => format!(
                        "on a grid that is {} times finer, it lies {range}",
                        show_digits(bracket.resolution, 3)
                    ),
                },
            );
        }
        if let Some(obstacle) = self
            .bounds
            .obstacle
            .as_ref()
            .filter(|_| self.bounds.brackets.is_empty())
        {
            lines.add("note", format!("the effective conductivity has no bounds, since they need both cell and node unknowns: {}", cause(obstacle)));
        }
    }

    /// Returns an error if the study could not make the three runs that an order needs.
    pub fn ensure_complete(&self) -> Result<()> {
        let Some(ladder) = self.ladders.iter().find(|ladder| !ladder.is_complete()) else {
            return Ok(());
        };
        let shortfall = format!(
            "no error is estimated, since that needs runs with three different {}s, and this study has {}",
            ladder.source.name(),
            ladder.rungs.len()
        );
        let Some(obstacle) = &ladder.obstacle else {
            return Err(Error::failure(
                format!("{shortfall}: the case has no coarser ones"),
                "raise --finest, or leave it out",
            ));
        };
        let shortfall = format!("{shortfall}: {}", cause(obstacle));
        Err(match obstacle.exit_code {
            Error::NOT_CONVERGED => Error {
                exit_code: Error::NOT_CONVERGED,
                ..Error::input(
                    shortfall,
                    "leave [solver] at its defaults, or raise solver.max_iterations",
                )
            },
            _ => Error::failure(
                shortfall,
                "if memory is short, run under mpirun on more machines, or study a part of the body or of the image",
            ),
        })
    }
}

/// Returns an error's message without its remedy, which is meant for the case as given.
fn cause(error: &Error) -> &str {
    error.message.lines().next().unwrap_or_default()
}

fn row(quantity: &ReportedQuantity, estimate: &QuantityEstimate) -> Vec<String> {
    let absent = || "-".to_owned();
    let figures = estimate.figures();
    // The value and the extrapolated one show two digits of their difference.
    let share = figures
        .as_ref()
        .map_or(1.0, |figures| figures.error / estimate.value.abs());
    let digits = if estimate.is_exact() {
        7.0
    } else {
        (3.0 - share.log10()).clamp(7.0, 10.0)
    } as usize;
    let mut row = vec![
        quantity.name.clone(),
        show_digits(estimate.value + 0.0, digits),
    ];
    row.extend(match figures {
        Some(Figures {
            extrapolated,
            order,
            error,
        }) => [
            show_digits(extrapolated + 0.0, digits),
            order.map_or_else(absent, |order| format!("{order:.2}")),
            show_digits(error, 2),
        ],
        None => [(); 3].map(|()| absent()),
    });
    let irregularity = estimate.irregularity();
    if estimate.contributions.len() > 1 {
        let part = |part: &Contribution| match irregularity.is_some() || estimate.is_exact() {
            true => absent(),
            false => show_digits(0.0 - part.correction, 2),
        };
        row.extend(estimate.contributions.iter().map(part));
    }
    let remark = match irregularity {
        Some((_, Irregularity::TooFewRuns)) => "too few runs",
        Some(_) => "does not converge regularly",
        None if estimate.is_exact() => "exact to the solver's tolerance",
        None if estimate.is_rough() => "the error is only roughly known",
        None => "",
    };
    row.push(remark.to_owned());
    row
}

/// Returns the source of error that is the largest in most of the `estimates`, and the number of those. `None` stands
/// for the solver's tolerance. In a tie, the source of the first quantity wins.
fn main_source(estimates: &[&QuantityEstimate]) -> Option<(Option<ErrorSource>, usize)> {
    // Runs that do not converge regularly still show which change moves the value more.
    let of_estimate =
        |estimate: &&QuantityEstimate| estimate.main_contribution().map(|part| part.source);
    let sources = Vec::from_iter(estimates.iter().map(of_estimate));
    let candidates = [Some(ErrorSource::Grid), Some(ErrorSource::Step), None].into_iter();
    let counted = candidates.map(|source| {
        (
            source,
            sources.iter().filter(|&&other| other == source).count(),
        )
    });
    counted
        .filter(|&(_, count)| count > 0)
        .max_by_key(|&(source, count)| (count, sources[0] == source))
}

/// Says whether the grid or the step matters more.
fn describe_verdict(
    lines: &mut Lines,
    estimates: &[(&ReportedQuantity, QuantityEstimate)],
    is_transient: bool,
) {
    let inexact = |is_wanted: fn(QuantityKind) -> bool| {
        let wanted = estimates
            .iter()
            .filter(|(quantity, estimate)| is_wanted(quantity.kind) && !estimate.is_exact());
        Vec::from_iter(wanted.map(|(_, estimate)| estimate))
    };
    let all = inexact(|_| true);
    let of_temperatures = main_source(&inexact(|kind| {
        !matches!(kind, QuantityKind::HeatFlow | QuantityKind::StoredHeat)
    }));
    let of_flows = main_source(&inexact(|kind| kind == QuantityKind::HeatFlow));
    let share = |count: usize| match count == all.len() {
        true => "for every quantity that has an error".to_owned(),
        false => format!(
            "for {count} of the {} quantities that have an error",
            all.len()
        ),
    };
    let verdict = match (main_source(&all), of_temperatures, of_flows) {
        (None, ..) => "every quantity is exact to the solver's tolerance".to_owned(),
        (Some((None, count)), ..) => format!(
            "the solver's tolerance matters most, {}; lower solver.tolerance first",
            share(count)
        ),
        _ if !is_transient => "only the grid matters, since the case is steady".to_owned(),
        (_, Some((Some(one), _)), Some((Some(other), _))) if one != other => {
            format!(
                "the {} matters more for the temperatures, and the {} for the heat flows",
                one.name(),
                other.name()
            )
        }
        (Some((Some(source), count)), ..) => {
            format!("the {} matters more, {}", source.name(), share(count))
        }
    };
    lines.add("verdict", verdict);
}

fn describe_irregular(lines: &mut Lines, estimates: &[(&ReportedQuantity, QuantityEstimate)]) {
    let irregular = estimates
        .iter()
        .filter_map(|(quantity, estimate)| Some((quantity, estimate.irregularity()?)));
    let irregular = Vec::from_iter(irregular);
    for (quantity, (part, irregularity)) in irregular.iter().take(MOST_EXPLAINED) {
        let behaviour = match irregularity {
            Irregularity::Oscillates => "oscillates",
            Irregularity::Diverges => "changes as much each time, as at a singularity",
            Irregularity::Erratic => "changes with no steady order",
            Irregularity::TooFewRuns => "is missing from some runs",
        };
        let values = part.samples.iter().map(|sample| show(sample.value));
        lines.add(
            "no figure",
            format!(
                "{} does not converge regularly; with {} it {behaviour}: {}",
                quantity.name,
                part.source.finer(),
                Vec::from_iter(values).join(", ")
            ),
        );
    }
    if irregular.len() > MOST_EXPLAINED {
        lines.add(
            "no figure",
            format!(
                "and {} more, whose values are in runs.csv",
                irregular.len() - MOST_EXPLAINED
            ),
        );
    }
    if !irregular.is_empty() {
        lines.add("remedy", "allow finer runs with --finest; a quantity that still does not settle may have no exact value, such as the heat flow where two faces with different values meet");
    }
}
