//! The monolithic solution on the interfaces, against which `measure_error` measures.

use super::profile::Phase;
use super::team::Team;
use crate::case::{Case, Local};
use crate::comm::World;
use crate::error::{Error, Result};
use crate::grid::Sides;
use crate::subdomain::{GridBox, Subdomain, Sweep};
use crate::waveform::Waveform;

/// Up to here the reference is factored, and so shares no arithmetic with the modal solver.
const MAX_FACTORED_NODES: usize = 20_000;

pub struct Reference<'a> {
    /// Only rank 0 has it.
    body: Option<Body<'a>>,
    /// Per member, `[step][interface node]` from the start of the window.
    traces: Vec<Vec<f64>>,
    steps_solved: usize,
}

struct Body<'a> {
    solver: GridBox<'a>,
    field: Vec<f64>,
    /// Per subdomain, the offsets of its interface nodes in `field`.
    interfaces: Vec<Vec<usize>>,
}

impl<'a> Reference<'a> {
    pub fn new(world: &World, case: &'a Case, members: usize) -> Result<Self> {
        let (problem, grid) = (&case.problem, &case.problem.grid);
        let body = || {
            let small = grid.nodes().len() <= MAX_FACTORED_NODES;
            let local = if small { Local::Cholesky } else { Local::Auto };
            let (solver, field) = GridBox::new(case, grid.cells(), local)?;
            let boxes = case.decomposition.boxes();
            let interfaces = boxes
                .map(|cells| problem.interface(cells, grid.nodes()))
                .collect();
            Ok(Body {
                solver,
                field,
                interfaces,
            })
        };
        Ok(Self {
            body: world.is_root().then(body).transpose()?,
            traces: vec![Vec::new(); members],
            steps_solved: 0,
        })
    }

    /// Solves to the end of the team's window, and hands each rank its interfaces.
    pub fn cover_window(&mut self, team: &mut Team) -> Result<()> {
        let steps = self.steps_solved..team.steps.end;
        if steps.is_empty() {
            return Ok(());
        }
        let before = team.clock.switch(Phase::Reference);
        self.steps_solved = steps.end;
        if let Some(body) = &mut self.body {
            let mut all = vec![Vec::new(); body.interfaces.len()];
            for step in steps {
                body.step(step).map_err(Error::while_running)?;
                for (trace, nodes) in all.iter_mut().zip(&body.interfaces) {
                    trace.extend(nodes.iter().map(|&node| body.field[node]));
                }
            }
            self.traces
                .iter_mut()
                .zip(&all)
                .for_each(|(own, new)| own.extend(new));
            let rank_of = |number| team.case.decomposition.rank_of(number, team.world.size());
            let others = all.iter().enumerate().skip(self.traces.len());
            let sends: Vec<_> = others
                .map(|(number, trace)| (rank_of(number), &trace[..]))
                .collect();
            team.world.transfer(&sends, Vec::new());
        } else {
            let receives = self
                .traces
                .iter_mut()
                .zip(&team.members)
                .map(|(trace, member)| {
                    let known = trace.len();
                    trace.resize(
                        known + steps.len() * member.subdomain.interface().len(),
                        0.0,
                    );
                    (0, &mut trace[known..])
                });
            team.world.transfer(&[], receives.collect());
        }
        team.clock.switch(before);
        Ok(())
    }

    /// The monolithic trace, in the shape of `like`.
    pub fn trace(&self, like: &Waveform) -> Waveform {
        let mut trace = like.zeros_like();
        for (part, known) in self.traces.iter().enumerate() {
            let values = trace.part_mut(part);
            values.copy_from_slice(&known[..values.len()]);
        }
        trace
    }

    /// The largest error on this rank.
    pub fn error(&self, trace: &Waveform) -> f64 {
        let mut difference = self.trace(trace);
        difference.add_scaled(-1.0, trace);
        difference.peak()
    }

    /// Forgets a finished window; steps beyond it stay, where the window was shortened.
    pub fn pass(&mut self, finished: &Waveform) {
        for (trace, part) in self.traces.iter_mut().zip(finished.parts()) {
            trace.drain(..part.len());
        }
    }
}

impl Body<'_> {
    fn step(&mut self, step: usize) -> Result<()> {
        self.solver.sweep(Sweep {
            held: Sides::NONE,
            steps: step..step + 1,
            driven: true,
            field: &mut self.field,
            input: &[],
            output: &mut [],
            readings: None,
        })
    }
}
