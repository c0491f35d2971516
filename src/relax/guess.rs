//! The trace that a window's iteration starts from.

use super::team::{Member, Team};
use crate::case::{Case, Sampler};
use crate::error::Result;
use crate::grid::Site;
use crate::waveform::Waveform;

pub enum Guess<'a> {
    /// Per member and inner side: the user's formula there, and the columns of its nodes.
    Formula(Vec<(usize, Sampler<'a>, Vec<usize>)>),
    /// The trace so far, continued in a straight line. Both are waveforms of one step.
    Continued { last: Waveform, slope: Waveform },
}

/// Whether the case's `initial_guess` is defined on this subdomain's interface at the first step.
pub fn check_guess(case: &Case, member: &Member) -> Result<()> {
    Guess::from_formula(case, std::slice::from_ref(member)).map(drop)
}

impl<'a> Guess<'a> {
    /// `None` if the case gives no formula.
    pub fn from_formula(case: &'a Case, members: &[Member]) -> Result<Option<Self>> {
        let Some(formula) = &case.settings.initial_guess else {
            return Ok(None);
        };
        let problem = &case.problem;
        let mut faces = Vec::new();
        for (
            part,
            Member {
                number, subdomain, ..
            },
        ) in members.iter().enumerate()
        {
            let cells = case.decomposition.cells(*number);
            for side in problem.grid.inner_sides(cells).iter() {
                let nodes = subdomain
                    .nodes()
                    .face(side)
                    .intersection(problem.unknowns(cells));
                let column = |node| subdomain.interface().partition_point(|&other| other < node);
                let sampler = Sampler::new(formula, &problem.grid, Site::Node, nodes);
                sampler.at(problem.time.time(1))?;
                faces.push((
                    part,
                    sampler,
                    subdomain.nodes().offsets_of(nodes).map(column).collect(),
                ));
            }
        }
        Ok(Some(Self::Formula(faces)))
    }

    pub fn from_initial_field(team: &mut Team) -> Self {
        let mut last = team.zeros(1);
        for (part, member) in team.members.iter().enumerate() {
            let values = last
                .part_mut(part)
                .iter_mut()
                .zip(member.subdomain.interface());
            values.for_each(|(value, &node)| *value = member.start[node]);
        }
        // Neighbours may differ by round-off, and all copies of a trace must be the same.
        last.weigh(1.0, &team.equal_shares());
        team.sum_shared(&mut last);
        let slope = team.zeros(1);
        Self::Continued { last, slope }
    }

    pub fn trace(&self, team: &Team) -> Result<Waveform> {
        let mut trace = team.zeros(team.steps.len());
        match self {
            Self::Formula(faces) => {
                for (part, sampler, columns) in faces {
                    for (row, step) in trace.rows_mut(*part).zip(team.steps.clone()) {
                        let values = sampler.at(team.case.problem.time.time(step + 1))?;
                        columns
                            .iter()
                            .zip(values)
                            .for_each(|(&column, value)| row[column] = value);
                    }
                }
            }
            Self::Continued { last, slope } => {
                for part in 0..team.members.len() {
                    for (step, row) in trace.rows_mut(part).enumerate() {
                        row.copy_from_slice(last.row(part, 0));
                        crate::numeric::add_scaled(row, (step + 1) as f64, slope.row(part, 0));
                    }
                }
            }
        }
        Ok(trace)
    }

    /// Takes note of a finished window's trace.
    pub fn follow(&mut self, trace: &Waveform) {
        let Self::Continued { last, slope } = self else {
            return;
        };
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
