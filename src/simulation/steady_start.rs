//! The steady solve that precedes a run with `initial = "steady"`.

use super::driver::Simulation;
use crate::error::{Error, Result};
use crate::numerics::grid::Block;
use crate::problem::Case;
use crate::solver::record::{HistoryRow, Sink, StopReason};
use crate::system::activity::Activity;
use crate::system::clock::Clock;
use crate::system::comm::World;

/// A sink that shows the number of the iteration, and keeps nothing.
struct Counter(Activity);

impl Sink for Counter {
    fn progress(&mut self, row: &HistoryRow, _: f64) {
        self.0.count(row.iteration + 1);
    }
}

/// Collective: sets up a simulation of the `case`, after solving for its steady initial field if it asks for one.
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
    let mut counter = Counter(Activity::begin("iteration"));
    counter.0.count(0);
    let solved = set_up(world, steady, Clock::start())?.into_fields(&mut counter);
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
    let own = case.decomposition.on_rank(world.rank(), world.size());
    let mut parts = Vec::new();
    // The monolithic solve of `measure_error` needs the whole field on rank 0.
    if case.settings.measure_error && world.is_root() {
        let rank_of = |number| case.decomposition.rank_of(number, world.size());
        let others = own.end..case.decomposition.count();
        parts.extend(others.map(|number| (nodes(number), world.receive(rank_of(number)))));
    } else if case.settings.measure_error {
        fields.iter().for_each(|field| world.send(0, field));
    }
    parts.extend(own.map(nodes).zip(fields));
    Ok(parts)
}

fn set_up<'a>(world: &'a World, case: &'a Case, clock: Clock) -> Result<Simulation<'a>> {
    let _activity = Activity::begin("setting up");
    Simulation::new(world, case, clock)
}
