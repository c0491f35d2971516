//! Coarser and finer versions of one axis, which keep its grading and have a line on every edge of the body.

use crate::numerics::grid::{Axis, Segment};

/// Positions within this share of a cell count as one.
const SLACK: f64 = 1e-4;
/// A line is kept where the cells on its two sides differ by more than this factor.
const ABRUPT_GROWTH: f64 = 1.6;
/// A line is kept where it ends a run of at least this many equal cells.
const LONG_RUN: usize = 4;

/// A line that every version of the axis has.
#[derive(Clone, Copy)]
struct KeptLine {
    position: f64,
    /// The number of the case's cells below it. It has a fraction for an edge that lies within a cell.
    cells_below: f64,
}

/// The grid lines of one axis, from which its coarser and finer versions are made. Between two kept lines, each version
/// divides the case's cells evenly, so that it has the same grading as they do.
pub struct GridLines {
    given: Axis,
    kept: Vec<KeptLine>,
    /// The number of cells that the coarsest version has between each two kept lines.
    coarsest: Vec<usize>,
}

fn are_equal(one: f64, other: f64) -> bool {
    (one - other).abs() <= 1e-9 * one.abs()
}

impl GridLines {
    /// Chooses the lines to keep, which include the `edges`. The coarsest version has one cell for up to `coarsening`
    /// cells of the `axis`.
    pub fn new(axis: &Axis, edges: &[f64], coarsening: usize) -> Self {
        let plain = (0..axis.cells()).filter(|&cell| !axis.is_thin(cell));
        let (mut nodes, widths): (Vec<f64>, Vec<f64>) = plain
            .map(|cell| (axis.nodes[cell], axis.widths[cell]))
            .unzip();
        nodes.push(axis.ends()[1]);
        let given = Axis {
            nodes,
            widths,
            ..Axis::default()
        };

        let inside = SLACK..given.cells() as f64 - SLACK;
        let at_edges = edges.iter().map(|&position| {
            let (cell, fraction) = given.locate(position);
            KeptLine {
                position,
                cells_below: cell as f64 + fraction,
            }
        });
        let mut kept = Vec::from_iter(at_edges.filter(|line| inside.contains(&line.cells_below)));
        kept.extend(
            lines_of_grading(&given.widths)
                .into_iter()
                .map(|line| KeptLine {
                    position: given.nodes[line],
                    cells_below: line as f64,
                }),
        );
        kept.sort_by(|one, other| one.cells_below.total_cmp(&other.cells_below));
        kept.dedup_by(|line, before| line.cells_below - before.cells_below < SLACK);
        let coarsest = kept.windows(2).map(|ends| {
            let cells = ends[1].cells_below - ends[0].cells_below;
            (cells / coarsening as f64 - 2.0 * SLACK).ceil().max(1.0) as usize
        });
        Self {
            coarsest: coarsest.collect(),
            given,
            kept,
        }
    }

    pub fn coarsest_cells(&self) -> usize {
        self.coarsest.iter().sum()
    }

    /// Returns whether splitting each cell of the coarsest version into `parts` cells gives the case's own axis.
    pub fn is_given(&self, parts: usize) -> bool {
        self.kept
            .windows(2)
            .zip(&self.coarsest)
            .all(|(ends, cells)| {
                are_equal(
                    (parts * cells) as f64,
                    ends[1].cells_below - ends[0].cells_below,
                )
            })
    }

    /// Returns the version that splits each cell of the coarsest one into `parts` cells.
    pub fn segments(&self, parts: usize) -> Vec<Segment> {
        let mut segments: Vec<Segment> = Vec::new();
        for (ends, cells) in self.kept.windows(2).zip(&self.coarsest) {
            for segment in self.between(ends[0], ends[1], parts * cells) {
                match segments.last_mut() {
                    Some(last) if are_equal(width(last), width(&segment)) => {
                        last.to = segment.to;
                        last.cells += segment.cells;
                    }
                    _ => segments.push(segment),
                }
            }
        }
        segments
    }

    /// Divides the range between two kept lines into this many `cells`, with the grading of the case's axis.
    fn between(&self, lower: KeptLine, upper: KeptLine, cells: usize) -> Vec<Segment> {
        let Axis { nodes, widths, .. } = &self.given;
        let first = (lower.cells_below + 0.25 * SLACK) as usize;
        let end = (upper.cells_below - 0.25 * SLACK).ceil() as usize;
        if widths[first..end]
            .iter()
            .all(|&width| are_equal(width, widths[first]))
        {
            return vec![Segment {
                from: lower.position,
                to: upper.position,
                cells,
            }];
        }
        let inner_line = |line: usize| {
            let share = line as f64 / cells as f64;
            let cells_below = lower.cells_below + share * (upper.cells_below - lower.cells_below);
            let cell = cells_below as usize;
            nodes[cell] + cells_below.fract() * widths[cell]
        };
        let lines = [
            vec![lower.position],
            (1..cells).map(inner_line).collect(),
            vec![upper.position],
        ]
        .concat();
        let cell = |ends: &[f64]| Segment {
            from: ends[0],
            to: ends[1],
            cells: 1,
        };
        lines.windows(2).map(cell).collect()
    }
}

fn width(segment: &Segment) -> f64 {
    (segment.to - segment.from) / segment.cells as f64
}

/// Returns the ends of an axis, and the lines at which the `widths` of its cells change other than gradually.
fn lines_of_grading(widths: &[f64]) -> Vec<usize> {
    let runs = Vec::from_iter(widths.chunk_by(|one, other| are_equal(*one, *other)));
    let mut lines = vec![0, widths.len()];
    let mut line = 0;
    for pair in runs.windows(2) {
        line += pair[0].len();
        let growth = pair[1][0] / pair[0][0];
        if growth.max(1.0 / growth) > ABRUPT_GROWTH || pair.iter().any(|run| run.len() >= LONG_RUN)
        {
            lines.push(line);
        }
    }
    lines
}
