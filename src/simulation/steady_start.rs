//! `initial = "steady"`: a run before the run.

use super::driver::Simulation;
use crate::activity::Activity;
use crate::clock::Clock;
use crate::comm::World;
use crate::error::{Error, Result};
use crate::grid::Block;
use crate::problem::Case;
use crate::record::{Bookmark, Row, Sink, StopReason};

/// On rank 0: the other ranks' fields, if the monolithic solve of `measure_error` needs them.
struct Collector {
    is_needed: bool,
    parts: Vec<(Block, Vec<f64>)>,
    /// It shows the number of the iteration.
    activity: Activity,
}

impl Sink for Collector {
    fn snapshot(&mut self, number: usize, nodes: Block, field: &[f64]) -> Result<()> {
        if self.is_needed && number > 0 {
            self.parts.retain(|(other, _)| *other != nodes);
            self.parts.push((nodes, field.to_vec()));
        }
        Ok(())
    }

    fn progress(&mut self, row: &Row, _: f64) {
        self.activity.count(row.iteration + 1);
    }

    fn checkpoint(&mut self, _: &Bookmark, _: &mut dyn Iterator<Item = Vec<f64>>) -> Result<()> {
        Ok(())
    }
}

/// Collective: a simulation of the `case`, whose initial field is solved for first if it asks for that.
pub fn simulation<'a>(
    world: &'a World,
    case: &'a Case,
    clock: Clock,
    resumes: bool,
) -> Result<Simulation<'a>> {
    let Some((steady, field)) = case
        .steady_start
        .as_ref()
        .filter(|_| !resumes || case.settings.measure_error)
    else {
        return set_up(world, case, clock);
    };
    field.parts.replace(solve(world, case, steady)?);
    let simulation = set_up(world, case, clock);
    field.parts.take();
    simulation
}

/// Collective: returns the parts of the `steady` state that this rank needs to start the `case`.
fn solve(world: &World, case: &Case, steady: &Case) -> Result<Vec<(Block, Vec<f64>)>> {
    let _activity = Activity::begin("finding the steady start");
    let mut collector = Collector {
        is_needed: case.settings.measure_error,
        parts: Vec::new(),
        activity: Activity::begin("iteration"),
    };
    collector.activity.count(0);
    let sink = world.is_root().then_some(&mut collector as &mut dyn Sink);
    let solved = set_up(world, steady, Clock::start())?.into_fields(sink);
    let (stop_reason, fields) = solved.map_err(|error| world.fail(error))?;
    if !stop_reason.is_converged() {
        let error = match stop_reason {
            StopReason::Runaway(_) | StopReason::Unstable(_) => Error::input(
                "there is no stable steady state to start from: the data at t = 0 lead to thermal runaway",
                "give equation.initial a field, or lower the heat or raise the cooling at t = 0",
            ),
            _ => Error::input(
                "the steady state to start from has not converged",
                "solve it as a case of its own, with time.steady = true, and start from that result",
            ),
        };
        return Err(Error {
            exit_code: Error::NOT_CONVERGED,
            ..error
        });
    }
    let nodes = |number: usize| case.problem.grid.nodes_of(case.decomposition.cells(number));
    collector.parts.extend(
        case.decomposition
            .on_rank(world.rank(), world.size())
            .map(nodes)
            .zip(fields),
    );
    Ok(collector.parts)
}

fn set_up<'a>(world: &'a World, case: &'a Case, clock: Clock) -> Result<Simulation<'a>> {
    let _activity = Activity::begin("setting up");
    Simulation::new(world, case, clock)
}
