//! How long a window is, and how many waveforms GMRES may keep for it.

use super::team::Team;
use crate::case::{Acceleration, Case, Window};

/// Bytes per subdomain for the GMRES basis, or `BASIS_PER_NODE` per node if that is more.
const BASIS_BYTES: f64 = 200e6;
const BASIS_PER_NODE: f64 = 200.0;
/// An automatic window leaves room for a basis of this size; a longer one is given it regardless.
const LEAST_RESTART: usize = 40;
const LONGEST_RESTART: usize = 300;
/// Waveforms in use besides the basis: trace, correction, flux, change and two messages.
const WORK_WAVEFORMS: usize = 6;
/// Diffusion alone makes no automatic window shorter than this: below it, messages dominate.
const LEAST_STEPS: usize = 16;
/// Where inner sweeps are approximate, the exact ones are the cost. Over so few steps the
/// extrapolated guess is close enough for two or three of them, and their subdomains are large
/// enough to hide the messages.
const CORRECTED_STEPS: usize = 5;

/// The choice depends on the subdomains alone, never on how they are spread over ranks.
pub fn window_length(team: &mut Team) -> usize {
    let Case {
        problem,
        decomposition,
        settings,
        ..
    } = team.case;
    let longest = longest_window(team.case);
    if settings.window != Window::Auto || decomposition.count() == 1 {
        return longest;
    }
    // Information moves one subdomain per iteration, and heat should not outrun it by much.
    let times = team
        .members
        .iter()
        .map(|member| -member.subdomain.diffusion_time());
    let mut least = [times.fold(f64::MIN, f64::max)];
    team.max(&mut least);
    let crossing = -least[0] / problem.time.step();
    let steps = match settings.acceleration {
        Acceleration::None => ((0.25 * crossing) as usize).max(1),
        Acceleration::Gmres if team.inner_error > 0.0 => CORRECTED_STEPS,
        Acceleration::Gmres if decomposition.count() == 2 => longest,
        Acceleration::Gmres => (crossing as usize).max(LEAST_STEPS),
    };
    problem.time.balanced(steps.min(longest))
}

/// The window that the case asks for, or the longest that an automatic one may be.
fn longest_window(case: &Case) -> usize {
    match case.settings.window {
        Window::Steps(steps) => steps,
        Window::Auto => (basis_capacity(case) / LEAST_RESTART).clamp(1, case.problem.time.steps),
    }
}

/// How many steps of interface values fit into every subdomain's allowance.
fn basis_capacity(case: &Case) -> usize {
    let capacities = case.decomposition.boxes().map(|cells| {
        let bytes = BASIS_BYTES.max(BASIS_PER_NODE * cells.len() as f64);
        (bytes / (8.0 * case.problem.interface_len(cells) as f64)) as usize
    });
    capacities.min().unwrap_or(usize::MAX)
}

pub fn restart_length(case: &Case, steps: usize) -> usize {
    (basis_capacity(case) / steps).clamp(LEAST_RESTART, LONGEST_RESTART)
}

/// Bytes per interface node: with the basis of an easy case, and with a full one.
pub fn interface_memory(case: &Case) -> [f64; 2] {
    let steps = longest_window(case);
    let basis = match case.settings.acceleration {
        Acceleration::None => 0,
        Acceleration::Gmres => 1 + restart_length(case, steps).min(case.settings.max_iterations),
    };
    [basis.min(10), basis].map(|basis| 8.0 * steps as f64 * (WORK_WAVEFORMS + basis) as f64)
}
