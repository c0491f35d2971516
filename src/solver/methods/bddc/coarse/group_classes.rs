//! A group's interface as classes: the entries of one stage that the same groups share.

use std::collections::BTreeMap;
use std::ops::Range;

use faer::{Mat, MatRef};

use super::element::{Element, StageConstraint};
use crate::solver::methods::bddc::classes::extend_basis;
use crate::solver::methods::bddc::deluxe::{inverse, soft_loads};
use crate::tuning::coarse::{GROUP_RATIO, MOST_GROUP_CONSTRAINTS, MOST_KEPT};

pub struct GroupClass {
    /// The groups that share it, in rising order.
    pub sharers: Vec<usize>,
    pub entries: Vec<StageConstraint>,
    /// The places of the `entries` in the group's interface.
    pub rows: Range<usize>,
}

impl GroupClass {
    /// Returns the classes of a `group`. `neighbours` are the other groups in rising order, each with its sorted keys.
    /// All sharers list their common classes in the same order.
    pub fn all(group: usize, members: &[Element], neighbours: &[(usize, Vec<f64>)]) -> Vec<Self> {
        let mut classes: BTreeMap<_, Vec<StageConstraint>> = BTreeMap::new();
        for entry in distinct_entries(members) {
            let has_it = |keys: &[f64]| {
                keys.binary_search_by(|key| key.total_cmp(&(entry.key as f64)))
                    .is_ok()
            };
            let others = neighbours.iter().filter(|(_, keys)| has_it(keys));
            let mut sharers = Vec::from_iter(others.map(|(other, _)| *other).chain([group]));
            sharers.sort_unstable();
            if sharers.len() > 1 {
                classes
                    .entry((sharers, entry.stage))
                    .or_default()
                    .push(entry);
            }
        }
        let mut end = 0;
        let class = |((sharers, _), entries): (_, Vec<StageConstraint>)| {
            end += entries.len();
            Self {
                sharers,
                rows: end - entries.len()..end,
                entries,
            }
        };
        classes.into_iter().map(class).collect()
    }

    pub fn rows_of<'a>(&self, matrix: &'a Mat<f64>) -> MatRef<'a, f64> {
        matrix.subrows(self.rows.start, self.rows.len())
    }

    /// The symmetric part of the class's diagonal block in a matrix, in which its rows begin at `start`.
    pub fn block_of(&self, matrix: &Mat<f64>, start: usize) -> Mat<f64> {
        Mat::from_fn(self.rows.len(), self.rows.len(), |i, j| {
            0.5 * (matrix[(start + i, start + j)] + matrix[(start + j, start + i)])
        })
    }

    pub fn stage(&self) -> u64 {
        self.entries[0].stage
    }

    /// Returns orthonormal constraints as the first columns, and zeros in the rest. Both matrices are sums over the
    /// sharers: `yielding` of the inverses of their Schur complements' blocks, and `neumann` of their compliances'
    /// blocks.
    pub fn choose_constraints(
        &self,
        yielding: &Mat<f64>,
        neumann: &Mat<f64>,
        is_chain: bool,
    ) -> Mat<f64> {
        let size = self.rows.len();
        if is_chain && size <= MOST_KEPT {
            return Mat::identity(size, size);
        }
        let mut basis = Vec::new();
        // A jump between the sharers meets their stiffnesses in series, so those weigh the moments.
        let series = inverse(yielding);
        for moment in 0..4 {
            let weighted = |i: usize| {
                (0..size)
                    .map(|j| series[(i, j)] * self.entries[j].moments[moment])
                    .sum()
            };
            extend_basis(&mut basis, (0..size).map(weighted).collect());
        }

        // The eigenproblem is posed on the jumps that the moments leave free.
        let mut whole = basis.clone();
        for unit in 0..size {
            extend_basis(
                &mut whole,
                (0..size).map(|i| f64::from(i == unit)).collect(),
            );
        }
        let rest = &whole[basis.len()..];
        if !rest.is_empty() {
            let free = Mat::from_fn(size, rest.len(), |i, j| rest[j][i]);
            let on_free = |matrix| inverse(&(free.transpose() * inverse(matrix) * &free));
            let loads = &free * soft_loads(&on_free(neumann), &on_free(yielding), GROUP_RATIO);
            for load in loads.col_iter().take(MOST_GROUP_CONSTRAINTS - basis.len()) {
                extend_basis(&mut basis, load.iter().copied().collect());
            }
        }
        Mat::from_fn(size, size, |i, j| basis.get(j).map_or(0.0, |own| own[i]))
    }

    /// The entries of these constraints on the next level. They take over the first of the class's keys.
    pub fn next_entries(&self, constraints: &Mat<f64>) -> impl Iterator<Item = StageConstraint> {
        let pairs = self.entries.iter().zip(constraints.col_iter());
        pairs.map(|(entry, weights)| StageConstraint {
            moments: [0, 1, 2, 3].map(|moment| {
                let terms = self.entries.iter().zip(weights.iter());
                terms
                    .map(|(own, weight)| own.moments[moment] * weight)
                    .sum()
            }),
            ..*entry
        })
    }
}

/// The entries of all members, each once, by rising key.
pub fn distinct_entries(members: &[Element]) -> Vec<StageConstraint> {
    let mut entries = Vec::from_iter(members.iter().flat_map(|member| &member.entries).copied());
    entries.sort_by_key(|entry| entry.key);
    entries.dedup_by_key(|entry| entry.key);
    entries
}

/// Returns three blocks side by side for each class: that of the Schur complement, its inverse, and that of the
/// `compliance`. The complement is the inverse of the compliance among the entries of one stage.
pub fn schur_blocks(classes: &[GroupClass], compliance: &Mat<f64>) -> Vec<Mat<f64>> {
    let mut stages = BTreeMap::new();
    let of_class = |class: &GroupClass| {
        let (schur, start) = stages.entry(class.stage()).or_insert_with(|| {
            let alike = classes
                .iter()
                .filter(|other| other.stage() == class.stage());
            let rows = Vec::from_iter(alike.flat_map(|other| other.rows.clone()));
            let among = Mat::from_fn(rows.len(), rows.len(), |i, j| {
                compliance[(rows[i], rows[j])]
            });
            (inverse(&among), 0)
        });
        let size = class.rows.len();
        let stiffness = class.block_of(schur, *start);
        *start += size;
        let yielding = inverse(&stiffness);
        let parts = [
            stiffness,
            yielding,
            class.block_of(compliance, class.rows.start),
        ];
        Mat::from_fn(size, 3 * size, |i, j| parts[j / size][(i, j % size)])
    };
    classes.iter().map(of_class).collect()
}
