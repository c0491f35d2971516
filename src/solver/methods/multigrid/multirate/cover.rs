//! The boxes of subdomains on which each step size gets its cycle.

use crate::numerics::grid::{Block, Side};
use crate::problem::Case;

/// Returns boxes of subdomains that cover the body, or `None` if that takes more than `most`. Each box comes as its
/// steps per common step and its cells, from the longest steps to the shortest.
///
/// No subdomain in a box has longer steps than the box, and every node lies inside a box that has the node's step.
/// Boxes are as large as they can be, so those of one step size overlap widely or not at all.
pub fn boxes(case: &Case, most: usize) -> Option<Vec<(usize, Block)>> {
    let decomposition = &case.decomposition;
    let grid = &case.problem.grid;
    let all = Block::of_shape(decomposition.counts_by_axis());
    let least = |places: Block| {
        all.offsets_of(places)
            .map(|number| case.problem.substeps.of(number))
            .min()
    };
    let mut found: Vec<(usize, Block)> = Vec::new();
    // The subdomains that share a node lie in a block of at most two along each axis.
    for (start, further) in all.indices().flat_map(|start| {
        Block::of_shape([2; 3])
            .indices()
            .map(move |further| (start, further))
    }) {
        let end = [0, 1, 2].map(|axis| start[axis] + further[axis] + 1);
        let mut places = Block { start, end }.intersection(all);
        let substeps = least(places)?;
        if found
            .iter()
            .any(|&(other, covered)| other == substeps && covered.intersection(places) == places)
        {
            continue;
        }
        for side in grid.sides() {
            while let Some(layer) =
                beyond(places, side, all).filter(|&layer| least(layer) >= Some(substeps))
            {
                places = places.hull(layer);
            }
        }
        found.push((substeps, places));
        if found.len() > most {
            return None;
        }
    }
    found.sort_by_key(|&(substeps, _)| substeps);
    let cells = |places: Block| {
        let [first, last] = [places.start, places.end.map(|end| end - 1)]
            .map(|place| decomposition.cells(all.offset(place)));
        first.hull(last)
    };
    Some(
        found
            .into_iter()
            .map(|(substeps, places)| (substeps, cells(places)))
            .collect(),
    )
}

/// The next layer of `all` beyond one side of a block.
fn beyond(block: Block, side: Side, all: Block) -> Option<Block> {
    let layer = block
        .with_range(side.axis, block.grown(1, all).range(side.axis))
        .face(side);
    (layer != block.face(side)).then_some(layer)
}
