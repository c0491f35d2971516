//! A spot that keeps its profile while it moves: the positions that stand for it over a span of time, and their loads.
//!
//! A spot may switch between a few profiles, as a double ellipsoid does at the end of each track.

use std::ops::Range;

use super::instants::{
    AmplitudeMean, MOST_INSTANTS, MovingShape, ShapeAmplitude, TRAVEL, parts, weigh,
};
use super::profile::{PARTS_OF_RUN, ProfileAxis, ShapeProfile, range_during};
use super::region::CellRegion;
use crate::numerics::formula::{Formula, TIME};
use crate::numerics::grid::{Block, Grid};
use crate::numerics::numeric::add_scaled;
use crate::system::stop;

/// A spot may move by this share of its length scale between positions. For a Gaussian, that is half a standard
/// deviation.
const SHIFT: f64 = 0.4;
/// A spot with a sharp edge may move by this share, and by one cell at most.
const SHARP_SHIFT: f64 = 0.25;
/// A table is accurate in relation to its peak, so the region must see this share of the peak while the spot is on.
const LEAST_SEEN: f64 = 0.01;
/// A spot that takes more than this many profiles gets no tables.
const MOST_SHAPES: usize = 8;

/// The profiles that a spot takes during the run.
pub struct RigidShapes {
    /// The functions of time that the profile depends on.
    parameters: Vec<Formula>,
    /// The tabulated shapes, each with the values that the parameters have for it.
    shapes: Vec<(Vec<f64>, RigidShape)>,
}

struct RigidShape {
    /// The factors of the shape, which share no axis.
    profiles: Vec<ShapeProfile>,
}

/// One place of a moving spot, which stands for a part of a span.
pub struct SpotPosition {
    /// The number of the shape that the spot has at this position.
    shape: usize,
    /// The distance moved since `t = 0`.
    shift: [f64; 3],
    /// The amplitude's integral over the position's part of the span, divided by the span's length.
    weight: f64,
}

impl RigidShapes {
    /// Tabulates the profiles that are seen at some unevenly spread times. Returns `None` if they are too many.
    pub fn new(shape: &MovingShape, amplitude: &Formula, grid: &Grid) -> Option<Self> {
        let parameters = shape.formula.parameters();
        let end = shape.cuboid[TIME][1];
        let mut seen = Vec::new();
        for number in 1..=PARTS_OF_RUN {
            let values = values_at(&parameters, end * (0.618_034 * number as f64).fract());
            if !seen.contains(&values) {
                seen.push(values);
            }
        }
        if seen.len() > MOST_SHAPES {
            return None;
        }
        let tabulate = |values: Vec<f64>| {
            let mut formula = shape.formula.clone();
            for (parameter, &value) in parameters.iter().zip(&values) {
                formula = formula.replaced(parameter, &Formula::constant(value));
            }
            let shape = MovingShape::new(&formula, grid, shape.region, end);
            Some((values, RigidShape::new(&shape, amplitude, grid)?))
        };
        let shapes = Vec::from_iter(seen.into_iter().filter_map(tabulate));
        (!shapes.is_empty()).then_some(Self { parameters, shapes })
    }

    /// Returns the number of the shape that holds throughout a `span`, if one does.
    fn shape_during(&self, span: [f64; 2]) -> Option<usize> {
        let is_constant = |parameter| {
            let [least, most] = range_during(parameter, span);
            least == most
        };
        let values = values_at(&self.parameters, span[0].midpoint(span[1]));
        let number = self.shapes.iter().position(|(own, _)| *own == values);
        number.filter(|_| self.parameters.iter().all(is_constant))
    }

    /// Returns the positions for the mean of `amplitude * shape` over a `span`, and whether they are sure to give it.
    /// Returns `None` if the spot takes a profile that has no table.
    pub fn positions(
        &self,
        shape: &MovingShape,
        amplitude: ShapeAmplitude,
        grid: &Grid,
        span: [f64; 2],
    ) -> Option<(Vec<SpotPosition>, bool)> {
        let mut pending = shape.formula.between_jumps(span, MOST_INSTANTS);
        let mut positions = Vec::new();
        let mut is_sure = true;
        let mut tried = 0;
        while let Some(part @ [from, to]) = pending.pop() {
            if range_during(amplitude.formula, part) == [0.0; 2] {
                continue;
            }
            let number = self.shape_during(part)?;
            let (_, rigid) = &self.shapes[number];
            let Some(need) = rigid.pieces_needed(shape, grid, part) else {
                continue;
            };
            let share = match part == span {
                true => 1.0,
                false => (to - from) / (span[1] - span[0]),
            };
            let is_due = need > 1.0 && share >= 1e-9;
            tried += 1;
            if is_due && tried < MOST_INSTANTS {
                // The margin spares most pieces a further split.
                pending.extend(parts(part, ((1.1 * need).ceil() as usize).min(64)));
                continue;
            }
            let AmplitudeMean {
                mean,
                centre: t,
                is_sure: is_mean_sure,
            } = weigh(amplitude, part);
            is_sure &= is_mean_sure && !is_due;
            if mean != 0.0 {
                let mut shift = [0.0; 3];
                for (_, along) in rigid.axes() {
                    shift[along.axis] = along.path.at([if t.is_nan() { from } else { t }; 4]);
                }
                let weight = share * mean;
                positions.push(SpotPosition {
                    shape: number,
                    shift,
                    weight,
                });
            }
        }
        Some((positions, is_sure))
    }

    /// Adds the loads of the `positions` to those on the nodes of a `part` of the region.
    /// The `mask` has 1 or 0 for each of the part's cells, or is empty for all.
    pub fn deposit(
        &self,
        positions: &[SpotPosition],
        grid: &Grid,
        part: CellRegion,
        mask: &[f64],
        loads: &mut [f64],
    ) {
        for alike in positions.chunk_by(|a, b| a.shape == b.shape) {
            let (_, shape) = &self.shapes[alike[0].shape];
            shape.deposit(alike, grid, part, mask, loads);
        }
    }
}

fn values_at(parameters: &[Formula], t: f64) -> Vec<f64> {
    Vec::from_iter(parameters.iter().map(|parameter| parameter.at([t; 4])))
}

impl RigidShape {
    /// Returns `None` unless every factor of the `shape` has a table.
    fn new(shape: &MovingShape, amplitude: &Formula, grid: &Grid) -> Option<Self> {
        let factors = shape.factors.iter();
        let profiles = factors.map(|factor| ShapeProfile::new(factor, shape, grid));
        let profiles: Vec<_> = profiles.collect::<Option<_>>()?;
        let mut strongest = 0.0f64;
        let mut seen = 0.0f64;
        for span in parts(shape.cuboid[TIME], PARTS_OF_RUN) {
            let [least, most] = range_during(amplitude, span);
            strongest = strongest.max(most.max(-least));
            seen = seen.max(most.max(-least) * shape.bound(span));
        }
        let peak: f64 = profiles.iter().map(|profile| profile.peak).product();
        (seen >= LEAST_SEEN * strongest * peak).then_some(Self { profiles })
    }

    fn axes(&self) -> impl Iterator<Item = (&ShapeProfile, &ProfileAxis)> {
        let profiles = self.profiles.iter();
        profiles.flat_map(|profile| profile.axes.iter().map(move |along| (profile, along)))
    }

    /// Returns how far the spot moves within a `span`, divided by how far it may move between two positions. Returns
    /// `None` if it stays outside the region.
    fn pieces_needed(&self, shape: &MovingShape, grid: &Grid, span: [f64; 2]) -> Option<f64> {
        let mut squares = 0.0;
        for (profile, along) in self.axes() {
            let [least, most] = range_during(&along.path, span);
            let [from, to] = shape.cuboid[along.axis];
            let reach = [along.support[0] + least, along.support[1] + most];
            if reach[1] <= from || to <= reach[0] {
                return None;
            }
            if least < most {
                let cells = &grid.axes[along.axis];
                let middle = reach[0].max(from).midpoint(reach[1].min(to));
                let cell = cells.widths[cells.locate(middle).0];
                let allowed = match profile.may_jump {
                    true => cell.min(SHARP_SHIFT * along.length_scale),
                    false => SHIFT * along.length_scale,
                };
                squares += ((most - least) / allowed.max(TRAVEL * cell)).powi(2);
            }
        }
        Some(squares.sqrt())
    }

    fn deposit(
        &self,
        positions: &[SpotPosition],
        grid: &Grid,
        part: CellRegion,
        mask: &[f64],
        loads: &mut [f64],
    ) {
        let nodes = part.nodes(grid);
        let shares =
            [0, 1, 2].map(|axis| AxisShares::new(grid, part, nodes, axis, !mask.is_empty()));
        let mut integrals = vec![Vec::new(); self.profiles.len()];
        // A factor keeps its integrals while it stays where it is.
        let mut integrated_at = [f64::NAN; 3];
        for (count, &SpotPosition { shift, weight, .. }) in positions.iter().enumerate() {
            stop::poll_at(count);
            if !shift.iter().all(|distance| distance.is_finite()) {
                loads.fill(f64::NAN);
                return;
            }
            let mut reached = [0..1, 0..1, 0..1];
            for (_, along) in self.axes() {
                let support = along.support.map(|end| end + shift[along.axis]);
                reached[along.axis] = shares[along.axis].within(support);
            }
            if reached.iter().any(Range::is_empty) {
                continue;
            }
            let edges = [0, 1, 2].map(|axis| {
                let Range { start, end } = reached[axis];
                &shares[axis].edges[start..=end]
            });
            for (profile, integrals) in self.profiles.iter().zip(&mut integrals) {
                let has_moved =
                    |along: &ProfileAxis| shift[along.axis] != integrated_at[along.axis];
                if integrals.is_empty() || profile.axes.iter().any(has_moved) {
                    profile.integrate_between(edges, shift, integrals);
                }
            }
            integrated_at = shift;
            let offsets = [0, 1, 2].map(|axis| &shares[axis].offsets[reached[axis].clone()]);
            self.add_products(weight, &integrals, offsets, mask, loads);
        }
    }

    /// Adds the products of the factors' `integrals` over the shares that have these `offsets` along x, y and z.
    fn add_products(
        &self,
        weight: f64,
        integrals: &[Vec<f64>],
        offsets: [&[Offsets]; 3],
        mask: &[f64],
        loads: &mut [f64],
    ) {
        let mut strides = [[0; 3]; 3];
        for (profile, strides) in self.profiles.iter().zip(&mut strides) {
            let mut stride = 1;
            for along in &profile.axes {
                strides[along.axis] = stride;
                stride *= offsets[along.axis].len();
            }
        }
        // The factor that has the x axis gives a row, and each other one a number.
        let has_x = strides.iter().position(|strides| strides[0] == 1);
        let columns = offsets[0];
        for (k, z) in offsets[2].iter().enumerate() {
            for (j, y) in offsets[1].iter().enumerate() {
                let mut scale = weight;
                let mut row = &[1.0][..];
                for (number, (integrals, strides)) in integrals.iter().zip(&strides).enumerate() {
                    let start = j * strides[1] + k * strides[2];
                    match has_x == Some(number) {
                        true => row = &integrals[start..][..columns.len()],
                        false => scale *= integrals[start],
                    }
                }
                let loads = &mut loads[y.node + z.node..];
                if mask.is_empty() {
                    add_scaled(&mut loads[columns[0].node..][..row.len()], scale, row);
                    continue;
                }
                for (x, integral) in columns.iter().zip(row) {
                    loads[x.node] += mask[x.cell + y.cell + z.cell] * scale * integral;
                }
            }
        }
    }
}

/// The contributions of one axis to the offsets of a share's cell and of its node.
#[derive(Clone, Copy, Default)]
struct Offsets {
    cell: usize,
    node: usize,
}

/// The nodes' shares of a part along one axis, or the halves of its cells. There is one more edge than there are
/// shares.
struct AxisShares {
    edges: Vec<f64>,
    offsets: Vec<Offsets>,
}

impl AxisShares {
    fn new(grid: &Grid, part: CellRegion, nodes: Block, axis: usize, is_halved: bool) -> Self {
        if !part.extends(grid, axis) {
            return Self {
                edges: vec![0.0; 2],
                offsets: vec![Offsets::default()],
            };
        }
        let along = &grid.axes[axis];
        let cell_stride = part.cells.strides()[axis];
        let node_stride = nodes.strides()[axis];
        let mut edges = Vec::new();
        let mut offsets = Vec::new();
        for (number, cell) in part.cells.range(axis).enumerate() {
            let offsets_of = |node: usize| Offsets {
                cell: number * cell_stride,
                node: node * node_stride,
            };
            if is_halved || number == 0 {
                edges.push(along.nodes[cell]);
                offsets.push(offsets_of(number));
            }
            edges.push(along.centre(cell));
            offsets.push(offsets_of(number + 1));
        }
        edges.push(along.nodes[part.cells.end[axis]]);
        Self { edges, offsets }
    }

    /// Returns the numbers of the shares that reach in between two positions.
    fn within(&self, [from, to]: [f64; 2]) -> Range<usize> {
        let first = self.edges[1..].partition_point(|&edge| edge <= from);
        first..self.edges[..self.offsets.len()].partition_point(|&edge| edge < to)
    }
}
