//! faer's supernodal Cholesky factor, in nested dissection order.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Par, Side};

use super::stepper::{StepSolver, too_stiff};
use crate::discretisation::Operator;
use crate::error::{Error, Result};
use crate::numerics::grid::Block;
use crate::numerics::linalg::{FactorEntry, Substitution, dissection};
use crate::system::activity::Activity;
use crate::system::stop;

/// Pairs of a supernode's size and the share of zeros up to which it is merged. Each zero is read twice per step, but
/// so is a row number.
const MERGE_LIMITS: [(usize, f64); 2] = [(8, 0.4), (usize::MAX, 0.02)];

/// A factor with more entries than this is made on a thread of its own, since faer cannot poll for a stop. Fewer take
/// under a second.
const MOST_ENTRIES_IN_PLACE: f64 = 8e6;

/// A sparse direct solver. `E` is the precision of the stored factor: `f32` halves the time of a solve, and needs
/// refinement.
pub struct Cholesky<E> {
    free: Block,
    /// The box offset of each column of the factor. `solve_order` has that of each unknown of the substitution.
    nodes: Vec<usize>,
    solve_order: Vec<u32>,
    upper_pattern: Arc<SymbolicSparseColMat<u32>>,
    symbolic: Arc<SymbolicCholesky<u32>>,
    substitution: Substitution<E>,
    unknowns: Vec<f64>,
}

fn supernodes(symbolic: &SymbolicCholesky<u32>) -> &SymbolicSupernodalCholesky<u32> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Supernodal(supernodes) => supernodes,
        SymbolicCholeskyRaw::Simplicial(_) => unreachable!("the supernodal form was forced"),
    }
}

/// Estimates the entries in the factor of a box, by a formula fitted to the counts of `dissection::order`.
pub fn estimated_entries(block: Block) -> f64 {
    let mut sides = block.shape().map(|length| length as f64);
    sides.sort_by(f64::total_cmp);
    let [thin, middle, _] = sides;
    let per_node =
        3.0 + 3.0 * middle.log2() + 4.7 * (thin - 1.0) * (1.0 + 0.5 * (middle / thin).log2());
    per_node * block.len() as f64
}

fn too_large(cause: impl std::fmt::Display) -> Error {
    Error::failure(
        format!("a subdomain's Cholesky factor is too large: {cause}"),
        "use more subdomains, or set solver.local = \"pcg\"",
    )
}

/// Does faer's `work` on the matrix of these `free` nodes, so that a stop need not wait long for it.
fn stoppably<T: Send + 'static>(free: Block, work: impl Fn() -> T + Send + Sync + 'static) -> T {
    if estimated_entries(free) <= MOST_ENTRIES_IN_PLACE {
        work()
    } else {
        stop::poll_during(work)
    }
}

fn factorise_symbolically(
    upper_pattern: &SymbolicSparseColMat<u32>,
) -> Result<SymbolicCholesky<u32>> {
    let parameters = CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
        supernodal_params: SymbolicSupernodalParams {
            relax: Some(&MERGE_LIMITS),
        },
        ..Default::default()
    };
    let ordering = SymmetricOrdering::Identity;
    factorize_symbolic_cholesky(upper_pattern.as_ref(), Side::Upper, ordering, parameters)
        .map_err(too_large)
}

/// Returns the values of the factor, from those of the matrix's upper triangle.
fn factorise(
    symbolic: &SymbolicCholesky<u32>,
    upper_pattern: &SymbolicSparseColMat<u32>,
    upper_values: &[f64],
) -> Result<Vec<f64>> {
    let mut factor = vec![0.0; symbolic.len_val()];
    let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    symbolic
        .factorize_numeric_llt(
            &mut factor,
            SparseColMatRef::new(upper_pattern.as_ref(), upper_values),
            Side::Upper,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut MemBuffer::try_new(scratch).map_err(too_large)?),
            Default::default(),
        )
        .map_err(|_| too_stiff())?;
    Ok(factor)
}

impl<E: FactorEntry> Cholesky<E> {
    /// Orders the `free` nodes and finds the pattern of the factor; `update` computes its values.
    pub fn analyse(operator: &Operator, free: Block) -> Result<Self> {
        let _activity = Activity::begin("ordering a matrix");
        let order = dissection::order(free).into_iter();
        let nodes: Vec<usize> = order.map(|index| operator.nodes.offset(index)).collect();
        let mut position = vec![u32::MAX; operator.nodes.len()];
        (0..)
            .zip(&nodes)
            .for_each(|(column, &node)| position[node] = column);

        let mut starts = vec![0];
        let mut rows = Vec::new();
        for (column, &node) in (0..).zip(&nodes) {
            stop::poll_at(column as usize);
            let start = rows.len();
            let linked = operator.links(node).map(|(other, _)| position[other]);
            rows.extend(linked.filter(|&row| row < column).chain([column]));
            rows[start..].sort_unstable();
            starts.push(u32::try_from(rows.len()).map_err(too_large)?);
        }
        let count = nodes.len();
        let upper_pattern = Arc::new(SymbolicSparseColMat::new_checked(
            count, count, starts, None, rows,
        ));
        let pattern = Arc::clone(&upper_pattern);
        let symbolic = Arc::new(stoppably(free, move || factorise_symbolically(&pattern))?);
        let substitution = Substitution::new(supernodes(&symbolic));
        Ok(Self {
            free,
            solve_order: substitution
                .order
                .iter()
                .map(|&column| nodes[column as usize] as u32)
                .collect(),
            nodes,
            upper_pattern,
            symbolic,
            substitution,
            unknowns: vec![0.0; (count + 1).next_power_of_two()],
        })
    }

    #[cfg(test)]
    pub fn entries(&self) -> usize {
        self.symbolic.len_val()
    }

    /// Computes `solution = A^-1 load` on the free nodes. Both arrays span the box.
    pub fn apply_inverse(&mut self, load: &[f64], solution: &mut [f64]) {
        for (unknown, &node) in self.unknowns.iter_mut().zip(&self.solve_order) {
            *unknown = load[node as usize];
        }
        self.substitution.solve(&mut self.unknowns);
        for (unknown, &node) in self.unknowns.iter().zip(&self.solve_order) {
            solution[node as usize] = *unknown;
        }
    }

    fn upper_values(&self, operator: &Operator) -> Vec<f64> {
        let diagonals = operator.diagonals();
        let strides = operator.nodes.strides();
        let mut values = Vec::with_capacity(self.upper_pattern.compute_nnz());
        for (column, &node) in self.nodes.iter().enumerate() {
            stop::poll_at(column);
            values.extend(self.upper_pattern.row_idx_of_col(column).map(|row| {
                let other = self.nodes[row];
                match strides
                    .iter()
                    .position(|&stride| stride == node.abs_diff(other))
                {
                    Some(axis) => -operator.conductance[axis][node.min(other)],
                    // A few units in the last place keep a nearly floating box positive definite.
                    None => diagonals[node] * (1.0 + 4.0 * f64::EPSILON),
                }
            }));
        }
        values
    }
}

impl<E: FactorEntry> StepSolver for Cholesky<E> {
    fn precision(&self) -> f64 {
        E::PRECISION
    }

    fn is_iterative(&self) -> bool {
        E::PRECISION > f64::EPSILON
    }
    fn update(&mut self, operator: &Operator) -> Result<()> {
        let _activity = Activity::begin("factorising");
        let symbolic = Arc::clone(&self.symbolic);
        let pattern = Arc::clone(&self.upper_pattern);
        let values = self.upper_values(operator);
        let factor = stoppably(self.free, move || factorise(&symbolic, &pattern, &values))?;
        self.substitution.fill(supernodes(&self.symbolic), &factor);
        Ok(())
    }

    fn solve(
        &mut self,
        _: &Operator,
        residual: &mut [f64],
        change: &mut [f64],
        _: f64,
    ) -> Result<()> {
        self.apply_inverse(residual, change);
        Ok(())
    }
}
