//! Weights and constraints for coefficients that jump along an interface, from the Schur complements
//! `S_i` of one time step.
//!
//! On each class, subdomain `i` gets the matrix weight `(sum of S_j)^-1 S_i` (deluxe scaling;
//! Dohrmann and Widlund). What that leaves on a face are the loads `c` to which the two subdomains
//! yield far more when all else is free than when it is fixed:
//!
//! ```text
//! sum of (S_i^-1 on the face) c = ratio * sum of (S_i on the face)^-1 c
//! ```
//!
//! The loads with a large ratio become constraints (Pechstein and Dohrmann).

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, Side};

use super::classes::Class;
use crate::error::Result;
use crate::numerics::linalg::by_rows;
use crate::numerics::numeric::{add_scaled, vectorised};
use crate::solver::distributed::RankSubdomains;
use crate::solver::interface::Waveform;
use crate::system::clock::Phase;
use crate::tuning::coarse::{LARGE_RATIO, MOST_CONSTRAINTS};

/// The diagonal entry of a node that is no unknown of a subdomain, which keeps the matrix regular.
const LEAST_STIFFNESS: f64 = 1e-120;

pub struct Deluxe {
    /// The weight of each class of each subdomain.
    weights: Vec<Vec<Weight>>,
}

/// A class's entries as `[stage][node]`, then its `D` and `D^T` by rows.
type Weight = (Vec<Vec<usize>>, [Vec<f64>; 2]);

/// One matrix for each class of each subdomain.
type ClassMatrices = Vec<Vec<Mat<f64>>>;

impl Deluxe {
    /// Collective: computes the weights from the matrices of this `step`, and adds the constraints to the `classes`.
    pub fn new(
        subdomains: &mut RankSubdomains,
        classes: &mut [Vec<Class>],
        step: usize,
    ) -> Result<Self> {
        let mut dirichlet = ClassMatrices::default();
        let mut neumann = ClassMatrices::default();
        for (part, classes) in classes.iter().enumerate() {
            let schur = schur_complement(subdomains, part, step)?;
            let on_classes = |matrix: &Mat<f64>| {
                let block = |Class { columns, .. }: &Class| {
                    Mat::from_fn(columns.len(), columns.len(), |i, j| {
                        matrix[(columns[i], columns[j])]
                    })
                };
                classes.iter().map(block).collect()
            };
            dirichlet.push(on_classes(&schur));
            neumann.push(on_classes(&inverse(&schur)));
        }
        let yielding = dirichlet
            .iter()
            .map(|blocks| blocks.iter().map(inverse).collect())
            .collect();
        let [totals, neumann, yielding] =
            [&dirichlet, &neumann, &yielding].map(|blocks| sum_shared(subdomains, classes, blocks));

        // Only one subdomain chooses, since another processor might round to other vectors.
        let choose = |(part, classes): (usize, &Vec<Class>)| {
            let on_class = |(number, class): (usize, &Class)| match class.is_owned
                && class.normals.len() == 1
            {
                true => soft_loads(&neumann[part][number], &yielding[part][number], LARGE_RATIO),
                false => Mat::zeros(class.columns.len(), class.columns.len()),
            };
            classes.iter().enumerate().map(on_class).collect()
        };
        let chosen = sum_shared(
            subdomains,
            classes,
            &classes.iter().enumerate().map(choose).collect(),
        );
        for (class, loads) in classes.iter_mut().flatten().zip(chosen.iter().flatten()) {
            let loads = loads
                .col_iter()
                .map(|load| load.iter().copied().collect::<Vec<f64>>());
            loads
                .take_while(|load| load.iter().any(|&value| value != 0.0))
                .for_each(|load| class.add_constraint(load));
        }

        let of_subdomain = |part: usize| {
            let of_class = |(number, class): (usize, &Class)| {
                let weight = totals[part][number]
                    .partial_piv_lu()
                    .solve(&dirichlet[part][number]);
                let layout = &subdomains.states[part].layout;
                let at_stage = |stage: usize| {
                    class
                        .columns
                        .iter()
                        .map(|&column| layout.entry(column, stage))
                        .collect()
                };
                let entries = (0..layout.entries(class.columns[0]).count())
                    .map(at_stage)
                    .collect();
                (
                    entries,
                    [by_rows(weight.as_ref()), by_rows(weight.transpose())],
                )
            };
            classes[part].iter().enumerate().map(of_class).collect()
        };
        Ok(Self {
            weights: (0..classes.len()).map(of_subdomain).collect(),
        })
    }

    /// Multiplies each step of the `waveform` by `D^T` if it is a load, and else by `D`.
    pub fn weigh(&self, waveform: &mut Waveform, is_load: bool) {
        let mut product = Vec::new();
        for (part, classes) in self.weights.iter().enumerate() {
            let stages = classes.iter().flat_map(|(entries, matrices)| {
                entries.iter().map(move |columns| (columns, matrices))
            });
            for (columns, matrices) in stages {
                let matrix = &matrices[usize::from(!is_load)];
                for row in waveform.rows_mut(part) {
                    product.clear();
                    product.resize(columns.len(), 0.0);
                    vectorised(
                        #[inline(always)]
                        || {
                            for (line, &column) in matrix.chunks_exact(columns.len()).zip(columns) {
                                add_scaled(&mut product, row[column], line);
                            }
                        },
                    );
                    columns
                        .iter()
                        .zip(&product)
                        .for_each(|(&column, value)| row[column] = *value);
                }
            }
        }
    }
}

/// Returns a subdomain's Schur complement. Each column is the flux of one stage with a unit value at one interface
/// node.
fn schur_complement(subdomains: &mut RankSubdomains, part: usize, step: usize) -> Result<Mat<f64>> {
    let state = &mut subdomains.states[part];
    let before = subdomains.run.clock.switch(Phase::Setup);
    let size = state.layout.columns();
    // This is the first stage of a step.
    let stage = state.stage_in(step) / state.layout.scheme.stages() * state.layout.scheme.stages();
    let mut schur = Mat::zeros(size, size);
    let mut unit = vec![0.0; size];
    for column in 0..size {
        unit[column] = 1.0;
        schur
            .col_as_slice_mut(column)
            .copy_from_slice(&state.respond(stage, &unit)?);
        unit[column] = 0.0;
        if schur[(column, column)] == 0.0 {
            schur.col_mut(column).fill(0.0);
            schur[(column, column)] = LEAST_STIFFNESS;
        }
    }
    subdomains.run.clock.switch(before);
    // A few units in the last place keep a nearly floating box positive definite.
    Ok(Mat::from_fn(size, size, |i, j| {
        0.5 * (schur[(i, j)] + schur[(j, i)]) * if i == j { 1.0 + 1e-13 } else { 1.0 }
    }))
}

pub fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.partial_piv_lu().inverse()
}

/// Collective: sums each class's block over the subdomains that share it. The blocks travel as a waveform with one step
/// for each of their columns.
fn sum_shared(
    subdomains: &mut RankSubdomains,
    classes: &[Vec<Class>],
    blocks: &ClassMatrices,
) -> ClassMatrices {
    let mut widest = [classes
        .iter()
        .flatten()
        .map(|class| class.columns.len())
        .max()
        .unwrap_or(1) as f64];
    subdomains.run.max(&mut widest);
    let mut packed = subdomains.node_zeros(widest[0] as usize);
    for (part, (classes, blocks)) in classes.iter().zip(blocks).enumerate() {
        for (class, block) in classes.iter().zip(blocks) {
            for (row, values) in packed.rows_mut(part).zip(block.col_iter()) {
                class
                    .columns
                    .iter()
                    .zip(values.iter())
                    .for_each(|(&column, value)| row[column] = *value);
            }
        }
    }
    subdomains.sum_shared(&mut packed);
    let unpack = |(part, classes): (usize, &Vec<Class>)| {
        let block = |Class { columns, .. }: &Class| {
            Mat::from_fn(columns.len(), columns.len(), |i, j| {
                packed.row(part, j)[columns[i]]
            })
        };
        classes.iter().map(block).collect()
    };
    classes.iter().enumerate().map(unpack).collect()
}

/// Solves the eigenproblem `neumann c = lambda dirichlet c`. Returns the eigenvectors whose `lambda` is over this
/// `ratio` as the first columns, the largest first, and zeros in the rest.
pub fn soft_loads(neumann: &Mat<f64>, dirichlet: &Mat<f64>, ratio: f64) -> Mat<f64> {
    let size = neumann.nrows();
    let find = || {
        let factor = dirichlet.llt(Side::Lower).ok()?;
        let mut reduced = neumann.clone();
        factor.L().solve_lower_triangular_in_place(&mut reduced);
        factor
            .L()
            .solve_lower_triangular_in_place(reduced.as_mut().transpose_mut());
        let eigen = reduced.self_adjoint_eigen(Side::Lower).ok()?;
        let large = (0..size)
            .filter(|&j| eigen.S()[j] > ratio)
            .count()
            .min(MOST_CONSTRAINTS);
        let mut loads = Mat::from_fn(size, size, |i, j| {
            if j < large {
                eigen.U()[(i, size - 1 - j)]
            } else {
                0.0
            }
        });
        factor
            .L()
            .transpose()
            .solve_upper_triangular_in_place(loads.subcols_mut(0, large));
        Some(loads)
    };
    find().unwrap_or_else(|| Mat::zeros(size, size))
}
