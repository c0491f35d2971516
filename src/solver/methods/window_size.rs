//! How long a window is, and how many waveforms GMRES may keep for it.

use super::bddc::CoarseMemory;
use crate::numerics::linalg::LANES;
use crate::problem::{Acceleration, Case, Coarse, Method, Window};
use crate::solver::distributed::RankSubdomains;
use crate::tuning::interface::{
    BASIS_BYTES, BASIS_PER_NODE, LEAST_COARSE_STEPS, LEAST_RESTART, LEAST_STEPS, LONGEST_RESTART,
    MOST_COARSE_STEPS, USUAL_COARSE_STEPS,
};
use crate::tuning::nonlinear::WINDOW_STEPS;

/// The number of waveforms in use besides GMRES's basis: trace, correction, flux, change and two messages.
const WORK_WAVEFORMS: usize = 6;

/// Collective: returns the shortest time that heat takes to cross a subdomain, in units of the longest time step.
pub fn crossing_steps(subdomains: &mut RankSubdomains) -> f64 {
    let times = subdomains
        .states
        .iter()
        .map(|state| -state.subdomain.diffusion_time());
    let mut least = [times.fold(f64::MIN, f64::max)];
    subdomains.run.max(&mut least);
    -least[0] / subdomains.case.problem.coarsest_time().step()
}

/// Returns the length of a window, in common steps. `crossing` is the result of `crossing_steps`.
pub fn window_length(subdomains: &RankSubdomains, crossing: f64, has_coarse: bool) -> usize {
    let Case {
        problem,
        decomposition,
        settings,
        ..
    } = subdomains.case;
    let longest = longest_window(subdomains.case);
    if subdomains.is_inexact() && problem.is_steady_state {
        return 1;
    } else if settings.window != Window::Auto || !subdomains.case.has_interfaces() {
        return longest;
    }
    if subdomains.is_inexact() {
        return longest.min(LANES / problem.time.scheme.stages());
    }
    // Without a coarse level, information moves one subdomain per iteration, and heat should not
    // outrun it by much.
    let steps = match settings.acceleration {
        _ if problem.is_steady_state && problem.is_nonlinear() => 1,
        Acceleration::Gmres if problem.needs_secants() => WINDOW_STEPS,
        _ if has_coarse => (crossing as usize).clamp(USUAL_COARSE_STEPS, MOST_COARSE_STEPS),
        Acceleration::None => ((0.25 * crossing) as usize).max(1),
        Acceleration::Gmres if decomposition.count() == 2 => usize::MAX,
        Acceleration::Gmres => (crossing as usize).max(LEAST_STEPS),
    };
    let longest = if has_coarse {
        longest.min(longest_coarse_window(subdomains.case))
    } else {
        longest
    };
    problem
        .time
        .balanced(steps.div_ceil(problem.substeps.least).min(longest))
}

fn longest_coarse_window(case: &Case) -> usize {
    let [shortest, longest] = [LEAST_COARSE_STEPS, MOST_COARSE_STEPS]
        .map(|steps| steps.div_ceil(case.problem.substeps.least));
    let memory = CoarseMemory::expected(case);
    let mut lengths = (shortest..=longest).rev();
    lengths
        .find(|&steps| memory.share_of_allowance(steps) <= 1.0)
        .unwrap_or(shortest)
}

/// Returns the bytes that a coarse level would take on the rank that has these `subdomains`, should the run use one.
pub fn coarse_memory_at_most(case: &Case, subdomains: std::ops::Range<usize>) -> f64 {
    let steps = match case.settings.window {
        _ if !may_have_coarse_level(case) => return 0.0,
        Window::Auto => longest_window(case).min(longest_coarse_window(case)),
        Window::Steps(steps) => steps,
    };
    let memory = CoarseMemory::expected(case);
    // An automatic coarse level is given up beyond its allowance.
    let excess = match case.settings.coarse {
        Coarse::Auto => memory.share_of_allowance(steps).max(1.0),
        _ => 1.0,
    };
    memory.of_rank(subdomains, steps) / excess
}

/// The window that the case asks for, or the longest that an automatic one may be.
fn longest_window(case: &Case) -> usize {
    match case.settings.window {
        Window::Steps(steps) => steps,
        Window::Auto => (basis_capacity(case) / LEAST_RESTART).clamp(1, case.problem.time.steps),
    }
}

/// Returns how many steps of interface values fit into the memory that each subdomain allows for GMRES's basis.
fn basis_capacity(case: &Case) -> usize {
    let capacities = case.unlike_subdomains().into_iter().map(|number| {
        let cells = case.decomposition.cells(number);
        let bytes = BASIS_BYTES.max(BASIS_PER_NODE * cells.len() as f64);
        (bytes / (8.0 * interface_entries(case, number))) as usize
    });
    capacities.min().unwrap_or(usize::MAX)
}

/// Returns a bound on the number of values in one common step of a subdomain's waveform. If the subdomain has shorter
/// steps than all its neighbours, the values on those steps are kept only twice, and not once for each basis vector.
pub fn interface_entries(case: &Case, number: usize) -> f64 {
    let Case {
        problem,
        decomposition,
        ..
    } = case;
    let own = problem.substeps.of(number) as f64;
    let neighbours = decomposition
        .neighbours(number)
        .filter(|_| problem.substeps.differ());
    let shared = neighbours
        .map(|other| problem.substeps.of(other))
        .max()
        .map_or(own, |most| own.min(most as f64));
    let stages = problem.time.scheme.stages() as f64 * f64::max(shared, 0.2 * own);
    stages * problem.interface_len(decomposition.cells(number)) as f64
}

/// The number of iterations after which GMRES restarts, for a window of any length.
#[derive(Clone, Copy)]
pub struct RestartLength {
    given: Option<usize>,
    basis_capacity: usize,
}

impl RestartLength {
    pub fn new(case: &Case) -> Self {
        Self {
            given: case.settings.restart,
            basis_capacity: basis_capacity(case),
        }
    }

    pub fn for_window(self, steps: usize) -> usize {
        let fitting = (self.basis_capacity / steps).clamp(LEAST_RESTART, LONGEST_RESTART);
        self.given.unwrap_or(fitting)
    }
}

/// Returns the bytes for each of the `interface_entries`: with the short GMRES basis of an easy case, and with a full
/// basis.
pub fn interface_memory(case: &Case) -> [f64; 2] {
    let steps = longest_window(case);
    let basis = match case.settings.acceleration {
        Acceleration::None => 0,
        Acceleration::Gmres => {
            1 + RestartLength::new(case)
                .for_window(steps)
                .min(case.settings.max_iterations)
        }
    };
    [basis.min(10), basis].map(|basis| 8.0 * steps as f64 * (WORK_WAVEFORMS + basis) as f64)
}

/// Whether the settings allow a coarse level. The run may still decide against it.
pub fn may_have_coarse_level(case: &Case) -> bool {
    let settings = &case.settings;
    let is_wanted = match settings.coarse {
        Coarse::Auto => settings.acceleration == Acceleration::Gmres,
        Coarse::Bddc => true,
        Coarse::None => false,
    };
    is_wanted
        && case.problem.boundary.externals.is_empty()
        && matches!(settings.interface_method(), Method::Nnwr | Method::Dnwr)
        && case.decomposition.count() > 1
}
