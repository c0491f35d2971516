//! Pixels: colour maps inside an SVG, and whole figures as PNG. The font is built in.

use base64::Engine;
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg;

/// Pixels of a PNG per unit of the SVG.
const ZOOM: f32 = 2.0;

/// Viridis, whose lightness rises steadily: it reads in grey and under colour blindness.
pub fn colour(fraction: f64) -> colorous::Color {
    colorous::VIRIDIS.eval_continuous(if fraction.is_nan() { 0.0 } else { fraction })
}

/// A data URL of the picture whose pixel `(column, row)` has the colour of `fraction` there.
pub fn picture([width, height]: [usize; 2], fraction: impl Fn(usize, usize) -> f64) -> String {
    let png = Pixmap::new(width as u32, height as u32).and_then(|mut pixmap| {
        for (number, pixel) in pixmap.data_mut().chunks_exact_mut(4).enumerate() {
            let colorous::Color { r, g, b } = colour(fraction(number % width, number / width));
            pixel.copy_from_slice(&[r, g, b, u8::MAX]);
        }
        pixmap.encode_png().ok()
    });
    format!(
        "data:image/png;base64,{}",
        base64::prelude::BASE64_STANDARD.encode(png.unwrap_or_default())
    )
}

pub fn png(svg: &str) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut fonts = usvg::fontdb::Database::new();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    let fonts = usvg::FontdbResolver::new(|| fonts);
    let resolvers = usvg::Resolvers {
        font: &fonts,
        ..Default::default()
    };
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &resolvers)?;
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|length| (ZOOM * length) as u32);
    let mut pixmap = Pixmap::new(width, height).ok_or("the figure is too large")?;
    resvg::render(
        &tree,
        Transform::from_scale(ZOOM, ZOOM),
        &mut pixmap.as_mut(),
    );
    Ok(pixmap.encode_png()?)
}
