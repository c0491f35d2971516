//! The monolithic solution on the interfaces, against which `measure_error` measures.

use crate::discretisation::{Forcing, TimeLoop};
use crate::error::{Error, Result};
use crate::numerics::grid::Side;
use crate::numerics::numeric::{max_abs, place_in};
use crate::problem::Local;
use crate::solver::distributed::{RunContext, layout_of};
use crate::solver::interface::Waveform;
use crate::solver::subdomain::{GridBox, Solve, Subdomain, WindowPiece};
use crate::system::clock::Phase;

/// The most nodes on which the reference is solved by Cholesky's factor, which shares no arithmetic with the modal
/// solver.
const MAX_FACTORED_NODES: usize = 20_000;

pub struct ReferenceSolution<'a> {
    /// The solver of the whole body, which only rank 0 has.
    body: Option<MonolithicBody<'a>>,
    /// Each subdomain's reference trace from the start of the window, stored `[step][interface node]`.
    traces: Vec<Vec<f64>>,
    /// The column and the area of each node, for each subdomain and inner side.
    sides: Vec<Vec<Vec<(usize, f64)>>>,
    /// The place of each interface node's value at the end of a step, in a row of its subdomain's waveform.
    ends: Vec<Vec<usize>>,
    /// Whether each interface node of each subdomain is an unknown of the body.
    is_active: Vec<Vec<bool>>,
    steps_solved: usize,
    is_steady_state: bool,
}

struct MonolithicBody<'a> {
    solver: GridBox<'a>,
    field: Vec<f64>,
    /// The offsets in `field` of each subdomain's interface nodes.
    interfaces: Vec<Vec<usize>>,
}

impl<'a> ReferenceSolution<'a> {
    pub fn new(run: &RunContext<'a>) -> Result<Self> {
        let case = run.case;
        let problem = &case.problem;
        let grid = &case.problem.grid;
        let body = || {
            let small = grid.nodes().len() <= MAX_FACTORED_NODES;
            let local = if small { Local::Cholesky } else { Local::Auto };
            let (solver, field) = GridBox::new(case, grid.cells(), local)?;
            let boxes = case.decomposition.boxes();
            let interfaces = boxes
                .map(|cells| problem.interface(cells, grid.nodes()))
                .collect();
            Ok(MonolithicBody {
                solver,
                field,
                interfaces,
            })
        };
        let sides_of = |number: usize| {
            let cells = case.decomposition.cells(number);
            let all = grid.nodes_of(cells);
            let interface = problem.interface(cells, all);
            let nodes_on = |side: Side| {
                let nodes = all.face(side).intersection(problem.unknowns(cells));
                let column_and_area = |node| {
                    (
                        place_in(&interface, all.offset(node)),
                        grid.node_area(cells, side.axis, node),
                    )
                };
                nodes.indices().map(column_and_area).collect()
            };
            grid.inner_sides(cells).iter().map(nodes_on).collect()
        };
        let is_active = |number: usize| {
            let cells = case.decomposition.cells(number);
            let all = grid.nodes_of(cells);
            let inactive = problem.inactive_nodes(cells.grown(1, grid.cells()));
            let mut is_active = vec![true; all.len()];
            let rows = inactive
                .iter()
                .flat_map(|nodes| all.lines_of(nodes.intersection(all)));
            rows.for_each(|row| is_active[row].fill(false));
            let interface = problem.interface(cells, all).into_iter();
            interface.map(|node| is_active[node]).collect()
        };
        Ok(Self {
            is_steady_state: run.case.problem.is_steady_state,
            is_active: run.subdomains().map(is_active).collect(),
            sides: run.subdomains().map(sides_of).collect(),
            body: run.world.is_root().then(body).transpose()?,
            traces: vec![Vec::new(); run.subdomains().len()],
            steps_solved: 0,
            ends: run
                .subdomains()
                .map(|number| {
                    let layout = layout_of(case, number);
                    (0..layout.columns())
                        .filter_map(|column| layout.entries(column).next_back())
                        .collect()
                })
                .collect(),
        })
    }

    /// Collective: starts from these `fields` of this rank's subdomains, in place of the initial field.
    pub fn start_from(&mut self, run: &RunContext, fields: &[Vec<f64>]) {
        let case = run.case;
        let grid = &case.problem.grid;
        let nodes = |number: usize| grid.nodes_of(case.decomposition.cells(number));
        let gathered = run.world.gather(fields.concat(), |rank| {
            let numbers = case.decomposition.on_rank(rank, run.world.size());
            numbers.map(|number| nodes(number).len()).sum()
        });
        if let Some(body) = &mut self.body {
            let offsets = (0..case.decomposition.count())
                .flat_map(|number| grid.nodes().offsets_of(nodes(number)));
            let values = gathered.into_iter().flatten().flatten();
            offsets
                .zip(values)
                .for_each(|(node, value)| body.field[node] = value);
        }
    }

    /// Catches up with a run that resumes at this time level.
    pub fn skip_to(&mut self, run: &RunContext, level: usize) -> Result<()> {
        self.steps_solved = level;
        let stages = run.case.problem.most_stages();
        match &mut self.body {
            Some(body) if level > 0 => body.step(0..level * stages).map_err(Error::while_running),
            _ => Ok(()),
        }
    }

    /// Solves to the time level `end`, and hands each rank its interfaces.
    pub fn cover_window(&mut self, run: &mut RunContext, end: usize) -> Result<()> {
        let steps = self.steps_solved..end;
        if steps.is_empty() {
            return Ok(());
        }
        let before = run.clock.switch(Phase::Reference);
        self.steps_solved = steps.end;
        if let Some(body) = &mut self.body {
            let stages = run.case.problem.most_stages();
            let mut all = vec![Vec::new(); body.interfaces.len()];
            for step in steps {
                body.step(step * stages..(step + 1) * stages)
                    .map_err(Error::while_running)?;
                for (trace, nodes) in all.iter_mut().zip(&body.interfaces) {
                    trace.extend(nodes.iter().map(|&node| body.field[node]));
                }
            }
            self.traces
                .iter_mut()
                .zip(&all)
                .for_each(|(own, new)| own.extend(new));
            let rank_of = |number| run.case.decomposition.rank_of(number, run.world.size());
            let others = all.iter().enumerate().skip(self.traces.len());
            let sends: Vec<_> = others
                .map(|(number, trace)| (rank_of(number), &trace[..]))
                .collect();
            run.world.transfer(&sends, Vec::new());
        } else {
            let receives = self.traces.iter_mut().zip(&self.ends).map(|(trace, ends)| {
                let known = trace.len();
                trace.resize(known + steps.len() * ends.len(), 0.0);
                (0, &mut trace[known..])
            });
            run.world.transfer(&[], receives.collect());
        }
        run.clock.switch(before);
        Ok(())
    }

    /// Returns a subdomain's part of the `trace` minus the monolithic one, at the ends of the common steps.
    pub fn difference(&self, trace: &Waveform, part: usize) -> Vec<f64> {
        (0..trace.steps())
            .flat_map(|step| {
                self.ends[part]
                    .iter()
                    .map(move |&entry| trace.row(part, step)[entry])
            })
            .zip(&self.traces[part])
            .zip(self.is_active[part].iter().cycle())
            .map(|((value, exact), &is_active)| if is_active { value - exact } else { 0.0 })
            .collect()
    }

    /// Returns the largest errors on this rank over all steps: at a node, and in L2 over a subdomain's side. A steady
    /// case counts only its last step.
    pub fn errors(&self, trace: &Waveform) -> [f64; 2] {
        let mut errors = [0.0f64; 2];
        for (part, sides) in self.sides.iter().enumerate() {
            let mut difference = self.difference(trace, part);
            if self.is_steady_state {
                difference.drain(..difference.len() - self.ends[part].len());
            }
            errors[0] = errors[0].max(max_abs(&difference));
            for row in difference.chunks_exact(self.ends[part].len().max(1)) {
                let norms = sides.iter().map(|side| {
                    side.iter()
                        .map(|&(column, area)| area * row[column].powi(2))
                        .sum()
                });
                errors[1] = norms.map(f64::sqrt).fold(errors[1], f64::max);
            }
        }
        errors
    }

    /// Forgets the steps of a finished window; those beyond it stay, where the window was shortened.
    pub fn pass(&mut self, steps: usize) {
        for (trace, ends) in self.traces.iter_mut().zip(&self.ends) {
            trace.drain(..steps * ends.len());
        }
    }
}

impl MonolithicBody<'_> {
    fn step(&mut self, stages: std::ops::Range<usize>) -> Result<()> {
        let piece = WindowPiece {
            resumes: stages.start > 0,
            pauses: false,
        };
        let solve = Solve::new(
            TimeLoop::new(stages, Forcing::Inhomogeneous),
            &mut self.field,
            &[],
            &mut [],
        );
        self.solver.dirichlet(Solve { piece, ..solve })
    }
}
