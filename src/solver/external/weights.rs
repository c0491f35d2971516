//! Sparse linear maps between two sets of nodes or of steps.

use crate::numerics::numeric::add_scaled;

pub struct TransferWeights {
    /// The entries of the map's matrix, each as `(to, from, weight)`.
    pub terms: Vec<(usize, usize, f64)>,
    pub targets: usize,
}

impl TransferWeights {
    /// Returns the linear interpolation, which extrapolates beyond the ends. `from` is in rising order.
    pub fn interpolating(from: &[f64], to: &[f64]) -> Self {
        let of_target = |(target, &position): (usize, &f64)| {
            if from.len() == 1 {
                return vec![(target, 0, 1.0)];
            }
            let next = from
                .partition_point(|&other| other < position)
                .clamp(1, from.len() - 1);
            let share = (position - from[next - 1]) / (from[next] - from[next - 1]);
            vec![(target, next - 1, 1.0 - share), (target, next, share)]
        };
        Self {
            terms: to.iter().enumerate().flat_map(of_target).collect(),
            targets: to.len(),
        }
    }

    /// Returns the map between two sets of cells, given by their rising edges. `weight` gives the entry of each
    /// overlap, from its source cell and its two ends.
    pub fn overlapping(from: &[f64], to: &[f64], weight: impl Fn(usize, [f64; 2]) -> f64) -> Self {
        let mut terms = Vec::new();
        let mut source = 0;
        let mut target = 0;
        while source + 1 < from.len() && target + 1 < to.len() {
            let ends = [
                from[source].max(to[target]),
                from[source + 1].min(to[target + 1]),
            ];
            terms.extend((ends[0] < ends[1]).then(|| (target, source, weight(source, ends))));
            if from[source + 1] < to[target + 1] {
                source += 1
            } else {
                target += 1
            }
        }
        Self {
            terms,
            targets: to.len() - 1,
        }
    }

    /// Returns the tensor product of two maps along the axes of a plane. `target` and `source` number a pair of places.
    pub fn product(
        [one, other]: &[Self; 2],
        target: impl Fn([usize; 2]) -> usize,
        source: impl Fn([usize; 2]) -> usize,
    ) -> Self {
        let pairs = one
            .terms
            .iter()
            .flat_map(|a| other.terms.iter().map(move |b| (a, b)));
        Self {
            terms: pairs
                .map(|(a, b)| (target([a.0, b.0]), source([a.1, b.1]), a.2 * b.2))
                .collect(),
            targets: one.targets * other.targets,
        }
    }

    /// Applies the map within each of the `rows`, which are `width` values wide.
    pub fn along_rows(&self, rows: &[f64], width: usize) -> Vec<f64> {
        let mut mapped = vec![0.0; rows.len() / width * self.targets];
        for (row, mapped) in rows
            .chunks_exact(width)
            .zip(mapped.chunks_exact_mut(self.targets))
        {
            self.terms
                .iter()
                .for_each(|&(to, from, weight)| mapped[to] += weight * row[from]);
        }
        mapped
    }

    /// Applies the map to whole `rows`, which are `width` values wide.
    pub fn across_rows(&self, rows: &[f64], width: usize) -> Vec<f64> {
        let mut mapped = vec![0.0; self.targets * width];
        for &(to, from, weight) in &self.terms {
            add_scaled(
                &mut mapped[to * width..],
                weight,
                &rows[from * width..][..width],
            );
        }
        mapped
    }
}
