//! The grid lines along one axis, which may be a radius.
//!
//! A line on which the field can jump is *doubled*: a *thin* cell lies between its two copies. *Plain* indices
//! count without those cells, as the case and its data files do.

use std::f64::consts::PI;
use std::ops::Range;

/// A thin cell's width over its neighbours'. It is too small to count at any contrast, and keeps every node's mass
/// positive.
const THIN: f64 = 1e-22;

/// A run of equal cells along an axis.
pub struct Segment {
    pub from: f64,
    pub to: f64,
    pub cells: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Coordinates {
    #[default]
    Cartesian,
    Cylindrical,
    Spherical,
}

#[derive(Clone, Default)]
pub struct Axis {
    pub nodes: Vec<f64>,
    /// The widths of the cells. They are kept apart from the nodes, whose differences would make equal cells unequal by
    /// round-off.
    pub widths: Vec<f64>,
    pub coordinates: Coordinates,
    /// The thin cells, in rising order.
    pub thin: Vec<usize>,
    /// The plain indices of the doubled lines, one for each thin cell.
    pub doubled: Vec<usize>,
}

impl Axis {
    pub fn new(segments: &[Segment]) -> Self {
        let mut nodes = vec![segments[0].from];
        let mut widths = Vec::new();
        for &Segment { from, to, cells } in segments {
            nodes.extend((1..cells).map(|i| from + (to - from) * i as f64 / cells as f64));
            nodes.push(to);
            widths.resize(widths.len() + cells, (to - from) / cells as f64);
        }
        Self {
            nodes,
            widths,
            ..Self::default()
        }
    }

    /// Returns a Cartesian axis with these grid lines.
    pub fn of_lines(lines: &[f64]) -> Self {
        Self {
            nodes: lines.to_vec(),
            widths: lines.windows(2).map(|pair| pair[1] - pair[0]).collect(),
            ..Self::default()
        }
    }

    pub fn cells(&self) -> usize {
        self.widths.len()
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.nodes[0], self.nodes[self.nodes.len() - 1]]
    }

    pub fn centre(&self, cell: usize) -> f64 {
        self.nodes[cell] + 0.5 * self.widths[cell]
    }

    /// Returns the cell nearest to `position`, and how far through it the position lies (0 to 1 inside). That cell is
    /// never thin.
    pub fn locate(&self, position: f64) -> (usize, f64) {
        let after = self.nodes.partition_point(|&node| node <= position);
        let cell = after.clamp(1, self.cells()) - 1;
        (cell, (position - self.nodes[cell]) / self.widths[cell])
    }

    /// Returns the cells whose centres lie in an interval, without a thin cell at either end. A centre that lies on an
    /// end counts as inside, whichever way it was rounded.
    pub fn centres_within(&self, [from, to]: [f64; 2]) -> Range<usize> {
        let centres_below = |position: f64, slack: f64| {
            let (cell, fraction) = self.locate(position);
            cell + usize::from(fraction + slack > 0.5)
        };
        self.trimmed(centres_below(from, -1e-9)..centres_below(to, 1e-9))
    }

    /// Returns this axis's factor in the area of a face across it at a `position`.
    pub fn section(&self, position: f64) -> f64 {
        match self.coordinates {
            Coordinates::Cartesian => 1.0,
            Coordinates::Cylindrical => 2.0 * PI * position,
            Coordinates::Spherical => 4.0 * PI * position * position,
        }
    }

    /// Returns the integral of `section` over a `width` that begins at `from`.
    fn integral(&self, from: f64, width: f64) -> f64 {
        let curvature = if self.coordinates == Coordinates::Spherical {
            PI * width * width / 3.0
        } else {
            0.0
        };
        width * (self.section(from + 0.5 * width) + curvature)
    }

    /// Returns this axis's factor in the volume of these cells.
    pub fn measure(&self, cells: Range<usize>) -> f64 {
        self.integral(
            self.nodes[cells.start],
            self.nodes[cells.end] - self.nodes[cells.start],
        )
    }

    /// Returns this axis's factors in the volumes of the lower and the upper half of a cell.
    pub fn halves(&self, cell: usize) -> [f64; 2] {
        [self.nodes[cell], self.centre(cell)]
            .map(|from| self.integral(from, 0.5 * self.widths[cell]))
    }

    /// Returns this axis's factor in the volume of the half cells beside a node, as far as they are among the `cells`.
    pub fn share(&self, node: usize, cells: Range<usize>) -> f64 {
        let below = if node > cells.start {
            self.halves(node - 1)[1]
        } else {
            0.0
        };
        below
            + if node < cells.end {
                self.halves(node)[0]
            } else {
                0.0
            }
    }

    /// Returns this axis's factor in the conductance through a cell.
    pub fn transmittance(&self, cell: usize) -> f64 {
        self.section(self.centre(cell)) / self.widths[cell]
    }

    /// Doubles the `lines`, which must be inner ones in rising order.
    pub fn double(&mut self, lines: &[usize]) {
        let mut nodes = Vec::<f64>::new();
        let mut widths = Vec::<f64>::new();
        let mut copied = 0;
        for &line in lines {
            nodes.extend(&self.nodes[copied..=line]);
            widths.extend(&self.widths[copied..line]);
            widths.push(THIN * self.widths[line - 1].min(self.widths[line]));
            copied = line;
        }
        self.nodes.splice(..copied, nodes);
        self.widths.splice(..copied, widths);
        self.doubled = lines.to_vec();
        self.thin = lines
            .iter()
            .enumerate()
            .map(|(below, line)| line + below)
            .collect();
    }

    pub fn is_thin(&self, cell: usize) -> bool {
        self.thin.binary_search(&cell).is_ok()
    }

    /// Returns the thin ones among these cells.
    pub fn thin_within(&self, cells: Range<usize>) -> &[usize] {
        let from_start = &self.thin[self.thin.partition_point(|&thin| thin < cells.start)..];
        &from_start[..from_start.partition_point(|&thin| thin < cells.end)]
    }

    /// Returns the plain index of a line or a cell. A thin cell gets that of the cell above it.
    pub fn plain(&self, index: usize) -> usize {
        index - self.thin.partition_point(|&thin| thin < index)
    }

    /// Returns the index of a plain cell, or of the upper copy of a plain line.
    pub fn of_plain(&self, plain: usize) -> usize {
        plain + self.doubled.partition_point(|&line| line <= plain)
    }

    /// Returns the range of these plain cells, with the thin ones between them.
    pub fn spread(&self, plain: Range<usize>) -> Range<usize> {
        self.of_plain(plain.start)..self.of_plain(plain.end - 1) + 1
    }

    /// Returns the `cells` without a thin cell at either end.
    pub fn trimmed(&self, cells: Range<usize>) -> Range<usize> {
        cells.start + usize::from(self.is_thin(cells.start))
            ..cells.end - usize::from(cells.end > 0 && self.is_thin(cells.end - 1))
    }

    /// Returns the `cells` with any thin cells just beyond their ends.
    pub fn widened(&self, cells: Range<usize>) -> Range<usize> {
        cells.start - usize::from(cells.start > 0 && self.is_thin(cells.start - 1))
            ..cells.end + usize::from(self.is_thin(cells.end))
    }

    /// Returns the least width among these cells, where a thin one counts as the one above it.
    pub fn least_width(&self, cells: Range<usize>) -> f64 {
        cells
            .map(|cell| self.widths[cell + usize::from(self.is_thin(cell))])
            .fold(f64::MAX, f64::min)
    }
}
