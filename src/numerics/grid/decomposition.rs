//! Boxes between cuts along grid lines, who borders whom, and which rank holds which.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Block, Grid, Index, Tiling};

/// Subdomains are numbered with x fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Decomposition {
    /// The grid lines that bound the parts along each axis, both ends included.
    bounds: [Vec<usize>; 3],
}

impl Decomposition {
    /// Cuts the grid at the `cuts`, which are inner grid lines in rising order. A doubled line is cut at its upper
    /// copy.
    pub fn new(grid: &Grid, cuts: [Vec<usize>; 3]) -> Self {
        let bounds = |axis: usize| {
            let along = &grid.axes[axis];
            let cuts = cuts[axis]
                .iter()
                .map(|&line| line + usize::from(along.is_thin(line)));
            let mut bounds: Vec<usize> =
                [0].into_iter().chain(cuts).chain([along.cells()]).collect();
            bounds.dedup();
            bounds
        };
        Self {
            bounds: [0, 1, 2].map(bounds),
        }
    }

    pub fn whole(grid: &Grid) -> Self {
        Self::new(grid, Default::default())
    }

    /// Returns so many `parts`, whose cell counts along an axis differ by one at most.
    pub fn even(grid: &Grid, parts: Index) -> Self {
        let cuts = |axis: usize| {
            let cells = grid.plain_shape()[axis];
            let parts = parts[axis];
            (1..parts)
                .map(|i| grid.axes[axis].of_plain((2 * i * cells + parts) / (2 * parts)))
                .collect()
        };
        Self::new(grid, [0, 1, 2].map(cuts))
    }

    pub fn cuts(&self, axis: usize) -> &[usize] {
        let bounds = &self.bounds[axis];
        &bounds[1..bounds.len() - 1]
    }

    pub fn counts_by_axis(&self) -> Index {
        self.bounds.each_ref().map(|bounds| bounds.len() - 1)
    }

    pub fn count(&self) -> usize {
        self.counts_by_axis().iter().product()
    }

    pub fn cut_axes(&self) -> Vec<usize> {
        (0..3)
            .filter(|&axis| self.counts_by_axis()[axis] > 1)
            .collect()
    }

    pub fn cells(&self, subdomain: usize) -> Block {
        let place = Block::of_shape(self.counts_by_axis()).index(subdomain);
        Block {
            start: [0, 1, 2].map(|axis| self.bounds[axis][place[axis]]),
            end: [0, 1, 2].map(|axis| self.bounds[axis][place[axis] + 1]),
        }
    }

    /// Returns the subdomains' cells as a tiling.
    pub fn tiling(&self) -> Tiling {
        let along = |bounds: &Vec<usize>| bounds.windows(2).map(|pair| pair[0]..pair[1]).collect();
        Tiling {
            ranges: self.bounds.each_ref().map(along),
        }
    }

    /// Returns the subdomain that has exactly these cells.
    pub fn number_of(&self, cells: Block) -> Option<usize> {
        let place = [0, 1, 2]
            .map(|axis| crate::numerics::numeric::place_in(&self.bounds[axis], cells.start[axis]));
        let parts = Block::of_shape(self.counts_by_axis());
        parts
            .contains(place)
            .then(|| parts.offset(place))
            .filter(|&number| self.cells(number) == cells)
    }

    pub fn boxes(&self) -> impl Iterator<Item = Block> {
        (0..self.count()).map(|subdomain| self.cells(subdomain))
    }

    /// Returns one subdomain for all that have the same shape, and the same sides on those of the grid.
    pub fn unlike_subdomains(&self) -> impl Iterator<Item = usize> {
        self.unlike_by(|_, _| ())
    }

    /// Returns the same, but tells ranges of cells along an axis apart by a further `key`.
    pub fn unlike_by<K: Ord>(
        &self,
        key: impl Fn(usize, Range<usize>) -> K,
    ) -> impl Iterator<Item = usize> {
        let all = Block::of_shape(self.counts_by_axis());
        let places = [0, 1, 2].map(|axis| {
            let mut seen = BTreeSet::new();
            let is_new = |&place: &usize| {
                let range = self.bounds[axis][place]..self.bounds[axis][place + 1];
                let ends = [place == 0, place + 1 == all.end[axis]];
                seen.insert((range.len(), ends, key(axis, range)))
            };
            Vec::from_iter(all.range(axis).filter(is_new))
        });
        let choices = Block::of_shape(places.each_ref().map(Vec::len)).indices();
        choices.map(move |choice| all.offset([0, 1, 2].map(|axis| places[axis][choice[axis]])))
    }

    /// Returns a subdomain's cells, widened so that neighbours share `overlap` layers. The lower of two neighbours
    /// takes the odd layer.
    pub fn widened(&self, subdomain: usize, overlap: usize) -> Block {
        let Block { start, end } = self.cells(subdomain);
        let last = self
            .bounds
            .each_ref()
            .map(|bounds| bounds[bounds.len() - 1]);
        Block {
            start: start.map(|start| start.saturating_sub(overlap / 2)),
            end: [0, 1, 2].map(|axis| last[axis].min(end[axis] + overlap.div_ceil(2))),
        }
    }

    /// Returns the number of cells across the narrowest subdomain, along the axes that are cut.
    pub fn least_width(&self) -> Option<usize> {
        let cut = self.bounds.iter().filter(|bounds| bounds.len() > 2);
        cut.flat_map(|bounds| bounds.windows(2))
            .map(|pair| pair[1] - pair[0])
            .min()
    }

    /// Returns the subdomains that share a face, an edge or a corner with this one, in rising order.
    pub fn neighbours(&self, subdomain: usize) -> impl Iterator<Item = usize> + use<> {
        let all = Block::of_shape(self.counts_by_axis());
        let around = Block::at(all.index(subdomain)).grown(1, all);
        all.offsets_of(around)
            .filter(move |&other| other != subdomain)
    }

    pub fn on_rank(&self, rank: usize, ranks: usize) -> Range<usize> {
        subdomains_on_rank(self.count(), rank, ranks)
    }

    pub fn rank_of(&self, subdomain: usize, ranks: usize) -> usize {
        rank_of_subdomain(self.count(), subdomain, ranks)
    }
}

/// Returns the run of the `count` subdomains that a `rank` holds. Ranks beyond that count hold none.
pub fn subdomains_on_rank(count: usize, rank: usize, ranks: usize) -> Range<usize> {
    let first = |rank: usize| (rank * count).div_ceil(ranks.min(count)).min(count);
    first(rank)..first(rank + 1)
}

pub fn rank_of_subdomain(count: usize, subdomain: usize, ranks: usize) -> usize {
    subdomain * ranks.min(count) / count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::grid::{Axis, Segment};

    fn cube(cells: usize) -> Grid {
        let (from, to) = (0.0, 1.0);
        Grid::new(
            (0..3)
                .map(|_| Axis::new(&[Segment { from, to, cells }]))
                .collect(),
        )
    }

    #[test]
    fn boxes_tile_the_grid_and_neighbours_share_nodes() {
        let grid = cube(7);
        let parts = Decomposition::even(&grid, [3, 2, 7]);
        for cell in grid.cells().indices() {
            assert_eq!(
                parts.boxes().filter(|cells| cells.contains(cell)).count(),
                1
            );
        }
        let nodes = |subdomain| grid.nodes_of(parts.cells(subdomain));
        for a in 0..parts.count() {
            let touches = |&b: &usize| a != b && !nodes(a).intersection(nodes(b)).is_empty();
            assert!(parts.neighbours(a).eq((0..parts.count()).filter(touches)));
        }
    }

    #[test]
    fn every_subdomain_has_one_rank() {
        let parts = Decomposition::even(&cube(7), [7, 2, 1]);
        for ranks in 1..20 {
            let local = (0..ranks).flat_map(|r| parts.on_rank(r, ranks).map(move |s| (s, r)));
            assert!(local.eq((0..14).map(|s| (s, parts.rank_of(s, ranks)))));
        }
    }
}
