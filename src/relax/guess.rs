//! The trace that a window's iteration starts from.

use super::Coupling;
use super::team::Team;
use crate::case::{Case, Quantity, Sampler};
use crate::error::Result;
use crate::grid::Site;
use crate::subdomain::Subdomain;
use crate::waveform::Waveform;

/// The user's formula on one inner side, and the columns of its nodes.
type SideFormula<'a> = (Sampler<'a>, Vec<usize>);

pub struct Guess<'a> {
    /// Per part of the trace, if the case gives a formula.
    formula: Option<Vec<Vec<SideFormula<'a>>>>,
    /// Else the trace so far is continued in a straight line. Both are waveforms of one step.
    last: Waveform,
    slope: Waveform,
}

/// Whether the case's `initial_guess` is defined on this subdomain's interface at the first step.
pub fn check_guess(case: &Case, subdomain: &dyn Subdomain) -> Result<()> {
    let mut sides = case
        .settings
        .initial_guess
        .iter()
        .flat_map(|formula| on_sides(case, formula, subdomain));
    sides.try_for_each(|(sampler, _)| sampler.at(case.problem.time.time(1)).map(drop))
}

fn on_sides<'a>(
    case: &'a Case,
    formula: &Quantity,
    subdomain: &dyn Subdomain,
) -> Vec<SideFormula<'a>> {
    let (problem, cells) = (&case.problem, subdomain.cells());
    let on_side = |side| {
        let nodes = subdomain
            .nodes()
            .face(side)
            .intersection(problem.unknowns(cells));
        (
            Sampler::new(formula, &problem.grid, Site::Node, nodes),
            subdomain.columns(nodes),
        )
    };
    problem
        .grid
        .inner_sides(cells)
        .iter()
        .map(on_side)
        .collect()
}

impl<'a> Guess<'a> {
    pub fn new(team: &mut Team<'a>, coupling: &dyn Coupling) -> Self {
        let case = team.case;
        let mut boxes: Vec<(&dyn Subdomain, &[f64])> = Vec::new();
        boxes.extend(
            team.members
                .iter()
                .map(|member| (&*member.subdomain, &member.start[..])),
        );
        boxes.extend(coupling.further_boxes());
        let on_boxes = |formula| {
            boxes
                .iter()
                .map(|(subdomain, _)| on_sides(case, formula, *subdomain))
                .collect()
        };
        let formula = case.settings.initial_guess.as_ref().map(on_boxes);

        let slope = Waveform::zeros(
            boxes
                .iter()
                .map(|(subdomain, _)| subdomain.interface().len()),
            1,
        );
        let mut last = slope.clone();
        for (part, (subdomain, field)) in boxes.into_iter().enumerate() {
            let values = last.part_mut(part).iter_mut().zip(subdomain.interface());
            values.for_each(|(value, &node)| *value = field[node]);
        }
        // Neighbours may differ by round-off, and all copies of a trace must be the same.
        last.weigh(1.0, &team.equal_shares());
        team.sum_shared(&mut last);
        Self {
            formula,
            last,
            slope,
        }
    }

    pub fn trace(&self, team: &Team) -> Result<Waveform> {
        let mut trace = Waveform::zeros(self.last.parts().iter().map(Vec::len), team.steps.len());
        for part in 0..trace.parts().len() {
            for (number, row) in trace.rows_mut(part).enumerate() {
                let Some(formula) = &self.formula else {
                    row.copy_from_slice(self.last.row(part, 0));
                    crate::numeric::add_scaled(row, (number + 1) as f64, self.slope.row(part, 0));
                    continue;
                };
                for (sampler, columns) in &formula[part] {
                    let values =
                        sampler.at(team.case.problem.time.time(team.steps.start + number + 1))?;
                    columns
                        .iter()
                        .zip(values)
                        .for_each(|(&column, value)| row[column] = value);
                }
            }
        }
        Ok(trace)
    }

    /// Takes note of a finished window's trace.
    pub fn follow(&mut self, trace: &Waveform) {
        let Self { last, slope, .. } = self;
        let steps = trace.steps();
        for part in 0..trace.parts().len() {
            let before = if steps > 1 {
                trace.row(part, steps - 2)
            } else {
                last.row(part, 0)
            };
            let end = trace.row(part, steps - 1);
            let ends = end.iter().zip(before);
            slope
                .part_mut(part)
                .iter_mut()
                .zip(ends)
                .for_each(|(slope, (end, before))| *slope = end - before);
            last.part_mut(part).copy_from_slice(end);
        }
    }
}
