//! One block of indices for each subdomain, as a product of ranges along the axes.

use std::ops::Range;

use super::Block;

/// Blocks are numbered with x fastest. They may overlap, or be empty. Along an axis, the starts and
/// the ends of the ranges that are not empty never fall.
#[derive(Clone)]
pub struct Tiling {
    pub ranges: [Vec<Range<usize>>; 3],
}

impl Tiling {
    /// The tiling of one subdomain.
    pub fn single(block: Block) -> Self {
        Self {
            ranges: [0, 1, 2].map(|axis| vec![block.range(axis)]),
        }
    }

    fn places(&self) -> Block {
        Block::of_shape(self.ranges.each_ref().map(Vec::len))
    }

    pub fn block(&self, number: usize) -> Block {
        let place = self.places().index(number);
        let ranges = [0, 1, 2].map(|axis| &self.ranges[axis][place[axis]]);
        match ranges.iter().any(|range| range.is_empty()) {
            true => Block::of_shape([0; 3]),
            false => Block {
                start: ranges.map(|range| range.start),
                end: ranges.map(|range| range.end),
            },
        }
    }

    /// Changes each range that is not empty, given its axis.
    pub fn map(&self, change: impl Fn(usize, Range<usize>) -> Range<usize>) -> Self {
        let along = |axis: usize| {
            let changed = |range: &Range<usize>| match range.is_empty() {
                true => 0..0,
                false => change(axis, range.clone()),
            };
            self.ranges[axis].iter().map(changed).collect()
        };
        Self {
            ranges: [0, 1, 2].map(along),
        }
    }

    /// Returns the tiling with so many more `layers` around each block, as far as `bounds` reaches.
    pub fn grown(&self, layers: usize, bounds: Block) -> Self {
        self.map(|axis, range| {
            range.start.saturating_sub(layers).max(bounds.start[axis])
                ..bounds.end[axis].min(range.end + layers)
        })
    }

    /// Joins neighbouring ranges until each has `least` indices, and gives them to the subdomain in
    /// their middle. The ranges must not overlap.
    pub fn agglomerated(&self, least: usize) -> Self {
        let along = |ranges: &Vec<Range<usize>>| {
            let used: Vec<usize> = (0..ranges.len())
                .filter(|&i| !ranges[i].is_empty())
                .collect();
            let last = used.last().map_or(0, |&i| ranges[i].end);
            let mut joined = vec![0..0; ranges.len()];
            let mut first = 0;
            for (number, &place) in used.iter().enumerate() {
                let range = ranges[used[first]].start..ranges[place].end;
                if range.end == last || (range.len() >= least && 2 * (last - range.end) >= least) {
                    joined[used[(first + number).div_ceil(2)]] = range;
                    first = number + 1;
                }
            }
            joined
        };
        Self {
            ranges: self.ranges.each_ref().map(along),
        }
    }

    /// Returns a function that lists, in rising order, the subdomains whose blocks meet a given one.
    pub fn finder(&self) -> impl Fn(Block) -> Vec<usize> {
        let used = self.ranges.each_ref().map(|ranges| {
            (0..ranges.len())
                .filter(|&place| !ranges[place].is_empty())
                .collect::<Vec<_>>()
        });
        move |block| {
            let first =
                |a: usize| used[a].partition_point(|&i| self.ranges[a][i].end <= block.start[a]);
            let end =
                |a: usize| used[a].partition_point(|&i| self.ranges[a][i].start < block.end[a]);
            let met = Block {
                start: [0, 1, 2].map(first),
                end: [0, 1, 2].map(end),
            };
            met.indices()
                .map(|index| self.places().offset([0, 1, 2].map(|a| used[a][index[a]])))
                .collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_tiling(rng: &mut fastrand::Rng) -> Tiling {
        let along = |_| {
            let mut end = 0;
            let next = |_| {
                let start = end;
                end += rng.usize(0..5);
                start..end
            };
            (0..5).map(next).collect()
        };
        Tiling {
            ranges: [0, 1, 2].map(along),
        }
    }

    #[test]
    fn the_finder_lists_exactly_the_blocks_that_meet_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let tiling = random_tiling(&mut rng).grown(rng.usize(0..3), Block::of_shape([18; 3]));
            let block = random_tiling(&mut rng).block(rng.usize(0..125));
            let meets = |&number: &usize| !tiling.block(number).intersection(block).is_empty();
            assert_eq!(
                tiling.finder()(block),
                (0..125).filter(meets).collect::<Vec<_>>()
            );
        }
    }

    #[test]
    fn agglomeration_keeps_every_index_once_in_wide_ranges() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..200 {
            let tiling = random_tiling(&mut rng);
            for (before, after) in tiling.ranges.iter().zip(tiling.agglomerated(4).ranges) {
                let total = before.iter().cloned().flatten().count();
                assert!(
                    after
                        .iter()
                        .all(|range| range.is_empty() || range.len() >= total.min(2))
                );
                assert!(after.into_iter().flatten().eq(0..total));
            }
        }
    }
}
