//! Nested dissection of a box of nodes.
//!
//! Nodes are coupled along the axes only, so a level set of `x + y` separates as well as one of
//! `x`, and holds fewer nodes for its length. Each split takes the best of all such level sets.

use crate::numerics::grid::{Block, Index};
use crate::system::stop;

const DIRECTIONS: [[i32; 3]; 13] = [
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
    [1, 1, 0],
    [1, -1, 0],
    [1, 0, 1],
    [1, 0, -1],
    [0, 1, 1],
    [0, 1, -1],
    [1, 1, 1],
    [1, 1, -1],
    [1, -1, 1],
    [1, -1, -1],
];

/// Up to this many points are ordered within milliseconds, and so without polling for a stop.
const MOST_POINTS_UNPOLLED: usize = 10_000;

type LatticePoint = [i32; 3];

/// Returns the nodes of `block`, each separator after the two parts that it separates.
pub fn order(block: Block) -> Vec<Index> {
    let flat = block.shape().map(|length| length <= 1);
    let in_span = |direction: &LatticePoint| (0..3).all(|axis| direction[axis] == 0 || !flat[axis]);
    let directions: Vec<LatticePoint> = DIRECTIONS.into_iter().filter(in_span).collect();
    let mut points: Vec<LatticePoint> = block
        .indices()
        .map(|index| index.map(|i| i as i32))
        .collect();
    // A line of nodes has no fill in its natural order.
    if directions.len() > 1 {
        dissect(&mut points, &directions, &mut Vec::new());
    }
    points
        .into_iter()
        .map(|point| point.map(|i| i as usize))
        .collect()
}

fn level(point: &LatticePoint, direction: LatticePoint) -> i32 {
    point[0] * direction[0] + point[1] * direction[1] + point[2] * direction[2]
}

fn dissect(points: &mut [LatticePoint], directions: &[LatticePoint], counts: &mut Vec<usize>) {
    if points.len() > MOST_POINTS_UNPOLLED {
        stop::poll();
    }
    if points.len() < 3 {
        return;
    }
    let splits = directions.iter().filter_map(|&direction| {
        let (cost, cut) = best_level(points, direction, counts)?;
        Some((cost, cut, direction))
    });
    let Some((_, cut, direction)) = splits.min_by(|a, b| a.0.total_cmp(&b.0)) else {
        return;
    };
    let below = move_to_front(points, |point| level(point, direction) < cut);
    let (lower, rest) = points.split_at_mut(below);
    let above = move_to_front(rest, |point| level(point, direction) > cut);
    dissect(lower, directions, counts);
    dissect(&mut rest[..above], directions, counts);
}

/// Returns the least ratio `separator / (below * above)` of the counts of points, and the level that has it.
fn best_level(
    points: &[LatticePoint],
    direction: LatticePoint,
    counts: &mut Vec<usize>,
) -> Option<(f64, i32)> {
    let levels = || points.iter().map(|point| level(point, direction));
    let (lowest, highest) = levels().fold((i32::MAX, i32::MIN), |(a, b), l| (a.min(l), b.max(l)));
    counts.clear();
    counts.resize((highest - lowest + 1) as usize, 0);
    levels().for_each(|level| counts[(level - lowest) as usize] += 1);
    let mut below = 0;
    let ratios = counts.iter().zip(lowest..).filter_map(|(&count, level)| {
        let pairs = below as f64 * (points.len() - below - count) as f64;
        below += count;
        (pairs > 0.0).then_some((count as f64 / pairs, level))
    });
    ratios.min_by(|a, b| a.0.total_cmp(&b.0))
}

fn move_to_front(points: &mut [LatticePoint], wanted: impl Fn(&LatticePoint) -> bool) -> usize {
    let mut count = 0;
    for i in 0..points.len() {
        if wanted(&points[i]) {
            points.swap(count, i);
            count += 1;
        }
    }
    count
}
