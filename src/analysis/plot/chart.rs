//! One frame with two axes, curves or a colour map, and a legend.

use super::drawing::{Anchor, Colour, Drawing, DrawnShape, FONT_SIZE, Point2d, Text};
use super::scale::{AxisScale, extent};
use super::series::{ChartSeries, thinned};
use super::slice::rectangle;

const MAX_MARKERS: usize = 45;
/// A generous mean width of a character.
const CHARACTER: f64 = 0.58 * FONT_SIZE;
const TOP: f64 = 40.0;
const LEGEND_LINE: f64 = 20.0;
const INK: Colour = Colour::hex(0x444444);

/// A picture that fills the frame.
pub struct ColourMap {
    /// The place on the `scale`, from 0 to 1, of each pixel of the frame, row by row from the top.
    pub fractions: Vec<f64>,
    pub scale: AxisScale,
}

/// Polygons of one colour.
pub struct Area {
    /// The area's entry in the legend. An empty label is left out of it.
    pub label: String,
    pub colour: Colour,
    pub polygons: Vec<Vec<Point2d>>,
}

/// What a drawing of the body has under its curves.
#[derive(Default)]
pub struct Backdrop {
    /// The isolines, which are drawn under the areas. The `rules` are drawn over them.
    pub isolines: Vec<[Point2d; 2]>,
    pub areas: Vec<Area>,
    pub rules: Vec<(Vec<[Point2d; 2]>, Colour)>,
}

pub struct Chart {
    pub title: String,
    pub x: AxisScale,
    pub y: AxisScale,
    pub series: Vec<ChartSeries>,
    pub map: Option<ColourMap>,
    pub backdrop: Backdrop,
    /// The width and the height of the frame, in pixels.
    pub size: [f64; 2],
}

fn text(text: &str, at: Point2d, anchor: Anchor) -> DrawnShape {
    DrawnShape::Text(Text::new(text, at, anchor))
}

fn width_of<'a>(texts: impl Iterator<Item = &'a String>) -> f64 {
    CHARACTER * texts.map(|text| text.chars().count()).max().unwrap_or(0) as f64
}

impl Chart {
    pub const SIZE: [f64; 2] = [480.0, 340.0];

    pub fn of_lines(title: &str, x_label: &str, y_label: &str, series: Vec<ChartSeries>) -> Self {
        let points = || {
            series
                .iter()
                .flat_map(|series| series.runs.iter().flatten())
        };
        let along = |axis: usize| extent(points().map(|point| point[axis]));
        Self {
            title: title.to_owned(),
            x: AxisScale::linear(x_label, along(0)),
            y: AxisScale::padded(y_label, along(1)),
            series,
            map: None,
            backdrop: Backdrop::default(),
            size: Self::SIZE,
        }
    }

    /// Draws several charts as one figure, two to a row.
    pub fn panels(charts: &[Self]) -> Drawing {
        let panels: Vec<Drawing> = charts.iter().map(Self::draw).collect();
        let [width, height] =
            [0, 1].map(|axis| extent(panels.iter().map(|panel| panel.size[axis]))[1]);
        let placed = |(number, panel): (usize, Drawing)| {
            DrawnShape::Moved(
                panel.shapes,
                [(number % 2) as f64 * width, (number / 2) as f64 * height],
            )
        };
        Drawing {
            size: [
                width * charts.len().min(2) as f64,
                height * charts.len().div_ceil(2) as f64,
            ],
            shapes: panels.into_iter().enumerate().map(placed).collect(),
        }
    }

    pub fn draw(&self) -> Drawing {
        let [width, height] = self.size;
        let left = (44.0 + width_of(self.y.marks().iter().map(|(_, text)| text))).round();
        let mut shapes = Vec::from_iter(self.map.as_ref().and_then(|map| {
            let pixels = self.size.map(|length| length as usize);
            DrawnShape::picture(pixels, [left, TOP, width, height], |column, row| {
                map.fractions[row * pixels[0] + column]
            })
        }));
        let backdrop = self.backdrop(left);
        if !backdrop.is_empty() {
            shapes.push(DrawnShape::Clipped(backdrop, [left, TOP, width, height]));
        }
        shapes.extend(self.axes(left));
        shapes.extend(self.curves(left));
        let corners =
            [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(|corner| self.pixel(left, corner));
        shapes.push(DrawnShape::Rules(
            (0..4).map(|i| [corners[i], corners[(i + 1) % 4]]).collect(),
            INK,
        ));
        shapes.push(DrawnShape::Text(Text {
            size: 15.0,
            ..Text::new(&self.title, [left, TOP - 14.0], Anchor::Start)
        }));
        let key = self.key(left + width + 18.0);
        shapes.extend(key.shapes);
        let title_width = 1.15 * width_of([&self.title].into_iter());
        let size = [
            left + f64::max(width + 30.0 + key.size[0], title_width),
            TOP + f64::max(height + 52.0, key.size[1] + 10.0),
        ];
        Drawing {
            size: size.map(f64::ceil),
            shapes,
        }
    }

    /// Converts a point, given as fractions of the two axes, to pixels.
    fn pixel(&self, left: f64, [x, y]: Point2d) -> Point2d {
        [left + x * self.size[0], TOP + (1.0 - y) * self.size[1]]
    }

    fn backdrop(&self, left: f64) -> Vec<DrawnShape> {
        let place = |[x, y]: Point2d| self.pixel(left, [self.x.fraction(x), self.y.fraction(y)]);
        let rules = |lines: &[[Point2d; 2]], colour| {
            DrawnShape::Rules(lines.iter().map(|ends| ends.map(place)).collect(), colour)
        };
        let area = |area: &Area| {
            let polygons = area
                .polygons
                .iter()
                .map(|corners| corners.iter().copied().map(place).collect());
            DrawnShape::Polygons(polygons.collect(), area.colour)
        };
        let Backdrop {
            isolines,
            areas,
            rules: outlines,
        } = &self.backdrop;
        let mut shapes = Vec::from_iter(
            (!isolines.is_empty()).then(|| rules(isolines, Colour([255, 255, 255, 200]))),
        );
        shapes.extend(areas.iter().map(area));
        shapes.extend(outlines.iter().map(|(lines, colour)| rules(lines, *colour)));
        shapes
    }

    fn axes(&self, left: f64) -> Vec<DrawnShape> {
        let mut ticks = Vec::new();
        let mut grid = Vec::new();
        let mut shapes = Vec::new();
        for (fraction, label) in self.x.marks() {
            let [x, y] = self.pixel(left, [fraction, 0.0]);
            ticks.push([[x, y], [x, y + 5.0]]);
            grid.push([[x, y], [x, TOP]]);
            shapes.push(text(&label, [x, y + 20.0], Anchor::Middle));
        }
        for (fraction, label) in self.y.marks() {
            let [x, y] = self.pixel(left, [0.0, fraction]);
            ticks.push([[x, y], [x - 5.0, y]]);
            grid.push([[x, y], [x + self.size[0], y]]);
            shapes.push(text(&label, [x - 8.0, y + 4.5], Anchor::End));
        }
        shapes.extend(
            (self.map.is_none() && self.backdrop.areas.is_empty())
                .then_some(DrawnShape::Rules(grid, Colour::hex(0xe4e4e4))),
        );
        let [x, y] = self.pixel(left, [0.5, 0.5]);
        shapes.extend([
            DrawnShape::Rules(ticks, INK),
            text(
                &self.x.label,
                [x, TOP + self.size[1] + 42.0],
                Anchor::Middle,
            ),
            DrawnShape::Text(Text {
                reads_upward: true,
                ..Text::new(&self.y.label, [20.0, y], Anchor::Middle)
            }),
        ]);
        shapes
    }

    fn curves(&self, left: f64) -> Vec<DrawnShape> {
        let [width, height] = self.size;
        let place = |[x, y]: Point2d| {
            self.pixel(
                left,
                [self.x.fraction(x), self.y.fraction(y).clamp(-50.0, 50.0)],
            )
        };
        let is_inside = |[x, y]: &Point2d| {
            (left - 0.01..left + width + 0.01).contains(x)
                && (TOP - 0.01..TOP + height + 0.01).contains(y)
        };
        let mut lines = Vec::new();
        let mut markers = Vec::new();
        for ChartSeries { style, runs, .. } in &self.series {
            let every = runs
                .iter()
                .map(Vec::len)
                .sum::<usize>()
                .div_ceil(MAX_MARKERS)
                .max(1);
            for run in runs {
                let points = thinned(run).into_iter().map(place);
                let points: Vec<Point2d> = points.filter(|[x, y]| (x + y).is_finite()).collect();
                markers
                    .extend(style.markers(points.iter().copied().step_by(every).filter(is_inside)));
                lines.push(style.curve(points));
            }
        }
        markers.insert(0, DrawnShape::Clipped(lines, [left, TOP, width, height]));
        markers
    }

    /// Returns the colour bar, if there is a map, and the legend beside it.
    fn key(&self, left: f64) -> Drawing {
        let Some(map) = &self.map else {
            return self.legend(left);
        };
        let mut key = colour_bar(&map.scale, left, self.size[1]);
        let legend = self.legend(left + key.size[0] + 12.0);
        if !legend.shapes.is_empty() {
            key.size = [
                key.size[0] + 12.0 + legend.size[0],
                key.size[1].max(legend.size[1]),
            ];
            key.shapes.extend(legend.shapes);
        }
        key
    }

    fn legend(&self, left: f64) -> Drawing {
        let listed = || self.series.iter().filter(|series| !series.label.is_empty());
        let areas = || {
            self.backdrop
                .areas
                .iter()
                .filter(|area| !area.label.is_empty())
        };
        let labels = || {
            areas()
                .map(|area| &area.label)
                .chain(listed().map(|series| &series.label))
        };
        let mut shapes = Vec::new();
        let heights = || (0..).map(|line| TOP + LEGEND_LINE * (f64::from(line) + 0.5));
        for (area, y) in areas().zip(heights()) {
            let [outer, inner] = [0.0, 1.0].map(|inset| {
                vec![rectangle([
                    [left + inset, y - 7.0 + inset],
                    [left + 30.0 - inset, y + 7.0 - inset],
                ])]
            });
            shapes.extend([
                DrawnShape::Polygons(outer, INK),
                DrawnShape::Polygons(inner, area.colour),
            ]);
        }
        for (series, y) in listed().zip(heights().skip(areas().count())) {
            shapes.push(series.style.curve(vec![[left, y], [left + 30.0, y]]));
            shapes.extend(series.style.markers([[left + 15.0, y]].into_iter()));
        }
        shapes.extend(
            labels()
                .zip(heights())
                .map(|(label, y)| text(label, [left + 38.0, y + 4.5], Anchor::Start)),
        );
        Drawing {
            size: [
                38.0 + width_of(labels()),
                LEGEND_LINE * labels().count() as f64,
            ],
            shapes,
        }
    }
}

fn colour_bar(scale: &AxisScale, left: f64, height: f64) -> Drawing {
    let bar = DrawnShape::picture([1, 256], [left, TOP, 16.0, height], |_, row| {
        1.0 - row as f64 / 255.0
    });
    let mut shapes = Vec::from_iter(bar);
    let marks = scale.marks();
    shapes.push(text(&scale.label, [left + 8.0, TOP - 6.0], Anchor::Middle));
    for (fraction, label) in &marks {
        let y = TOP + (1.0 - fraction) * height;
        shapes.push(DrawnShape::Rules(
            vec![[[left + 16.0, y], [left + 20.0, y]]],
            INK,
        ));
        shapes.push(text(label, [left + 24.0, y + 4.5], Anchor::Start));
    }
    Drawing {
        size: [26.0 + width_of(marks.iter().map(|(_, text)| text)), height],
        shapes,
    }
}
