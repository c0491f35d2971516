//! Chooses the cuts where the case gives none.
//!
//! Every way to write the number of subdomains as parts per axis is tried: balanced, and with the cuts
//! on material faces. The one with the least estimated time wins, by the method that it would get.

use std::collections::BinaryHeap;

use super::strips::{automatic_steps, excess_messages};
use crate::numerics::grid::{Block, Decomposition, Index};
use crate::numerics::numeric::place_in;
use crate::problem::{Condition, Method, Patch, Problem, Settings};

/// The time per node and step of a layered box, and then of a general one, relative to a box of one constant material.
const LAYERED_COST: f64 = 5.0;
const GENERAL_COST: f64 = 50.0;
/// The time per interface node and step, for transforms, messages and GMRES.
const INTERFACE_COST: f64 = 30.0;

/// Multigrid's time per node and step, and its halos' depth, on average over its steps and grids.
const MULTIGRID_COST: f64 = 100.0;
const MULTIGRID_HALO: usize = 3;
/// The time that multigrid takes to start a row along x, counted in nodes.
const ROW_COST: usize = 4;

/// The time of a cell in a void, relative to that of a solid one.
const VOID_COST: f64 = 0.2;

/// The typical number of steps over which heat spreads before a window ends.
const WINDOW_STEPS: usize = 32;
/// A box of more nodes than this, about 2 GB, counts as dearer if it is over twice the mean.
const ROOMY_NODES: f64 = 2e7;
/// The number of ranks from which a tenth of them may idle, if the alternative is boxes under `THIN_BOX_CELLS` cells
/// wide.
const MANY_RANKS: usize = 32;
const THIN_BOX_CELLS: usize = 4;
/// Candidates are tried in the order of their times on so many boxes, so that most can be given up early.
const FIRST_BOXES: usize = 8;

/// Returns the best cuts into `count` subdomains, or `None` if the grid's shape does not allow so many.
pub fn exactly(problem: &Problem, settings: &Settings, count: usize) -> Option<Decomposition> {
    let (_, best) = CostEstimator::new(problem, settings).best_with(count, f64::INFINITY)?;
    Some(best)
}

/// Returns the best cuts into `wanted` subdomains, or into fewer if the grid's shape does not allow so many.
pub fn at_most(problem: &Problem, settings: &Settings, wanted: usize) -> Decomposition {
    let grid = &problem.grid;
    let estimate = CostEstimator::new(problem, settings);
    let best_with = |count: usize| estimate.best_with(count, f64::INFINITY);
    let Some((mut time, mut best)) = (1..=wanted.min(grid.plain_shape().iter().product()))
        .rev()
        .find_map(best_with)
    else {
        return Decomposition::whole(grid);
    };
    let is_thin = best
        .least_width()
        .is_some_and(|width| width < THIN_BOX_CELLS);
    if wanted >= MANY_RANKS && (is_thin || best.count() < wanted) {
        let fewer = (wanted - wanted / 10..best.count()).rev().take(MANY_RANKS);
        for count in fewer {
            // An idle rank needs a clear gain to excuse it.
            if let Some(better) = estimate.best_with(count, 0.7 * time) {
                (time, best) = better;
            }
        }
    }
    best
}

fn factorisations(count: usize, cells: Index) -> Vec<Index> {
    let small = (1..=count.isqrt()).filter(|&divisor| count.is_multiple_of(divisor));
    let mut divisors = Vec::from_iter(small.flat_map(|divisor| [divisor, count / divisor]));
    divisors.sort_unstable();
    divisors.dedup();
    let fitting = |axis: usize| {
        divisors
            .iter()
            .copied()
            .take_while(move |&parts| parts <= cells[axis])
    };
    let pairs = fitting(2).flat_map(|z| fitting(1).map(move |y| [y, z]));
    pairs
        .filter(|[y, z]| count.is_multiple_of(y * z) && count / (y * z) <= cells[0])
        .map(|[y, z]| [count / (y * z), y, z])
        .collect()
}

/// Returns the cost of the cells up to the middle of each plane across an `axis`, and last that of all.
fn costs_along(problem: &Problem, axis: usize) -> Vec<f64> {
    let all = problem.grid.cells();
    let planes = all.range(axis).len();
    // These are the changes in the number of void cells from one plane to the next.
    let mut changes = vec![0.0; planes + 1];
    for void in problem.layout.void_cells() {
        let section = (void.len() / void.range(axis).len()) as f64;
        changes[void.start[axis]] += section;
        changes[void.end[axis]] -= section;
    }
    let mut void_cells = 0.0;
    let mut sum = 0.0;
    let mut costs = Vec::from_iter(changes[..planes].iter().map(|change| {
        void_cells += change;
        let cost = (all.len() / planes) as f64 - (1.0 - VOID_COST) * void_cells;
        sum += cost;
        sum - 0.5 * cost
    }));
    costs.push(sum);
    costs
}

/// The inner grid lines on which a conductivity, a capacity or a void ends, or a contact lies.
fn material_faces(problem: &Problem, axis: usize) -> Vec<usize> {
    let all = problem.grid.cells();
    let layers = problem
        .materials
        .coefficients()
        .flat_map(|property| property.within(all));
    let (along, boxes) = (
        &problem.grid.axes[axis],
        layers
            .map(|(cells, _)| cells)
            .chain(problem.layout.void_cells()),
    );
    let mut lines: Vec<usize> = boxes
        .flat_map(|cells| [cells.start[axis], cells.end[axis]])
        .chain(along.thin.iter().copied())
        .map(|line| line + usize::from(along.is_thin(line)))
        .filter(|&line| line != 0 && line != all.end[axis])
        .collect();
    lines.sort_unstable();
    lines.dedup();
    lines
}

/// Moves the nearest cut onto each face; a cut that several faces want goes to the nearest.
fn onto_faces(cuts: &[usize], faces: &[usize]) -> Vec<usize> {
    if cuts.len() == faces.len() {
        return faces.to_vec();
    }
    let mut moved: Vec<Option<usize>> = vec![None; cuts.len()];
    for &face in faces {
        let above = place_in(cuts, face);
        let beside = above.saturating_sub(1)..cuts.len().min(above + 1);
        if let Some(nearest) = beside.min_by_key(|&i| cuts[i].abs_diff(face)) {
            let distance = |line: usize| cuts[nearest].abs_diff(line);
            if moved[nearest].is_none_or(|other| distance(face) < distance(other)) {
                moved[nearest] = Some(face);
            }
        }
    }
    moved
        .iter()
        .zip(cuts)
        .map(|(face, cut)| face.unwrap_or(*cut))
        .collect()
}

struct CostEstimator<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    faces: [Vec<usize>; 3],
    /// Whether strips across each axis would share their modes.
    is_layered: [bool; 3],
    /// The distance that heat spreads along each axis within a window, in the body's central cell.
    reach: [f64; 3],
    /// The `costs_along` each axis, if the body has voids.
    costs: Option<[Vec<f64>; 3]>,
}

impl<'a> CostEstimator<'a> {
    fn new(problem: &'a Problem, settings: &'a Settings) -> Self {
        let centre = problem.grid.cells().shape().map(|cells| cells / 2);
        let window = problem.time.time(WINDOW_STEPS.min(problem.time.steps));
        // Bad coefficients are reported once the subdomains are built.
        let reach = |axis: usize| match (axis < problem.grid.dimension)
            .then(|| problem.coefficients(centre, axis))
        {
            Some(Ok([k, c])) => 4.0 * (k / c * window).sqrt(),
            _ => f64::INFINITY,
        };
        Self {
            problem,
            settings,
            faces: [0, 1, 2].map(|axis| material_faces(problem, axis)),
            is_layered: [0, 1, 2].map(|axis| is_layered(problem, axis)),
            reach: [0, 1, 2].map(reach),
            costs: (!problem.layout.voids.is_empty())
                .then(|| [0, 1, 2].map(|axis| costs_along(problem, axis))),
        }
    }

    /// Returns the first of the quickest candidates with its time, if that is under the `limit`.
    fn best_with(&self, count: usize, mut limit: f64) -> Option<(f64, Decomposition)> {
        let candidates = self.candidates(count);
        let first_time = |candidate| self.times(candidate).take(FIRST_BOXES).fold(0.0, f64::max);
        let mut order = Vec::from_iter(candidates.iter().map(first_time).enumerate());
        order.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut best: Option<usize> = None;
        for (number, _) in order {
            let wins_ties = best.map_or(limit.is_infinite(), |best| number < best);
            let may_win = |time: f64| time < limit || (time == limit && wins_ties);
            let mut times = self.times(&candidates[number]);
            if let Some(time) = times.try_fold(0.0, |slowest, time| {
                Some(time.max(slowest)).filter(|&time| may_win(time))
            }) {
                limit = time;
                best = Some(number);
            }
        }
        Some((limit, candidates[best?].clone()))
    }

    fn candidates(&self, count: usize) -> Vec<Decomposition> {
        let grid = &self.problem.grid;
        factorisations(count, grid.plain_shape())
            .into_iter()
            .filter(|&parts| self.suits_method(parts))
            .flat_map(|parts| {
                let even = Decomposition::even(grid, parts);
                let moved = [0, 1, 2].map(|axis| onto_faces(even.cuts(axis), &self.faces[axis]));
                let moved = Some(Decomposition::new(grid, moved)).filter(|moved| *moved != even);
                let by_layer = self
                    .strip_axis(&even)
                    .and_then(|axis| self.by_layer(axis, count));
                [moved, Some(even), by_layer, self.by_solid(parts)]
                    .into_iter()
                    .flatten()
            })
            .filter(|candidate| candidate.count() == count)
            .collect()
    }

    /// Whether the method can take so many `parts` along each axis. DNWR needs strips. Modal strips must also follow
    /// the layers, wherever the formulas show those.
    fn suits_method(&self, parts: Index) -> bool {
        let mut axes = (0..3).filter(|&axis| parts[axis] > 1);
        let are_strips = axes.clone().count() <= 1;
        match self.settings.method {
            Method::Dnwr => are_strips,
            Method::Strips => {
                let has_layers = self.is_layered.contains(&true);
                are_strips && (!has_layers || axes.all(|axis| self.is_layered[axis]))
            }
            _ => true,
        }
    }

    /// Returns the axis across the subdomains, if they are modal strips with an exact interface solve.
    fn strip_axis(&self, decomposition: &Decomposition) -> Option<usize> {
        let axes = decomposition.cut_axes();
        axes.first().copied().filter(|&axis| {
            axes.len() == 1
                && self.is_layered[axis]
                && self
                    .settings
                    .allows_modal_strips(self.problem, decomposition.count())
        })
    }

    /// Returns cuts into slabs of equal cost along each axis, or `None` if the body has no voids.
    fn by_solid(&self, parts: Index) -> Option<Decomposition> {
        let costs = self.costs.as_ref()?;
        let cuts = |axis: usize| {
            let (middles, all) = costs[axis].split_at(costs[axis].len() - 1);
            let share = all[0] / parts[axis] as f64;
            (1..parts[axis])
                .map(|part| middles.partition_point(|&middle| middle < part as f64 * share))
                .collect()
        };
        Some(Decomposition::new(&self.problem.grid, [0, 1, 2].map(cuts)))
    }

    /// Returns the time of these cells, relative to that of as many solid ones.
    fn fullness(&self, cells: Block) -> f64 {
        let void: usize = self
            .problem
            .layout
            .voids_in(cells)
            .map(|void| void.len())
            .sum();
        1.0 - (1.0 - VOID_COST) * void as f64 / cells.len() as f64
    }

    /// Returns `count` strips that each lie within one layer, with the widest as narrow as it can be.
    fn by_layer(&self, axis: usize, count: usize) -> Option<Decomposition> {
        let grid = &self.problem.grid;
        let bounds = [&[0], &self.faces[axis][..], &[grid.axes[axis].cells()]].concat();
        let widths: Vec<usize> = bounds.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut parts = vec![1; widths.len()];
        let mut by_width = BinaryHeap::from_iter(widths.iter().copied().zip(0..));
        for _ in 0..count.checked_sub(widths.len())? {
            let (_, widest) = by_width.pop()?;
            parts[widest] += 1;
            by_width.push((widths[widest].div_ceil(parts[widest]), widest));
        }
        let mut cuts: [Vec<usize>; 3] = Default::default();
        for ((start, width), parts) in bounds.iter().zip(widths).zip(parts) {
            cuts[axis].extend(
                (0..parts)
                    .map(|part| start + part * width / parts)
                    .filter(|&line| line > 0),
            );
        }
        Some(Decomposition::new(grid, cuts))
    }

    /// Returns a time per step for each kind of subdomain. The greatest of them is that of the run.
    fn times<'s>(&'s self, decomposition: &'s Decomposition) -> Box<dyn Iterator<Item = f64> + 's> {
        let problem = self.problem;
        let grid = &problem.grid;
        let boxes = self.unlike_boxes(decomposition);
        if let Some(axis) = self.strip_axis(decomposition) {
            let count = decomposition.count();
            let stages = automatic_steps(problem, axis, count) * problem.time.scheme.stages();
            let messages = MULTIGRID_COST * excess_messages(count) / stages as f64;
            Box::new(boxes.map(move |cells| {
                let interfaces = grid.inner_sides(cells).iter().count();
                let interface_nodes =
                    interfaces * grid.nodes_of(cells).with_range(axis, 0..1).len();
                self.nodes_time(cells, decomposition)
                    + INTERFACE_COST * interface_nodes as f64
                    + messages
            }))
        } else if self.settings.allows_multigrid(problem) && !problem.substeps.differ() {
            Box::new(boxes.map(move |cells| {
                let [row, others @ ..] = cells.grown(MULTIGRID_HALO, grid.cells()).shape();
                MULTIGRID_COST
                    * self.fullness(cells)
                    * ((row + ROW_COST) * others[0] * others[1]) as f64
            }))
        } else {
            // With unequal steps the cuts decide which cell gets which step, so no method may move them.
            Box::new(self.interface_iteration_times(decomposition))
        }
    }

    /// Returns the time per step of one solve of a box.
    fn nodes_time(&self, cells: Block, decomposition: &Decomposition) -> f64 {
        let grid = &self.problem.grid;
        let roomy = ROOMY_NODES.max(2.0 * grid.nodes().len() as f64 / decomposition.count() as f64);
        let nodes = grid.nodes_of(cells).len() as f64;
        nodes
            * self.fullness(cells)
            * cost_per_node(self.problem, cells)
            * (nodes / roomy).max(1.0).powi(3)
    }

    /// Returns the time per step of the slowest subdomain so far, times a guess at the iterations. Cross points add to
    /// them, and so do subdomains that are thinner than heat spreads along them.
    fn interface_iteration_times(
        &self,
        decomposition: &Decomposition,
    ) -> impl Iterator<Item = f64> {
        let grid = &self.problem.grid;
        let crossings = decomposition.cut_axes().len().saturating_sub(1) as f64;
        let mut slowest = 0.0f64;
        let mut thinnest = 0.0f64;
        self.unlike_boxes(decomposition).map(move |cells| {
            let nodes = grid.nodes_of(cells);
            let mut time = self.nodes_time(cells, decomposition);
            for side in grid.inner_sides(cells).iter() {
                time += INTERFACE_COST * nodes.face(side).len() as f64;
                for along in (0..grid.dimension).filter(|&axis| axis != side.axis) {
                    thinnest = thinnest.max(
                        grid.extent(cells, along).min(self.reach[along])
                            / grid.extent(cells, side.axis),
                    );
                }
            }
            slowest = slowest.max(time);
            slowest * (1.0 + 0.3 * crossings + 0.3 * thinnest.ln_1p())
        })
    }

    /// Returns one box to stand for all those that have about the same size, inner sides and materials.
    fn unlike_boxes(&self, decomposition: &Decomposition) -> impl Iterator<Item = Block> {
        let key = |axis: usize, range: std::ops::Range<usize>| {
            let width = self.problem.grid.axes[axis].widths[range.start];
            let materials =
                [range.start + 1, range.end].map(|line| place_in(&self.faces[axis], line));
            (materials, (4.0 * width.ln()) as i64)
        };
        let numbers = decomposition.unlike_by(key);
        numbers.map(|number| decomposition.cells(number))
    }
}

/// Returns the axes along which a coefficient may vary within these cells, or `None` if that cannot be told.
fn varying_axes(problem: &Problem, cells: Block) -> Option<[bool; 3]> {
    let mut varies =
        (problem.is_regular(cells) && !problem.is_nonlinear()).then_some([false; 3])?;
    for (axis, along) in problem.grid.axes.iter().enumerate() {
        varies[axis] |= !along.thin_within(cells.range(axis)).is_empty();
    }
    for contact in problem.layout.contacts.meeting(cells) {
        (0..3).for_each(|axis| {
            varies[axis] |= contact.cells.intersection(cells).range(axis) != cells.range(axis)
        });
    }
    for property in problem.materials.coefficients() {
        for (part, quantity) in property.within(cells) {
            let formula = quantity
                .formula()
                .filter(|_| quantity.is_constant_in_time())?;
            for (axis, varies) in varies.iter_mut().enumerate() {
                *varies |= formula.uses(axis) || part.range(axis) != cells.range(axis);
            }
        }
    }
    Some(varies)
}

impl Problem {
    /// Whether the coefficients are steady and vary along one axis at most, as far as their formulas tell.
    pub fn is_layered_within(&self, cells: Block) -> bool {
        cost_per_node(self, cells) < GENERAL_COST
    }
}

fn cost_per_node(problem: &Problem, cells: Block) -> f64 {
    match varying_axes(problem, cells).map(|varies| varies.iter().filter(|&&varies| varies).count())
    {
        Some(0) => 1.0,
        Some(1) => LAYERED_COST,
        _ => GENERAL_COST,
    }
}

/// Whether the coefficients vary along `axis` at most, and no convection keeps the matrix from separating.
fn is_layered(problem: &Problem, axis: usize) -> bool {
    let Some(varies) = varying_axes(problem, problem.grid.cells()) else {
        return false;
    };
    let separates = |Patch {
                         side, condition, ..
                     }: &Patch| match condition {
        Condition::Convection { coefficient, .. } => {
            let is_uniform = coefficient
                .formula()
                .is_some_and(|formula| !(0..3).any(|a| formula.uses(a)));
            is_uniform && coefficient.is_constant_in_time() && (side.axis == axis || !varies[axis])
        }
        _ => true,
    };
    (0..3).all(|other| other == axis || !varies[other])
        && problem.boundary.patches.iter().all(separates)
}
