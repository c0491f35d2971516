//! One frame with two axes, curves or a colour map, and a legend, as SVG.

use super::scale::{Scale, extent};
use crate::io::escape;

/// Okabe and Ito's colours, which stay apart under colour blindness; their yellow is too pale here.
const COLOURS: [&str; 7] = [
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",
];
/// Paths around the origin. They are one fewer than the colours, so a pair repeats late.
const MARKERS: [&str; 6] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6z",
    "m0-4.5l4 7.5h-8z",
    "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5z",
    "m0 4.5l4-7.5h-8z",
    "m-1.3-4h2.6v2.7h2.7v2.6h-2.7v2.7h-2.6v-2.7h-2.7v-2.6h2.7z",
];
pub const DASHES: [&str; 4] = ["none", "7 4", "2 3", "9 3 2 3"];
const MAX_MARKERS: usize = 45;
/// A curve with more points than this is thinned to the extremes of so many pieces.
const MAX_PIECES: usize = 2000;
const FONT_SIZE: f64 = 13.0;
/// A generous mean width of a character.
const CHARACTER: f64 = 0.58 * FONT_SIZE;
const TOP: f64 = 40.0;
const LEGEND_LINE: f64 = 20.0;

#[derive(Clone)]
pub struct Style {
    pub colour: String,
    pub dash: &'static str,
    pub marker: Option<&'static str>,
}

impl Style {
    pub fn line(number: usize) -> Self {
        let dash = DASHES[number / COLOURS.len() % DASHES.len()];
        Self {
            colour: COLOURS[number % COLOURS.len()].to_owned(),
            dash,
            marker: None,
        }
    }

    pub fn marked(number: usize) -> Self {
        Self {
            marker: Some(MARKERS[number % MARKERS.len()]),
            dash: DASHES[0],
            ..Self::line(number)
        }
    }

    fn draw(&self, points: &[[f64; 2]], marked: &[[f64; 2]]) -> (String, String) {
        let Self {
            colour,
            dash,
            marker,
        } = self;
        let path: Vec<String> = points
            .iter()
            .map(|[x, y]| format!("{x:.1},{y:.1}"))
            .collect();
        let line = format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.7\" stroke-dasharray=\"{dash}\" stroke-linejoin=\"round\"/>\n",
            path.join(" ")
        );
        let markers = marker.map_or(String::new(), |marker| {
            let shapes: String = marked
                .iter()
                .map(|[x, y]| format!("M{x:.1} {y:.1}{marker}"))
                .collect();
            format!("<path d=\"{shapes}\" fill=\"{colour}\"/>\n")
        });
        (line, markers)
    }
}

pub struct Series {
    /// Empty to stay out of the legend.
    pub label: String,
    pub style: Style,
    /// Each run is one unbroken line.
    pub runs: Vec<Vec<[f64; 2]>>,
}

/// A picture that fills the frame, and the key to its colours. Both are image URLs.
pub struct ColourMap {
    pub picture: String,
    pub key: String,
    pub scale: Scale,
}

pub struct Chart {
    pub title: String,
    pub x: Scale,
    pub y: Scale,
    pub series: Vec<Series>,
    pub map: Option<ColourMap>,
    /// Of the frame, in pixels.
    pub size: [f64; 2],
}

fn text(x: f64, y: f64, anchor: &str, extra: &str, text: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\"{extra}>{}</text>\n",
        escape(text)
    )
}

fn width_of<'a>(texts: impl Iterator<Item = &'a String>) -> f64 {
    CHARACTER * texts.map(|text| text.chars().count()).max().unwrap_or(0) as f64
}

fn image(url: &str, [x, y, width, height]: [f64; 4]) -> String {
    format!(
        "<image x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"{height:.1}\" preserveAspectRatio=\"none\" xlink:href=\"{url}\"/>\n"
    )
}

impl Chart {
    pub const SIZE: [f64; 2] = [480.0, 340.0];

    pub fn of_lines(title: &str, [x, y]: [&str; 2], series: Vec<Series>) -> Self {
        let along = |axis: usize| {
            extent(
                series
                    .iter()
                    .flat_map(|s| s.runs.iter().flatten())
                    .map(|point| point[axis]),
            )
        };
        Self {
            title: title.to_owned(),
            x: Scale::linear(x, along(0)),
            y: Scale::padded(y, along(1)),
            series,
            map: None,
            size: Self::SIZE,
        }
    }

    pub fn to_svg(&self) -> String {
        Self::panels(std::slice::from_ref(self))
    }

    /// Two to a row.
    pub fn panels(charts: &[Self]) -> String {
        let drawn: Vec<_> = charts
            .iter()
            .enumerate()
            .map(|(number, chart)| chart.draw(number))
            .collect();
        let [width, height] =
            [0, 1].map(|axis| drawn.iter().map(|(_, size)| size[axis]).fold(0.0, f64::max));
        let placed = |(number, (body, _)): (usize, &(String, _))| match number {
            0 => body.clone(),
            _ => format!(
                "<g transform=\"translate({} {})\">\n{body}</g>\n",
                (number % 2) as f64 * width,
                (number / 2) as f64 * height
            ),
        };
        let body: String = drawn.iter().enumerate().map(placed).collect();
        let (width, height) = (
            width * charts.len().min(2) as f64,
            height * charts.len().div_ceil(2) as f64,
        );
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"{width}\" \
             height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\" font-size=\"{FONT_SIZE}\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
        )
    }

    /// The panel `number` of a figure, and its size.
    fn draw(&self, number: usize) -> (String, [f64; 2]) {
        let clip = if number == 0 {
            "frame".to_owned()
        } else {
            format!("frame{number}")
        };
        let [width, height] = self.size;
        let left = (44.0 + width_of(self.y.marks().iter().map(|(_, text)| text))).round();
        let frame = format!("x=\"{left}\" y=\"{TOP}\" width=\"{width:.1}\" height=\"{height:.1}\"");
        let mut body = self.map.as_ref().map_or(String::new(), |map| {
            image(&map.picture, [left, TOP, width, height])
        });
        body += &self.axes(left);
        body += &self.curves(left, &clip);
        body += &format!("<rect {frame} fill=\"none\" stroke=\"#444\"/>\n");
        body += &text(left, TOP - 14.0, "start", " font-size=\"15\"", &self.title);
        let (key, [key_width, key_height]) = self.key(left + width + 18.0);
        let total_width = (left
            + f64::max(
                width + 30.0 + key_width,
                1.15 * width_of([&self.title].into_iter()),
            ))
        .ceil();
        let total_height = (TOP + f64::max(height + 52.0, key_height + 10.0)).ceil();
        (
            format!("<clipPath id=\"{clip}\"><rect {frame}/></clipPath>\n{body}{key}"),
            [total_width, total_height],
        )
    }

    fn axes(&self, left: f64) -> String {
        let [width, height] = self.size;
        let (mut ticks, mut grid, mut svg) = (String::new(), String::new(), String::new());
        for (fraction, label) in self.x.marks() {
            let x = left + fraction * width;
            ticks += &format!("M{x:.1} {:.1}v5", TOP + height);
            grid += &format!("M{x:.1} {TOP}v{height:.1}");
            svg += &text(x, TOP + height + 20.0, "middle", "", &label);
        }
        for (fraction, label) in self.y.marks() {
            let y = TOP + (1.0 - fraction) * height;
            ticks += &format!("M{left} {y:.1}h-5");
            grid += &format!("M{left} {y:.1}h{width:.1}");
            svg += &text(left - 8.0, y + 4.5, "end", "", &label);
        }
        if self.map.is_none() {
            svg += &format!("<path d=\"{grid}\" stroke=\"#e4e4e4\"/>\n");
        }
        svg += &format!("<path d=\"{ticks}\" stroke=\"#444\"/>\n");
        svg += &text(
            left + width / 2.0,
            TOP + height + 42.0,
            "middle",
            "",
            &self.x.label,
        );
        svg + &text(
            -TOP - height / 2.0,
            20.0,
            "middle",
            " transform=\"rotate(-90)\"",
            &self.y.label,
        )
    }

    fn curves(&self, left: f64, clip: &str) -> String {
        let [width, height] = self.size;
        let (mut lines, mut markers) = (String::new(), String::new());
        for series in &self.series {
            let every = series
                .runs
                .iter()
                .map(Vec::len)
                .sum::<usize>()
                .div_ceil(MAX_MARKERS)
                .max(1);
            for run in &series.runs {
                let place = |[x, y]: [f64; 2]| {
                    [
                        left + self.x.fraction(x) * width,
                        TOP + (1.0 - self.y.fraction(y).clamp(-50.0, 50.0)) * height,
                    ]
                };
                let points: Vec<[f64; 2]> = thinned(run)
                    .into_iter()
                    .map(place)
                    .filter(|[x, y]| (x + y).is_finite())
                    .collect();
                let inside = |[_, y]: &[f64; 2]| (TOP - 0.01..TOP + height + 0.01).contains(y);
                let marked: Vec<[f64; 2]> = points
                    .iter()
                    .copied()
                    .step_by(every)
                    .filter(inside)
                    .collect();
                let (line, marks) = series.style.draw(&points, &marked);
                lines += &line;
                markers += &marks;
            }
        }
        format!("<g clip-path=\"url(#{clip})\">\n{lines}</g>\n{markers}")
    }

    /// The colour bar or the legend, and its size.
    fn key(&self, left: f64) -> (String, [f64; 2]) {
        if let Some(map) = &self.map {
            let (height, marks) = (self.size[1], map.scale.marks());
            let mut svg = image(&map.key, [left, TOP, 16.0, height]);
            svg += &text(left + 8.0, TOP - 6.0, "middle", "", &map.scale.label);
            for (fraction, label) in &marks {
                let y = TOP + (1.0 - fraction) * height;
                svg += &format!(
                    "<path d=\"M{:.1} {y:.1}h4\" stroke=\"#444\"/>\n",
                    left + 16.0
                );
                svg += &text(left + 24.0, y + 4.5, "start", "", label);
            }
            return (
                svg,
                [26.0 + width_of(marks.iter().map(|(_, text)| text)), height],
            );
        }
        let listed = || self.series.iter().filter(|series| !series.label.is_empty());
        let entry = |(number, series): (usize, &Series)| {
            let y = TOP + LEGEND_LINE * (number as f64 + 0.5);
            let (line, marker) = series
                .style
                .draw(&[[left, y], [left + 30.0, y]], &[[left + 15.0, y]]);
            line + &marker + &text(left + 38.0, y + 4.5, "start", "", &series.label)
        };
        let size = [
            38.0 + width_of(listed().map(|series| &series.label)),
            LEGEND_LINE * listed().count() as f64,
        ];
        (listed().enumerate().map(entry).collect(), size)
    }
}

/// Keeps the lowest and the highest point of each piece, so that no peak is lost.
fn thinned(run: &[[f64; 2]]) -> Vec<[f64; 2]> {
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
