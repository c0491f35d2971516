//! One layer of the body's cells, as a picture shows it: which material lies where, and the lines between them.

use super::drawing::Point;
use super::scale::Scale;
use crate::grid::{AXIS_NAMES, Block};
use crate::problem::Layout;

pub struct Slice {
    /// The axes across and up the picture, and their grid lines. A rod is drawn from 0 to 1.
    pub shown: [usize; 2],
    pub lines: [Vec<f64>; 2],
    /// Per cell: `None` where only `[equation]` holds, and whether it is a void.
    cells: Vec<(Option<usize>, bool)>,
}

impl Slice {
    /// Of several `layers` of cells across `normal`, the last one that is solid shows.
    pub fn new(layout: &Layout, axes: &[Vec<f64>], normal: usize, layers: &[usize]) -> Self {
        let shown = [usize::from(normal == 0), 2 - usize::from(normal == 2)];
        let lines = shown.map(|axis| axes.get(axis).cloned().unwrap_or(vec![0.0, 1.0]));
        let all = Block::of_shape(
            [0, 1, 2].map(|axis| axes.get(axis).map_or(1, |lines| lines.len() - 1)),
        );
        let painted = layers.iter().map(|&layer| {
            let plane = all.with_range(normal, layer..layer + 1);
            let mut cells = vec![(None, false); plane.len()];
            let solids = layout
                .materials
                .iter()
                .enumerate()
                .filter(|(_, material)| !material.is_void);
            let boxes = solids
                .map(|(number, material)| (number, material.cells))
                .chain(layout.voids.iter().copied());
            for (number, block) in boxes {
                plane.lines_of(plane.intersection(block)).for_each(|line| {
                    cells[line].fill((Some(number), layout.materials[number].is_void))
                });
            }
            cells
        });
        let cells = painted.reduce(|below, above| {
            below
                .into_iter()
                .zip(above)
                .map(|(below, above)| if above.1 { below } else { above })
                .collect()
        });
        Self {
            shown,
            lines,
            cells: cells.unwrap_or_default(),
        }
    }

    pub fn ends(&self) -> [[f64; 2]; 2] {
        self.lines
            .each_ref()
            .map(|lines| [lines[0], lines[lines.len() - 1]])
    }

    /// The two scales, and the frame's size in pixels. It is to scale, unless the body is too slender to read.
    pub fn frame(&self) -> ([Scale; 2], [f64; 2]) {
        let [x, y] = [0, 1].map(|i| Scale::linear(AXIS_NAMES[self.shown[i]], self.ends()[i]));
        let aspect = (x.length() / y.length()).clamp(0.6, 3.0);
        let height = f64::min(400.0, 600.0 / aspect);
        ([x, y], [(aspect * height).round(), height.round()])
    }

    fn rows(&self) -> std::slice::ChunksExact<'_, (Option<usize>, bool)> {
        self.cells.chunks_exact(self.lines[0].len() - 1)
    }

    fn point(&self, i: usize, j: usize) -> Point {
        [self.lines[0][i], self.lines[1][j]]
    }

    pub fn is_void(&self, i: usize, j: usize) -> bool {
        self.cells[j * (self.lines[0].len() - 1) + i].1
    }

    /// The cells that are `chosen` by their material and by whether that is a void.
    pub fn rectangles(&self, chosen: impl Fn(Option<usize>, bool) -> bool) -> Vec<[Point; 2]> {
        let (mut rectangles, mut j) = (Vec::new(), 0);
        for rows in Vec::from_iter(self.rows()).chunk_by(|a, b| a == b) {
            let mut i = 0;
            for run in rows[0].chunk_by(|a, b| a == b) {
                rectangles.extend(
                    chosen(run[0].0, run[0].1)
                        .then(|| [self.point(i, j), self.point(i + run.len(), j + rows.len())]),
                );
                i += run.len();
            }
            j += rows.len();
        }
        rectangles.retain(|[from, to]| from[0] < to[0] && from[1] < to[1]);
        rectangles
    }

    /// Between unlike cells.
    pub fn outlines(&self) -> Vec<[Point; 2]> {
        let (mut lines, rows) = (Vec::new(), Vec::from_iter(self.rows()));
        for (j, row) in rows.iter().enumerate() {
            for (i, cell) in row.iter().enumerate() {
                lines.extend(
                    (i > 0 && row[i - 1] != *cell)
                        .then(|| [self.point(i, j), self.point(i, j + 1)]),
                );
                lines.extend(
                    (j > 0 && rows[j - 1][i] != *cell)
                        .then(|| [self.point(i, j), self.point(i + 1, j)]),
                );
            }
        }
        lines
    }

    /// Marching squares on the solid cells, for `values` at the nodes.
    pub fn isolines(&self, values: &[f64], level: f64) -> Vec<[Point; 2]> {
        let (mut lines, [columns, rows]) = (Vec::new(), self.lines.each_ref().map(Vec::len));
        for [i, j, _] in Block::of_shape([columns - 1, rows - 1, 1])
            .indices()
            .filter(|&[i, j, _]| !self.is_void(i, j))
        {
            let corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)];
            let mut crossings = (0..4).filter_map(|edge| {
                let [(from, a), (to, b)] = [edge, (edge + 1) % 4]
                    .map(|corner| corners[corner])
                    .map(|(i, j)| (self.point(i, j), values[j * columns + i]));
                ((a < level && level <= b) || (b < level && level <= a)).then(|| {
                    [0, 1].map(|axis| from[axis] + (level - a) / (b - a) * (to[axis] - from[axis]))
                })
            });
            while let (Some(from), Some(to)) = (crossings.next(), crossings.next()) {
                lines.push([from, to]);
            }
        }
        lines
    }

    /// A line from end to end, at a position along the shown axis `i`.
    pub fn line_at(&self, i: usize, position: f64) -> [Point; 2] {
        self.ends()[1 - i].map(|end| {
            if i == 0 {
                [position, end]
            } else {
                [end, position]
            }
        })
    }
}
