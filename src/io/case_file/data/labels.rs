//! Arrays that name their own axes, as those of NetCDF and xarray do: their order, directions, positions and units.

use ndarray::{ArrayD, Axis};

use crate::error::{Origin, Result};
use crate::numerics::grid::{AXIS_NAMES, Grid, Site};
use crate::numerics::numeric::show;

/// The axis names that stand for x, y and z.
const ALIASES: [&[&str]; 3] = [
    &["x", "r", "radius", "lon", "longitude", "easting"],
    &["y", "lat", "latitude", "northing"],
    &["z"],
];
/// The symbols of SI's units without a prefix, and the usual names of its temperatures.
const PLAIN_UNITS: [&str; 16] = [
    "w",
    "j",
    "k",
    "m",
    "s",
    "kg",
    "c",
    "degc",
    "degk",
    "deg",
    "degree",
    "degrees",
    "celsius",
    "kelvin",
    "none",
    "dimensionless",
];

/// What an array says of one of its axes. Either part may be empty.
#[derive(Clone, Debug, Default)]
pub struct Label {
    pub name: String,
    pub positions: Vec<f64>,
}

impl Label {
    /// Returns whether a word of the label's name is one of the `names`: alone, as in `x_cell`, or with one more
    /// letter, as in `nx` and `xc`.
    fn is_one_of(&self, names: &[&str]) -> bool {
        let name = self.name.to_lowercase();
        name.split(|c: char| !c.is_alphabetic()).any(|word| {
            let stems = [
                Some(word),
                word.strip_prefix('n'),
                word.strip_suffix(['c', 'i', 's']),
            ];
            stems
                .into_iter()
                .flatten()
                .any(|stem| names.contains(&stem))
        })
    }

    fn descends(&self) -> bool {
        self.positions.first() > self.positions.last()
    }
}

/// The permutation and the reversals of axes that turn a stored array into one that is indexed `[z, y, x]`, with rising
/// positions.
#[derive(Debug)]
pub struct Orientation {
    /// The stored axis behind each axis of the field, and whether it runs backwards.
    pub axes: Vec<(usize, bool)>,
    /// The labels follow the order of the field's axes, and their positions rise.
    pub labels: Vec<Label>,
}

impl Orientation {
    /// Finds the orientation from the `labels`. Axes without a known name keep their order, and fill the places that
    /// the named axes leave free.
    pub fn of(labels: &[Label], shape: &[usize], origin: &Origin) -> Result<Self> {
        let label = |axis: usize| labels.get(axis).cloned().unwrap_or_default();
        let (long, mut order): (Vec<usize>, Vec<usize>) =
            (0..shape.len()).partition(|&axis| shape[axis] > 1);
        // The places are those of x, y and z, and then those of an array with too many axes.
        let mut places = vec![None; long.len().max(3)];
        let mut unnamed = Vec::new();
        for &axis in &long {
            let own = label(axis);
            if own.is_one_of(&["time", "times"]) {
                return Err(origin.error(
                    format!(
                        "the array's axis `{}` is a time, and a field has none",
                        own.name
                    ),
                    "select one time",
                ));
            } else if !own.positions.is_sorted() && !own.positions.iter().rev().is_sorted() {
                return Err(origin.error(
                    format!(
                        "the array's coordinate `{}` neither rises nor falls",
                        own.name
                    ),
                    "sort the array by it",
                ));
            }
            match ALIASES.iter().position(|names| own.is_one_of(names)) {
                None => unnamed.push(axis),
                Some(place) => {
                    if let Some(other) = places[place].replace(axis) {
                        return Err(origin.error(
                            format!(
                                "the array's axes `{}` and `{}` both stand for {}",
                                label(other).name,
                                own.name,
                                AXIS_NAMES[place]
                            ),
                            "name its axes x, y and z",
                        ));
                    }
                }
            }
        }
        for place in places.iter_mut().filter(|place| place.is_none()) {
            *place = unnamed.pop();
        }
        let sorted = Vec::from_iter(places.into_iter().rev().flatten());
        if sorted == long {
            order = (0..shape.len()).collect();
        } else {
            order.extend(sorted);
        }
        let rising = |&axis: &usize| {
            let mut own = label(axis);
            own.positions.sort_by(f64::total_cmp);
            own
        };
        Ok(Self {
            labels: order.iter().map(rising).collect(),
            axes: Vec::from_iter(order.into_iter().map(|axis| (axis, label(axis).descends()))),
        })
    }

    pub fn shape(&self, stored: &[usize]) -> Vec<usize> {
        self.axes.iter().map(|&(axis, _)| stored[axis]).collect()
    }

    pub fn changes_nothing(&self) -> bool {
        (0..)
            .zip(&self.axes)
            .all(|(axis, own)| *own == (axis, false))
    }

    /// Returns the values of a `stored` array, or of a block of it, in the field's order.
    pub fn apply(&self, stored: ArrayD<f64>) -> Vec<f64> {
        if self.changes_nothing() {
            return stored.into_raw_vec_and_offset().0;
        }
        let order = Vec::from_iter(self.axes.iter().map(|&(axis, _)| axis));
        let mut field = stored.permuted_axes(order);
        for axis in (0..self.axes.len()).filter(|&axis| self.axes[axis].1) {
            field.invert_axis(Axis(axis));
        }
        field.iter().copied().collect()
    }
}

/// Compares the positions of an oriented array that has the grid's shape with the grid's own.
///
/// A different spacing is an error, and a different origin or unit gives a warning. Positions that merely count the
/// entries, from 0 or from 1, are accepted silently.
pub fn check_positions(
    labels: &[Label],
    shape: &[usize],
    site: Site,
    grid: &Grid,
    origin: &Origin,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let long = labels
        .iter()
        .zip(shape)
        .rev()
        .filter(|(_, length)| **length > 1);
    let axes =
        (0..grid.dimension).filter(|&axis| site == Site::Node || grid.plain_shape()[axis] > 1);
    for ((Label { name, positions }, _), axis) in long.zip(axes) {
        let [first, .., last] = positions[..] else {
            continue;
        };
        let mut lines = grid.axes[axis].nodes.clone();
        if site == Site::Cell || lines.len() != positions.len() {
            for &thin in grid.axes[axis].thin.iter().rev() {
                lines.remove(thin);
            }
        }
        let centres = Vec::from_iter(lines.windows(2).map(|ends| 0.5 * (ends[0] + ends[1])));
        let ends = [lines[0], lines[lines.len() - 1]];
        // The array's position number i must lie between `bounds[i]` and `bounds[i + 1]`.
        let (own, bounds) = match site {
            Site::Cell => (centres, lines),
            Site::Node => (lines, [&ends[..1], &centres, &ends[1..]].concat()),
        };
        let slack = 1e-6 * ends[0].abs().max(ends[1].abs());
        let fits = |map: &dyn Fn(f64) -> f64| {
            let mut pairs = positions.iter().zip(bounds.windows(2));
            pairs.all(|(&at, bounds)| (bounds[0] - slack..=bounds[1] + slack).contains(&map(at)))
        };
        let counts = [0.0, 1.0].contains(&first)
            && positions.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
        if counts || fits(&|at| at) {
            continue;
        }
        let span = [own[0], own[own.len() - 1]];
        if !fits(&|at| span[0] + (at - first) / (last - first) * (span[1] - span[0])) {
            return Err(origin.error(
                format!("the array's coordinate `{name}` is not spaced as the grid is along {}", AXIS_NAMES[axis]),
                "interpolate the array to the grid, or drop the coordinate to take its values in order",
            ));
        }
        warnings.push(format!(
            "{}: the array's coordinate `{name}` runs from {} to {}, but its values are placed from {} = {} to {}; \
             check the grid's origin and units",
            origin.0, show(first), show(last), AXIS_NAMES[axis], show(span[0]), show(span[1])
        ));
    }
    Ok(warnings)
}

/// Returns a warning if the `units` are not plainly SI units. A case has no units, so nothing can be converted.
pub fn units_warning(units: &str, origin: &Origin) -> Option<String> {
    let is_plain = |word: &str| {
        // The symbols of W/(m K) and J/(kg K) are often run together.
        let word = word.strip_suffix('K').unwrap_or(word).to_lowercase();
        word.is_empty() || PLAIN_UNITS.contains(&word.as_str())
    };
    let mut words = units.split(|c: char| !c.is_alphabetic());
    (!words.all(is_plain)).then(|| {
        format!(
            "{}: the array's units are \"{units}\", and its numbers are taken as they are; \
             convert them, unless the whole case is in such units",
            origin.0
        )
    })
}
