//! Linear interpolation along one line of nodes, and its transpose.

use std::ops::Range;

use super::coarsening::GeometricCoarsening;

/// The number of coarse cells that are worked on side by side.
const GROUP: usize = 8;

pub struct LineTransfer {
    /// The fine node of each coarse node.
    kept: Vec<usize>,
    /// The weights that each coarse node has in the fine nodes `below` and `above` it.
    below: Vec<f32>,
    above: Vec<f32>,
    /// The first coarse nodes of groups whose cells are all pairs. Groups may overlap.
    groups: Vec<usize>,
    /// The coarse nodes in no group.
    singles: Vec<usize>,
}

impl LineTransfer {
    /// No more than two cells may have been merged into one.
    pub fn new(GeometricCoarsening { kept, shares, .. }: &GeometricCoarsening) -> Self {
        let is_pair = |cell: usize| kept.get(cell + 1) == Some(&(kept[cell] + 2));
        let above = |node: usize| {
            if is_pair(node) {
                1.0 - shares[kept[node] + 1].1
            } else {
                0.0
            }
        };
        let mut groups = Vec::new();
        let mut singles = Vec::new();
        let nodes: Vec<usize> = (0..kept.len()).collect();
        for run in nodes.chunk_by(|&a, &b| is_pair(a) && is_pair(b)) {
            match run.len().checked_sub(GROUP) {
                Some(last) => groups.extend((0..last).step_by(GROUP).chain([last]).map(|i| run[i])),
                None => singles.extend(run),
            }
        }
        Self {
            below: kept
                .iter()
                .map(|&node| shares[node.saturating_sub(1)].1 as f32)
                .collect(),
            above: nodes.iter().map(|&node| above(node) as f32).collect(),
            kept: kept.clone(),
            groups,
            singles,
        }
    }

    /// Returns the numbers of fine and of coarse nodes in a line.
    pub fn lengths(&self) -> [usize; 2] {
        [self.kept[self.kept.len() - 1] + 1, self.kept.len()]
    }

    /// `fine` starts one node before the line, and goes on past it.
    #[inline(always)]
    pub fn restrict(&self, fine: &[f32], coarse: &mut [f32]) {
        for &first in &self.groups {
            self.gather(first..first + GROUP, fine, coarse);
        }
        for &node in &self.singles {
            self.gather(node..node + 1, fine, coarse);
        }
    }

    #[inline(always)]
    fn gather(&self, nodes: Range<usize>, fine: &[f32], coarse: &mut [f32]) {
        let first = nodes.start;
        let count = nodes.end - nodes.start;
        let fine = &fine[self.kept[first]..][..2 * count + 1];
        let (below, above) = (&self.below[first..][..count], &self.above[first..][..count]);
        let mut sums = [0.0; GROUP];
        for i in 0..count {
            sums[i] = fine[2 * i + 1] + (below[i] * fine[2 * i] + above[i] * fine[2 * i + 2]);
        }
        coarse[first..][..count].copy_from_slice(&sums[..count]);
    }

    #[inline(always)]
    pub fn prolong(&self, coarse: &[f32], fine: &mut [f32]) {
        for &first in &self.groups {
            let from = &coarse[first..][..GROUP + 1];
            let shares = &self.above[first..][..GROUP];
            let mut pairs = [[0.0; 2]; GROUP];
            for i in 0..GROUP {
                pairs[i] = [from[i], from[i + 1] + shares[i] * (from[i] - from[i + 1])];
            }
            fine[self.kept[first]..][..2 * GROUP].copy_from_slice(pairs.as_flattened());
        }
        for &node in &self.singles {
            let place = self.kept[node];
            fine[place] = coarse[node];
            if self.kept.get(node + 1) == Some(&(place + 2)) {
                fine[place + 1] =
                    coarse[node + 1] + self.above[node] * (coarse[node] - coarse[node + 1]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_interpolated_linearly_and_restricted_by_the_transpose() {
        let mut rng = fastrand::Rng::with_seed(3);
        for cells in 1..80 {
            let mut kept = vec![0];
            (0..cells).for_each(|cell| kept.push(kept[cell] + 1 + usize::from(rng.f64() < 0.9)));
            let positions: Vec<f64> = (0..=kept[cells])
                .map(|node| node as f64 + 0.8 * rng.f64())
                .collect();
            let coarse: Vec<f32> = kept.iter().map(|&node| positions[node] as f32).collect();
            let transfer = LineTransfer::new(&GeometricCoarsening::new(0, kept, &positions));
            let mut fine = vec![0.0; positions.len()];
            transfer.prolong(&coarse, &mut fine);
            assert!(
                fine.iter()
                    .zip(&positions)
                    .all(|(got, x)| (f64::from(*got) - x).abs() < 1e-4)
            );

            let loads: Vec<f32> = (0..fine.len() + 2).map(|_| rng.f32()).collect();
            let mut sums = vec![0.0; coarse.len()];
            transfer.restrict(&loads, &mut sums);
            let work =
                |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>();
            assert!((work(&sums, &coarse) / work(&loads[1..], &fine) - 1.0).abs() < 1e-6);
        }
    }
}
