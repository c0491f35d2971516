use crate::numerics::numeric::max_abs;
use crate::problem::Case;
use crate::solver::distributed::{RankSubdomains, RunContext, SolveKind, SubdomainState};
use crate::solver::iteration::ReferenceSolution;
use crate::solver::methods::choose_coupling;
use crate::solver::subdomain::GridBox;
use crate::system::clock::Clock;
use crate::system::comm::World;

#[allow(
    dead_code,
    reason = "shared with the integration tests, which use the rest"
)]
#[path = "../../../../tests/suite/support/random.rs"]
mod random;

/// The correction of the monolithic trace, and of a constant one above it, both relative to the field.
fn corrections(case: &Case) -> [f64; 2] {
    let world = World::alone();
    let state = |(number, cells)| {
        let (subdomain, field) = GridBox::new(case, cells, case.settings.local).unwrap();
        SubdomainState::new(case, number, Box::new(subdomain), field)
    };
    let states = case.decomposition.boxes().enumerate().map(state).collect();
    let mut subdomains = RankSubdomains::new(RunContext::new(&world, case, Clock::start()), states);
    subdomains.steps = 0..case.problem.time.steps;
    let mut reference = ReferenceSolution::new(&subdomains.run).unwrap();
    reference
        .cover_window(&mut subdomains.run, subdomains.steps.end)
        .unwrap();
    let mut trace = subdomains.zeros(subdomains.steps.len());
    for part in 0..subdomains.states.len() {
        let difference = reference.difference(&trace, part);
        crate::numerics::numeric::add_scaled(trace.part_mut(part), -1.0, &difference);
    }
    let size = subdomains
        .states
        .iter()
        .map(|m| max_abs(&m.start))
        .fold(trace.peak(), f64::max);
    let mut coupling = choose_coupling(&mut subdomains).unwrap();
    coupling.begin_window(&mut subdomains).unwrap();
    [(); 2].map(|()| {
        let mut correction = trace.zeros_like();
        coupling
            .correction(
                &mut subdomains,
                SolveKind::Inhomogeneous,
                &trace,
                &mut correction,
            )
            .unwrap();
        trace.fill(1.01 * size);
        correction.peak() / size
    })
}

#[test]
fn the_monolithic_trace_is_a_fixed_point() {
    for seed in 0..120 {
        let problem = random::Problem::new(seed, seed % 4 < 2);
        let (problem, method) = if seed % 2 == 0 {
            (problem, "nnwr")
        } else {
            (problem.halved(), "dnwr")
        };
        let text = problem.toml();
        let method = [
            format!("solver.method={method}"),
            "solver.window=whole".into(),
        ];
        let case = Case::from_text(&text, "random.toml".as_ref(), &method, 1).unwrap();
        let [at_solution, elsewhere] = corrections(&case);
        assert!(
            at_solution < 1e-8 && elsewhere > 1e-3,
            "{at_solution:e} {elsewhere:e}\n{text}"
        );
    }
}
