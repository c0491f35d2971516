//! The grid lines along one axis, which may be a radius.
//!
//! A line on which the field can jump is *doubled*: a *thin* cell lies between its two copies. *Plain* indices
//! count without those cells, as the case and its data files do.

use std::f64::consts::PI;
use std::ops::Range;

/// A thin cell's width over its neighbours'. It is too small to count at any contrast, and keeps every node's mass positive.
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
    /// Kept apart from the nodes, whose differences would make equal cells unequal by round-off.
    pub widths: Vec<f64>,
    pub coordinates: Coordinates,
    /// The thin cells, in rising order.
    pub thin: Vec<usize>,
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

    pub fn cells(&self) -> usize {
        self.widths.len()
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.nodes[0], self.nodes[self.nodes.len() - 1]]
    }

    pub fn centre(&self, cell: usize) -> f64 {
        self.nodes[cell] + 0.5 * self.widths[cell]
    }

    /// The cell nearest to `position`, and how far through it the position lies (0 to 1 inside). It is not thin.
    pub fn locate(&self, position: f64) -> (usize, f64) {
        let after = self.nodes.partition_point(|&node| node <= position);
        let cell = after.clamp(1, self.cells()) - 1;
        (cell, (position - self.nodes[cell]) / self.widths[cell])
    }

    /// A centre that lies on an end counts as inside, whichever way it was rounded. No end cell is thin.
    pub fn centres_within(&self, [from, to]: [f64; 2]) -> Range<usize> {
        let centres_below = |position: f64, slack: f64| {
            let (cell, fraction) = self.locate(position);
            cell + usize::from(fraction + slack > 0.5)
        };
        self.trimmed(centres_below(from, -1e-9)..centres_below(to, 1e-9))
    }

    /// The factor in the area of a face across it.
    pub fn section(&self, position: f64) -> f64 {
        match self.coordinates {
            Coordinates::Cartesian => 1.0,
            Coordinates::Cylindrical => 2.0 * PI * position,
            Coordinates::Spherical => 4.0 * PI * position * position,
        }
    }

    /// The integral of `section`.
    fn integral(&self, from: f64, width: f64) -> f64 {
        let curvature = if self.coordinates == Coordinates::Spherical {
            PI * width * width / 3.0
        } else {
            0.0
        };
        width * (self.section(from + 0.5 * width) + curvature)
    }

    /// The factor in the volume of these cells.
    pub fn measure(&self, cells: Range<usize>) -> f64 {
        self.integral(
            self.nodes[cells.start],
            self.nodes[cells.end] - self.nodes[cells.start],
        )
    }

    /// The same for the lower and the upper half of a cell.
    pub fn halves(&self, cell: usize) -> [f64; 2] {
        [self.nodes[cell], self.centre(cell)]
            .map(|from| self.integral(from, 0.5 * self.widths[cell]))
    }

    /// The same for the halves beside a node, as far as they are among the `cells`.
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

    /// The factor in the conductance through a cell.
    pub fn transmittance(&self, cell: usize) -> f64 {
        self.section(self.centre(cell)) / self.widths[cell]
    }

    /// `lines` are inner ones, in rising order.
    pub fn double(&mut self, lines: &[usize]) {
        for &line in lines.iter().rev() {
            self.nodes.insert(line, self.nodes[line]);
            self.widths
                .insert(line, THIN * self.widths[line - 1].min(self.widths[line]));
        }
        self.thin = lines
            .iter()
            .enumerate()
            .map(|(below, line)| line + below)
            .collect();
    }

    pub fn is_thin(&self, cell: usize) -> bool {
        self.thin.binary_search(&cell).is_ok()
    }

    /// Of a line or a cell. A thin cell gets the one above it.
    pub fn plain(&self, index: usize) -> usize {
        index - self.thin.partition_point(|&thin| thin < index)
    }

    /// The index of a plain cell, or of the upper copy of a plain line.
    pub fn of_plain(&self, plain: usize) -> usize {
        self.thin
            .iter()
            .fold(plain, |index, &thin| index + usize::from(thin <= index))
    }

    /// From plain cells, with the thin ones between them.
    pub fn spread(&self, plain: Range<usize>) -> Range<usize> {
        self.of_plain(plain.start)..self.of_plain(plain.end - 1) + 1
    }

    /// Without a thin cell at either end.
    pub fn trimmed(&self, cells: Range<usize>) -> Range<usize> {
        cells.start + usize::from(self.is_thin(cells.start))
            ..cells.end - usize::from(cells.end > 0 && self.is_thin(cells.end - 1))
    }

    /// With the thin cells beside its ends.
    pub fn widened(&self, cells: Range<usize>) -> Range<usize> {
        cells.start - usize::from(cells.start > 0 && self.is_thin(cells.start - 1))
            ..cells.end + usize::from(self.is_thin(cells.end))
    }

    /// The least among these cells, a thin one counting as the one above it.
    pub fn least_width(&self, cells: Range<usize>) -> f64 {
        cells
            .map(|cell| self.widths[cell + usize::from(self.is_thin(cell))])
            .fold(f64::MAX, f64::min)
    }
}
