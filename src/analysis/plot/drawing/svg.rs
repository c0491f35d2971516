//! A drawing as SVG.

use base64::Engine;

use super::{Colour, Drawing, DrawnShape, FONT_SIZE, Frame, Point2d, Text};
use crate::io::escape;

impl Drawing {
    pub fn to_svg(&self) -> String {
        let [width, height] = self.size;
        let body = elements(&self.shapes, &mut 0);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"{width}\" \
             height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\" font-size=\"{FONT_SIZE}\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
        )
    }
}

/// Returns the SVG elements of the `shapes`. `clips` counts the clip paths, each of which needs a name of its own.
fn elements(shapes: &[DrawnShape], clips: &mut usize) -> String {
    shapes.iter().map(|shape| element(shape, clips)).collect()
}

fn element(shape: &DrawnShape, clips: &mut usize) -> String {
    match shape {
        DrawnShape::Text(label) => text(label),
        DrawnShape::Curve {
            points,
            colour,
            dash,
            width,
        } => {
            let dash: Vec<String> = dash.iter().map(f32::to_string).collect();
            format!(
                "<polyline points=\"{}\" fill=\"none\" {} stroke-width=\"{width}\" stroke-dasharray=\"{}\" \
                 stroke-linejoin=\"round\"/>\n",
                listed(points),
                paint("stroke", *colour),
                if dash.is_empty() {
                    "none".to_owned()
                } else {
                    dash.join(" ")
                }
            )
        }
        DrawnShape::Rules(lines, colour) => {
            let path: String = lines
                .iter()
                .map(|ends| format!("M{}", listed(ends)))
                .collect();
            format!("<path d=\"{path}\" {}/>\n", paint("stroke", *colour))
        }
        DrawnShape::Polygons(polygons, colour) => {
            let path: String = polygons
                .iter()
                .map(|corners| format!("M{}z", listed(corners)))
                .collect();
            format!("<path d=\"{path}\" {}/>\n", paint("fill", *colour))
        }
        DrawnShape::Picture(pixmap, frame) => format!(
            "<image {} preserveAspectRatio=\"none\" xlink:href=\"data:image/png;base64,{}\"/>\n",
            placed(*frame),
            base64::prelude::BASE64_STANDARD.encode(pixmap.encode_png().unwrap_or_default())
        ),
        DrawnShape::Clipped(shapes, frame) => {
            *clips += 1;
            let name = format!("frame{clips}");
            format!(
                "<clipPath id=\"{name}\"><rect {}/></clipPath>\n<g clip-path=\"url(#{name})\">\n{}</g>\n",
                placed(*frame),
                elements(shapes, clips)
            )
        }
        DrawnShape::Moved(shapes, [x, y]) => {
            format!(
                "<g transform=\"translate({x} {y})\">\n{}</g>\n",
                elements(shapes, clips)
            )
        }
    }
}

fn text(label: &Text) -> String {
    let [x, y] = label.at;
    let anchor = ["start", "middle", "end"][label.anchor as usize];
    let mut extra = String::new();
    if label.size != FONT_SIZE {
        extra += &format!(" font-size=\"{}\"", label.size);
    }
    if label.colour.0 != Colour::hex(0).0 {
        extra += &format!(" {}", paint("fill", label.colour));
    }
    if label.reads_upward {
        extra += &format!(" transform=\"rotate(-90 {x:.1} {y:.1})\"");
    }
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\"{extra}>{}</text>\n",
        escape(&label.text)
    )
}

fn listed(points: &[Point2d]) -> String {
    let pairs: Vec<String> = points
        .iter()
        .map(|[x, y]| format!("{x:.1},{y:.1}"))
        .collect();
    pairs.join(" ")
}

fn placed([x, y, width, height]: Frame) -> String {
    format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"")
}

fn paint(attribute: &str, Colour([red, green, blue, opacity]): Colour) -> String {
    let mut paint = format!("{attribute}=\"#{red:02x}{green:02x}{blue:02x}\"");
    if opacity < u8::MAX {
        paint += &format!(" {attribute}-opacity=\"{:.2}\"", f64::from(opacity) / 255.0);
    }
    paint
}
