//! One plane of the body, as a picture shows it: which material lies where, and the lines between them.

use std::ops::Range;

use super::drawing::Point2d;
use super::scale::AxisScale;
use crate::error::Result;
use crate::numerics::geometry::{Bounds, Scene};
use crate::numerics::grid::{AXIS_NAMES, Block, Grid};
use crate::problem::BodyLayout;
use crate::problem::measured::Measures;

/// The most cells of an image that are drawn along an axis. A larger image is subsampled.
const MOST_CELLS: usize = 1200;

/// The labels of an image have outlines only while it shows at most this many cells along each axis.
const MOST_OUTLINED_CELLS: usize = 100;

/// A curved outline is drawn in pieces of at most this share of the picture.
const PIECE: f64 = 1.0 / 96.0;

/// The number of a material, or `None` where only `[equation]` holds.
pub type SliceMaterial = Option<usize>;

/// The position of a slice through the body.
#[derive(Clone)]
pub struct SlicePosition {
    pub normal: usize,
    /// The layers of cells along the normal. Where there are several, the last one that is solid shows.
    pub layers: Range<usize>,
    /// The position along the normal at which shapes are cut.
    pub position: f64,
    pub window: [[f64; 2]; 3],
}

pub struct Slice {
    pub cut: SlicePosition,
    /// The axes across and up the picture, and their grid lines. A rod is drawn from 0 to 1.
    pub shown: [usize; 2],
    pub lines: [Vec<f64>; 2],
    /// Whether each material is a void.
    voids: Vec<bool>,
    /// The filling at the centre of each cell.
    pub cells: Vec<SliceMaterial>,
    pub areas: Vec<(SliceMaterial, Vec<Point2d>)>,
    pub borders: Vec<([SliceMaterial; 2], [Point2d; 2])>,
}

pub fn rectangle([[a, b], [c, d]]: [Point2d; 2]) -> Vec<Point2d> {
    vec![[a, b], [c, b], [c, d], [a, d]]
}

impl Slice {
    pub fn new(grid: &Grid, layout: &BodyLayout, cut: SlicePosition) -> Result<Self> {
        let shown = [
            usize::from(cut.normal == 0),
            2 - usize::from(cut.normal == 2),
        ];
        let lines = shown.map(|axis| match axis < grid.dimension {
            true => grid.axes[axis].nodes.clone(),
            false => vec![0.0, 1.0],
        });
        let mut slice = Self {
            cut,
            shown,
            lines,
            voids: layout
                .materials
                .iter()
                .map(|material| material.is_void)
                .collect(),
            cells: Vec::new(),
            areas: Vec::new(),
            borders: Vec::new(),
        };
        if let Some(shapes) = layout
            .measured
            .as_ref()
            .and_then(|body| body.geometry.shapes())
        {
            let centres = slice
                .plane(grid)
                .indices()
                .map(|cell| slice.centre_of(grid, cell));
            slice.cells = centres
                .map(|centre| shapes.scene.material_at(centre))
                .collect();
            slice.add_section(&shapes.scene, slice.cut.position);
            return Ok(slice);
        }
        for layer in slice.cut.layers.clone() {
            let above = fillings(
                grid,
                layout,
                grid.cells().with_range(slice.cut.normal, layer..layer + 1),
            )?;
            let showing = |(cell, &above): (usize, &SliceMaterial)| match slice.cells.get(cell) {
                Some(&below) if slice.is_void(above) => below,
                _ => above,
            };
            slice.cells = above.iter().enumerate().map(showing).collect();
        }
        slice.add_cells(layout.measured.as_ref().is_some_and(|body| body.is_image()));
        Ok(slice)
    }

    /// Returns the slice's first layer of cells.
    pub fn plane(&self, grid: &Grid) -> Block {
        let first = self.cut.layers.start;
        grid.cells().with_range(self.cut.normal, first..first + 1)
    }

    /// Returns the point of the slice that lies in line with the centre of a cell.
    pub fn centre_of(&self, grid: &Grid, cell: [usize; 3]) -> [f64; 3] {
        self.in_space(
            grid,
            self.shown.map(|axis| grid.axes[axis].centre(cell[axis])),
        )
    }

    pub fn in_space(&self, grid: &Grid, point: Point2d) -> [f64; 3] {
        let mut place = [self.cut.position; 3];
        place[self.shown[0]] = point[0];
        place[self.shown[1]] = point[1];
        place[grid.dimension..].fill(0.0);
        place
    }

    /// Adds the areas and the borders of a scene at a position along the normal.
    pub fn add_section(&mut self, scene: &Scene, position: f64) {
        let grid = &scene.grid;
        let normal = self.cut.normal;
        let mut window = Bounds::of_cells(grid, grid.cells());
        window.0[..grid.dimension].copy_from_slice(&self.cut.window[..grid.dimension]);
        let size = window.size().map(|length| PIECE * length);
        if normal < grid.dimension {
            let reach = 0.5 * size[self.shown[0]].min(size[self.shown[1]]);
            window.0[normal] = [position - reach, position + reach];
        }
        let section = scene.section(window, normal, size);
        let shown = self.shown;
        let place = |point: [f64; 3]| {
            shown.map(|axis| point[axis] + if axis < grid.dimension { 0.0 } else { 0.5 })
        };
        let areas = section.areas.into_iter();
        self.areas.extend(
            areas.map(|(filling, corners)| (filling, corners.into_iter().map(place).collect())),
        );
        self.borders.extend(
            section
                .borders
                .into_iter()
                .map(|(sides, ends)| (sides, ends.map(place))),
        );
    }

    /// Returns the cells along the shown axis `i` that reach into the window.
    pub fn visible_cells(&self, i: usize) -> Range<usize> {
        let [from, to] = self.ends()[i];
        let lines = &self.lines[i];
        lines.partition_point(|&line| line <= from).max(1) - 1
            ..lines
                .partition_point(|&line| line < to)
                .min(lines.len() - 1)
    }

    /// Adds the areas and the borders of whole cells.
    fn add_cells(&mut self, is_image: bool) {
        // Each list has the first cell of each strip that is drawn, and then the end.
        let [columns, rows] = [0, 1].map(|i| {
            let cells = self.visible_cells(i);
            let stride = if is_image {
                cells.len().div_ceil(MOST_CELLS)
            } else {
                1
            };
            Vec::from_iter(cells.clone().step_by(stride).chain([cells.end]))
        });
        let width = self.lines[0].len() - 1;
        let row = |&j: &usize| {
            Vec::from_iter(
                columns[..columns.len() - 1]
                    .iter()
                    .map(|&i| self.cells[j * width + i]),
            )
        };
        let table = Vec::from_iter(rows[..rows.len() - 1].iter().map(row));
        let point = |i: usize, j: usize| [self.lines[0][columns[i]], self.lines[1][rows[j]]];
        let mut j = 0;
        for alike in table.chunk_by(|a, b| a == b) {
            let mut i = 0;
            for run in alike[0].chunk_by(|a, b| a == b) {
                let [from, to] = [point(i, j), point(i + run.len(), j + alike.len())];
                if from[0] < to[0] && from[1] < to[1] {
                    self.areas.push((run[0], rectangle([from, to])));
                }
                i += run.len();
            }
            j += alike.len();
        }
        if is_image && columns.len().max(rows.len()) > MOST_OUTLINED_CELLS + 1 {
            return;
        }
        for (j, row) in table.iter().enumerate() {
            for (i, &cell) in row.iter().enumerate() {
                if i > 0 && row[i - 1] != cell {
                    self.borders
                        .push(([row[i - 1], cell], [point(i, j), point(i, j + 1)]));
                }
                if j > 0 && table[j - 1][i] != cell {
                    self.borders
                        .push(([table[j - 1][i], cell], [point(i, j), point(i + 1, j)]));
                }
            }
        }
    }

    /// Returns the ends of the window along the two shown axes.
    pub fn ends(&self) -> [[f64; 2]; 2] {
        self.shown.map(|axis| self.cut.window[axis])
    }

    /// Returns the two scales, and the frame's size in pixels. The frame is to scale, unless the body is too slender.
    pub fn frame(&self) -> ([AxisScale; 2], [f64; 2]) {
        let [x, y] = [0, 1].map(|i| AxisScale::linear(AXIS_NAMES[self.shown[i]], self.ends()[i]));
        let aspect = (x.length() / y.length()).clamp(0.6, 3.0);
        let height = f64::min(400.0, 600.0 / aspect);
        ([x, y], [(aspect * height).round(), height.round()])
    }

    pub fn is_void(&self, filling: SliceMaterial) -> bool {
        filling.is_some_and(|material| self.voids[material])
    }

    /// Returns what lies at the centre of a cell.
    pub fn at(&self, i: usize, j: usize) -> SliceMaterial {
        self.cells[j * (self.lines[0].len() - 1) + i]
    }

    /// Returns the polygons of the materials that are `chosen`.
    pub fn polygons(&self, chosen: impl Fn(SliceMaterial) -> bool) -> Vec<Vec<Point2d>> {
        let areas = self.areas.iter().filter(|(filling, _)| chosen(*filling));
        areas.map(|(_, corners)| corners.clone()).collect()
    }

    pub fn outlines(&self) -> Vec<[Point2d; 2]> {
        self.borders.iter().map(|(_, ends)| *ends).collect()
    }

    /// Returns a line across the whole picture, at a `position` along the shown axis `i`.
    pub fn line_at(&self, i: usize, position: f64) -> [Point2d; 2] {
        self.ends()[1 - i].map(|end| {
            if i == 0 {
                [position, end]
            } else {
                [end, position]
            }
        })
    }
}

/// Returns what each cell of a `plane` holds, in a body without shapes.
fn fillings(grid: &Grid, layout: &BodyLayout, plane: Block) -> Result<Vec<SliceMaterial>> {
    if let Some(body) = &layout.measured {
        let fill = Measures::new(grid, layout, body, plane)?.fill;
        return Ok(plane
            .indices()
            .map(|cell| fill.material(fill.at(cell)))
            .collect());
    }
    let mut cells = vec![None; plane.len()];
    let solids = layout
        .materials
        .iter()
        .enumerate()
        .filter(|(_, material)| !material.is_void);
    let boxes = solids.map(|(number, material)| (number, material.cells));
    for (number, block) in boxes.chain(layout.voids.iter().copied()) {
        plane
            .lines_of(plane.intersection(block))
            .for_each(|line| cells[line].fill(Some(number)));
    }
    Ok(cells)
}
