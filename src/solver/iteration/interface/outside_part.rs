//! A case that is built without TOML, and a subdomain that is written from the contract alone.

use super::TraceSolver;
use crate::discretisation::DataSeen;
use crate::error::{Origin, Result};
use crate::numerics::formula::Formula;
use crate::numerics::grid::{Axis, Decomposition, Grid, Scheme, Segment, Sides, TimeGrid};
use crate::problem::{
    BodyLayout, Boundary, Case, Condition, Data, Local, Materials, Method, OutputPlan, Problem,
    Quantity, Range, Sampling, Settings, Substeps,
};
use crate::solver::distributed::{RankSubdomains, RunContext, SubdomainState};
use crate::solver::iteration::{Monitor, solve_windows};
use crate::solver::record::Progress;
use crate::solver::subdomain::{Coefficients, GridBox, Solve, Subdomain};
use crate::system::clock::Clock;
use crate::system::comm::World;

/// The mass of the last cell's node over the step. The cell is 0.1 long, and a step is 0.01.
const MASS_OVER_STEP: f64 = 5.0;
const CONDUCTANCE: f64 = 10.0;

/// The last cell of a rod whose end stays at 0.
struct LastCell;

impl LastCell {
    /// `answer` gets the input and `m/dt u_before`, and gives the value and the output.
    fn step(solve: Solve, answer: impl Fn(f64, f64) -> [f64; 2]) -> Result<()> {
        for stage in 0..solve.time_loop.stages.len() {
            [solve.field[0], solve.output[stage]] =
                answer(solve.input[stage], MASS_OVER_STEP * solve.field[0]);
        }
        Ok(())
    }
}

impl Subdomain for LastCell {
    fn dirichlet(&mut self, solve: Solve) -> Result<()> {
        Self::step(solve, |value, stored| {
            [value, (MASS_OVER_STEP + CONDUCTANCE) * value - stored]
        })
    }

    fn neumann(&mut self, solve: Solve, _: Sides) -> Result<()> {
        Self::step(solve, |flow, stored| {
            [(flow + stored) / (MASS_OVER_STEP + CONDUCTANCE); 2]
        })
    }

    fn data_seen(&self) -> DataSeen {
        DataSeen::default()
    }
}

impl Coefficients for LastCell {
    fn interface_diagonal(&mut self, _: usize) -> Result<Vec<[f64; 2]>> {
        Ok(vec![[1.0; 2]])
    }
}

fn rod(method: Method, cuts: Vec<usize>) -> Case {
    let name = Origin("rod".into());
    let grid = Grid::new(vec![Axis::new(&[Segment {
        from: 0.0,
        to: 1.0,
        cells: 10,
    }])]);
    let value = |value| {
        Quantity::new(
            name.clone(),
            Range::Finite,
            Data::Formula(Formula::constant(value)),
        )
    };
    let decomposition = Decomposition::new(&grid, [cuts, Vec::new(), Vec::new()]);
    let problem = Problem {
        stepping: crate::problem::Stepping::Equal,
        time: TimeGrid {
            start: 0.0,
            end: 0.2,
            steps: 20,
            scheme: Scheme::BackwardEuler,
        },
        substeps: Substeps::equal(name.clone()),
        sampling: Sampling::Auto,
        is_steady_state: false,
        nonlinearity: None,
        materials: Materials::unit(&grid, &BodyLayout::default()),
        boundary: Boundary::new(
            &grid,
            &BodyLayout::default(),
            &|side| Ok(Condition::Value(value(f64::from(!side.upper))?)),
            (&[], &[]),
            &mut Vec::new(),
        )
        .unwrap(),
        layout: BodyLayout::default(),
        grid,
    };
    let settings = Settings {
        method,
        ..Settings::default()
    };
    let output = OutputPlan::new(&problem, 0);
    Case::new(problem, (decomposition, &name), settings, output).unwrap()
}

/// Solves the `case`, and returns its last value at x = 0.9.
fn last_value(case: &Case) -> f64 {
    let world = World::alone();
    let cells = case.decomposition.cells(0);
    let (first, field) = GridBox::new(case, cells, Local::Auto).unwrap();
    let mut states = vec![SubdomainState::new(case, 0, Box::new(first), field)];
    if case.decomposition.count() == 2 {
        states.push(SubdomainState::new(
            case,
            1,
            Box::new(LastCell),
            vec![0.0; 2],
        ));
    }
    let mut subdomains = RankSubdomains::new(RunContext::new(&world, case, Clock::start()), states);
    let mut monitor = Monitor::new(None, Progress::default());
    let first = monitor.plan_afresh(case, 0);
    let mut solver = TraceSolver::new(&mut subdomains).unwrap();
    let failed = solve_windows(case, &mut solver, &mut monitor, first).unwrap();
    assert!(failed.is_none());
    drop(solver);
    subdomains.states[0].start[9]
}

#[test]
fn a_subdomain_that_keeps_the_contract_gives_the_monolithic_field() {
    let whole = last_value(&rod(Method::Monolithic, Vec::new()));
    assert!(whole > 0.05);
    for method in [Method::Nnwr, Method::Dnwr] {
        assert!(
            (last_value(&rod(method, vec![9])) - whole).abs() < 1e-7,
            "{method}"
        );
    }
}
