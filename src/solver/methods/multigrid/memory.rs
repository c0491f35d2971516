//! How much memory multigrid waveform relaxation takes, which depends on its coarse levels.

use crate::discretisation::Model;
use crate::error::Result;
use crate::numerics::grid::{Block, Sides, Tiling};
use crate::numerics::linalg::LANES;
use crate::numerics::numeric::{max_abs, scale};
use crate::problem::{Case, Condition};
use crate::solver::interface::Placement;
use crate::solver::multigrid::{Coarsening, convergence_factor, upper_copies};
use crate::solver::subdomain::{StageCycle, least_memory};
use crate::system::comm::World;
use crate::tuning::aggregation::ACCELERATOR_DEPTH;
use crate::tuning::multigrid::{OVER_RELAXATION, PLANES_RATE, SMOOTHING_STEPS};

/// The levels of a larger body are predicted from a box of about so many cells at its centre.
const SAMPLED_CELLS: f64 = 1e6;

/// The coarse levels that a body gets.
#[derive(Clone, Copy)]
pub struct Levels {
    coarsening: Coarsening,
    /// The number of nodes on all grids, divided by that on the finest.
    grid_complexity: f64,
}

impl Levels {
    /// The levels of a smooth body, which take the least memory.
    pub const LEANEST: Self = Self {
        coarsening: Coarsening::Planes,
        grid_complexity: 1.15,
    };
}

/// Returns the number of values that a node holds.
fn lanes(case: &Case) -> usize {
    match case.problem.is_steady_state && !case.problem.is_nonlinear() {
        true => 1,
        false => LANES,
    }
}

/// Predicts the levels that a run will take. The cycle is tested on a single stage as long as a window, with the
/// initial coefficients.
pub fn predict_levels(case: &Case) -> Result<Levels> {
    let problem = &case.problem;
    let mut cells = problem.grid.cells();
    while cells.len() as f64 > SAMPLED_CELLS {
        let longest = (0..3)
            .max_by_key(|&axis| cells.range(axis).len())
            .unwrap_or(0);
        let range = cells.range(longest);
        let margin = range.len().div_ceil(20);
        let along = &problem.grid.axes[longest];
        cells = cells.with_range(
            longest,
            along.trimmed(range.start + margin..range.end - margin),
        );
    }
    let mut model = Model::new(problem, problem.time, cells, &[])?;
    scale(&mut model.operator.mass_over_step, 1.0 / lanes(case) as f64);
    model.eliminate_inactive();
    Ok(try_levels(&model))
}

/// Measures whether coarsening by planes converges fast enough, on a box whose interfaces are insulated.
fn try_levels(model: &Model) -> Levels {
    let world = World::alone();
    let placement = Placement::alone(&world);
    let operator = &model.operator;
    let grid = &model.problem.grid;
    let free = model.free(Sides::NONE);
    let mut cycle = StageCycle::new(
        placement,
        grid.dimension,
        free,
        &Tiling::single(free),
        Coarsening::Planes,
    );
    cycle.upper_copies = upper_copies(grid);
    cycle.has_cut_cells = model.problem.shapes().is_some();
    cycle.build(placement, &[operator], 0);
    cycle.restart(operator.largest_coefficient());
    let mut error = vec![0.0; model.nodes.len()];
    let mut image = error.clone();
    for node in model
        .nodes
        .offsets_of(free)
        .filter(|&node| !model.elimination.is_inactive(node))
    {
        error[node] = convergence_factor::scattered(node);
    }
    let may_pass = cycle.coarsening == Coarsening::Planes;
    let iterate = || {
        operator.apply(&error, &mut image);
        cycle.step(
            &world,
            &[model.nodes],
            &[&image],
            -OVER_RELAXATION,
            &mut [&mut error],
        );
        max_abs(&error)
    };
    let passes = may_pass && convergence_factor::rate(&world, PLANES_RATE, iterate) <= PLANES_RATE;
    Levels {
        coarsening: if passes {
            Coarsening::Planes
        } else {
            Coarsening::Aggregates
        },
        grid_complexity: cycle.grid_complexity(),
    }
}

/// About how many bytes a subdomain needs, with these `levels` and equal steps.
pub fn memory(case: &Case, cells: Block, levels: Levels) -> f64 {
    let grid = &case.problem.grid;
    let with_halo = |layers: usize| grid.nodes_of(cells.grown(layers, grid.cells())).len() as f64;
    let NodeBytes { equations, cycle } = node_bytes(case, cells, levels);
    equations * with_halo(1) + cycle * with_halo(SMOOTHING_STEPS)
}

/// About how many bytes a subdomain of DNWR or NNWR needs for inexact solves, with these `levels`. It has a cycle for
/// each kind of solve, the field of its last Neumann solve, and the matrix that exact solves would start from.
pub fn inexact_memory(case: &Case, cells: Block, levels: Levels) -> f64 {
    let grid = &case.problem.grid;
    let nodes = grid.nodes_of(cells);
    let framed: usize = nodes.shape()[..grid.dimension]
        .iter()
        .map(|length| length + 2)
        .product();
    let NodeBytes { equations, cycle } = node_bytes(case, cells, levels);
    least_memory(nodes)
        + equations * framed as f64
        + (2.0 * cycle + 4.0 * lanes(case) as f64) * nodes.len() as f64
}

/// The bytes per node of the equations with their iterate, and of the cycle.
struct NodeBytes {
    equations: f64,
    cycle: f64,
}

fn node_bytes(case: &Case, cells: Block, levels: Levels) -> NodeBytes {
    let problem = &case.problem;
    let grid = &problem.grid;
    let lanes = lanes(case) as f64;
    let dimension = grid.dimension as f64;
    let has_constant_matrix = problem.has_constant_matrix();

    // The iterate and the data are in double precision.
    let has_sources = problem
        .materials
        .source
        .within(cells)
        .any(|(_, source)| !source.is_zero());
    if lanes == 1.0 {
        return steady_node_bytes(dimension, has_sources, levels);
    }
    let gives_heat = |condition: &Condition| match condition {
        Condition::Value(_) => false,
        Condition::Flux(flux) => !flux.is_zero(),
        Condition::Convection { ambient, .. } => !ambient.is_zero(),
    };
    let has_loads =
        has_sources || (!problem.is_nonlinear() && problem.conditions().any(gives_heat));
    let mut equations = 32.0 + 8.0 * dimension + 8.0 * lanes * (1.0 + f64::from(has_loads));
    if has_sources {
        equations += 24.0;
    }
    if problem.is_nonlinear() {
        equations += 120.0 + 4.0 * lanes;
    } else if !has_constant_matrix {
        equations += 16.0 * dimension * lanes;
    }

    // The cycle is in single precision. A nonlinear one has a mass for each stage.
    let vector = 4.0 * lanes * (1.0 + f64::from(problem.is_nonlinear()));
    let matrix = if has_constant_matrix {
        28.0
    } else {
        10.0 * lanes
    };
    let coarse = match levels.coarsening {
        Coarsening::Planes => {
            (levels.grid_complexity - 1.0) * (2.0 * matrix + vector + 4.0 * lanes)
        }
        Coarsening::Aggregates => matrix + 0.5 * vector + accelerator_bytes(LANES),
    };
    NodeBytes {
        equations,
        cycle: matrix + vector + coarse,
    }
}

/// Returns the bytes per node of a linear steady state. It keeps its iterate, its links, 16-bit masses, and loads only
/// where it has sources. Its cycle on planes is largest while the grids are made, when the iterate is not allocated.
fn steady_node_bytes(dimension: f64, has_sources: bool, levels: Levels) -> NodeBytes {
    let cycle = match levels.coarsening {
        Coarsening::Planes => 16.0 + 130.0 * (levels.grid_complexity - 1.0).min(0.5),
        Coarsening::Aggregates => 30.0 + 2.0 * dimension + accelerator_bytes(1),
    };
    NodeBytes {
        equations: 10.0 + 8.0 * dimension + 8.0 * f64::from(has_sources),
        cycle,
    }
}

/// Returns the accelerator's bytes per node of so many `stages`: the correction, and the earlier iterates.
fn accelerator_bytes(stages: usize) -> f64 {
    (4 * stages * (1 + ACCELERATOR_DEPTH)) as f64
}
