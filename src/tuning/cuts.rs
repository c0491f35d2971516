//! Chooses the cuts where the case gives none.
//!
//! Every way to write the number of subdomains as parts per axis is tried: balanced, and with the cuts
//! on material faces. The one with the least estimated time wins, by the method that it would get.

use std::collections::BTreeSet;

use crate::grid::{Block, Decomposition, Index};
use crate::numeric::place_in;
use crate::problem::{Condition, Method, Patch, Problem, Settings};

/// Time per node and step, relative to a box of one constant material.
const LAYERED_COST: f64 = 5.0;
const GENERAL_COST: f64 = 50.0;
/// Time per interface node and step: transforms, messages and GMRES.
const INTERFACE_COST: f64 = 30.0;

/// Multigrid's time per node and step, and its halos' depth, on average over its steps and grids.
const MULTIGRID_COST: f64 = 100.0;
const MULTIGRID_HALO: usize = 3;
/// What starting a row along x costs it, in nodes.
const ROW_COST: usize = 4;

/// The time of a cell in a void, over that of a solid one.
const VOID_COST: f64 = 0.2;

/// Heat spreads over about so many steps before a window ends.
const WINDOW_STEPS: usize = 32;
/// A box of more nodes than this, about 2 GB, counts as dearer if it is over twice the mean.
const ROOMY_NODES: f64 = 2e7;
/// From so many ranks on, a tenth of them may idle where the alternative is boxes under `THIN` cells.
const MANY_RANKS: usize = 32;
const THIN: usize = 4;

/// `None` where the grid's shape does not allow so many subdomains.
pub fn exactly(problem: &Problem, settings: &Settings, count: usize) -> Option<Decomposition> {
    let (_, best) = Estimate::new(problem, settings).best_with(count)?;
    Some(best)
}

/// `wanted` subdomains, or fewer where the grid's shape does not allow those.
pub fn at_most(problem: &Problem, settings: &Settings, wanted: usize) -> Decomposition {
    let grid = &problem.grid;
    let estimate = Estimate::new(problem, settings);
    let best_with = |count: usize| estimate.best_with(count);
    let Some((mut time, mut best)) = (1..=wanted.min(grid.plain_shape().iter().product()))
        .rev()
        .find_map(best_with)
    else {
        return Decomposition::whole(grid);
    };
    let is_thin = best.least_width().is_some_and(|width| width < THIN);
    if wanted >= MANY_RANKS && (is_thin || best.count() < wanted) {
        let fewer = (wanted - wanted / 10..best.count()).rev().take(MANY_RANKS);
        for (other_time, other) in fewer.filter_map(best_with) {
            // An idle rank needs a clear gain to excuse it.
            if other_time < 0.7 * time {
                (time, best) = (other_time, other);
            }
        }
    }
    best
}

fn factorisations(count: usize, cells: Index) -> impl Iterator<Item = Index> {
    let divisors =
        |of: usize, most: usize| (1..=of.min(most)).filter(move |d| of.is_multiple_of(*d));
    divisors(count, cells[2])
        .flat_map(move |z| divisors(count / z, cells[1]).map(move |y| [count / z / y, y, z]))
        .filter(move |parts| parts[0] <= cells[0])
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
        if let Some(nearest) = (0..cuts.len()).min_by_key(|&i| cuts[i].abs_diff(face)) {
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

struct Estimate<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    faces: [Vec<usize>; 3],
    /// Per axis, whether strips across it would share their modes.
    is_layered: [bool; 3],
    /// Per axis, how far heat spreads within a window, in the body's central cell.
    reach: [f64; 3],
}

impl<'a> Estimate<'a> {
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
        }
    }

    fn best_with(&self, count: usize) -> Option<(f64, Decomposition)> {
        let grid = &self.problem.grid;
        factorisations(count, grid.plain_shape())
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
            .map(|candidate| (self.time(&candidate), candidate))
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// DNWR needs strips. Modal strips must also follow the layers, wherever the formulas show those.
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

    /// The axis across them, if these are modal strips with an exact interface solve.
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

    /// Along each axis, slabs that cost alike. `None` without voids.
    fn by_solid(&self, parts: Index) -> Option<Decomposition> {
        let (grid, layout) = (&self.problem.grid, &self.problem.layout);
        let cuts = |axis: usize| {
            let layers = grid.axes[axis].cells();
            let mut costs = vec![(grid.cells().len() / layers) as f64; layers];
            for void in layout.void_cells() {
                let saved = (1.0 - VOID_COST) * (void.len() / void.range(axis).len()) as f64;
                costs[void.range(axis)]
                    .iter_mut()
                    .for_each(|cost| *cost -= saved);
            }
            let (share, mut sum) = (costs.iter().sum::<f64>() / parts[axis] as f64, 0.0);
            let middles = Vec::from_iter(costs.iter().map(|cost| {
                sum += cost;
                sum - 0.5 * cost
            }));
            (1..parts[axis])
                .map(|part| middles.partition_point(|&middle| middle < part as f64 * share))
                .collect()
        };
        (!layout.voids.is_empty()).then(|| Decomposition::new(grid, [0, 1, 2].map(cuts)))
    }

    /// The time of these cells over that of as many solid ones.
    fn fullness(&self, cells: Block) -> f64 {
        let void: usize = self
            .problem
            .layout
            .void_cells()
            .map(|void| void.intersection(cells).len())
            .sum();
        1.0 - (1.0 - VOID_COST) * void as f64 / cells.len() as f64
    }

    /// Strips that keep each to one layer, the widest as narrow as it can be.
    fn by_layer(&self, axis: usize, count: usize) -> Option<Decomposition> {
        let grid = &self.problem.grid;
        let bounds = [&[0], &self.faces[axis][..], &[grid.axes[axis].cells()]].concat();
        let widths: Vec<usize> = bounds.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut parts = vec![1; widths.len()];
        for _ in 0..count.checked_sub(widths.len())? {
            let widest =
                (0..widths.len()).max_by_key(|&layer| widths[layer].div_ceil(parts[layer]))?;
            parts[widest] += 1;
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

    /// The slowest subdomain's time per step.
    fn time(&self, decomposition: &Decomposition) -> f64 {
        let (problem, grid) = (self.problem, &self.problem.grid);
        let slowest = |time: &dyn Fn(Block) -> f64| {
            self.unlike_boxes(decomposition)
                .into_iter()
                .map(time)
                .fold(0.0, f64::max)
        };
        if let Some(axis) = self.strip_axis(decomposition) {
            slowest(&|cells| {
                let (nodes, interfaces) =
                    (grid.nodes_of(cells), grid.inner_sides(cells).iter().count());
                let interface_nodes = interfaces * nodes.with_range(axis, 0..1).len();
                self.nodes_time(cells, decomposition) + INTERFACE_COST * interface_nodes as f64
            })
        } else if self.settings.allows_multigrid(problem) && !problem.substeps.differ() {
            slowest(&|cells| {
                let [row, others @ ..] = cells.grown(MULTIGRID_HALO, grid.cells()).shape();
                MULTIGRID_COST
                    * self.fullness(cells)
                    * ((row + ROW_COST) * others[0] * others[1]) as f64
            })
        } else {
            // With unequal steps the cuts decide which cell gets which step, so no method may move them.
            self.interface_iteration_time(decomposition)
        }
    }

    /// Of one solve of a box.
    fn nodes_time(&self, cells: Block, decomposition: &Decomposition) -> f64 {
        let grid = &self.problem.grid;
        let roomy = ROOMY_NODES.max(2.0 * grid.nodes().len() as f64 / decomposition.count() as f64);
        let nodes = grid.nodes_of(cells).len() as f64;
        nodes
            * self.fullness(cells)
            * cost_per_node(self.problem, cells)
            * (nodes / roomy).max(1.0).powi(3)
    }

    /// The slowest subdomain's time per step, times a guess at the iterations. Cross points add to
    /// them, and so do subdomains that are thinner than heat spreads along them.
    fn interface_iteration_time(&self, decomposition: &Decomposition) -> f64 {
        let grid = &self.problem.grid;
        let (mut slowest, mut thinnest) = (0.0f64, 0.0f64);
        for cells in self.unlike_boxes(decomposition) {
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
        }
        let crossings = decomposition.cut_axes().len().saturating_sub(1) as f64;
        slowest * (1.0 + 0.3 * crossings + 0.3 * thinnest.ln_1p())
    }

    /// One box for all that have about the same size, inner sides and materials.
    fn unlike_boxes(&self, decomposition: &Decomposition) -> Vec<Block> {
        let grid = &self.problem.grid;
        let ranges = [0, 1, 2].map(|axis| {
            let last = grid.axes[axis].cells();
            let bounds = [&[0], decomposition.cuts(axis), &[last]].concat();
            let mut seen = BTreeSet::new();
            let is_new = |range: &std::ops::Range<usize>| {
                let width = grid.axes[axis].widths[range.start];
                let materials =
                    [range.start + 1, range.end].map(|line| place_in(&self.faces[axis], line));
                seen.insert((
                    range.len(),
                    range.start == 0,
                    range.end == last,
                    materials,
                    (4.0 * width.ln()) as i64,
                ))
            };
            bounds
                .windows(2)
                .map(|pair| pair[0]..pair[1])
                .filter(is_new)
                .collect::<Vec<_>>()
        });
        let of_place = |place: Index| {
            (0..3).fold(grid.cells(), |cells, axis| {
                cells.with_range(axis, ranges[axis][place[axis]].clone())
            })
        };
        Block::of_shape(ranges.each_ref().map(Vec::len))
            .indices()
            .map(of_place)
            .collect()
    }
}

/// The axes along which a coefficient may vary within these cells; `None` if there is no telling.
fn varying_axes(problem: &Problem, cells: Block) -> Option<[bool; 3]> {
    let mut varies =
        (problem.is_regular(cells) && !problem.is_nonlinear()).then_some([false; 3])?;
    for (axis, along) in problem.grid.axes.iter().enumerate() {
        varies[axis] |= along
            .thin
            .iter()
            .any(|thin| cells.range(axis).contains(thin));
    }
    for contact in problem
        .layout
        .contacts
        .iter()
        .filter(|contact| contact.cells.meets(cells))
    {
        (0..3).for_each(|axis| {
            varies[axis] |= contact.cells.intersection(cells).range(axis) != cells.range(axis)
        });
    }
    for property in problem.materials.coefficients() {
        for (part, quantity) in property.within(cells) {
            let formula = quantity.formula().filter(|_| quantity.is_steady())?;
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
            is_uniform && coefficient.is_steady() && (side.axis == axis || !varies[axis])
        }
        _ => true,
    };
    (0..3).all(|other| other == axis || !varies[other])
        && problem.boundary.patches.iter().all(separates)
}
