//! A curve of a chart, and how it is told from the others.

use super::drawing::{Colour, DrawnShape, Point2d};

/// Okabe and Ito's colours, which stay apart under colour blindness; their yellow is too pale here.
const COLOURS: [u32; 7] = [
    0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x000000,
];
/// The corners of each marker around the origin. There is one marker fewer than there are colours, so a pair of colour
/// and marker repeats only after many curves.
#[rustfmt::skip]
const MARKERS: [&[Point2d]; 6] = [
    &[[3.4, 1.4], [1.4, 3.4], [-1.4, 3.4], [-3.4, 1.4], [-3.4, -1.4], [-1.4, -3.4], [1.4, -3.4], [3.4, -1.4]],
    &[[-3.0, -3.0], [3.0, -3.0], [3.0, 3.0], [-3.0, 3.0]],
    &[[0.0, -4.5], [4.0, 3.0], [-4.0, 3.0]],
    &[[0.0, -4.5], [4.5, 0.0], [0.0, 4.5], [-4.5, 0.0]],
    &[[0.0, 4.5], [4.0, -3.0], [-4.0, -3.0]],
    &[[-4.0, -4.0], [0.0, -1.6], [4.0, -4.0], [1.6, 0.0], [4.0, 4.0], [0.0, 1.6], [-4.0, 4.0], [-1.6, 0.0]],
];
pub const DASHES: [&[f32]; 4] = [&[], &[7.0, 4.0], &[2.0, 3.0], &[9.0, 3.0, 2.0, 3.0]];
/// A curve with more than twice this many points is cut into this many pieces, and only their extremes are drawn.
const MAX_PIECES: usize = 2000;

#[derive(Clone)]
pub struct Style {
    pub colour: Colour,
    pub dash: &'static [f32],
    pub marker: Option<&'static [Point2d]>,
    pub is_bold: bool,
}

impl Style {
    pub fn line(number: usize) -> Self {
        Self {
            colour: Colour::hex(COLOURS[number % COLOURS.len()]),
            dash: DASHES[number / COLOURS.len() % DASHES.len()],
            marker: None,
            is_bold: false,
        }
    }

    pub fn marked(number: usize) -> Self {
        Self {
            marker: Some(MARKERS[number % MARKERS.len()]),
            dash: DASHES[0],
            ..Self::line(number)
        }
    }

    pub fn curve(&self, points: Vec<Point2d>) -> DrawnShape {
        DrawnShape::Curve {
            points,
            colour: self.colour,
            dash: self.dash,
            width: if self.is_bold { 4.5 } else { 1.7 },
        }
    }

    pub fn markers(&self, places: impl Iterator<Item = Point2d>) -> Option<DrawnShape> {
        let corners = self.marker?;
        let marker = |[x, y]: Point2d| corners.iter().map(|[dx, dy]| [x + dx, y + dy]).collect();
        Some(DrawnShape::Polygons(
            places.map(marker).collect(),
            self.colour,
        ))
    }
}

pub struct ChartSeries {
    /// The curve's entry in the legend. An empty label is left out of it.
    pub label: String,
    pub style: Style,
    /// The points of the series, as one list for each unbroken line.
    pub runs: Vec<Vec<Point2d>>,
}

/// Thins a long curve. It keeps the lowest and the highest point of each piece, so that no peak is lost.
pub fn thinned(run: &[[f64; 2]]) -> Vec<[f64; 2]> {
    if run.len() <= 2 * MAX_PIECES {
        return run.to_vec();
    }
    let extremes = run
        .chunks(run.len().div_ceil(MAX_PIECES))
        .flat_map(|piece| {
            let by_value = |a: &&[f64; 2], b: &&[f64; 2]| a[1].total_cmp(&b[1]);
            let mut pair = [piece.iter().min_by(by_value), piece.iter().max_by(by_value)]
                .map(|p| *p.unwrap_or(&piece[0]));
            pair.sort_by(|a, b| a[0].total_cmp(&b[0]));
            pair
        });
    [run[0]]
        .into_iter()
        .chain(extremes)
        .chain([run[run.len() - 1]])
        .collect()
}
