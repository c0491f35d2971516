//! A factor of a shape that keeps its profile while it moves, as a summed-area table.
//!
//! The table holds the integral from the corner of a lattice to each of its points. The integral over any box is a
//! difference of interpolated entries, so no formula is evaluated during the run, and no heat is lost between shares.
//! The lattice depends on the region and not on the cuts.

use super::cover::{Cover, CoverTile};
use super::instants::{AxesFactor, MovingShape, during, parts};
use super::rule::{Rule, integrate};
use crate::numerics::formula::{Cuboid, Formula, TIME};
use crate::numerics::grid::{Block, Grid};
use crate::system::stop;

/// A factor that would need a larger table is integrated anew at each instant.
const MOST_ENTRIES: usize = 1 << 21;
/// The lattice's spacing over that of a tile's points, for one, two and three axes.
/// A Gaussian then has 24, 6 and 4 lines to a standard deviation.
const SPACINGS: [f64; 3] = [0.25, 0.5, 0.5];
/// The spacing is scaled by this where the factor has a sharp edge.
const AT_EDGES: f64 = 0.7;
/// The axes differ a little in spacing, so that no slanted edge runs through a row of points.
const UNEVENNESS: [f64; 3] = [1.0, 0.93, 0.87];
/// The support leaves out this share of the magnitude at each of its ends.
const TAIL: f64 = 1e-5;
/// The number of parts into which the run is cut to bound what happens in it.
pub const PARTS_OF_RUN: usize = 64;

/// The lattice and the motion along one axis. Positions are those of `t = 0`.
pub struct ProfileAxis {
    pub axis: usize,
    /// The distance moved since `t = 0`, as a function of time.
    pub path: Formula,
    lines: Vec<f64>,
    /// The interval outside which the factor is negligible.
    pub support: [f64; 2],
    /// The integral of the magnitude divided by that of the slope. It is 1.25 standard deviations for a Gaussian.
    pub length_scale: f64,
}

pub struct ShapeProfile {
    /// The factor's axes along which the region extends, in their order.
    pub axes: Vec<ProfileAxis>,
    /// The summed-area table, with the first axis running fastest.
    sums: Vec<f64>,
    pub may_jump: bool,
    /// A bound on the magnitude, wherever the region may come to lie relative to the profile.
    pub peak: f64,
}

/// Returns the least and the greatest value that a function of time may take in a `span`.
pub fn range_during(function: &Formula, span: [f64; 2]) -> [f64; 2] {
    let enclosure = function.enclose(&during([[0.0; 2]; 4], span));
    [enclosure.low, enclosure.high]
}

impl ShapeProfile {
    /// Returns `None` if the `factor` changes its profile, or if no table of bounded size is sure to follow it.
    pub fn new(factor: &AxesFactor, shape: &MovingShape, grid: &Grid) -> Option<Self> {
        let flat_axes = (0..TIME).filter(|axis| !factor.varying.contains(axis));
        let formula = flat_axes.fold(factor.formula.clone(), |formula, axis| {
            formula.fixed(axis, shape.cuboid[axis][0])
        });
        let path = formula.translation()?;
        let formula = formula.fixed(TIME, 0.0);
        let swept = swept_cuboid(&shape.cuboid, &path)?;
        let cover = Cover::new(&formula, &factor.varying, &swept);
        if !cover.is_sure || cover.tiles.is_empty() {
            return None;
        }
        let lattice = ProfileLattice {
            factor,
            cover: &cover,
            grid,
            cells: shape.region.cells,
            path: &path,
        };
        let extends = |axis: &&usize| shape.region.extends(grid, **axis);
        let mut axes = Vec::new();
        for &axis in factor.axes.iter().filter(extends) {
            axes.push(ProfileAxis {
                axis,
                path: path[axis].clone(),
                lines: lattice.lines(axis)?,
                support: swept[axis],
                length_scale: f64::INFINITY,
            });
        }
        let entries: f64 = axes.iter().map(|along| along.lines.len() as f64).product();
        if entries > MOST_ENTRIES as f64 {
            return None;
        }
        let mut profile = Self {
            axes,
            sums: vec![0.0; entries as usize],
            may_jump: cover.may_jump,
            peak: formula.enclose(&swept).magnitude(),
        };
        for tile in &cover.tiles {
            profile.add_tile(&formula, tile, &lattice);
        }
        for number in 0..profile.axes.len() {
            profile.measure(number, cover.level);
        }
        for number in 0..profile.axes.len() {
            profile.accumulate(number);
        }
        profile.sums.last()?.is_finite().then_some(profile)
    }

    /// Returns the distance in the table between the lines of the axis with this `number`.
    fn stride(&self, number: usize) -> usize {
        let faster = self.axes.iter().take(number);
        faster.map(|along| along.lines.len()).product()
    }

    /// Adds the integral over each cell of the lattice within a `tile` to the entry at the cell's upper corner.
    fn add_tile(&mut self, formula: &Formula, tile: &CoverTile, lattice: &ProfileLattice) {
        stop::poll();
        let mut rules = [0, 1, 2].map(|axis| Rule::at(tile.cuboid[axis][0], 0));
        for (number, along) in self.axes.iter().enumerate() {
            let [from, to] = tile.cuboid[along.axis];
            let spacing = lattice.spacing_of_points(tile, along.axis);
            let stride = self.stride(number);
            let first = along.lines.partition_point(|&line| line <= from).max(1);
            let mut rule = Rule::empty();
            for upper in (first..along.lines.len()).take_while(|&upper| along.lines[upper - 1] < to)
            {
                let ends = [along.lines[upper - 1].max(from), along.lines[upper].min(to)];
                rule.add_interval(ends, spacing, upper * stride);
            }
            rules[along.axis] = rule;
        }
        let mut integrals = integrate(formula, &rules, 0.0, |value| value).into_iter();
        for z in &rules[2].shares {
            for y in &rules[1].shares {
                for (x, integral) in rules[0].shares.iter().zip(&mut integrals) {
                    self.sums[x + y + z] += integral;
                }
            }
        }
    }

    /// Finds the support and the length scale along an axis, from the integrals over the lattice's cells.
    /// The factor departs from a `level`.
    fn measure(&mut self, number: usize, level: f64) {
        let stride = self.stride(number);
        let lines = &self.axes[number].lines;
        let mut magnitudes = vec![0.0; lines.len()];
        let mut variation = 0.0;
        for slab in self.sums.chunks(stride * lines.len()) {
            let mut densities = vec![0.0; stride];
            for (upper, integrals) in slab.chunks(stride).enumerate().skip(1) {
                let per_length = (lines[upper] - lines[upper - 1]).recip();
                for (density, integral) in densities.iter_mut().zip(integrals) {
                    // A factor with a level does not fall to zero at the ends of the lattice.
                    if upper > 1 || level == 0.0 {
                        variation += (integral * per_length - *density).abs();
                    }
                    *density = integral * per_length;
                    magnitudes[upper] += integral.abs();
                }
            }
            if level == 0.0 {
                variation += densities.iter().map(|last| last.abs()).sum::<f64>();
            }
        }
        let magnitude: f64 = magnitudes.iter().sum();
        let in_tail = |magnitudes: &mut dyn Iterator<Item = &f64>| {
            let mut sum = 0.0;
            let is_in_tail = |part: &&f64| {
                sum += **part;
                sum < TAIL * magnitude
            };
            magnitudes.take_while(is_in_tail).count()
        };
        let first = in_tail(&mut magnitudes[1..].iter());
        let last = lines.len() - 1 - in_tail(&mut magnitudes[1..].iter().rev());
        let support = [lines[first], lines[last]];
        let extent = |along: &ProfileAxis| along.lines[along.lines.len() - 1] - along.lines[0];
        let volume: f64 = self.axes.iter().map(extent).product();
        self.axes[number].support = support;
        self.axes[number].length_scale = (magnitude - level.abs() * volume).abs() / variation;
    }

    /// Replaces the entries by their running sums along an axis.
    fn accumulate(&mut self, number: usize) {
        let stride = self.stride(number);
        let slab_length = self.stride(number + 1);
        for slab in self.sums.chunks_mut(slab_length) {
            for place in stride..slab.len() {
                slab[place] += slab[place - stride];
            }
        }
    }

    /// Fills `integrals` with those over the boxes between the `edges`, when the factor has moved by `shift`.
    /// Both are given for x, y and z. The boxes run along the factor's own axes, the first fastest.
    pub fn integrate_between(&self, edges: [&[f64]; 3], shift: [f64; 3], integrals: &mut Vec<f64>) {
        let [columns, rows, planes] = [0, 1, 2].map(|number| match self.axes.get(number) {
            Some(along) => along.locate(edges[along.axis], shift[along.axis], self.stride(number)),
            None => vec![Between::default()],
        });
        integrals.clear();
        integrals.resize(columns.len() * rows.len() * planes.len(), 0.0);
        let mut lines = integrals.chunks_exact_mut(columns.len());
        for plane in &planes {
            for (row, line) in rows.iter().zip(&mut lines) {
                for (plane_start, depth) in plane.weights() {
                    for (row_start, height) in row.weights() {
                        let sums = &self.sums[plane_start + row_start..];
                        for (entry, column) in line.iter_mut().zip(&columns) {
                            *entry += depth * height * column.interpolate(sums);
                        }
                    }
                }
            }
        }
        let mut stride = 1;
        for count in [&columns, &rows, &planes][..self.axes.len()]
            .iter()
            .map(|edges| edges.len())
        {
            take_differences(integrals, stride, count);
            stride *= count - 1;
        }
    }
}

/// Replaces `count` entries along the axis of this `stride` by the differences of neighbours, which are one fewer.
fn take_differences(values: &mut Vec<f64>, stride: usize, count: usize) {
    let slabs = values.len() / (stride * count);
    let kept = stride * (count - 1);
    for slab in 0..slabs {
        let start = slab * stride * count;
        let own = &mut values[start..start + stride * count];
        for place in 0..kept {
            own[place] = own[place + stride] - own[place];
        }
        values.copy_within(start..start + kept, slab * kept);
    }
    values.truncate(slabs * kept);
}

/// A position between two lines of the lattice, which are given by their offsets in the table.
#[derive(Clone, Copy, Default)]
struct Between {
    lower: usize,
    upper: usize,
    fraction: f64,
}

impl Between {
    fn weights(self) -> impl Iterator<Item = (usize, f64)> {
        [
            (self.lower, 1.0 - self.fraction),
            (self.upper, self.fraction),
        ]
        .into_iter()
        .filter(|(_, weight)| *weight != 0.0)
    }

    fn interpolate(&self, sums: &[f64]) -> f64 {
        sums[self.lower] + self.fraction * (sums[self.upper] - sums[self.lower])
    }
}

impl ProfileAxis {
    /// Locates the `edges` in the lattice, once the factor has moved by `shift`. An edge beyond the support is put on
    /// the support's end.
    fn locate(&self, edges: &[f64], shift: f64, stride: usize) -> Vec<Between> {
        let locate = |edge: &f64| {
            let position = (edge - shift).max(self.support[0]).min(self.support[1]);
            let after = self.lines.partition_point(|&line| line <= position);
            let upper = after.clamp(1, self.lines.len() - 1);
            let [from, to] = [self.lines[upper - 1], self.lines[upper]];
            Between {
                lower: (upper - 1) * stride,
                upper: upper * stride,
                fraction: (position - from) / (to - from),
            }
        };
        edges.iter().map(locate).collect()
    }
}

/// Returns the box that a region's `cuboid` sweeps over in a frame that follows the `path`, if that box is finite.
fn swept_cuboid(cuboid: &Cuboid, path: &[Formula; 3]) -> Option<Cuboid> {
    let mut swept = during(*cuboid, [0.0; 2]);
    for (axis, path) in path.iter().enumerate() {
        for span in parts(cuboid[TIME], PARTS_OF_RUN) {
            let [least, most] = range_during(path, span);
            swept[axis][0] = swept[axis][0].min(cuboid[axis][0] - most);
            swept[axis][1] = swept[axis][1].max(cuboid[axis][1] - least);
        }
    }
    let is_finite = swept.as_flattened().iter().all(|end| end.is_finite());
    is_finite.then_some(swept)
}

/// The inputs from which the lines of a table are chosen.
struct ProfileLattice<'a> {
    factor: &'a AxesFactor,
    cover: &'a Cover,
    grid: &'a Grid,
    cells: Block,
    path: &'a [Formula; 3],
}

impl ProfileLattice<'_> {
    fn moves_along(&self, axis: usize) -> bool {
        self.path[axis].uses(TIME)
    }

    /// Returns the spacing of the quadrature's points. An edge gets more of them along an axis without motion,
    /// where the lattice is only as fine as the grid.
    fn spacing_of_points(&self, tile: &CoverTile, axis: usize) -> f64 {
        let is_refined = self.cover.may_jump && !self.moves_along(axis);
        self.factor.spacing(tile, axis) * if is_refined { 0.5 } else { 1.0 }
    }

    /// Returns the lines along an `axis`, or `None` if they are too many.
    fn lines(&self, axis: usize) -> Option<Vec<f64>> {
        let tiles = &self.cover.tiles;
        let mut ends = Vec::from_iter(tiles.iter().flat_map(|tile| tile.cuboid[axis]));
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let along = &self.grid.axes[axis];
        let hull = [ends[0], ends[ends.len() - 1]];
        let mut lines = vec![hull[0]];
        if self.moves_along(axis) {
            let widths = along.widths[self.cells.range(axis)].iter();
            let mean_width = self.grid.extent(self.cells, axis) / widths.len() as f64;
            // Neither the thin cell of a contact nor a steep grading is to make the table large.
            let cell = widths.fold(mean_width, |least, &width| least.min(width));
            let spacings = self.spacings_between(&ends, axis, cell.max(mean_width / 16.0));
            for (pair, spacing) in ends.windows(2).zip(spacings) {
                let count = ((pair[1] - pair[0]) / spacing).ceil().max(1.0);
                if lines.len() as f64 + count > MOST_ENTRIES as f64 {
                    return None;
                }
                lines.extend(parts([pair[0], pair[1]], count as usize).map(|[from, _]| from));
            }
        } else {
            // The edges of all shares are among those of the half cells, so nothing is interpolated.
            let cells = self.cells.range(axis);
            let edges = cells.flat_map(|cell| [along.nodes[cell], along.centre(cell)]);
            lines.extend(edges.filter(|edge| (hull[0]..hull[1]).contains(edge)));
        }
        lines.push(hull[1]);
        lines.dedup_by(|later, earlier| later <= earlier);
        (lines.len() > 1).then_some(lines)
    }

    /// Returns the spacing that the tiles need between each two of their `ends`. It is no more than a `cell` where the
    /// factor varies.
    fn spacings_between(&self, ends: &[f64], axis: usize, cell: f64) -> Vec<f64> {
        let at_edges = if self.cover.may_jump { AT_EDGES } else { 1.0 };
        let fineness = SPACINGS[self.factor.varying.len() - 1] * at_edges;
        let mut spacings = vec![f64::INFINITY; ends.len() - 1];
        for tile in self.cover.tiles.iter().filter(|tile| tile.points > 0) {
            let needed = UNEVENNESS[axis] * cell.min(fineness * self.factor.spacing(tile, axis));
            let [first, last] = tile.cuboid[axis].map(|end| ends.partition_point(|&at| at < end));
            for spacing in &mut spacings[first..last] {
                *spacing = spacing.min(needed);
            }
        }
        spacings
    }
}
