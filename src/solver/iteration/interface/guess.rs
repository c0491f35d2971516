//! The trace that a window's iteration starts from.

use crate::error::Result;
use crate::numerics::grid::{Block, Site};
use crate::problem::{Case, Quantity, Sampler};
use crate::solver::distributed::RankSubdomains;
use crate::solver::interface::{InterfaceLayout, Waveform};
use crate::solver::methods::Coupling;
use crate::solver::subdomain::SubdomainGeometry;
use crate::tuning::interface::HIGHEST_ORDER;

/// The user's formula on one inner side, and the columns of its nodes.
type SideFormula<'a> = (Sampler<'a>, Vec<usize>);

pub struct Guess<'a> {
    /// The case's formula for the guess, if it gives one, on the sides of each part of the trace.
    formula: Option<Vec<Vec<SideFormula<'a>>>>,
    /// The layouts of the trace's parts that follow the subdomains'.
    further_layouts: Vec<InterfaceLayout>,
    /// The last value of the trace so far, and then its backward differences in time, as waveforms of one step. They
    /// are extrapolated if there is no formula.
    differences: Vec<Waveform>,
}

/// Returns the weight of the backward difference of this `order` in Newton's formula, so many steps `ahead`.
fn weight(order: usize, ahead: usize) -> f64 {
    (0..order)
        .map(|i| (ahead + i) as f64 / (i + 1) as f64)
        .product()
}

/// Checks that the case's `initial_guess` is defined on this subdomain's interface at the first step.
pub fn check_guess(case: &Case, cells: Block) -> Result<()> {
    let sides = |formula| on_sides(case, formula, &SubdomainGeometry::new(&case.problem, cells));
    let mut sides = case.settings.initial_guess.iter().flat_map(sides);
    sides.try_for_each(|(sampler, _)| sampler.at(case.time_of(cells).stage_time(0)).map(drop))
}

fn on_sides<'a>(
    case: &'a Case,
    formula: &Quantity,
    subdomain: &SubdomainGeometry,
) -> Vec<SideFormula<'a>> {
    let problem = &case.problem;
    let cells = subdomain.cells;
    let on_side = |side| {
        let nodes = subdomain
            .nodes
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
    pub fn new(subdomains: &mut RankSubdomains<'a>, coupling: &dyn Coupling) -> Self {
        let case = subdomains.case;
        let mut boxes: Vec<(&SubdomainGeometry, &[f64])> = Vec::new();
        boxes.extend(
            subdomains
                .states
                .iter()
                .map(|state| (&state.geometry, &state.start[..])),
        );
        boxes.extend(
            coupling
                .further_boxes()
                .into_iter()
                .map(|further| (further.geometry, further.start)),
        );
        let on_boxes = |formula| {
            boxes
                .iter()
                .map(|(subdomain, _)| on_sides(case, formula, subdomain))
                .collect()
        };
        let formula = case.settings.initial_guess.as_ref().map(on_boxes);

        let mut last = Waveform::zeros(
            boxes.iter().map(|(subdomain, _)| subdomain.interface.len()),
            1,
        );

        for (part, (subdomain, field)) in boxes.into_iter().enumerate() {
            let values = last.part_mut(part).iter_mut().zip(&subdomain.interface);
            values.for_each(|(value, &node)| *value = field[node]);
        }
        // Neighbours may differ by round-off, and all copies of a trace must be the same.
        last.weigh(1.0, &subdomains.equal_weights());
        subdomains.sum_shared(&mut last);
        let layout = |part: &Vec<f64>| {
            InterfaceLayout::new(case.problem.time.scheme, 1, &vec![1; part.len()])
        };
        let further_layouts: Vec<InterfaceLayout> = last.parts()[subdomains.states.len()..]
            .iter()
            .map(layout)
            .collect();
        let layouts = subdomains
            .states
            .iter()
            .map(|state| &state.layout)
            .chain(&further_layouts);
        let last = Waveform::of_parts(
            layouts
                .zip(last.parts())
                .map(|(layout, values)| layout.spread(values))
                .collect(),
            1,
        );
        Self {
            formula,
            further_layouts,
            differences: vec![last],
        }
    }

    pub fn trace(&self, subdomains: &mut RankSubdomains) -> Result<Waveform> {
        let mut trace = Waveform::zeros(
            self.differences[0].parts().iter().map(Vec::len),
            subdomains.steps.len(),
        );
        let Some(formula) = &self.formula else {
            self.extrapolate(subdomains, &mut trace);
            return Ok(trace);
        };
        let layouts = subdomains
            .states
            .iter()
            .map(|state| &state.layout)
            .chain(&self.further_layouts);
        for (part, (sides, layout)) in formula.iter().zip(layouts).enumerate() {
            for (row, step) in trace.rows_mut(part).zip(subdomains.steps.clone()) {
                for (side, group) in sides
                    .iter()
                    .flat_map(|side| layout.groups.iter().map(move |group| (side, group)))
                {
                    let (sampler, columns) = side;
                    let time = subdomains.case.problem.time.refined(group.substeps);
                    let stages = group.substeps * layout.scheme.stages();
                    for stage in 0..stages {
                        let values = columns
                            .iter()
                            .zip(sampler.at(time.stage_time(step * stages + stage))?);
                        values
                            .filter(|(column, _)| layout.substeps_of(**column) == group.substeps)
                            .for_each(|(&column, value)| row[layout.entry(column, stage)] = value);
                    }
                }
            }
        }
        Ok(trace)
    }

    /// Extrapolates by Newton's backward formula. It takes the straight line, and further terms while they shrink.
    fn extrapolate(&self, subdomains: &mut RankSubdomains, trace: &mut Waveform) {
        let terms = self.differences.iter().enumerate().skip(1);
        let mut sizes: Vec<f64> = terms
            .map(|(order, difference)| weight(order, trace.steps()) * difference.peak())
            .collect();
        if sizes.len() > 1 {
            subdomains.run.max(&mut sizes);
        }
        let shrinking = sizes.windows(2).take_while(|pair| pair[1] < 0.7 * pair[0]);
        let used = if subdomains.case.problem.is_steady_state {
            1
        } else {
            2 + shrinking.count()
        };
        for part in 0..trace.parts().len() {
            for (step, row) in trace.rows_mut(part).enumerate() {
                for (order, difference) in self.differences.iter().enumerate().take(used) {
                    crate::numerics::numeric::add_scaled(
                        row,
                        weight(order, step + 1),
                        difference.row(part, 0),
                    );
                }
            }
        }
    }

    /// Takes note of a finished window's trace.
    pub fn follow(&mut self, trace: &Waveform) {
        let row = |step: usize| {
            let rows = (0..trace.parts().len()).map(|part| trace.row(part, step).to_vec());
            Waveform::of_parts(rows.collect(), 1)
        };
        for step in trace.steps().saturating_sub(HIGHEST_ORDER + 1)..trace.steps() {
            let mut next = row(step);
            for difference in &mut self.differences {
                std::mem::swap(difference, &mut next);
                next.scale(-1.0);
                next.add_scaled(1.0, difference);
            }
            if self.differences.len() <= HIGHEST_ORDER {
                self.differences.push(next);
            }
        }
    }
}
