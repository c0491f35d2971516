//! Values on the nodes or the cells of a slice, as a colour map and as isolines.

use super::chart::ColourMap;
use super::drawing::Point2d;
use super::scale::{AxisScale, extent};
use super::slice::Slice;
use crate::numerics::grid::{Block, Site};

/// The values on a slice. A missing value is NaN.
pub struct SliceSamples<'a> {
    slice: &'a Slice,
    site: Site,
    /// The positions of the values along the two axes.
    positions: [Vec<f64>; 2],
    values: Vec<f64>,
}

/// Returns the positions of the nodes or of the cells' centres, given the grid lines.
pub fn positions(lines: &[f64], site: Site) -> Vec<f64> {
    match site {
        Site::Node => lines.to_vec(),
        Site::Cell => lines
            .windows(2)
            .map(|pair| pair[0].midpoint(pair[1]))
            .collect(),
    }
}

impl<'a> SliceSamples<'a> {
    pub fn new(slice: &'a Slice, site: Site, values: Vec<f64>) -> Self {
        Self {
            slice,
            site,
            positions: slice.lines.each_ref().map(|lines| positions(lines, site)),
            values,
        }
    }

    fn all(&self) -> Block {
        Block::of_shape([self.positions[0].len(), self.positions[1].len(), 1])
    }

    fn point(&self, [i, j, _]: [usize; 3]) -> Point2d {
        [self.positions[0][i], self.positions[1][j]]
    }

    /// Returns the block of the values that belong to cells that reach into the window.
    fn visible(&self) -> Block {
        (0..2).fold(self.all(), |block, i| {
            let cells = self.slice.visible_cells(i);
            block.with_range(
                i,
                cells.start..cells.end + usize::from(self.site == Site::Node),
            )
        })
    }

    /// Returns the least and the greatest visible value, among the points for which `counts` is true.
    pub fn range(&self, counts: impl Fn(Point2d) -> bool) -> [f64; 2] {
        let places = self
            .visible()
            .indices()
            .filter(|&place| counts(self.point(place)));
        extent(
            places
                .map(|place| self.values[self.all().offset(place)])
                .filter(|value| value.is_finite()),
        )
    }

    /// Gives each missing value the mean of its neighbours, so that the colours reach up to a curved outline. The
    /// values of nodes are extrapolated linearly where two lie in a row.
    pub fn extend(&mut self) {
        let all = self.all();
        let known = self.values.clone();
        for place in all
            .indices()
            .filter(|&place| known[all.offset(place)].is_nan())
        {
            let at = |[di, dj]: [isize; 2]| {
                let other = [
                    place[0].checked_add_signed(di)?,
                    place[1].checked_add_signed(dj)?,
                    0,
                ];
                all.contains(other)
                    .then(|| known[all.offset(other)])
                    .filter(|value| value.is_finite())
            };
            let steps = (-1..=1).flat_map(|di| (-1..=1).map(move |dj| [di, dj]));
            let in_line = |step: [isize; 2]| Some(2.0 * at(step)? - at(step.map(|part| 2 * part))?);
            let mut guesses = Vec::from_iter(
                steps
                    .clone()
                    .filter(|_| self.site == Site::Node)
                    .filter_map(in_line),
            );
            if guesses.is_empty() {
                guesses.extend(steps.filter_map(at));
            }
            self.values[all.offset(place)] = guesses.iter().sum::<f64>() / guesses.len() as f64;
        }
    }

    /// Returns the colour map for a frame of this `size`. It interpolates between nodes, and gives each cell one
    /// colour.
    pub fn colour_map(&self, scale: AxisScale, size: [f64; 2]) -> ColourMap {
        let [columns, rows] = [0, 1]
            .map(|i| pixel_cells(&self.slice.lines[i], self.slice.ends()[i], size[i] as usize));
        let at = |i: usize, j: usize| self.values[j * self.positions[0].len() + i];
        let shade = |(i, a): (usize, f64), (j, b): (usize, f64)| {
            let along = |j: usize| (1.0 - a) * at(i, j) + a * at(i + 1, j);
            scale.fraction(match self.site {
                Site::Node => (1.0 - b) * along(j) + b * along(j + 1),
                Site::Cell => at(i, j),
            })
        };
        let pixels = rows
            .iter()
            .rev()
            .flat_map(|&row| columns.iter().map(move |&column| (column, row)));
        ColourMap {
            fractions: pixels.map(|(column, row)| shade(column, row)).collect(),
            scale,
        }
    }

    /// Returns the segments of the isoline at `level`, by the method of marching squares.
    pub fn isolines(&self, level: f64) -> Vec<[Point2d; 2]> {
        let mut lines = Vec::new();
        let visible = self.visible();
        let squares = (0..2).fold(visible, |block, i| {
            block.with_range(i, visible.start[i]..visible.end[i] - 1)
        });
        for [i, j, _] in squares.indices() {
            let places = [[i, j, 0], [i + 1, j, 0], [i + 1, j + 1, 0], [i, j + 1, 0]];
            let corners =
                places.map(|place| (self.point(place), self.values[self.all().offset(place)]));
            if corners.iter().any(|(_, value)| value.is_nan()) {
                continue;
            }
            let mut crossings = (0..4).filter_map(|edge| {
                let [(from, a), (to, b)] = [corners[edge], corners[(edge + 1) % 4]];
                ((a < level) != (b < level)).then(|| {
                    [0, 1].map(|axis| from[axis] + (level - a) / (b - a) * (to[axis] - from[axis]))
                })
            });
            while let (Some(from), Some(to)) = (crossings.next(), crossings.next()) {
                lines.push([from, to]);
            }
        }
        lines
    }
}

/// Returns, for the centre of each pixel between two ends, its cell and the fraction of that cell that lies before it.
fn pixel_cells(lines: &[f64], [low, high]: [f64; 2], pixels: usize) -> Vec<(usize, f64)> {
    let axis = crate::numerics::grid::Axis::of_lines(lines);
    (0..pixels)
        .map(|pixel| axis.locate(low + (high - low) * (pixel as f64 + 0.5) / pixels as f64))
        .collect()
}
