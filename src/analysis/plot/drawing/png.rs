//! A drawing as PNG. The font is built in.

use tiny_skia::{
    Color, FillRule, FilterQuality, LineJoin, Mask, Paint, PathBuilder, Pixmap, PixmapPaint, Rect,
    Stroke, StrokeDash, Transform,
};
use ttf_parser::{Face, OutlineBuilder};

use super::{Colour, Drawing, DrawnShape, Frame, Point2d, Text};

/// The number of pixels of the PNG along each pixel of the drawing.
const ZOOM: f32 = 2.0;

impl Drawing {
    pub fn to_png(&self) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let [width, height] = self.size.map(|length| (ZOOM * length as f32) as u32);
        let mut canvas = Canvas {
            pixmap: Pixmap::new(width, height).ok_or("the figure is too large")?,
            font: Face::parse(dejavu::sans::regular(), 0)?,
        };
        canvas.pixmap.fill(Color::WHITE);
        canvas.paint_all(&self.shapes, Transform::from_scale(ZOOM, ZOOM), None);
        Ok(canvas.pixmap.encode_png()?)
    }
}

struct Canvas {
    pixmap: Pixmap,
    font: Face<'static>,
}

impl Canvas {
    fn paint_all(&mut self, shapes: &[DrawnShape], view: Transform, clip: Option<&Mask>) {
        for shape in shapes {
            self.paint(shape, view, clip);
        }
    }

    /// Paints one shape, and returns `None` if it is empty.
    fn paint(&mut self, shape: &DrawnShape, view: Transform, clip: Option<&Mask>) -> Option<()> {
        let pixmap = &mut self.pixmap;
        let rule = FillRule::Winding;
        match shape {
            DrawnShape::Text(text) => self.write(text, view, clip),
            DrawnShape::Curve {
                points,
                colour,
                dash,
                width,
            } => {
                let stroke = Stroke {
                    width: *width,
                    line_join: LineJoin::Round,
                    dash: StrokeDash::new(dash.to_vec(), 0.0),
                    ..Stroke::default()
                };
                pixmap.stroke_path(&path(&[points])?, &paint(*colour), &stroke, view, clip);
            }
            DrawnShape::Rules(lines, colour) => {
                pixmap.stroke_path(
                    &path(lines)?,
                    &paint(*colour),
                    &Stroke::default(),
                    view,
                    clip,
                );
            }
            DrawnShape::Polygons(polygons, colour) => {
                pixmap.fill_path(&path(polygons)?, &paint(*colour), rule, view, clip);
            }
            DrawnShape::Picture(picture, frame) => {
                let frame = rectangle(*frame)?;
                let view = view.pre_translate(frame.x(), frame.y()).pre_scale(
                    frame.width() / picture.width() as f32,
                    frame.height() / picture.height() as f32,
                );
                let smooth = PixmapPaint {
                    quality: FilterQuality::Bilinear,
                    ..PixmapPaint::default()
                };
                pixmap.draw_pixmap(0, 0, picture.as_ref(), &smooth, view, clip);
            }
            DrawnShape::Clipped(shapes, frame) => {
                let mut mask = Mask::new(pixmap.width(), pixmap.height())?;
                mask.fill_path(
                    &PathBuilder::from_rect(rectangle(*frame)?),
                    rule,
                    false,
                    view,
                );
                self.paint_all(shapes, view, Some(&mask));
            }
            DrawnShape::Moved(shapes, [x, y]) => {
                self.paint_all(shapes, view.pre_translate(*x as f32, *y as f32), clip);
            }
        }
        Some(())
    }

    fn write(&mut self, text: &Text, view: Transform, clip: Option<&Mask>) {
        let font = &self.font;
        let glyphs = || {
            text.text
                .chars()
                .map(|c| font.glyph_index(c).unwrap_or_default())
        };
        let advance = |glyph| f32::from(font.glyph_hor_advance(glyph).unwrap_or(0));
        let scale = text.size as f32 / f32::from(font.units_per_em());
        let view = view
            .pre_translate(text.at[0] as f32, text.at[1] as f32)
            .pre_rotate(if text.reads_upward { -90.0 } else { 0.0 })
            .pre_scale(scale, -scale);
        let mut x = -[0.0, 0.5, 1.0][text.anchor as usize] * glyphs().map(advance).sum::<f32>();
        for glyph in glyphs() {
            let mut outline = GlyphOutline(PathBuilder::new());
            font.outline_glyph(glyph, &mut outline);
            if let Some(path) = outline.0.finish() {
                let ink = paint(text.colour);
                let view = view.pre_translate(x, 0.0);
                self.pixmap
                    .fill_path(&path, &ink, FillRule::Winding, view, clip);
            }
            x += advance(glyph);
        }
    }
}

fn paint(Colour([red, green, blue, opacity]): Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, opacity);
    paint
}

fn rectangle([x, y, width, height]: Frame) -> Option<Rect> {
    Rect::from_xywh(x as f32, y as f32, width as f32, height as f32)
}

fn path(lines: &[impl AsRef<[Point2d]>]) -> Option<tiny_skia::Path> {
    let mut path = PathBuilder::new();
    for (number, &[x, y]) in lines
        .iter()
        .flat_map(|line| line.as_ref().iter().enumerate())
    {
        match number {
            0 => path.move_to(x as f32, y as f32),
            _ => path.line_to(x as f32, y as f32),
        }
    }
    path.finish()
}

struct GlyphOutline(PathBuilder);

impl OutlineBuilder for GlyphOutline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
