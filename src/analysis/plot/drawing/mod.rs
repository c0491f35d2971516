//! A figure as a list of shapes, which `svg` writes and `png` paints. Lengths are pixels, and y points down.

mod png;
mod svg;

use tiny_skia::Pixmap;

pub type Point2d = [f64; 2];
/// A rectangle, given as left, top, width and height.
pub type Frame = [f64; 4];

pub const FONT_SIZE: f64 = 13.0;

/// A colour, given as red, green, blue and opacity.
#[derive(Clone, Copy)]
pub struct Colour(pub [u8; 4]);

impl Colour {
    pub const fn hex(rgb: u32) -> Self {
        Self((rgb << 8 | 0xff).to_be_bytes())
    }

    /// Returns the colour at a `fraction` of the Viridis scale, or white for NaN. The scale's lightness rises steadily,
    /// so it can be read in grey and with colour blindness.
    pub fn on_scale(fraction: f64) -> Self {
        if fraction.is_nan() {
            return Self::hex(0xffffff);
        }
        let colorous::Color { r, g, b } = colorous::VIRIDIS.eval_continuous(fraction);
        Self([r, g, b, u8::MAX])
    }
}

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

pub struct Text {
    pub text: String,
    /// The anchor point, which lies on the baseline.
    pub at: Point2d,
    pub anchor: Anchor,
    pub size: f64,
    pub colour: Colour,
    pub reads_upward: bool,
}

impl Text {
    pub fn new(text: &str, at: Point2d, anchor: Anchor) -> Self {
        Self {
            text: text.to_owned(),
            at,
            anchor,
            size: FONT_SIZE,
            colour: Colour::hex(0),
            reads_upward: false,
        }
    }
}

pub enum DrawnShape {
    Text(Text),
    /// A line through `points`. `dash` has the lengths of strokes and gaps in turn, and is empty for a solid line.
    Curve {
        points: Vec<Point2d>,
        colour: Colour,
        dash: &'static [f32],
        width: f32,
    },
    /// Thin straight lines.
    Rules(Vec<[Point2d; 2]>, Colour),
    /// Filled polygons.
    Polygons(Vec<Vec<Point2d>>, Colour),
    Picture(Pixmap, Frame),
    Clipped(Vec<DrawnShape>, Frame),
    Moved(Vec<DrawnShape>, Point2d),
}

impl DrawnShape {
    /// Returns a picture whose pixel `(column, row)` has the scale's colour at `fraction(column, row)`, or `None` if it
    /// would have no pixels.
    pub fn picture(
        [width, height]: [usize; 2],
        frame: Frame,
        fraction: impl Fn(usize, usize) -> f64,
    ) -> Option<Self> {
        let mut pixmap = Pixmap::new(width as u32, height as u32)?;
        for (number, pixel) in pixmap.data_mut().chunks_exact_mut(4).enumerate() {
            pixel.copy_from_slice(&Colour::on_scale(fraction(number % width, number / width)).0);
        }
        Some(Self::Picture(pixmap, frame))
    }
}

pub struct Drawing {
    pub size: [f64; 2],
    pub shapes: Vec<DrawnShape>,
}

impl Drawing {
    /// Adds a `warning` in red at the bottom of the drawing, which grows to make room for it.
    pub fn add_warning(&mut self, warning: &str) {
        let columns = ((self.size[0] - 30.0) / (0.58 * FONT_SIZE)) as usize;
        for paragraph in warning.lines() {
            let mut lines = vec![String::new()];
            for piece in paragraph.split_inclusive("; ") {
                match lines.last_mut() {
                    Some(line) if line.is_empty() || line.len() + piece.len() <= columns => {
                        *line += piece
                    }
                    _ => lines.push(piece.to_owned()),
                }
            }
            for line in lines {
                self.size[1] += 18.0;
                let text = Text::new(&line, [15.0, self.size[1] - 10.0], Anchor::Start);
                self.shapes.push(DrawnShape::Text(Text {
                    colour: Colour::hex(0xB00020),
                    ..text
                }));
            }
        }
    }
}
