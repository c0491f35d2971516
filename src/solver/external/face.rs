//! The nodes that one side has on a face, and the transfer to those of the other.
//!
//! Values are interpolated linearly. Flows are shared out by the overlaps of the nodes' cells, which keeps their
//! sum and a uniform flux. So a linear field crosses exactly.

use super::weights::TransferWeights;
use crate::numerics::grid::{AXIS_NAMES, Axis, Grid, Side, Sides};
use crate::numerics::linalg::least_squares::{back_substitute, triangular_factor};
use crate::numerics::numeric::{add_scaled, show, sum};

/// The distance within which points count as lying on one line, relative to the face's extent.
const SLACK: f64 = 1e-7;
/// A plane is fitted to so many scattered points.
const NEAREST: usize = 8;

/// The two axes along a face. One that the grid lacks has a single point.
pub struct FacePlane<'a> {
    grid: &'a Grid,
    side: Side,
    axes: [usize; 2],
    /// Whether a value face holds the nodes at each end of each axis.
    is_fixed: [[bool; 2]; 2],
}

pub struct Nodes {
    points: Vec<[f64; 2]>,
    areas: Vec<f64>,
    /// The lines of the points, if they form a tensor grid.
    lattice: Option<FaceLattice>,
}

struct FaceLattice {
    lines: [Vec<f64>; 2],
    /// The edges of the cells around the lines, along each axis.
    edges: [Vec<f64>; 2],
    /// The number of the point on each pair of lines, with the first axis fastest.
    numbers: Vec<usize>,
}

impl FaceLattice {
    fn number(&self, [i, j]: [usize; 2]) -> usize {
        self.numbers[i + j * self.lines[0].len()]
    }
}

/// The cause and the remedy of an error in a part's nodes.
pub struct Refusal {
    pub cause: String,
    pub remedy: String,
}

impl<'a> FacePlane<'a> {
    pub fn new(grid: &'a Grid, side: Side, valued: Sides) -> Self {
        let axes = [usize::from(side.axis == 0), 2 - usize::from(side.axis == 2)];
        Self {
            grid,
            side,
            axes,
            is_fixed: axes
                .map(|axis| [Side::lower(axis), Side::upper(axis)].map(|end| valued.contains(end))),
        }
    }

    fn along(&self, number: usize) -> Option<&Axis> {
        self.grid.axes[..self.grid.dimension].get(self.axes[number])
    }

    fn ends(&self, number: usize) -> [f64; 2] {
        self.along(number).map_or([-0.5, 0.5], Axis::ends)
    }

    fn slack(&self, number: usize) -> f64 {
        SLACK * (self.ends(number)[1] - self.ends(number)[0])
    }

    /// Returns the measure of a stretch along one axis. In a round body it grows with the radius.
    fn measure(&self, number: usize, [from, to]: [f64; 2]) -> f64 {
        (to - from)
            * self
                .along(number)
                .map_or(1.0, |axis| axis.section(from.midpoint(to)))
    }

    /// Returns the grid's own nodes on the face, in the grid's order.
    pub fn own_nodes(&self) -> Nodes {
        let grid = self.grid;
        let nodes = grid.nodes().face(self.side);
        let points = Vec::from_iter(
            nodes
                .indices()
                .map(|node| self.axes.map(|axis| grid.axes[axis].nodes[node[axis]])),
        );
        let areas = nodes
            .indices()
            .map(|node| grid.node_area(grid.cells(), self.side.axis, node))
            .collect();
        Nodes {
            lattice: self.lattice(&points),
            points,
            areas,
        }
    }

    /// Returns an external part's nodes, which must lie on the face and cover it.
    pub fn nodes(&self, given: &[[f64; 3]], areas: Option<Vec<f64>>) -> Result<Nodes, Refusal> {
        let points = given
            .iter()
            .map(|point| self.project(point))
            .collect::<Result<Vec<_>, _>>()?;
        let mut sorted = points.clone();
        sorted.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        if points.is_empty() || sorted.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(Refusal {
                cause: "it has no points, or one twice".into(),
                remedy: "list each of its nodes on the face once".into(),
            });
        }
        (0..2).try_for_each(|number| self.check_cover(number, &points))?;
        let own = self.own_nodes();
        let mut nodes = Nodes {
            lattice: self.lattice(&points),
            areas: vec![0.0; points.len()],
            points,
        };
        let whole = sum(&own.areas);
        match (areas, &nodes.lattice) {
            (Some(areas), _)
                if areas.len() == given.len()
                    && areas.iter().all(|area| *area > 0.0)
                    && (sum(&areas) / whole - 1.0).abs() < 1e-6 =>
            {
                nodes.areas = areas
            }
            (Some(_), _) => {
                return Err(Refusal {
                    cause: format!("its areas do not add up to the face's, {}", show(whole)),
                    remedy: "give a positive one for each point, or none".into(),
                });
            }
            (None, Some(lattice)) => {
                let width = lattice.lines[0].len();
                let across =
                    whole / (self.measure(0, self.ends(0)) * self.measure(1, self.ends(1)));
                let length = |axis: usize, line: usize| {
                    self.measure(axis, [line, line + 1].map(|edge| lattice.edges[axis][edge]))
                };
                (0..).zip(&lattice.numbers).for_each(|(place, &node)| {
                    nodes.areas[node] = across * length(0, place % width) * length(1, place / width)
                });
            }
            (None, None) => {
                nodes.areas = transposed(self.values(&nodes, &own), given.len())
                    .along_rows(&own.areas, own.areas.len())
            }
        }
        Ok(nodes)
    }

    fn project(&self, point: &[f64; 3]) -> Result<[f64; 2], Refusal> {
        let is_within = |axis: usize| {
            let [low, high] = self.grid.axes[axis].ends();
            let [from, to] = if axis != self.side.axis {
                [low, high]
            } else {
                [[low, high][usize::from(self.side.upper)]; 2]
            };
            (from - 10.0 * SLACK * (high - low)..=to + 10.0 * SLACK * (high - low))
                .contains(&point[axis])
        };
        if !(0..self.grid.dimension).all(is_within) {
            let shown =
                Vec::from_iter(point[..self.grid.dimension].iter().map(|x| show(*x))).join(", ");
            return Err(Refusal {
                cause: format!(
                    "its point ({shown}) is not on the face {}",
                    self.side.name()
                ),
                remedy: "give its nodes on that face only, in the grid's coordinates".into(),
            });
        }
        Ok([0, 1].map(|number| {
            self.along(number).map_or(0.0, |_| {
                point[self.axes[number]].clamp(self.ends(number)[0], self.ends(number)[1])
            })
        }))
    }

    /// Checks that no end of the face is much further from the points than these are from each other.
    fn check_cover(&self, number: usize, points: &[[f64; 2]]) -> Result<(), Refusal> {
        let lines = self.lines(number, points);
        let [low, high] = self.ends(number);
        let widest = lines
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .reduce(f64::max)
            .unwrap_or(high - low)
            .max(0.05 * (high - low));
        let (first, last) = (lines[0], lines[lines.len() - 1]);
        if (first - low).max(high - last) <= 2.5 * widest {
            return Ok(());
        }
        let [first, last, low, high] = [first, last, low, high].map(show);
        Err(Refusal {
            cause: format!(
                "its points reach from {} = {first} to {last}, and the face from {low} to {high}",
                AXIS_NAMES[self.axes[number]]
            ),
            remedy: "let the part cover the whole face".into(),
        })
    }

    fn lines(&self, number: usize, points: &[[f64; 2]]) -> Vec<f64> {
        let mut lines = Vec::from_iter(points.iter().map(|point| point[number]));
        lines.sort_by(f64::total_cmp);
        lines.dedup_by(|next, line| *next - *line <= 1e-3 * self.slack(number));
        lines
    }

    fn lattice(&self, points: &[[f64; 2]]) -> Option<FaceLattice> {
        let lines = [0, 1].map(|number| self.lines(number, points));
        let mut numbers = Some(vec![usize::MAX; points.len()])
            .filter(|_| lines[0].len() * lines[1].len() == points.len())?;
        for (node, point) in points.iter().enumerate() {
            let [i, j] = [0, 1]
                .map(|number| lines[number].partition_point(|line| *line <= point[number]) - 1);
            numbers[i + j * lines[0].len()] = node;
        }
        (!numbers.contains(&usize::MAX)).then(|| FaceLattice {
            edges: [0, 1].map(|number| self.edges(number, &lines[number])),
            lines,
            numbers,
        })
    }

    /// Returns the edges of cells that have these `lines` as their centres, if there are such cells. Otherwise the
    /// edges lie halfway between the lines.
    fn edges(&self, number: usize, lines: &[f64]) -> Vec<f64> {
        let [low, high] = self.ends(number);
        let slack = self.slack(number);
        let mut edges = vec![low];
        lines
            .iter()
            .for_each(|centre| edges.push(2.0 * centre - edges[edges.len() - 1]));
        if edges.windows(2).all(|pair| pair[1] - pair[0] > slack)
            && (edges[lines.len()] - high).abs() <= slack
        {
            edges[lines.len()] = high;
            return edges;
        }
        // A part may leave out its node on a value face.
        let outer = |end: usize, line: f64| {
            if self.is_fixed[number][end] {
                line.midpoint([low, high][end])
            } else {
                [low, high][end]
            }
        };
        let inner = lines.windows(2).map(|pair| pair[0].midpoint(pair[1]));
        [outer(0, lines[0])]
            .into_iter()
            .chain(inner)
            .chain([outer(1, lines[lines.len() - 1])])
            .collect()
    }

    fn is_on_value_face(&self, number: usize, position: f64) -> bool {
        (0..2).any(|end| {
            self.is_fixed[number][end]
                && (position - self.ends(number)[end]).abs() <= 1e-3 * self.slack(number)
        })
    }

    pub fn values(&self, from: &Nodes, to: &Nodes) -> TransferWeights {
        let of_target = |(target, point): (usize, &[f64; 2])| {
            let terms = match &from.lattice {
                Some(lattice) => {
                    TransferWeights::product(
                        &[0, 1].map(|axis| {
                            TransferWeights::interpolating(
                                &lattice.lines[axis],
                                &point[axis..=axis],
                            )
                        }),
                        |_| 0,
                        |pair| lattice.number(pair),
                    )
                    .terms
                }
                None => fit_plane(&from.points, *point),
            };
            terms
                .into_iter()
                .map(move |(_, source, weight)| (target, source, weight))
        };
        TransferWeights {
            terms: to.points.iter().enumerate().flat_map(of_target).collect(),
            targets: to.points.len(),
        }
    }

    /// Returns the transfer of flows between two sets of nodes. The flow at a node on a value face is mostly that
    /// face's, so its neighbour's flux stands in for it.
    pub fn flows(&self, from: &Nodes, to: &Nodes) -> Flows {
        let is_free = Vec::from_iter(
            from.points
                .iter()
                .map(|point| !(0..2).any(|number| self.is_on_value_face(number, point[number]))),
        );
        let mut weights = match (&from.lattice, &to.lattice) {
            (Some(sources), Some(targets)) => {
                let along =
                    [0, 1].map(|number| self.overlaps(number, sources, &targets.edges[number]));
                TransferWeights::product(
                    &along,
                    |pair| targets.number(pair),
                    |pair| sources.number(pair),
                )
            }
            _ => transposed(self.values(to, from), to.points.len()),
        };
        weights.terms.retain(|(_, source, _)| is_free[*source]);
        let areas = Vec::from_iter(
            from.areas
                .iter()
                .zip(&is_free)
                .map(|(area, is_free)| area * f64::from(*is_free)),
        );
        let mut lacking = to.areas.clone();
        add_scaled(&mut lacking, -1.0, &weights.along_rows(&areas, areas.len()));
        if is_free.iter().all(|is_free| *is_free) {
            // Given areas may be off in their last digits, but the heat must be conserved exactly.
            let share = sum(&lacking) / sum(&to.areas);
            add_scaled(&mut lacking, -share, &to.areas);
        }
        crate::numerics::numeric::scale(&mut lacking, sum(&areas).max(f64::MIN_POSITIVE).recip());
        Flows {
            weights,
            is_free,
            lacking,
        }
    }

    fn overlaps(&self, number: usize, sources: &FaceLattice, to: &[f64]) -> TransferWeights {
        let lines = &sources.lines[number];
        let own = &sources.edges[number];
        let first = usize::from(self.is_on_value_face(number, lines[0]));
        let end = lines.len() - usize::from(self.is_on_value_face(number, lines[lines.len() - 1]));
        let inner = own.get(first + 1..end).unwrap_or_default();
        let edges = if first < end {
            [&[f64::MIN], inner, &[f64::MAX]].concat()
        } else {
            Vec::new()
        };
        let share = |source: usize, ends| {
            self.measure(number, ends)
                / self.measure(number, [own[first + source], own[first + source + 1]])
        };
        let mut weights = TransferWeights::overlapping(&edges, to, share);
        weights
            .terms
            .iter_mut()
            .for_each(|(_, source, _)| *source += first);
        weights
    }
}

pub struct Flows {
    weights: TransferWeights,
    is_free: Vec<bool>,
    /// The area of each target that the weights leave unsupplied under a uniform flux, over the area of the sources.
    /// That area gets the mean flux.
    lacking: Vec<f64>,
}

impl Flows {
    pub fn along_rows(&self, rows: &[f64]) -> Vec<f64> {
        let mut mapped = self.weights.along_rows(rows, self.is_free.len());
        for (row, mapped) in rows
            .chunks_exact(self.is_free.len())
            .zip(mapped.chunks_exact_mut(self.lacking.len()))
        {
            let total = row
                .iter()
                .zip(&self.is_free)
                .filter(|(_, is_free)| **is_free)
                .map(|(flow, _)| flow)
                .sum();
            add_scaled(mapped, total, &self.lacking);
        }
        mapped
    }
}

fn transposed(weights: TransferWeights, sources: usize) -> TransferWeights {
    TransferWeights {
        terms: weights
            .terms
            .into_iter()
            .map(|(to, from, weight)| (from, to, weight))
            .collect(),
        targets: sources,
    }
}

/// Returns the terms that evaluate, at a `point`, the plane that fits the nearest `points` best.
fn fit_plane(points: &[[f64; 2]], point: [f64; 2]) -> Vec<(usize, usize, f64)> {
    let mut near = Vec::from_iter(
        points
            .iter()
            .map(|other| (other[0] - point[0]).hypot(other[1] - point[1]))
            .zip(0..),
    );
    let count = NEAREST.min(near.len());
    near.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
    near.truncate(count);
    // The nearer a point, the more it counts; one that coincides settles the value.
    let least = 1e-4
        * near
            .iter()
            .map(|(distance, _)| *distance)
            .fold(0.0, f64::max);
    let column = |entry: &dyn Fn(usize) -> f64| {
        Vec::from_iter(
            near.iter()
                .map(|&(distance, node)| entry(node) / distance.max(least)),
        )
    };
    let basis = [
        column(&|_| 1.0),
        column(&|node| points[node][0] - point[0]),
        column(&|node| points[node][1] - point[1]),
    ];
    let units = near
        .iter()
        .map(|&(_, unit)| column(&|node| f64::from(node == unit)));
    let factor = triangular_factor(basis.into_iter().chain(units).collect(), 3);
    near.iter()
        .zip(&factor[3..])
        .map(|(&(_, node), unit)| (0, node, back_substitute(&factor[..3], unit)[0]))
        .collect()
}
