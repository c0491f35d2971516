//! A polygon in x and y, as the walls of a prism along z.

use super::mesh::Mesh;
use super::space::Bounds;
use crate::numerics::grid::Grid;

type Corner = [f64; 2];

pub enum OutlineFault {
    NoArea,
    CrossesItself(Corner),
}

impl Mesh {
    /// Returns the prism over the outline with these `corners`, which may run either way and may touch itself. The
    /// prism reaches beyond the grid along z.
    pub fn prism(corners: &[Corner], grid: &Grid) -> Result<Self, OutlineFault> {
        let following = corners.iter().cycle().skip(1);
        let all = corners.iter().zip(following).map(|(from, to)| [*from, *to]);
        let edges = Vec::from_iter(all.filter(|[from, to]| from != to));
        if let Some(point) = first_crossing(&edges) {
            return Err(OutlineFault::CrossesItself(point));
        }
        let [low, high] = Bounds::of_cells(grid, grid.cells()).0[2];
        let bottom = low - (high - low);
        let top = high + (high - low);
        let walls = edges.iter().flat_map(|&[[x0, y0], [x1, y1]]| {
            [
                [[x0, y0, bottom], [x1, y1, bottom], [x1, y1, top]],
                [[x0, y0, bottom], [x1, y1, top], [x0, y0, top]],
            ]
        });
        let prism = Self::new(walls.collect(), true, 2);
        // An outline may also cross itself in a corner. It then winds both ways, or twice, around some points.
        let mut sense = 0;
        for &[[x0, y0], [x1, y1]] in &edges {
            for aside in [-1e-6, 1e-6] {
                let x = x0.midpoint(x1) + aside * (y1 - y0);
                let y = y0.midpoint(y1) - aside * (x1 - x0);
                match prism.winding([x, y, low]) {
                    0 => {}
                    winding if winding.abs() == 1 && winding != -sense => sense = winding,
                    _ => return Err(OutlineFault::CrossesItself([x0, y0])),
                }
            }
        }
        if sense == 0 {
            Err(OutlineFault::NoArea)
        } else {
            Ok(prism)
        }
    }
}

/// Returns a point at which two edges cross, away from the ends of both.
fn first_crossing(edges: &[[Corner; 2]]) -> Option<Corner> {
    let left = |[from, to]: &[Corner; 2]| from[0].min(to[0]);
    let mut sorted = edges.to_vec();
    sorted.sort_by(|a, b| left(a).total_cmp(&left(b)));
    sorted
        .iter()
        .enumerate()
        .find_map(|(place, one @ [from, to])| {
            let later = sorted[place + 1..].iter();
            let mut overlapping = later.take_while(|other| left(other) <= from[0].max(to[0]));
            overlapping.find_map(|other| {
                let share =
                    share_to_line(one, other).filter(|_| share_to_line(other, one).is_some())?;
                Some([0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis])))
            })
        })
}

/// Returns the share of an `edge` after which it crosses the line through another, if it clearly does.
fn share_to_line(edge: &[Corner; 2], [from, to]: &[Corner; 2]) -> Option<f64> {
    let [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    let [start, end] = edge.map(|[x, y]| dx * (y - from[1]) - dy * (x - from[0]));
    let is_clear = start.abs().min(end.abs()) > 1e-9 * (dx * dx + dy * dy);
    (is_clear && start * end < 0.0).then(|| start / (start - end))
}
