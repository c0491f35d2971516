//! The coarse problem, which rank 0 solves.
//!
//! Subdomain `i` has the values `y_i` at its constraints, and the convolution `G_i` gives what
//! multipliers `l_i` on them add. The multipliers that make all subdomains agree follow from
//!
//! ```text
//! y_i + G_i l_i = R_i u        sum of R_i^T l_i = 0
//! ```
//!
//! with `u` the primal values and `R_i` picking a subdomain's own. This is solved period by period,
//! with one sparse factor of `sum of R_i^T G_i[0]^-1 R_i`. A period is a common step, with
//! all its stages.

use std::collections::BTreeMap;

use faer::linalg::solvers::{DenseSolveCore, SolveCore};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, Mat, MatMut, MatRef};
use rustfft::FftPlanner;

use super::convolution::Convolution;
use crate::error::{Error, Result};
use crate::linalg::by_rows;
use crate::numeric::dot;

struct Element {
    /// The primal unknown of each entry of a period.
    unknowns: Vec<usize>,
    first: DenseFactor,
    history: Convolution,
}

/// `G_i[0]` with its rows in this `order` is `L U`. A box that hardly anything holds adds a huge
/// constant to all its values, which a product with the inverse would not survive.
struct DenseFactor {
    order: Vec<usize>,
    /// By rows.
    triangles: [Vec<f64>; 2],
}

impl DenseFactor {
    fn new(lower: MatRef<f64>, upper: MatRef<f64>, order: Vec<usize>) -> Self {
        Self {
            order,
            triangles: [by_rows(lower), by_rows(upper)],
        }
    }

    fn solve(&self, right: &[f64], x: &mut [f64]) {
        let [lower, upper] = self
            .triangles
            .each_ref()
            .map(|triangle| triangle.chunks_exact(x.len()).enumerate());
        for (i, row) in lower {
            x[i] = (right[self.order[i]] - dot(&row[..i], &x[..i])) / row[i];
        }
        for (i, row) in upper.rev() {
            x[i] = (x[i] - dot(&row[i + 1..], &x[i + 1..])) / row[i];
        }
    }
}

pub struct CoarseProblem {
    elements: Vec<Element>,
    factor: Box<dyn SolveCore<f64>>,
    unknowns: usize,
}

impl CoarseProblem {
    /// Per subdomain, a key for each entry of a period, the same wherever the entry is shared, and
    /// the kernel as `[lag][row][column]`.
    pub fn new<'a>(
        subdomains: impl Iterator<Item = (Vec<u64>, &'a [f64])>,
        mut is_symmetric: bool,
    ) -> Result<Self> {
        let (mut numbers, mut planner) = (BTreeMap::new(), FftPlanner::new());
        let (mut elements, mut entries) = (Vec::new(), Vec::new());
        for (keys, kernel) in subdomains.filter(|(keys, _)| !keys.is_empty()) {
            let size = keys.len();
            let number_of = |key: u64| {
                let next = numbers.len();
                *numbers.entry(key).or_insert(next)
            };
            let unknowns: Vec<usize> = keys.into_iter().map(number_of).collect();
            let first = Mat::from_fn(size, size, |i, j| kernel[i * size + j]);

            let (first, inverse) = match is_symmetric.then(|| first.llt(faer::Side::Lower)) {
                Some(Ok(llt)) => (
                    DenseFactor::new(llt.L(), llt.L().transpose(), (0..size).collect()),
                    llt.inverse(),
                ),
                _ => {
                    is_symmetric = false;
                    let lu = first.partial_piv_lu();
                    (
                        DenseFactor::new(lu.L(), lu.U(), lu.P().arrays().0.to_vec()),
                        lu.inverse(),
                    )
                }
            };
            let pairs = (0..size).flat_map(|i| (0..size).map(move |j| (i, j)));
            entries.extend(
                pairs.map(|(i, j)| Triplet::new(unknowns[i], unknowns[j], inverse[(i, j)])),
            );
            elements.push(Element {
                first,
                history: Convolution::new(kernel, size, &mut planner),
                unknowns,
            });
        }
        let unknowns = numbers.len();
        let matrix = SparseColMat::try_new_from_triplets(unknowns, unknowns, &entries)
            .map_err(unsolvable)?;
        // Round-off can cost a body that hardly anything holds its definiteness.
        let factor: Box<dyn SolveCore<f64>> =
            match is_symmetric.then(|| matrix.sp_cholesky(faer::Side::Lower)) {
                Some(Ok(factor)) => Box::new(factor),
                _ => Box::new(matrix.sp_lu().map_err(unsolvable)?),
            };
        Ok(Self {
            elements,
            factor,
            unknowns,
        })
    }

    /// Replaces each subdomain's `y_i`, stored `[period][entry]`, by its multipliers.
    pub fn solve(&self, values: &mut [f64]) {
        let periods = values.len()
            / self
                .elements
                .iter()
                .map(|element| element.unknowns.len())
                .sum::<usize>()
                .max(1);
        let mut reached = values.to_vec();
        let mut primal = vec![0.0; self.unknowns];
        let mut gaps = Vec::new();
        let with_ranges = || {
            self.elements.iter().scan(0, |end, element| {
                let start = std::mem::replace(end, *end + periods * element.unknowns.len());
                Some((element, start..*end))
            })
        };
        for period in 0..periods {
            primal.fill(0.0);
            for (element, range) in with_ranges() {
                let (size, reached) = (element.unknowns.len(), &mut reached[range.clone()]);
                element.history.advance(period, &values[range], reached);
                gaps.resize(size, 0.0);
                element.first.solve(&reached[period * size..], &mut gaps);
                element
                    .unknowns
                    .iter()
                    .zip(&gaps)
                    .for_each(|(&unknown, load)| primal[unknown] += load);
            }
            self.factor.solve_in_place_with_conj(
                Conj::No,
                MatMut::from_column_major_slice_mut(&mut primal, self.unknowns, 1),
            );
            for (element, range) in with_ranges() {
                let (size, start) = (
                    element.unknowns.len(),
                    range.start + period * element.unknowns.len(),
                );
                gaps.clear();
                gaps.extend(
                    element
                        .unknowns
                        .iter()
                        .zip(&reached[start..])
                        .map(|(&unknown, reached)| primal[unknown] - reached),
                );
                element.first.solve(&gaps, &mut values[start..][..size]);
            }
        }
    }
}

fn unsolvable(cause: impl std::fmt::Debug) -> Error {
    Error::failure(
        format!("the coarse problem cannot be factored: {cause:?}"),
        "use fewer subdomains, or set solver.coarse = \"none\"",
    )
}
