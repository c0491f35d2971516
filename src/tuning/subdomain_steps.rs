//! For automatic steps that differ between subdomains. An error is a share of the one that `time.accuracy` allows.

use super::inexact::solves_inexactly;
use crate::numerics::grid::Block;
use crate::problem::{Case, Method};

/// A longer step is chosen for this error. It is half of what the shortest aims at, since it spreads to the neighbours.
pub const AIMED_ERROR: f64 = 0.25;
/// From one span to the next, a subdomain's step grows at most by this factor. After a stiff start the shortest step
/// itself grows threefold, and at 16 steel never got far enough ahead of air.
pub const MOST_GROWTH: f64 = 64.0;
/// A step that has missed the accuracy is multiplied by a factor in this range.
pub const MISSED_STEP_FACTORS: [f64; 2] = [0.02, 0.5];
/// All subdomains take equal steps while unequal ones have cost more than they have saved, by this share of the run so far.
pub const ALLOWED_LOSS: f64 = 0.25;

/// A step of a subdomain costs as much as so many more nodes would.
const NODES_PER_STEP: f64 = 20.0;
/// Unequal steps need projections, and one more solve for the error at the interfaces.
const NNWR_COST: f64 = 1.2;
/// DNWR also needs a Dirichlet solve on its Neumann sides. That costs from nothing to as much again, by which side is the fast one.
const DNWR_COST: f64 = 1.4;
/// A window of unequal steps is long, so a front makes it take more iterations. Without this factor, `stefan` in three
/// subdomains took up to 1.7 times as long as with equal steps.
const MELTING_COST: f64 = 1.5;
/// Unequal steps rule out inexact solves, and exact ones take about so many times as long. The whole factor was 3.2 for
/// DNWR on `pulsed-layer`, and 5.5 on `insulated-steel` with `k(u)`.
const EXACT_COST: f64 = 3.0;

/// Returns the work of one step on these `cells`, counted in nodes.
pub fn cost_of_step(case: &Case, cells: Block) -> f64 {
    case.problem.grid.nodes_of(cells).len() as f64 + NODES_PER_STEP
}

/// Returns the factor by which each step is dearer if the subdomains' steps differ.
pub fn cost_of_unequal_steps(case: &Case) -> f64 {
    let problem = &case.problem;
    let is_inexact = |cells: Block| {
        let is_modal = !problem.is_nonlinear() && problem.is_layered_within(cells);
        solves_inexactly(case, cells, is_modal)
    };
    let mut factor = match case.settings.method {
        Method::Dnwr => DNWR_COST,
        _ => NNWR_COST,
    };
    if case.decomposition.boxes().any(is_inexact) {
        factor *= EXACT_COST;
    }
    if !problem.materials.melting.is_empty() {
        factor *= MELTING_COST;
    }
    factor
}
